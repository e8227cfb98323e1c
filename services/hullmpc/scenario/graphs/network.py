"""Edges between ids, as a file, a ``schedule`` or a networkx graph gives them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hullmpc import limits
from hullmpc.arrays import IntArray
from hullmpc.errors import ScenarioError, shown
from hullmpc.scenario import leaf_types
from hullmpc.scenario.agents.roster import first_repeat
from hullmpc.scenario.graphs.graph import Graph
from hullmpc.scenario.graphs.schedules import FEWER_EDGES, Cycle
from hullmpc.scenario.spelling import suggestion


@dataclass(frozen=True)
class Network:
    """At step ``steps[e]`` of ``period``, ``names[targets[e]]`` hears ``names[sources[e]]``."""

    names: Sequence[str]
    sources: IntArray
    targets: IntArray
    #: Where the name with this index is first found, for a message.
    origin: Callable[[int], str]
    steps: IntArray | None = None
    period: int = 1

    def both_ways(self) -> "Network":
        """The network with every edge also reversed."""
        return replace(
            self,
            sources=np.append(self.sources, self.targets),
            targets=np.append(self.targets, self.sources),
            steps=None if self.steps is None else np.tile(self.steps, 2),
        )

    def require_few_neighbors(self) -> None:
        """Refuse a network in which an agent hears too many others in one step."""
        count = len(self.names)
        hearers = self.targets if self.steps is None else self.steps * count + self.targets
        codes = np.sort((hearers * count + self.sources)[self.sources != self.targets])
        hearers = codes[np.diff(codes, prepend=-1) > 0] // count
        # Sorted, so a crowded agent is still the same one that many edges later.
        for at in np.flatnonzero(hearers[limits.NEIGHBORS :] == hearers[: -limits.NEIGHBORS])[:1]:
            what = f"the number of neighbors of agent {shown(self.names[hearers[at] % count])}"
            limits.require(what, (hearers == hearers[at]).sum(), limits.NEIGHBORS, FEWER_EDGES)

    def cycle(self, agents: Sequence[str]) -> Cycle:
        """The graphs by agent index. Equal steps share one ``Graph``."""
        index = {agent: number for number, agent in enumerate(agents)}
        numbers = np.array([index.get(name, -1) for name in self.names], np.int64)
        if (numbers < 0).any():
            stranger = int(np.argmax(numbers < 0))
            name = self.names[stranger]
            near = suggestion(name, agents[:1000]) or f"the ids are {shown(list(agents[:9]))}"
            raise ScenarioError(f"{self.origin(stranger)}: there is no agent {shown(name)}; {near}")
        steps = np.zeros(len(self.sources), np.int64) if self.steps is None else self.steps
        order = np.argsort(steps, kind="stable")
        sources, targets = numbers[self.sources[order]], numbers[self.targets[order]]
        starts = np.searchsorted(steps[order], np.arange(self.period + 1))
        empty = Graph(len(agents), [], [])
        graphs, distinct, edges = [empty] * self.period, {empty: empty}, 0
        for step in np.flatnonzero(np.diff(starts)).tolist():
            part = slice(starts[step], starts[step + 1])
            graph = Graph(len(agents), sources[part], targets[part])
            graphs[step] = distinct.setdefault(graph, graph)
            edges += len(graph.sources)
        limits.require("the number of edges in the schedule", edges, limits.EDGES)
        return Cycle(tuple(graphs))


def listed_network(steps: Sequence[Any], numbers: Sequence[str] | None, key: str) -> Network:
    """The steps of a ``schedule``: each is ``leaf_types.Edges`` or a networkx graph.

    ``numbers`` are the agents' ids when they have no others. A networkx graph on the nodes
    0 to N − 1, as its generators make, then means the agents in their order.
    """
    index: dict[str, int] = {}
    sources, targets, sizes, firsts = [], [], [], []
    for step in steps:
        if not isinstance(step, leaf_types.Edges):
            nodes, step = _from_networkx(step, numbers)
            for node in nodes:
                index.setdefault(node, len(index))
        for source, target in zip(step.sources, step.targets, strict=True):
            sources.append(index.setdefault(source, len(index)))
            targets.append(index.setdefault(target, len(index)))
        sizes.append(len(step.sources))
        firsts.append(len(index))

    def origin(name: int) -> str:
        return key.format(np.searchsorted(firsts, name, side="right"))

    ends = np.array(sources, np.int64), np.array(targets, np.int64)
    in_step = np.repeat(np.arange(len(steps)), sizes)
    network = Network(list(index), *ends, origin, in_step, len(steps))
    network.require_few_neighbors()
    return network


def _from_networkx(graph: Any, numbers: Sequence[str] | None) -> tuple[list[str], leaf_types.Edges]:
    if not hasattr(graph, "adjacency"):
        raise ScenarioError(f"graph is {shown(graph)}: pass the networkx graph itself")
    limits.require("the number of nodes in the graph", len(graph), limits.AGENTS)
    limits.require("the number of edges in the graph", graph.number_of_edges(), limits.EDGES)
    if numbers is not None and set(graph) == set(range(len(numbers))):
        names = {node: numbers[int(node)] for node in graph}
    else:
        try:
            names = {node: leaf_types.text(str(node)) for node in graph}
        except ValueError as error:
            raise ScenarioError(f"graph has a node that cannot be an id: {error}") from None
    nodes = list(names.values())
    if repeat := first_repeat(nodes):
        raise ScenarioError(f"graph has two nodes that read {shown(nodes[repeat[0]])}; rename one")
    edges = leaf_types.Edges([], [])
    # An undirected graph lists each edge under both of its ends.
    for node, hearers in graph.adjacency():
        edges.sources.extend([names[node]] * len(hearers))
        edges.targets.extend(names[hearer] for hearer in hearers)
    return nodes, edges
