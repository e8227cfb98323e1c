"""Moves along one axis that keep its limits. The horizon rules of the built-in models count them.

A move speeds up, coasts and brakes. To keep a rate limit, it is averaged with copies of itself
that are delayed by 1 … L − 1 steps. That keeps every convex limit and the distance, and divides
each jump of the input by L. The move then also begins with a zero, to which the last input of
the step before can always change.
"""

from bisect import bisect_left
from dataclasses import dataclass
from math import ceil, inf, sqrt

import numpy as np

from hullmpc.arrays import Array

#: More steps than any horizon can have.
NEVER = 10**12


def up(value: float) -> int:
    """⌈value⌉, forgiving the rounding of a quotient such as 1.1 / 0.1."""
    return ceil(min(value, 1e100) * (1 - 1e-12))


@dataclass(frozen=True)
class Axis:
    """Limits in distances and inner steps, each above 0."""

    order: int  #: 1 if the input is the velocity, and 2 if it is the acceleration
    push: float  #: the largest input
    change: float = inf  #: the largest change of the input from one step to the next
    speed: float = inf  #: the largest velocity, for order 2

    def steps(self, distance: float, speed: float = 0.0) -> int:
        """Enough steps to brake from ``speed`` and then stop within ``distance`` of the start."""
        return min(self._steps(distance, speed, delay) for delay in self._delays())

    def inputs(self, distance: float, steps: int) -> Array:
        """A move from rest to rest, (steps,). It keeps the limits if there are enough steps."""
        delay = min(self._delays(), key=lambda each: self._steps(abs(distance), 0.0, each))
        moving = steps - delay
        if moving < self.order:
            delay, moving = 0, steps
        shape = np.ones(moving)
        if self.order == 2 and moving > 1:
            ramps = np.minimum(np.arange(moving + 1), np.arange(moving, -1, -1))
            speeds = np.minimum(self._push(delay) * ramps, self.speed)
            return _smoothed(np.diff(speeds) * distance / speeds.sum(), delay)
        return _smoothed(shape * distance / max(moving, 1) * (self.order == 1), delay)

    def braking(self, speed: float) -> Array:
        """The inputs of a quick stop, for order 2 and a last input of zero."""
        delay = min(self._delays(), key=lambda each: each + up(abs(speed) / self._push(each)))
        count = min(up(abs(speed) / self._push(delay)), 10**5)
        return _smoothed(np.full(count, -speed / count), delay) if count else np.zeros(0)

    def _delays(self) -> list[int]:
        """The values of L that are tried. Without a rate limit there is no delay, which is 0."""
        if self.change == inf:
            return [0]
        longest = min(max(up(self.order * self.push / self.change), 1), 10**6)
        return sorted({round(longest ** (share / 40)) for share in range(41)})

    def _push(self, delay: int) -> float:
        return min(self.push, self.change * delay / self.order) if delay else self.push

    def _steps(self, distance: float, speed: float, delay: int) -> int:
        push = self._push(delay)
        if self.order == 1:
            return delay + up(distance / push)
        braking = up(speed / push)
        way = distance + speed * (braking + 1 + delay) / 2
        half = up(sqrt(way / push))
        if push * half <= self.speed:
            return delay + braking + 2 * half
        ramp = int(self.speed / push)

        def covers(steps: int) -> bool:
            """Whether the speeds min(push·k, push·(steps − k), speed) add up to the way."""
            rising = min(ramp, (steps - 1) // 2)
            top = min(self.speed, push * steps / 2)
            covered = push * rising * (rising + 1) + top * (steps - 1 - 2 * rising)
            return covered >= way * (1 - 1e-12)

        return delay + braking + bisect_left(range(NEVER), True, min(2 * half, NEVER), key=covers)


def _smoothed(inputs: Array, delay: int) -> Array:
    """The mean of the inputs delayed by 1 … L steps, which is L steps longer."""
    if not delay:
        return inputs
    return np.convolve(inputs, np.append(0, np.full(delay, 1 / delay)))
