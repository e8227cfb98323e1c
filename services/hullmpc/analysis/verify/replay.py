"""The stored inputs put back into the models, and how exactly the result can be known."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from hullmpc.analysis.verify.stretch import Stretch
from hullmpc.arrays import Array
from hullmpc.control import tolerances
from hullmpc.control.design import Design
from hullmpc.control.models.linear import LinearModel
from hullmpc.loop.plant import trajectories
from hullmpc.record.run import Run

#: A nonlinear plan is checked at the scale of its hull, or of this share of its motion.
_NONLINEAR_SHARE = 1e-3


@dataclass(frozen=True)
class Replay:
    """What S steps of N agents come to. Every array is (S, N) unless it says otherwise.

    A margin is infinite for an agent that has no such constraint.
    """

    planned: Array  #: (S, N, n): x(M) under the model alone
    mismatch: Array  #: between the stored next state and the model's, with its seeded disturbance
    input_margin: Array
    input_limit: Array
    state_margin: Array  #: (2, S, N): as planned, and as it happened
    rest_margin: Array
    contraction: Array
    #: The size of what an agent starts with besides its output: its velocity and its last input.
    #: A heading stays large while the fleet shrinks, so for a nonlinear agent it is at most a
    #: small share of its plan's motion.
    momentum: Array
    #: The rounding error of a replayed state.
    rounding: Array


def largest(array: Array, axes: int = 1) -> Array:
    """The largest magnitude over the last axes."""
    flat = np.abs(array).reshape(*array.shape[: array.ndim - axes], -1)
    if flat.shape[-1] > 8:
        return np.asarray(flat.max(axis=-1))
    # numpy reduces a short last axis row by row, which is ten times slower.
    return np.asarray(np.maximum.reduce(np.moveaxis(flat, -1, 0).copy()))


def replay(run: Run, stretch: Stretch) -> Replay:
    """Roll every agent's stored inputs out from its stored state."""
    scenario = run.scenario
    before, after = stretch.states[:-1], stretch.states[1:]
    shape = before.shape[:2]
    paths = None
    if scenario.disturbance is not None:
        steps = zip(stretch.steps.tolist(), before, stretch.inputs, strict=True)
        paths = np.stack([trajectories(scenario, *step) for step in steps])
    planned, state_margin = np.zeros_like(before), np.full((2, *shape), np.inf)
    input_margin, limit, rest_margin, contraction, momentum, rounding = np.zeros((6, *shape))

    for group in scenario.groups:
        design, model = group.design, group.design.model
        own = np.s_[:, group.members if len(scenario.groups) > 1 else slice(None)]
        n, m = model.n_states, model.n_inputs
        states, inputs = before[own][..., :n], stretch.inputs[own][..., :m]
        path = _rollout(design, states, inputs)
        planned[(*own, slice(n))] = path[:, :, -1]
        input_margin[own], limit[own] = _input_margin(design, inputs), design.input_limit.max()
        contraction[own] = design.contraction
        if design.bounded:
            happened = _state_margin(design, after[own][:, :, None, :n])
            if paths is not None:
                happened = np.minimum(happened, _state_margin(design, paths[own][:, :, 1:, :n]))
            state_margin[0][own] = _state_margin(design, path[:, :, 1:])
            state_margin[1][own] = happened
        rest_margin[own] = _rest_margin(design, path[:, :, -1])

        anchor = states @ model.C.T @ model.lift.T
        moving = np.linalg.norm(states - anchor, axis=-1)
        momentum[own] = np.maximum(moving, np.linalg.norm(stretch.previous_inputs[own], axis=-1))
        if not isinstance(model, LinearModel):
            swing = _swing(path @ model.C.T, inputs, stretch.previous_inputs[own][..., :m])
            momentum[own] = np.minimum(momentum[own], _NONLINEAR_SHARE * swing)
        stepwise = run.plant != "model" or paths is not None or not isinstance(model, LinearModel)
        motion = largest(path - anchor[:, :, None] * model.holds, 2)
        # Each of the M steps may round the whole state by half a unit, an eighth of ROUNDING.
        rounding[own] = (1 + stepwise * run.horizon / 8) * (largest(states) + motion)
        if isinstance(model, LinearModel):
            rounding[own] += _growth(model, run.horizon) * motion

    expected = planned if paths is None else paths[:, :, -1]
    return Replay(
        planned=planned,
        mismatch=largest(after - expected),
        input_margin=input_margin,
        input_limit=limit,
        state_margin=state_margin,
        rest_margin=rest_margin,
        contraction=contraction,
        momentum=momentum,
        rounding=tolerances.ROUNDING * (rounding + largest(scenario.offsets)) + tolerances.FLOOR,
    )


def _rollout(design: Design, states: Array, inputs: Array) -> Array:
    """(S, K, M + 1, n) from states (S, K, n) and inputs (S, K, M, m)."""
    steps, count, horizon, m = inputs.shape
    n = states.shape[-1]
    path = design.model.rollout(states.reshape(-1, n), inputs.reshape(-1, horizon, m))
    return path.reshape(steps, count, horizon + 1, n)


def _swing(outputs: Array, inputs: Array, previous: Array) -> Array:
    """The most that an output leaves its start or an input changes, (S, K)."""
    changes = np.diff(inputs, axis=2, prepend=previous[:, :, None])
    return np.maximum(largest(outputs - outputs[:, :, :1], 2), largest(changes, 2))


def _input_margin(design: Design, inputs: Array) -> Array:
    if design.box:
        return np.asarray((design.input_limit - np.abs(inputs)).min(axis=(2, 3)))
    squares = np.einsum("...i,...i->...", inputs, inputs)
    return np.asarray(design.input_limit[0] - np.sqrt(largest(squares)))


def _state_margin(design: Design, path: Array) -> Array:
    return np.asarray(np.minimum(path - design.state_min, design.state_max - path).min(axis=(2, 3)))


def _rest_margin(design: Design, final: Array) -> Array | float:
    """Minus how far zero input moves the final state, in units of that state."""
    model = design.model
    if design.terminal != "rest" or not model.rest_count:
        return np.inf
    coasted = _rollout(design, final, np.zeros((*final.shape[:2], 1, model.n_inputs)))[:, :, 1]
    gain = 1.0
    if isinstance(model, LinearModel):
        gain = max(gain, float(np.abs(model.A - np.eye(model.n_states)).sum(axis=1).max()))
    return -largest(coasted - final) / gain


@lru_cache(maxsize=64)
def _growth(model: LinearModel, horizon: int) -> float:
    """Σ ‖Aᵏ‖∞ over k < M: by how much the steps' rounding errors can add up."""
    power, total = np.eye(model.n_states), 0.0
    for _ in range(horizon):
        total += float(np.abs(power).sum(axis=1).max())
        power = power @ model.A
    return total
