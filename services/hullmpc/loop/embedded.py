"""The fleet that runs in this process."""

import threading
from time import perf_counter
from typing import TYPE_CHECKING

import numpy as np

from hullmpc.arrays import BoolArray, IntArray
from hullmpc.control.controller import Controller
from hullmpc.errors import StepError
from hullmpc.loop.fleet import StepRequest
from hullmpc.record.step_plans import StepPlans
from hullmpc.scenario.resolved import Scenario

if TYPE_CHECKING:
    from hullmpc.control.linear.batch import BatchSolver

#: Smaller groups are solved one by one, exactly as agent services solve them, to the last bit.
LARGE_GROUP = 256
_SMALLEST_BATCH = 16


class EmbeddedFleet:
    """Solves every agent's problem here, with one controller for each group of like agents."""

    def start(self, scenario: Scenario, run_id: str, solver: str, cancel: threading.Event) -> None:
        self._scenario = scenario
        self._controllers = [
            Controller.from_design(
                group.design,
                scenario.horizon,
                lexicographic=scenario.lexicographic,
                solver=solver,
                on_infeasible=scenario.on_infeasible,
            )
            for group in scenario.groups
        ]
        self._group_of = np.empty(len(scenario.agents), np.int64)
        for number, group in enumerate(scenario.groups):
            self._group_of[group.members] = number
        self._batched = [
            (group.members, batches)
            for group, controller in zip(scenario.groups, self._controllers, strict=True)
            if len(group.members) >= LARGE_GROUP and (batches := controller.batch_solver())
        ]

    def solve(self, request: StepRequest) -> StepPlans:
        plans = StepPlans.empty(self._scenario, request.graph)
        waiting = np.ones(len(request.states), bool)
        for members, batches in self._batched:
            degrees = request.graph.degrees[members]
            for degree in np.flatnonzero(np.bincount(degrees) >= _SMALLEST_BATCH).tolist():
                alike, capacity = members[degrees == degree], batches.capacity(degree)
                for agents in np.array_split(alike, -(-len(alike) // capacity)) if capacity else ():
                    waiting[agents] = ~self._together(batches, agents, degree, request, plans)
        for agent in np.flatnonzero(waiting).tolist():
            self._alone(agent, request, plans)
        plans.cpu_seconds[:] = plans.seconds[:, 0]
        return plans

    def _together(
        self,
        batches: "BatchSolver",
        agents: IntArray,
        degree: int,
        request: StepRequest,
        plans: StepPlans,
    ) -> BoolArray:
        """Solve like agents as one array, and say which are done. Each is given an equal time."""
        started, scenario, graph = perf_counter(), self._scenario, request.graph
        design = scenario.design_of(int(agents[0]))
        n, m = design.model.n_states, design.model.n_inputs
        heard = graph.sources[graph.indptr[agents] + np.arange(degree)[:, None]]
        batch = batches.solve(
            request.states.take(agents, 0)[:, :n],
            request.previous_inputs.take(agents, 0)[:, :m],
            scenario.offsets.take(agents, 0),
            request.outputs.take(heard, 0).transpose(2, 0, 1),
        )
        plans.inputs[agents, :, :m] = batch.inputs
        plans.cost[agents], plans.interiority[agents] = batch.cost, batch.interiority
        plans.path[agents] = batch.path
        plans.size[agents] = design.size(scenario.horizon, degree + 1)
        plans.seconds[agents, :2] = (perf_counter() - started) / len(agents)
        return batch.solved

    def _alone(self, agent: int, request: StepRequest, plans: StepPlans) -> None:
        scenario = self._scenario
        controller = self._controllers[self._group_of[agent]]
        model, offset = controller.design.model, scenario.offsets[agent].tolist()
        try:
            plan = controller.solve_lists(
                request.states[agent, : model.n_states].tolist(),
                request.outputs[request.graph.hears(agent)].tolist(),
                request.previous_inputs[agent, : model.n_inputs].tolist(),
                offset if any(offset) else None,
                perf_counter(),
            )
        except StepError as error:
            raise error.at(scenario.agents[agent], request.step) from None
        plans.put(agent, plan)

    def stop(self) -> None:
        self._controllers, self._batched = [], []
