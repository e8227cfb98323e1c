"""The three stages for a nonlinear agent. Its optima are local, and so is its infeasibility."""

from contextlib import suppress
from dataclasses import replace
from itertools import chain, islice
from math import hypot, inf, isclose, sqrt
from threading import Lock
from typing import Self

import numpy as np

from hullmpc.control.design import Design
from hullmpc.control.geometry.depth import deepest_point
from hullmpc.control.models.nonlinear import NonlinearModel
from hullmpc.control.plan import LEAST_VIOLATION, LOOSER_CONTRACTION
from hullmpc.control.problem import Problem, Solution, infeasible
from hullmpc.control.solvers.nonlinear.descent import Descent
from hullmpc.control.solvers.nonlinear.ending import Ending, row_count
from hullmpc.control.solvers.nonlinear.program import Program
from hullmpc.control.solvers.nonlinear.quick_method import suits
from hullmpc.control.solvers.nonlinear.rollout import Rollout, Start
from hullmpc.control.solvers.nonlinear.starts import Situation
from hullmpc.control.solvers.nonlinear.trace import trace
from hullmpc.errors import SolverError

#: A least violation above this share of the problem's size shows that there is no plan nearby.
_VIOLATED = 1e-4
#: The search for it ends once this many starts have led to the same value.
_AGREEING = 3
#: The second stage stops this share of the size short of the deepest point: a barrier needs room.
_SHALLOWER = 1e-6
#: It also stops once it has spent this share of its tolerance, once it knows its gain to this
#: share, or after this many solves.
_SPENT, _BRACKET, _ROUNDS = 0.98, 1e-2, 10
#: A plan that moves by less than this share of its course stands still.
_STILL = 1e-3
_REMEDIES = (
    "Try a longer horizon or a larger input_limit, as the problem may be barely feasible. A model "
    "of your own may need a `guess`, or dynamics that are smooth and finite within the limits"
)


