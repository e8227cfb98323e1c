"""The fleet that runs in this process."""

import threading
from collections.abc import Callable
from functools import partial
from itertools import chain
from time import perf_counter, thread_time
from typing import TypeVar

import numpy as np

from hullmpc.arrays import Array
from hullmpc.control.controller import Controller, Detour, Given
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
from hullmpc.threads import in_pieces, thread_count

_Order = TypeVar("_Order")
_Result = TypeVar("_Result")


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
        first_solve = partial(self._solve_alone, request=request, goals=goals)
        solved = self._for_each(first_solve, everyone.tolist(), plans)
        for agent, (_, _, plan) in enumerate(solved):
            plans.put(agent, plan)
        detours = plans.detours = np.zeros(len(solved), np.int32)
        plans.cpu_seconds[:] = plans.seconds[:, 0]
        traces = np.array([trace(own.design, plan.states, plan.inputs) for own, _, plan in solved])

        def solve_again(order: tuple[int, Detour]) -> None:
            agent, detour = order
            (controller, given, first), started = solved[agent], thread_time()
            if new := give_way(controller, given, detour, first):
                plans.put(agent, new)
                traces[agent] = trace(controller.design, new.states, new.inputs)
            detours[agent] += 1
            plans.cpu_seconds[agent] += thread_time() - started

        rounds, pushes = Rounds(self._scenario, traces, plans.relaxed, request.on_round), Pushes()
        for turn in rounds:
            if self._cancel.is_set():
                raise Interrupted("canceled")
            pushes = Pushes() if turn.fresh else pushes
            pushed = pushes(rounds.paths, everyone, turn.contacts) * separation
            orders = [
                (agent, detour_from(traces[agent], push, turn.weight, lifted))
                for agent, push, lifted in zip(turn.movers, pushed, turn.lifted, strict=True)
                if push.any()
            ]
            self._for_each(solve_again, orders, plans)
            rounds.move({agent: traces[agent] for agent, _ in orders})
        plans.rounds = rounds.count

    def _for_each(
        self, solve: Callable[[_Order], _Result], orders: list[_Order], plans: StepPlans
    ) -> list[_Result]:
        """Solve for some agents. Threads help only the kernel, which frees the interpreter."""
        compiled = all(controller.kernel is not None for controller in self._controllers)
        threads, size = self._threads if compiled else 1, plans.inputs[0].size
        parts = in_pieces(lambda part: list(map(solve, orders[part])), len(orders), size, threads)
        return list(chain.from_iterable(parts))

    def stop(self) -> None:
        self._controllers = []
