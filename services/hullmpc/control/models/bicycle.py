"""The kinematic bicycle: a car, measured at the middle of its rear axle.

    dx/dt = speed · cos(heading)      d heading/dt = speed · tan(steering) / wheelbase
    dy/dt = speed · sin(heading)      d speed/dt   = acceleration

While its inputs are held it drives along a circle, so an inner step is computed exactly.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import product
from typing import Any

import numpy as np

from hullmpc.arrays import Array
from hullmpc.control.limit import Limit
from hullmpc.control.models.nonlinear import NonlinearModel, Worth
from hullmpc.control.room import Room
from hullmpc.control.straight_moves import Axis, up
from hullmpc.errors import BadValue

WHEELBASE = 2.5
_SPEED = 3
#: The series of sin(a)/a in a², highest power first. It is exact up to a = 1.
_SERIES = [(-1) ** power / math.factorial(2 * power + 1) for power in reversed(range(10))]


def _sinc(angle: Any) -> Any:
    """sin(a)/a without a branch and with exact derivatives at 0, for numbers and for symbols."""
    near, far, series = np.fmin(angle * angle, 1), np.sqrt(np.fmax(angle * angle, 1)), 0.0
    for term in _SERIES:
        series = series * near + term
    return series + (np.sin(far) / far - np.sin(1.0))


def _step(wheelbase: float, dt: float, state: Any, applied: Any) -> list[Any]:
    (x, y, heading, speed), (acceleration, steering) = state, applied
    way = dt * speed + dt * dt / 2 * acceleration
    half = way * np.tan(steering) / (2 * wheelbase)
    chord, middle = way * _sinc(half), heading + half
    ahead = [x + chord * np.cos(middle), y + chord * np.sin(middle)]
    return [*ahead, middle + half, speed + dt * acceleration]


@dataclass(frozen=True)
class _Driving:
    """What the limits allow a car that stops between an arc and a straight line."""

    axes: dict[int, Axis]  #: for each direction in which it may drive
    steering: float
    ramp: int  #: steps in which the wheels turn that far
    radius: float


class _Bicycle(NonlinearModel):
    speed = slice(_SPEED, _SPEED + 1)

    def __init__(self, wheelbase: float, dt: float) -> None:
        super().__init__(
            partial(_step, wheelbase, dt),
            name="bicycle",
            states=("x", "y", "heading", "speed"),
            inputs=("acceleration", "steering"),
            heading="heading",
        )
        self._wheelbase, self._dt = wheelbase, dt

    @property
    def key(self) -> tuple[object, ...]:
        return _Bicycle, self._wheelbase, self._dt

    def sampled(self, dt: float) -> NonlinearModel:
        return _sampled(self._wheelbase, dt)

    def describe(self) -> object:
        return {"name": self.name, "wheelbase": self._wheelbase}

    def worth(self, room: Room) -> Worth:
        length, dt = self._wheelbase, self._dt
        return Worth(np.array([1, 1, length, dt]), np.array([dt * dt, length]), length)

    def check_inputs(self, key: str, value: object, sizes: Array) -> None:
        if sizes[1] >= math.pi / 2:
            remedy = "give it a limit of its own, as in `input_norm: box, input_limit: [2, 0.6]`"
            problem = "a bicycle's steering angle must stay below π/2 radians"
            raise BadValue(key, value, f"{problem}; {remedy}")

    def rollout(self, states: Array, inputs: Array) -> Array:
        # Stepping relative to the start rounds far coordinates once, not once a step.
        anchor = states * [1, 1, 0, 0]
        path = np.empty((inputs.shape[1] + 1, 4, len(states)))
        path[0] = (states - anchor).T
        for k, applied in enumerate(inputs.transpose(1, 2, 0)):
            path[k + 1] = self.step(path[k], applied)
        return path.transpose(2, 0, 1) + anchor[:, None]

    def _driving(self, room: Room) -> _Driving | None:
        dt, sizes = self._dt, room.inputs.min(axis=0)
        push, steering = (room.share(sizes) * sizes).tolist() if sizes.all() else (0.0, 0.0)
        if not (push and steering and room.states[:, _SPEED].min() >= 0):
            return None
        radius = self._wheelbase / math.tan(steering)
        change, speeds = dt * dt * room.changes[0].item(), room.states[:, _SPEED].tolist()
        axes = {
            sign: Axis(2, dt * dt * push, change, dt * speed)
            for sign, speed in zip((-1, 1), speeds, strict=True)
            if speed > 0
        }
        ramp = up(steering / room.changes[1].item())
        return _Driving(axes, steering, ramp, radius) if axes else None

    def auto_horizon(self, room: Room, states: Array, distance: float) -> int | None:
        """Brake, drive an arc until the target is ahead or behind, and drive straight to it."""
        if (car := self._driving(room)) is None:
            return None
        any_axis = next(iter(car.axes.values()))
        braking = any_axis.braking(self._dt * float(np.abs(states[:, _SPEED]).max()))
        way = distance + _braking_distance(braking)
        straight = math.sqrt(way * (way + 2 * car.radius))
        # A car that can reverse turns through at most a right angle.
        ways = [([axis], math.tau) for axis in car.axes.values()]
        ways += [(list(car.axes.values()), math.pi / 2)] * (len(car.axes) == 2)
        driving = min(
            sum(max(axis.steps(leg) for axis in axes) for leg in (angle * car.radius, straight))
            for axes, angle in ways
        )
        return len(braking) + 2 * car.ramp + driving

    def unruled(self, room: Room) -> list[Limit]:
        return room.beyond([_SPEED])

    def guesses(
        self, state: Array, move: Array, previous: Array, room: Room, horizon: int
    ) -> Array:
        """Just stopping, and each arc and line that leads from that stop to the target."""
        if (car := self._driving(room)) is None:
            return np.zeros((0, horizon, 2))
        speed = self._dt * state[_SPEED].item()
        # What is left of the last plan's speed is rounding, which the solver removes.
        moving = abs(speed) > 1e-9 * math.hypot(*move)
        braking = next(iter(car.axes.values())).braking(speed * moving)
        target = complex(*move) * np.exp(-1j * state[2])
        target -= math.copysign(_braking_distance(braking), speed)
        spare = horizon - len(braking) - 2 * car.ramp
        stop = np.column_stack([np.pad(braking, (0, horizon))[:horizon], np.zeros(horizon)])
        plans = [stop + previous * [0, 1]]
        for side, arc, straight in _routes(complex(target), car.radius):
            legs = [(leg, car.axes.get(1 if leg > 0 else -1)) for leg in (arc, straight) if leg]
            needed = [axis.steps(abs(leg)) for leg, axis in legs if axis]
            if len(needed) < len(legs) or not legs or spare < 4:
                continue
            first = max(2, min(spare * needed[0] // sum(needed), spare - 2 * (len(legs) - 1)))
            turning = first if arc else 0
            plan = stop.copy()
            starts = len(braking) + car.ramp, horizon - spare + turning
            places = [slice(starts[0], starts[0] + turning)] * bool(arc)
            places += [slice(starts[1], horizon)] * bool(straight)
            for (leg, axis), place in zip(legs, places, strict=True):
                assert axis is not None
                plan[place, 0] = axis.inputs(leg, place.stop - place.start)
            wheels = np.concatenate([np.arange(car.ramp) / max(car.ramp, 1), np.ones(turning)])
            wheels = np.append(wheels, wheels[: car.ramp][::-1]) * side * car.steering * bool(arc)
            plan[len(braking) : len(braking) + len(wheels), 1] = wheels
            plans.append(plan)
        return np.asarray(np.array(plans) / [self._dt**2, 1])


def _braking_distance(inputs: Array) -> float:
    """How far a car goes while these accelerations, in distances a step², stop it."""
    return abs(float(inputs.dot(np.arange(len(inputs)) + 0.5)))


def _routes(target: complex, radius: float) -> Iterator[tuple[int, float, float]]:
    """The side of a full lock, and the signed lengths of its arc and of the line that follows.

    The car is at 0 and faces along the real axis.
    """
    for side, ahead in product((1, -1), repeat=2):
        along, left = target.real, side * target.imag
        if (square := along**2 + left * (left - 2 * radius)) < 0:
            continue  # The target is inside this circle.
        straight = ahead * math.sqrt(square)
        turned = complex(along, left - radius) * complex(straight, radius)
        angle = math.atan2(turned.imag, turned.real)
        angle *= abs(angle) > 1e-12  # Rounding must not turn a straight line into a whole loop.
        for each in (angle, angle - math.copysign(math.tau, angle)):
            yield side, each * radius, straight


_sampled = lru_cache(maxsize=256)(_Bicycle)


def bicycle(wheelbase: float = WHEELBASE) -> NonlinearModel:
    """The model for inner steps of length 1."""
    return _sampled(wheelbase, 1.0)
