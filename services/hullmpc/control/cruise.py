"""The frame that moves at a constant velocity, in which a cruising agent solves its problem.

An agent cruises when x(k) = state + k · shift under a constant input. Measured from that motion,
its states and inputs obey dynamics for which zero is at rest, so the solvers need nothing new.
The frame starts anew with every plan, which the dynamics must not notice.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from math import atan2, hypot, tau
from typing import Any, Self

import numpy as np

from hullmpc.arrays import Array
from hullmpc.control.convex_limits import STATE_BOUNDS
from hullmpc.control.limit import Limit
from hullmpc.control.models.base import Model
from hullmpc.control.models.linear import LinearModel
from hullmpc.control.models.nonlinear import NonlinearModel, Step
from hullmpc.errors import BadValue

#: A steady motion must be met to this share of its terms, and a part of it below this is noise.
_STEADY, _NOISE = 1e-11, 1e-13
_NEWTON_STEPS = 40


@dataclass(frozen=True, eq=False)
class Cruise:
    """One model's steady motion at a velocity of its output."""

    velocity: Array  #: (d,)
    move: Array  #: of the output in one inner step, (d,)
    state: Array  #: (n,), with an output of zero
    input: Array  #: (m,)
    shift: Array  #: of the state in one inner step, (n,)
    model: Model  #: the dynamics as seen from the frame
    #: Whether headings that differ by full turns are the same. They are not if a limit tells.
    wraps: bool = True

    @classmethod
    @lru_cache(maxsize=256)
    def of(cls, model: Model, velocity: tuple[float, ...], dt: float) -> Self:
        """Raises ``BadValue`` if no constant input holds the model at this velocity."""
        move = np.array(velocity) * dt
        if isinstance(model, LinearModel):
            found = _linear(model, move)
        else:
            assert isinstance(model, NonlinearModel)
            found = _nonlinear(model, move)
        if found is None:
            raise BadValue(
                "cruise",
                list(velocity),
                f"no constant input was found that holds the model {model.name} at this velocity "
                "wherever it is; choose another direction, or remove the key",
            )
        return cls(np.array(velocity), move, *found)

    def origins(self, states: Array) -> Array:
        """What to subtract from states (..., n): the cruising one, at the nearest full turn."""
        origins = np.zeros_like(states) + self.state
        if (heading := self.model.heading) is not None and self.wraps:
            origins[..., heading] += tau * np.round((states - self.state)[..., heading] / tau)
        return origins

    def carried(self, points: Array, time: float) -> Array:
        """Where the frame has taken outputs (..., d) after some time."""
        return points + self.velocity * time

    def path(self, horizon: int) -> Array:
        """How far the frame has carried the state at k = 0 … M, (M + 1, n)."""
        return np.arange(horizon + 1)[:, None] * self.shift

    def values(self, limit: Limit) -> Array:
        """A limit's values, (r,), while the agent cruises."""
        pushed = (limit.before + limit.now) @ self.input
        return np.asarray(pushed + limit.state @ self.state + limit.move @ self.shift)

    def require_within(self, limits: Sequence[Limit]) -> None:
        """Raise ``BadValue`` unless an agent can cruise forever, with room to catch up."""
        for limit in sorted(limits, key=lambda limit: limit.key != "speed_limit"):
            if problem := self._conflict(limit):
                raise BadValue("cruise", self.velocity, problem)

    def _conflict(self, limit: Limit) -> str:
        model, slower = self.model, "cruise slower, or widen the limit"
        name = "state_min or state_max" if limit.key == STATE_BOUNDS else limit.key
        for row in np.flatnonzero(model.sees(limit.state, self.shift[:, None])):
            state = model.state_names[np.abs(limit.state[row] * self.shift).argmax()]
            remedy = "remove the bound or the cruise"
            return f"it moves {state} without end, and {name} bounds that position; {remedy}"
        values = self.values(limit)
        # A limit may pass through a value that cruising leaves at zero, as it may at rest.
        tight = limit.room(values) < _STEADY * (hypot(*values) if limit.ball else np.abs(values))
        # A row such as a lane's edge depends on where the agent cruises.
        if not (tight & ~model.sees(limit.state, np.hstack([model.rest_basis, model.lift]))).any():
            return ""
        if limit.key == "speed_limit":
            speed = f"its speed, {hypot(*self.velocity):g},"
            return f"{speed} is not below the speed_limit of {limit.radius:g}; {slower}"
        if limit.on_inputs:
            needed = f"the constant input [{', '.join(f'{each:.4g}' for each in self.input)}]"
            return f"it needs {needed}, which leaves no room within {name}; {slower}"
        return f"it leaves no room within {name}; {slower}"


