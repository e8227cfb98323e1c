"""A design's limits as CasADi expressions."""

from dataclasses import dataclass
from typing import Any

import casadi
import numpy as np

from hullmpc.arrays import Array
from hullmpc.control.limit import Limit
from hullmpc.control.solvers.nonlinear.trace import constant


@dataclass(frozen=True)
class Course:
    """A plan in symbols, with a column for each inner step."""

    inputs: Any  #: (m, M)
    changes: Any  #: u(k) − u(k − 1), (m, M)
    states: Any  #: (n, M + 1), measured from ``origin``
    #: g(x(k), u(k)) − x(k), (n, M). In this form a limit ties no step to the next.
    moves: Any
    origin: Any

    def excess(self, limit: Limit) -> Any:
        """By how much the plan passes each finite side of a limit, with a column for each step.

        For a ball it is (distance² − radius²) / (2 · radius), which is smooth at the center.
        """
        if limit.on_states:
            values = constant(limit.state) @ (self.states[:, 1:] + self.origin)
        else:
            values = constant(limit.now + limit.before) @ self.inputs
            values -= constant(limit.before) @ self.changes
            values += constant(limit.move) @ self.moves
        if limit.settles:
            values = casadi.horzcat(values, constant(limit.before) @ self.inputs[:, -1])
        if limit.ball:
            squares = casadi.sum1((values - limit.center) ** 2)
            return (squares - limit.radius**2) / (2 * limit.radius)
        both = casadi.vertcat(values - limit.upper, limit.lower - values)
        return both[_finite(limit), :]


def sides(limit: Limit, sizes: Array) -> Array:
    """Something of each row of ``Limit.room``, for each row of ``Course.excess``."""
    return sizes if limit.ball else np.concatenate([sizes, sizes])[_finite(limit)]


def _finite(limit: Limit) -> list[int]:
    return list(np.flatnonzero(np.isfinite([limit.upper, limit.lower])).tolist())
