"""``agents: {run: DIR}``: the agents of an earlier run, where that run ended."""

import logging
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hullmpc.arrays import Array
from hullmpc.control.convex_limits import OPTIONAL_LIMITS
from hullmpc.control.design import Design
from hullmpc.control.limit import Limit
from hullmpc.control.models.base import Model
from hullmpc.control.models.lookup import model_dimension, resolve_model
from hullmpc.control.tolerances import CONSTRAINT, ROUNDING
from hullmpc.errors import ScenarioError, shown
from hullmpc.scenario.agents.roster import Batch, Roster, numbers
from hullmpc.scenario.origin import Origin
from hullmpc.scenario.resolved import Scenario, first_states

Models = Mapping[str, Any] | None

#: The values of the agent keys that ``Design.to_keys`` may leave out.
_UNSET: dict[str, Any] = {
    "input_limit": 1.0,
    "input_norm": "box",
    **dict.fromkeys(("input_min", "input_max", "stride", *OPTIONAL_LIMITS)),
}
#: Rounds of moving a state back inside its limits. A corner of a polytope takes several.
_SWEEPS = 100

_log = logging.getLogger(__name__)


class RunEnd(NamedTuple):
    """The scenario of a run that has ended, and its last states (agents, n)."""

    scenario: Scenario
    states: Array


#: Reads the run in a directory, or raises ``ScenarioError``. Records are built on scenarios, so
#: this package is handed the function and knows nothing of them.
RunReader = Callable[[Path, Models], RunEnd]


def continued(
    end: RunEnd, keys: Mapping[str, Any], models: Models
) -> tuple[Roster, Mapping[str, Any]]:
    """The agents of the run, and the new scenario's ``keys`` with the run's ``dt`` as a default.

    Each agent keeps its model, limits and weights. The new ``defaults`` replace those that all
    agents shared.
    """
    earlier, defaults = end.scenario, keys.get("defaults") or {}
    kinds = [_UNSET | group.design.to_keys() for group in earlier.groups]
    replaced = {*defaults, *(("input_min", "input_max") if "input_limit" in defaults else ())}
    replaced = {key for key in replaced if all(own.get(key) == kinds[0].get(key) for own in kinds)}
    if "model" in replaced:
        _require_fit(earlier.groups[0].design, defaults["model"], models)
    if earlier.separation is not None and "separation" not in keys:
        _log.warning(
            "the run that the agents come from kept a separation, and this scenario has none; "
            "add the key, or write `separation: null` if that is meant"
        )
    batches = []
    for group, own, (design, first) in zip(
        earlier.groups, kinds, first_states(earlier.groups, earlier.states), strict=True
    ):
        last = _within_limits(design, first, end.states[group.members, : first.shape[1]])
        kept = {key: value for key, value in own.items() if key not in replaced}
        batches.append(Batch(group.members, kept, {"state": last}))
    if earlier.origin and keys.get("origin") and Origin(**keys["origin"]) != earlier.origin:
        raise ScenarioError(
            f"origin differs from that of the run in agents.run, {earlier.origin._asdict()}; "
            "remove the key to keep that one"
        )
    numbered = earlier.agents == numbers(len(earlier.agents))
    roster = Roster(earlier.agents, tuple(batches), numbered, earlier.origin)
    return roster, {"dt": earlier.dt, **keys} if earlier.timed else keys


def _require_fit(design: Design, model: object, models: Models) -> None:
    """Refuse a model whose states mean something else than those of the run."""
    old = design.model
    new = resolve_model(model, model_dimension(model, models) or old.dimension, models, design.dt)

    def states(of: Model) -> str:
        return ", ".join(of.state_names)

    if not np.array_equal(new.C, old.C) or new.heading != old.heading:
        raise ScenarioError(
            f"defaults.model is {shown(model)}: it has the states {states(new)}, but the run in "
            f"agents.run ended with the states {states(old)} of the model {old.name}; remove the "
            "key to keep that model"
        )


def _within_limits(design: Design, first: Array, last: Array) -> Array:
    """The last states (K, n), with those that passed a limit by a plan's tolerance put on it."""
    on_states = [limit for limit in design.limits if limit.on_states]
    both = np.vstack([first, last])
    slack = 10 * CONSTRAINT * max(np.ptp(both, axis=0)) + ROUNDING * np.abs(both).max(axis=0)
    moved = last
    for _ in range(_SWEEPS):
        before = moved
        for limit in on_states:
            moved = _projected(limit, moved)
        if np.array_equal(moved, before):
            break
    return np.where((np.abs(moved - last) <= slack).all(axis=1, keepdims=True), moved, last)


def _projected(limit: Limit, states: Array) -> Array:
    """The states, moved onto a ball that they are outside of, or onto each such row in turn."""
    if limit.ball:
        values = states @ limit.state.T
        lengths = np.maximum(np.linalg.norm(values, axis=1, keepdims=True), limit.radius)
        excess = values * (1 - limit.radius / lengths)
        return np.asarray(states - excess @ np.linalg.pinv(limit.state).T)
    for row, lower, upper in zip(limit.state, limit.lower, limit.upper, strict=True):
        values = states @ row
        states = states - np.outer(values - np.clip(values, lower, upper), row / (row @ row))
    return states
