"""A fleet's paths as Bézier curves on common pieces of time.

A Bézier curve stays in the convex hull of its control points. That turns statements about every
instant into statements about a few points.
"""

from dataclasses import dataclass
from functools import cache
from math import comb
from typing import Self

import numpy as np

from hullmpc.arrays import Array, IntArray, lengths

DEGREE = 7
#: Gauss's nodes on [0, 1] with their weights. The values there determine a piece.
NODES, WEIGHTS = np.polynomial.legendre.leggauss(DEGREE + 1)
NODES, WEIGHTS = (NODES + 1) / 2, WEIGHTS / 2


def bernstein(degree: int, shares: Array) -> Array:
    """The weights (..., degree + 1) of the control points at these shares of a piece."""
    powers, shares = np.arange(degree + 1), shares[..., None]
    counts = np.array([comb(degree, power) for power in powers])
    return np.asarray(counts * shares**powers * (1 - shares) ** (degree - powers))


@cache
def parts(degree: int, count: int) -> Array:
    """The matrices (count, degree + 1, degree + 1) that cut a piece into equal parts."""
    shares = np.linspace(0, 1, degree + 1)
    values = bernstein(degree, (np.arange(count)[:, None] + shares) / count)
    return np.asarray(np.linalg.solve(bernstein(degree, shares), values))


def mixed(matrix: Array, points: Array) -> Array:
    """A matrix (r, c) applied to the second axis of (P, c, ...)."""
    product = matrix @ points.reshape(*points.shape[:2], -1)
    return product.reshape(*product.shape[:2], *points.shape[2:])


def nodes_of(knots: Array) -> Array:
    """The times (P, 8) of the nodes between these knots."""
    return np.asarray(knots[:-1, None] + np.diff(knots)[:, None] * NODES)


_FROM_NODES = np.asarray(np.linalg.inv(bernstein(DEGREE, NODES)), np.float64)
_POWERS = np.arange(DEGREE + 1)
_TO_POWERS = np.array(
    [[(-1) ** (j + k) * comb(DEGREE, j) * comb(j, k) for k in _POWERS] for j in _POWERS], float
)
_FROM_POWERS = np.array([[comb(k, j) / comb(DEGREE, j) for j in _POWERS] for k in _POWERS])


@dataclass(frozen=True)
class Curves:
    """P pieces for each of N drones."""

    knots: Array  #: when each piece begins, and when the last one ends, (P + 1,)
    points: Array  #: the control points, (P, degree + 1, N, 3)

    @classmethod
    def through(cls, knots: Array, values: Array) -> Self:
        """The pieces of degree 7 with the values (P, 8, N, 3) at ``nodes_of(knots)``."""
        return cls(knots, mixed(_FROM_NODES, values))

    @classmethod
    def from_powers(cls, durations: Array, powers: Array) -> Self:
        """The inverse of ``powers``."""
        scaled = powers * (durations[:, None] ** _POWERS)[..., None, None]
        return cls(np.append(0.0, np.cumsum(durations)), mixed(_FROM_POWERS, scaled))

    def powers(self) -> Array:
        """The coefficients (P, 8, N, 3) of 1, t, …, t⁷, where t is the time within the piece."""
        first = self.points[:, :1]
        powers = mixed(_TO_POWERS, self.points - first)
        powers[np.abs(powers) < 1e-11] = 0  # Rounding would give a drone that hovers such terms.
        powers[:, :1] = first
        return np.asarray(powers / (np.diff(self.knots)[:, None] ** _POWERS)[..., None, None])

    @property
    def degree(self) -> int:
        """The degree of the pieces."""
        return int(self.points.shape[1] - 1)

    def of(self, drones: slice | IntArray) -> Self:
        """The curves of some of the drones."""
        return type(self)(self.knots, self.points[:, :, drones])

    def scaled(self, factors: Array) -> Self:
        """The curves with each axis multiplied by its factor."""
        return type(self)(self.knots, self.points * factors)

    def derivative(self) -> Self:
        """The curves of the rate of change."""
        rates = self.degree / np.diff(self.knots)
        return type(self)(self.knots, np.diff(self.points, axis=1) * rates[:, None, None, None])

    def locate(self, times: Array) -> tuple[IntArray, Array]:
        """The piece of each time and its share of that piece. Later times count as the end."""
        pieces = np.searchsorted(self.knots[1:-1], times, side="right")
        shares = (times - self.knots[pieces]) / np.diff(self.knots)[pieces]
        return pieces, np.clip(shares, 0, 1)

    def at(self, times: Array) -> Array:
        """The positions (..., N, 3) at the times (...)."""
        from scipy.sparse import csr_array

        pieces, shares = self.locate(times.ravel())
        count, order = self.points.shape[:2]
        columns = (pieces[:, None] * order + np.arange(order)).ravel()
        weights = bernstein(self.degree, shares).ravel()
        rows = np.arange(times.size + 1) * order
        matrix = csr_array((weights, columns, rows), shape=(times.size, count * order))
        values = matrix @ self.points.reshape(count * order, -1)
        return np.asarray(values.reshape(*times.shape, *self.points.shape[2:]))

    def largest(self) -> float:
        """An upper bound of the norm at every instant, which is tight to about a percent."""
        return max(float(lengths(mixed(cut, self.points)).max()) for cut in parts(self.degree, 16))
