"""Axes of the affine hull of points, longest first.

Each axis points at the point farthest from the span of the axes before it. An axis along which
the points' extent is below the flatness threshold is left out, with all later ones.
"""

import numpy as np

from hullmpc.arrays import Array, IntArray
from hullmpc.control.tolerances import FLAT


def frames(points: Array, noise: Array) -> tuple[Array, Array, IntArray]:
    """For K sets of centered points, (d, p, K), with noise (K,).

    Returns axes (r, d, K), coordinates (r, p, K) and ranks (K,); flat axes are zero.
    """
    dimension, count, sets = points.shape
    most = min(dimension, count - 1)
    axes, coordinates = np.zeros((most, dimension, sets)), np.zeros((most, count, sets))
    ranks = np.zeros(sets, np.int64)
    rest, threshold, every = points, noise, np.arange(sets)
    for index in range(most):
        if index:
            rest = rest - axes[index - 1][:, None] * coordinates[index - 1]
        axis = rest[:, np.einsum("dpk,dpk->pk", rest, rest).argmax(axis=0), every]
        for earlier in axes[:index]:
            axis = axis - earlier * (earlier * axis).sum(axis=0)
        axis = axis / np.maximum(np.sqrt((axis * axis).sum(axis=0)), 1e-300)
        along = np.einsum("dpk,dk->pk", rest, axis)
        extent = along.max(axis=0) - along.min(axis=0)
        kept = (extent > threshold) & (ranks == index)
        threshold = np.maximum(threshold, FLAT * extent)
        axes[index], coordinates[index] = axis * kept, along * kept
        ranks += kept
    return axes, coordinates, ranks
