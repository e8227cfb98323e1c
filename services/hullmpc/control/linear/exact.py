"""The methods that start from the unconstrained optimum and end at rounding error."""

from dataclasses import replace
from functools import cached_property
from math import hypot, inf
from operator import sub
from typing import TYPE_CHECKING

import numpy as np

from hullmpc.arrays import Array
from hullmpc.control.geometry.frame import Vector
from hullmpc.control.linear.balls import Balls, TooMany
from hullmpc.control.linear.bounds import Bounds
from hullmpc.control.linear.newton import Newton
from hullmpc.control.linear.polyhedral import Polyhedral
from hullmpc.control.linear.response import Response
from hullmpc.control.linear.target import Target
from hullmpc.control.problem import Problem, Solution
from hullmpc.control.tolerances import CONSTRAINT, EXACT, LARGEST_PUSH

if TYPE_CHECKING:
    from hullmpc.control.linear.banded import Banded

#: The dense methods hold matrices of up to this many entries, and DAQP this many variables.
_DENSE_ENTRIES = 6_000_000
_DAQP_VARIABLES = 160
#: Matrices up to this size are made at once, so that no solve of a usual design pays for them.
_SMALL_ENTRIES = 100_000
#: On a long horizon, the banded method goes first if the inputs beyond the limit add up to this
#: many limits, which is about the number of steps at the limit or more.
_CROWDED = 32


