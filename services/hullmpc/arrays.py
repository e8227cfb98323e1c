"""The array types of the annotations, the lengths of vectors, and work on arrays of indices."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
IntArray: TypeAlias = NDArray[np.int64]
BoolArray: TypeAlias = NDArray[np.bool_]


def lengths(vectors: Array) -> Array:
    """The norms along the last axis."""
    return np.asarray(np.sqrt(np.einsum("...i,...i->...", vectors, vectors)))


def locate(wanted: IntArray, among: IntArray) -> tuple[IntArray, BoolArray]:
    """Where some numbers stand in an ascending array, and which of them are there at all."""
    rows = np.searchsorted(among, wanted)
    if not len(among):
        return rows, np.zeros(len(wanted), bool)
    return rows, among.take(rows, mode="clip") == wanted


def runs(first: IntArray, counts: IntArray) -> IntArray:
    """The numbers first[i], first[i] + 1, …, counts[i] of them, for one i after the other."""
    ends = np.cumsum(counts)
    return np.asarray(np.repeat(first - ends + counts, counts) + np.arange(counts.sum()))


def rows_by_value(values: IntArray) -> dict[int, IntArray]:
    """For each value, the ascending rows that hold it."""
    order = np.argsort(values, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(values[order])) + 1)
    return {int(values[rows[0]]): rows for rows in groups if len(rows)}
