"""The agents as they were given: listed, drawn at random, or read from a file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from hullmpc import limits
from hullmpc.arrays import Array, IntArray
from hullmpc.errors import ScenarioError, shown
from hullmpc.scenario.origin import Origin

#: The agent keys that differ from agent to agent. All others make up a ``Design``.
START_KEYS = ("position", "velocity", "heading", "state", "offset", "goal")
_PARTS = START_KEYS[:3]
#: Kinds of agent in a fleet. Each has its own factorized problem.
DESIGNS = 10_000


@dataclass(frozen=True)
class Batch:
    """Agents that were given the same keys, with equal values for all but ``START_KEYS``."""

    members: IntArray
    keys: Mapping[str, Any]
    #: Each start key's values, with one row a member.
    start: Mapping[str, Array]

    def with_defaults(self, defaults: Mapping[str, Any]) -> "Batch":
        """The batch with the keys that it lacks taken from ``defaults``.

        An agent's ``state`` replaces a default position, velocity and heading, and the reverse.
        """
        replaced = _PARTS if "state" in self.start else ("state",) * ("position" in self.start)
        start = {
            key: np.broadcast_to(defaults[key], (len(self.members), *np.shape(defaults[key])))
            for key in START_KEYS
            if key in defaults and key not in replaced
        }
        keys = {key: value for key, value in defaults.items() if key not in START_KEYS}
        return Batch(self.members, {**keys, **self.keys}, {**start, **self.start})


@dataclass(frozen=True)
class Roster:
    """The ids in order, and the agents in batches, ordered by their first member."""

    ids: tuple[str, ...]
    batches: tuple[Batch, ...]
    #: Nobody gave an id: they are the agents' numbers.
    numbered: bool = False
    #: Where on the Earth the positions count from, if they were latitudes and longitudes.
    origin: Origin | None = None

    @cached_property
    def known(self) -> frozenset[str]:
        """The ids as a set."""
        return frozenset(self.ids)


def numbers(count: int) -> tuple[str, ...]:
    """The default ids."""
    return tuple(map(str, range(1, count + 1)))


def table_roster(ids: Sequence[str] | None, start: Mapping[str, Array]) -> Roster:
    """Agents that differ only in where they start."""
    count = len(next(iter(start.values())))
    batch = Batch(np.arange(count), {}, start)
    return Roster(numbers(count) if ids is None else tuple(ids), (batch,), ids is None)


def first_repeat(ids: Sequence[str]) -> tuple[int, int] | None:
    """The two places of the first id that occurs twice."""
    if len(set(ids)) == len(ids):
        return None
    seen: dict[str, int] = {}
    return next((seen[name], at) for at, name in enumerate(ids) if seen.setdefault(name, at) != at)


def _signature(value: object) -> object:
    """A hashable stand-in for a checked value of an agent key."""
    if isinstance(value, dict):
        return tuple((key, _signature(each)) for key, each in value.items())
    return value if value is None or isinstance(value, str | float | tuple) else id(value)


def kind_of(keys: Mapping[str, Any]) -> object:
    """Equal for agents that differ only in their ids and where they start."""
    return _signature({key: keys[key] for key in sorted(keys.keys() - {*START_KEYS, "id"})})


def listed_roster(agents: Sequence[Mapping[str, Any]]) -> Roster:
    """Agents written one by one."""
    ids = tuple(agent.get("id") or str(number) for number, agent in enumerate(agents, 1))
    if repeat := first_repeat(ids):
        raise ScenarioError(
            f"id is {shown(ids[repeat[0]])} for both agent number {repeat[0] + 1} and number "
            f"{repeat[1] + 1}: give each its own (an agent without an id takes its number)"
        )
    alike: dict[object, list[int]] = {}
    kinds, remedy = set[object](), "let agents share their model, limits and weights"
    for index, agent in enumerate(agents):
        likeness = [
            (key, (type(value) is tuple and len(value)) if key in START_KEYS else _signature(value))
            for key, value in agent.items()
            if key != "id"
        ]
        members = alike.setdefault(tuple(likeness), [])
        if not members:
            kinds.add(kind_of(agent))
            limits.require("the number of kinds of agent so far", len(kinds), DESIGNS, remedy)
        members.append(index)
    batches = []
    for members in alike.values():
        first = agents[members[0]]
        keys = {key: first[key] for key in first if key not in (*START_KEYS, "id")}
        start = {
            key: np.array([agents[index][key] for index in members])
            for key in START_KEYS
            if key in first
        }
        batches.append(Batch(np.array(members), keys, start))
    return Roster(ids, tuple(batches), not any("id" in agent for agent in agents))