_Steady = tuple[Array, Array, Array, Model]


def _linear(model: LinearModel, move: Array) -> _Steady | None:
    """Solve (A − I) shift = 0, C shift = move, (A − I) state + B input = shift and C state = 0."""
    n, m, d = model.n_states, model.n_inputs, model.dimension
    change, zeros = model.A - np.eye(n), np.zeros
    outputs = np.abs(model.C * model.scales).max(axis=1)
    pushes = np.abs(model.B / model.scales[:, None]).max(axis=0)
    resting = model.rest_basis
    rows = np.block(
        [
            [model.C @ resting, zeros((d, n + m))],
            [-resting, change, model.B],
            [zeros((d, resting.shape[1])), model.C, zeros((d, m))],
        ]
    )
    units = np.concatenate(
        [np.ones(resting.shape[1]), model.scales, 1 / np.where(pushes > 0, pushes, 1)]
    )
    sizes = np.concatenate([outputs, model.scales, outputs])
    rows, wanted = rows * units / sizes[:, None], np.append(move, zeros(n + d)) / sizes
    for used in (len(units) - m, len(units)):  # A model that can coast gets no input.
        found = zeros(len(units))
        for _ in range(3):  # Later rounds remove the rounding error of the first.
            found[:used] += np.linalg.lstsq(rows[:, :used], wanted - rows @ found, rcond=1e-12)[0]
            found[np.abs(found) < _NOISE * np.abs(found).max()] = 0
        if (np.abs(rows @ found - wanted) <= _STEADY * np.abs(wanted).max()).all():
            weights, state, held = np.split(found * units, [-n - m, -m])
            return state, held, resting @ weights, model
    return None


def _nonlinear(model: NonlinearModel, move: Array) -> _Steady | None:
    """Newton's method, from a vehicle that faces the way that it is to go."""
    n, shift = model.n_states, model.lift @ move
    inner = np.flatnonzero(~model.C.any(axis=0))

    def parts(unknowns: Array) -> tuple[Array, Array]:
        return np.eye(n)[:, inner] @ unknowns[: len(inner)], unknowns[len(inner) :]

    def miss(unknowns: Array, steps: float = 0.0) -> Array:
        state, held = parts(unknowns)
        state = state + steps * shift
        return model.advance(state, held) - state - shift

    first = np.zeros(n)
    if model.heading is not None and len(move) > 1:
        first[model.heading] = atan2(move[1], move[0])
    for nudge in (0.0, 0.1):
        found = _root(miss, np.append(first[inner], np.zeros(model.n_inputs)) + nudge)
        state, held = parts(found)
        terms = np.abs(state) + np.abs(shift).max()
        if all((np.abs(miss(found, k)) <= _STEADY * terms).all() for k in (0, 7.3, 90.1)):
            return (
                state,
                held,
                shift,
                model.seen_from(partial(_relative, model.step, state, held, shift), terms),
            )
    return None


def _root(miss: Callable[[Array], Array], unknowns: Array) -> Array:
    """Least-norm Newton steps with difference quotients, for as long as they gain."""
    for _ in range(_NEWTON_STEPS):
        now, nudges = miss(unknowns), 1e-6 * np.maximum(np.abs(unknowns), 1)
        slopes = np.array([miss(unknowns + e) - miss(unknowns - e) for e in np.diag(nudges)]).T
        if not np.isfinite(slopes).all() or not np.isfinite(now).all():
            break
        sizes = np.abs(slopes).max(axis=0)
        sizes[sizes == 0] = np.inf
        step = np.linalg.lstsq(slopes / sizes, now, rcond=1e-9)[0] * 2 * nudges / sizes
        trials = [unknowns - step / 2**halvings for halvings in range(12)]
        better = [trial for trial in trials if np.abs(miss(trial)).sum() < np.abs(now).sum()]
        if not better:
            break
        unknowns = better[0]
    return np.where(np.abs(unknowns) < _NOISE * np.abs(unknowns).max(), 0.0, unknowns)


def _relative(step: Step, state: Array, held: Array, shift: Array, x: Any, u: Any) -> list[Any]:
    """One inner step as the frame sees it."""
    after = NonlinearModel.entries(step(x + state, u + held))
    return [each - origin for each, origin in zip(after, (state + shift).tolist(), strict=True)]
