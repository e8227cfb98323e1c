"""Where a plan has to end, as a fixed number of rows that a program has room for."""

from dataclasses import dataclass
from math import inf
from typing import Self

import numpy as np

from hullmpc.arrays import Array
from hullmpc.control.problem import Problem

#: A ball smaller than this share of the hull is replaced by its center.
_PINNED = 1e-7
_FEWEST_FACETS = 4


def row_count(dimension: int, facets: int) -> int:
    """The rows of the program that takes this many facets. Doubling keeps the programs few."""
    return dimension + max(_FEWEST_FACETS, 1 << (facets - 1).bit_length())


@dataclass(frozen=True, slots=True)
class Ending:
    """lower ≤ rows · e ≤ upper and ‖e‖ ≤ radius, for e = y(M) − z̄."""

    rows: Array
    lower: Array
    upper: Array
    radius: float  #: infinite where the rows say it all
    facets: slice  #: the rows that move with the margin

    @classmethod
    def of(cls, problem: Problem, radius: float, margin: float = 0.0) -> Self:
        """The points of a hull with φ ≥ margin that are within ``radius`` of its barycenter.

        For a lifted problem it is every point.
        """
        shape = problem.shape
        faces, rank = shape.faces, 0 if problem.lifted else shape.rank
        dimension = faces.axes.shape[1]
        near = np.flatnonzero(faces.offsets - margin < radius) if rank > 1 else np.zeros(0, int)
        count = row_count(dimension, len(near))
        rows, lower, upper = np.zeros((count, dimension)), np.full(count, -inf), np.full(count, inf)
        if problem.lifted:
            return cls(rows, lower, upper, inf, slice(0))
        if rank == 0 or radius <= _PINNED * shape.extent:
            rows[:dimension], lower[:dimension], upper[:dimension] = np.eye(dimension), 0, 0
            return cls(rows, lower, upper, inf, slice(0))
        rows[rank:dimension], lower[rank:dimension], upper[rank:dimension] = faces.flat, 0, 0
        rows[:rank], lower[:rank], upper[:rank] = faces.axes, faces.lower, faces.upper
        if rank == 1:
            lower[0], upper[0] = max(lower[0] + margin, -radius), min(upper[0] - margin, radius)
            return cls(rows, np.minimum(lower, upper), upper, inf, slice(1))
        facets = slice(dimension, dimension + len(near))
        rows[facets], upper[facets] = faces.outward[near], faces.offsets[near] - margin
        return cls(rows, lower, upper, radius, facets)
