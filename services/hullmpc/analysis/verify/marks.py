"""Which of a record's marks on its plans count: a mark that the run cannot have excuses nothing."""

import numpy as np
from numpy.typing import NDArray

from hullmpc.analysis.verify.replan import Replanner
from hullmpc.arrays import Array, BoolArray
from hullmpc.control.plan import FALLBACK, NOT_RELAXED, YIELDED
from hullmpc.errors import InputError, StepError
from hullmpc.loop.rounds import MOST_ROUNDS
from hullmpc.record.run import Run, StoredStep
from hullmpc.record.step_plans import StepPlans


def possible_rounds(plans: StepPlans) -> bool:
    """Whether a step can have had that many rounds, and each agent that many detours in them."""
    detours = np.zeros(1) if plans.detours is None else plans.detours
    return bool(0 <= detours.min() <= detours.max() <= plans.rounds <= 2 * MOST_ROUNDS)


class Marks:
    """Reads the marks of a run's steps."""

    def __init__(self, run: Run) -> None:
        self._scenario, self._replanner = run.scenario, Replanner(run.scenario, run.solver)

    def detoured(self, plans: StepPlans) -> BoolArray:
        """Which agents solved again in the rounds of separation, (N,)."""
        if self._scenario.separation is None or plans.detours is None:
            return np.zeros(len(plans.relaxed), bool)
        return np.asarray((plans.detours > 0) & possible_rounds(plans))

    def relaxed(self, step: int, stored: StoredStep, previous: Array) -> NDArray[np.int8]:
        """The values of ``Plan.relaxed`` that count, (N,), after the last inputs ``previous``.

        A plan may yield once the rounds under all constraints have run out. Before that, it may
        only if the agent's first plan was relaxed, and to tell, that problem is solved again. At a
        step without plans it cannot be posed, and the mark counts wherever plans may be relaxed.
        """
        plans, relax = stored.plans, self._scenario.on_infeasible == "relax"
        marks = plans.relaxed * (relax & (plans.relaxed > 0) & (plans.relaxed <= FALLBACK))
        for agent in np.flatnonzero((plans.relaxed == YIELDED) & self.detoured(plans)).tolist():
            if plans.rounds > MOST_ROUNDS or (
                self.first(step, agent, stored, previous[agent]) if stored.has_plans else relax
            ):
                marks[agent] = YIELDED
        return marks

    def first(self, step: int, agent: int, stored: StoredStep, previous: Array) -> int:
        """``Plan.relaxed`` of an agent's first plan, which a detour has replaced in the record."""
        if self._scenario.on_infeasible != "relax":
            return NOT_RELAXED
        neighbors = self._scenario.outputs(stored.states)[stored.plans.graph.hears(agent)]
        try:
            plan = self._replanner.plan(step, agent, stored.states[agent], neighbors, previous)
        except (StepError, InputError):
            return NOT_RELAXED
        return plan.relaxed
