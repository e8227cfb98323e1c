"""The local hull: an agent's own output with its neighbors'."""

import numpy as np

from hullmpc.arrays import Array
from hullmpc.control.geometry.frame import frames
from hullmpc.control.geometry.shape import Faces, Shape
from hullmpc.control.kernel.loading import kernel_hull


def local_shape(
    own: Array, neighbors: Array, noise: float, quick: bool = False
) -> tuple[Shape, Array]:
    """The hull, centered on the barycenter z̄, and z̄ − own.

    The own output is subtracted first: that is exact for near points, however far from the
    origin they are. ``noise`` is the rounding error of the own output's coordinates.
    ``quick`` uses the kernel's geometry where it can. The solvers that back the kernel up do not.
    """
    moved = np.vstack([own, neighbors]) - own
    if quick and (found := kernel_hull(moved, noise)):
        center, axes, points, normals, offsets = found
        return Shape(Faces(axes, normals @ axes.T, offsets, points)), center
    center = moved.sum(axis=0) / len(moved)
    axes, along, (rank,) = frames((moved - center).T[..., None], np.array([noise]))
    return Shape.of(axes[:rank, :, 0], along[:rank, :, 0].T), center
