"""The check that every plan of a general-purpose solver passes before it is used."""

from math import hypot

import numpy as np

from hullmpc.arrays import Array
from hullmpc.control.design import Design
from hullmpc.control.models.linear import LinearModel
from hullmpc.control.problem import Problem, Solution
from hullmpc.control.tolerances import CONSTRAINT, INPUT, ROUNDING
from hullmpc.control.units import units_of
from hullmpc.errors import SolverError


def within_limits(design: Design, inputs: Array) -> Array:
    """The nearest inputs (..., m) that keep the limit: it removes a solver's last digits."""
    if design.box:
        return np.asarray(np.clip(inputs, -design.input_limit, design.input_limit))
    return inputs / np.maximum(design.input_load(inputs), 1.0)[..., None]


def cost_of(design: Design, problem: Problem, inputs: Array, errors: Array) -> float:
    """J, from the inputs (M, m) and y − z̄, (M + 1, d)."""
    changes = inputs - np.concatenate([[problem.previous], inputs[:-1]])
    tracking = np.vdot(errors[:-1] @ design.Q, errors[:-1])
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

    ``radius`` bounds ‖y(M) − z̄‖. With None, for a plan of least violation, only the input
    limits are checked. Raises ``SolverError`` naming the condition that does not hold.
    """
    model = design.model
    if not (np.isfinite(inputs).all() and np.isfinite(deviations).all()):
        raise SolverError(f"{path} returned numbers that are not finite")
    if design.input_load(inputs).max() > 1 + INPUT:
        raise SolverError(f"{path} returned a plan that exceeds the input limit")
    states = deviations + model.lift.dot(problem.barycenter)
    errors = deviations @ model.C.T
    error = errors[-1]
    if radius is not None:
        end, each = _tolerances(design, problem, inputs, deviations, errors, states)
        _require(path, "hull", problem.shape.violation(error), end)
        _require(path, "contraction", hypot(*error) - radius, end)
        if design.bounded:
            beyond = np.maximum(states[1:] - design.state_max, design.state_min - states[1:])
            _require(path, "state bounds", beyond.max(axis=0), each)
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


def _tolerances(
    design: Design, problem: Problem, inputs: Array, deviations: Array, errors: Array, states: Array
) -> tuple[float, Array | float]:
    """How far off the plan's end may be, and how far each of its states."""
    if not isinstance(design.model, LinearModel):  # Nothing tells the units of its states.
        allowed = CONSTRAINT * problem.scale + problem.noise
        return allowed, allowed + ROUNDING * float(np.abs(states).max())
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
