"""The agent keys that limit inputs and states: their reading, and the ``Limit`` that each makes."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from math import inf
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from hullmpc import limits
from hullmpc.arrays import Array
from hullmpc.control import arguments
from hullmpc.control.limit import Limit
from hullmpc.control.models.base import Model
from hullmpc.control.models.linear import LinearModel
from hullmpc.control.tolerances import INPUT
from hullmpc.errors import BadValue

#: ``Limit.key`` of the input limit, whichever keys set it, and of the state bounds.
INPUT_LIMIT, STATE_BOUNDS = "input_limit", "state bounds"
#: The keys that add a limit to those two.
OPTIONAL_LIMITS = ("input_rate_limit", "speed_limit", "input_polytope", "state_polytope")


class Polytope(NamedTuple):
    """The vectors v with A v ≤ b."""

    A: Array
    b: Array

    @classmethod
    def read(cls, key: str, value: object, size: int) -> Self | None:
        """From a mapping with the keys A and b, for vectors of this size."""
        if value is None:
            return None
        if not isinstance(value, Mapping) or set(value) != {"A", "b"}:
            raise BadValue(key, value, "write a mapping with the keys A and b, for A·v ≤ b")
        A = arguments.matrix(f"{key}.A", value["A"])
        if A.shape[1] != size:
            raise BadValue(f"{key}.A", A, f"expected {size} columns, found shape {A.shape}")
        limits.require(f"the number of rows of {key}.A", len(A), limits.FACETS)
        b = arguments.vector(f"{key}.b", value["b"], len(A), fill=True)
        for row in np.flatnonzero(~A.any(axis=1)):
            raise BadValue(f"{key}.A", A, f"its row {row + 1} is all zeros; remove that row")
        return cls(A, b)

    def written(self) -> dict[str, Any]:
        """The value of its key."""
        return {"A": self.A.tolist(), "b": self.b.tolist()}

    def meets(self, low: Array, high: Array) -> bool:
        """Whether any vector between these bounds is in it."""
        if (np.clip(0.0, low, high) @ self.A.T <= self.b).all():
            return True
        from scipy.optimize import linprog

        # Each column and then each row gets size 1, which makes the answer the same in any units.
        units = np.abs(self.A).max(axis=0)
        units[units == 0] = 1
        sizes = np.abs(self.A / units).max(axis=1)
        scale = np.abs(self.b / sizes).max() or 1.0
        bounds = np.column_stack([low, high]) * units[:, None] / scale
        rows, sides = self.A / units / sizes[:, None], self.b / sizes / scale
        return bool(linprog(np.zeros(len(low)), rows, sides, bounds=bounds).status != 2)


@dataclass(frozen=True, eq=False)
class ConvexLimits:
    """The checked keys, in the real inputs and states. None stands for a key that is not given."""

    input_min: Array  #: (m,)
    input_max: Array  #: (m,); with the Euclidean norm, all equal to −``input_min``
    input_norm: str
    state_min: Array  #: (n,), −∞ where unbounded
    state_max: Array  #: (n,), +∞ where unbounded
    input_rate_limit: Array | None = None  #: (m,), per unit of time
    speed_limit: float | None = None
    input_polytope: Polytope | None = None
    state_polytope: Polytope | None = None

    @classmethod
    def read(
        cls,
        model: Model,
        input_limit: ArrayLike = 1.0,
        input_norm: str = "euclidean",
        input_min: ArrayLike | None = None,
        input_max: ArrayLike | None = None,
        input_rate_limit: ArrayLike | None = None,
        speed_limit: float | None = None,
        state_min: object = None,
        state_max: object = None,
        input_polytope: object = None,
        state_polytope: object = None,
    ) -> Self:
        """Check the keys. Raises ``BadValue`` for the first bad one."""
        n, m = model.n_states, model.n_inputs
        inputs = _input_set(model, input_limit, input_norm, input_min, input_max)
        low = arguments.bound("state_min", state_min, n, -inf)
        high = arguments.bound("state_max", state_max, n, inf)
        if (low > high).any():
            problem = f"it is above state_max, {high.tolist()}; lower it"
            raise BadValue("state_min", state_min, problem)
        rate = None
        if input_rate_limit is not None:
            rate = arguments.positive("input_rate_limit", input_rate_limit, m)
        speed = None if speed_limit is None else arguments.size("speed_limit", speed_limit)
        on_inputs = Polytope.read("input_polytope", input_polytope, m)
        on_states = Polytope.read("state_polytope", state_polytope, n)
        if on_inputs and on_inputs.b.min() < 0:
            fault = "excludes zero input" if on_inputs.meets(*_everywhere(m)) else "is empty"
            problem = f"it {fault}, and an agent must be able to apply zero; write no b below 0"
            raise BadValue("input_polytope", on_inputs.written(), problem)
        if on_states and not on_states.meets(low, high):
            fault = "is empty"
            if on_states.meets(*_everywhere(n)):
                fault = "is empty within state_min and state_max"
            problem = f"it {fault}: no state meets A·x ≤ b; check the signs, or raise b"
            raise BadValue("state_polytope", on_states.written(), problem)
        return cls(*inputs, low, high, rate, speed, on_inputs, on_states)

    def to_keys(self) -> dict[str, Any]:
        """The keys, as strict JSON values, that ``read`` turns into equal limits."""

        def finite(bound: Array) -> list[float | None] | None:
            entries = [float(entry) if np.isfinite(entry) else None for entry in bound]
            return entries if np.isfinite(bound).any() else None

        largest = self.input_max.tolist()
        keys: dict[str, Any] = {"input_min": self.input_min.tolist(), "input_max": largest}
        if np.array_equal(self.input_min, -self.input_max):
            limit = largest if self.input_norm == "box" else largest[0]
            keys = {"input_limit": limit, "input_norm": self.input_norm}
        keys |= {"state_min": finite(self.state_min), "state_max": finite(self.state_max)}
        for key in OPTIONAL_LIMITS:
            if isinstance(value := getattr(self, key), Polytope):
                keys[key] = value.written()
            elif value is not None:
                keys[key] = np.asarray(value).tolist()
        return keys

    @property
    def key(self) -> tuple[object, ...]:
        """Equal for equal limits."""
        return tuple(_hashable(getattr(self, field.name)) for field in fields(self))

    def stated(self, model: Model, dt: float, rests: bool) -> tuple[Limit, ...]:
        """Each limit in rows, the input limit first. ``rests`` says that plans end at rest."""
        n, m = model.n_states, model.n_inputs

        def limit(key: str, lower: Any, upper: Any, **more: Any) -> Limit:
            count = len(next(iter(more.values())))
            widths = {"before": m, "state": n, "now": m, "move": n}
            blocks: dict[str, Any] = {
                name: np.zeros((count, width)) for name, width in widths.items()
            }
            more["ball"] = more.get("ball", False) and count > 1
            return Limit(key, np.zeros(count) + lower, np.zeros(count) + upper, **(blocks | more))

        each, round_ = np.eye(m), self.input_norm == "euclidean"
        ends = self.input_min, self.input_max
        found = [limit(INPUT_LIMIT, *ends, now=each, ball=round_, tolerance=INPUT)]
        if (bounded := np.isfinite(self.state_min) | np.isfinite(self.state_max)).any():
            ends = self.state_min[bounded], self.state_max[bounded]
            found.append(limit(STATE_BOUNDS, *ends, state=np.eye(n)[bounded]))
        if (rate := self.input_rate_limit) is not None:
            change = {"now": each / dt, "before": -each / dt}
            found.append(limit("input_rate_limit", -rate, rate, **change, settles=rests))
        if speed := self.speed_limit:
            found.append(limit("speed_limit", -speed, speed, **_velocity(model, dt), ball=True))
        if polytope := self.input_polytope:
            found.append(limit("input_polytope", -inf, polytope.b, now=polytope.A))
        if polytope := self.state_polytope:
            found.append(limit("state_polytope", -inf, polytope.b, state=polytope.A))
        return tuple(found)


def _hashable(value: object) -> object:
    if isinstance(value, Polytope):
        return tuple(map(_hashable, value))
    return (value + 0.0).tobytes() if isinstance(value, np.ndarray) else value


def _everywhere(size: int) -> tuple[Array, Array]:
    return np.full(size, -inf), np.full(size, inf)


def _input_set(
    model: Model, limit: ArrayLike, norm: str, least: ArrayLike | None, most: ArrayLike | None
) -> tuple[Array, Array, str]:
    """The corners of the inputs' box, and the norm."""
    m, norm = model.n_inputs, arguments.choice("input_norm", norm, ("euclidean", "box"))
    largest = _everywhere(m)[1]
    if least is None or most is None:
        largest = arguments.positive("input_limit", limit, m)
    if least is None and most is None:
        if norm == "euclidean" and largest.min() != largest.max():
            raise BadValue("input_limit", limit, "write one number, or set `input_norm: box`")
        model.check_inputs("input_limit", limit, largest)
        return -largest, largest, norm
    low = -largest if least is None else arguments.vector("input_min", least, m, fill=True)
    high = largest if most is None else arguments.vector("input_max", most, m, fill=True)
    hint = "to limit an input around a trim value, subtract that value in the model"
    for key, value, side, way in (
        ("input_min", least, -low, "less"),
        ("input_max", most, high, "more"),
    ):
        if side.min() < 0:
            raise BadValue(key, value, f"it excludes zero input; write 0 or {way} ({hint})")
        model.check_inputs(*(("input_limit", limit) if value is None else (key, value)), side)
    for index in np.flatnonzero(high - low < 1 / limits.MAGNITUDE):
        problem = f"with input_min it holds {model.input_names[index]} at 0"
        raise BadValue("input_max", most, f"{problem}; raise it, or remove that input")
    return low, high, "box"


def _velocity(model: Model, dt: float) -> dict[str, Array]:
    """The rows whose norm is the speed: the model's own, or (y(k+1) − y(k)) / dt."""
    n = model.n_states
    if model.speed is not None:
        rows = np.eye(n + model.n_inputs)[model.speed]
        return {"state": rows[:, :n], "now": rows[:, n:]}
    if isinstance(model, LinearModel):
        return {"state": model.C @ (model.A - np.eye(n)) / dt, "now": model.C @ model.B / dt}
    return {"move": model.C / dt}
