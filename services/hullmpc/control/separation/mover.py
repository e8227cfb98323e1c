"""One agent's plan through the rounds of an outer step."""

from time import perf_counter

from hullmpc.arrays import Array
from hullmpc.control.controller import Controller, Detour, Given
from hullmpc.control.plan import NOT_RELAXED, Plan
from hullmpc.control.separation.paths import trace
from hullmpc.errors import StepError


class Mover:
    """Holds the latest plan. Its cost, path and times stay those of the first solve."""

    def __init__(self, controller: Controller, given: Given, plan: Plan) -> None:
        self._controller, self._given = controller, given
        self._cornered = plan.relaxed != NOT_RELAXED
        self.detours = 0  #: how often it has solved again
        self.seconds = 0.0  #: that those solves took
        self._adopt(plan)

    def _adopt(self, plan: Plan) -> None:
        self.plan = plan
        self.trace = trace(self._controller.design, plan.states, plan.inputs)

    def give_way(self, push: Array, weight: float, lifted: bool) -> bool:
        """Solve again, to follow the last outputs plus a push (M, d). Says if the plan changed.

        An agent that finds no plan keeps the last one, and leaves it to the others to give way.
        """
        if not push.any():
            return False
        detour = Detour(self.trace[1 : len(push) + 1] + push, weight, lifted or self._cornered)
        self.detours, started = self.detours + 1, perf_counter()
        try:
            plan = self._controller.solve_checked(*self._given, started, detour=detour)
        except StepError:
            return False
        finally:
            self.seconds += perf_counter() - started
        first = self.plan
        plan.cost, plan.path = first.cost, first.path
        plan.primary_seconds = first.primary_seconds
        plan.lexicographic_seconds = first.lexicographic_seconds
        self._adopt(plan)
        return True
