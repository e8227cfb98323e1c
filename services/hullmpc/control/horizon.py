"""Horizon rules: how many inner steps keep every outer step feasible.

With u the smallest input limit, V the first diameter and v the largest first speed:

    paper   single: ⌈V/u⌉    double: max(2, ⌈2v/u⌉ + 2⌈√(V/u)⌉)
    auto    single: ⌈V/u⌉    double: max(2, b + 2⌈√((V + v(b+1)/2)/u)⌉), b = ⌈v/u⌉

``auto`` brakes in b steps and then moves from rest to rest, which needs ``terminal: rest``.
"""

import math
from bisect import bisect_left
from collections.abc import Iterable

import numpy as np

from hullmpc import limits
from hullmpc.arrays import Array
from hullmpc.control import arguments
from hullmpc.control.design import Design
from hullmpc.control.models.integrators import INTEGRATORS
from hullmpc.control.models.linear import LinearModel
from hullmpc.control.reach import input_effects
from hullmpc.errors import BadValue

_TRIED_ONE_BY_ONE = 32


def fleet_horizon(rule: str, groups: Iterable[tuple[Design, Array]], diameter: float) -> int:
    """The largest horizon that ``rule`` gives any group of (design, first states (K, n))."""
    arguments.choice("horizon", rule, ("auto", "paper"))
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
            raise BadValue("horizon", rule, f"{_why_no_rule(design)}; write a number of steps")
        horizons.append(shown)
    for name, (limit, speed) in extremes.items():
        horizons.append(_integrator_horizon(rule, name, limit, speed, diameter))
    limits.require(
        f"the `{rule}` horizon",
        max(horizons),
        limits.HORIZON,
        "raise input_limit, or give a shorter horizon with `on_infeasible: relax`",
    )
    return max(horizons)


def feasibility(design: Design, states: Array, diameter: float, horizon: int) -> tuple[bool, str]:
    """Whether these agents' problems are feasible at every outer step, and the reason."""
    if design.bounded:
        return False, "with state bounds no horizon rule is a guarantee"
    name = design.model.name
    needed: int | None
    if name in INTEGRATORS and _comes_to_rest(design):
        needed = _integrator_horizon("auto", name, _limit(design), _speed(design, states), diameter)
    else:
        needed = _shown_horizon(design, states, diameter)
    if needed is None:
        return False, _why_no_rule(design)
    if horizon < needed:
        return False, f"the guarantee needs a horizon of {needed:.6g}, and it is {horizon}"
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


def _why_no_rule(design: Design) -> str:
    model = design.model
    if not isinstance(model, LinearModel) and (_comes_to_rest(design) or not model.holds):
        return f"the model {model.name} has no horizon rule"
    if not model.holds:
        return "feasibility cannot be shown for a model that needs input to hold its output"
    if not _comes_to_rest(design):
        return (
            "feasibility cannot be shown with `terminal: free`, which leaves the speed at the end "
            "of a step unbounded (`terminal: rest` mends that)"
        )
    return f"feasibility cannot be shown for this model with any horizon up to {limits.HORIZON:,}"


def _shown_horizon(design: Design, states: Array, diameter: float) -> int | None:
    """The smallest horizon found in which the agents can come to rest anywhere within V."""
    model = design.model
    if not _comes_to_rest(design):
        return None
    if not isinstance(model, LinearModel):
        return model.auto_horizon(design.input_limit, design.box, states, diameter)
    moving = np.unique(states - states @ model.C.T @ model.lift.T, axis=0)

    def suffices(horizon: int) -> bool:
        return _steers(design, model, moving, diameter, horizon)

    for horizon in range(1, _TRIED_ONE_BY_ONE + 1):
        if suffices(horizon):
            return horizon
    low = _TRIED_ONE_BY_ONE
    while low < limits.HORIZON:
        high = min(2 * low, limits.HORIZON)
        if suffices(high):
            return bisect_left(range(high), True, low + 1, key=suffices)
        low = high
    return None


def _steers(design: Design, model: LinearModel, moving: Array, reach: float, horizon: int) -> bool:
    """Whether the least-norm inputs to rest at any output within ``reach`` keep the limits.

    They are the sum of a part that stops the agent where it is and a part linear in the move.
    Later outer steps start at rest and need only the second.
    """
    free, forced = input_effects(model, np.vstack([model.C, model.rest_rows]), horizon)
    if not np.abs(forced).max() < 1e12 or not np.abs(free).max() < 1e12:
        return False
    inverse = np.linalg.pinv(forced, 1e-12)
    wanted = np.hstack([np.eye(len(free), model.dimension) * reach, free @ moving.T])
    if np.abs(forced @ inverse @ wanted - wanted).max() > 1e-9 * np.abs(wanted).max():
        return False
    move = inverse[:, : model.dimension].reshape(horizon, model.n_inputs, -1) * reach
    room = design.input_limit - (
        np.linalg.norm(move, axis=2) if design.box else np.linalg.norm(move, 2, (1, 2))[:, None]
    )
    if room.min() < 0:
        return False
    stops = (inverse @ free).reshape(horizon, model.n_inputs, -1)
    for stop, left in zip(stops, room, strict=True):
        inputs = moving @ stop.T
        if (
            (np.abs(inputs) if design.box else np.linalg.norm(inputs, axis=1)[:, None]) > left
        ).any():
            return False
    return True
