"""How well replayed plans keep the conditions on states and inputs, each in its own unit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hullmpc.analysis.verify.accuracy import Accuracy, accuracy
from hullmpc.analysis.verify.hulls import Placement
from hullmpc.analysis.verify.measure import Measure
from hullmpc.analysis.verify.replay import Replay, rollout
from hullmpc.arrays import Array, BoolArray
from hullmpc.control.convex_limits import INPUT_LIMIT, STATE_BOUNDS
from hullmpc.control.limit import Limit, bracketed
from hullmpc.control.models.linear import LinearModel
from hullmpc.control.models.nonlinear import NonlinearModel
from hullmpc.control.rounding import longest_horizon
from hullmpc.control.tolerances import CONSTRAINT, EXACT, FLOOR, PARKED

#: The controller checks its plan with other roundings, so its tolerances are widened by this.
SLACK = 2
#: A plan's end is checked at the scale of its hull, or of this share of its motion.
_MOTION_SHARE = 0.01
_CONDITIONS = {INPUT_LIMIT: "input_limits", STATE_BOUNDS: "state_bounds"}


@dataclass(frozen=True)
class Margins:
    """For S steps of N agents, each at the state or input with the least room. All are (S, N)."""

    dynamics: Measure
    #: For each condition that a limit makes: as it was planned, and as it happened.
    limits: dict[str, tuple[Measure, Measure]]
    rest: Measure
    #: The tolerance and the size for conditions on the last output; its margins are infinite.
    end: Measure
    radius: Array  #: how far from the barycenter the plan may end
    blind: BoolArray  #: as ``Accuracy.blind``


def margins(replays: Sequence[Replay], hulls: Placement, after: Array) -> Margins:
    """Hold the replays against their limits and against the stored next states (S, N, n)."""
    shape = after.shape[:2]
    dynamics, rest, end = (Measure.unasked(shape) for _ in range(3))
    limits: dict[str, tuple[Measure, Measure]] = {}
    radius, blind = np.zeros(shape), np.zeros(shape, bool)
    for replay in replays:
        design, own = replay.design, replay.own
        known = accuracy(replay, hulls.extent[own], hulls.center[own])
        dynamics.put(own, _dynamics(replay, known, after[own]))
        applied = bracketed(replay.previous_inputs, replay.inputs, design.idle_input)
        for limit in design.limits:
            name = _CONDITIONS.get(limit.key, limit.key)
            if name not in limits:
                limits[name] = Measure.unasked(shape), Measure.unasked(shape)
            planned = happened = _kept(replay, known, limit, applied, replay.planned)
            if not limit.on_inputs:
                path = (replay.planned if replay.disturbed is None else replay.disturbed).copy()
                path[:, :, -1] = after[own][..., : design.model.n_states]
                happened = _kept(replay, known, limit, applied, path)
            limits[name][0].put(own, planned)
            limits[name][1].put(own, happened)
        if design.terminal == "rest" and design.in_frame.model.rest_count:
            rest.put(own, _rest(replay, known))
        end.put(own, _within(np.inf, known.end_size, known.end_error))
        radius[own], blind[own] = design.radius(hulls.start[own]), known.blind
    return Margins(dynamics, limits, rest, end, radius, blind)


def end_margins(replays: Sequence[Replay], hulls: Placement, motion: Array) -> Margins:
    """What the states alone tell of steps without plans: nothing of the inputs or the dynamics.

    ``motion`` (S,) stands in for how far the plans moved the outputs.
    """
    shape = hulls.extent.shape
    dynamics, rest, end = (Measure.unasked(shape) for _ in range(3))
    limits: dict[str, tuple[Measure, Measure]] = {}
    radius, blind = np.zeros(shape), np.zeros(shape, bool)
    extent = np.maximum(hulls.extent, _MOTION_SHARE * motion[:, None])
    for replay in replays:
        design, own = replay.design, replay.own
        known = accuracy(replay, extent[own], hulls.center[own])
        if isinstance(design.model, NonlinearModel) and not design.model.pivots:
            parked = PARKED * design.model.worth(design.in_frame.room).length
            known = replace(known, end_error=known.end_error + parked * (hulls.extent[own] == 0))
        for limit in (each for each in design.limits if each.on_states):
            name = _CONDITIONS.get(limit.key, limit.key)
            measure, _ = limits.setdefault(name, (Measure.unasked(shape),) * 2)
            measure.put(
                own, _kept(replay, known, limit, replay.inputs, replay.planned[:, :, [0, -1]])
            )
        if design.terminal == "rest" and design.in_frame.model.rest_count and not replay.stepwise:
            rest.put(own, _rest(replay, known))
        end.put(own, _within(np.inf, known.end_size, known.end_error))
        radius[own] = design.radius(hulls.start[own])
        blind[own] = replay.inputs.shape[2] > longest_horizon(design.model)
    return Margins(dynamics, limits, rest, end, radius, blind)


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


def _kept(replay: Replay, known: Accuracy, limit: Limit, applied: Array, path: Array) -> Measure:
    """The least room that a limit has, with u(−1) … u(M) ``applied`` along a path of states."""
    margin = limit.room(limit.values(applied, path)).min(axis=2)
    size = limit.effect(known.state_sizes)
    tolerance = CONSTRAINT * size + limit.effect(known.state_errors + known.state_noise)
    if not limit.on_states:
        own = limit.size(replay.design.input_limit)
        size, tolerance = own, tolerance + limit.tolerance * own
    return Measure.of(margin, SLACK * tolerance, size).worst()


def _rest(replay: Replay, known: Accuracy) -> Measure:
    """Minus how far the input at rest moves each state after the plan's end, within the frame."""
    design, model, final = replay.design, replay.design.model, replay.planned[:, :, -1]
    idle = np.broadcast_to(design.idle_input, (*final.shape[:2], 1, model.n_inputs))
    moved = rollout(design, final, idle)[:, :, 1] - final
    margin = -np.abs(moved - design.cruise.shift if design.cruise else moved)
    sizes, errors = known.state_sizes, known.state_errors + known.state_noise
    if isinstance(model, LinearModel):
        change = np.abs(model.A - np.eye(model.n_states)).T
        # Entries of A that are only rounding noise move a state too, by far less than EXACT.
        sizes, errors = sizes @ change, errors @ change + errors + EXACT * sizes
        margin[..., ~change.any(axis=0)] = np.inf
    return _within(margin, sizes, errors).worst()
