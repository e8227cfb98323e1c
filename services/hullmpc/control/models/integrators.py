"""The single and the double integrator, in any dimension."""

from functools import cache

import numpy as np

from hullmpc import limits
from hullmpc.control.models.linear import LinearModel

INTEGRATORS = ("single_integrator", "double_integrator")


@cache
def integrator(name: str, dimension: int) -> LinearModel:
    """The model that one of ``INTEGRATORS`` names."""
    limits.require("the output dimension", dimension, limits.DIMENSION)
    eye, zero = np.eye(dimension), np.zeros((dimension, dimension))
    axes = (
        tuple("xyz"[:dimension]) if dimension <= 3 else tuple(f"x{i + 1}" for i in range(dimension))
    )
    if name == "single_integrator":
        model = LinearModel(eye, eye, eye, name)
        model.state_names = axes
    else:
        transition = np.block([[eye, eye], [zero, eye]])
        model = LinearModel(transition, np.vstack([zero, eye]), np.hstack([eye, zero]), name)
        model.state_names = axes + tuple(f"v{axis}" for axis in axes)
        model.velocity = slice(dimension, 2 * dimension)
    model.input_names = tuple(f"u{axis}" for axis in axes)
    return model
