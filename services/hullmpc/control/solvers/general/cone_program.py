"""A cone program, assembled from blocks and solved by Clarabel."""

from dataclasses import dataclass
from typing import Any

import clarabel
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from hullmpc.arrays import Array, IntArray

#: Rows, columns and values of a sparse block.
Entries = tuple[IntArray, IntArray, Array]

#: For each attempt: the accuracy that it aims at, what it settles for, its regularization and its
#: longest step. Clarabel's usual regularization takes five times the steps at long horizons.
ATTEMPTS = (
    (1e-10, 1e-7, 1e-10, 0.99),
    (1e-10, 1e-7, 1e-8, 0.9),
    (1e-8, 1e-6, 1e-8, 0.99),
    (1e-6, 1e-5, 1e-8, 0.99),
)


def entries(matrix: Any, column: int = 0) -> Entries:
    """A dense or sparse matrix whose first column is variable ``column``."""
    if isinstance(matrix, np.ndarray):
        rows, columns = matrix.nonzero()
        return rows, columns + column, matrix[rows, columns]
    block = sparse.coo_array(matrix)
    kept = block.data != 0
    return block.row[kept], block.col[kept] + column, block.data[kept]


@dataclass(frozen=True)
class Result:
    """Clarabel's status, and its primal and dual points."""

    status: str
    x: Array
    dual: Array

    @property
    def solved(self) -> bool:
        """Whether x is optimal to at least the reduced tolerances."""
        return self.status in ("Solved", "AlmostSolved")


class ConeProgram:
    """min ½xᵀPx + qᵀx subject to blocks b − Ax, each zero, nonnegative or in second-order cones."""

    def __init__(self, variables: int) -> None:
        self.variables, self.height = variables, 0
        self._entries: list[Entries] = []
        self._sides: list[Array] = []
        self._cones: list[Any] = []

    def equal(self, sides: ArrayLike, *parts: Entries) -> None:
        """Ax = sides, with A the sum of ``parts``."""
        self._add(sides, parts, lambda size: [clarabel.ZeroConeT(size)])

    def at_most(self, sides: ArrayLike, *parts: Entries) -> slice:
        """Ax ≤ sides. Returns where its multipliers stand."""
        return self._add(sides, parts, lambda size: [clarabel.NonnegativeConeT(size)])

    def in_cones(self, width: int, sides: ArrayLike, *parts: Entries) -> None:
        """In each ``width`` rows of sides − Ax, the first bounds the norm of the others."""
        self._add(sides, parts, lambda size: [clarabel.SecondOrderConeT(width)] * (size // width))

    def _add(self, sides: ArrayLike, parts: tuple[Entries, ...], cones: Any) -> slice:
        right, first = np.asarray(sides, np.float64), self.height
        if len(right):
            self._entries += [(rows + first, columns, data) for rows, columns, data in parts]
            self._sides.append(right)
            self._cones += cones(len(right))
            self.height += len(right)
        return slice(first, self.height)

    def solve(self, quadratic: Any, linear: Array, attempt: int) -> Result:
        """Solve with the upper triangle ``quadratic``. Later attempts are slower or ask less.

        A new solver is made each time: one that is updated keeps its first scaling, so its
        answers would depend on the solves before.
        """
        rows, columns, data = (np.concatenate(part) for part in zip(*self._entries, strict=True))
        matrix = sparse.csc_matrix((data, (rows, columns)), shape=(self.height, self.variables))
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.max_threads = False, 1
        accuracy, reduced, regularization, step = ATTEMPTS[attempt]
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = accuracy
        settings.reduced_tol_gap_abs = settings.reduced_tol_gap_rel = reduced
        settings.reduced_tol_feas = reduced
        settings.static_regularization_constant, settings.max_step_fraction = regularization, step
        sides = np.concatenate(self._sides)
        solver = clarabel.DefaultSolver(quadratic, linear, matrix, sides, self._cones, settings)
        solution = solver.solve()
        return Result(str(solution.status), np.array(solution.x), np.array(solution.z))
