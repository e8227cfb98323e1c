"""How well replayed plans keep the conditions on states and inputs, each in its own unit."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hullmpc.analysis.verify.accuracy import Accuracy, accuracy
from hullmpc.analysis.verify.hulls import Placement
from hullmpc.analysis.verify.measure import Measure
from hullmpc.analysis.verify.replay import Replay, largest, rollout
from hullmpc.arrays import Array, BoolArray
from hullmpc.control.models.linear import LinearModel
from hullmpc.control.tolerances import CONSTRAINT, EXACT, FLOOR, INPUT

#: The controller checks its plan with other roundings, so its tolerances are widened by this.
SLACK = 2


@dataclass(frozen=True)
class Margins:
    """For S steps of N agents, each at the state or input with the least room. All are (S, N)."""

    dynamics: Measure
    input_limits: Measure
    planned_bounds: Measure
    real_bounds: Measure  #: of the states as they happened
    rest: Measure
    #: The tolerance and the size for conditions on the last output; its margins are infinite.
    end: Measure
    contraction: Array  #: the agent's key
    blind: BoolArray  #: as ``Accuracy.blind``


def margins(replays: Sequence[Replay], hulls: Placement, after: Array) -> Margins:
    """Hold the replays against their limits and against the stored next states (S, N, n)."""
    shape = after.shape[:2]
    dynamics, inputs, planned, real, rest, end = (Measure.unasked(shape) for _ in range(6))
    contraction, blind = np.zeros(shape), np.zeros(shape, bool)
    for replay in replays:
        design, own = replay.design, replay.own
        known = accuracy(replay, hulls.extent[own], hulls.center[own])
        dynamics.put(own, _dynamics(replay, known, after[own]))
        inputs.put(own, _input_limits(replay))
        if design.bounded:
            happened = after[own][:, :, None, : design.model.n_states]
            if replay.disturbed is not None:
                happened = np.concatenate([replay.disturbed[:, :, 1:], happened], axis=2)
            planned.put(own, _bounds(replay, known, replay.planned[:, :, 1:]))
            real.put(own, _bounds(replay, known, happened))
        if design.terminal == "rest" and design.model.rest_count:
            rest.put(own, _rest(replay, known))
        end.put(own, _within(np.inf, known.end_size, known.end_error))
        contraction[own], blind[own] = design.contraction, known.blind
    return Margins(dynamics, inputs, planned, real, rest, end, contraction, blind)


def _within(margin: Array | float, size: Array, error: Array) -> Measure:
    return Measure.of(margin, SLACK * (CONSTRAINT * size + error), size)


def _dynamics(replay: Replay, known: Accuracy, after: Array) -> Measure:
    """The stored next state against the model's. The padding of a mixed fleet must stay zero."""
    expected = (replay.planned if replay.disturbed is None else replay.disturbed)[:, :, -1]
    padding = ((0, 0), (0, 0), (0, after.shape[-1] - expected.shape[-1]))
    tolerance = SLACK * (EXACT * known.state_sizes + known.state_errors)
    margin = -np.abs(after - np.pad(expected, padding))
    tolerance = np.pad(tolerance, padding, constant_values=FLOOR)
    return Measure(margin, tolerance, np.pad(known.state_sizes, padding)).worst()


def _input_limits(replay: Replay) -> Measure:
    inputs, limit = replay.inputs, replay.design.input_limit
    if replay.design.box:
        used = np.abs(inputs).max(axis=2)
    else:
        squares = np.einsum("...i,...i->...", inputs, inputs)
        used, limit = np.sqrt(largest(squares))[..., None], limit[:1]
    return Measure.of(limit - used, SLACK * INPUT * limit, limit).worst()


def _bounds(replay: Replay, known: Accuracy, path: Array) -> Measure:
    design = replay.design
    margin = np.minimum(path.min(axis=2) - design.state_min, design.state_max - path.max(axis=2))
    return _within(margin, known.state_sizes, known.state_errors + known.state_noise).worst()


def _rest(replay: Replay, known: Accuracy) -> Measure:
    """Minus how far zero input moves each state after the plan's end."""
    model, final = replay.design.model, replay.planned[:, :, -1]
    zero = np.zeros((*final.shape[:2], 1, model.n_inputs))
    margin = -np.abs(rollout(replay.design, final, zero)[:, :, 1] - final)
    sizes, errors = known.state_sizes, known.state_errors + known.state_noise
    if isinstance(model, LinearModel):
        change = np.abs(model.A - np.eye(model.n_states)).T
        # Entries of A that are only rounding noise move a state too, by far less than EXACT.
        sizes, errors = sizes @ change, errors @ change + errors + EXACT * sizes
        margin[..., ~change.any(axis=0)] = np.inf
    return _within(margin, sizes, errors).worst()
