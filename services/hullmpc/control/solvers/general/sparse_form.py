"""The linear problem in sparse form, centered and scaled to size 1. Its work grows as O(M).

The variables are the inputs, the states ξ(1) … ξ(M), the terminal error e, one level that a
goal may optimize, in the soft form slacks on the terminal and state conditions, and last the
weights that make e a mean of the hull's points.
"""

from typing import Any, Literal

import numpy as np
from scipy import sparse

from hullmpc.arrays import Array, IntArray
from hullmpc.control.problem import Problem
from hullmpc.control.solvers.general.cone_program import ConeProgram, Entries, entries
from hullmpc.control.solvers.general.dynamics import Dynamics
from hullmpc.control.solvers.general.target import Target

#: What to optimize: J, or the level as φ(y(M)) / φ(z̄), as ‖y(M) − z̄‖ or as the slacks' norm.
Goal = Literal["cost", "depth", "radius", "violation"]

#: Limits this many times the scale away stall the solver, so the first try leaves them out.
_FAR = 1e4


class SparseForm:
    """The parts of the cone program that one design and horizon fix."""

    def __init__(self, dynamics: Dynamics) -> None:
        self._dynamics, design, model = dynamics, dynamics.design, dynamics.model
        horizon, n, m, d = dynamics.horizon, model.n_states, model.n_inputs, model.dimension
        #: An input of this size moves the state by about 1.
        self._input_unit = 1 / (float(np.abs(model.B).max()) or 1.0)
        state_weight, input_weight = model.C.T @ design.Q @ model.C, design.R * self._input_unit**2
        self.cost_unit = float(np.sqrt(np.abs(state_weight).max() * np.abs(input_weight).max()))
        self._input_weight = input_weight / self.cost_unit
        self._states = horizon * m
        self._error = self._states + horizon * n
        self.level = self._error + d
        last = self._error - n
        steps, earlier = (sparse.eye(horizon, k=k, format="csr") for k in (0, -1))
        change = steps - earlier
        weights = [
            sparse.kron(change.T @ change, self._input_weight),
            sparse.kron(earlier.T @ earlier, state_weight / self.cost_unit),
        ]
        self._hessian = sparse.triu(2 * sparse.block_diag(weights), format="csc")
        self._hessian.eliminate_zeros()
        self._steps = (
            entries(sparse.kron(steps, -model.B * self._input_unit)),
            entries(sparse.eye(horizon * n) - sparse.kron(earlier, model.A), self._states),
        )
        self._rest = entries(dynamics.rest, last)
        self._output = entries(np.hstack([model.C, -np.eye(d)]), last)
        self._balls = entries(sparse.kron(steps, -np.eye(m + 1, m, -1)))
        self._bounded = np.flatnonzero(
            np.isfinite(design.state_min) | np.isfinite(design.state_max)
        )
        #: Where the slacks of the terminal output, the rest condition and the states begin and end.
        self.slacks = np.cumsum(
            [self.level + 1, d, len(dynamics.rest), horizon * len(self._bounded)]
        )

    def program(
        self,
        problem: Problem,
        target: Target,
        goal: Goal,
        facets: IntArray,
        slack: float | None,
        everything: bool,
    ) -> tuple[ConeProgram, Array]:
        """The constraints, and how fast their sides fall as the margin rises.

        ``slack`` bounds the slacks' norm, as a share of the scale; with None there are none,
        unless the goal is to minimize them. ``everything`` includes the far limits.
        """
        dynamics, scale = self._dynamics, problem.scale
        soft = goal == "violation" or slack is not None
        weights = len(target.shape.faces.points) if target.point is None else 0
        program = ConeProgram(int(self.slacks[-1 if soft else 0]) + weights)
        sides = np.tile(dynamics.drift.dot(problem.barycenter), dynamics.horizon)
        sides[: len(problem.start)] += dynamics.model.A.dot(problem.start)
        program.equal(sides / scale, *self._steps)
        moving = -dynamics.rest_drift.dot(problem.barycenter) / scale
        for part, right, first in (
            (self._output, np.zeros(len(problem.own)), self.slacks[0]),
            (self._rest, moving, self.slacks[1]),
        ):
            given = [_diagonal(first + np.arange(len(right)), -1.0)] if soft else []
            program.equal(right, part, *given)
        reach = np.inf if everything else _FAR
        self._limit_inputs(program, scale, reach)
        self._bound_states(program, problem, reach, soft)
        on_facets, rates = self._end_in(program, problem, target, goal, facets)
        if soft:
            width = int(self.slacks[-1]) - self.level
            program.in_cones(width, np.zeros(width), _diagonal(self.level + np.arange(width), -1.0))
        if goal == "cost":
            program.equal([slack or 0.0], entries(np.ones((1, 1)), self.level))
        falling = np.zeros(program.height)
        falling[on_facets] = rates
        return program, falling

    def _limit_inputs(self, program: ConeProgram, scale: float, reach: float) -> None:
        design, horizon = self._dynamics.design, self._dynamics.horizon
        limit = design.input_limit / (scale * self._input_unit)
        if design.box:
            sides = np.tile(limit, horizon)
            near = np.flatnonzero(sides < reach)
            for sign in (1.0, -1.0):
                program.at_most(sides[near], _diagonal(near, sign))
        elif limit[0] < reach:
            sides = np.tile(np.append(limit[0], np.zeros(len(limit))), horizon)
            program.in_cones(len(limit) + 1, sides, self._balls)

    def _bound_states(
        self, program: ConeProgram, problem: Problem, reach: float, soft: bool
    ) -> None:
        design, horizon, bounded = self._dynamics.design, self._dynamics.horizon, self._bounded
        if not len(bounded):
            return
        anchor = design.model.lift.dot(problem.barycenter)
        columns = (self._states + len(anchor) * np.arange(horizon)[:, None] + bounded).ravel()
        for sign, bound in ((1.0, design.state_max), (-1.0, design.state_min)):
            room = sign * (bound - anchor)[bounded]
            # A bound that only rounding puts on the wrong side of the barycenter goes through it.
            room[np.abs(room) <= problem.noise / 2] = 0
            sides = np.tile(room / problem.scale, horizon)
            near = np.flatnonzero(sides < reach)
            given = [_diagonal(self.slacks[2] + near, -sign)] if soft else []
            program.at_most(sides[near], _diagonal(columns[near], sign), *given)

    def _end_in(
        self, program: ConeProgram, problem: Problem, target: Target, goal: Goal, facets: IntArray
    ) -> tuple[slice, Array]:
        d, scale, faces = len(problem.own), problem.scale, target.shape.faces
        equalities = target.equalities(d)
        if equalities is not None:
            program.equal(equalities[1] / scale, entries(equalities[0], self._error))
        if target.point is not None:
            return slice(0), np.zeros(0)
        count = len(faces.points)
        first = program.variables - count
        mean = entries(-faces.points.T / scale, first)
        program.equal(np.zeros(len(faces.axes)), entries(faces.axes, self._error), mean)
        program.equal([1.0], entries(np.ones((1, count)), first))
        program.at_most(np.zeros(count), _diagonal(first + np.arange(count), -1.0))
        rooms = faces.rooms(facets)
        rates = 1 / rooms.max(axis=1)
        deeper = entries(rates[:, None] * target.shape.depth * (goal == "depth"), self.level)
        room = entries(-rooms * rates[:, None], first)
        on_facets = program.at_most(-target.margin * rates, room, deeper)
        ball = np.zeros((d + 1, d + 1))
        ball[1:, :d], ball[0, d] = -np.eye(d), -float(goal == "radius")
        radius = 0.0 if goal == "radius" else target.radius / scale
        program.in_cones(d + 1, np.append(radius, np.zeros(d)), entries(ball, self._error))
        return on_facets, rates

    def objective(self, problem: Problem, goal: Goal, variables: int) -> tuple[Any, Array]:
        """P and q. The cost's constant part is left out."""
        linear = np.zeros(variables)
        if goal != "cost":
            linear[self.level] = -1.0 if goal == "depth" else 1.0
            return sparse.csc_matrix((variables, variables)), linear
        # The variables after the states have no cost, so they only add empty columns.
        hessian = self._hessian
        starts = np.pad(hessian.indptr, (0, variables - self._error), "edge")
        quadratic = sparse.csc_matrix((hessian.data, hessian.indices, starts), (variables,) * 2)
        pull = self._input_weight.dot(problem.previous) / (problem.scale * self._input_unit)
        linear[: len(pull)] = -2 * pull
        return quadratic, linear

    def plan(self, problem: Problem, x: Array) -> tuple[Array, Array, Array]:
        """The inputs (M, m), centered states (M + 1, n) and e in a solution, scaled back."""
        x, horizon = x * problem.scale, self._dynamics.horizon
        states = np.vstack([problem.start, x[self._states : self._error].reshape(horizon, -1)])
        inputs = x[: self._states].reshape(horizon, -1) * self._input_unit
        return inputs, states, x[self._error : self.level]


def _diagonal(columns: IntArray, value: float) -> Entries:
    """Rows that each take one variable."""
    return np.arange(len(columns)), columns, np.full(len(columns), value)
