"""The results of one outer step for a whole fleet, as the record stores them."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from hullmpc.arrays import Array, BoolArray
from hullmpc.control.plan import PATHS, Plan
from hullmpc.record.spacing import Spacing
from hullmpc.scenario.graphs.graph import Graph
from hullmpc.scenario.resolved import Scenario

#: The per-agent results of a step: their type, and their shape after the agent axis.
PLAN_COLUMNS: dict[str, tuple[str, tuple[int, ...]]] = {
    "cost": ("<f8", ()),
    "interiority": ("<f8", ()),
    "lexicographic": ("?", ()),
    "relaxed": ("i1", ()),
    "path": ("i1", ()),
    "missing": ("?", ()),
    "size": ("<i4", (3,)),
    "seconds": ("<f8", (3,)),
    "cpu_seconds": ("<f8", ()),
    "wait_seconds": ("<f8", ()),
    "messages": ("<i4", ()),
    "bytes": ("<i4", ()),
    "retries": ("<i4", ()),
}


@dataclass
class StepPlans:
    """A fleet's answer. Every array is (N,) unless it says otherwise."""

    graph: Graph  #: who really heard whom
    inputs: Array  #: (N, M, m)
    cost: Array
    interiority: Array
    lexicographic: BoolArray
    relaxed: NDArray[np.int8]  #: as ``Plan.relaxed``
    path: NDArray[np.int8]  #: an index into ``PATHS``
    missing: BoolArray  #: the agent did not answer, and got the input of one at rest
    size: NDArray[np.int32]  #: (N, 3): n_var, n_eq, n_ineq
    seconds: Array  #: (N, 3): total, primary, lexicographic
    cpu_seconds: Array  #: processor time of the solve
    wait_seconds: Array  #: waiting for neighbors
    messages: NDArray[np.int32]  #: sent on the data plane
    bytes: NDArray[np.int32]  #: sent on the data plane
    retries: NDArray[np.int32]
    # Only with a separation:
    rounds: int = 0  #: how many the step took
    detours: NDArray[np.int32] | None = None  #: in how many of them each agent solved again
    spacing: Spacing | None = None  #: None until the step is applied, and for a single agent
    #: On hosts, the seconds that the slowest spent exchanging and solving. It is not stored.
    phases: tuple[float, float] | None = None

    @classmethod
    def empty(cls, scenario: Scenario, graph: Graph) -> Self:
        """Zeros, to be filled in."""
        return cls.zeros(graph, scenario.horizon, scenario.n_inputs)

    @classmethod
    def zeros(cls, graph: Graph, horizon: int, n_inputs: int) -> Self:
        """The same for the agents of a graph, without a scenario."""
        count = graph.count
        columns: dict[str, Any] = {
            name: np.zeros((count, *shape), kind) for name, (kind, shape) in PLAN_COLUMNS.items()
        }
        return cls(graph, np.zeros((count, horizon, n_inputs)), **columns)

    def put(self, agent: int, plan: Plan) -> None:
        """Fill in one agent's plan."""
        self.inputs[agent, :, : plan.inputs.shape[1]] = plan.inputs
        self.cost[agent], self.interiority[agent] = plan.cost, plan.interiority
        self.lexicographic[agent], self.relaxed[agent] = plan.lexicographic, plan.relaxed
        self.path[agent], self.size[agent] = PATHS.index(plan.path), plan.size
        self.seconds[agent] = plan.total_seconds, plan.primary_seconds, plan.lexicographic_seconds
