"""The problem without its balls, a quadratic program, solved by DAQP's dual active-set method."""

from dataclasses import dataclass

import daqp
import numpy as np

from hullmpc.arrays import Array
from hullmpc.control.linear.bounds import Bounds
from hullmpc.control.linear.response import Response
from hullmpc.control.linear.target import Target
from hullmpc.control.problem import Problem

_EQUALITY = 5
_MOST_FACETS = 256


@dataclass(slots=True)
class Vertex:
    """An optimum z, what it adds to the cost, and the multipliers that hold it."""

    z: Array
    cost: float
    on_bounds: Array  #: for each of ``Bounds.rows``; negative at a lower bound
    on_facets: list[float]  #: empty where the facets were not needed


class Polyhedral:
    """min ‖v‖² under box limits, state bounds and the hull."""

    def __init__(self, response: Response, bounds: Bounds) -> None:
        self._bounds, self._basis = bounds, response.basis
        self._error_at = response.error_at
        # In units of the largest response, so that DAQP's tolerances are relative.
        self._unit = 1 / float(np.abs(self._basis).max())
        self._scaled = self._basis * self._unit
        self._rows = self._scaled[bounds.rows]
        self._terminal = self._scaled[response.error_at :]
        self._identity, self._zero = np.eye(response.states_at), np.zeros(response.states_at)
        self._sense = np.zeros(len(bounds.rows), np.int32)

    def solve(
        self, problem: Problem, target: Target, free: Array, lower: Array, upper: Array
    ) -> Vertex | None:
        """From the unconstrained optimum ``free``. None if DAQP finds no optimum."""
        scale, count = problem.scale, len(self._sense)
        at, error = free[self._bounds.rows], free[self._error_at :]
        rows, lower, upper, sense = self._rows, lower - at, upper - at, self._sense
        tolerance = self._bounds.tolerance(problem)
        equalities = target.equalities(len(error))
        if equalities is not None:
            normals, values = equalities
            gap = values - normals.dot(error)
            rows = np.concatenate([rows, normals.dot(self._terminal)])
            lower, upper = np.concatenate([lower, gap]), np.concatenate([upper, gap])
            sense = np.concatenate([sense, np.full(len(gap), _EQUALITY, np.int32)])
        known = len(sense)
        while True:
            free_part, _, status, info = daqp.solve(
                self._identity,
                self._zero,
                rows,
                upper / scale,
                lower / scale,
                sense.copy(),
                primal_tol=0.01 * tolerance / scale,
            )
            if status != 1:
                return None
            z = free + self._scaled.dot(free_part) * scale
            if (
                len(sense) > known
                or target.point is not None
                or target.shape.interiority(z[self._error_at :].tolist()) >= target.margin
                or len(target.shape.faces.offsets) > _MOST_FACETS
            ):
                break
            faces = target.shape.faces
            room = faces.offsets - target.margin - faces.outward.dot(error)
            rows = np.concatenate([rows, faces.outward.dot(self._terminal)])
            lower = np.concatenate([lower, np.full(len(room), -np.inf)])
            upper = np.concatenate([upper, room])
            sense = np.concatenate([sense, np.zeros(len(room), np.int32)])
        forces = info["lam"] * (scale * self._unit**2)
        cost = float(free_part.dot(free_part)) * (scale * self._unit) ** 2
        return Vertex(z, cost, forces[:count], forces[known:].tolist())
