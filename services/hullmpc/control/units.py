"""The size of each state and input, so that no tolerance depends on the user's units.

Only outputs have a common unit, the one in which the hull is measured. Every other quantity is
judged against its own size in the plan. Where a plan hardly moves a state, its size is what goes
with moving the output as far as the plan does, as the model's step responses tell.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from hullmpc.arrays import Array
from hullmpc.control.design import Design
from hullmpc.control.models.linear import LinearModel

#: The end of a plan is judged at the size of its hull, or at this share of its motion.
END_SHARE = 1e-2
#: A step response is followed until it has grown by this factor.
_GROWN = 1e60


def step_responses(model: LinearModel, horizon: int) -> Array:
    """The states under a steady input of 1, (steps, n, m), for the horizon or at least n steps."""
    responses, largest = [model.B], _GROWN * np.abs(model.B).max()
    while len(responses) < max(horizon, model.n_states):
        following = model.A @ responses[-1] + model.B
        if not np.abs(following).max() <= largest:
            break
        responses.append(following)
    return np.array(responses)


@dataclass(frozen=True)
class Units:
    """How the quantities of one linear model relate to its output, over one horizon."""

    #: (m,): how far one step of each input, of size 1, moves the output within n steps.
    kick: Array
    #: (n,): how large each state gets while a steady input moves the output by 1.
    state_unit: Array
    #: (n,): how large it gets under a steady input at the limit.
    state_reach: Array

    @classmethod
    def of(cls, model: LinearModel, input_limit: Array, horizon: int) -> Self:
        """From the responses to a step in each input."""
        responses = step_responses(model, horizon)
        outputs = model.C @ responses
        moves, gains = np.abs(responses).max(axis=0), np.abs(outputs).max(axis=(0, 1))
        kick = np.abs(np.diff(outputs[: model.n_states], axis=0, prepend=0)).max(axis=(0, 1))
        per_output = np.divide(moves, gains, out=np.zeros_like(moves), where=gains > 1e-200)
        with np.errstate(over="ignore"):
            return cls(kick, per_output.max(axis=1), (moves * input_limit).max(axis=1))

    def motion(self, errors: Array, previous: Array) -> Array:
        """How far plans move, (...), from y(k) − z̄, (..., M + 1, d), and u(−1), (..., m)."""
        pushed = (np.abs(previous) * self.kick).max(axis=-1)
        return np.asarray(np.maximum(np.abs(errors).max(axis=(-2, -1)), pushed))

    def end_size(self, extent: ArrayLike, motion: ArrayLike) -> Array:
        """The size against which the hull and the contraction are judged, (...)."""
        return np.asarray(np.maximum(extent, END_SHARE * np.asarray(motion)))

    def state_sizes(self, extent: ArrayLike, motion: ArrayLike, deviations: Array) -> Array:
        """The size of each state, (..., n), in plans with centered states (..., M + 1, n)."""
        usual = np.maximum(extent, motion)[..., None] * self.state_unit
        return np.asarray(
            np.maximum(np.abs(deviations).max(axis=-2), np.minimum(usual, self.state_reach))
        )


@lru_cache(maxsize=256)
def units_of(design: Design, horizon: int) -> Units:
    """The units of a linear design, computed once."""
    assert isinstance(design.model, LinearModel)
    return Units.of(design.model, design.input_limit, horizon)
