"""One agent's problem at one outer step, and what the solvers of any model have in common."""

from dataclasses import dataclass
from math import hypot
from typing import Protocol, Self

import numpy as np
from numpy.typing import ArrayLike

from hullmpc import limits
from hullmpc.arrays import Array
from hullmpc.control.convex_limits import OPTIONAL_LIMITS
from hullmpc.control.design import Design
from hullmpc.control.geometry.local_hull import local_shape
from hullmpc.control.geometry.shape import Shape
from hullmpc.control.limit import Limit
from hullmpc.control.models.base import Model
from hullmpc.control.models.linear import LinearModel
from hullmpc.control.tolerances import EXACT, FLOOR, ROUNDING
from hullmpc.errors import Infeasible, InputError, SolverError


@dataclass(slots=True)
class Problem:
    """The data of a solve, centered on the barycenter z̄. With S = ``model.lift``:"""

    start: Array  #: ξ(0) = x(0) − S z̄, (n,)
    previous: Array  #: u(−1), (m,)
    barycenter: Array  #: z̄ plus the agent's offset, where its own output is steered to, (d,)
    shape: Shape  #: H − z̄
    distance: float  #: ‖y(0) − z̄‖
    radius: float  #: max(contraction · distance, distance − stride)
    scale: float  #: one size for all quantities, for nonlinear models; see ``tolerances``
    noise: float  #: the rounding error of the outputs' coordinates
    own: Array  #: the own output minus the offset, (d,)
    neighbors: Array  #: (p − 1, d)
    aimed: bool = False  #: whether z̄ is a goal, or a stride toward one, and H that point alone
    #: In a round of separation, J gains weight · Σ ‖y(k) − z̄ − course(k)‖²_Q over k = 1 … M.
    course: Array | None = None  #: (M, d), measured from ``barycenter``
    weight: float = 0.0
    lifted: bool = False  #: whether y(M) is free of the hull, the contraction and the goal

    @classmethod
    def of(
        cls,
        design: Design,
        state: ArrayLike,
        neighbors: ArrayLike,
        previous: ArrayLike,
        offset: ArrayLike | None = None,
        goal: Array | None = None,
    ) -> Self:
        """From checked arguments: x(0), (n,), outputs (p − 1, d), u(−1), (m,), and two of (d,)."""
        model, x = design.model, np.asarray(state, np.float64)
        output, shift = model.C.dot(x), np.asarray(0.0 if offset is None else offset, np.float64)
        noise = ROUNDING * float(np.maximum(np.abs(output), np.abs(shift)).max()) + FLOOR
        own, last = output - shift, np.asarray(previous)
        others = np.asarray(neighbors) if goal is None else np.zeros((0, model.dimension))
        try:
            shape, center = local_shape(own, others, noise, not isinstance(model, LinearModel))
        except InputError:
            raise
        except (ArithmeticError, RuntimeError, ValueError) as error:  # From Qhull or LAPACK.
            raise SolverError(
                f"the hull of the neighbors could not be built ({type(error).__name__}). "
                "Try a graph with fewer neighbors"
            ) from error
        if goal is not None:
            center = design.toward(goal - output)
        moving = x - model.lift.dot(output)
        moving[np.abs(moving) <= ROUNDING * np.abs(x)] = 0
        start = moving - model.lift.dot(center)
        scale, distance = max(shape.extent, hypot(*start, *last), FLOOR), hypot(*center)
        barycenter, radius = output + center, float(design.radius(distance))
        sizes = distance, radius, scale, noise
        return cls(start, last, barycenter, shape, *sizes, own, others, goal is not None)

    @property
    def pinned(self) -> bool:
        """Whether y(M) has to be z̄."""
        return self.shape.rank == 0 or self.radius <= EXACT * self.shape.extent

    @property
    def pull(self) -> float:
        """The weight of the course in J, which is 0 without a course."""
        return 0.0 if self.course is None else self.weight

    @property
    def detour(self) -> float:
        """How far the course leads from z̄. A plan may go that far, however near z̄ it starts."""
        return float(np.abs(self.course).max()) if self.course is not None and self.weight else 0.0

    def aims(self, horizon: int) -> tuple[Array, Array]:
        """Weights w, (K,), and points p, (K, d), that stand for both of J's terms on the output.

        Those are Σ w(k) · ‖y(k) − z̄ − p(k)‖²_Q over k = 1 … K, plus a constant. K is M with a
        course, and M − 1 without one.
        """
        if self.course is None or not self.weight:
            return np.ones(horizon - 1), np.zeros((horizon - 1, len(self.own)))
        weights = np.append(np.full(horizon - 1, 1 + self.weight), self.weight)
        return weights, self.course * (self.weight / weights)[:, None]

    def drift(self, model: LinearModel) -> Array:
        """D in ξ⁺ = Aξ + Bu + D, (n,). It is zero for a model that holds any output."""
        if model.holds:
            return np.zeros(model.n_states)
        # A is often near I, and taking I off first keeps the digits of their difference.
        return np.asarray((model.A - np.eye(model.n_states)) @ model.lift.dot(self.barycenter))

    def state_noise(self, model: Model) -> Array:
        """The rounding error that centering leaves in each state, (n,)."""
        return np.asarray(self.noise * np.abs(model.lift).sum(axis=1))

    def centered(self, limit: Limit, model: Model) -> Limit:
        """A limit as one on ξ."""
        if not limit.state.any():
            return limit
        moved = limit.shifted(limit.state @ model.lift.dot(self.barycenter))
        if not limit.ball:
            # A bound that only rounding puts on the wrong side of the barycenter goes through it.
            noise = np.abs(limit.state) @ self.state_noise(model) / 2
            for side in (moved.lower, moved.upper):
                side[np.abs(side) <= noise] = 0
        return moved

    def bounds(self, design: Design) -> tuple[Array, Array]:
        """The lower and the upper state bounds on ξ, each (n,)."""
        anchor = design.model.lift.dot(self.barycenter)
        rooms = np.array([design.state_min, design.state_max]) - anchor
        rooms[np.abs(rooms) <= self.state_noise(design.model) / 2] = 0
        return rooms[0], rooms[1]