class Exact:
    """Solves the problems of one design and horizon, or says that it cannot prove an optimum."""

    def __init__(self, response: Response) -> None:
        self.response, self.bounds = response, Bounds(response)
        model, horizon = response.dynamics.model, response.dynamics.horizon
        self._dimension = model.dimension
        self._shapes = (horizon, model.n_inputs), (horizon + 1, model.n_states)
        self._placed = np.vstack([response.gain, response.cost_gain])
        self._placed[: response.length, -model.dimension :] += self.bounds.lift
        padding = np.zeros((len(response.cost_gain), model.dimension))
        self._shift = np.vstack([response.shift, padding])
        endless, self._costless = np.full(len(padding), inf), np.zeros(len(padding))
        self._upper = np.append(self.bounds.upper, endless) if len(self.bounds.rows) else None
        self._lower = np.append(self.bounds.lower, -endless)
        self._ball_squared = (
            inf if self.bounds.ball is None else (self.bounds.ball * (1 + 2 * EXACT)) ** 2
        )
        # No input of a problem up to this scale can leave its ball.
        self._safe_scale = inf
        if self.bounds.ball is not None:
            gains = response.gain[: response.states_at].reshape(horizon, -1)
            largest = float(np.sqrt((gains**2).sum(axis=1).max()))
            self._safe_scale = self.bounds.ball / largest if model.holds and largest else 0.0
        pushed = response.states_at + int((self.bounds.rows >= response.states_at).sum())
        self.dense = pushed * response.length <= _DENSE_ENTRIES
        self._polyhedral = None
        if self.dense and len(self.bounds.rows) and response.states_at <= _DAQP_VARIABLES:
            self._polyhedral = Polyhedral(response, self.bounds)
        if pushed * response.length <= _SMALL_ENTRIES:
            _ = self._newton, self._balls

    @cached_property
    def _balls(self) -> Balls | None:
        return None if self.bounds.ball is None else Balls(self.response)

    @cached_property
    def _newton(self) -> Newton:
        return Newton(self.response, self.bounds)

    @cached_property
    def _banded(self) -> "Banded | None":
        from hullmpc.control.linear.band import band_of
        from hullmpc.control.linear.banded import Banded

        band = band_of(self.response.dynamics)
        return None if band is None else Banded(band)

    def solve(self, problem: Problem, margin: float, point: Vector | None) -> Solution | None:
        """The optimum, or None where none of these methods can prove one."""
        response, shape, d = self.response, problem.shape, self._dimension
        start = np.array(problem.start + problem.previous + problem.barycenter)
        z = self._placed.dot(start)
        tail = z[response.error_at :].tolist()
        error, root = tail[:d], hypot(*tail[d:])
        cost = root * root
        path, slope, added = "closed_form", 0.0, 0.0
        if (
            point is None
            and shape.rank == d
            and (depth := shape.interiority(error)) >= margin
            and hypot(*error) <= problem.radius
        ):
            safe = problem.scale <= self._safe_scale
        else:
            ending = (point, 0.0) if point is not None else self._ending(problem, margin, error)
            if ending is None:
                return self._constrained(problem, margin, point, start, cost)
            move = list(map(sub, ending[0], error))
            error, slope = ending
            z += self._shift.dot(move)
            if response.isotropic:
                added = response.stiffness * hypot(*move) ** 2
            else:
                added = hypot(*response.shift_cost.dot(move).tolist()) ** 2
            if slope or (point is None and hypot(*error) >= problem.radius * (1 - EXACT)):
                path, slope = "projection", slope * response.stiffness
            depth, safe = shape.interiority(error), self.bounds.ball is None
        within = safe or max(self.bounds.input_squares(z)) <= self._ball_squared
        if within and self._keeps_bounds(z) and cost + added < inf:
            return self._solution(z, error, cost + added, depth, path, slope)
        task, demand = (problem, margin, point, start, cost), 0.0
        if response.states_at > _DAQP_VARIABLES:
            inputs = z[: response.states_at].reshape(self._shapes[0])
            loads = response.dynamics.design.input_load(inputs)
            demand = float(loads.dot(loads > 1))
        if demand > _CROWDED:
            return self._many_limits(*task) or self._dense(within, *task)
        return self._dense(within, *task) or (self._many_limits(*task) if demand else None)

    def polished(
        self, problem: Problem, margin: float, point: Vector | None, rough: Solution
    ) -> Solution:
        """The optimum, from the constraints that are active in ``rough``; failing that, ``rough``.

        Along a ball the cost is so flat that Clarabel's inputs have only half of its digits.
        """
        start = np.array(problem.start + problem.previous + problem.barycenter)
        root = hypot(*self.response.cost_gain.dot(start).tolist())
        z = np.concatenate([rough.inputs.ravel(), rough.states.ravel(), rough.error])
        z -= self.bounds.lift.dot(problem.barycenter)
        exact = self._constrained(problem, margin, point, start, root * root, z)
        return replace(exact, path=rough.path) if exact else rough

    def _dense(
        self,
        within: bool,
        problem: Problem,
        margin: float,
        point: Vector | None,
        start: Array,
        cost: float,
    ) -> Solution | None:
        if not within and self.dense:
            try:
                if solution := self._limited(problem, margin, point, start, cost):
                    return solution
            except TooMany:
                return None
        return self._constrained(problem, margin, point, start, cost)

    def _keeps_bounds(self, z: Array) -> bool:
        return self._upper is None or not np.count_nonzero((z > self._upper) | (z < self._lower))

    def _solution(
        self, z: Array, error: Vector, cost: float, depth: float, path: str, slope: float
    ) -> Solution:
        response = self.response
        inputs = z[: response.states_at].reshape(self._shapes[0])
        states = z[response.states_at : response.error_at].reshape(self._shapes[1])
        return Solution(inputs, states, error, cost, depth, path, slope)

    def _limited(
        self, problem: Problem, margin: float, point: Vector | None, start: Array, cost: float
    ) -> Solution | None:
        """The optimum, if the Euclidean limits are the only active inequalities."""
        z, cost, held = self._on_equalities(problem, point, start, cost)
        assert self._balls is not None
        found = self._balls.solve(z, held)
        if found is None or not found[2] <= LARGEST_PUSH * problem.scale:
            return None
        return self._if_admissible(problem, margin, point, found[0], cost + found[1], "newton")

    def _many_limits(
        self, problem: Problem, margin: float, point: Vector | None, start: Array, cost: float
    ) -> Solution | None:
        """The optimum, if input limits of either kind are the only active inequalities."""
        if self._banded is None:
            return None
        response, outputs = self.response, self.response.dynamics.model.C
        z, cost, _ = self._on_equalities(problem, point, start, cost)
        equalities = Target(problem.shape, problem.radius, margin, point).equalities(len(outputs))
        fixed = None if equalities is None else equalities[0].dot(outputs)
        found = self._banded.solve(z[: response.states_at], fixed)
        if found is None:
            return None
        inputs, change, added = found
        if not np.abs(change).max() <= LARGEST_PUSH * problem.scale:
            return None
        z[: response.states_at] = inputs
        z[response.states_at :] += np.append(change, outputs.dot(change[-outputs.shape[1] :]))
        return self._if_admissible(problem, margin, point, z, cost + added, "banded")

    def _on_equalities(
        self, problem: Problem, point: Vector | None, start: Array, cost: float
    ) -> tuple[Array, float, Array | None]:
        """z and J without inequalities, and ``Response.held`` if a flat hull or a point binds."""
        response, shape, d = self.response, problem.shape, self._dimension
        z = self._placed.dot(start)[: response.length]
        if point is None and shape.rank == d:
            return z, cost, None
        held = response.compliance if point is not None else response.held(shape.faces.flat)
        pull = response.resistance.dot(z[-d:] if point is None else z[-d:] - point)
        move = held.dot(pull)
        return z - response.shift.dot(move), cost + float(move.dot(pull)), held

    def _if_admissible(
        self,
        problem: Problem,
        margin: float,
        point: Vector | None,
        z: Array,
        cost: float,
        path: str,
    ) -> Solution | None:
        error = z[-self._dimension :].tolist()
        depth = problem.shape.interiority(error)
        if (
            (point is not None or (depth >= margin and hypot(*error) <= problem.radius))
            and (not self.bounds.ball or max(self.bounds.input_squares(z)) <= self._ball_squared)
            and (self._upper is None or self._keeps_bounds(np.append(z, self._costless)))
            and cost < inf
        ):
            return self._solution(z, error, cost, depth, path, 0.0)
        return None

    def _ending(
        self, problem: Problem, margin: float, error: Vector
    ) -> tuple[Vector, float] | None:
        """The cheapest y(M) − z̄ in the target, if the input limits and state bounds were absent."""
        shape = problem.shape
        if self.response.isotropic and shape.rank <= 2:
            return shape.nearest(error, problem.radius, margin)
        if shape.rank == self._dimension:
            return None
        response = self.response
        pull = response.resistance.dot(error)
        ending = (error - response.held(shape.faces.flat).dot(pull)).tolist()
        inside = shape.interiority(ending) >= margin and hypot(*ending) <= problem.radius
        return (ending, 0.0) if inside else None

    def _constrained(
        self,
        problem: Problem,
        margin: float,
        point: Vector | None,
        start: Array,
        cost: float,
        rough: Array | None = None,
    ) -> Solution | None:
        if not self.dense:
            return None
        response, shape = self.response, problem.shape
        target = Target(shape, problem.radius, margin, point)
        free = response.gain.dot(start)
        lower, upper = self.bounds.centered(problem)
        vertex = None
        if self._polyhedral and rough is None:
            vertex = self._polyhedral.solve(problem, target, free, lower, upper)
            if vertex is None:
                return None
        found = self._newton.solve(problem, target, free, lower, upper, vertex, rough)
        if found is None:
            return None
        z, added, slope, by_daqp = found
        error = z[response.error_at :].tolist()
        depth = shape.interiority(error)
        # Near a sharp vertex, meeting the facets to rounding error does not imply the hull.
        doubtful = depth <= 0 or shape.rank < self._dimension
        if doubtful and not shape.violation(error) <= 0.1 * CONSTRAINT * problem.scale:
            return None
        if not cost + added < inf:
            return None
        z = z + self.bounds.lift.dot(problem.barycenter)
        return self._solution(z, error, cost + added, depth, "daqp" if by_daqp else "newton", slope)
