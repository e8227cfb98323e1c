"""A host's labeled series, whose number is bounded however many agents it holds."""

from collections.abc import Iterator

import numpy as np

from hullmpc.agent.host import Solved
from hullmpc.agent.labeled_metrics import AgentSeries
from hullmpc.arrays import IntArray, rows_by_value
from hullmpc.control.plan import PATHS
from hullmpc.loop.crew import MOVED
from hullmpc.wire.limits import LABELED_SIZES
from hullmpc.wire.packed import read_indices
from hullmpc.wire.v1 import agent_pb2 as pb
from hullmpc.wire.v1.controller_pb2 import ControllerSettings, PlanSummary, Relaxation


class HostSeries:
    """A few agents have the series of an agent each. Many share one for each problem size.

    ``before`` holds the series that the process has had so far. Those whose label stays go on.
    """

    def __init__(self, assignment: pb.Assignment, run: str, before: list[AgentSeries]) -> None:
        hosting, self._name, self._run = assignment.hosting, assignment.agent_id, run
        self._kinds, self._settings = read_indices("kinds", hosting.kinds), hosting.settings[:]
        earlier = {(each.agent, each.shows): each for each in before}
        self._sizes: dict[int, AgentSeries] = {}
        self._agents: list[AgentSeries] = []
        self._relaxed = np.zeros(len(self._kinds), bool)
        for name, kind in zip(hosting.ids, self._kinds.tolist(), strict=False):
            self._agents.append(earlier.get((name, "all")) or AgentSeries(name))
            self._agents[-1].begin_run(run, self._settings[kind])
        #: Where the host's traffic is counted: with its first agent, if that has series.
        self.exchange = self._agents[0] if self._agents else AgentSeries(self._name, "exchange")
        if len(self._kinds) > len(self._agents):
            self.exchange = earlier.get((self._name, "exchange"), self.exchange)
            self.exchange.begin_run(run, self._settings[np.bincount(self._kinds).argmax()])
            same = (each for each in before if each.run == run)
            self._sizes = {each.size: each for each in same if each.agent == self._label(each.size)}

    def __iter__(self) -> Iterator[AgentSeries]:
        if self._agents or not len(self._kinds):
            return iter(self._agents)
        return iter([self.exchange, *self._sizes.copy().values()])

    def failed(self, row: int, answer: pb.StepAnswer, waited: float) -> None:
        """Count a step that ended in the failure of the agent in a row."""
        (self._agents[row] if self._agents else self.exchange).solved(answer, 0, waited)

    def solved(self, solved: Solved, waited: float) -> None:
        """Count the plans of a step, or in a round those that have become relaxed."""
        plans, rows = solved.plans, solved.rows
        relaxed = plans.relaxed != 0
        if solved.outcomes is not None:
            newly = np.flatnonzero((solved.outcomes == MOVED) & relaxed & ~self._relaxed[rows])
            self._relaxed[rows[newly]] = True
            for series, part in self._series_of(solved, newly):
                series.add("relaxed", len(part))
            return
        self._relaxed[rows] = relaxed
        if not self._agents:
            self.exchange.waited(waited, int((solved.degrees - solved.heard).sum()))
        for series, part in self._series_of(solved, np.arange(len(rows))):
            if self._agents:
                row = int(part[0])
                series.waited(waited, int(solved.degrees[row] - solved.heard[row]))
                series.planned(_summary(solved, row), int(solved.heard[row]))
            else:
                series.planned_many(plans, part, solved.heard)

    def _series_of(self, solved: Solved, part: IntArray) -> Iterator[tuple[AgentSeries, IntArray]]:
        """Some rows of a batch, divided among their series."""
        if self._agents:
            for number, row in enumerate(solved.rows[part].tolist()):
                yield self._agents[row], part[number : number + 1]
            return
        others = []
        for size, rows in rows_by_value(solved.plans.size[part, 0]).items():
            if size in self._sizes or len(self._sizes.keys() - {0}) < LABELED_SIZES:
                yield self._of_size(size, solved.rows[part[rows[0]]]), part[rows]
            else:
                others.append(part[rows])
        if others:
            yield self._of_size(0, solved.rows[others[0][0]]), np.concatenate(others)

    def _of_size(self, size: int, row: int) -> AgentSeries:
        if size not in self._sizes:
            series = AgentSeries(self._label(size), "solves", size)
            settings: ControllerSettings = self._settings[self._kinds[row]]
            series.begin_run(self._run, settings)
            self._sizes[size] = series
        return self._sizes[size]

    def _label(self, size: int) -> str:
        return f"{self._name}, n_var {size}" if size else f"{self._name}, other sizes"


def _summary(solved: Solved, row: int) -> PlanSummary:
    plans = solved.plans
    summary = PlanSummary(
        cost=plans.cost[row],
        interiority=plans.interiority[row],
        lexicographic=bool(plans.lexicographic[row]),
        relaxed=Relaxation.ValueType(int(plans.relaxed[row])),
        path=PATHS[plans.path[row]],
    )
    summary.n_var, summary.n_eq, summary.n_ineq = plans.size[row].tolist()
    times = plans.seconds[row].tolist()
    summary.total_seconds, summary.primary_seconds, summary.lexicographic_seconds = times
    return summary
