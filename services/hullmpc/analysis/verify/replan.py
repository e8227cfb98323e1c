"""One agent's problem at one step, posed again from a record."""

from hullmpc.arrays import Array
from hullmpc.control.controller import Controller
from hullmpc.control.plan import Plan
from hullmpc.scenario.resolved import Scenario


class Replanner:
    """Builds a controller for each kind of agent when it is first needed."""

    def __init__(self, scenario: Scenario, solver: str) -> None:
        self._scenario, self._solver = scenario, solver
        self._controllers: dict[object, Controller] = {}

    def plan(self, step: int, agent: int, state: Array, neighbors: Array, previous: Array) -> Plan:
        """As ``Controller.solve``, for a state and a last input that may be padded."""
        scenario = self._scenario
        design, offset = scenario.design_of(agent), scenario.offsets[agent]
        goals = scenario.goals
        goal = goals.points[agent] if goals and goals.has[agent] else None
        key = design, offset.tobytes(), None if goal is None else goal.tobytes()
        if key not in self._controllers:
            self._controllers[key] = Controller.from_design(
                design,
                scenario.horizon,
                offset,
                scenario.lexicographic,
                self._solver,
                scenario.on_infeasible,
                goal,
            )
        n, m = design.model.n_states, design.model.n_inputs
        return self._controllers[key].solve(
            state[:n], neighbors, previous[:m], scenario.time_at(step)
        )
