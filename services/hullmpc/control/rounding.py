"""How far rounding errors grow over a plan, which is applied without feedback.

An error made at the start of a plan is multiplied by Aᴹ by its end. For an unstable model that
is ρᴹ, with ρ the spectral radius of A, in any units. A double has sixteen digits, so beyond some
horizon the end of a plan is decided by rounding and not by its inputs.
"""

import math
from functools import lru_cache

import numpy as np

from hullmpc import limits
from hullmpc.arrays import Array
from hullmpc.control.models.base import Model
from hullmpc.control.models.linear import LinearModel

#: Errors may grow by this factor over a plan, which leaves its end about four digits.
LARGEST_GROWTH = 1e12
#: Powers of A are cut off here, so that products with them stay finite.
_HUGE = 1e150


@lru_cache(maxsize=256)
def growth_rate(model: Model) -> float:
    """The factor, at least 1, by which an error grows in each inner step in the long run.

    States that no input reaches do not count, since no plan has to hold them in balance.
    Nothing is known about a nonlinear model, and it gets 1.
    """
    if not isinstance(model, LinearModel):
        return 1.0
    reached = (model.B != 0).any(axis=1)
    for _ in range(model.n_states):
        reached = reached | (model.A[:, reached] != 0).any(axis=1)
    rates = np.abs(np.linalg.eigvals(model.A[np.ix_(reached, reached)]))
    return float(rates.max(initial=1.0))


def longest_horizon(model: Model) -> int:
    """The longest horizon, within ``limits.HORIZON``, whose plans rounding does not spoil."""
    per_step, allowed = math.log(growth_rate(model)), math.log(LARGEST_GROWTH)
    if per_step * limits.HORIZON <= allowed:
        return limits.HORIZON
    return max(1, math.floor(allowed / per_step))


@lru_cache(maxsize=8)
def amplification(model: LinearModel, horizon: int) -> Array:
    """(M + 1, n, n): entry k bounds |Aʲ| for all j ≤ k, and so what an error becomes in k steps."""
    powers = np.empty((horizon + 1, *model.A.shape))
    powers[0] = np.eye(model.n_states)
    for k in range(horizon):
        np.clip(powers[k] @ model.A, -_HUGE, _HUGE, out=powers[k + 1])
    return np.maximum.accumulate(np.abs(powers))


def too_long(model: Model, horizon: int) -> str:
    """Why this horizon is too long for the model and what to do; empty if it is not."""
    longest = longest_horizon(model)
    if horizon <= longest:
        return ""
    rate = growth_rate(model)
    return (
        f"the model is unstable, so a rounding error grows by a factor of {rate:.4g} at each "
        f"inner step and of 1e{horizon * math.log10(rate):.0f} over {horizon} steps, and the agent "
        f"would not end where its plan does; use a shorter horizon, at most {longest}"
    )
