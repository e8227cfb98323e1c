"""Horizon rules: how many inner steps keep every outer step feasible.

``auto`` leaves time to brake, and then to move from rest to rest by the first diameter or by one
stride, which needs ``terminal: rest``. ``paper`` is the paper's formula for the integrators. With
u the smallest input limit, V the first diameter and v the largest first speed, all per inner step:

    paper   single: ⌈V/u⌉    double: max(2, ⌈2v/u⌉ + 2⌈√(V/u)⌉)
    auto    single: ⌈V/u⌉    double: max(2, b + 2⌈√((V + v(b+1)/2)/u)⌉), b = ⌈v/u⌉

Speed and rate limits lengthen ``auto``, as ``straight_moves`` works out.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hullmpc import limits
from hullmpc.arrays import Array
from hullmpc.control import arguments
from hullmpc.control.convex_limits import STATE_BOUNDS
from hullmpc.control.design import Design
from hullmpc.control.models.integrators import INTEGRATORS
from hullmpc.control.models.linear import LinearModel
from hullmpc.control.models.nonlinear import NonlinearModel
from hullmpc.control.problem import longest_allowed
from hullmpc.control.rest_bounds import rest_conflict
from hullmpc.control.rounding import longest_horizon
from hullmpc.control.steering import ruled_limits, shortest_horizon
from hullmpc.control.straight_moves import Axis, up
from hullmpc.errors import BadValue

Groups = Sequence[tuple[Design, Array]]


class _Straight(NamedTuple):
    """What the rule for integrators needs, per inner step."""

    axis: Axis
    speed: float  #: the largest first speed
    distance: float

    def worse(self, other: "_Straight") -> "_Straight":
        """The tighter limits and the longer way of the two."""
        ours, theirs = self.axis, other.axis
        tighter = (min(getattr(ours, k), getattr(theirs, k)) for k in ("push", "change", "speed"))
        axis = Axis(ours.order, *tighter)
        return _Straight(axis, max(self.speed, other.speed), max(self.distance, other.distance))

    def steps(self, rule: str) -> int:
        """The horizon by this rule."""
        axis = self.axis
        if rule == "auto":
            return max(axis.order, axis.steps(self.distance, self.speed))
        if axis.order == 1:
            return max(1, up(self.distance / axis.push))
        return max(2, up(2 * self.speed / axis.push) + 2 * up(math.sqrt(self.distance / axis.push)))


def fleet_horizon(rule: str, groups: Groups, diameter: float, longest: int = limits.HORIZON) -> int:
    """The largest horizon that ``rule`` gives any group of (design, first states (K, n)).

    It is never too long for an unstable model. Advice names no horizon above ``longest``.
    """
    arguments.choice("horizon", rule, ("auto", "paper"))
    stable = min(longest_horizon(design.model) for design, _ in groups)
    longest = min(longest, stable)
    at_most = f", at most {longest}," * (0 < longest < limits.HORIZON)
    seen = [_seen_from_frame(*group) for group in groups]
    horizons = _horizons(rule, seen, diameter)
    if any(design.bounded for design, _ in seen) and not all(0 < h <= longest for h in horizons):
        # State limits that leave no guarantee must not keep a run from trying.
        unbounded = [(design.without_state_limits(), states) for design, states in seen]
        horizons = _horizons(rule, unbounded, diameter)
    if not all(horizons):
        cause = _why_no_rule(*seen[horizons.index(0)], diameter, longest)
        raise BadValue("horizon", rule, f"{cause}; write a number of steps{at_most[:-1]}")
    looser = (
        "raise input_limit" if all(design.plain for design, _ in groups) else "loosen the limits"
    )
    remedy = f"{looser}, or give a shorter horizon{at_most} with `on_infeasible: relax`"
    if rule == "auto" and diameter:
        remedy += "; a short `stride` also shortens it"
    limits.require(f"the `{rule}` horizon", max(horizons), limits.HORIZON, remedy)
    if max(horizons) > stable:
        cause = f"some agents need {max(horizons)} steps, too many for an unstable model of others"
        raise BadValue("horizon", rule, f"{cause}; {remedy}")
    return max(horizons)


def _horizons(rule: str, groups: Groups, diameter: float) -> list[int]:
    """Each group's horizon, or 0 if it has none. Integrators of one kind share their extremes."""
    moves = [_straight(*group, diameter, rule) for group in groups]
    extremes: dict[str, _Straight] = {}
    for (design, _), move in zip(groups, moves, strict=True):
        if move:
            extremes[design.model.name] = move.worse(extremes.get(design.model.name, move))
    shared = {name: move.steps(rule) for name, move in extremes.items()}
    return [
        shared[design.model.name] if move else _shown_horizon(design, states, diameter) or 0
        for (design, states), move in zip(groups, moves, strict=True)
    ]


