"""The KKT conditions of a cone program, and Newton's equations for them.

Each constraint is a smooth function c, which is zero for an equality and else at most zero:

    c(x) = Ax − b    or, for a cone with rows (t, v) = b − Ax,    c(x) = (‖v‖² − t²) / 2t₀.

With multipliers λ ≥ 0 and slacks s = −c, an optimum has Px + q + Σ λ∇c = 0 and each sλ = 0.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from hullmpc.arrays import Array
from hullmpc.control.solvers.general.cone_program import ConeProgram, Entries, Iterate, joined

#: What is added to the diagonal, so that a program without a unique solution still has a step.
#: A quadratic objective gets less than a linear one, as its curvature across a thin hull is tiny.
_SHIFT, _LINEAR_SHIFT = 1e-16, 1e-13
#: An equation with more entries than this is scaled down by this factor, which changes no digit.
_DENSE, _LAST = 400, 2.0**-30


def _times(matrix: Entries, x: Array, height: int) -> Array:
    rows, columns, values = matrix
    return np.asarray(np.bincount(rows, values * x[columns], height), np.float64)


def _largest(values: Array) -> float:
    return float(np.abs(values).max(initial=0.0))


class Conditions:
    """The KKT conditions of a program, linearized at one point after another."""

    def __init__(self, program: ConeProgram, x: Array) -> None:
        self._program, self._owners = program, program.owners
        self._flat = program.equalities + program.inequalities
        #: Which of the constraints are inequalities, and how many constraints there are.
        self.limits = slice(program.equalities, None)
        self.count = self._flat + len(program.cones)
        self.heads = self._flat + np.cumsum(program.cones) - program.cones
        rows, columns, values = program.matrix
        room = program.sides - _times(program.matrix, x, len(program.sides))
        signs = np.ones(len(room))
        signs[self.heads] = -1
        #: ±1/t₀ for each row of a cone.
        self._bends = signs[self._flat :] / np.repeat(np.abs(room[self.heads]), program.cones)
        # The cones' curvature comes from each pair of entries that share a row.
        inside = np.flatnonzero(rows >= self._flat)
        inside = inside[np.argsort(rows[inside], kind="stable")]
        begins, ends = (np.searchsorted(rows[inside], rows[inside], s) for s in ("left", "right"))
        counts = ends - begins
        first = np.repeat(inside, counts)
        second = inside[np.arange(len(first)) + np.repeat(ends - np.cumsum(counts), counts)]
        curvature = values[first] * values[second] * self._bends[rows[first] - self._flat]
        self._pairs = columns[first], columns[second], curvature, self._owners[rows[first]]

    def move_to(self, x: Array, multipliers: Array) -> None:
        """Find the constraints' ``values`` c, the Lagrangian's ``gradient`` and the ``dual`` z."""
        program, flat = self._program, self._flat
        rows, columns, values = program.matrix
        room = program.sides - _times(program.matrix, x, len(program.sides))
        self._slopes = np.concatenate([np.ones(flat), -self._bends * room[flat:]])
        shares = -self._slopes * room
        shares[flat:] /= 2
        self.values = np.asarray(np.bincount(self._owners, shares, self.count), np.float64)
        self.dual = self._slopes * multipliers[self._owners]
        pull = _times(program.quadratic, x, len(x))
        self.gradient = pull + program.linear + _times((columns, rows, values), self.dual, len(x))
        self._x, self._multipliers = x, multipliers
        self._force = max(1.0, _largest(pull), _largest(self.dual))

    def iterate(self, slacks: Array) -> Iterate:
        """The present point with its errors. ``slacks`` is zero for the equalities."""
        primal = _largest(self.values + slacks) / max(1.0, _largest(self._x))
        residual = float(np.max([primal, _largest(self.gradient) / self._force]))
        return Iterate(self._x, self.dual, residual, float(slacks.dot(self._multipliers)))

    def change(self, step: Array) -> Array:
        """dc for a step dx."""
        rows = self._slopes * _times(self._program.matrix, step, len(self._slopes))
        return np.asarray(np.bincount(self._owners, rows, self.count), np.float64)

    def factored(self, holds: Array, gives: Array) -> Callable[[Array], Array]:
        """A solver for Newton's equations, in which a constraint's row is holds·dc − gives·dλ."""
        variables, (rows, columns, values) = len(self._x), self._program.matrix
        owners, slopes = self._owners[rows], values * self._slopes[rows]
        left, right, curvature, cones = self._pairs
        diagonal = np.arange(variables + self.count)
        shift = _SHIFT if len(self._program.quadratic[0]) else _LINEAR_SHIFT
        shifts = np.concatenate([np.full(variables, shift), -gives - _SHIFT])
        rows, columns, values = joined(
            self._program.quadratic,
            (left, right, curvature * self._multipliers[cones]),
            (variables + owners, columns, slopes * holds[owners]),
            (columns, variables + owners, slopes * (holds[owners] > 0)),
            (diagonal, diagonal, shifts),
        )
        if not np.isfinite(values).all():
            raise RuntimeError("the steps have diverged")
        kept = values != 0
        rows, columns, values = rows[kept], columns[kept], values[kept]
        # A row that spans the horizon would fill the factors if it became a pivot early.
        shares = np.where(np.bincount(rows, minlength=len(diagonal)) > _DENSE, _LAST, 1.0)
        factors = splu(
            sparse.csc_array((values * shares[rows], (rows, columns))), relax=1, panel_size=1
        )
        return lambda sides: np.asarray(factors.solve(sides * shares))