class NonlinearSolver:
    """Solves the problems of one nonlinear design and horizon. Unless ``quick``, by IPOPT alone."""

    def __init__(self, design: Design, horizon: int, quick: bool = True) -> None:
        assert isinstance(design.model, NonlinearModel)
        self._design, self._horizon, self._traced = design, horizon, trace(design.model)
        self._quick = quick and suits(design.model, horizon)
        self._rollout = Rollout(design, horizon, self._traced.step)
        self._turn = Lock()  # The stages work on shared arrays, so threads take turns.
        self._descents: dict[tuple[int, bool, bool], Descent] = {}
        self._descent(row_count(design.model.dimension, 0), elastic=False, following=False)

    def __reduce__(self) -> tuple[type[Self], tuple[Design, int, bool]]:
        """A copy builds programs of its own: theirs are bound to places in memory."""
        return type(self), (self._design, self._horizon, self._quick)

    def primary(self, problem: Problem) -> Solution:
        with self._turn:
            return self._following(problem) if problem.pull else self._primary(problem)

    def deepest(self, problem: Problem, primary: Solution, tolerance: float) -> Solution:
        with self._turn:
            return self._deepest(problem, primary, tolerance)

    def relaxed(self, problem: Problem) -> tuple[Solution, int]:
        with self._turn:
            return self._relaxed(problem)

    def _primary(self, problem: Problem) -> Solution:
        situation, ending = self._situation(problem), Ending.of(problem, problem.radius)
        tried: list[Start] = []
        for start in situation.starts():
            if start.motion <= problem.noise:  # No plan can differ from it by more than rounding.
                with suppress(SolverError):
                    return situation.certified(start, problem.radius, "closed_form")
            failed = tried.copy()
            tried.append(start)
            with suppress(SolverError):
                found = self._descend(situation, start, ending, problem.radius, tried)
                if not failed or situation.model.pivots:
                    return found
                # Standing still is too thin a set for a solver, and far cheaper than a loop.
                failed += situation.plans(np.zeros_like(start.inputs)[None])
                cheaper = [plan for plan in failed if plan.cost < found.cost]
                return _cheapest_passing(situation, cheaper) or found
        if guess := _cheapest_passing(situation, tried):
            return guess
        nearest, violation = self._least_violation(situation, ending)
        try:
            return self._descend(situation, nearest, ending, problem.radius)
        except SolverError:
            if violation <= _VIOLATED * nearest.size:
                raise
        obstacle = "IPOPT, which searches locally, found no inputs that meet every condition"
        raise infeasible(self._design, self._horizon, obstacle)

    def _following(self, problem: Problem) -> Solution:
        """The primary stage with a course, from starts that change little when the course does.

        The first is the model's pursuit of the course, if it has one. The next is the plan without
        a course, which meets the same constraints, so that there is an answer whenever it has one.
        """
        situation, ending = self._situation(problem), Ending.of(problem, problem.radius)
        for start in situation.pursuits():
            with suppress(SolverError):
                return self._descend(situation, start, ending, problem.radius)
        own = self._primary(replace(problem, course=None))
        (first,) = situation.plans(own.inputs[None])
        best = replace(own, cost=first.cost)
        if max(first.motion, problem.detour) <= problem.noise:
            return best
        for start in chain([first], situation.weaves()):
            with suppress(SolverError):
                found = self._descend(situation, start, ending, problem.radius)
                best = min(found, best, key=lambda plan: plan.cost)
                # Standing still is stationary under a push from the side, even if it is not best.
                if (
                    np.ptp(best.states @ situation.model.C.T, axis=0).max()
                    > _STILL * problem.detour
                ):
                    break
        return best

    def _deepest(self, problem: Problem, primary: Solution, tolerance: float) -> Solution:
        """Search for the largest margin t at which the cheapest plan with φ ≥ t is affordable."""
        situation, best = self._situation(problem), primary
        (start,) = situation.plans(primary.inputs[None])
        first, aim = max(primary.interiority, 0.0), (1 + _SPENT) / 2 * tolerance
        top = deepest_point(problem.shape, problem.radius)[0]
        gap = min(_SHALLOWER * start.size, 0.02 * top)
        top -= gap
        gain = 3 * sqrt(aim / min(self._design.Q.max(), self._design.R.max()))
        margin = min(top, first + min(gain, aim / primary.slope if primary.slope else inf))
        low, high = first, inf
        for _ in range(_ROUNDS):
            if margin - low <= 1e-3 * gap or high - low <= _BRACKET * (low - first):
                break
            ending, extra, slope = Ending.of(problem, problem.radius, margin), inf, 0.0
            with suppress(SolverError):
                found = self._descend(situation, start, ending, problem.radius)
                extra, slope = max(found.cost - primary.cost, 0.0), found.slope
                if extra <= tolerance and found.interiority > best.interiority:
                    best = found
            if _SPENT * tolerance <= extra <= tolerance:
                break
            low, high = (margin, high) if extra <= tolerance else (low, margin)
            # Newton's method on the root of the extra cost, which is about linear in the margin.
            margin = min(top, margin + 2 * (sqrt(aim * extra) - extra) / slope) if slope else top
            if not low < margin < high:
                margin = (low + high) / 2 if high < inf else top
        return best

    def _relaxed(self, problem: Problem) -> tuple[Solution, int]:
        situation = self._situation(problem)
        nearest, _ = self._least_violation(situation, Ending.of(problem, problem.radius))
        looser = Ending.of(problem, problem.distance)
        found = []
        for start in (nearest, *islice(situation.starts(), 2)):
            with suppress(SolverError):
                found.append(
                    self._descend(situation, start, looser, problem.distance, closest=True)
                )
            with suppress(SolverError):
                found.append(situation.certified(start, problem.distance, "guess"))
        if found:
            return min(found, key=lambda plan: hypot(*plan.error)), LOOSER_CONTRACTION
        return situation.certified(nearest, None, "ipopt"), LEAST_VIOLATION

    def _situation(self, problem: Problem) -> Situation:
        return Situation(self._design, self._horizon, self._rollout, self._traced.movable, problem)

    def _descent(self, rows: int, elastic: bool, following: bool) -> Descent:
        if (key := (rows, elastic, following)) not in self._descents:
            program = Program(self._design, self._horizon, self._traced.step, *key)
            self._descents[key] = Descent(program, self._quick and not elastic)
        return self._descents[key]

    def _descend(
        self,
        situation: Situation,
        start: Start,
        ending: Ending,
        radius: float,
        reached: list[Start] | None = None,
        closest: bool = False,
    ) -> Solution:
        """The local optimum from a start. Where a solver ends, even so, joins ``reached``."""
        descent = self._descent(len(ending.rows), False, bool(situation.problem.pull))
        for outcome in descent.outcomes(situation, start, ending, closest):
            plans = situation.plans(outcome.inputs[None])
            if reached is not None:
                reached += plans
            cause = f"IPOPT ended with the status {outcome.failure}"
            if not plans:
                cause = _not_finite(situation)
            elif not outcome.failure:
                try:
                    solution = situation.certified(plans[0], radius, outcome.path)
                except SolverError as error:
                    cause = error.cause
                    continue
                solution.slope = outcome.slope
                return solution
        raise SolverError(f"{cause}. {_REMEDIES}")

    def _least_violation(self, situation: Situation, ending: Ending) -> tuple[Start, float]:
        """The plan that violates the terminal and state conditions least, and by how much.

        The amount is 0 if IPOPT finished from no start, since nothing has been shown then.
        """
        descent = self._descent(len(ending.rows), True, bool(situation.problem.pull))
        found = []
        for start in situation.starts():
            (outcome,) = descent.outcomes(situation, start, ending)
            for plan in situation.plans(outcome.inputs[None]):
                whole, alone = (
                    start.size * sqrt(max(outcome.objective - tie, 0.0))
                    for tie in (0.0, outcome.weight * plan.cost)
                )
                found.append((bool(outcome.failure), whole, alone, plan))
            least = sorted(whole for failed, whole, *_ in found if not failed)
            if len(least) >= _AGREEING and isclose(least[0], least[_AGREEING - 1], rel_tol=1e-3):
                break
        if not found:
            raise SolverError(f"{_not_finite(situation)}. {_REMEDIES}")
        failed, _, violation, plan = min(found, key=lambda entry: entry[:2])
        return plan, 0.0 if failed else violation


def _cheapest_passing(situation: Situation, plans: list[Start]) -> Solution | None:
    for plan in sorted(plans, key=lambda plan: plan.cost):
        with suppress(SolverError):
            return situation.certified(plan, situation.problem.radius, "guess")
    return None


def _not_finite(situation: Situation) -> str:
    return f"the model {situation.model.name} gives states that are not finite"
