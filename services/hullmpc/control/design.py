"""The checked settings of an agent's problem, which like agents share."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from hullmpc import limits
from hullmpc.arrays import Array
from hullmpc.control import arguments
from hullmpc.control.models.base import Model
from hullmpc.control.models.lookup import resolve_model
from hullmpc.errors import BadValue


@dataclass(frozen=True)
class Lexicographic:
    """When the second stage runs, and how much cost it may add to gain interiority."""

    when: str = "boundary"
    tolerance: float = 1e-5

    def __post_init__(self) -> None:
        arguments.choice("lexicographic.when", self.when, ("boundary", "always", "never"))
        if arguments.number("lexicographic.tolerance", self.tolerance) < 0:
            raise BadValue("lexicographic.tolerance", self.tolerance, "write 0 or more")

    @classmethod
    def of(cls, value: object) -> Self:
        """From None, a ``when`` word, or a mapping with ``when`` and ``tolerance``."""
        if isinstance(value, cls):
            return value
        if value is None:
            return cls()
        if isinstance(value, str):
            return cls(value)
        if not isinstance(value, Mapping):
            raise BadValue("lexicographic", value, "write a mapping with `when` and `tolerance`")
        for key in value:
            arguments.choice("a key of lexicographic", key, ("when", "tolerance"))
        return cls(**value)


@dataclass(frozen=True, eq=False)
class Design:
    """A model with its limits and weights: every agent key but the start and the offset."""

    model: Model
    input_limit: Array  #: (m,); all equal for the Euclidean norm
    input_norm: str
    state_min: Array  #: (n,), -∞ where unbounded
    state_max: Array  #: (n,), +∞ where unbounded
    Q: Array  #: (d, d)
    R: Array  #: (m, m)
    contraction: float
    terminal: str

    @classmethod
    def build(
        cls,
        model: object = "single_integrator",
        dimension: int | None = None,
        input_limit: ArrayLike = 1.0,
        input_norm: str = "euclidean",
        state_min: object = None,
        state_max: object = None,
        Q: ArrayLike = 1.0,
        R: ArrayLike = 1.0,
        contraction: float = 0.8,
        terminal: str | None = None,
        models: Mapping[str, Model] | None = None,
    ) -> Self:
        """Check the agent keys of a scenario. Raises ``BadValue`` for the first bad one."""
        dynamics = resolve_model(model, dimension, models)
        norm = arguments.choice("input_norm", input_norm, ("euclidean", "box"))
        limit = arguments.vector("input_limit", input_limit, dynamics.n_inputs, fill=True)
        if limit.min() < 1 / limits.MAGNITUDE:
            raise BadValue("input_limit", input_limit, "write a limit above 0")
        if norm == "euclidean" and limit.min() != limit.max():
            raise BadValue("input_limit", input_limit, "write one number, or set `input_norm: box`")
        low = arguments.bound("state_min", state_min, dynamics.n_states, -np.inf)
        high = arguments.bound("state_max", state_max, dynamics.n_states, np.inf)
        if (low > high).any():
            raise BadValue(
                "state_min", state_min, f"it is above state_max, {high.tolist()}; lower it"
            )
        rate = arguments.number("contraction", contraction)
        if not 0 <= rate < 1:
            raise BadValue("contraction", contraction, "write a number from 0 up to, but below, 1")
        if terminal is None:
            terminal = "rest" if dynamics.holds else "free"
        return cls(
            dynamics,
            limit,
            norm,
            low,
            high,
            arguments.weight("Q", Q, dynamics.dimension),
            arguments.weight("R", R, dynamics.n_inputs),
            rate,
            arguments.choice("terminal", terminal, ("rest", "free")),
        )

    @cached_property
    def box(self) -> bool:
        """Whether each input has its own limit."""
        return self.input_norm == "box"

    @cached_property
    def bounded(self) -> bool:
        """Whether any state has a finite bound."""
        return bool(np.isfinite([self.state_min, self.state_max]).any())

    def size(self, horizon: int, points: int) -> tuple[int, int, int]:
        """(n_var, n_eq, n_ineq) as the paper's tables count them, for a hull of ``points``."""
        model = self.model
        inputs = model.n_inputs * horizon
        bounds = int(np.isfinite([self.state_min, self.state_max]).sum())
        return (
            inputs + points,
            model.dimension + 1 + (model.rest_count if self.terminal == "rest" else 0),
            (2 * inputs if self.box else horizon) + bounds * (horizon + 1) + points + 1,
        )

    def input_load(self, inputs: Array) -> Array:
        """The share of its limit that each input (..., m) uses, (...): 1 is the limit."""
        shares = inputs / self.input_limit
        if self.box:
            return np.asarray(np.abs(shares).max(axis=-1))
        return np.asarray(np.sqrt(np.einsum("...i,...i->...", shares, shares)))

    def check_state(self, state: Array) -> None:
        """Raise ``BadValue`` when a first state is outside the state bounds."""
        for index in np.flatnonzero((state < self.state_min) | (state > self.state_max)):
            raise BadValue(
                "state",
                state,
                f"{self.model.state_names[index]} = {state[index]:g} is outside the state bounds "
                f"[{self.state_min[index]:g}, {self.state_max[index]:g}]; move the start, or widen "
                "state_min and state_max",
            )

    def to_keys(self) -> dict[str, Any]:
        """The agent keys, as strict JSON values, that build an equal design."""

        def finite(bound: Array) -> list[float | None] | None:
            entries = [float(entry) if np.isfinite(entry) else None for entry in bound]
            return entries if np.isfinite(bound).any() else None

        def brief(matrix: Array) -> object:
            uniform = np.array_equal(matrix, matrix[0, 0] * np.eye(len(matrix)))
            return float(matrix[0, 0]) if uniform else matrix.tolist()

        return {
            "model": self.model.describe(),
            "input_limit": self.input_limit.tolist() if self.box else float(self.input_limit[0]),
            "input_norm": self.input_norm,
            "state_min": finite(self.state_min),
            "state_max": finite(self.state_max),
            "Q": brief(self.Q),
            "R": brief(self.R),
            "contraction": self.contraction,
            "terminal": self.terminal,
        }

    @cached_property
    def _key(self) -> Hashable:
        arrays = (self.input_limit, self.state_min, self.state_max, self.Q, self.R)
        numbers = tuple((array + 0.0).tobytes() for array in arrays)
        return (self.model.key, self.input_norm, self.contraction, self.terminal, numbers)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Design) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)
