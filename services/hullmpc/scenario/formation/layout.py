"""From the key ``formation`` to each agent's offset and, with ``at``, its goal."""

import logging
from collections.abc import Mapping
from decimal import ROUND_CEILING, Context
from typing import Any

import numpy as np

from hullmpc import limits
from hullmpc.arrays import Array, IntArray
from hullmpc.control.placing import misplaced_goals
from hullmpc.errors import ScenarioError, shown
from hullmpc.scenario.agents.grouping import GroupedAgents
from hullmpc.scenario.agents.roster import Roster
from hullmpc.scenario.files.access import Files
from hullmpc.scenario.files.source import within
from hullmpc.scenario.formation.assignment import assign, centered
from hullmpc.scenario.formation.places import (
    SHAPES,
    Places,
    in_dimension,
    read_places,
    shape_places,
)
from hullmpc.scenario.resolved import fleet_outputs
from hullmpc.scenario.spacing import close_pair

_log = logging.getLogger(__name__)


def require_unplaced(roster: Roster, defaults: Mapping[str, Any]) -> None:
    """Raise ``ScenarioError`` if an offset or a goal is given beside the formation."""
    remedies = {"offset": "", "goal": " (`at` says where a formation goes)"}
    for key, remedy in remedies.items():
        owners = ["defaults"] * (key in defaults) + [
            f"agent {shown(roster.ids[batch.members[0]])}"
            for batch in roster.batches
            if key in batch.start
        ]
        if owners:
            raise ScenarioError(
                f"{owners[0]}: {key} is given, but formation gives every agent its place; remove "
                f"one of the two{remedy}"
            )


def in_formation(
    fleet: GroupedAgents,
    roster: Roster,
    spec: Mapping[str, Any],
    files: Files,
    separation: Array | None,
) -> GroupedAgents:
    """The fleet with the offsets and the goals that ``spec``, the value of the key, gives it."""
    ids, (count, dimension) = roster.ids, fleet.offsets.shape
    shape = next((key for key in SHAPES if key in spec), None)
    if "file" in spec:
        places = read_places(files.source("formation", spec), spec, dimension, roster.origin)
    with within("formation"):
        if shape:
            places = shape_places(shape, spec[shape], count, dimension)
        elif "points" in spec:
            places = Places(np.array(spec["points"]))
        if (given := len(places.points)) != count:
            raise ScenarioError(
                f"it has {given:,} place{'s' * (given > 1)} for {count:,} "
                f"agent{'s' * (count > 1)}; give one place for each agent"
            )
        offsets = in_dimension(places.points, dimension)
        if separation is not None:
            _require_roomy(places._replace(points=offsets), separation, shape, spec)
        goals = _goals(places, offsets, spec.get("at"))
        if goals is not None:
            offsets = centered(offsets)
        if (
            max(np.abs(each).max() for each in (offsets, goals) if each is not None)
            > limits.MAGNITUDE
        ):
            raise ScenarioError(
                f"a place is above the limit of {limits.MAGNITUDE:g}; use larger units"
            )
        if spec.get("assign", True):
            taken = assign(fleet_outputs(fleet.groups, fleet.states), offsets)
        else:
            taken = _as_listed(places, ids)
        fleet = fleet._replace(offsets=_frozen(offsets[taken]))
        if goals is None:
            return fleet
        _require_within_bounds(fleet, ids, goals[taken])
        return fleet._replace(goals=_frozen(goals[taken]))


def _frozen(array: Array) -> Array:
    array.flags.writeable = False
    return array


def _goals(places: Places, points: Array, at: Any) -> Array | None:
    """Where the places are, given as ``points`` in the fleet's dimension, if ``at`` fixes that."""
    dimension = points.shape[1]
    if at is None:
        return None
    if at == "given":
        if places.points.shape[1] < dimension:
            raise ScenarioError(
                "at is given, but the places have no height; add it, or write the center, as in "
                "`at: [0, 0, 1]`"
            )
        return points
    if len(at) != dimension:
        raise ScenarioError(f"at is {shown(list(at))}: write {dimension} numbers, like a position")
    return centered(points) + np.array(at, np.float64)


def _require_roomy(
    places: Places, separation: Array, shape: str | None, spec: Mapping[str, Any]
) -> None:
    """Refuse places that are too close, and say what size of a named shape would do."""
    if not (pair := close_pair(places.points, separation)):
        return
    if shape:
        # Rounding must not turn a spacing of 0.3 into one of 0.301.
        least = spec[shape] / max(pair.share, 1e-200) * (1 - 1e-10)
        enough = float(Context(3, ROUND_CEILING).create_decimal(least))
        raise ScenarioError(
            f"on this {shape} the places of {len(places.points):,} agents are "
            f"{pair.how_close(separation)}; a {SHAPES[shape]} of {enough:g} would do, as in "
            f"`{shape}: {enough:g}`"
        )
    first, second = (shown(places.ids[at]) if places.ids else f"number {at + 1}" for at in pair[:2])
    raise ScenarioError(
        f"the places {first} and {second} are {pair.how_close(separation)}; move them apart, or "
        "lower separation"
    )


def _as_listed(places: Places, ids: tuple[str, ...]) -> IntArray:
    """Each agent's place by its id, or in order where no place has the id of an agent."""
    index = {name: at for at, name in enumerate(places.ids or ())}
    if index.keys().isdisjoint(ids):
        if index:
            _log.warning("formation: no place has an agent's id, so they are taken in order")
        return np.arange(len(ids))
    if lacking := [agent for agent in ids if agent not in index]:
        known = set(ids)
        stranger = next(name for name in index if name not in known)
        raise ScenarioError(
            f"with `assign: false` each agent takes the place of its id, but agent "
            f"{shown(lacking[0])} has none, and the place {shown(stranger)} has no agent; make "
            "the ids agree, or remove them from the file to take the places in order"
        )
    return np.array([index[agent] for agent in ids])


def _require_within_bounds(fleet: GroupedAgents, ids: tuple[str, ...], goals: Array) -> None:
    for group in fleet.groups:
        for row, error in misplaced_goals(group.design, goals[group.members]):
            agent = shown(ids[group.members[row]])
            cause = error.problem.replace("move the goal", "move or shrink the formation")
            raise ScenarioError(f"the place of agent {agent} is {shown(error.value)}: {cause}")
