"""The fleet that runs in this process."""

import threading

import numpy as np

from hullmpc.arrays import Array
from hullmpc.control.controller import Controller
from hullmpc.control.kernel.many_agents import FleetArrays
from hullmpc.control.separation.pushes import Pushes
from hullmpc.errors import StepError
from hullmpc.loop.crew import UNPUSHED, Crew, Detours, NoPlan
from hullmpc.loop.fleet import StepRequest
from hullmpc.loop.rounds import Rounds
from hullmpc.record.step_plans import StepPlans
from hullmpc.scenario.resolved import Scenario


class EmbeddedFleet:
    """Solves every agent's problem here, with one controller for each group of like agents."""

    def start(self, scenario: Scenario, run_id: str, solver: str, cancel: threading.Event) -> None:
        controllers = [
            Controller.from_design(
                group.design,
                scenario.horizon,
                lexicographic=scenario.lexicographic,
                solver=solver,
                on_infeasible=scenario.on_infeasible,
            )
            for group in scenario.groups
        ]
        self._scenario = scenario
        self._crew: Crew | None = Crew(controllers, scenario.group_numbers, cancel.is_set)

    def solve(self, request: StepRequest) -> StepPlans:
        scenario, graph, crew = self._scenario, request.graph, self._crew
        assert crew is not None, "start a run first"
        plans = StepPlans.empty(scenario, graph)
        given = request.states, request.previous_inputs, scenario.offsets, request.outputs
        arrays = map(np.ascontiguousarray, (*given, graph.indptr, graph.sources))
        fleet = FleetArrays._make((*arrays, scenario.goals_at(request.step)))
        try:
            if scenario.separation is None:
                crew.solve(fleet, plans)
            else:
                self._solve_apart(crew, request, fleet, plans, scenario.separation)
        except NoPlan as failure:
            if isinstance(failure.error, StepError):
                raise failure.error.at(scenario.agents[failure.row], request.step) from None
            raise failure.error from failure.error.__cause__
        return plans

    def _solve_apart(
        self, crew: Crew, request: StepRequest, fleet: FleetArrays, plans: StepPlans, unit: Array
    ) -> None:
        """Solve as the agent services do with a separation: each by itself, and then in rounds."""
        traces, everyone = crew.solve_with_paths(fleet, plans), np.arange(len(request.states))
        detours = plans.detours = np.zeros(len(traces), np.int32)
        rounds, pushes = Rounds(self._scenario, traces, plans.relaxed, request.on_round), Pushes()
        for turn in rounds:
            pushes = Pushes() if turn.fresh else pushes
            pushed = pushes(rounds.paths, everyone, turn.contacts) * unit
            asked = Detours(turn.movers, pushed, turn.weight, turn.lifted)
            solved = np.array(turn.movers)[crew.give_way(fleet, asked, traces, plans) != UNPUSHED]
            detours[solved] += 1
            rounds.move(solved, traces[solved])
        plans.rounds = rounds.count

    def stop(self) -> None:
        self._crew = None
