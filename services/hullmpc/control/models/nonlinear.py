"""A user's own dynamics x⁺ = g(x, u), written as a Python function."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hullmpc import limits
from hullmpc.arrays import Array, IntArray
from hullmpc.control import arguments
from hullmpc.control.models.base import Model
from hullmpc.control.models.integrators import INTEGRATORS
from hullmpc.errors import BadValue, InputError, shown

Step = Callable[[Any, Any], Any]
HorizonRule = Callable[[Array, Array, float], float]
Guess = Callable[[Array, Array, Array, int], ArrayLike]

_PROBES = 6


class NonlinearModel(Model):
    """Dynamics x⁺ = step(x, u), whose output is some of the states.

    Args:
        step: Takes the state (n,) and the input (m,), and returns the n next states. It is called
            with numbers and with symbols, so it may use arithmetic and numpy's functions, but
            neither ``math`` nor an ``if`` on its arguments.
        states: Their names, or how many there are.
        inputs: Their names, or how many there are.
        outputs: The states that the fleet agrees on: their names, or a number for the first ones.
        name: What scenarios and records call the model. By default, the function's name.
        heading: The state that the scenario key ``heading`` sets.
        horizon: ``horizon(limit, states, distance)`` is a number of steps in which agents with
            input limits (m,) and first states (K, n) can come to rest anywhere within the
            distance. It makes ``horizon: auto`` work.
        guess: ``guess(state, move, limit, horizon)`` returns inputs (horizon, m) that shift the
            output by about ``move`` (d,). The solver starts from them.
    """

    def __init__(
        self,
        step: Step,
        *,
        states: int | Sequence[str],
        inputs: int | Sequence[str],
        outputs: int | Sequence[str] = 2,
        name: str | None = None,
        heading: str | None = None,
        horizon: HorizonRule | None = None,
        guess: Guess | None = None,
    ) -> None:
        for key, function in (("step", step), ("horizon", horizon), ("guess", guess)):
            if not callable(function) and (key == "step" or function is not None):
                raise BadValue(key, function, "pass a function")
        name = getattr(step, "__name__", "") if name is None else name
        if not isinstance(name, str) or name in ("", "<lambda>", "linear", *INTEGRATORS):
            raise BadValue("name", name, "give the model a name of its own, as in name='boat'")
        state_names = _names("states", states, "x", limits.STATES)
        input_names = _names("inputs", inputs, "u", limits.INPUTS)
        rows = np.eye(len(state_names))[_chosen(outputs, state_names)]
        super().__init__(name, rows, len(input_names))
        self.state_names, self.input_names = state_names, input_names
        if heading is not None:
            self.heading = state_names.index(arguments.choice("heading", heading, state_names))
        self.step, self._horizon_rule, self._guess = step, horizon, guess
        random = np.random.default_rng(0)
        #: Arbitrary states and inputs at which the function is tried, (K, n) and (K, m).
        self.probes: tuple[Array, Array] = (
            random.uniform(0.1, 0.9, (_PROBES, self.n_states)),
            random.uniform(0.1, 0.9, (_PROBES, self.n_inputs)),
        )
        self.advance(self.probes[0][0], self.probes[1][0])

    def __repr__(self) -> str:
        return f"NonlinearModel({self.name!r})"

    def advance(self, state: Array, applied: Array) -> Array:
        """The next state, (n,). Raises ``InputError`` if the function fails or is misshapen."""
        try:
            with np.errstate(all="ignore"):
                result = self.step(state.copy(), applied.copy())
        except Exception as error:
            raise InputError(
                f"the model {self.name} fails at the state {shown(state)} and the input "
                f"{shown(applied)}: {type(error).__name__}: {error}"
            ) from error
        try:
            after = np.asarray([] if result is None else result, np.float64).ravel()
        except (TypeError, ValueError):
            after = np.zeros(0)
        if len(after) != self.n_states:
            raise InputError(
                f"the model {self.name} must return {self.n_states} numbers, the next "
                f"{', '.join(self.state_names)}, but it returned {shown(result)}"
            )
        return after

    def rollout(self, states: Array, inputs: Array) -> Array:
        count, horizon, _ = inputs.shape
        paths = np.empty((count, horizon + 1, self.n_states))
        paths[:, 0] = states
        for path, plan in zip(paths, inputs, strict=True):
            for k in range(horizon):
                path[k + 1] = self.advance(path[k], plan[k])
        return paths

    @cached_property
    def lift(self) -> Array:
        return self.C.T.copy()

    def _drifting(self, kept: Array) -> IntArray:
        """The states that zero input moves, when only those in the mask ``kept`` are not zero."""
        states = self.probes[0] * kept
        after = self.rollout(states, np.zeros((_PROBES, 1, self.n_inputs)))[:, 1]
        return np.flatnonzero(~(np.abs(after - states) <= 1e-12).all(axis=0))

    @cached_property
    def holds(self) -> bool:
        return not len(self._drifting(self.C.sum(axis=0)))

    @cached_property
    def rest(self) -> tuple[IntArray, bool]:
        """What ``terminal: rest`` asks: states, and whether they must be zero or just stay put.

        The first form is used where it is the same condition. It has no redundant rows, as the
        pair v cos θ = v sin θ = 0 would be.
        """
        kept, everything = self.C.sum(axis=0), np.ones(self.n_states)
        if not self.holds:
            return self._drifting(everything), False
        for index in np.flatnonzero(kept == 0):
            kept[index] = 1
            kept[index] = not len(self._drifting(kept))
        return np.flatnonzero(kept == 0), True

    @property
    def rest_count(self) -> int:
        return len(self.rest[0])

    def auto_horizon(self, limit: Array, box: bool, states: Array, diameter: float) -> int | None:
        if self._horizon_rule is None:
            return None
        steps = self._horizon_rule(limit.copy(), states.copy(), diameter)
        return max(1, math.ceil(arguments.number(f"the horizon of the model {self.name}", steps)))

    def guesses(
        self, state: Array, move: Array, previous: Array, limit: Array, horizon: int
    ) -> Array:
        """Plans (K, M, m) meant to shift the output by ``move``, for the solver to start from."""
        if self._guess is None:
            return np.zeros((0, horizon, self.n_inputs))
        key = f"the guess of the model {self.name}"
        plan = arguments.numbers(key, self._guess(state.copy(), move.copy(), limit.copy(), horizon))
        if plan.shape != (horizon, self.n_inputs):
            expected = f"expected shape {(horizon, self.n_inputs)}, found shape {plan.shape}"
            raise BadValue(key, plan, expected)
        return plan[None]


def _names(key: str, given: object, letter: str, most: int) -> tuple[str, ...]:
    if isinstance(given, Integral):
        count = arguments.whole(key, given)
        limits.require(f"the number of {key}", count, most)
        return tuple(f"{letter}{index + 1}" for index in range(count))
    names = tuple(given) if isinstance(given, list | tuple) else ()
    if not names or not all(isinstance(name, str) and name for name in names):
        raise BadValue(key, given, "write a list of names, or how many there are")
    if len(set(names)) < len(names):
        raise BadValue(key, given, "a name is repeated; make them differ")
    return names


def _chosen(outputs: object, states: tuple[str, ...]) -> list[int]:
    """The indices of the states that are outputs."""
    names = _names("outputs", outputs, "y", limits.DIMENSION)
    if not isinstance(outputs, Integral):
        return [states.index(arguments.choice("an output", name, states)) for name in names]
    if len(names) > len(states):
        raise BadValue("outputs", outputs, f"write at most {len(states)}, the number of states")
    return list(range(len(names)))