def feasibility(
    design: Design, states: Array, diameter: float, horizon: int, longest: int = limits.HORIZON
) -> tuple[bool, str]:
    """Whether these agents' problems are feasible at every outer step, and the reason.

    ``longest`` is the longest horizon that their fleet may have.
    """
    design, states = _seen_from_frame(design, states)
    if doubt := _unruled(design):
        return False, doubt
    needed = _needed(design, states, diameter)
    if needed is None:
        return False, _why_no_rule(design, states, diameter, longest)
    if horizon < needed:
        reason = f"the guarantee needs a horizon of {needed:.6g}, and it is {horizon}"
        beyond = f"; this fleet can have at most {longest}, so raise input_limit"
        return False, reason + beyond * (needed > longest)
    aim = "a stride can always be made" if design.stride < diameter else ""
    aim = aim or "the barycenter can always be reached"
    return True, f"{aim} in {needed} steps, and the horizon is {horizon}"


def _seen_from_frame(design: Design, states: Array) -> tuple[Design, Array]:
    return design.in_frame, states - design.cruise.origins(states) if design.cruise else states


def _unruled(design: Design) -> str:
    """What the design has that no rule allows for; empty if there is nothing."""
    model = design.model
    if isinstance(model, NonlinearModel):
        keys = [limit.key for limit in model.unruled(design.room)]
    else:
        if not model.holds:
            return "no horizon is a guarantee for a model that needs input to hold its output"
        kept = {limit.key: len(limit.lower) for limit in ruled_limits(design)}
        keys = [each.key for each in design.limits if kept.get(each.key) != len(each.lower)]
    if not keys:
        return ""
    if keys[0] in (STATE_BOUNDS, "state_polytope"):
        which = "state bounds" if keys[0] == STATE_BOUNDS else "a state_polytope"
        allowed = "the rules allow only for limits on velocities that may have either sign"
        return f"with {which} no horizon rule is a guarantee ({allowed})"
    return f"the horizon rule of the model {model.name} does not allow for {keys[0]}"


def _straight(design: Design, states: Array, diameter: float, rule: str) -> _Straight | None:
    """None unless the model is an integrator that may be pushed in every direction."""
    model, dt = design.model, design.dt
    if not (isinstance(model, LinearModel) and model.name in INTEGRATORS):
        return None
    push = change = speed = math.inf
    for limit in ruled_limits(design) if rule == "auto" else design.limits[:1]:
        if limit.before.any():
            change = min(change, limit.inner_radius(limit.now))
        elif limit.on_inputs:
            push = min(push, limit.inner_radius(limit.now))
        else:
            speed = min(speed, limit.inner_radius(limit.state))
    order = 1 if model.velocity is None else 2
    if not (each := dt**order) * min(push, change) > 0:
        return None
    first = 0.0 if order == 1 else float(np.linalg.norm(states[:, model.velocity], axis=1).max())
    distance = min(diameter, design.stride) if rule == "auto" else diameter
    return _Straight(Axis(order, push * each, change * each, speed * dt), first * dt, distance)


def _comes_to_rest(design: Design) -> bool:
    at_once = design.model.rest_count == 0 and design.given.input_rate_limit is None
    return design.model.holds and (design.terminal == "rest" or at_once)


def _why_no_rule(design: Design, states: Array, diameter: float, longest: int) -> str:
    model, one_way = design.model, not design.room.inputs.all()
    if model.holds and not _comes_to_rest(design):
        resting = replace(design, terminal="rest")
        needed = _needed(resting, states, diameter)
        mended = needed is not None and needed <= longest and not rest_conflict(resting)
        return (
            "feasibility cannot be shown with `terminal: free`, which leaves the speed at the end "
            f"of a step unbounded{' (`terminal: rest` mends that)' * mended}"
        )
    if one_way:
        return "feasibility cannot be shown where the limits allow an input only one sign"
    if not isinstance(model, LinearModel):
        return f"the model {model.name} has no horizon rule{' under cruise' * bool(design.frame)}"
    tried = longest_horizon(model)
    more = ", and it is too unstable for a longer one" * (tried < limits.HORIZON)
    if model.written.get("continuous") is False:
        more += " (A looks like a continuous-time matrix: does it need `continuous: true`?)"
    if design.frame and design.dt == 1:
        more += " (without dt, cruise is a distance per inner step: is that meant?)"
    return f"feasibility cannot be shown for this model with any horizon up to {tried:,}{more}"


def _needed(design: Design, states: Array, diameter: float) -> int | None:
    """The horizon from which on feasibility is shown, under the limits that a rule allows for."""
    if not _comes_to_rest(design):
        return None
    move = _straight(design, states, diameter, "auto")
    return move.steps("auto") if move else _shown_horizon(design, states, diameter)


def _shown_horizon(design: Design, states: Array, diameter: float) -> int | None:
    """The smallest horizon found in which the agents can stop anywhere within V or one stride."""
    model, distance = design.model, min(diameter, design.stride)
    if isinstance(model, NonlinearModel):
        return model.auto_horizon(design.room, states, distance) if _comes_to_rest(design) else None
    if model.name in INTEGRATORS or (model.holds and not _comes_to_rest(design)):
        return None
    if model.holds:
        return shortest_horizon(design, states, distance)
    # An agent that cannot rest may end a step at speed, which the next one then has to undo. So a
    # stride shortens little for it, and a model with states beyond its output gets twice the time.
    tried = (shortest_horizon(design, states, each) for each in dict.fromkeys([diameter, distance]))
    found = next(filter(None, tried), None)
    if found and model.n_states > model.dimension:
        return max(found, min(2 * found, longest_horizon(model), longest_allowed(design)))
    return found
