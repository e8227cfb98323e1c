"""The problem as cvxpy states it, to be read beside the equations and to check the fast solver.

Every length is measured from the barycenter z̄ in units of the problem's scale.
"""

import warnings
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import cvxpy as cp
import numpy as np

from hullmpc.control.design import Design
from hullmpc.control.geometry.depth import TIE
from hullmpc.control.problem import Problem, Solution, infeasible
from hullmpc.control.solvers.general.conic import Conic
from hullmpc.control.solvers.general.dynamics import Dynamics
from hullmpc.errors import SolverError, StepError

#: A limit this many scales away cannot bind, and would stall the solver. The plan check keeps it.
_FAR = 1e6
#: What Clarabel aims at, and what it may settle for.
_ACCURACIES = ((1e-13, 1e-10), (1e-10, 1e-8), (1e-8, 1e-5), (1e-6, 1e-4))
#: Its longest steps, tried in turn. Long ones run along a ball and end with half the digits.
_STEPS = (0.6, 0.8, 0.99)
_TOLERANCES = ("gap_abs", "gap_rel", "feas")


@dataclass(frozen=True)
class _Statement:
    u: Any  #: the inputs, (M, m)
    x: Any  #: the states, (M + 1, n)
    terms: Any  #: their squares sum to J
    constraints: list[Any]  #: all but ``in_hull``: they hold y(M) in the affine hull only
    weights: Any  #: y(M) as a convex combination of the hull's points
    in_hull: list[Any]


