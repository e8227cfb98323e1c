"""One outer step on hosts: what goes into each host's order, and what comes of the answers."""

from dataclasses import dataclass

import numpy as np

from hullmpc.arrays import Array, BoolArray, IntArray, locate, runs
from hullmpc.control.plan import PATHS
from hullmpc.control.separation.pushes import Contacts, Pushes
from hullmpc.coordinator.answers import MISFIT, failure_at
from hullmpc.errors import InputError, SolverError, StepError
from hullmpc.loop.crew import MOVED
from hullmpc.loop.fleet import StepRequest
from hullmpc.loop.rounds import Round
from hullmpc.record.step_plans import StepPlans
from hullmpc.scenario.graphs.graph import Graph
from hullmpc.scenario.resolved import Scenario
from hullmpc.wire.packed import (
    HOST_COLUMNS,
    read_agents,
    read_array,
    read_floats,
    write_floats,
    write_indices,
)
from hullmpc.wire.v1 import agent_pb2 as pb

#: What a round changes of an agent's plan. The rest stays that of its first solve.
_OF_THE_LAST_PLAN = ("inputs", "interiority", "lexicographic", "relaxed", "size")


@dataclass
class Pass:
    """The first solves of an outer step, or one of its rounds, whichever hosts take part."""

    round: int  #: 0 for the first solves
    graph: Graph  #: who must hear whom; in a round, its edges are the contacts
    owed: BoolArray  #: the agents that are still to solve
    turn: Round | None = None

    def edges_into(self, agents: IntArray) -> IntArray:
        """The numbers of the edges that these agents hear."""
        return runs(self.graph.indptr[agents], self.graph.degrees[agents])


