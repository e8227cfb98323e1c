"""One agent's controller: from its state and its neighbors' outputs to a checked plan."""

import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from math import hypot
from time import perf_counter
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from hullmpc import limits
from hullmpc.arrays import Array
from hullmpc.control import arguments
from hullmpc.control.certify import misses_end, within_limits
from hullmpc.control.design import Design, Lexicographic
from hullmpc.control.kernel import outcomes
from hullmpc.control.kernel.loading import kernel_for
from hullmpc.control.models.linear import LinearModel
from hullmpc.control.placing import misplaced_goals
from hullmpc.control.plan import FALLBACK, NOT_RELAXED, YIELDED, Plan
from hullmpc.control.problem import Problem, Solver
from hullmpc.control.rounding import too_long
from hullmpc.control.tolerances import BOUNDARY
from hullmpc.errors import BadValue, Infeasible, StepError

SOLVERS = ("fast", "cvxpy")
#: The checked data of a solve: the state, the neighbors, the last input, the offset and the goal.
Given = tuple[Array, Array, Array, Array | None, Array | None]


class Detour(NamedTuple):
    """What a round of separation changes in an agent's problem."""

    course: Array  #: the outputs to follow at the inner steps 1 … M, (M, d)
    weight: float  #: the cost gains weight · Σ ‖y(k) − course(k)‖²_Q
    lifted: bool  #: whether y(M) is free of the hull, the contraction and the goal


def _solver(name: str, design: Design, horizon: int) -> Solver:
    """Each solver's module loads only when it is used: they are heavy."""
    if not isinstance(design.model, LinearModel):
        from hullmpc.control.solvers.nonlinear.nonlinear_solver import NonlinearSolver

        return NonlinearSolver(design, horizon)
    if name == "cvxpy":
        from hullmpc.control.solvers.reference import ReferenceSolver

        return ReferenceSolver(design, horizon)
    from hullmpc.control.solvers.general.general_solver import GeneralSolver

    return GeneralSolver(design, horizon)


def check_horizon(design: Design, horizon: object) -> int:
    """The horizon as a number, if one agent's problem of that length is within the limits."""
    steps = arguments.whole("horizon", horizon)
    limits.require("the horizon", steps, limits.HORIZON)
    width = design.model.n_states + design.model.n_inputs
    limits.require(
        "horizon x (states + inputs)²", steps * width**2, limits.SOLVE_VALUES, "shorten the horizon"
    )
    return steps


