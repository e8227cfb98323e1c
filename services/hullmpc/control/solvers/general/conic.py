"""The general solver: Clarabel on the sparse form. It also settles infeasibility, and relaxes."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from hullmpc.control.plan import LEAST_VIOLATION, LOOSER_CONTRACTION
from hullmpc.control.problem import Problem, Solution, infeasible
from hullmpc.control.solvers.general.cone_program import ATTEMPTS, Result
from hullmpc.control.solvers.general.dynamics import Dynamics
from hullmpc.control.solvers.general.sparse_form import Goal, SparseForm
from hullmpc.control.solvers.general.target import Target
from hullmpc.control.tolerances import CONSTRAINT, EXACT
from hullmpc.errors import SolverError

#: A hull with more facets gives them to the solver in batches of this size, as they are violated.
_FACET_BATCH = 128
#: What a second solve may give up of the first one's goal, as a share of the scale.
_GIVE = 0.2 * CONSTRAINT

_OBSTACLES = (
    "the hull and the contraction are out of reach",
    "the agent cannot come to rest inside the hull and the contraction",
    "the state bounds cannot be kept on a way into the hull and the contraction",
)


class _NoPlan(SolverError):
    """Clarabel has a certificate that the program is infeasible."""


class Conic:
    """Solves any problem of one linear design and horizon."""

    def __init__(self, dynamics: Dynamics) -> None:
        self._dynamics, self._form = dynamics, SparseForm(dynamics)

    def cheapest(self, problem: Problem, target: Target) -> Solution:
        """Minimize J over a target. Raises ``Infeasible`` or ``SolverError``."""
        try:
            return self._solve(problem, target, "cost", target.radius)[0]
        except SolverError as error:
            failure = error
        # The least violation always exists, and tells infeasible from hard or barely feasible.
        try:
            _, result = self._solve(problem, target, "violation", None)
        except SolverError:
            if not isinstance(failure, _NoPlan):
                raise
            # It is too large to compute where the limit cannot hold an unstable model.
            raise infeasible(self._dynamics.design, self._dynamics.horizon) from None
        violation = float(result.x[self._form.level])
        if violation > 2 * _GIVE:
            parts = np.split(result.x, self._form.slacks)[1:4]
            sizes = [float(np.linalg.norm(part)) for part in parts]
            # An end that is out of reach also strains the others, which are the better hint.
            worst = max(index for index, size in enumerate(sizes) if size >= 0.1 * max(sizes))
            raise infeasible(self._dynamics.design, self._dynamics.horizon, _OBSTACLES[worst])
        try:
            return self._solve(problem, target, "cost", target.radius, violation + _GIVE)[0]
        except SolverError:
            raise failure from None

    def depth(self, problem: Problem) -> float:
        """The largest φ(y(M)) of any feasible plan; infinite if the solver cannot tell."""
        try:
            target = Target(problem.shape, problem.radius)
            deepest, result = self._solve(problem, target, "depth", problem.radius)
        except SolverError:
            return np.inf
        # In a thin hull the plan's last digits cost it depth that the solver's level still has.
        level = float(result.x[self._form.level]) * problem.shape.depth
        return max(deepest.interiority, level * (1 - 1e-6))

    def relaxed(self, problem: Problem) -> tuple[Solution, int]:
        """The smallest feasible contraction up to 1, or else the least violation."""
        shape, scale = problem.shape, problem.scale
        pinned = shape.rank == 0 or problem.distance <= EXACT * scale
        target = Target(shape, problem.radius)
        if not pinned:
            with suppress(SolverError):
                closest, result = self._solve(problem, target, "radius", problem.distance)
                radius = max((result.x[self._form.level] + _GIVE) * scale, problem.radius)
                looser = replace(target, radius=min(radius, problem.distance))
                return self._cheaper(
                    closest, lambda: self._solve(problem, looser, "cost", looser.radius)
                ), LOOSER_CONTRACTION
        if pinned or problem.radius == 0:
            target.point = [0.0] * len(problem.own)
        nearest, result = self._solve(problem, target, "violation", None)
        slack = float(result.x[self._form.level]) * (1 + CONSTRAINT) + _GIVE
        return self._cheaper(
            nearest, lambda: self._solve(problem, target, "cost", None, slack)
        ), LEAST_VIOLATION

    @staticmethod
    def _cheaper(known: Solution, solve: Callable[[], tuple[Solution, Result]]) -> Solution:
        """Plans that tie on a goal may form too thin a set to solve over: then any one will do."""
        try:
            return solve()[0]
        except SolverError:
            return known

    def _solve(
        self,
        problem: Problem,
        target: Target,
        goal: Goal,
        radius: float | None,
        slack: float | None = None,
    ) -> tuple[Solution, Result]:
        """A plan that ``certify`` passes for this ``radius``, in as many attempts as it takes."""
        for attempt in range(len(ATTEMPTS)):
            result, slope = self._optimize(problem, target, goal, slack, attempt)
            failure = SolverError(f"Clarabel ended with the status {result.status}")
            if result.status == "PrimalInfeasible":
                raise _NoPlan(failure.cause)
            if not result.solved:
                continue
            inputs, states, _ = self._form.plan(problem, result.x)
            if self._dynamics.design.input_load(inputs).max() > 1.001:
                continue  # A limit that was left out as far away matters after all.
            try:
                solution = self._dynamics.certified(problem, inputs, states, "clarabel", radius)
            except SolverError as error:
                failure = error
                continue
            solution.slope = slope
            return solution, result
        raise failure

    def _optimize(
        self, problem: Problem, target: Target, goal: Goal, slack: float | None, attempt: int
    ) -> tuple[Result, float]:
        form, shape, faces = self._form, target.shape, target.shape.faces
        deep = goal == "depth" or target.margin > 0  # Otherwise the weights say it all.
        facets = np.argsort(faces.offsets, kind="stable")[: _FACET_BATCH * deep]
        while True:
            program, falling = form.program(problem, target, goal, facets, slack, attempt > 0)
            result = program.solve(*form.objective(problem, goal, program.variables), attempt)
            slope = float(result.dual.dot(falling)) * form.cost_unit * problem.scale**2
            if not (result.solved and deep) or len(facets) == len(faces.offsets):
                return result, slope
            margin = result.x[form.level] * shape.depth if goal == "depth" else target.margin
            excess = faces.outward.dot(form.plan(problem, result.x)[2]) - faces.offsets + margin
            excess[facets] = 0
            worst = np.argsort(-excess, kind="stable")[:_FACET_BATCH]
            if excess[worst[0]] <= EXACT * problem.scale:
                return result, slope
            facets = np.append(facets, worst[excess[worst] > 0])
