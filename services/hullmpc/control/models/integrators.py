"""The built-in linear models, in any dimension. With the position r and the velocity v:

single_integrator   r + dt·u
double_integrator   r + dt·v,             v + dt·u     the paper's
point_mass          r + dt·v + dt²·u/2,   v + dt·u     exact under a held acceleration
"""

from functools import lru_cache

import numpy as np

from hullmpc import limits
from hullmpc.control.models.linear import LinearModel
from hullmpc.errors import BadValue

INTEGRATORS = ("single_integrator", "double_integrator", "point_mass")


@lru_cache(maxsize=256)
def integrator(name: str, dimension: int, dt: float = 1.0) -> LinearModel:
    """The model that one of ``INTEGRATORS`` names."""
    limits.require("the output dimension", dimension, limits.DIMENSION)
    if dt * dt > limits.MAGNITUDE:
        raise BadValue("dt", dt, "it is too long to work with; use a larger unit of time")
    eye, zero = np.eye(dimension), np.zeros((dimension, dimension))
    axes = (
        tuple("xyz"[:dimension]) if dimension <= 3 else tuple(f"x{i + 1}" for i in range(dimension))
    )
    if name == "single_integrator":
        model = LinearModel(eye, dt * eye, eye, name)
        model.state_names = axes
    else:
        transition = np.block([[eye, dt * eye], [zero, eye]])
        at_once = dt * dt / 2 * eye if name == "point_mass" else zero
        model = LinearModel(
            transition, np.vstack([at_once, dt * eye]), np.hstack([eye, zero]), name
        )
        model.state_names = axes + tuple(f"v{axis}" for axis in axes)
        model.velocity = slice(dimension, 2 * dimension)
        model.parabolic = name == "point_mass"
    model.speed = slice(dimension, 2 * dimension)
    model.input_names = tuple(f"u{axis}" for axis in axes)
    return model
