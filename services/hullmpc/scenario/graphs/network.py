"""Edges between named nodes, as a file, a ``schedule`` or an object in Python gives them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from hullmpc import limits
from hullmpc.arrays import BoolArray, IntArray
from hullmpc.errors import shown
from hullmpc.scenario.graphs.graph import Graph
from hullmpc.scenario.graphs.schedules import FEWER_EDGES, Cycle, Listing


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
    #: The nodes are all listed, in an order, as the rows of a matrix are.
    declared: bool = False
    #: The nodes have only that order, and ``names`` counts them.
    unnamed: bool = False
    #: The attributes that could name the nodes, each with a value or "" for every node.
    attributes: Mapping[str, Sequence[str]] = field(default_factory=dict)
    #: It is a list of edges that does not say whether they are directed.
    plain_list: bool = False
    listing: Listing = field(default_factory=Listing)

    def both_ways(self) -> "Network":
        """The network with every edge also reversed."""
        return replace(
            self,
            sources=np.append(self.sources, self.targets),
            targets=np.append(self.targets, self.sources),
            steps=None if self.steps is None else np.tile(self.steps, 2),
        )

    def lone_edges(self) -> BoolArray:
        """For each edge that is no loop, whether no step has its reverse."""
        count, proper = len(self.names), self.sources != self.targets
        sources, targets = self.sources[proper], self.targets[proper]
        codes, reverses = np.sort(sources * count + targets), np.sort(targets * count + sources)
        return np.asarray(codes[np.searchsorted(codes[:-1], reverses)] != reverses)

    def among(self, kept: BoolArray) -> "Network":
        """The network of the nodes that are ``kept``."""
        old, new = np.flatnonzero(kept).tolist(), np.cumsum(kept) - 1
        edges, origin = kept[self.sources] & kept[self.targets], self.origin
        return replace(
            self,
            names=[self.names[node] for node in old],
            sources=new[self.sources[edges]],
            targets=new[self.targets[edges]],
            origin=lambda node: origin(old[node]),
            steps=None if self.steps is None else self.steps[edges],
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
        """The graphs by agent index, once every name is an id. Equal steps share one ``Graph``."""
        index = {agent: number for number, agent in enumerate(agents)}
        numbers = np.array([index[name] for name in self.names], np.int64)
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
        return Cycle(tuple(graphs), listing=self.listing)
