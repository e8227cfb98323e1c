"""The agents' answers in one outer step, and the plans that they add up to."""

import numpy as np

from hullmpc.arrays import Array
from hullmpc.control.plan import PATHS
from hullmpc.coordinator.exchange import Exchange
from hullmpc.errors import Infeasible, InputError, SolverError, StepError
from hullmpc.record.step_plans import StepPlans
from hullmpc.scenario.graphs.graph import Graph
from hullmpc.scenario.resolved import Scenario
from hullmpc.wire.packed import read_floats
from hullmpc.wire.v1 import agent_pb2 as pb

_PATHS = {path: index for index, path in enumerate(PATHS)}
_NO_PLAN = (0.0,) * 12
MISFIT = "its answer does not fit; run the same release on agents and coordinator"


def failure_at(failure: pb.Failure, agent: str, step: int) -> StepError:
    """The error of an agent that has no plan."""
    infeasible = failure.kind == pb.FAILURE_KIND_INFEASIBLE
    return (Infeasible if infeasible else SolverError)(failure.cause, agent, step)


class Answers:
    """Holds each agent's result, and sums what all its orders cost."""

    def __init__(
        self, scenario: Scenario, graph: Graph, sizes: list[tuple[int, int]], first: Exchange
    ) -> None:
        self._scenario, self._graph, self._sizes = scenario, graph, sizes
        self.step, self._unheard = first.step, first.unheard
        #: The latest answers that hold a plan or a failure, by agent.
        self.results = first.results
        #: How often each agent was given an order again.
        self.retries = [0] * len(sizes)
        self._costs = [(0.0, 0, 0)] * len(sizes)

    def charge(self, index: int, answer: pb.StepAnswer) -> None:
        """Add what an order has cost."""
        waited, messages, size = self._costs[index]
        waited += answer.wait_seconds
        self._costs[index] = (waited, messages + answer.messages, size + answer.message_bytes)

    def path(self, index: int) -> Array:
        """The planned path of an agent with a result, in a run with a separation."""
        shape = 2 * self._scenario.horizon + 1, self._scenario.dimension
        try:
            return read_floats("the path", self._plan(index).carry.path, *shape)
        except InputError:
            raise self._error(SolverError, MISFIT, index) from None

    def _plan(self, index: int) -> pb.StepPlan:
        answer = self.results[index]
        if answer.HasField("failure"):
            raise failure_at(answer.failure, self._scenario.agents[index], self.step)
        return answer.plan

    def plans(self) -> StepPlans:
        """The step's plans. Of several failures, that of the first agent is raised."""
        plans = StepPlans.empty(self._scenario, self._heard_graph())
        table = np.array([self._row(index, plans) for index in range(len(self._sizes))])
        plans.cost[:], plans.interiority[:], plans.lexicographic[:] = table.T[:3]
        plans.relaxed[:], plans.path[:], plans.cpu_seconds[:] = table.T[3:6]
        plans.size[:], plans.seconds[:] = table[:, 6:9], table[:, 9:12]
        plans.wait_seconds[:], plans.messages[:], plans.bytes[:], plans.retries[:] = table.T[12:]
        if not np.isfinite(plans.inputs).all():
            index = int(np.isfinite(plans.inputs).all(axis=(1, 2)).argmin())
            raise self._error(SolverError, "its inputs are not finite", index)
        return plans

    def _row(self, index: int, plans: StepPlans) -> tuple[float, ...]:
        costs = (*self._costs[index], self.retries[index])
        if index not in self.results:
            idle = self._scenario.design_of(index).idle_input
            plans.missing[index], plans.inputs[index, :, : len(idle)] = True, idle
            return _NO_PLAN + costs
        plan, n_inputs = self._plan(index), self._sizes[index][1]
        summary, inputs = plan.summary, plan.inputs
        path = _PATHS.get(summary.path)
        if path is None or len(inputs) != 8 * self._scenario.horizon * n_inputs:
            raise self._error(SolverError, MISFIT, index)
        plans.inputs[index, :, :n_inputs] = np.frombuffer(inputs, "<f8").reshape(-1, n_inputs)
        return (
            *(summary.cost, summary.interiority, summary.lexicographic),
            *(summary.relaxed, path, plan.cpu_seconds),
            *(summary.n_var, summary.n_eq, summary.n_ineq),
            *(summary.total_seconds, summary.primary_seconds, summary.lexicographic_seconds),
            *costs,
        )

    def _error(self, kind: type[StepError], cause: str, index: int) -> StepError:
        return kind(cause, self._scenario.agents[index], self.step)

    def _heard_graph(self) -> Graph:
        """The edges that went into a plan. An agent that gave none heard nobody."""
        graph = self._graph
        if len(self.results) == graph.count and not self._unheard:
            return graph
        kept = np.isin(graph.targets, list(self.results))
        for index, unheard in self._unheard.items():
            edges = slice(graph.indptr[index], graph.indptr[index + 1])
            kept[edges] &= ~np.isin(graph.sources[edges], unheard)
        return Graph(graph.count, graph.sources[kept], graph.targets[kept])
