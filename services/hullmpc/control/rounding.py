"""How far rounding errors grow over a plan, which is applied without feedback.

An error made at the start of a plan is multiplied by Aᴹ by its end. For an unstable model that
is ρᴹ in any units, with ρ the spectral radius of A, and more where unstable poles are repeated.
A double has sixteen digits, so beyond some horizon rounding decides where a plan ends.
"""

from functools import lru_cache

import numpy as np

from hullmpc import limits
from hullmpc.arrays import Array, BoolArray
from hullmpc.control.models.base import Model
from hullmpc.control.models.linear import LinearModel

#: Errors may grow by this factor over a plan, which leaves its end about four digits.
LARGEST_GROWTH = 1e12
#: By the time that ρᵏ has reached this, a single unstable mode outweighs the others.
_SETTLED = 20.0
#: Powers of A are cut off here, so that products with them stay finite.
_HUGE = 1e150


@lru_cache(maxsize=256)
def growth_rate(model: Model) -> float:
    """ρ, the factor of at least 1 by which an error grows in each inner step in the long run.

    Nothing is known about a nonlinear model, and it gets 1.
    """
    if not isinstance(model, LinearModel):
        return 1.0
    steered = _steered(model)
    return float(np.abs(np.linalg.eigvals(model.A[np.ix_(steered, steered)])).max(initial=1.0))


def _steered(model: LinearModel) -> BoolArray:
    """The states that an input reaches. No plan has to hold the others in balance."""
    reached = np.asarray(model.B.any(axis=1))
    for _ in range(model.n_states):
        reached = reached | model.A[:, reached].any(axis=1)
    return reached


@lru_cache(maxsize=256)
def longest_horizon(model: Model) -> int:
    """The longest horizon, within ``limits.HORIZON``, whose plans rounding does not spoil."""
    rate = growth_rate(model)
    if not isinstance(model, LinearModel) or rate <= _SETTLED ** (1 / limits.HORIZON):
        return limits.HORIZON
    steered = _steered(model)
    step = (model.A * (model.scales / model.scales[:, None]))[np.ix_(steered, steered)] / rate
    # Repeated poles grow faster than ρᵏ. That shows in (A/ρ)ᵏ, which else stays at its first size.
    power, first = np.eye(len(step)), 1.0
    for horizon in range(1, limits.HORIZON + 1):
        power = power @ step
        size = float(np.abs(power).max())
        if rate ** (horizon - 1) < _SETTLED:
            first = max(first, size)
        if rate**horizon * max(1.0, size / first) > LARGEST_GROWTH:
            return max(1, horizon - 1)
    return limits.HORIZON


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
    return (
        f"the model is unstable, so a rounding error grows by a factor of {growth_rate(model):.4g} "
        f"at each inner step, and after {horizon} steps the agent would not be where its plan "
        f"says; use a shorter horizon, at most {longest}"
    )
