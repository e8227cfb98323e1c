"""One problem's coordinates, and the plans that the solvers start from."""

from collections.abc import Iterator
from dataclasses import replace
from math import sqrt

import numpy as np

from hullmpc.arrays import Array
from hullmpc.control.certify import certify, cost_of, parking_room
from hullmpc.control.design import Design
from hullmpc.control.models.nonlinear import NonlinearModel
from hullmpc.control.problem import Problem, Solution
from hullmpc.control.room import Room
from hullmpc.control.solvers.nonlinear.rollout import Rollout, Start
from hullmpc.control.tolerances import ROUNDING

#: How many of a model's own guesses are tried.
_GUESSES = 3
#: The shares of its limit that an input has in a large maneuver, and how many of those are tried.
_LEVELS, _MANEUVERS = np.array([1, 0.75, 0.5, 0.3, 0.15, -0.15, -0.3, -0.5, -0.75, -1]), 400


class Situation:
    """One problem, in coordinates centered on the barycenter if the model is the same everywhere.

    ``Problem.scale`` counts a heading and a turn rate, which stay large while the fleet shrinks.
    So plans are solved and checked at a finer size, that of the hull.
    """

    def __init__(
        self, design: Design, horizon: int, rollout: Rollout, movable: bool, problem: Problem
    ) -> None:
        assert isinstance(design.model, NonlinearModel)
        self.design, self.model, self.horizon = design, design.model, horizon
        anchor: Array = self.model.lift.dot(problem.barycenter)
        zero: Array = np.zeros(len(anchor))
        #: What was subtracted from the states, and the state that stands at the barycenter.
        self.origin, self.center = (anchor, zero) if movable else (zero, anchor)
        self.state, self.previous = self.center + problem.start, np.array(problem.previous)
        # Uncentered coordinates are rounded at every inner step.
        self.problem = problem
        if not movable or design.frame:
            noise = problem.noise + ROUNDING * float((self.model.C @ self.model.hidden).max())
            self.problem = replace(problem, noise=noise * (1 + horizon / 8))
        if parked := parking_room(design, problem):
            self.problem = replace(problem, noise=self.problem.noise + parked)
        setting = self.state, self.center, self.origin, self.previous, (problem.shape.extent,)
        self._rollout, self._setting = rollout, np.concatenate(setting)

    def plans(self, inputs: Array) -> list[Start]:
        """What inputs (K, M, m) lead to, cut to the limits. Plans that overflow are dropped."""
        plans = self._rollout.plans(self._setting, inputs)
        if self.problem.pull:
            for plan in plans:
                errors = (plan.states - self.center) @ self.model.C.T
                plan.cost = cost_of(self.design, self.problem, plan.inputs, errors)
        return plans

    def certified(self, plan: Start, radius: float | None, path: str) -> Solution:
        """The plan, if it passes the check on the model's own function. Raises ``SolverError``."""
        problem, inputs = replace(self.problem, scale=plan.size), plan.inputs.copy()
        states = self.model.rollout(self.state[None], inputs[None])[0]
        return certify(self.design, problem, inputs, states - self.center, path, radius)

    def starts(self) -> Iterator[Start]:
        """The model's guesses, those that arrive and are cheap first; then plans for any model."""
        design, problem, horizon = self.design, self.problem, self.horizon
        move = -self.model.C.dot(problem.start)
        guesses = self.model.guesses(
            self.state + self.origin, move, self.previous, design.room, horizon
        )
        yield from sorted(self.plans(guesses), key=self._rank)[:_GUESSES]
        yield from self.plans(np.tile(self.previous, (1, horizon, 1)))
        yield from self.weaves()
        # A vehicle that cannot turn on the spot may need a whole loop, which no small change of
        # those plans becomes. Of many large maneuvers, the loops end nearest for their size.
        if not self.model.pivots:
            maneuvers = self.plans(_maneuvers(design.room, horizon))
            yield from sorted(maneuvers, key=lambda plan: plan.miss / plan.motion)[:_GUESSES]

    def weaves(self) -> Iterator[Start]:
        """At rest a vehicle has no gradient toward a target at its side. Weaving gives it one."""
        design, horizon = self.design, self.horizon
        limit, count = design.input_limit, self.model.n_inputs
        phases = np.linspace(0, 2 * np.pi, horizon, endpoint=False)[:, None] + 0.4
        phases = phases + np.arange(count) * np.pi / 2
        distance = max(self.problem.distance, self.problem.detour)
        slight = np.minimum(
            np.sqrt(distance * limit / self.model.worth(design.room).inputs) / horizon, limit / 4
        )
        for plan in (slight * np.sin(phases), limit / 2 * np.cos(phases) / sqrt(count)):
            yield from self.plans(plan[None])
            yield from self.plans(np.abs(plan[None]))

    def pursuits(self) -> list[Start]:
        """The model's own plans along the course, if they are cheaper than giving no input."""
        assert self.problem.course is not None
        way = self.problem.course - self.model.C.dot(self.problem.start)
        plans = self.plans(self.model.pursuits(self.state + self.origin, way, self.design.room))
        idle = self.plans(np.zeros((1, self.horizon, self.model.n_inputs))) if plans else []
        return [plan for plan in plans if all(plan.cost < other.cost for other in idle)]

    def _rank(self, plan: Start) -> tuple[float, float]:
        arrives = plan.miss <= 1e-6 * plan.size + self.problem.noise
        return (0.0 if arrives else plan.miss), plan.cost


def _maneuvers(room: Room, horizon: int) -> Array:
    """Plans (K, M, m) in which each input is held at a level, or changes its sign halfway."""
    count = room.inputs.shape[1]
    halves = np.sign(horizon - 1 - 2.0 * np.arange(horizon))
    shapes = np.array([level * shape for shape in (np.ones(horizon), halves) for level in _LEVELS])
    choices = np.random.default_rng(0).integers(len(shapes), size=(_MANEUVERS, count))
    if len(shapes) ** count <= _MANEUVERS:
        choices = np.indices((len(shapes),) * count).reshape(count, -1).T
    plans = shapes[choices].swapaxes(1, 2)
    return np.asarray(plans * np.where(plans < 0, *room.inputs))
