"""Where y(M) − z̄ has to end."""

from dataclasses import dataclass

import numpy as np

from hullmpc.arrays import Array
from hullmpc.control.geometry.frame import Vector
from hullmpc.control.geometry.shape import Shape


@dataclass(slots=True)
class Target:
    """{e in the hull : φ(e) ≥ margin, ‖e‖ ≤ radius}, or one ``point`` of it."""

    shape: Shape
    radius: float
    margin: float = 0.0
    point: Vector | None = None

    def equalities(self, dimension: int) -> tuple[Array, Array] | None:
        """Rows and values with rows · e = values, if the target is a point or is flat."""
        if self.point is not None:
            return np.eye(dimension), np.array(self.point)
        if self.shape.rank == dimension:
            return None
        flat = self.shape.faces.flat
        return flat, np.zeros(len(flat))
