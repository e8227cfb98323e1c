"""How large a plan's inputs, states and cost are, so that a solver sees numbers near 1.

Any positive sizes give the same optimum. These change with the user's units exactly as the
quantities do, so the scaled program does not.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from hullmpc.arrays import Array
from hullmpc.control.design import Design
from hullmpc.control.models.linear import LinearModel
from hullmpc.control.problem import Problem
from hullmpc.control.tolerances import FLOOR
from hullmpc.control.units import step_responses, units_of

#: Measuring a plan shrinks a size by at most this factor, since a plan may leave a state at zero.
_SHRINK = 1e-3


@dataclass(frozen=True)
class Sizes:
    """The units in which a program is stated."""

    length: float  #: of the output
    inputs: Array  #: (m,)
    states: Array  #: (n,)
    cost: float

    def measured(self, errors: Array, inputs: Array, deviations: Array, cost: float) -> Self:
        """The sizes in a plan, from its y − z̄, its inputs, its centered states and its cost."""
        return type(self)(
            max(float(np.abs(errors).max()), _SHRINK * self.length),
            np.maximum(np.abs(inputs).max(axis=0), _SHRINK * self.inputs),
            np.maximum(np.abs(deviations).max(axis=0), _SHRINK * self.states),
            max(cost, _SHRINK**4 * self.cost),
        )


class SizeEstimator:
    """Estimates the sizes of a plan before it is known, from the model's step responses."""

    def __init__(self, design: Design, model: LinearModel, horizon: int) -> None:
        self._design, self._model, self._units = design, model, units_of(design, horizon)
        responses = step_responses(model, horizon)
        #: How far a steady input of 1 has moved each state and the output, after each step.
        self._moves = np.maximum.accumulate(np.abs(responses))
        self._gains = np.maximum.accumulate(np.abs(model.C @ responses).max(axis=1))
        self._waiting = np.abs(design.Q).max() * np.arange(1, len(responses) + 1)[:, None]
        seen = [model.C]
        while len(seen) < model.n_states and np.abs(seen[-1]).max() < 1e100:
            seen.append(seen[-1] @ model.A)
        effect = np.linalg.norm(np.diff(seen, axis=0, prepend=0), axis=1).max(axis=0)
        unit = self._units.state_unit
        #: (n,): how far each state, at size 1, moves the output in a step. For a state that the
        #: output does not see, it is how far the output moves along with it.
        self.effect: Array = np.divide(1, unit, out=effect, where=(effect == 0) & (unit > 0))

    def estimate(self, problem: Problem) -> Sizes:
        """Each input gets the size with which it alone would close the distance most cheaply."""
        design, model, limit = self._design, self._model, self._design.input_limit
        low, high = problem.bounds(design)
        start, previous = np.asarray(problem.start), np.abs(problem.previous)
        given = np.max([np.abs(start), np.abs(problem.drift(model)), low - start, start - high], 0)
        moved = [*(self.effect * given), *(self._units.kick * previous)]
        length = max(problem.shape.extent, *moved, problem.detour, FLOOR)
        needed = length / np.maximum(self._gains, length / limit)
        costs = (1 + problem.pull) * self._waiting * length**2 + np.diag(design.R) * needed**2
        costs[:-1][self._gains[:-1] * limit < length] = np.inf
        steps, each = costs.argmin(axis=0), np.arange(len(limit))
        inputs = np.maximum(needed[steps, each], np.minimum(previous, limit))
        states = np.maximum(given, (self._moves[steps, :, each].T * needed[steps, each]).max(1))
        # A state that nothing above has moved is at least as large as what the others pass to it.
        for _ in range(model.n_states):
            if states.all():
                break
            states = np.where(states > 0, states, np.abs(model.A) @ states)
        states = np.where(states > 0, states, length * model.scales)
        return Sizes(length, inputs, states, max(float(costs.min()), 1e-300))
