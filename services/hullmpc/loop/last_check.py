"""The check that every pair is clear at every instant, without which no plan is applied.

It trusts neither the rounds nor the agents: it puts the inputs through the models again.
"""

from typing import NamedTuple

import numpy as np

from hullmpc.arrays import Array, IntArray
from hullmpc.control.separation.near import near_pairs
from hullmpc.control.separation.paths import Paths, approaches
from hullmpc.control.tolerances import CLEARANCE, ROUNDING
from hullmpc.errors import Infeasible, SolverError, shown
from hullmpc.record.step_plans import StepPlans
from hullmpc.scenario.motion import traces
from hullmpc.scenario.resolved import Scenario


class _Breach(NamedTuple):
    distance: float  #: in separations
    first: int
    second: int


def required(paths: Paths, first: IntArray, second: IntArray, leeway: float = 1.0) -> Array:
    """The distance, in separations, that each pair must keep, less a share of the tolerance.

    A pair that a disturbance has left too close must not come closer.
    """
    starts = np.abs(paths.points[..., 0]).max(axis=0)
    noise = 4 * ROUNDING * (np.maximum(starts[first], starts[second]) + 100)
    least = np.minimum(1 - leeway * CLEARANCE, paths.apart(first, second, 0))
    return np.asarray(least - leeway * noise)


def require_clear(scenario: Scenario, step: int, states: Array, plans: StepPlans) -> None:
    """Raise ``Infeasible``, naming the pair that comes nearest, unless all pairs are clear."""
    assert scenario.separation is not None
    planned = traces(scenario, step, states, plans.inputs, disturbed=False)
    paths = Paths.of(planned, scenario.separation)
    if not (finite := np.isfinite(paths.values).all(axis=(0, 2))).all():
        raise SolverError("its path is not finite", scenario.agents[int(finite.argmin())], step)
    breaches = []
    for first, second, distance in near_pairs(paths, 1.0):
        short = np.flatnonzero(distance < required(paths, first, second))
        if len(short):
            worst = short[distance[short].argmin()]
            breaches.append(_Breach(float(distance[worst]), int(first[worst]), int(second[worst])))
    if breaches:
        breach = min(breaches)
        idle = np.broadcast_to(scenario.idle_inputs()[:, None], plans.inputs.shape)
        coasting = traces(scenario, step, states, idle, disturbed=False)
        cause = _describe(scenario, paths, Paths.of(coasting, scenario.separation), plans, breach)
        raise Infeasible(cause, scenario.agents[breach.first], step)


def _room(paths: Paths, breach: _Breach) -> Array:
    """By how many separations the pair is clear in each inner step, (M,)."""
    pair = np.array([breach.first]), np.array([breach.second])
    return np.asarray(approaches(paths.between(*pair), 1.0).distance[0] - required(paths, *pair))


def _too_fast(planned: Array, coasting: Array) -> bool:
    """Whether a pair's own speed carries it too close, from its ``_room`` with and without plans.

    Braking that is too weak to stop it delays the contact, but at most to twice the time.
    """
    unavoided, unplanned = (int((room < 0).argmax()) for room in (planned, coasting))
    return bool((coasting < 0).any()) and unplanned <= unavoided <= 2 * unplanned + 1


def _describe(
    scenario: Scenario, paths: Paths, coasting: Paths, plans: StepPlans, breach: _Breach
) -> str:
    pair, room = [breach.first, breach.second], _room(paths, breach)
    if absent := [shown(scenario.agents[each]) for each in pair if plans.missing[each]]:
        remedy = (
            f"{' and '.join(absent)} gave no answer, and so could not give way. Try "
            "`on_missing: wait`, or a longer `deadline`"
        )
    elif _too_fast(room, _room(coasting, breach)):
        remedy = (
            "They start too close together for the speed at which they approach. Try a larger "
            "input_limit, starts that are farther apart, or a smaller separation"
        )
        if any(scenario.design_of(each).terminal == "free" for each in pair):
            remedy += "; or `terminal: rest`, so that no step ends at speed"
    else:
        remedies = [f"a longer horizon than {scenario.horizon}", "a smaller separation"]
        if any(scenario.design_of(each).bounded for each in pair):
            remedies.append("wider state bounds")
        remedy = (
            f"Try {'; '.join(remedies)}; a larger input_limit; or a `formation` with `assign`, "
            "which avoids most crossings"
        )
    share = np.floor(breach.distance * 1e4) / 100
    return (
        f"it cannot be kept clear of agent {shown(scenario.agents[breach.second])}. After "
        f"{plans.rounds} rounds their plans still come within {share:g}% of the separation, at "
        f"inner step {room.argmin()}. {remedy}"
    )
