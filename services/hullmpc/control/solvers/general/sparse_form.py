"""The linear problem as a sparse cone program, whose work grows as O(M).

The variables are the inputs, the centered states ξ(1) … ξ(M), the end e = y(M) − z̄ along the
hull's axes, one level that a goal may optimize, and in the soft form slacks on all conditions but
the inputs' limits. Each is divided by its size, which makes even a thin hull as wide as it is long.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from hullmpc.arrays import Array, IntArray
from hullmpc.control.convex_limits import INPUT_LIMIT
from hullmpc.control.design import Design
from hullmpc.control.limit import Limit
from hullmpc.control.models.linear import LinearModel
from hullmpc.control.problem import Problem
from hullmpc.control.solvers.general.attempts import Draft
from hullmpc.control.solvers.general.cone_program import (
    Constraints,
    Entries,
    entries,
    joined,
    picked,
    repeated,
    weighted,
)
from hullmpc.control.solvers.general.cone_solver import optimum
from hullmpc.control.solvers.general.sizes import Sizes
from hullmpc.control.solvers.general.target import Target
from hullmpc.control.tolerances import EXACT

#: What to optimize: J, φ(y(M)), ‖y(M) − z̄‖, or the norm of the slacks.
Goal = Literal["cost", "depth", "radius", "violation"]

#: A hull with more facets gives them to the solver in batches of this size, as they are violated.
_FACET_BATCH = 128
#: Where a state of size 1 would cost this many times the plan, rounding in CᵀQC hides the rest.
_STEEP = 1e5


@dataclass(frozen=True)
class Softness:
    """The units of the slacks, their norm, and its bound unless the goal is to minimize it."""

    end: float
    states: Array  #: (n,)
    norm: Literal["largest", "euclidean"]
    bound: float | None = None


@dataclass(frozen=True)
class SparseForm:
    """The programs of one design and horizon."""

    design: Design
    model: LinearModel
    horizon: int
    dynamic: bool = True  #: False leaves out the dynamics, to ask which states are allowed at all

    def solve(
        self,
        problem: Problem,
        target: Target | None,
        goal: Goal,
        softness: Softness | None,
        sizes: Sizes,
        attempt: int,
    ) -> Draft:
        """One attempt at a goal. Without a ``target``, a plan may end at any output."""
        faces = problem.shape.faces
        free = target is not None and target.point is None
        facets = np.argsort(faces.offsets, kind="stable")[: _FACET_BATCH * free]
        while True:
            statement = _Statement(self, problem, target, goal, softness, sizes)
            draft, room = statement.solved(facets, attempt)
            room[facets] = 0
            worst = np.argsort(room, kind="stable")[:_FACET_BATCH]
            violated = worst[room[worst] < -EXACT]
            if not (free and len(violated)):
                return draft
            facets = np.append(facets, violated)


class _Statement:
    """One program, from its constraints to its answer."""

    def __init__(
        self,
        form: SparseForm,
        problem: Problem,
        target: Target | None,
        goal: Goal,
        softness: Softness | None,
        sizes: Sizes,
    ) -> None:
        self._design, self._model, self._horizon = form.design, form.model, form.horizon
        self._problem, self._target, self._goal, self._dynamic = problem, target, goal, form.dynamic
        self._softness, self._sizes, self._rows = softness, sizes, Constraints()
        faces = problem.shape.faces
        #: The size of e along each axis of the hull. A target that is one point has no e.
        self._widths = np.zeros(0)
        if target is not None and target.point is None:
            self._widths = np.minimum(faces.upper - faces.lower, target.radius)
        self._states = form.horizon * form.model.n_inputs
        self._end = self._states + form.horizon * form.model.n_states
        self._level = self._end + len(self._widths)
        self._variables = self._level + 1

    def solved(self, facets: IntArray, attempt: int) -> tuple[Draft, Array]:
        """The answer with only these facets, and the room that it leaves to each of them all."""
        problem, sizes, horizon = self._problem, self._sizes, self._horizon
        normals, offsets, rates = self._facets()
        self._rows.at_most(offsets[facets], entries(normals[facets], self._end))
        if self._dynamic:
            self._follow_dynamics()
        for limit in self._design.limits:
            if self._dynamic or limit.on_states or limit.key == INPUT_LIMIT:
                self._keep(problem.centered(limit, self._model))
        if self._target is not None:
            self._end_in(self._target)
        if self._design.terminal == "rest" and self._model.rest_count:
            self._come_to_rest()
        self._bound_slacks()
        program = self._rows.program(*self._objective())
        point = optimum(program, attempt)
        x, forces = point.x, point.dual[program.equalities :][: len(facets)]
        inputs = x[: self._states].reshape(horizon, -1) * sizes.inputs
        states = x[self._states : self._end].reshape(horizon, -1) * sizes.states
        level = float(x[self._level])
        if self._softness and self._softness.norm == "euclidean":
            level = float(np.linalg.norm(x[self._level + 1 : self._variables]))
        slope = float(forces.dot(rates[facets])) * sizes.cost
        draft = Draft(inputs, np.vstack([problem.start, states]), sizes, point, level, slope)
        return draft, offsets - normals @ x[self._end : self._level + 1]

    def _facets(self) -> tuple[Array, Array, Array]:
        """Rows on e and the level, their sides, and how fast those fall as the margin rises."""
        shape = self._problem.shape
        if self._target is None or not len(self._widths):
            return np.zeros((0, 1)), np.zeros(0), np.zeros(0)
        deeper = np.full(len(shape.faces.offsets), shape.depth * (self._goal == "depth"))
        normals = np.column_stack([shape.faces.normals * self._widths, deeper])
        rates = 1 / np.abs(normals).max(axis=1)
        return normals * rates[:, None], (shape.faces.offsets - self._target.margin) * rates, rates

    def _slacks(self, count: int) -> IntArray:
        """New variables for the slacks of so many conditions, or none in the hard form."""
        first = self._variables
        self._variables += count if self._softness else 0
        return np.arange(first, self._variables)

    def _follow_dynamics(self) -> None:
        model, sizes, horizon, n = self._model, self._sizes, self._horizon, self._model.n_states
        sides = np.tile(self._problem.drift(model), horizon)
        sides[:n] += model.A.dot(self._problem.start)
        self._rows.equal(
            sides,
            repeated(-model.B * sizes.inputs, horizon),
            repeated(np.diag(sizes.states), horizon, 0, self._states),
            repeated(-model.A * sizes.states, horizon - 1, n, self._states),
        )

    def _keep(self, limit: Limit) -> None:
        """Add a centered limit's rows for each of its steps."""
        problem, sizes, steps = self._problem, self._sizes, limit.steps(self._horizon)
        count, width = len(steps), len(limit.lower)
        # The values are ``known`` plus the parts times the variables, step after step.
        known, parts = np.zeros((count, width)), []
        if not steps.start:
            known[0] = limit.before @ problem.previous + limit.state @ problem.start
        for block, times, first, column in (
            (limit.before * sizes.inputs, steps.stop - 1, 1, 0),
            (limit.state * sizes.states, steps.stop - 1, 1 - steps.start, self._states),
            (limit.now * sizes.inputs, self._horizon, 0, 0),
        ):
            if block.any():
                parts.append(repeated(block, times, first * width, column))
        # A limit on the inputs gives way only at k = M, where it is part of the rest condition.
        soft = np.arange(self._horizon * limit.on_inputs, count)
        units = np.zeros(1 if limit.ball else width)
        if self._softness:
            units = limit.effect(self._softness.states) + np.abs(limit.now).dot(sizes.inputs).max()
        slacks = self._slacks(len(soft) * len(units))
        places = (soft[:, None] * len(units) + np.arange(len(units))).ravel()[: len(slacks)]
        given = places, slacks, np.resize(units, len(slacks))
        if limit.ball:
            self._rows.in_balls(limit.radius, known - limit.center, joined(*parts), given)
            return
        rows, columns, values = joined(*parts, (given[0], given[1], -given[2]))
        for sign, sides in (
            (1, (limit.upper - known).ravel()),
            (-1, (known - limit.lower).ravel()),
        ):
            finite = np.isfinite(sides)
            kept, numbers = finite[rows], np.cumsum(finite) - 1
            self._rows.at_most(
                sides[finite], (numbers[rows[kept]], columns[kept], sign * values[kept])
            )

    def _end_in(self, target: Target) -> None:
        model, softness, faces = self._model, self._softness, self._problem.shape.faces
        last, sizes, count = self._end - model.n_states, self._sizes.states, len(self._widths)
        axes, point = np.eye(model.dimension), target.point
        if point is None:
            axes, point = np.vstack([faces.axes, faces.flat]), np.zeros(model.dimension)
            self._rows.in_ball(target.radius, self._end + np.arange(count), self._widths)
        self._rows.equal(
            point,
            entries(axes @ model.C * sizes, last),
            picked(self._end + np.arange(count), -self._widths),
            picked(self._slacks(model.dimension), -softness.end if softness else 0),
        )

    def _come_to_rest(self) -> None:
        """With orthonormal rows, the slacks are the distance to the states at rest."""
        model, sizes = self._model, self._sizes.states
        units = self._softness.states if self._softness else sizes
        rest = np.transpose(np.linalg.qr((model.rest_rows * units).T)[0]) / units
        anchor = model.lift.dot(self._problem.barycenter) * (not model.holds)
        slacks = picked(self._slacks(len(rest)), -1.0)
        self._rows.equal(-rest @ anchor, entries(rest * sizes, self._end - len(sizes)), slacks)

    def _bound_slacks(self) -> None:
        softness, slacks = self._softness, np.arange(self._level + 1, self._variables)
        level = 0.0 if softness is None else softness.bound
        if softness and softness.norm == "largest":
            below = picked(np.full(len(slacks), self._level), -1.0)
            for sign in (1.0, -1.0):
                self._rows.at_most(np.zeros(len(slacks)), picked(slacks, sign), below)
        elif softness and level:
            self._rows.in_ball(level, slacks, np.ones(len(slacks)))
        else:
            level = 0.0
        if level is not None and self._goal != "depth":
            self._rows.equal([level], picked(np.array([self._level]), 1.0))

    def _objective(self) -> tuple[Entries, Array]:
        """P and q. The cost's constant part is left out."""
        linear, goal = np.zeros(self._variables), self._goal
        if goal == "radius":
            weights = np.diag(self._widths / self._widths.max()) ** 2
            return repeated(weights, 1, self._end, self._end), linear
        if goal == "violation" and self._softness and self._softness.norm == "euclidean":
            first = self._level + 1
            return repeated(np.ones((1, 1)), self._variables - first, first, first), linear
        if goal != "cost":
            linear[self._level] = -1.0 if goal == "depth" else 1.0
            return entries(np.zeros((0, 0))), linear
        design, sizes, steps, m = self._design, self._sizes, self._horizon - 1, len(self._design.R)
        outputs, inputs = (
            part * np.sqrt(2 / sizes.cost) for part in (self._model.C * sizes.states, sizes.inputs)
        )
        change = design.R * inputs * inputs[:, None]
        linear[:m] = -change.dot(np.asarray(self._problem.previous) / sizes.inputs)
        quadratic = joined(
            repeated(2 * change, steps),
            repeated(change, 1, steps * m, steps * m),
            repeated(-change, steps, m, 0),
            repeated(-change, steps, 0, m),
        )
        weights = outputs.T @ design.Q @ outputs
        pulls, aims = self._problem.aims(self._horizon)
        aims, first = aims * np.sqrt(2 / sizes.cost), self._states
        if pulls.max(initial=1.0) * weights.max() < _STEEP:
            slopes = (pulls[:, None] * aims @ design.Q @ outputs).ravel()
            linear[first : first + len(slopes)] -= slopes
            return joined(quadratic, weighted(weights, pulls, first, first)), linear
        # The weighted output errors become variables, whose squares are the cost.
        first, count = self._variables, aims.size
        root, roots = np.linalg.cholesky(design.Q), np.sqrt(pulls)
        self._rows.equal(
            (roots[:, None] * aims @ root).ravel(),
            weighted(root.T @ outputs, roots, 0, self._states),
            picked(first + np.arange(count), -1.0),
        )
        squares = repeated(np.ones((1, 1)), count, first, first)
        return joined(quadratic, squares), np.append(linear, np.zeros(count))
