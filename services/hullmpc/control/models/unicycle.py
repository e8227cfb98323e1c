"""The unicycle: in one inner step it drives along its heading, and then turns.

    x⁺ = x + dt · speed · cos(heading)      heading⁺ = heading + dt · turn_rate
    y⁺ = y + dt · speed · sin(heading)

If the speed may be negative, no target is more than a quarter turn away.
"""

import cmath
import math
from functools import lru_cache, partial
from itertools import accumulate, product

import numpy as np

from hullmpc.arrays import Array
from hullmpc.control.limit import Limit
from hullmpc.control.models.nonlinear import NonlinearModel, Worth
from hullmpc.control.room import Room
from hullmpc.control.straight_moves import Axis

#: Changes of the turn in each step to try, in units of √(distance / size): near a target, a slight
#: turn and a longer drive cost less than a quarter turn.
_BENDS = np.array([0.0, 0.1, -0.1, 0.5, -0.5])
#: In aiming along a way, each later step counts this share of the one before.
_AHEAD = 0.3


def _step(dt: float, state: Array, applied: Array) -> list[float]:
    x, y, heading = state
    way, turn = dt * applied[0], dt * applied[1]
    return [x + way * np.cos(heading), y + way * np.sin(heading), heading + turn]


def _arcs(heading: float, move: Array, rates: Array, horizon: int) -> Array:
    """For each steady turn in a step, the shortest steps that make the move: (K, M).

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
    speed, pivots = slice(3, 4), True

    def __init__(self, dt: float) -> None:
        super().__init__(
            partial(_step, dt),
            name="unicycle",
            states=("x", "y", "heading"),
            inputs=("speed", "turn_rate"),
            heading="heading",
        )
        self._dt = dt

    @property
    def key(self) -> tuple[object, ...]:
        return _Unicycle, self._dt

    def sampled(self, dt: float) -> NonlinearModel:
        return _sampled(dt)

    def worth(self, room: Room) -> Worth:
        """The radius of a turn at full speed is its size. Plain designs count a radian as 1."""
        speed, turn_rate = room.inputs.max(axis=0).tolist()
        length = speed / turn_rate if speed and turn_rate and not room.plain else 1.0
        return Worth(np.array([1, 1, length]), self._dt * np.array([1, length]), length)

    def rollout(self, states: Array, inputs: Array) -> Array:
        # Summing the moves first rounds far coordinates once, not once a step.
        moves, steps = np.zeros((len(inputs), inputs.shape[1] + 1, 3)), self._dt * inputs
        np.add.accumulate(steps[:, :, 1], axis=1, out=moves[:, 1:, 2])
        headings = states[:, 2:] + moves[:, :-1, 2]
        np.add.accumulate(steps[:, :, 0] * np.cos(headings), axis=1, out=moves[:, 1:, 0])
        np.add.accumulate(steps[:, :, 0] * np.sin(headings), axis=1, out=moves[:, 1:, 1])
        return moves + states[:, None]

    def _axes(self, room: Room, index: int) -> dict[int, Axis]:
        """An input's axis for each sign that the input may have."""
        change, sides = self._dt * room.changes[index].item(), room.inputs[:, index].tolist()
        pairs = zip((-1, 1), sides, strict=True)
        return {sign: Axis(1, self._dt * side, change) for sign, side in pairs if side > 0}

    def auto_horizon(self, room: Room, states: Array, distance: float) -> int | None:
        """Turn on the spot, then drive. Each input may be used both ways, or only one way."""
        found = []
        for drives, turns in product(_uses(self._axes(room, 0)), _uses(self._axes(room, 1))):
            angle = math.tau / len(drives) / len(turns)
            turning = max(axis.steps(angle) for axis in turns)
            found.append(turning + max(axis.steps(distance) for axis in drives))
        return min(found, default=None)

    def unruled(self, room: Room) -> list[Limit]:
        return room.beyond()

    def guesses(
        self, state: Array, move: Array, previous: Array, room: Room, horizon: int
    ) -> Array:
        rates = self._dt * previous[1] + _BENDS * math.sqrt(
            math.hypot(*move) / self.worth(room).length
        )
        plans = np.zeros((1 + len(rates), horizon, 2))
        plans[1:, :, 0], plans[1:, :, 1] = _arcs(state[2], move, rates, horizon), rates[:, None]
        self._turn_then_drive(plans[0], state[2], move, room)
        return plans / self._dt

    def pursuits(self, state: Array, way: Array, room: Room) -> Array:
        """Drive as near to each point as the heading allows, and turn along the steps to come.

        Directions are complex numbers. Squared, they are the same forward and in reverse.
        """
        (back, right), (forth, left) = (self._dt * room.inputs).tolist()
        points, power = way @ [1, 1j], 2 if back and forth else 1
        steps = (np.diff(points) * (1 if forth else -1)) ** power
        aims = accumulate(steps[::-1].tolist(), lambda rest, step: step + _AHEAD * rest, initial=0j)
        place, facing, plan = 0j, cmath.exp(1j * state[2]), []
        for point, aim in zip(points.tolist(), reversed(list(aims)), strict=True):
            drive = min(max(((point - place) / facing).real, -back), forth)
            turn = min(max(cmath.phase(aim / facing**power) / power, -right), left) if aim else 0.0
            place, facing = place + drive * facing, facing * cmath.exp(1j * turn)
            plan.append((drive, turn))
        return np.asarray(np.array([plan]) / self._dt)

    def _turn_then_drive(self, plan: Array, heading: float, move: Array, room: Room) -> None:
        """Turn on the spot until the target is straight ahead or behind, then drive to it."""
        cos, sin, (east, north) = math.cos(heading), math.sin(heading), move.tolist()
        ahead, left = cos * east + sin * north, cos * north - sin * east
        distance, ways = math.hypot(ahead, left), []
        for sign, drive in self._axes(room, 0).items():
            bearing = math.atan2(sign * left, sign * ahead) if distance else 0.0
            for side, turn in self._axes(room, 1).items():
                angle = bearing if side * bearing >= 0 else bearing + side * math.tau
                turning = turn.steps(abs(angle))
                rank = turning + drive.steps(distance), abs(angle), -sign, side
                ways.append((rank, turning, turn, angle, drive, sign))
        if ways:
            _, turning, turn, angle, drive, sign = min(ways, key=lambda way: way[0])
            turning = min(turning, len(plan) - 1)
            plan[:turning, 1] = turn.inputs(angle, turning)
            plan[turning:, 0] = drive.inputs(sign * distance, len(plan) - turning)


def _uses(axes: dict[int, Axis]) -> list[list[Axis]]:
    """Each of the directions alone, and both together."""
    return [[axis] for axis in axes.values()] + [list(axes.values())] * (len(axes) == 2)


_sampled = lru_cache(maxsize=64)(_Unicycle)


def unicycle() -> NonlinearModel:
    """The model for inner steps of length 1."""
    return _sampled(1.0)
