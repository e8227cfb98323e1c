"""``.npy`` and ``.npz``, also as ``scipy.sparse.save_npz`` writes it. Nothing is unpickled."""

import io
import math
import warnings
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from hullmpc.errors import ScenarioError
from hullmpc.scenario.files.parts import (
    UNPACKED_BYTES,
    Part,
    array_part,
    chosen,
    damage_reported,
    open_archive,
    require_unpacked,
)

_OBJECTS = Part(
    "an array of Python objects, which is never unpickled since that can run code",
    "save plain numbers, as with numpy.save(PATH, numpy.array(DATA, float)), or a sparse "
    "matrix with scipy.sparse.save_npz",
)


def read_npy(data: bytes) -> Any:
    """The array."""
    with damage_reported("the NumPy file"):
        if (part := _described(io.BytesIO(data), len(data))).obstacle:
            raise ScenarioError(f"the file holds {part.about}; {part.obstacle}")
        return _array(io.BytesIO(data))


def read_npz(data: bytes, wanted: str | None) -> tuple[str, Any]:
    """The name and the values of one array, or a sparse matrix, which has no name."""
    with damage_reported("the NumPy archive"), open_archive(data, UNPACKED_BYTES) as archive:
        members = {m.filename[:-4]: m for m in archive.infolist() if m.filename.endswith(".npy")}
        parts = {n: _described(archive.open(m), m.file_size) for n, m in members.items()}
        if wanted is None and parts.keys() >= {"format", "shape", "data"}:
            return "", _sparse(data)
        name = chosen(parts, "array", wanted)
        return name, _array(archive.open(members[name]))


def _described(stream: IO[bytes], size: int) -> Part:
    """What the header says. NumPy would make room for all of it before it reads any."""
    first = npy.read_magic(stream) == (1, 0)
    with warnings.catch_warnings(action="ignore"):  # of files from Python 2
        shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(
            stream
        )
    if dtype.hasobject:
        return _OBJECTS
    needed = math.prod(max(length, 1) for length in shape) * max(dtype.itemsize, 1)
    require_unpacked(needed)
    if needed > size and all(shape):
        raise ValueError("it ends before its array does")
    return array_part(shape)


def _array(stream: IO[bytes]) -> Any:
    with warnings.catch_warnings(action="ignore"):
        return npy.read_array(stream, allow_pickle=False)


def _sparse(data: bytes) -> Any:
    from scipy.sparse import load_npz

    matrix = load_npz(io.BytesIO(data))
    if hasattr(matrix, "check_format"):
        # Compiled code would follow a damaged index out of its array.
        matrix.check_format(full_check=True)
        if (np.diff(matrix.indptr) < 0).any():
            raise ValueError("its indices are out of order")
    return matrix
