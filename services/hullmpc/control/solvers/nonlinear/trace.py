"""A model's function as a CasADi expression."""

import warnings
from dataclasses import dataclass
from typing import Any

import casadi
import numpy as np

from hullmpc.arrays import Array
from hullmpc.control.models.nonlinear import NonlinearModel
from hullmpc.control.solvers.nonlinear.signals import signals_deferred
from hullmpc.errors import InputError

_ADVICE = (
    "Use arithmetic and numpy's functions, such as np.sin, np.hypot and np.fmax, in place of "
    "`math`, `float`, `if`, `min` and `max`, and return a new list"
)
#: These have a zero derivative, which hides that they depend on their argument.
_JUMPS = {
    getattr(casadi, f"OP_{name}")
    for name in ("LT", "LE", "EQ", "NE", "NOT", "FLOOR", "CEIL", "SIGN", "FMOD", "COPYSIGN")
}


@dataclass(frozen=True)
class Traced:
    """g(x, u), and whether it is the same everywhere: g(x + Sy, u) = g(x, u) + Sy."""

    step: Any
    movable: bool


@signals_deferred()
def trace(model: NonlinearModel) -> Traced:
    """Call the function with symbols. Raises ``InputError`` unless that gives the same function."""
    x, u = casadi.SX.sym("x", model.n_states), casadi.SX.sym("u", model.n_inputs)
    try:
        with warnings.catch_warnings(action="ignore"):
            result = model.step(model.entries(x), model.entries(u))
            after = casadi.SX(casadi.vertcat(*model.entries(result).tolist()))
        step = casadi.Function("step", [x, u], [after])
    except Exception as error:
        cause = str(error).strip().rpartition("\n")[2].rpartition(": ")[2]
        raise InputError(
            f"CasADi cannot trace the model {model.name} ({type(error).__name__}: {cause}). "
            f"{_ADVICE}"
        ) from error
    for state, applied in zip(*model.probes, strict=True):
        # ``math.sin`` turns a symbol into NaN without complaint.
        found, expected = step(state, applied).full().ravel(), model.advance(state, applied)
        if found.shape != expected.shape or not np.allclose(found, expected, 1e-9, 1e-12, True):
            raise InputError(
                f"CasADi cannot trace the model {model.name}: it gives other results for symbols "
                f"than for numbers. {_ADVICE}"
            )
    smooth = _JUMPS.isdisjoint(map(step.instruction_id, range(step.n_instructions())))
    change = casadi.jacobian(after, x)[:, model.C.argmax(axis=1).tolist()] - model.lift
    return Traced(step, smooth and change.is_zero())


def constant(matrix: Array) -> Any:
    """A matrix for use in expressions, where its zeros then cost nothing."""
    return casadi.sparsify(casadi.DM(matrix))
