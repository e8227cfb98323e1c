"""The agents' goals. Where only some agents have one, those are the leaders of the others."""

from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from hullmpc.arrays import Array, BoolArray
from hullmpc.control.diameter import diameter
from hullmpc.control.tolerances import ROUNDING
from hullmpc.errors import ScenarioError, shown
from hullmpc.scenario.graphs.graph import Graph


class Goals:
    """The goals at time 0, (N, d), with NaN for an agent without one. At least one has."""

    def __init__(self, points: Array, offsets: Array) -> None:
        self.points, self._offsets = points, offsets
        #: Which agents have a goal, (N,).
        self.has: BoolArray = ~np.isnan(points[:, 0])
        self.everyone = bool(self.has.all())
        self._first = int(self.has.argmax())

    def __reduce__(self) -> tuple[type["Goals"], tuple[Array, Array]]:
        return Goals, (self.points, self._offsets)

    def require_agreement(self, ids: tuple[str, ...]) -> None:
        """Raise ``ScenarioError`` if leaders would pull the fleet to different places."""
        places = self.points - self._offsets
        sizes = np.maximum(np.abs(self.points), np.abs(self._offsets))
        apart = np.abs(places - places[self._first]) > ROUNDING * (sizes + sizes[self._first])
        for other in np.flatnonzero(apart.any(axis=1) & (not self.everyone)):
            raise ScenarioError(
                f"agent {shown(ids[other])}: goal is {shown(self.points[other])}: the leaders "
                f"disagree, as its goal − offset is {shown(places[other])} and that of agent "
                f"{shown(ids[self._first])} is {shown(places[self._first])}; make them equal, or "
                "give every agent a goal"
            )

    def diameter(self, outputs: Array, carried: Array) -> float:
        """From outputs − offsets, (N, d), once a cruise has ``carried`` the goals that far."""
        if self.everyone:
            trips = self.points + carried - self._offsets - outputs
            unit = float(np.abs(trips).max())
            return unit * float(np.linalg.norm(trips / unit, axis=1).max()) if unit else 0.0
        meeting = self.points[self._first] + carried - self._offsets[self._first]
        return diameter(np.vstack([outputs, meeting]))

    @cached_property
    def _heard(self) -> WeakKeyDictionary[Graph, Graph]:
        return WeakKeyDictionary()

    def heard(self, graph: Graph) -> Graph:
        """The graph without the edges into agents with a goal, which would ignore them."""
        if (found := self._heard.get(graph)) is None:
            if (kept := ~self.has[graph.targets]).all():
                return graph
            found = self._heard[graph] = Graph(
                graph.count, graph.sources[kept], graph.targets[kept]
            )
        return found

    def linked(self, graph: Graph) -> Graph:
        """What counts for connectivity: the agents with goals act as one, and hear nobody else."""
        heard, leaders = self.heard(graph), np.flatnonzero(self.has)
        first = np.full(len(leaders), self._first)
        sources = np.concatenate([heard.sources, first, leaders])
        return Graph(graph.count, sources, np.concatenate([heard.targets, leaders, first]))
