"""The three stages for a nonlinear agent. IPOPT finds local optima, and local infeasibility."""

from contextlib import suppress
from itertools import islice
from math import hypot, inf, isclose, sqrt

from hullmpc.control.design import Design
from hullmpc.control.geometry.depth import deepest_point
from hullmpc.control.models.nonlinear import NonlinearModel
from hullmpc.control.plan import LEAST_VIOLATION, LOOSER_CONTRACTION
from hullmpc.control.problem import Problem, Solution, infeasible
from hullmpc.control.solvers.nonlinear.ending import Ending, row_count
from hullmpc.control.solvers.nonlinear.program import Program
from hullmpc.control.solvers.nonlinear.starts import Situation, Start
from hullmpc.control.solvers.nonlinear.trace import trace
from hullmpc.errors import SolverError

#: A least violation above this share of the problem's size shows that there is no plan nearby.
_VIOLATED = 1e-2
#: The search for it ends once this many starts have led to the same value.
_AGREEING = 3
#: The second stage stops this share of the size short of the deepest point: IPOPT needs room.
_SHALLOWER = 1e-6
#: It also stops once it has spent this share of its tolerance, once it knows its gain to this
#: share, or after this many solves.
_SPENT, _BRACKET, _ROUNDS = 0.98, 1e-2, 10


class NonlinearSolver:
    """Solves the problems of one nonlinear design and horizon."""

    def __init__(self, design: Design, horizon: int) -> None:
        assert isinstance(design.model, NonlinearModel)
        self._design, self._horizon, self._traced = design, horizon, trace(design.model)
        self._programs: dict[tuple[int, bool], Program] = {}
        self._program(row_count(design.model.dimension, 0), elastic=False)

    def primary(self, problem: Problem) -> Solution:
        situation, ending = self._situation(problem), Ending.of(problem.shape, problem.radius)
        tried: list[Start] = []
        for start in situation.starts():
            if start.motion <= problem.noise:  # No plan can differ from it by more than rounding.
                with suppress(SolverError):
                    return situation.certified(start, problem.radius, "closed_form")
            tried.append(start)
            with suppress(SolverError):
                return self._descend(situation, start, ending, problem.radius, tried)
        for plan in sorted(tried, key=lambda plan: plan.cost):
            with suppress(SolverError):
                return situation.certified(plan, problem.radius, "guess")
        nearest, violation = self._least_violation(situation, ending)
        try:
            return self._descend(situation, nearest, ending, problem.radius)
        except SolverError:
            if violation <= _VIOLATED * nearest.size:
                raise
        obstacle = "IPOPT, which searches locally, found no inputs that meet every condition"
        raise infeasible(self._design, self._horizon, obstacle)

    def deepest(self, problem: Problem, primary: Solution, tolerance: float) -> Solution:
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
            ending, extra, slope = Ending.of(problem.shape, problem.radius, margin), inf, 0.0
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

    def relaxed(self, problem: Problem) -> tuple[Solution, int]:
        situation = self._situation(problem)
        nearest, _ = self._least_violation(situation, Ending.of(problem.shape, problem.radius))
        looser = Ending.of(problem.shape, problem.distance)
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
        return situation.certified(nearest, None), LEAST_VIOLATION

    def _situation(self, problem: Problem) -> Situation:
        return Situation(self._design, self._horizon, self._traced.movable, problem)

    def _program(self, rows: int, elastic: bool) -> Program:
        if (rows, elastic) not in self._programs:
            program = Program(self._design, self._horizon, self._traced.step, rows, elastic)
            self._programs[rows, elastic] = program
        return self._programs[rows, elastic]

    def _descend(
        self,
        situation: Situation,
        start: Start,
        ending: Ending,
        radius: float,
        reached: list[Start] | None = None,
        closest: bool = False,
    ) -> Solution:
        """The local optimum from a start. Where IPOPT ends, even so, is added to ``reached``."""
        outcome = self._program(len(ending.rows), False).solve(situation, start, ending, closest)
        plans = situation.plans(outcome.inputs[None])
        if reached is not None:
            reached += plans
        if not (outcome.solved and plans):
            raise SolverError(f"IPOPT ended with the status {outcome.status}")
        solution = situation.certified(plans[0], radius)
        solution.slope = outcome.slope
        return solution

    def _least_violation(self, situation: Situation, ending: Ending) -> tuple[Start, float]:
        """The plan that violates the terminal and state conditions least, and by how much."""
        program = self._program(len(ending.rows), True)
        found = []
        for start in situation.starts():
            outcome = program.solve(situation, start, ending)
            for plan in situation.plans(outcome.inputs[None]):
                found.append((not outcome.solved, outcome.violation * start.size, plan))
            least = sorted(violation for failed, violation, _ in found if not failed)
            if len(least) >= _AGREEING and isclose(least[0], least[_AGREEING - 1], rel_tol=1e-3):
                break
        if not found:
            raise SolverError(f"the model {situation.model.name} gives states that are not finite")
        _, violation, plan = min(found, key=lambda entry: entry[:2])
        return plan, violation
