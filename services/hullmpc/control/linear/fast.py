"""The default solver: the cheapest method that can prove its answer optimal.

Each method solves a relaxation of the problem, and its answer is kept only if it meets every
constraint, which makes it the optimum:

    closed_form   no inequalities: one product with a precomputed gain
    projection    the hull and the contraction alone: a nearest point in d dimensions
    daqp          box limits, state bounds and the hull: a quadratic program
    newton        the Euclidean limits alone; then all constraints, when the active ones are few
    banded        the input limits alone, when many are active on a long horizon
    clarabel      anything else, in sparse form; Newton then tries to finish its answer
"""

from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING

from hullmpc.control.certify import certify
from hullmpc.control.design import Design
from hullmpc.control.geometry.frame import Vector
from hullmpc.control.linear.dynamics import Dynamics
from hullmpc.control.linear.exact import Exact
from hullmpc.control.linear.response import response_of
from hullmpc.control.problem import Problem, Solution
from hullmpc.control.solvers.general.lexicographic import deepen

if TYPE_CHECKING:
    from hullmpc.control.solvers.general.general_solver import GeneralSolver


class FastSolver:
    """Solves the problems of one linear design and horizon."""

    def __init__(self, design: Design, horizon: int) -> None:
        self._design, self._horizon, self.exact = design, horizon, None
        with suppress(Exception):  # These methods step aside where LAPACK refuses their matrices.
            response = response_of(Dynamics(design, horizon))
            self.exact = None if response is None else Exact(response)

    @cached_property
    def general(self) -> "GeneralSolver":
        """The general solver, which many agents never need."""
        from hullmpc.control.solvers.general.general_solver import GeneralSolver

        return GeneralSolver(self._design, self._horizon)

    def primary(self, problem: Problem) -> Solution:
        point = [0.0] * len(problem.own) if problem.pinned else None
        return self._exactly(problem, 0.0, point) or self.general.primary(problem)

    def _exactly(self, problem: Problem, margin: float, point: Vector | None) -> Solution | None:
        with suppress(Exception):
            found = self.exact.solve(problem, margin, point) if self.exact else None
            if found and self._design.model.name == "linear":
                moved = found.states - self._design.model.lift.dot(problem.barycenter)
                certify(self._design, problem, found.inputs, moved, found.path, problem.radius)
            return found
        return None

    def _deeper(self, problem: Problem, margin: float, point: Vector | None) -> Solution:
        return self._exactly(problem, margin, point) or self.general.deeper(problem, margin, point)

    def deepest(self, problem: Problem, primary: Solution, tolerance: float) -> Solution:
        if self.exact is None:
            return self.general.deepest(problem, primary, tolerance)
        return deepen(
            problem,
            primary,
            tolerance,
            self._deeper,
            lambda problem: self.general.greatest_depth(problem),
            self.exact.response.stiffness,
        )

    def relaxed(self, problem: Problem) -> tuple[Solution, int]:
        return self.general.relaxed(problem)
