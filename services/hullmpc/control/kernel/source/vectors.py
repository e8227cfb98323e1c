"""Arithmetic on short vectors that are given by a pointer and a length."""

from cython import Py_ssize_t as Index
from cython import bint, cfunc, exceptval, inline, nogil, void
from cython import p_double as Reals
from cython.cimports.libc.math import fabs, sqrt


@cfunc
@inline
@nogil
@exceptval(check=False)
def dot(a: Reals, b: Reals, size: Index) -> float:
    """The inner product."""
    total = 0.0
    for i in range(size):
        total += a[i] * b[i]
    return total


@cfunc
@inline
@nogil
@exceptval(check=False)
def long_dot(a: Reals, b: Reals, size: Index) -> float:
    """The inner product, in four sums that the processor can advance side by side."""
    first = second = third = fourth = 0.0
    i: Index = 0
    while i + 4 <= size:
        first += a[i] * b[i]
        second += a[i + 1] * b[i + 1]
        third += a[i + 2] * b[i + 2]
        fourth += a[i + 3] * b[i + 3]
        i += 4
    while i < size:
        first += a[i] * b[i]
        i += 1
    return (first + third) + (second + fourth)


@cfunc
@inline
@nogil
@exceptval(check=False)
def norm(a: Reals, size: Index) -> float:
    """The Euclidean length."""
    return sqrt(dot(a, a, size))


@cfunc
@inline
@nogil
@exceptval(check=False)
def largest(a: Reals, size: Index) -> float:
    """The largest magnitude of an entry."""
    most = 0.0
    for i in range(size):
        most = max(most, fabs(a[i]))
    return most


@cfunc
@inline
@nogil
@exceptval(check=False)
def fill(target: Reals, value: float, size: Index) -> void:
    """Set every entry."""
    for i in range(size):
        target[i] = value


@cfunc
@inline
@nogil
@exceptval(check=False)
def copy(target: Reals, source: Reals, size: Index) -> void:
    """target = source."""
    for i in range(size):
        target[i] = source[i]


@cfunc
@inline
@nogil
@exceptval(check=False)
def set_scaled(target: Reals, factor: float, source: Reals, size: Index) -> void:
    """target = factor · source."""
    for i in range(size):
        target[i] = factor * source[i]


@cfunc
@inline
@nogil
@exceptval(check=False)
def add_scaled(target: Reals, factor: float, source: Reals, size: Index) -> void:
    """target += factor · source."""
    for i in range(size):
        target[i] += factor * source[i]


@cfunc
@nogil
@exceptval(check=False)
def orthogonalize(vector: Reals, basis: Reals, count: Index, size: Index, shares: Reals) -> float:
    """Take ``count`` orthonormal rows out of a vector, and return the length of what is left.

    ``shares`` receives how much of each row was taken. A second pass keeps even a tiny remainder
    orthogonal.
    """
    fill(shares, 0.0, count)
    for _ in range(2):
        for i in range(count):
            share = dot(vector, basis + i * size, size)
            add_scaled(vector, -share, basis + i * size, size)
            shares[i] += share
    return norm(vector, size)


@cfunc
@nogil
@exceptval(check=False)
def all_within(numbers: Reals, size: Index, most: float) -> bint:
    """Whether no number is NaN or too large."""
    usable: bint = True
    for i in range(size):
        usable &= fabs(numbers[i]) <= most
    return usable
