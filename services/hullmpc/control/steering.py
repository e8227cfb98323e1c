"""`horizon: auto` for any linear model: how soon can it stop anywhere near by, within its limits?

The plan that is tried is the sum of a part that stops the agent where it is and a part linear in
the move, each with the least-norm inputs. Later outer steps start at rest and need only the
second. Each input is measured as a share of its limit, so the answer is the same in any units.

A model that needs input to hold its output is brought to the state that stands at an output, or
failing that to the output alone. It does not stay there, so its horizon is no guarantee.
"""

import sys
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from hullmpc.arrays import Array
from hullmpc.control.design import Design
from hullmpc.control.limit import Limit, bracketed
from hullmpc.control.models.linear import LinearModel
from hullmpc.control.reach import input_effects
from hullmpc.control.rounding import growth_rate, longest_horizon

#: An effect below this share of the others, in balanced units, is rounding noise.
_NOISE = 1e-12
#: The terminal conditions must be met to this share of what they ask.
_MET = 1e-9
_TRIED_ONE_BY_ONE = 32


def ruled_limits(design: Design) -> Iterator[Limit]:
    """The limits of a linear design, without the rows on states that no rule can allow for.

    Those are rows that change from one resting place to another, or leave no room around rest.
    """
    model = design.model
    assert isinstance(model, LinearModel)
    for limit in design.limits:
        if limit.on_inputs:
            yield limit
            continue
        kept = ~model.sees(limit.state, model.rest_basis)
        kept &= limit.room(np.zeros(len(kept))) > 0
        # Where there can be no guarantee, matrices without any key for vehicles keep the horizon
        # of their input limit alone. Scenarios rely on it, and it can be several times shorter.
        whole = limit.ball or (design.plain and model.name == "linear")
        if kept.all() if whole else kept.any():
            parts = ("lower", "upper", "before", "state", "now", "move")
            yield replace(limit, **{name: getattr(limit, name)[kept] for name in parts})


def shortest_horizon(design: Design, states: Array, distance: float) -> int | None:
    """For first states (K, n) and moves of up to ``distance``; None if no horizon is found."""
    model = design.model
    assert isinstance(model, LinearModel)
    if model.holds:
        moving = np.unique(states - states @ model.C.T @ model.lift.T, axis=0)
        ends = np.vstack([model.C, model.rest_rows])
        return _Trial(design, model, ends, moving, distance).shortest()
    trials = (
        _Trial(design, model, ends, np.unique(states, axis=0), distance)
        for ends in (np.eye(model.n_states), model.C)
    )
    return next(filter(None, (trial.shortest() for trial in trials)), None)


@dataclass(frozen=True)
class _Trial:
    """Plans after which the rows ``ends`` have the values of a state that stands at an output."""

    design: Design
    model: LinearModel
    ends: Array
    starts: Array  #: (K, n)
    distance: float

    def shortest(self) -> int | None:
        longest = longest_horizon(self.model)
        low = min(_TRIED_ONE_BY_ONE, longest)
        for horizon in range(1, low + 1):
            if self.suffices(horizon):
                return horizon
        while low < longest:
            high = min(2 * low, longest)
            if self.suffices(high):
                return bisect_left(range(high), True, low + 1, key=self.suffices)
            low = high
        return None

    def suffices(self, horizon: int) -> bool:
        """Whether every move, from every start and from rest, keeps the limits."""
        model, d = self.model, self.model.dimension
        if (gains := self._least_inputs(horizon)) is None:
            return False
        # One plan for a move along each output, and one for each state's part of a start.
        inputs = gains.T.reshape(-1, horizon, model.n_inputs)
        states = np.zeros((len(inputs), horizon + 1, model.n_states))
        states[d:, 0] = np.eye(model.n_states)
        limits = list(ruled_limits(self.design))
        if not all(limit.on_inputs for limit in limits):
            for k in range(horizon):
                states[:, k + 1] = states[:, k] @ model.A.T + inputs[:, k] @ model.B.T
        inputs = bracketed(np.zeros_like(inputs[:, 0]), inputs)
        starts = np.vstack([self.starts, np.zeros((int(model.holds), model.n_states))])
        for limit in limits:
            moves, stops = np.split(limit.values(inputs, states).transpose(1, 0, 2), [d], axis=1)
            # An exact fit, such as ten steps of 0.1 for a distance of 1, must not hang on rounding.
            spreads = (1 - _NOISE) * (
                np.linalg.norm(moves, 2, (1, 2))[:, None]
                if limit.ball
                else np.linalg.norm(moves, axis=1)
            )
            for stop, spread in zip(stops, spreads, strict=True):
                values = starts @ stop
                if not (limit.room(values) >= spread - _NOISE * np.abs(values).max()).all():
                    return False
        return True

    def _weights(self, horizon: int) -> Array:
        """The unit of each input, (M·m,). Under a rate limit it rises from zero and falls again."""
        room = self.design.room
        sizes = room.inputs.min(axis=0)
        sizes = np.where(sizes > 0, sizes, self.design.input_limit)
        ramps = np.minimum(np.arange(horizon), np.arange(horizon, 0, -1))[:, None]
        if np.isfinite(room.changes).all():
            return np.asarray(np.sqrt(sizes * np.minimum(sizes, ramps * room.changes)).ravel())
        return np.tile(sizes, horizon)

    def _least_inputs(self, horizon: int) -> Array | None:
        """The matrix, (M·m, d + n), from a move of length 1 and a start to the inputs, if any."""
        model, rows, weights = self.model, self.ends, self._weights(horizon)
        free, forced = input_effects(model, rows, horizon)
        standing = np.eye(len(rows), model.dimension) if model.holds else rows @ model.lift
        with np.errstate(all="ignore"):
            forced = forced * weights
            # Each condition is divided by the effect that the inputs have on it, if they have any.
            sizes = np.abs(forced).max(axis=1)
            push = (np.abs(model.B) * self.design.input_limit / model.scales[:, None]).max()
            usual = np.abs(rows * model.scales).max(axis=1) * push
            steered = sizes > _NOISE * usual
            sizes = np.where(steered, sizes, usual)[:, None]
            stops, forced = (standing @ model.C - free) / sizes, forced * steered[:, None] / sizes
            moves = standing * self.distance / sizes
            wanted = np.hstack([moves, stops @ self.starts.T])
        if not (np.isfinite(forced).all() and np.isfinite(wanted).all()):
            return None
        # An unstable mode outgrows the others in every row, and leaves them that many digits fewer.
        growth = growth_rate(model) ** horizon
        inverse = np.linalg.pinv(forced, max(_NOISE / growth, 10 * sys.float_info.epsilon))
        asked = np.maximum(np.abs(wanted).max(axis=0), np.abs(moves).max())
        allowed = (_MET + 100 * sys.float_info.epsilon * growth) * asked
        if (np.abs((forced @ inverse) @ wanted - wanted) > allowed).any():
            return None
        return np.asarray(weights[:, None] * (inverse @ np.hstack([moves, stops])))
