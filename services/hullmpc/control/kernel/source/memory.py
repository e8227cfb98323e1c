"""The kernel's memory, and the only doors through which a caller's arrays reach it.

Everything is allocated while the interpreter's lock is held, and a solve allocates nothing. Each
array is a block of its own, so the checked build notices any access beyond one.
"""

from typing import Any

import numpy as np
from cython import NULL, cast, cclass, cfunc, final, p_void, size_t
from cython import Py_ssize_t as Index
from cython import p_double as Reals
from cython import p_Py_ssize_t as Indices
from cython.cimports import numpy as cnp
from cython.cimports.libc.stdlib import calloc, free
from cython.cimports.libc.string import memcpy

cnp.import_array()


@final
@cclass
class Memory:
    """Hands out zeroed arrays, and frees them when it goes away."""

    blocks: list[int]

    def __cinit__(self) -> None:
        self.blocks = []

    def __dealloc__(self) -> None:
        for address in self.blocks or ():
            free(cast(p_void, cast(size_t, address)))

    @cfunc
    def block(self, count: Index, width: Index) -> p_void:
        """``count`` items of ``width`` bytes."""
        block = calloc(max(count, 1), width)
        if block == NULL:
            raise MemoryError
        self.blocks.append(cast(size_t, block))
        return block

    @cfunc
    def reals(self, count: Index) -> Reals:
        """An array of doubles."""
        return cast(Reals, self.block(count, 8))

    @cfunc
    def indices(self, count: Index) -> Indices:
        """An array of indices."""
        return cast(Indices, self.block(count, 8))

    @cfunc
    def reals_of(self, values: Any, count: Index) -> Reals:
        """A copy of exactly ``count`` numbers."""
        return cast(Reals, self.copy_of(np.asarray(values, np.float64), count))

    @cfunc
    def indices_of(self, values: Any, count: Index, below: Index) -> Indices:
        """A copy of exactly ``count`` indices, each from 0 to ``below`` − 1."""
        array = np.array(values, np.intp)
        if ((array < 0) | (array >= below)).any():
            raise ValueError(f"an index is not in the range from 0 to {below - 1}")
        return cast(Indices, self.copy_of(array, count))

    @cfunc
    def copy_of(self, array: Any, count: Index) -> p_void:
        """A copy of an array's ``count`` items."""
        flat: cnp.ndarray = np.ascontiguousarray(array).reshape(count)
        width: Index = cnp.PyArray_ITEMSIZE(flat)
        return memcpy(self.block(count, width), cnp.PyArray_DATA(flat), count * width)


@cfunc
def data_of(given: Any, kind: Any, shape: tuple[int, ...], written: bool) -> p_void:
    """The data of a caller's array, which must be contiguous and have this type and shape."""
    if type(given) is not np.ndarray or given.dtype != kind or given.shape != shape:
        raise ValueError(f"expected an array of {np.dtype(kind)} with shape {shape}")
    if not (given.flags.c_contiguous and given.flags.aligned) or written > given.flags.writeable:
        raise ValueError("expected a contiguous array, and a writable one for results")
    return cnp.PyArray_DATA(given)
