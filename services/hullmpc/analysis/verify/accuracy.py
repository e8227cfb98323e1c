"""How large each quantity of a replayed plan is, and how exactly it can be known."""

from dataclasses import dataclass

import numpy as np

from hullmpc.analysis.verify.replay import Replay, largest
from hullmpc.arrays import Array, BoolArray
from hullmpc.control.models.linear import LinearModel
from hullmpc.control.models.nonlinear import NonlinearModel
from hullmpc.control.rounding import amplification, longest_horizon
from hullmpc.control.tolerances import FLOOR, PARKED, ROUNDING
from hullmpc.control.units import units_of

#: A nonlinear plan is checked at the scale of its hull, or of this share of its motion.
_NONLINEAR_SHARE = 1e-3
#: A check is empty once rounding may have changed its quantity by this share of its size.
_EMPTY = 0.1
#: A size below this share of its coordinates is near their rounding floor, in any model.
_NEAR_FLOOR = 1e-9


@dataclass(frozen=True)
class Accuracy:
    """Sizes and bounds on rounding errors, for S steps of K like agents."""

    end_size: Array  #: (S, K): against which the hull and the contraction are judged
    end_error: Array  #: (S, K): of the last output
    state_sizes: Array  #: (S, K, n)
    state_errors: Array  #: (S, K, n): at any inner step
    #: (S, K, n): what the outputs' own rounding leaves open about a state at the barycenter.
    state_noise: Array
    blind: BoolArray  #: (S, K): rounding errors grow too large to tell right from wrong


def accuracy(replay: Replay, extent: Array, center: Array) -> Accuracy:
    """For hulls of ``extent`` (S, K), whose barycenters lie ``center`` (S, K, d) from y(0)."""
    model = replay.design.model
    if not isinstance(model, LinearModel):
        return _nonlinear(replay, extent, center)
    path, horizon = replay.planned, replay.inputs.shape[2]
    anchor = path[:, :, :1] @ model.C.T @ model.lift.T
    moves = path - anchor
    deviations = replay.in_frame(moves) - (center @ model.lift.T)[:, :, None]
    units = units_of(replay.design.in_frame, horizon)
    motion = units.motion(deviations @ model.C.T, replay.previous_inputs - replay.design.idle_input)
    sizes = units.state_sizes(extent, motion, deviations)

    stepped = np.abs(moves if model.holds else path)
    magnitude = np.abs(path).max(axis=2)
    if replay.disturbed is not None:
        stepped += np.abs(replay.disturbed - path)
        magnitude = np.maximum(magnitude, np.abs(replay.disturbed).max(axis=2))
    if replay.stepwise:
        # Each step then also rounds the whole state, by half a unit in the last place.
        stepped += np.abs(anchor) / 2
    errors = _state_errors(model, stepped, replay.inputs, path[:, :, 0], magnitude)
    outputs = np.abs(model.C).T
    offsets = largest(replay.offsets)
    end_error = largest(errors @ outputs) + ROUNDING * offsets + FLOOR

    # A state is a sum of terms, whose sizes count even where they cancel.
    terms = np.maximum(np.abs(model.A), np.eye(model.n_states)).T
    floor = _NEAR_FLOOR * magnitude
    usual = np.maximum(sizes, floor) @ terms + np.abs(replay.inputs).max(axis=2) @ np.abs(model.B).T
    length = np.maximum(np.maximum(extent, motion), largest(floor @ outputs))
    blind = (errors > _EMPTY * usual + FLOOR).any(axis=-1)
    blind |= largest(errors @ outputs) > _EMPTY * length + FLOOR
    blind |= horizon > longest_horizon(model)
    noise = ROUNDING * np.maximum(largest(magnitude @ outputs), offsets)
    centering = noise[..., None] * np.abs(model.lift).sum(axis=1)
    end_size = units.end_size(extent, motion)
    return Accuracy(end_size, end_error, sizes, errors + FLOOR, centering, blind)


def _state_errors(
    model: LinearModel, stepped: Array, inputs: Array, first: Array, magnitude: Array
) -> Array:
    """A bound, (..., n), on the rounding error of each state at any step of a rollout.

    Step k rounds its terms |A||x(k)| + |B||u(k)|, and the later steps amplify that error.
    ``stepped`` (..., M + 1, n) holds |x(k)| as the rollout has it, which may be relative to its
    start. The coordinates themselves are rounded twice: the ``first`` state (..., n) when it is
    centered, and the results, whose ``magnitude`` is (..., n), at the end.
    """
    *shape, horizon, _ = inputs.shape
    growth = amplification(model, horizon)
    later = growth[-2::-1]
    # A quarter of ROUNDING is one unit in the last place.
    errors = magnitude + np.abs(first) @ growth[-1].T / 4
    for matrix, values in ((model.A, stepped[..., :-1, :]), (model.B, np.abs(inputs))):
        weights = (later @ np.abs(matrix)).swapaxes(1, 2).reshape(-1, model.n_states)
        errors = errors + values.reshape(*shape, -1) @ weights / 4
    return np.asarray(ROUNDING * errors)


def _nonlinear(replay: Replay, extent: Array, center: Array) -> Accuracy:
    """One size for all states: that of the hull, or of the speed and input at the start.

    A heading stays large while the fleet shrinks, so those count for at most a small share of
    the plan's motion. A detour may lead far from a start at rest, so there that share counts alone.
    """
    model, path, inputs = replay.design.model, replay.planned, replay.inputs
    assert isinstance(model, NonlinearModel)
    design, previous, seen = replay.design, replay.previous_inputs, replay.in_frame(path)
    worth = model.worth(design.in_frame.room)
    anchor = path[:, :, 0] @ model.C.T @ model.lift.T
    parts = (seen[:, :, 0] - anchor) * worth.states, (previous - design.idle_input) * worth.inputs
    start = np.max([np.linalg.norm(part, axis=-1) for part in (*parts, center)], axis=0)
    start = np.where(replay.detoured, np.inf, start)
    outputs, changes = seen @ model.C.T, np.diff(inputs, axis=2, prepend=previous[:, :, None])
    swing = np.maximum(largest(outputs - outputs[:, :, :1], 2), largest(changes * worth.inputs, 2))
    size = np.maximum(extent, np.minimum(start, _NONLINEAR_SHARE * swing))
    motion = largest((path - anchor[:, :, None] * design.in_frame.model.holds) * worth.states, 2)
    # Each of the M steps may round the whole state by half a unit, an eighth of ROUNDING.
    rounded = (1 + inputs.shape[2] / 8) * (largest(path[:, :, 0] * worth.states) + motion)
    error = ROUNDING * (rounded + largest(replay.offsets)) + FLOOR
    if not model.pivots:
        error += PARKED * worth.length * (extent == 0)
    sizes, errors = size[..., None] / worth.states, error[..., None] / worth.states
    return Accuracy(size, error, sizes, errors, np.zeros_like(sizes), np.zeros(size.shape, bool))
