"""The plans that IPOPT starts from, and the units that each of them gives the problem."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import sqrt

import numpy as np

from hullmpc.arrays import Array
from hullmpc.control.certify import certify, within_limits
from hullmpc.control.design import Design
from hullmpc.control.models.nonlinear import NonlinearModel
from hullmpc.control.problem import Problem, Solution
from hullmpc.control.tolerances import FLOOR

#: How many of a model's own guesses are tried.
_GUESSES = 3
#: The end of a plan is resolved to at least this share of the motion that leads to it.
_FINEST = 1e-3


@dataclass(frozen=True, slots=True)
class Start:
    """A plan within the input limits, which may miss the other conditions."""

    inputs: Array  #: (M, m)
    states: Array  #: (M + 1, n), in the coordinates of ``Situation``
    changes: Array  #: u(k) − u(k − 1), (M, m)
    cost: float
    motion: float  #: the largest distance from the barycenter or change of an input
    size: float  #: the unit of the terminal conditions


class Situation:
    """One problem, in coordinates centered on the barycenter if the model is the same everywhere.

    ``Problem.scale`` counts a heading and a turn rate, which stay large while the fleet shrinks.
    So plans are solved and checked at a finer size, that of the hull.
    """

    def __init__(self, design: Design, horizon: int, movable: bool, problem: Problem) -> None:
        assert isinstance(design.model, NonlinearModel)
        self.design, self.model, self.horizon = design, design.model, horizon
        anchor = self.model.lift.dot(problem.barycenter)
        #: What was subtracted from the states, and the state that stands at the barycenter.
        self.origin, self.center = (anchor, 0 * anchor) if movable else (0 * anchor, anchor)
        self.state, self.previous = self.center + problem.start, np.array(problem.previous)
        # Uncentered coordinates are rounded at every inner step.
        self.problem = (
            problem if movable else replace(problem, noise=problem.noise * (1 + horizon / 8))
        )

    def plans(self, inputs: Array) -> list[Start]:
        """What inputs (K, M, m) lead to, cut to the limits. Plans that overflow are dropped."""
        design, problem = self.design, self.problem
        inputs = within_limits(design, inputs)
        with np.errstate(all="ignore"):
            paths = self.model.rollout(np.tile(self.state, (len(inputs), 1)), inputs)
            errors = (paths - self.center) @ self.model.C.T
            changes = inputs - self.previous
            changes[:, 1:] = inputs[:, 1:] - inputs[:, :-1]
            costs = (errors[:, :-1] @ design.Q * errors[:, :-1]).sum(axis=(1, 2))
            costs += (changes @ design.R * changes).sum(axis=(1, 2))
            motions = np.maximum(np.abs(errors).max(axis=(1, 2)), np.abs(changes).max(axis=(1, 2)))
        motions = np.maximum(motions, FLOOR)
        sizes = np.maximum(_FINEST * motions, max(problem.shape.extent, FLOOR))
        usable = np.isfinite(costs) & np.isfinite(paths).all(axis=(1, 2))
        return [
            Start(inputs[k], paths[k], changes[k], costs[k], motions[k], sizes[k])
            for k in np.flatnonzero(usable)
        ]

    def certified(self, plan: Start, radius: float | None, path: str = "ipopt") -> Solution:
        """The plan, if it passes the check. Raises ``SolverError``."""
        problem = replace(self.problem, scale=plan.size)
        return certify(self.design, problem, plan.inputs, plan.states - self.center, path, radius)

    def starts(self) -> Iterator[Start]:
        """The model's guesses, those that arrive and are cheap first; then plans for any model."""
        design, problem, horizon = self.design, self.problem, self.horizon
        move = -self.model.C.dot(problem.start)
        guesses = self.model.guesses(
            self.state + self.origin, move, self.previous, design.input_limit, horizon
        )
        yield from sorted(self.plans(guesses), key=self._rank)[:_GUESSES]
        yield from self.plans(np.tile(self.previous, (1, horizon, 1)))
        # At rest a vehicle has no gradient toward a target at its side. Weaving gives it one.
        limit, count = design.input_limit, self.model.n_inputs
        phases = np.linspace(0, 2 * np.pi, horizon, endpoint=False)[:, None] + 0.4
        phases = phases + np.arange(count) * np.pi / 2
        slight = np.minimum(np.sqrt(problem.distance * limit) / horizon, limit / 4)
        for plan in (slight * np.sin(phases), limit / 2 * np.cos(phases) / sqrt(count)):
            yield from self.plans(plan[None])
            yield from self.plans(np.abs(plan[None]))

    def _rank(self, plan: Start) -> tuple[float, float]:
        design, states = self.design, plan.states[1:] + self.origin
        miss = np.abs(self.model.C @ (plan.states[-1] - self.center)).max()
        if design.bounded:
            miss += np.maximum(states - design.state_max, design.state_min - states).max(initial=0)
        return (miss if miss > 1e-6 * plan.size + self.problem.noise else 0.0), plan.cost
