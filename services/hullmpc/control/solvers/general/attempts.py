"""From a program's optimum to a checked plan, in as many attempts as that takes."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hullmpc.arrays import Array
from hullmpc.control.certify import certify, cost_of, within_limits
from hullmpc.control.design import Design
from hullmpc.control.models.linear import LinearModel
from hullmpc.control.problem import Problem, Solution
from hullmpc.control.solvers.general.cone_program import Iterate
from hullmpc.control.solvers.general.cone_solver import ATTEMPTS, NoSolution
from hullmpc.control.solvers.general.sizes import Sizes
from hullmpc.control.tolerances import ROUNDING
from hullmpc.errors import SolverError

#: The error in the KKT conditions that ends the attempts, and the largest that the last may have.
_ACCURATE, _TOLERABLE = 1e-11, 1e-7


@dataclass(frozen=True)
class Draft:
    """A program's answer in the user's units, before it is checked."""

    inputs: Array  #: (M, m)
    deviations: Array  #: x − S z̄, (M + 1, n)
    sizes: Sizes  #: those in which it was found
    point: Iterate
    level: float = 0.0  #: the value of a goal other than the cost
    slope: float = 0.0  #: as in ``Solution``


@dataclass(frozen=True)
class Attempts:
    """Solves the programs of one linear design, and marks their plans with ``path``."""

    design: Design
    model: LinearModel
    path: str

    def plan(
        self,
        problem: Problem,
        sizes: Sizes,
        solve: Callable[[Sizes, int], Draft],
        radius: float | None,
        costed: bool = True,
    ) -> tuple[Solution, Draft]:
        """An optimal plan that passes ``certify`` for this ``radius``.

        ``solve`` takes sizes and the number of an attempt. Each attempt is scaled to the plan of
        the one before. ``costed`` says that the objective is J, whose error is judged against J.
        """
        best, least = None, _TOLERABLE
        for attempt in range(len(ATTEMPTS)):
            try:
                draft = solve(sizes, attempt)
                cost, point = self._cost(problem, draft), draft.point
                unit = max(cost / sizes.cost, 1e-30) if costed else 1.0
                error = max(point.residual / min(max(unit, 1e-3), 1), point.gap / unit)
                # A cost far below its estimate hides in the rounding, which the residual misses.
                error = max(error, min(1e-16 / unit, _TOLERABLE) if cost > 0 else 0.0)
                if point.residual < 1e-3 and cost < np.inf:
                    sizes = self.measured(problem, draft)
                if not error <= least:
                    raise SolverError(f"{self.path} stopped {error:.1g} short of an optimum")
                best, least = (self.checked(problem, draft, radius), draft), error
            except SolverError as caught:
                failure = caught
                if isinstance(caught, NoSolution):
                    break
            if least <= _ACCURATE:
                break
        if best is None:
            raise failure
        return best

    def measured(self, problem: Problem, draft: Draft) -> Sizes:
        """The sizes that a draft really has."""
        errors, cost = draft.deviations @ self.model.C.T, self._cost(problem, draft)
        return draft.sizes.measured(errors, draft.inputs, draft.deviations, cost)

    def _cost(self, problem: Problem, draft: Draft) -> float:
        return cost_of(self.design, problem, draft.inputs, draft.deviations @ self.model.C.T)

    def checked(self, problem: Problem, draft: Draft, radius: float | None) -> Solution:
        """Put a draft's inputs through the dynamics, and check the result.

        Where each of its own states follows from the one before to rounding error, they are as
        true as any that could be computed, and an unstable model has not amplified that error.
        """
        A, B, drift = self.model.A, self.model.B, problem.drift(self.model)
        inputs, states = within_limits(self.design, draft.inputs), draft.deviations.copy()
        pushes = inputs @ B.T + drift
        missed = np.abs(states[:-1] @ A.T + pushes - states[1:]).max(axis=0)
        largest = np.maximum(np.abs(states).max(axis=0), ROUNDING * draft.sizes.states)
        terms = largest + np.abs(A) @ largest + np.abs(B) @ np.abs(inputs).max(axis=0)
        if not (missed <= 4 * ROUNDING * (terms + np.abs(drift))).all():
            for k, push in enumerate(pushes):
                states[k + 1] = A.dot(states[k]) + push
        solution = certify(self.design, problem, inputs, states, self.path, radius)
        solution.slope = draft.slope
        return solution
