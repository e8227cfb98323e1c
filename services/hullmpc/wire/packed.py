"""Arrays as the bytes of a message: little-endian, and row by row."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hullmpc.arrays import Array, IntArray
from hullmpc.errors import InputError
from hullmpc.record.step_plans import PLAN_COLUMNS

#: The columns of a step's record that a host fills in, beside the inputs.
HOST_COLUMNS = {
    name: PLAN_COLUMNS[name]
    for name in (
        *("cost", "interiority", "lexicographic", "relaxed"),
        *("path", "size", "seconds", "cpu_seconds"),
    )
}


def read_array(name: str, data: bytes, kind: str, *shape: int) -> NDArray[Any]:
    """A read-only array, if the bytes fill the shape."""
    try:
        return np.frombuffer(data, kind).reshape(shape)
    except ValueError:
        raise InputError(f"{name} has {len(data)} bytes, which are not {shape} numbers") from None


def write_floats(values: ArrayLike) -> bytes:
    """Numbers as 64-bit floats."""
    return np.asarray(values, "<f8").tobytes()


def read_floats(name: str, data: bytes, *shape: int) -> Array:
    """The inverse, which checks that the numbers are finite and fill the shape."""
    values = read_array(name, data, "<f8", *shape)
    if not np.isfinite(values).all():
        raise InputError(f"{name} holds a number that is not finite")
    return values.astype(float)


def write_indices(values: ArrayLike) -> bytes:
    """Indices or counts as unsigned 32-bit integers."""
    return np.asarray(values).astype("<u4").tobytes()


def read_indices(name: str, data: bytes, count: int = -1) -> IntArray:
    """The inverse."""
    return read_array(name, data, "<u4", count).astype(np.int64)


def read_agents(name: str, data: bytes) -> IntArray:
    """Indices, which must ascend."""
    agents = read_indices(name, data)
    if (agents[1:] <= agents[:-1]).any():
        raise InputError(f"{name} must list agents once each and ascending")
    return agents
