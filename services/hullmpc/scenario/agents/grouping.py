"""From the agents as given to designs, first states and offsets."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from hullmpc import limits
from hullmpc.arrays import Array, IntArray
from hullmpc.control.design import Design
from hullmpc.control.models.lookup import model_dimension
from hullmpc.control.placing import misplaced_goals, misplaced_starts
from hullmpc.errors import BadValue, LimitError, ScenarioError, shown
from hullmpc.scenario.agents.roster import Batch, Roster, kind_of


@dataclass(frozen=True, eq=False)
class Group:
    """Like agents: those with the indices ``members``, ascending, share ``design``."""

    design: Design
    members: IntArray


class GroupedAgents(NamedTuple):
    """Like agents, and everyone's first state (agents, n) and offset (agents, d)."""

    groups: tuple[Group, ...]
    states: Array
    offsets: Array
    goals: Array | None  #: (agents, d), with NaN for an agent without one; None if no agent has


def build_fleet(
    roster: Roster, defaults: Mapping[str, Any], models: Mapping[str, Any] | None, **timing: Any
) -> GroupedAgents:
    """Check every agent key. The work for a design is done once, however many agents share it.

    ``timing`` holds the scenario's ``dt`` and ``cruise``, where it gives them.
    """
    built: dict[object, Design] = {}
    members: dict[Design, list[IntArray]] = {}
    parts, dimension = [], 0
    for given in roster.batches:
        batch = given.with_defaults(defaults)
        with _blamed(roster.ids[batch.members[0]], given, defaults):
            own = _dimension(batch, dimension, models)
            dimension = dimension or own
            kind = kind_of(given.keys)
            if kind not in built:
                built[kind] = Design.build(
                    dimension=dimension, models=models, **batch.keys, **timing
                )
            design = built[kind]
            states = _first_states(batch, design)
            parts.append(
                (batch.members, states, _offsets(batch, dimension), _goals(batch, dimension))
            )
        _require_within_bounds(design, states, batch, roster)
        members.setdefault(design, []).append(batch.members)

    count = len(roster.ids)
    groups = tuple(Group(key, np.sort(np.concatenate(each))) for key, each in members.items())
    width = max(group.design.model.n_states for group in groups)
    fleet = GroupedAgents(groups, np.zeros((count, width)), np.zeros((count, dimension)), None)
    for rows, states, offsets, _ in parts:
        fleet.states[rows, : states.shape[1]], fleet.offsets[rows] = states, offsets
    fleet.states.flags.writeable = fleet.offsets.flags.writeable = False
    if all(goals is None for *_, goals in parts):
        return fleet
    points = np.full((count, dimension), np.nan)
    for rows, *_, goals in parts:
        points[rows] = np.nan if goals is None else goals
    points.flags.writeable = False
    return fleet._replace(goals=points)


@contextmanager
def _blamed(agent: str, given: Batch, defaults: Mapping[str, Any]) -> Iterator[None]:
    """Name the agent in an error, and ``defaults`` when the value came from there."""
    try:
        yield
    except BadValue as error:
        key = error.key.partition(".")[0]
        inherited = key in defaults and key not in given.keys and key not in given.start
        origin = "defaults." if inherited else ""
        # The schema holds lists as tuples; the user wrote brackets.
        value = np.array(error.value, object) if type(error.value) is tuple else error.value
        cause = BadValue(error.key, value, error.problem)
        raise ScenarioError(f"agent {shown(agent)}: {origin}{cause}") from None
    except ScenarioError as error:
        kind = LimitError if isinstance(error, LimitError) else ScenarioError
        raise kind(f"agent {shown(agent)}: {error}") from None


def _dimension(batch: Batch, fleet: int, models: Mapping[str, Any] | None) -> int:
    """The batch's output dimension, which must be the fleet's once that is known (not 0)."""
    start, model = batch.start, batch.keys.get("model", "single_integrator")
    if "state" in start and len(start.keys() - {"offset", "goal"}) > 1:
        raise BadValue(
            "state", start["state"][0], "give it or position, velocity and heading, not both"
        )
    if "state" not in start and "position" not in start:
        raise ScenarioError("the key position is missing; add it, as in `position: [0, 0]`")
    key = "state" if "state" in start else "position"
    value = start[key][0]
    fixed = model_dimension(model, models)
    if fixed is not None:
        if fleet and fixed != fleet:
            problem = f"its output has {fixed} numbers but the first agent's has {fleet}"
            raise BadValue("model", model, f"{problem}; all agents must agree in one space")
        return fixed
    if key == "state":
        name = model["name"] if isinstance(model, Mapping) else model
        each = 1 if name == "single_integrator" else 2
        return fleet or max(len(value) // each, 1)
    if fleet and len(value) != fleet:
        raise BadValue(key, value, f"write {fleet} numbers, as for the first agent")
    limits.require("the length of position, the dimension,", len(value), limits.DIMENSION)
    return len(value)


def _first_states(batch: Batch, design: Design) -> Array:
    model, start = design.model, batch.start
    if "state" not in start:
        # The model checks the first agent's keys; the others have the same shapes.
        first: dict[str, Any] = {key: start[key][0] for key in start.keys() - {"offset", "goal"}}
        model.first_state(**first)
        states: Array = start["position"] @ model.placement.T
        for row in np.flatnonzero(~(np.abs(states).max(axis=1) <= limits.MAGNITUDE))[:1]:
            problem = f"its state is above the limit of {limits.MAGNITUDE:g}; use larger units"
            raise BadValue("position", start["position"][row], problem)
        if "velocity" in start:
            states[:, model.velocity] = start["velocity"]
        if "heading" in start:
            states[:, model.heading] = start["heading"]
        return states
    if start["state"].shape[1] != model.n_states:
        names = ", ".join(model.state_names)
        raise BadValue("state", start["state"][0], f"write {model.n_states} numbers: {names}")
    return start["state"]


def _offsets(batch: Batch, dimension: int) -> Array:
    offsets = batch.start.get("offset", np.zeros(1))
    if offsets.ndim > 1 and offsets.shape[1] != dimension:
        raise BadValue("offset", offsets[0], f"write {dimension} numbers, like a position")
    return offsets.reshape(len(offsets), -1)


def _goals(batch: Batch, dimension: int) -> Array | None:
    goals = batch.start.get("goal")
    if goals is not None and goals.shape[1] != dimension:
        raise BadValue("goal", goals[0], f"write {dimension} numbers, like a position")
    return goals


def _require_within_bounds(design: Design, states: Array, batch: Batch, roster: Roster) -> None:
    goals = batch.start.get("goal")
    unreachable = () if goals is None else misplaced_goals(design, goals)
    for row, error in chain(misplaced_starts(design, states), unreachable):
        with _blamed(roster.ids[batch.members[row]], batch, {}):
            raise error
