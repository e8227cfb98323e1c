"""A cone program in the standard form that Clarabel takes, and its assembly from blocks."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from hullmpc.arrays import Array, IntArray

#: Rows, columns and values of a sparse matrix.
Entries = tuple[IntArray, IntArray, Array]


def entries(matrix: Any, column: int = 0) -> Entries:
    """A dense or sparse matrix whose first column is variable ``column``."""
    if isinstance(matrix, np.ndarray):
        rows, columns = matrix.nonzero()
        return rows, columns + column, matrix[rows, columns]
    block = sparse.coo_array(matrix)
    kept = block.data != 0
    return block.row[kept], block.col[kept] + column, block.data[kept]


def repeated(block: Array, count: int, row: int = 0, column: int = 0) -> Entries:
    """``count`` copies of a block along a diagonal that begins at this row and column."""
    rows, columns, values = entries(block, column)
    steps, (height, width) = np.arange(count)[:, None], block.shape
    return (
        (rows + row + height * steps).ravel(),
        (columns + width * steps).ravel(),
        np.tile(values, count),
    )


def weighted(block: Array, weights: Array, row: int = 0, column: int = 0) -> Entries:
    """As ``repeated``, with one copy of the block for each weight, and times that weight."""
    rows, columns, values = repeated(block, len(weights), row, column)
    return rows, columns, values * np.repeat(weights, np.count_nonzero(block))


def picked(columns: IntArray, values: ArrayLike) -> Entries:
    """Rows that each take one variable."""
    return np.arange(len(columns)), columns, np.zeros(len(columns)) + np.asarray(values)


def joined(*parts: Entries) -> Entries:
    """The sum of matrices."""
    rows, columns, values = (np.concatenate(each) for each in zip(*parts, strict=True))
    return rows, columns, values


@dataclass(frozen=True)
class ConeProgram:
    """min ½xᵀPx + qᵀx, where the rows of b − Ax are zero, then nonnegative, then in cones.

    In each second-order cone the first row bounds the norm of the others.
    """

    quadratic: Entries  #: P, both triangles
    linear: Array  #: q
    matrix: Entries  #: A
    sides: Array  #: b
    equalities: int
    inequalities: int
    cones: IntArray  #: the number of rows of each

    @property
    def owners(self) -> IntArray:
        """For each row, the number of its constraint. The rows of a cone share one."""
        flat = self.equalities + self.inequalities
        counts = np.concatenate([np.ones(flat, np.int64), self.cones])
        return np.repeat(np.arange(len(counts)), counts)

    def normalized(self) -> tuple[Self, Array]:
        """The same program with constraints of size 1, and what each row was divided by.

        The room that a limit leaves counts as its size, so a far limit cannot stall the solver.
        """
        (rows, columns, values), owners = self.matrix, self.owners
        largest = np.zeros(owners[-1] + 1)
        np.maximum.at(largest, owners[rows], np.abs(values))
        np.maximum.at(largest, owners[self.equalities :], self.sides[self.equalities :])
        sizes = np.where(largest > 0, largest, 1.0)[owners]
        matrix = rows, columns, values / sizes[rows]
        return replace(self, matrix=matrix, sides=self.sides / sizes), sizes


@dataclass(frozen=True)
class Iterate:
    """A primal and a dual point, and how far they are from meeting the KKT conditions."""

    x: Array
    dual: Array  #: z, with Px + q + Aᵀz = 0 at the optimum
    residual: float  #: the largest relative residual, primal or dual
    gap: float  #: how much lower the objective might be


class Constraints:
    """Collects the constraints of a cone program in any order."""

    def __init__(self) -> None:
        #: The equalities, the inequalities and the cones: their sides, and their matrices' parts.
        self._blocks: list[list[tuple[Array, tuple[Entries, ...]]]] = [[], [], []]
        self._cones: list[int] = []

    def equal(self, sides: ArrayLike, *parts: Entries) -> None:
        """Ax = sides, with A the sum of ``parts``."""
        self._blocks[0].append((np.asarray(sides, np.float64), parts))

    def at_most(self, sides: ArrayLike, *parts: Entries) -> None:
        """Ax ≤ sides."""
        self._blocks[1].append((np.asarray(sides, np.float64), parts))

    def in_balls(self, radius: float, known: Array, matrix: Entries, *wider: Entries) -> None:
        """‖v‖ ≤ radius + w, for each row v of ``known`` + Ax and each entry w of ``wider`` · x."""
        (count, width), (rows, columns, values) = known.shape, matrix
        sides = np.column_stack([np.full(count, radius), -known]).ravel()
        heads = ((ball * (width + 1), column, -value) for ball, column, value in wider)
        self._blocks[2].append((sides, ((rows + rows // width + 1, columns, values), *heads)))
        self._cones += [width + 1] * count

    def in_ball(self, radius: float, columns: IntArray, weights: Array) -> None:
        """‖weights ∘ v‖ ≤ radius, for the vector v of these variables."""
        self.in_balls(radius, np.zeros((1, len(columns))), picked(columns, weights))

    def program(self, quadratic: Entries, linear: Array) -> ConeProgram:
        """The program that minimizes this objective under the constraints."""
        placed: list[Entries] = []
        sides, height, ends = [], 0, []
        for blocks in self._blocks:
            for right, parts in blocks:
                placed += [(rows + height, columns, values) for rows, columns, values in parts]
                sides.append(right)
                height += len(right)
            ends.append(height)
        return ConeProgram(
            quadratic,
            linear,
            joined(*placed),
            np.concatenate(sides),
            ends[0],
            ends[1] - ends[0],
            np.array(self._cones, np.int64),
        )
