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

from functools import cached_property
from typing import TYPE_CHECKING

from hullmpc.control.design import Design
from hullmpc.control.geometry.frame import Vector
from hullmpc.control.linear.exact import Exact
from hullmpc.control.linear.response import response_of
from hullmpc.control.problem import Problem, Solution
from hullmpc.control.solvers.general.dynamics import Dynamics
from hullmpc.control.solvers.general.lexicographic import deepen
from hullmpc.control.solvers.general.target import Target
from hullmpc.control.tolerances import EXACT

if TYPE_CHECKING:
    from hullmpc.control.solvers.general.conic import Conic


class FastSolver:
    """Solves the problems of one linear design and horizon."""

    def __init__(self, design: Design, horizon: int) -> None:
        self._dynamics = Dynamics(design, horizon)
        response = response_of(self._dynamics)
        self.exact = None if response is None else Exact(response)

    @cached_property
    def conic(self) -> "Conic":
        """The general solver, which many agents never need."""
        from hullmpc.control.solvers.general.conic import Conic

        return Conic(self._dynamics)

    def primary(self, problem: Problem) -> Solution:
        pinned = problem.radius <= EXACT * problem.scale or problem.shape.rank == 0
        return self.solve(problem, 0.0, [0.0] * len(problem.own) if pinned else None)

    def solve(self, problem: Problem, margin: float, point: Vector | None) -> Solution:
        """Minimize J with φ(y(M)) ≥ margin, or with y(M) − z̄ at a point."""
        solution = self.exact.solve(problem, margin, point) if self.exact else None
        if solution:
            return solution
        rough = self.conic.cheapest(problem, Target(problem.shape, problem.radius, margin, point))
        return self.exact.polished(problem, margin, point, rough) if self.exact else rough

    def deepest(self, problem: Problem, primary: Solution, tolerance: float) -> Solution:
        stiffness = self.exact.response.stiffness if self.exact else 0.0
        return deepen(
            problem, primary, tolerance, stiffness, self.solve, lambda: self.conic.depth(problem)
        )

    def relaxed(self, problem: Problem) -> tuple[Solution, int]:
        return self.conic.relaxed(problem)