class Batches:
    """Holds a step's plans as they come in."""

    def __init__(self, scenario: Scenario, request: StepRequest) -> None:
        self._scenario, self._request, self.step = scenario, request, request.step
        self.plans, count = StepPlans.empty(scenario, request.graph), request.graph.count
        self.first = Pass(0, request.graph, np.ones(count, bool))
        #: The agents that have been dropped from the step.
        self.absent = self.plans.missing
        #: With a separation, each agent's latest path, and how hard it has had to push.
        self.paths, self.pushes = np.zeros(0), Pushes()
        if scenario.separation is not None:
            self.paths = np.zeros((count, 2 * scenario.horizon + 1, scenario.dimension))
            self.plans.detours = np.zeros(count, np.int32)
        #: New paths wait for the end of their pass, in which the old ones may be told again.
        self._new_paths: list[tuple[IntArray, Array]] = []
        self._heard = np.ones(len(request.graph.sources), bool)
        self._failures: dict[int, StepError] = {}

    def write(self, current: Pass, agents: IntArray, told: IntArray, order: pb.Step) -> None:
        """Fill in the order in which these agents solve, and the values of those ``told`` go."""
        request, batch, edges = self._request, order.batch, current.edges_into(agents)
        sources = current.graph.sources[edges]
        batch.agents, batch.sources = write_indices(agents), write_indices(sources)
        batch.degrees = write_indices(current.graph.degrees[agents])
        batch.states = write_floats(request.states.take(agents, axis=0))
        batch.previous_inputs = write_floats(request.previous_inputs.take(agents, axis=0))
        if (turn := current.turn) is None:
            batch.known = write_indices(told)
            batch.values = write_floats(request.outputs.take(told, axis=0))
            return
        known = np.union1d(told, sources[self.absent[sources]])
        batch.known, batch.values = write_indices(known), write_floats(self.paths[known])
        order.round.number, order.round.weight = current.round, turn.weight
        order.round.passing = turn.contacts.passing
        batch.places = write_floats(turn.contacts.places.T[edges])
        pressures = self.pushes.recall(_pairs(turn.contacts, edges), self._scenario.horizon)
        batch.pressures = write_floats(pressures)
        batch.lifted = np.array(turn.lifted)[np.searchsorted(turn.movers, agents)].tobytes()
        heard = self.plans.graph
        batch.neighbor_counts = write_indices(heard.degrees[agents])
        neighbors = heard.sources[runs(heard.indptr[agents], heard.degrees[agents])]
        batch.neighbors = write_floats(request.outputs[neighbors])

    def take(self, current: Pass, asked: IntArray, answer: pb.StepAnswer) -> IntArray:
        """Add an answer to an order for the ``asked`` agents. Returns those that it settles."""
        try:
            agents = read_agents("agents", answer.batch.agents)
            if not len(agents):
                return agents
            if not locate(agents, asked)[1].all():
                raise InputError("it answers for other agents")
            if answer.HasField("failure"):
                first = int(agents[0])
                self._failures[first] = failure_at(answer.failure, self._name(first), self.step)
                return asked
            if current.owed[agents].all():
                self._store(current, agents, answer)
                return agents
            return agents[:0]
        except (InputError, IndexError):
            self._failures[-1] = SolverError(MISFIT, self._name(asked[:1].sum()), self.step)
            return asked

    def _store(self, current: Pass, agents: IntArray, answer: pb.StepAnswer) -> None:
        batch, plans, count = answer.batch, self.plans, len(agents)
        columns = {
            name: read_array(name, getattr(batch, name), kind, count, *shape)
            for name, (kind, shape) in HOST_COLUMNS.items()
        }
        inputs = read_array("inputs", batch.inputs, "<f8", count, *plans.inputs.shape[1:])
        if not (np.isfinite(inputs).all() and columns["path"].view("u1").max() < len(PATHS)):
            raise InputError("its plans are not valid")
        columns["inputs"] = inputs
        if len(self.paths):
            columns["paths"] = read_floats("paths", batch.paths, count, *self.paths.shape[1:])
        if current.turn is not None:
            assert plans.detours is not None
            outcomes = read_array("outcomes", batch.outcomes, "i1", count)
            pairs = _pairs(current.turn.contacts, current.edges_into(agents))
            shape = len(pairs[0]), self._scenario.horizon
            self.pushes.remember(pairs, read_floats("pressures", batch.pressures, *shape))
            plans.detours[agents] += outcomes > 0
            plans.cpu_seconds[agents] += columns["cpu_seconds"]
            agents, moved = agents[outcomes == MOVED], outcomes == MOVED
            columns = {name: columns[name][moved] for name in (*_OF_THE_LAST_PLAN, "paths")}
        elif batch.unheard:
            edges = current.edges_into(agents)
            unheard = read_agents("unheard", batch.unheard)
            self._heard[edges] = ~np.isin(current.graph.sources[edges], unheard)
        if "paths" in columns:
            self._new_paths.append((agents, columns.pop("paths")))
        for name, values in columns.items():
            getattr(plans, name)[agents] = values

    def close(self, dropped: IntArray) -> None:
        """End a pass, which has ``dropped`` some agents. Of several failures, raise the first."""
        if self._failures:
            raise self._failures[min(self._failures)]
        plans, graph = self.plans, self._request.graph
        while self._new_paths:
            agents, paths = self._new_paths.pop()
            self.paths[agents] = paths
        if len(dropped):
            self.absent[dropped] = True
            self._heard &= ~self.absent[graph.targets]
            for name in HOST_COLUMNS:
                getattr(plans, name)[dropped] = 0
            plans.inputs[dropped] = self._scenario.idle_inputs()[dropped, None]
            if plans.detours is not None:
                plans.detours[dropped] = 0
        if len(plans.graph.sources) != np.count_nonzero(self._heard):
            plans.graph = Graph(graph.count, graph.sources[self._heard], graph.targets[self._heard])

    def _name(self, agent: int) -> str:
        return self._scenario.agents[agent]


def _pairs(contacts: Contacts, edges: IntArray) -> tuple[IntArray, IntArray]:
    return contacts.movers[edges], contacts.partners[edges]