class Controller:
    """Solves one agent's problem, with z̄ the mean and H the hull of the outputs it knows:

        minimize    Σ ‖y(k) − z̄‖²_Q + ‖u(k) − u(k−1)‖²_R       over k = 0 … M − 1
        subject to  the dynamics, the limits on inputs and states, rest at M if asked,
                    y(M) ∈ H,  ‖y(M) − z̄‖ ≤ max(contraction · r, r − stride),  r = ‖y(0) − z̄‖.

    With a ``goal``, H is that point alone, or the point one ``stride`` toward it. With ``cruise``,
    all but the limits is measured in the frame that moves at that velocity.

    The arguments are a scenario's agent keys and its ``dt`` and ``cruise``, with the output
    ``dimension`` (2 unless the model fixes it) and the ``horizon`` M. ``solver`` chooses between
    ``fast`` and the reference ``cvxpy`` for linear models; nonlinear ones have their own. A solve
    depends on its arguments alone, and threads may share a controller.
    """

    def __init__(
        self,
        model: object = "single_integrator",
        dimension: int | None = None,
        *,
        horizon: int,
        input_limit: ArrayLike = 1.0,
        input_norm: str = "euclidean",
        state_min: object = None,
        state_max: object = None,
        Q: ArrayLike = 1.0,
        R: ArrayLike = 1.0,
        contraction: float = 0.8,
        terminal: str | None = None,
        offset: ArrayLike | None = None,
        lexicographic: Mapping[str, Any] | Lexicographic | str | None = None,
        solver: str = "fast",
        on_infeasible: str = "stop",
        dt: float = 1.0,
        input_min: ArrayLike | None = None,
        input_max: ArrayLike | None = None,
        input_rate_limit: ArrayLike | None = None,
        speed_limit: float | None = None,
        input_polytope: Mapping[str, ArrayLike] | None = None,
        state_polytope: Mapping[str, ArrayLike] | None = None,
        stride: float | None = None,
        goal: ArrayLike | None = None,
        cruise: ArrayLike | None = None,
    ) -> None:
        design = Design.build(
            model,
            dimension,
            Q=Q,
            R=R,
            contraction=contraction,
            terminal=terminal,
            dt=dt,
            stride=stride,
            cruise=cruise,
            input_limit=input_limit,
            input_norm=input_norm,
            input_min=input_min,
            input_max=input_max,
            input_rate_limit=input_rate_limit,
            speed_limit=speed_limit,
            state_min=state_min,
            state_max=state_max,
            input_polytope=input_polytope,
            state_polytope=state_polytope,
        )
        self._set_up(design, horizon, offset, lexicographic, solver, on_infeasible, goal)
        if obstacle := too_long(design.model, self.horizon):
            warnings.warn(f"horizon is {self.horizon}: {obstacle}", RuntimeWarning, stacklevel=2)

    @classmethod
    def from_design(
        cls,
        design: Design,
        horizon: int,
        offset: ArrayLike | None = None,
        lexicographic: object = None,
        solver: str = "fast",
        on_infeasible: str = "stop",
        goal: ArrayLike | None = None,
    ) -> Self:
        """A controller for agent keys that are already checked."""
        controller = cls.__new__(cls)
        controller._set_up(design, horizon, offset, lexicographic, solver, on_infeasible, goal)
        return controller

    def _set_up(
        self,
        design: Design,
        horizon: int,
        offset: ArrayLike | None,
        lexicographic: object,
        solver: str,
        on_infeasible: str,
        goal: ArrayLike | None,
    ) -> None:
        model = design.model
        self.design, self.horizon = design, check_horizon(design, horizon)
        self.lexicographic = Lexicographic.of(lexicographic)
        self._relax = arguments.choice("on_infeasible", on_infeasible, ("stop", "relax")) == "relax"
        shift = arguments.vector(
            "offset", 0 if offset is None else offset, model.dimension, fill=True
        )
        self._offset = shift if shift.any() else None
        self._goal, self._cruise = None, design.cruise
        if goal is not None:
            self._goal = arguments.vector("goal", goal, model.dimension)
            for _, error in misplaced_goals(design, self._goal[None]):
                raise error
        self._shapes = (model.n_states,), (model.dimension,), (model.n_inputs,)
        self._solver = arguments.choice("solver", solver, SOLVERS)
        #: The compiled kernel, where it is in use. ``stages`` answers what it cannot.
        self.kernel = None
        if self._solver == "fast" and isinstance(model, LinearModel):
            self.kernel = kernel_for(design.in_frame, self.horizon, self.lexicographic)
        if self.kernel is None:
            _ = self.stages  # Built now, so that the first solve takes no longer than the others.

    @cached_property
    def stages(self) -> Solver:
        """The general solver, the reference or the nonlinear solver."""
        return _solver(self._solver, self.design.in_frame, self.horizon)

    def output(self, state: ArrayLike) -> Array:
        """What the agent tells its neighbors: C x − offset, (d,)."""
        model = self.design.model
        if not (
            isinstance(state, np.ndarray)
            and (state.shape, state.dtype) == (self._shapes[0], float)
            and hypot(*state.tolist()) <= limits.MAGNITUDE
        ):
            state = arguments.vector("state", state, model.n_states)
        output = model.outputs(state)
        return output if self._offset is None else output - self._offset

    def solve(
        self,
        state: ArrayLike,
        neighbors: ArrayLike = (),
        previous_input: ArrayLike | None = None,
        time: float = 0.0,
    ) -> Plan:
        """The plan for one outer step.

        Args:
            state: x(0), (n,).
            neighbors: Their outputs minus their offsets, (k, d); k may be 0.
            previous_input: The last input applied, (m,). If None, that of an agent at rest: zero,
                or the input that holds the cruise.
            time: Since the run began. Under ``cruise`` a goal has moved on by cruise · time.

        Raises:
            Infeasible: No plan meets the constraints, and ``on_infeasible`` is ``stop``.
            SolverError: No plan was found that passes the check.
            InputError: An argument has the wrong shape or is not finite.
        """
        started, outcome = perf_counter(), outcomes.UNREADABLE
        if self._cruise is None and self.kernel is not None:
            outcome = self.kernel.solve(state, neighbors, previous_input, self._offset, self._goal)
            if type(outcome) is Plan:
                return outcome
        given = self.checked(state, neighbors, previous_input, time)
        return self.solve_checked(*given, started, outcome)

    def checked(
        self, state: ArrayLike, neighbors: ArrayLike, previous: ArrayLike | None, time: float
    ) -> Given:
        """The slow reading of ``solve``'s arguments: it takes more forms and names any fault."""
        (n,), (d,), (m,), goal = *self._shapes, self._goal
        if goal is not None and self._cruise is not None:
            goal = self._cruise.carried(goal, arguments.number("time", time))
        x = arguments.vector("state", _floats(state), n)
        last = self.design.idle_input if previous is None else _floats(previous)
        u = arguments.vector("previous_input", last, m, fill=True)
        others = arguments.numbers("neighbors", _floats(neighbors))
        if others.shape == (0,) or (d == 1 and others.ndim == 1):
            others = others.reshape(-1, d)
        if others.shape[1:] != (d,):
            raise BadValue(
                "neighbors", neighbors, f"expected shape (k, {d}), found shape {others.shape}"
            )
        limits.require("the number of neighbors", len(others), limits.NEIGHBORS)
        return x, others, u, self._offset, goal

    def solve_checked(
        self,
        state: Array,
        neighbors: Array,
        previous: Array,
        offset: Array | None,
        goal: Array | None,
        started: float,
        outcome: object = outcomes.UNREADABLE,
        detour: Detour | None = None,
    ) -> Plan:
        """``solve`` for checked arrays, any offset and any goal, timed from ``started``.

        Fleets use this. ``outcome`` is what the kernel has answered already, if it could read the
        problem. A solve with a ``detour`` raises where it finds no plan, also under ``relax``.
        """
        if (cruise := self._cruise) is None:
            plan = self._in_frame(state, neighbors, previous, offset, goal, outcome, detour)
        else:
            origin = cruise.origins(state)
            seen = state - origin, neighbors, previous - cruise.input
            if detour is not None:
                carried = np.arange(1, self.horizon + 1)[:, None] * cruise.move
                detour = detour._replace(course=detour.course - carried)
            plan = self._in_frame(*seen, offset, goal, outcome, detour)
            plan.inputs += cruise.input
            plan.states += origin + cruise.path(self.horizon)
            plan.states[0] = state
            plan.terminal_output += self.horizon * cruise.move
        plan.primary_seconds = perf_counter() - started - plan.lexicographic_seconds
        return plan

    def _in_frame(
        self,
        state: Array,
        neighbors: Array,
        previous: Array,
        offset: Array | None,
        goal: Array | None,
        outcome: object,
        detour: Detour | None,
    ) -> Plan:
        given, aside = (state, neighbors, previous, offset, goal), detour or ()
        if self.kernel is not None and outcome == outcomes.UNREADABLE:
            outcome = self.kernel.solve(*given, None, *aside)
        if not isinstance(outcome, Plan):
            problem = Problem.of(self.design.in_frame, *given)
            if self.kernel is not None and outcome == outcomes.NEEDS_FACETS:
                faces = problem.shape.faces
                facets = np.column_stack([faces.outward, faces.offsets])
                outcome = self.kernel.solve(*given, facets, *aside)
            if detour is not None:
                course = detour.course - problem.barycenter
                problem = replace(
                    problem, course=course, weight=detour.weight, lifted=detour.lifted
                )
        return outcome if isinstance(outcome, Plan) else self._by_stages(problem, state)

    def _by_stages(self, problem: Problem, state: Array) -> Plan:
        relaxed = NOT_RELAXED
        try:
            solution = primary = self.stages.primary(problem)
        except StepError as error:
            if not self._relax or problem.course is not None:
                raise
            if self.design.given.input_rate_limit is not None:
                # No plan keeps both the input limit and the rate from a last input far beyond it.
                last = within_limits(self.design.in_frame, problem.previous)
                problem = replace(problem, previous=last)
            primary, relaxed = self.stages.relaxed(problem)
            solution, relaxed = primary, relaxed if isinstance(error, Infeasible) else FALLBACK
        design = self.design.in_frame
        if problem.lifted and misses_end(design, problem, primary.inputs, primary.states):
            relaxed = YIELDED
        solved = perf_counter()
        when, shape = self.lexicographic.when, problem.shape
        second = (
            when != "never"
            and (when == "always" or primary.interiority <= BOUNDARY * shape.depth)
            and shape.rank > 0
            and not (relaxed or problem.lifted)
        )
        if second:
            solution = self.stages.deepest(problem, primary, self.lexicographic.tolerance)
        solution.states[0] = state
        return Plan(
            solution.inputs,
            solution.states,
            problem.barycenter + solution.error,
            primary.cost,
            solution.interiority if solution.interiority > 0 else 0.0,
            second,
            self.design.size(self.horizon, len(problem.neighbors) + 1),
            primary.path,
            relaxed,
            0.0,
            perf_counter() - solved if second else 0.0,
        )


def _floats(value: ArrayLike) -> object:
    """The value as an array if NumPy reads it as finite floats, as the kernel does."""
    with suppress(TypeError, ValueError, OverflowError):
        array = np.asarray(value, np.float64)
        if np.isfinite(array).all():
            return array
    return value
