"""The fleet that runs in this process."""

import threading
from time import perf_counter

import numpy as np

from hullmpc.arrays import Array
from hullmpc.control.controller import Controller, Given
from hullmpc.control.kernel.many_agents import FleetArrays, solve_many
from hullmpc.control.plan import Plan
from hullmpc.control.separation.giving_way import detour_from, give_way
from hullmpc.control.separation.paths import trace
from hullmpc.control.separation.pushes import Pushes
from hullmpc.errors import Interrupted, StepError
from hullmpc.loop.fleet import StepRequest
from hullmpc.loop.rounds import Rounds
from hullmpc.record.step_plans import StepPlans
from hullmpc.scenario.resolved import Scenario
from hullmpc.threads import thread_count


class EmbeddedFleet:
    """Solves every agent's problem here, with one controller for each group of like agents."""

    def start(self, scenario: Scenario, run_id: str, solver: str, cancel: threading.Event) -> None:
        self._scenario, self._threads, self._cancel = scenario, thread_count(), cancel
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

    def solve(self, request: StepRequest) -> StepPlans:
        scenario, graph = self._scenario, request.graph
        plans = StepPlans.empty(scenario, graph)
        if scenario.separation is not None:
            self._solve_apart(request, plans, scenario.separation)
            return plans
        given = request.states, request.previous_inputs, scenario.offsets, request.outputs
        arrays = map(np.ascontiguousarray, (*given, graph.indptr, graph.sources))
        fleet = FleetArrays._make((*arrays, scenario.goals_at(request.step)))
        solved, seen = np.zeros(len(request.states), bool), self._in_frame(fleet)
        for group, controller in zip(scenario.groups, self._controllers, strict=True):
            if controller.kernel is not None:
                members = np.ascontiguousarray(group.members, np.intp)
                solved[members] = solve_many(controller.kernel, members, seen, plans, self._threads)
                if cruise := group.design.cruise:
                    plans.inputs[members, :, : len(cruise.input)] += cruise.input
        for agent in np.flatnonzero(~solved).tolist():
            plans.put(agent, self._solve_alone(agent, request, fleet.goals)[2])
        plans.cpu_seconds[:] = plans.seconds[:, 0]
        return plans

    def _in_frame(self, fleet: FleetArrays) -> FleetArrays:
        """The states and the last inputs as measured from those of the cruise."""
        scenario = self._scenario
        if not scenario.cruise.any():
            return fleet
        states = fleet.states.copy()
        for group in scenario.groups:
            assert group.design.cruise is not None
            own = group.members, slice(group.design.model.n_states)
            states[own] -= group.design.cruise.origins(states[own])
        previous = fleet.previous_inputs - scenario.idle_inputs()
        return fleet._replace(states=states, previous_inputs=previous)

    def _solve_alone(
        self, agent: int, request: StepRequest, goals: Array | None
    ) -> tuple[Controller, Given, Plan]:
        scenario = self._scenario
        controller = self._controllers[self._group_of[agent]]
        model = controller.design.model
        given = (
            request.states[agent, : model.n_states],
            request.outputs[request.graph.hears(agent)],
            request.previous_inputs[agent, : model.n_inputs],
            scenario.offsets[agent],
            None if goals is None or np.isnan(goals[agent, 0]) else goals[agent],
        )
        try:
            return controller, given, controller.solve_checked(*given, perf_counter())
        except StepError as error:
            raise error.at(scenario.agents[agent], request.step) from None

    def _solve_apart(self, request: StepRequest, plans: StepPlans, separation: Array) -> None:
        """Solve as the agent services do with a separation: each by itself, and then in rounds."""
        everyone, goals = np.arange(len(request.states)), self._scenario.goals_at(request.step)
        solved = [self._solve_alone(agent, request, goals) for agent in everyone.tolist()]
        for agent, (_, _, plan) in enumerate(solved):
            plans.put(agent, plan)
        plans.cpu_seconds[:], plans.detours = plans.seconds[:, 0], np.zeros(len(solved), np.int32)
        traces = np.array([trace(own.design, plan.states, plan.inputs) for own, _, plan in solved])
        rounds, pushes = Rounds(self._scenario, traces, plans.relaxed), Pushes()
        for turn in rounds:
            if self._cancel.is_set():
                raise Interrupted("canceled")
            pushes = Pushes() if turn.fresh else pushes
            pushed, moved = pushes(rounds.paths, everyone, turn.contacts) * separation, {}
            for agent, push, lifted in zip(turn.movers, pushed, turn.lifted, strict=True):
                if not push.any():
                    continue
                (controller, given, first), started = solved[agent], perf_counter()
                detour = detour_from(traces[agent], push, turn.weight, lifted)
                if new := give_way(controller, given, detour, first):
                    plans.put(agent, new)
                    traces[agent] = moved[agent] = trace(controller.design, new.states, new.inputs)
                plans.detours[agent] += 1
                plans.cpu_seconds[agent] += perf_counter() - started
            rounds.move(moved)
        plans.rounds = rounds.count

    def stop(self) -> None:
        self._controllers = []
