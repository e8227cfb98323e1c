"""The unicycle: in one inner step it drives along its heading, and then turns.

    x⁺ = x + speed · cos(heading),   y⁺ = y + speed · sin(heading),   heading⁺ = heading + turn_rate

The speed may be negative, so no target is more than a quarter turn away.
"""

import math

import numpy as np

from hullmpc.arrays import Array
from hullmpc.control.models.nonlinear import NonlinearModel

#: Changes of the turn rate to try, in units of √distance: near a target, a slight turn and a
#: longer drive cost less than a quarter turn.
_BENDS = np.array([0.0, 0.1, -0.1, 0.5, -0.5])


def _step(state: Array, applied: Array) -> list[float]:
    x, y, heading = state
    speed, turn_rate = applied
    return [x + speed * np.cos(heading), y + speed * np.sin(heading), heading + turn_rate]


def _steps(amount: float, limit: float) -> int:
    """How many steps of at most ``limit`` cover an amount, forgiving the quotient's rounding."""
    return math.ceil(min(abs(amount) / limit, 1e100) * (1 - 1e-12))


def _turn_then_drive_steps(limit: Array, states: Array, distance: float) -> int:
    return _steps(math.pi / 2, limit[1]) + _steps(distance, limit[0])


def _turn_then_drive(state: Array, move: Array, limit: Array, horizon: int) -> Array:
    """Turn on the spot until the target is straight ahead or behind, then drive to it."""
    plan = np.zeros((horizon, 2))
    cos, sin = math.cos(state[2]), math.sin(state[2])
    ahead, left = cos * move[0] + sin * move[1], cos * move[1] - sin * move[0]
    sign = -1.0 if ahead < 0 else 1.0
    angle = math.atan2(sign * left, abs(ahead))
    turning = min(_steps(angle, limit[1]), horizon - 1)
    plan[:turning, 1] = angle / max(turning, 1)
    plan[turning:, 0] = sign * math.hypot(ahead, left) / (horizon - turning)
    return plan


def _arcs(heading: float, move: Array, rates: Array, horizon: int) -> Array:
    """For each steady turn rate, the least speeds that make the move: (K, M, 2)."""
    middle = (horizon - 1) / 2
    # Measured from the middle heading, the cosines and the sines are orthogonal.
    angles = np.outer(rates, np.arange(horizon) - middle)
    cos, sin = np.cos(heading + rates * middle), np.sin(heading + rates * middle)
    parts = cos * move[0] + sin * move[1], cos * move[1] - sin * move[0]
    plans = np.zeros((len(rates), horizon, 2))
    for part, wave in zip(parts, (np.cos(angles), np.sin(angles)), strict=True):
        power = (wave * wave).sum(axis=1)
        plans[:, :, 0] += wave * (part / np.where(power > 1e-200, power, np.inf))[:, None]
    plans[:, :, 1] = rates[:, None]
    return plans


class _Unicycle(NonlinearModel):
    def rollout(self, states: Array, inputs: Array) -> Array:
        # Summing the moves first rounds far coordinates once, not once a step.
        moves = np.zeros((len(inputs), inputs.shape[1] + 1, 3))
        np.cumsum(inputs[:, :, 1], axis=1, out=moves[:, 1:, 2])
        headings = states[:, 2:] + moves[:, :-1, 2]
        np.cumsum(inputs[:, :, 0] * np.cos(headings), axis=1, out=moves[:, 1:, 0])
        np.cumsum(inputs[:, :, 0] * np.sin(headings), axis=1, out=moves[:, 1:, 1])
        return moves + states[:, None]

    def guesses(
        self, state: Array, move: Array, previous: Array, limit: Array, horizon: int
    ) -> Array:
        rates = previous[1] + _BENDS * math.sqrt(math.hypot(*move))
        straight = super().guesses(state, move, previous, limit, horizon)
        return np.concatenate([straight, _arcs(state[2], move, rates, horizon)])


unicycle = _Unicycle(
    _step,
    name="unicycle",
    states=("x", "y", "heading"),
    inputs=("speed", "turn_rate"),
    heading="heading",
    horizon=_turn_then_drive_steps,
    guess=_turn_then_drive,
)
