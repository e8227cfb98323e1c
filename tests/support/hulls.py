"""The solvers' hull in the coordinates of its points, for tests to ask questions of."""

import numpy as np
from numpy.typing import ArrayLike

from hullmpc.arrays import Array
from hullmpc.control.geometry.local_hull import local_shape
from hullmpc.control.tolerances import FLOOR, ROUNDING


def coordinate_noise(*magnitudes: float) -> float:
    """The rounding error of coordinates of these sizes."""
    return ROUNDING * max(map(abs, magnitudes)) + FLOOR


class Hull:
    """The hull of ``points`` (p, d), the agent's own output first, in their own coordinates.

    ``magnitude`` is the size of what was subtracted from the outputs, if anything: an offset.
    """

    def __init__(self, points: ArrayLike, magnitude: float = 0.0) -> None:
        rows = np.asarray(points, np.float64)
        self._own = rows[0]
        self.noise = coordinate_noise(*self._own.tolist(), magnitude)
        self.shape, self._center = local_shape(self._own, rows[1:], self.noise)
        self.rank = self.shape.rank
        self.barycenter = self._own + self._center

    def interiority(self, output: ArrayLike) -> float:
        """φ: the distance to the boundary within the affine hull; negative outside."""
        return self.shape.interiority(self._centered(output))

    def violation(self, output: ArrayLike) -> float:
        """How far an output is outside the hull; 0 inside, up to rounding."""
        return self.shape.violation(self._centered(output))

    def _centered(self, output: ArrayLike) -> Array:
        return np.asarray(np.asarray(output, np.float64) - self._own - self._center)
