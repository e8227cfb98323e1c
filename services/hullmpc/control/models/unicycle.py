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
    cos, sin, (east, north) = math.cos(state[2]), math.sin(state[2]), move.tolist()
    ahead, left = cos * east + sin * north, cos * north - sin * east
    sign = -1.0 if ahead < 0 else 1.0
    angle = math.atan2(sign * left, abs(ahead))
    turning = min(_steps(angle, limit[1]), horizon - 1)
    plan[:turning, 1] = angle / max(turning, 1)
    plan[turning:, 0] = sign * math.hypot(ahead, left) / (horizon - turning)
    return plan


def _arcs(heading: float, move: Array, rates: Array, horizon: int) -> Array:
    """For each steady turn rate, the least speeds that make the move: (K, M).

    Directions are complex numbers. Measured from the middle heading, their real and imaginary
    parts are orthogonal over the horizon, so each makes its own part of the move.
    """
    middle = (horizon - 1) / 2
    directions = np.exp(rates[:, None] * (1j * np.arange(-middle, middle + 1)))
    waves = directions.view(float).reshape(len(rates), horizon, 2)
    parts = (complex(*move) * np.exp(-1j * (heading + rates * middle))).view(float).reshape(-1, 2)
    power = np.einsum("kti,kti->ki", waves, waves)
    power[power <= 1e-200] = np.inf
    return np.asarray(np.einsum("kti,ki->kt", waves, parts / power))


class _Unicycle(NonlinearModel):
    def rollout(self, states: Array, inputs: Array) -> Array:
        # Summing the moves first rounds far coordinates once, not once a step.
        moves = np.zeros((len(inputs), inputs.shape[1] + 1, 3))
        np.add.accumulate(inputs[:, :, 1], axis=1, out=moves[:, 1:, 2])
        headings = states[:, 2:] + moves[:, :-1, 2]
        np.add.accumulate(inputs[:, :, 0] * np.cos(headings), axis=1, out=moves[:, 1:, 0])
        np.add.accumulate(inputs[:, :, 0] * np.sin(headings), axis=1, out=moves[:, 1:, 1])
        return moves + states[:, None]

    def guesses(
        self, state: Array, move: Array, previous: Array, limit: Array, horizon: int
    ) -> Array:
        rates = previous[1] + _BENDS * math.sqrt(math.hypot(*move))
        plans = np.empty((1 + len(rates), horizon, 2))
        plans[0] = _turn_then_drive(state, move, limit, horizon)
        plans[1:, :, 0], plans[1:, :, 1] = _arcs(state[2], move, rates, horizon), rates[:, None]
        return plans


unicycle = _Unicycle(
    _step,
    name="unicycle",
    states=("x", "y", "heading"),
    inputs=("speed", "turn_rate"),
    heading="heading",
    horizon=_turn_then_drive_steps,
)
