"""The largest distance between two of N points, without visiting all pairs."""

import numpy as np

from hullmpc.arrays import Array, lengths

_ALL_PAIRS = 128


def diameter(points: Array) -> float:
    """V = max ‖a − b‖ over the rows of ``points``, (N, d)."""
    points = points - points[0]
    scale = float(np.abs(points).max())
    if scale == 0 or not np.isfinite(scale):
        return scale
    # A power of two scales exactly, and keeps the squares in range.
    scale = 2.0 ** max(int(np.log2(scale)), -1000)
    points = points / scale
    if len(points) > _ALL_PAIRS:
        points = _outermost(points)
    if len(points) > _ALL_PAIRS:
        return scale * _by_antipodes(points)
    return scale * float(lengths(points[:, None] - points).max())


def _outermost(points: Array) -> Array:
    """The points far enough from the center to be an end of the diameter, centered."""
    points = points - [(column.min() + column.max()) / 2 for column in points.T]
    radii = lengths(points)
    at_least = lengths(points - points[radii.argmax()]).max()
    outer: Array = points[radii + radii.max() >= at_least * (1 - 1e-12)]
    return np.unique(outer, axis=0) if len(outer) > _ALL_PAIRS else outer


def _by_antipodes(points: Array) -> float:
    """The diameter of points near a sphere of radius R, by a nearest-neighbor search.

    With b lifted to (b, √(2R² − 2‖b‖²)), its squared distance to (−a, 0) is
    2R² + 2‖a‖² − ‖a − b‖², so the nearest lifted point is the farthest from a.
    """
    from scipy.spatial import cKDTree

    squares = lengths(points) ** 2
    lifted = np.column_stack([points, np.sqrt(2 * (squares.max() - squares))])
    _, farthest = cKDTree(lifted).query(np.column_stack([-points, np.zeros(len(points))]))
    return float(lengths(points - points[farthest]).max())