@dataclass(slots=True)
class Solution:
    """Inputs that have been checked against every constraint."""

    inputs: Array  #: (M, m)
    states: Array  #: (M + 1, n), not centered
    error: Array  #: y(M) − z̄
    cost: float  #: J, with the course's term
    interiority: float  #: φ(y(M))
    path: str  #: one of ``plan.PATHS``
    slope: float = 0.0  #: dJ/dt, where the solver was asked for φ(y(M)) ≥ t and can tell


class Solver(Protocol):
    """The three stages, for one design and horizon. Nothing carries over between calls."""

    def primary(self, problem: Problem) -> Solution:
        """Minimize J. Raises ``Infeasible`` or ``SolverError``."""

    def deepest(self, problem: Problem, primary: Solution, tolerance: float) -> Solution:
        """The cheapest of the plans that maximize φ(y(M)) with J ≤ J* + tolerance."""

    def relaxed(self, problem: Problem) -> tuple[Solution, int]:
        """An admissible plan for an infeasible problem, and its value of ``Plan.relaxed``."""


def longest_allowed(design: Design) -> int:
    """The longest horizon that the limits allow for this design."""
    width = design.model.n_states + design.model.n_inputs
    return min(limits.HORIZON, limits.SOLVE_VALUES // width**2)


def infeasible(design: Design, horizon: int, obstacle: str) -> Infeasible:
    """The error of a local solver, which cannot try its remedies, with what might help."""
    remedies = [f"a longer horizon than {horizon}"] * (horizon < longest_allowed(design))
    if design.terminal == "free" and design.model.holds and design.model.rest_count:
        remedies.append("`terminal: rest`, so that no step ends too fast for the next")
    remedies.append("a larger input_limit")
    if design.bounded:
        remedies.append("wider state bounds")
    remedies += [f"a looser {each.key}" for each in design.limits if each.key in OPTIONAL_LIMITS]
    return Infeasible(f"{obstacle}. Try {'; '.join(remedies)}; or `on_infeasible: relax`")
