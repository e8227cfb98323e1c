"""The check that every plan of a general-purpose solver passes before it is used."""

from dataclasses import replace
from math import hypot

import numpy as np

from hullmpc.arrays import Array
from hullmpc.control.design import Design
from hullmpc.control.limit import bracketed
from hullmpc.control.models.linear import LinearModel
from hullmpc.control.models.nonlinear import NonlinearModel
from hullmpc.control.problem import Problem, Solution
from hullmpc.control.tolerances import CONSTRAINT, FINEST, PARKED, ROUNDING
from hullmpc.control.units import units_of
from hullmpc.errors import SolverError


def within_limits(design: Design, inputs: Array) -> Array:
    """The nearest inputs (..., m) that keep the limit: it removes a solver's last digits."""
    limit = design.limits[0]
    if not limit.ball:
        return np.asarray(np.clip(inputs, limit.lower, limit.upper))
    apart = inputs - limit.center
    loads = np.linalg.norm(apart, axis=-1, keepdims=True) / limit.radius
    return np.where(loads > 1, limit.center + apart / np.maximum(loads, 1.0), inputs)


def cost_of(design: Design, problem: Problem, inputs: Array, errors: Array) -> float:
    """J with the course's term, from the inputs (M, m) and y − z̄, (M + 1, d)."""
    changes = inputs - np.concatenate([[problem.previous], inputs[:-1]])
    tracking = np.vdot(errors[:-1] @ design.Q, errors[:-1])
    if problem.course is not None and problem.pull:
        apart = errors[1:] - problem.course
        tracking += problem.pull * np.vdot(apart @ design.Q, apart)
    return float(tracking + np.vdot(changes @ design.R, changes))


def certify(
    design: Design,
    problem: Problem,
    inputs: Array,
    deviations: Array,
    path: str,
    radius: float | None,
) -> Solution:
    """Check inputs (M, m) and the centered states x − S z̄, (M + 1, n), that they lead to.

    ``radius`` bounds ‖y(M) − z̄‖, unless the problem is lifted. With None, for a plan of least
    violation, only the limits on the inputs are checked. Raises ``SolverError`` naming the
    condition that does not hold.
    """
    model = design.model
    if not (np.isfinite(inputs).all() and np.isfinite(deviations).all()):
        raise SolverError(f"{path} returned numbers that are not finite")
    states = deviations + model.lift.dot(problem.barycenter)
    errors = deviations @ model.C.T
    error, applied = errors[-1], bracketed(problem.previous, inputs)
    end, each = _tolerances(design, problem, inputs, deviations, errors, states)
    for limit in design.limits:
        if radius is not None or limit.on_inputs:
            values = limit.values(applied, states)[: None if radius is not None else len(inputs)]
            allowed = limit.effect(each)
            if not limit.on_states:
                allowed = allowed + limit.tolerance * limit.size(design.input_limit)
            _require(path, limit.key.replace("_", " "), -limit.room(values).min(axis=0), allowed)
    if radius is not None:
        if not problem.lifted:
            for condition, miss in _end_misses(problem, error, radius).items():
                _require(path, condition, miss, end)
        if design.terminal == "rest" and model.rest_count:
            if isinstance(model, LinearModel):
                change = model.A - np.eye(model.n_states)
                moved, each = change @ deviations[-1] + problem.drift(model), np.abs(change) @ each
            else:
                after = model.rollout(states[-1:], np.zeros((1, 1, model.n_inputs)))[0, 1]
                moved = after - states[-1]
            _require(path, "rest condition", np.abs(moved), each)
    cost = cost_of(design, problem, inputs, errors)
    return Solution(inputs, states, error, cost, problem.shape.interiority(error), path)


def misses_end(design: Design, problem: Problem, inputs: Array, states: Array) -> bool:
    """Whether a plan misses the hull, the contraction or the goal, lifted or not.

    The inputs are (M, m), and the states (M + 1, n) are not centered, as in a ``Solution``.
    """
    deviations = states - design.model.lift.dot(problem.barycenter)
    errors = deviations @ design.model.C.T
    if isinstance(design.model, NonlinearModel):
        # Its end is judged at the size at which it is solved, whatever the heading is.
        changes = np.diff(inputs, axis=0, prepend=problem.previous[None])
        pushes = changes * design.model.worth(design.room).inputs
        motion = float(max(np.abs(errors).max(), np.abs(pushes).max()))
        noise = problem.noise * (1 + len(inputs) / 8) + parking_room(design, problem)
        problem = replace(problem, scale=max(problem.shape.extent, FINEST * motion), noise=noise)
    allowed, _ = _tolerances(design, problem, inputs, deviations, errors, states)
    misses = _end_misses(problem, errors[-1], problem.radius)
    return not all(miss <= allowed for miss in misses.values())


def parking_room(design: Design, problem: Problem) -> float:
    """How far from a single point a nonlinear vehicle may stop, if a loop is its way to it."""
    model = design.model
    assert isinstance(model, NonlinearModel)
    return 0.0 if problem.shape.rank or model.pivots else PARKED * model.worth(design.room).length


def _end_misses(problem: Problem, error: Array, radius: float) -> dict[str, float]:
    """By how much y(M) − z̄ misses each of the conditions that a lifted problem is free of."""
    return {
        "goal" if problem.aimed else "hull": problem.shape.violation(error),
        "contraction": hypot(*error) - radius,
    }


def _tolerances(
    design: Design, problem: Problem, inputs: Array, deviations: Array, errors: Array, states: Array
) -> tuple[float, Array]:
    """How far off the plan's end may be, and how far each of its states."""
    if isinstance(design.model, NonlinearModel):
        allowed, worth = CONSTRAINT * problem.scale + problem.noise, design.model.worth(design.room)
        rounding = ROUNDING * float((np.abs(states) * worth.states).max())
        return allowed, (allowed + rounding) / worth.states
    assert isinstance(design.model, LinearModel)
    units, extent = units_of(design, len(states) - 1), problem.shape.extent
    motion = units.motion(errors, np.asarray(problem.previous))
    rounding = ROUNDING * np.abs(states).max(axis=0) + problem.state_noise(design.model)
    # Large inputs that cancel a drift leave their last digits in an output that hardly moves.
    noise = problem.noise + ROUNDING * float(np.abs(inputs).sum(axis=0) @ units.kick)
    return (
        CONSTRAINT * float(units.end_size(extent, motion)) + noise,
        CONSTRAINT * units.state_sizes(extent, motion, deviations) + rounding,
    )


def _require(path: str, condition: str, misses: Array | float, allowed: Array | float) -> None:
    missed = np.extract(~np.less_equal(misses, allowed), misses)
    if len(missed):
        raise SolverError(f"{path} returned a plan that misses the {condition} by {missed[0]:.3g}")