class ReferenceSolver:
    """Builds and solves a cvxpy problem for each call."""

    def __init__(self, design: Design, horizon: int) -> None:
        self._design, self._horizon, self._dynamics = design, horizon, Dynamics(design, horizon)
        self._unit = float(np.sqrt(np.abs(design.Q).max() * np.abs(design.R).max()))

    def _state(self, problem: Problem) -> _Statement:
        design, model, scale = self._design, self._dynamics.model, problem.scale
        u = cp.Variable((self._horizon, model.n_inputs))
        x = cp.Variable((self._horizon + 1, model.n_states))
        y = x @ model.C.T
        changes = cp.diff(cp.vstack([np.array([problem.previous]) / scale, u]), axis=0)
        terms = cp.hstack(
            [y[:-1] @ np.linalg.cholesky(design.Q), changes @ np.linalg.cholesky(design.R)]
        ) / np.sqrt(self._unit)

        drift = self._dynamics.drift @ problem.barycenter / scale
        faces = problem.shape.faces
        constraints = [
            x[0] == np.array(problem.start) / scale,
            x[1:] == x[:-1] @ model.A.T + u @ model.B.T + np.tile(drift, (self._horizon, 1)),
            cp.norm(y[-1]) <= problem.radius / scale,
            *(direction @ y[-1] == 0 for direction in faces.flat),
        ]
        if design.terminal == "rest":
            constraints.append(model.A @ x[-1] + drift == x[-1])
        limit = design.input_limit / scale
        if design.box:
            constraints += [cp.abs(u[:, i]) <= limit[i] for i in np.flatnonzero(limit < _FAR)]
        elif limit[0] < _FAR:
            constraints.append(cp.norm(u, axis=1) <= limit[0])
        anchor = model.lift @ problem.barycenter
        low, high = (design.state_min - anchor) / scale, (design.state_max - anchor) / scale
        constraints += [x[1:, i] >= low[i] for i in np.flatnonzero(low > -_FAR)]
        constraints += [x[1:, i] <= high[i] for i in np.flatnonzero(high < _FAR)]

        weights = cp.Variable(len(faces.points), nonneg=True)
        along = zip(faces.axes, faces.points.T / scale, strict=True)
        in_hull = [axis @ y[-1] == weights @ coordinates for axis, coordinates in along]
        in_hull.append(cp.sum(weights) == 1)
        return _Statement(u, x, terms, constraints, weights, in_hull)

    def primary(self, problem: Problem) -> Solution:
        stated = self._state(problem)
        cheapest = cp.Minimize(cp.sum_squares(stated.terms))
        # An interior-point solver stops short of the boundary, in a thin hull by a large share of
        # its width. But the optimum is on it exactly when it would lie outside without the hull.
        self._optimize(cheapest, stated.constraints)
        ending = self._dynamics.model.C @ stated.x.value[-1] * problem.scale
        if problem.shape.interiority(ending.tolist()) >= 0:
            with suppress(SolverError):
                return self._certified(problem, stated)
        return replace(self._solve(problem, stated, cheapest, []), interiority=0.0)

    def deepest(self, problem: Problem, primary: Solution, tolerance: float) -> Solution:
        if tolerance == 0 or problem.radius == 0:  # No other plan is allowed.
            return primary
        stated, shape, scale = self._state(problem), problem.shape, problem.scale
        # In the weights, unlike in y(M), φ stays well scaled in a thin hull.
        rooms, share = shape.faces.rooms(slice(None)), cp.Variable()  # φ(y(M)) / φ(z̄)
        widths = rooms.max(axis=1)
        deep = rooms / widths[:, None] @ stated.weights >= share * (shape.depth / widths)
        # J ≤ J* + tolerance, written in the change from the primary plan so that J* cancels.
        stated.u.value = primary.inputs / scale
        stated.x.value = (primary.states - self._dynamics.model.lift @ problem.barycenter) / scale
        allowed = np.sqrt(tolerance / self._unit) / scale
        change, cheapest = cp.Variable(stated.terms.shape), stated.terms.value
        affordable = [
            stated.terms == cheapest + allowed * change,
            cp.sum_squares(change) + 2 * cp.vdot(cheapest, change) / allowed <= 1,
        ]
        try:
            limited = [deep, *affordable] if allowed < _FAR else [deep]
            best = self._solve(problem, stated, cp.Maximize(share), limited)
        except StepError as error:
            if tolerance <= 1e-7 * primary.cost:  # Too small a budget for the solver to resolve.
                return primary
            raise SolverError(f"the lexicographic stage failed: {error.cause}") from None
        as_deep = [deep, share >= share.value * (1 - TIE)]
        with suppress(StepError):  # The deepest plans may form too thin a set to choose from.
            best = self._solve(problem, stated, cp.Minimize(cp.sum_squares(stated.terms)), as_deep)
        return best if best.interiority >= primary.interiority else primary

    def relaxed(self, problem: Problem) -> tuple[Solution, int]:
        return Conic(self._dynamics).relaxed(problem)

    def _solve(self, problem: Problem, stated: _Statement, goal: Any, more: list[Any]) -> Solution:
        self._optimize(goal, [*stated.constraints, *stated.in_hull, *more])
        return self._certified(problem, stated)

    def _certified(self, problem: Problem, stated: _Statement) -> Solution:
        inputs, states = stated.u.value * problem.scale, stated.x.value * problem.scale
        return self._dynamics.certified(problem, inputs, states, "cvxpy", problem.radius)

    def _optimize(self, goal: Any, constraints: list[Any]) -> None:
        """Solve to the finest accuracy that Clarabel reaches."""
        for (accuracy, reduced), step in product(_ACCURACIES, _STEPS):
            program = cp.Problem(goal, constraints)
            settings = {f"tol_{name}": accuracy for name in _TOLERANCES}
            settings |= {f"reduced_tol_{name}": reduced for name in _TOLERANCES}
            with suppress(cp.SolverError), warnings.catch_warnings(action="ignore"):
                program.solve(cp.CLARABEL, max_step_fraction=step, **settings)
            if program.status in (cp.INFEASIBLE, cp.INFEASIBLE_INACCURATE):
                raise infeasible(self._design, self._horizon)
            if program.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
                return
        raise SolverError("cvxpy found no solution")
