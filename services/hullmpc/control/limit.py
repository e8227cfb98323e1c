"""Limits as data. Each is a box or a ball, so a new one touches no solver and no check.

At inner step k a limit bounds the values

    v(k) = before · u(k−1) + state · x(k) + now · u(k) + move · (x(k+1) − x(k)).

A limit on the states alone holds for k = 1 … M, and any other for k = 0 … M − 1.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from math import inf, sqrt
from typing import Self

import numpy as np

from hullmpc.arrays import Array
from hullmpc.control.tolerances import CONSTRAINT


@dataclass(frozen=True, eq=False)
class Limit:
    """lower ≤ v(k) ≤ upper in each of r rows, or v(k) within the ball that just fits that box."""

    key: str  #: the scenario key that sets it
    lower: Array  #: (r,), −∞ where there is no bound
    upper: Array  #: (r,), +∞ where there is no bound
    before: Array  #: (r, m)
    state: Array  #: (r, n)
    now: Array  #: (r, m)
    move: Array  #: (r, n). It is zero for a linear model, whose moves follow from x(k) and u(k).
    ball: bool = False
    #: Whether it also holds at k = M, where u(M) counts as the input of an agent at rest.
    settles: bool = False
    #: The share of its size by which a plan may pass it.
    tolerance: float = CONSTRAINT

    @cached_property
    def on_inputs(self) -> bool:
        """Whether it involves nothing but the inputs. Even a relaxed plan keeps such a limit."""
        return not (self.state.any() or self.move.any())

    @cached_property
    def on_states(self) -> bool:
        """Whether it involves nothing but the state."""
        return not (self.before.any() or self.now.any() or self.move.any())

    @property
    def center(self) -> Array:
        """Of a ball, (r,)."""
        return (self.lower + self.upper) / 2

    @property
    def radius(self) -> float:
        """Of a ball."""
        return float(self.upper[0] - self.lower[0]) / 2

    def steps(self, horizon: int) -> range:
        """The inner steps k at which it holds."""
        return range(1, horizon + 1) if self.on_states else range(horizon + self.settles)

    def shifted(self, values: Array) -> Self:
        """The same limit on v(k) − ``values``."""
        return replace(self, lower=self.lower - values, upper=self.upper - values)

    def values(self, inputs: Array, states: Array) -> Array:
        """v(k), (..., steps, r), from u(−1) … u(M), (..., M + 2, m), and x(0) … x(M)."""
        if self.on_states:
            return states[..., 1:, :] @ self.state.T
        count = states.shape[-2] - 1 + self.settles
        values = inputs[..., 1 : count + 1, :] @ self.now.T
        if self.before.any():
            values += inputs[..., :count, :] @ self.before.T
        if self.state.any():
            values += states[..., :count, :] @ self.state.T
        if self.move.any():
            values += np.diff(states, axis=-2) @ self.move.T
        return values

    def room(self, values: Array) -> Array:
        """How far values (..., r) are inside the limit, (..., r). A ball has one row, (..., 1)."""
        if not self.ball:
            return np.asarray(np.minimum(values - self.lower, self.upper - values))
        apart = values - self.center
        return np.asarray(self.radius - np.sqrt(np.einsum("...i,...i->...", apart, apart)))[
            ..., None
        ]

    def effect(self, state_changes: Array) -> Array:
        """The most that changes (..., n) of the states can change ``room``."""
        weights = np.abs(self.state) + 2 * np.abs(self.move)
        effects: Array = state_changes @ weights.T
        return effects.max(axis=-1, keepdims=True) if self.ball else effects

    def size(self, input_sizes: Array) -> Array:
        """The usual size of a limit that involves more than the state, shaped like ``room``."""
        if self.ball:
            return np.array([self.radius])
        bounds = np.maximum(np.abs(self.lower), np.abs(self.upper))
        pushed = (np.abs(self.before) + np.abs(self.now)) @ input_sizes
        return np.asarray(np.where(bounds < inf, bounds, pushed))

    def reach(self, change: Array) -> float:
        """The largest factor by which values of zero may change in the direction (r,)."""
        if not self.ball:
            bounds = np.where(change > 0, self.upper, self.lower)[change != 0]
            return float((bounds / change[change != 0]).min(initial=inf))
        length = float(np.linalg.norm(change))
        if length == 0:
            return inf
        along = float(change.dot(self.center)) / length
        spare = max(self.radius**2 - float(self.center.dot(self.center)), 0.0)
        return (along + sqrt(along**2 + spare)) / length

    def inner_radius(self, rows: Array) -> float:
        """The radius of the largest ball of vectors e whose values ``rows`` · e keep the limit."""
        if self.ball:
            gain = float(np.linalg.norm(rows, 2))
            return (self.radius - float(np.linalg.norm(self.center))) / gain if gain else inf
        gains, rooms = np.linalg.norm(rows, axis=1), np.minimum(self.upper, -self.lower)
        return float((rooms[gains > 0] / gains[gains > 0]).min(initial=inf))


def bracketed(previous: Array, inputs: Array, idle: Array | float = 0.0) -> Array:
    """u(−1) … u(M), from the last input (..., m), a plan's (..., M, m), and the input at rest."""
    first = previous[..., None, :]
    return np.concatenate([first, inputs, np.zeros_like(first) + idle], axis=-2)
