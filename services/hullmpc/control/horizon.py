"""Horizon rules: how many inner steps keep every outer step feasible.

With u the smallest input limit, V the first diameter and v the largest first speed:

    paper   single: ⌈V/u⌉    double: max(2, ⌈2v/u⌉ + 2⌈√(V/u)⌉)
    auto    single: ⌈V/u⌉    double: max(2, b + 2⌈√((V + v(b+1)/2)/u)⌉), b = ⌈v/u⌉

``auto`` brakes in b steps and then moves from rest to rest, which needs ``terminal: rest``.
"""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hullmpc import limits
from hullmpc.arrays import Array
from hullmpc.control import arguments
from hullmpc.control.design import Design
from hullmpc.control.models.integrators import INTEGRATORS
from hullmpc.control.models.linear import LinearModel
from hullmpc.control.rest_bounds import rest_conflict
from hullmpc.control.rounding import longest_horizon
from hullmpc.control.steering import steers
from hullmpc.errors import BadValue

_TRIED_ONE_BY_ONE = 32


def fleet_horizon(
    rule: str,
    groups: Sequence[tuple[Design, Array]],
    diameter: float,
    longest: int = limits.HORIZON,
) -> int:
    """The largest horizon that ``rule`` gives any group of (design, first states (K, n)).

    It is never too long for an unstable model. Advice names no horizon above ``longest``.
    """
    arguments.choice("horizon", rule, ("auto", "paper"))
    stable = min(longest_horizon(design.model) for design, _ in groups)
    longest = min(longest, stable)
    at_most = f", at most {longest}," * (0 < longest < limits.HORIZON)
    horizons = [1]
    extremes: dict[str, tuple[float, float]] = {}
    for design, states in groups:
        name = design.model.name
        if name in INTEGRATORS:
            limit, speed = extremes.get(name, (math.inf, 0.0))
            extremes[name] = min(limit, _limit(design)), max(speed, _speed(design, states))
            continue
        shown = _shown_horizon(design, states, diameter)
        if shown is None:
            cause = _why_no_rule(design, states, diameter, longest)
            raise BadValue("horizon", rule, f"{cause}; write a number of steps{at_most[:-1]}")
        horizons.append(shown)
    for name, (limit, speed) in extremes.items():
        horizons.append(_integrator_horizon(rule, name, limit, speed, diameter))
    remedy = f"raise input_limit, or give a shorter horizon{at_most} with `on_infeasible: relax`"
    limits.require(f"the `{rule}` horizon", max(horizons), limits.HORIZON, remedy)
    if max(horizons) > stable:
        cause = f"some agents need {max(horizons)} steps, too many for an unstable model of others"
        raise BadValue("horizon", rule, f"{cause}; {remedy}")
    return max(horizons)


def feasibility(
    design: Design, states: Array, diameter: float, horizon: int, longest: int = limits.HORIZON
) -> tuple[bool, str]:
    """Whether these agents' problems are feasible at every outer step, and the reason.

    ``longest`` is the longest horizon that their fleet may have.
    """
    if design.bounded:
        return False, "with state bounds no horizon rule is a guarantee"
    needed = _needed(design, states, diameter)
    if needed is None:
        return False, _why_no_rule(design, states, diameter, longest)
    if horizon < needed:
        reason = f"the guarantee needs a horizon of {needed:.6g}, and it is {horizon}"
        beyond = f"; this fleet can have at most {longest}, so raise input_limit"
        return False, reason + beyond * (needed > longest)
    return (
        True,
        f"the barycenter can always be reached in {needed} steps, and the horizon is {horizon}",
    )


def _limit(design: Design) -> float:
    return float(design.input_limit.min())


def _speed(design: Design, states: Array) -> float:
    part = design.model.velocity
    return 0.0 if part is None else float(np.linalg.norm(states[:, part], axis=1).max())


def _up(value: float) -> int:
    """⌈value⌉, forgiving the rounding of a quotient such as 1.1 / 0.1."""
    return math.ceil(min(value, 1e100) * (1 - 1e-12))


def _integrator_horizon(rule: str, name: str, limit: float, speed: float, diameter: float) -> int:
    if name == "single_integrator":
        return max(1, _up(diameter / limit))
    if rule == "paper":
        return max(2, _up(2 * speed / limit) + 2 * _up(math.sqrt(diameter / limit)))
    braking = _up(speed / limit)
    distance = diameter + speed * (braking + 1) / 2
    return max(2, braking + 2 * _up(math.sqrt(distance / limit)))


def _comes_to_rest(design: Design) -> bool:
    return design.model.holds and (design.terminal == "rest" or design.model.rest_count == 0)


def _why_no_rule(design: Design, states: Array, diameter: float, longest: int) -> str:
    model = design.model
    if not isinstance(model, LinearModel) and (_comes_to_rest(design) or not model.holds):
        return f"the model {model.name} has no horizon rule"
    if not model.holds:
        return "feasibility cannot be shown for a model that needs input to hold its output"
    if not _comes_to_rest(design):
        resting = replace(design, terminal="rest")
        needed = _needed(resting, states, diameter)
        mended = needed is not None and needed <= longest and not rest_conflict(resting)
        return (
            "feasibility cannot be shown with `terminal: free`, which leaves the speed at the end "
            f"of a step unbounded{' (`terminal: rest` mends that)' * mended}"
        )
    tried = longest_horizon(model)
    unstable = ", and it is too unstable for a longer one" * (tried < limits.HORIZON)
    return f"feasibility cannot be shown for this model with any horizon up to {tried:,}{unstable}"


def _needed(design: Design, states: Array, diameter: float) -> int | None:
    """The horizon from which on feasibility is shown, state bounds aside."""
    name = design.model.name
    if name in INTEGRATORS and _comes_to_rest(design):
        return _integrator_horizon("auto", name, _limit(design), _speed(design, states), diameter)
    return _shown_horizon(design, states, diameter)


def _shown_horizon(design: Design, states: Array, diameter: float) -> int | None:
    """The smallest horizon found in which the agents can come to rest anywhere within V."""
    model = design.model
    if not _comes_to_rest(design):
        return None
    if not isinstance(model, LinearModel):
        return model.auto_horizon(design.input_limit, design.box, states, diameter)
    moving = np.unique(states - states @ model.C.T @ model.lift.T, axis=0)

    def suffices(horizon: int) -> bool:
        return steers(design, model, moving, diameter, horizon)

    longest = longest_horizon(model)
    low = min(_TRIED_ONE_BY_ONE, longest)
    for horizon in range(1, low + 1):
        if suffices(horizon):
            return horizon
    while low < longest:
        high = min(2 * low, longest)
        if suffices(high):
            return bisect_left(range(high), True, low + 1, key=suffices)
        low = high
    return None
