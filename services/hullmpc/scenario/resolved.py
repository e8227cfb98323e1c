"""A scenario with everything worked out: files read, random agents drawn, the horizon chosen."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, Literal

import numpy as np

from hullmpc.arrays import Array, IntArray
from hullmpc.control.design import Design, Lexicographic
from hullmpc.control.diameter import diameter
from hullmpc.scenario.agents.grouping import Group
from hullmpc.scenario.goals import Goals
from hullmpc.scenario.graphs.graph import Graph
from hullmpc.scenario.graphs.schedules import Cycle, Schedule
from hullmpc.scenario.origin import Origin

#: Agents or edges that become Python objects at a time, where a large scenario is listed.
PIECE = 20_000


@dataclass(frozen=True)
class Disturbance:
    """Seeded noise, uniform in ±``bound``, on every state component at every inner step."""

    bound: float
    seed: int


def first_states(groups: tuple[Group, ...], states: Array) -> list[tuple[Design, Array]]:
    """Each group's design with its members' states, without the padding."""
    return [(g.design, states[g.members, : g.design.model.n_states]) for g in groups]


def fleet_outputs(groups: tuple[Group, ...], states: Array) -> Array:
    """C x of every agent: (..., agents, n) to (..., agents, d)."""
    result = np.empty((*states.shape[:-1], groups[0].design.model.dimension))
    for group in groups:
        model = group.design.model
        members = slice(None) if len(groups) == 1 else group.members
        result[..., members, :] = model.outputs(states[..., members, : model.n_states])
    return result


@dataclass(frozen=True, eq=False, repr=False)
class Scenario:
    """What ``load_scenario`` returns. Two scenarios are equal when their mappings are."""

    name: str
    #: The ids. Every array with an axis of agents has this order.
    agents: tuple[str, ...]
    dimension: int
    groups: tuple[Group, ...]
    #: First states, (agents, n_states), padded with zeros where a model has fewer.
    states: Array
    #: Places in the formation, (agents, dimension).
    offsets: Array
    graph: Schedule
    horizon: int
    lexicographic: Lexicographic
    stop_diameter: float | None
    stop_steps: int
    step_period: float
    on_infeasible: Literal["stop", "relax"]
    on_missing: Literal["wait", "drop"]
    deadline: float
    patience: float
    disturbance: Disturbance | None
    goals: Goals | None = None
    #: Whether the scenario gives ``dt``, and so has a time in seconds.
    timed: bool = False
    #: The semi-axes, (dimension,), of the ellipsoid around each agent that no other may enter.
    separation: Array | None = None
    #: The point on the Earth from which positions count as meters east, north and up.
    origin: Origin | None = None
    #: The record stores the plans of the steps that are multiples of this.
    plans_every: int = 1

    @property
    def dt(self) -> float:
        """The length of an inner step."""
        return self.groups[0].design.dt

    @property
    def cruise(self) -> Array:
        """The velocity of the frame in which the fleet agrees, (d,); zeros without ``cruise``."""
        steady = self.groups[0].design.cruise
        return steady.velocity if steady else np.zeros(self.dimension)

    def time_at(self, step: int) -> float:
        """When an outer step begins."""
        return step * self.horizon * self.dt

    def goals_at(self, step: int) -> Array | None:
        """The goals when an outer step begins, (agents, d), with NaN for an agent without one."""
        return self.goals.points + self.cruise * self.time_at(step) if self.goals else None

    def diameter(self, outputs: Array, step: int = 0) -> float:
        """V of the outputs − offsets, (agents, d), before an outer step, with any goals."""
        if self.goals is None:
            return diameter(outputs)
        return self.goals.diameter(outputs, self.cruise * self.time_at(step))

    def graph_at(self, step: int, outputs: Array) -> Graph:
        """Who hears whom at an outer step. An agent with a goal hears nobody."""
        graph = self.graph.at(step, outputs)
        return self.goals.heard(graph) if self.goals else graph

    def linked(self, graphs: Iterable[Graph]) -> Iterable[Graph]:
        """The graphs as they count for connectivity, with all leaders tied together."""
        return map(lru_cache(64)(self.goals.linked), graphs) if self.goals else graphs

    def idle_inputs(self) -> Array:
        """The inputs of agents at rest, (agents, n_inputs): zeros, or what holds the cruise."""
        inputs = np.zeros((len(self.agents), self.n_inputs))
        for design, members in ((g.design, g.members) for g in self.groups if g.design.cruise):
            inputs[members, : design.model.n_inputs] = design.idle_input
        return inputs

    @cached_property
    def n_states(self) -> int:
        """The most states that any agent has."""
        return max(group.design.model.n_states for group in self.groups)

    @cached_property
    def n_inputs(self) -> int:
        """The most inputs that any agent has."""
        return max(group.design.model.n_inputs for group in self.groups)

    @cached_property
    def group_numbers(self) -> IntArray:
        """Each agent's index into ``groups``."""
        numbers = np.empty(len(self.agents), np.int64)
        for number, group in enumerate(self.groups):
            numbers[group.members] = number
        return numbers

    def design_of(self, index: int) -> Design:
        """The design of the agent with this index."""
        return self.groups[int(self.group_numbers[index])].design

    def outputs(self, states: Array) -> Array:
        """What the fleet agrees on, C x − offset: (..., agents, n_states) to (..., agents, d)."""
        return fleet_outputs(self.groups, states) - self.offsets

    @property
    def listed_graphs(self) -> tuple[Graph, ...]:
        """The graphs of a schedule that lists its edges; none for a name or a rule."""
        graph = self.graph
        return graph.graphs if isinstance(graph, Cycle) and not graph.name else ()

    def to_mapping(self) -> dict[str, Any]:
        """The scenario as strict JSON that names no file and loads as an equal scenario.

        A model given as a Python object is written as its name.
        """
        return {
            "name": self.name,
            "defaults": self.design_keys()[0],
            "agents": [agent for piece in self.listed_agents() for agent in piece],
            "graph": self.graph.to_value(self.agents),
        } | self.settings()

    def settings(self) -> dict[str, Any]:
        """The keys of ``to_mapping`` other than ``defaults``, ``agents`` and ``graph``."""
        stage = self.lexicographic
        mapping = {
            "name": self.name,
            "horizon": self.horizon,
            "lexicographic": {"when": stage.when, "tolerance": stage.tolerance},
            "stop": {"diameter": self.stop_diameter, "steps": self.stop_steps},
            "step_period": self.step_period,
            "on_infeasible": self.on_infeasible,
            "on_missing": self.on_missing,
            "deadline": self.deadline,
            "patience": self.patience,
        }
        if self.timed:
            mapping["dt"] = self.dt
        if self.cruise.any():
            mapping["cruise"] = self.cruise.tolist()
        if (axes := self.separation) is not None:
            mapping["separation"] = float(axes[0]) if (axes == axes[0]).all() else axes.tolist()
        if self.origin:
            mapping["origin"] = self.origin._asdict()
        if noise := self.disturbance:
            mapping["disturbance"] = {"bound": noise.bound, "seed": noise.seed}
        if self.plans_every > 1:
            mapping["record"] = {"plans_every": self.plans_every}
        return mapping

    def design_keys(self) -> tuple[dict[str, Any], list[dict[str, Any]]]:
        """The largest group's keys as defaults, and for each group the keys that differ."""
        keys = [group.design.to_keys() for group in self.groups]
        largest = keys[int(np.argmax([len(group.members) for group in self.groups]))]
        defaults = {key: largest[key] for key in largest if all(key in own for own in keys)}
        return defaults, [
            {key: own[key] for key in own if key not in defaults or own[key] != defaults[key]}
            for own in keys
        ]

    def listed_agents(self) -> Iterator[list[dict[str, Any]]]:
        """The value of ``agents`` in ``to_mapping``, a piece at a time."""
        differing = self.design_keys()[1]
        widths = [group.design.model.n_states for group in self.groups]
        for start in range(0, len(self.agents), PIECE):
            part = slice(start, start + PIECE)
            rows = self.agents[part], self.group_numbers[part].tolist(), self.states[part].tolist()
            agents = [
                {"id": agent, **differing[group], "state": state[: widths[group]]}
                for agent, group, state in zip(*rows, strict=True)
            ]
            optional = {"offset": (self.offsets[part].any(axis=1), self.offsets[part])}
            if goals := self.goals:
                optional["goal"] = goals.has[part], goals.points[part]
            for key, (has, points) in optional.items():
                for at, point in zip(np.flatnonzero(has), points[has].tolist(), strict=True):
                    agents[at][key] = point
            yield agents

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Scenario) or self._outline() != other._outline():
            return False
        kinds = np.unique(self.group_numbers * len(other.groups) + other.group_numbers)
        own, others = self._kinds(), other._kinds()
        goals = [each.goals.points if each.goals else np.nan for each in (self, other)]
        return (
            all(own[a] == others[b] for a, b in zip(*divmod(kinds, len(others)), strict=True))
            and np.array_equal(self.states, other.states)
            and np.array_equal(self.offsets, other.offsets)
            and np.array_equal(goals[0], goals[1], equal_nan=True)
        )

    def _kinds(self) -> list[object]:
        return [(group.design.to_keys(), group.design.model.n_states) for group in self.groups]

    def _outline(self) -> object:
        graph = self.listed_graphs or self.graph.to_value(self.agents)
        return self.settings(), self.agents, graph

    def __hash__(self) -> int:
        return hash((self.name, self.agents, self.horizon))

    def __repr__(self) -> str:
        return f"Scenario({self.name!r}, {len(self.agents)} agents, horizon {self.horizon})"
