"""The variables of a ``.mat`` file: SciPy reads versions 4 to 7, and h5py reads version 7.3.

As a program it takes the file on standard input, and the wanted name as JSON in its argument. It
writes a line of JSON with the name or an error, and then the array as ``.npz``.
"""

import io
import json
import math
import sys
import warnings
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from hullmpc.errors import LimitError, ScenarioError
from hullmpc.scenario.files.parts import (
    UNPACKED_BYTES,
    Part,
    array_part,
    chosen,
    damage_reported,
    require_unpacked,
)

#: A variable or a field of a struct: its name, what it is, and how to get its values.
_Variable = tuple[str, Part, Callable[[], Any] | None]

_DEPTH = 4
_COMPRESSED = 15
_MEMORY = 16 * UNPACKED_BYTES
_OBJECT = Part(
    "a MATLAB object, which only MATLAB can read",
    "save a graph G as A = adjacency(G), and write a table with writetable",
)
_OTHERS = {
    "cell": Part(
        "a cell array", "write a table with writecell, or join matrices with cat(3, C{:})"
    ),
    "char": Part("text", "choose an array of numbers"),
    "struct": Part("an array of structs", "save the numbers as one matrix, as with vertcat"),
}


def _unpacked_size(data: bytes) -> int:
    """The bytes that the variables of a version 5 file unpack to, counted up to the limit."""
    order: Any = "little" if data[126:128] == b"IM" else "big"
    place, total = 128, 0
    while place + 8 <= len(data) and total <= UNPACKED_BYTES:
        kind, size = (int.from_bytes(data[at : at + 4], order) for at in (place, place + 4))
        body, place = data[place + 8 : place + 8 + size], place + 8 + size
        if kind != _COMPRESSED:
            total += len(body)
            continue
        stream = zlib.decompressobj()
        for start in range(0, len(body), 2**14):
            if (total := total + len(stream.decompress(body[start : start + 2**14]))) > _MEMORY:
                break
    return total


def _classic(name: str, value: Any, depth: int = 0) -> Iterator[_Variable]:
    from scipy.io.matlab import MatlabFunction, MatlabObject, MatlabOpaque

    if isinstance(value, MatlabOpaque) and name == "None":  # Its name is kept inside it.
        name = value[0][0].decode(errors="replace")
    if isinstance(value, str):  # SciPy puts the error in place of what it could not read.
        raise ValueError(value)
    if isinstance(value, MatlabFunction | MatlabObject | MatlabOpaque):
        yield name, _OBJECT, None
    elif value.dtype.names and value.size == 1 and depth < _DEPTH:
        for field in value.dtype.names:
            yield from _classic(f"{name}.{field}", value[field].flat[0], depth + 1)
    elif other := {"O": "cell", "U": "char", "V": "struct"}.get(value.dtype.kind):
        yield name, _OTHERS[other], None
    else:
        yield name, array_part(value.shape), lambda: value


def _hdf5(group: Any, prefix: str = "", depth: int = 0) -> Iterator[_Variable]:
    import h5py

    for key in group:
        # Other links lead to other files.
        if key.startswith("#") or not isinstance(group.get(key, getlink=True), h5py.HardLink):
            continue
        name, item = prefix + key, group[key]
        kind = np.asarray(item.attrs.get("MATLAB_class", b"struct")).astype(str).item()
        if "MATLAB_sparse" in item.attrs:
            shape = int(item.attrs["MATLAB_sparse"]), len(item["jc"]) - 1
            yield name, array_part(shape), partial(_hdf5_sparse, item, shape)
        elif isinstance(item, h5py.Group) and kind == "struct" and depth < _DEPTH:
            yield from _hdf5(item, f"{name}.", depth + 1)
        elif not kind.startswith(("double", "single", "logical", "int", "uint")):
            yield name, _OTHERS.get(kind, _OBJECT), None
        elif item.attrs.get("MATLAB_empty"):
            yield name, array_part((0, 0)), partial(np.zeros, (0, 0))
        else:
            yield name, array_part(item.shape[::-1]), partial(_hdf5_values, item)


def _hdf5_values(dataset: Any) -> Any:
    """MATLAB stores an array by columns, which HDF5 presents as its transpose."""
    if dataset.external or dataset.is_virtual:
        raise ScenarioError("the array's values are in another file; save it again with MATLAB")
    for shape in (dataset.shape, dataset.chunks or ()):
        require_unpacked(math.prod(shape) * dataset.dtype.itemsize)
    values = dataset[()].T
    return values["real"] + 1j * values["imag"] if values.dtype.names else values


def _hdf5_sparse(group: Any, shape: tuple[int, int]) -> Any:
    if "data" not in group:
        return sparse.coo_array(shape)
    values, rows, starts = (_hdf5_values(group[key]) for key in ("data", "ir", "jc"))
    return sparse.csc_array((values, rows.astype(np.int64), starts.astype(np.int64)), shape)


def _variables(data: bytes) -> Iterator[_Variable]:
    from scipy.io.matlab import loadmat, matfile_version

    version = matfile_version(io.BytesIO(data))[0]
    if version == 2:
        import h5py

        yield from _hdf5(h5py.File(io.BytesIO(data)))
        return
    if version == 1:
        require_unpacked(_unpacked_size(data))
    for name, value in loadmat(io.BytesIO(data), spmatrix=False).items():
        if not name.startswith("__"):
            yield from _classic(name, value)


def _packed(data: bytes, wanted: str | None) -> tuple[str, bytes]:
    with damage_reported("the MATLAB file"):
        found = {name: (part, read) for name, part, read in _variables(data)}
        name = chosen({name: part for name, (part, _) in found.items()}, "array", wanted)
        read, stream = found[name][1], io.BytesIO()
        assert read, "a part without values has an obstacle"
        if sparse.issparse(values := read()):
            sparse.save_npz(stream, values, compressed=False)
        else:
            np.savez(stream, np.moveaxis(values, 2, 0) if values.ndim == 3 else values)
        return name, stream.getvalue()


def _bound_memory() -> None:
    """Where the system allows it, make a huge claim fail at once."""
    if sys.platform != "win32":
        import resource

        import psutil

        most = psutil.Process().memory_info().vms + _MEMORY
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_AS, (most, most))


def main() -> None:
    """Answer the parent."""
    warnings.simplefilter("ignore")
    _bound_memory()
    answer: dict[str, object]
    try:
        name, packed = _packed(sys.stdin.buffer.read(), json.loads(sys.argv[1]))
        answer = {"name": name}
    except ScenarioError as error:
        answer, packed = {"error": str(error), "limit": isinstance(error, LimitError)}, b""
    sys.stdout.buffer.writelines([json.dumps(answer).encode(), b"\n", packed])


if __name__ == "__main__":
    main()
