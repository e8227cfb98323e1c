"""The general solver: any problem of a linear agent, by Clarabel on the sparse form.

It is the judge of infeasibility, which it shows by finding the plan of least violation.
"""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from math import hypot

import numpy as np

from hullmpc.arrays import Array
from hullmpc.control.design import Design
from hullmpc.control.models.linear import LinearModel
from hullmpc.control.plan import LEAST_VIOLATION, LOOSER_CONTRACTION
from hullmpc.control.problem import Problem, Solution
from hullmpc.control.solvers.general.advice import explain, failures_explained
from hullmpc.control.solvers.general.attempts import Attempts, Draft
from hullmpc.control.solvers.general.cone_solver import NoSolution
from hullmpc.control.solvers.general.lexicographic import deepen
from hullmpc.control.solvers.general.sizes import SizeEstimator, Sizes
from hullmpc.control.solvers.general.sparse_form import Goal, Softness, SparseForm
from hullmpc.control.solvers.general.target import Target
from hullmpc.control.tolerances import CONSTRAINT
from hullmpc.control.units import END_SHARE
from hullmpc.errors import Infeasible, SolverError

#: What a second solve may give up of the first one's goal, as a share of its size.
_GIVE = 0.2 * CONSTRAINT
#: A least violation of this share of each condition's size is more than the solver's error.
_SHOWN = 1e-2 * CONSTRAINT


class GeneralSolver:
    """Solves the problems of one linear design and horizon. Threads may share it."""

    def __init__(self, design: Design, horizon: int) -> None:
        model = design.model
        assert isinstance(model, LinearModel)
        self._design, self._model, self._horizon = design, model, horizon
        self._form = SparseForm(design, model, horizon)
        self._attempts = Attempts(design, model, "clarabel")
        with failures_explained(design, horizon):
            self.estimator = SizeEstimator(design, model, horizon)

    def primary(self, problem: Problem) -> Solution:
        """Minimize J. Raises ``Infeasible`` or ``SolverError``."""
        with failures_explained(self._design, self._horizon):
            target = Target.of(problem)
            with suppress(SolverError):
                return self._solve(problem, target, "cost", problem.radius)[0]
            # The least violation always exists, and tells infeasible from hard or barely feasible.
            softness, nearest = self._least_violation(problem, target)
            sizes = self._attempts.measured(problem, nearest)
            if nearest.level <= _SHOWN:
                with suppress(SolverError):
                    return self._solve(problem, target, "cost", problem.radius, None, sizes)[0]
            for give in (1e-3 * _SHOWN, _SHOWN):
                soft = replace(softness, bound=max(nearest.level, 0) * (1 + 1e-3) + give)
                try:
                    return self._solve(problem, target, "cost", problem.radius, soft, sizes)[0]
                except SolverError as error:
                    failure = error
            raise self._infeasible(problem) if nearest.level > _SHOWN else failure

    def deepest(self, problem: Problem, primary: Solution, tolerance: float) -> Solution:
        """The cheapest of the plans that maximize φ(y(M)) with J ≤ J* + tolerance."""
        with failures_explained(self._design, self._horizon):
            return deepen(problem, primary, tolerance, self.deeper, self.greatest_depth)

    def relaxed(self, problem: Problem) -> tuple[Solution, int]:
        """The smallest feasible contraction up to 1, or else the least violation."""
        with failures_explained(self._design, self._horizon):
            widest = Target.of(replace(problem, radius=problem.distance))
            if widest and widest.point is None:
                with suppress(SolverError):
                    best, draft = self._solve(problem, widest, "radius", widest.radius)
                    least = hypot(*best.error) + _GIVE * problem.shape.extent
                    looser = Target(min(max(least, problem.radius), problem.distance))
                    # Plans that tie on a goal may form too thin a set to solve over.
                    with suppress(SolverError):
                        sizes = self._attempts.measured(problem, draft)
                        best, _ = self._solve(problem, looser, "cost", looser.radius, None, sizes)
                    return best, LOOSER_CONTRACTION
            # A state's violation counts as far as it moves the output, whatever its unit.
            target, sizes = Target.of(problem), self.estimator.estimate(problem)
            effect = self.estimator.effect
            units = np.divide(sizes.length, effect, out=sizes.states.copy(), where=effect > 0)
            softness = Softness(sizes.length, units, "euclidean")
            best, draft = self._solve(problem, target, "violation", None, softness)
            with suppress(SolverError):
                softness = replace(softness, bound=draft.level * (1 + CONSTRAINT) + _GIVE)
                sizes = self._attempts.measured(problem, draft)
                best, _ = self._solve(problem, target, "cost", None, softness, sizes)
            return best, LEAST_VIOLATION

    def _least_violation(self, problem: Problem, target: Target | None) -> tuple[Softness, Draft]:
        """The plan whose largest violation is least, if it is within the plan check's tolerance.

        Raises ``Infeasible`` if it is not.
        """
        sizes = self.estimator.estimate(problem)
        end = max(problem.shape.extent, END_SHARE * sizes.length)
        softness = Softness(end, sizes.states, "largest")
        try:
            _, nearest = self._solve(problem, target, "violation", None, softness)
        except SolverError:
            if self._escapes(problem, target):
                raise self._infeasible(problem) from None
            raise
        if nearest.level > _SHOWN:
            try:
                self._attempts.checked(problem, nearest, problem.radius)
            except SolverError:
                raise self._infeasible(problem) from None
        return softness, nearest

    def _escapes(self, problem: Problem, target: Target | None) -> bool:
        """Whether Clarabel can show infeasibility with inputs measured against their limits.

        That settles it where the limit cannot hold an unstable model, whose least violation is
        too large to compute.
        """
        sizes = self.estimator.estimate(problem)
        factor = float((self._design.input_limit / sizes.inputs).max())
        widest = Sizes(sizes.length, self._design.input_limit, factor * sizes.states, sizes.cost)
        try:
            self._solve(problem, target, "violation", None, None, widest)
        except SolverError as error:
            return isinstance(error, NoSolution)
        return False

    def _infeasible(self, problem: Problem) -> Infeasible:
        """The agent's own problem has no plan either, and what helps that one helps this one."""
        own = replace(problem, course=None, lifted=False)
        return Infeasible(partial(explain, self._design, self._horizon, own, self.relaxed))

    def deeper(self, problem: Problem, margin: float, point: Array | None) -> Solution:
        """Minimize J with φ(y(M)) ≥ margin, or with y(M) − z̄ at a point."""
        target = Target(problem.radius, margin, point)
        return self._solve(problem, target, "cost", problem.radius)[0]

    def greatest_depth(self, problem: Problem) -> float:
        """The largest φ(y(M)) of any feasible plan; infinite if the solver cannot tell."""
        try:
            _, deepest = self._solve(problem, Target(problem.radius), "depth", problem.radius)
        except SolverError:
            return np.inf
        return deepest.level * problem.shape.depth

    def _solve(
        self,
        problem: Problem,
        target: Target | None,
        goal: Goal,
        radius: float | None,
        softness: Softness | None = None,
        sizes: Sizes | None = None,
    ) -> tuple[Solution, Draft]:
        """The best plan for a goal, which passes ``certify`` for this ``radius``."""
        solve = partial(self._form.solve, problem, target, goal, softness)
        sizes = sizes or self.estimator.estimate(problem)
        return self._attempts.plan(problem, sizes, solve, radius, goal == "cost")
