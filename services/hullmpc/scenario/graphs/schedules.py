"""Which graph each outer step has: the common interface, fixed cycles and random graphs."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from hullmpc import limits
from hullmpc.arrays import Array
from hullmpc.scenario.graphs.graph import Graph

#: Outer steps after which a schedule must repeat.
PERIOD = 100_000
FEWER_EDGES = "use a sparser graph, such as {nearest: 8}"


class Schedule(ABC):
    """The graph of every outer step."""

    @property
    def period(self) -> int | None:
        """Steps after which the graphs repeat; None when they are random or follow the agents."""
        return None

    @abstractmethod
    def at(self, step: int, outputs: Array) -> Graph:
        """The graph of a step, given the fleet's outputs minus offsets, (agents, d).

        This is a pure function, so a resumed run gets the graphs that it would have had.
        """

    @abstractmethod
    def to_value(self, agents: Sequence[str]) -> object:
        """The value of the ``graph`` key that gives this schedule again, as plain JSON."""


class Listing(NamedTuple):
    """What ``check`` needs to know of how a graph was written."""

    #: How to make its edges work both ways; empty for a named graph.
    remedy: str = ""
    #: It is a list in which no edge has its reverse, and nothing says that this is meant.
    one_way: bool = False


@dataclass(frozen=True)
class Cycle(Schedule):
    """Fixed graphs, one a step, repeating. ``name`` is set for a named graph."""

    graphs: tuple[Graph, ...]
    name: str | None = None
    listing: Listing = field(default_factory=Listing, compare=False)

    @property
    def period(self) -> int:
        return len(self.graphs)

    def at(self, step: int, outputs: Array) -> Graph:
        return self.graphs[step % len(self.graphs)]

    def to_value(self, agents: Sequence[str]) -> object:
        if self.name:
            return self.name
        ids = np.array(agents, dtype=object)
        steps = [np.column_stack([ids[g.sources], ids[g.targets]]).tolist() for g in self.graphs]
        return {"schedule": steps}


@dataclass(frozen=True)
class RandomGraphs(Schedule):
    """At every step, each ordered pair of agents is an edge with the given probability."""

    count: int
    probability: float
    seed: int

    def __post_init__(self) -> None:
        mean = self.probability * (self.count - 1)
        remedy = "lower the probability"
        most = min(self.count - 1, _rarely_above(mean))
        limits.require("the likely number of neighbors of an agent", most, limits.NEIGHBORS, remedy)
        edges = _rarely_above(mean * self.count)
        limits.require("the likely number of edges in a step", edges, limits.EDGES, remedy)

    def at(self, step: int, outputs: Array) -> Graph:
        # The gaps between chosen pairs are geometric, so the work is in the edges, not the pairs.
        if self.probability == 0:
            return Graph(self.count, [], [])
        pairs = self.count**2
        generator = np.random.default_rng([self.seed, step, 1])
        rate = math.log1p(-self.probability) if self.probability < 1 else -math.inf
        batch = _rarely_above(self.probability * pairs)
        places = np.array([-1.0])
        while places[-1] < pairs:
            with np.errstate(over="ignore"):
                gaps = np.minimum(np.log1p(-generator.random(batch)) / rate, pairs)
            places = np.append(places, places[-1] + np.cumsum(np.floor(gaps) + 1))
        targets, sources = np.divmod(places[1:][places[1:] < pairs].astype(np.int64), self.count)
        return Graph(self.count, sources, targets)

    def to_value(self, agents: Sequence[str]) -> object:
        return {"random": {"probability": self.probability, "seed": self.seed}}


def _rarely_above(mean: float) -> int:
    """A count eight standard deviations above a binomial mean."""
    return math.ceil(mean + 8 * math.sqrt(mean)) + 1


def named_graph(name: str, count: int) -> Graph:
    """``ring``, ``directed_ring``, ``path``, ``star`` (around the first agent) or ``complete``."""
    every = np.arange(count)
    if name in ("star", "complete"):
        what = f"the number of neighbors of an agent in the {name} graph"
        limits.require(what, count - 1, limits.NEIGHBORS, FEWER_EDGES)
    if name == "complete":
        return Graph(count, np.tile(every, count), np.repeat(every, count))
    if name == "directed_ring":
        return Graph(count, every, (every + 1) % count)
    others = {"ring": (every + 1) % count, "path": np.maximum(every - 1, 0), "star": 0 * every}
    return Graph(count, np.append(every, others[name]), np.append(others[name], every))
