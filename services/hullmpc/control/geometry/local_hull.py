"""The local hull: an agent's own output with its neighbors'."""

import numpy as np

from hullmpc.arrays import Array
from hullmpc.control.geometry.frame import frames
from hullmpc.control.geometry.shape import Shape


def local_shape(own: Array, neighbors: Array, noise: float) -> tuple[Shape, Array]:
    """The hull, centered on the barycenter z̄, and z̄ − own.

    The own output is subtracted first: that is exact for near points, however far from the
    origin they are. ``noise`` is the rounding error of the own output's coordinates.
    """
    moved = np.vstack([own, neighbors]) - own
    center = moved.sum(axis=0) / len(moved)
    axes, along, (rank,) = frames((moved - center).T[..., None], np.array([noise]))
    return Shape(axes[:rank, :, 0], along[:rank, :, 0].T), center
