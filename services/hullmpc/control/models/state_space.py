"""A linear model as a user writes it: matrices or a ``StateSpace``, continuous or discrete."""

import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from math import isclose
from typing import Any, Self

import numpy as np

from hullmpc import limits
from hullmpc.arrays import Array
from hullmpc.control import arguments
from hullmpc.control.models.linear import LinearModel
from hullmpc.errors import BadValue

_OPTIONAL = ("D", "continuous", "states", "inputs")


class ContinuousTimeWarning(UserWarning):
    """Matrices that look like those of dx/dt = Ax + Bu are used as a discrete model."""


@dataclass(frozen=True)
class StateSpace:
    """Checked matrices, before ``dt`` is known."""

    matrices: LinearModel
    continuous: bool | None  #: None if the user has not said
    sampling_time: float | None = None  #: of a discrete object that has one

    @classmethod
    def read(cls, value: Any) -> Self:
        """From a mapping, or from a ``StateSpace`` of python-control or SciPy."""
        keys, sampling_time = (value, None) if isinstance(value, Mapping) else _keys_of(value)
        for key in keys:
            arguments.choice("a key of model", key, ("A", "B", "C", *_OPTIONAL))
        model = LinearModel(keys["A"], keys["B"], keys["C"])
        if keys.get("D") is not None and arguments.numbers("model.D", keys["D"]).any():
            problem = "the output must not depend on the input at once; make D zero"
            raise BadValue("model.D", keys["D"], f"{problem}, as by adding an actuator's state")
        if not isinstance(continuous := keys.get("continuous"), bool | np.bool_ | None):
            raise BadValue("model.continuous", continuous, "write true or false")
        for key, attribute in (("states", "state_names"), ("inputs", "input_names")):
            if keys.get(key) is not None:
                names = arguments.names(f"model.{key}", keys[key], "x", limits.STATES)
                if len(names) != (count := len(getattr(model, attribute))):
                    raise BadValue(f"model.{key}", keys[key], f"write {count} names")
                setattr(model, attribute, names)
                model.written[key] = list(names)
        return cls(model, None if continuous is None else bool(continuous), sampling_time)

    @property
    def dimension(self) -> int:
        """The number of outputs."""
        return self.matrices.dimension

    def sampled(self, dt: float) -> LinearModel:
        """The discrete model for inner steps of this length."""
        given = self.matrices
        if self.sampling_time and not isclose(self.sampling_time, dt, rel_tol=1e-9):
            raise BadValue(
                "dt",
                dt,
                f"the model's sampling time is {self.sampling_time:g}; set dt to that, or give the "
                "continuous-time model",
            )
        if self.continuous:
            model = LinearModel(*_zero_order_hold(given.A, given.B, dt), given.C)
            model.state_names, model.input_names = given.state_names, given.input_names
            as_given = {"A": given.A.tolist(), "B": given.B.tolist(), "continuous": True}
            model.written = as_given | given.written
            return model
        if looks_continuous(given):
            if self.continuous is None:
                warnings.warn(
                    "model: A looks like a continuous-time matrix, but is used as a discrete one, "
                    "x(k+1) = A x(k) + B u(k); add `continuous: true` to the model and set dt, or "
                    "add `continuous: false` if it is discrete",
                    ContinuousTimeWarning,
                    stacklevel=2,
                )
            given.written["continuous"] = False
        return given


def looks_continuous(model: LinearModel) -> bool:
    """Whether A suits dx/dt = Ax better than x⁺ = Ax.

    Sampling puts numbers near 1 on the diagonal, and turns an integrator's pole at 0 into one at 1.
    """
    if model.A.diagonal().min() > 0 or model.holds:
        return False
    integrates = (~model.A.any(axis=0) & model.C.any(axis=0)).any()
    return bool(integrates or model.A.diagonal().max() <= 0)


def _keys_of(system: Any) -> tuple[dict[str, Any], float | None]:
    """An object's keys, and its sampling time if it has one."""
    keys, dt = {key: getattr(system, key, None) for key in "ABCD"}, getattr(system, "dt", None)
    # SciPy marks continuous time with None. python-control uses 0, and None for "not said".
    if hasattr(system, "dt") and (dt is not None or not hasattr(system, "isctime")):
        keys["continuous"] = not dt
    for key, attribute in (("states", "state_labels"), ("inputs", "input_labels")):
        labels = getattr(system, attribute, None) or ()
        if not all(re.fullmatch(r".*[xu]\[\d+\]", label) for label in labels):
            keys[key] = list(labels)
    return keys, None if not dt or dt is True else float(dt)


def _zero_order_hold(A: Array, B: Array, dt: float) -> tuple[Array, Array]:
    """The discrete A and B for inputs that are held for ``dt``, equally exact in any units."""
    from scipy.linalg import expm, matrix_balance

    n, m = B.shape
    rates = np.vstack([np.hstack([A, B]), np.zeros((m, n + m))]) * dt
    with np.errstate(all="ignore"):
        balanced, (scales, _) = matrix_balance(rates, permute=False, separate=True)
        whole = expm(balanced) * scales[:, None] / scales
    if not (np.abs(whole) <= limits.MAGNITUDE).all():
        raise BadValue("dt", dt, "the model overflows within so long a step; shorten it")
    # Where no chain of entries leads from one state to another, the answer is known exactly.
    linked = rates != 0
    for _ in range((n + m).bit_length()):
        linked |= linked @ linked
    whole = np.where(linked, whole, np.eye(n + m))
    return whole[:n, :n], whole[:n, n:]
