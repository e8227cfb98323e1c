"""How near the drones come to each other, bounded over every instant and not by sampling.

For any unit vector n, a pair's distance is at least the smallest n·c over the control points c of
its relative path. Halving a piece makes that bound four times as tight.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hullmpc.analysis.export.crazyswarm.curves import Curves, mixed, parts
from hullmpc.arrays import Array, IntArray, lengths

#: How far a bound may be below the true distance.
PRECISION = 1e-7
#: A piece is searched for near pairs in at most this many parts, and so many pairs at a time.
_PARTS, _PAIRS = 16, 20_000


@dataclass(frozen=True)
class Approaches:
    """R moments at which two drones are nearest within some stretch of time."""

    pairs: IntArray  #: (R, 2)
    times: Array
    distances: Array  #: lower bounds


def approaches(curves: Curves, below: float) -> Approaches:
    """Where pairs are nearer than ``below``. All that is not listed is proved to be no nearer."""
    found = [(np.empty((0, 2), np.int64), np.empty(0), np.empty(0))]
    for begin, span, points in _stretches(curves, below):
        for pairs in _candidates(points, below):
            distances, shares = _nearest(points[pairs[:, 0]] - points[pairs[:, 1]], below)
            near = distances < below
            found.append((pairs[near], begin + span * shares[near], distances[near]))
    return Approaches(*map(np.concatenate, zip(*found, strict=True)))


def smallest_distance(curves: Curves) -> float:
    """A lower bound of the distance of any two drones, within a thousandth of a unit of it."""
    from scipy.spatial import cKDTree

    bound = np.inf
    # The end comes first, because a fleet that meets there needs no further search.
    for places in (curves.points[-1, -1], curves.points[0, 0]):
        bound = min(bound, cKDTree(places).query(places, [2])[0].min())
    for _, _, points in _stretches(curves, bound):
        if bound < 1e-3:
            return 0.0
        for pairs in _candidates(points, bound):
            distances, _ = _nearest(points[pairs[:, 0]] - points[pairs[:, 1]], bound)
            bound = min(bound, distances.min())
    return max(0.0, float(bound))


def _stretches(curves: Curves, scale: float) -> Iterator[tuple[float, float, Array]]:
    """Parts in which drones move by about ``scale``: the start, the length, and (N, points, 3)."""
    for begin, span, piece in zip(curves.knots, np.diff(curves.knots), curves.points, strict=False):
        points = (piece - piece.mean(axis=1, keepdims=True)).swapaxes(0, 1)
        moved = lengths(points - points[:, :1]).max()
        count = _PARTS if moved >= _PARTS * scale else int(moved / scale) + 1
        for part, cut in enumerate(parts(curves.degree, count)):
            yield begin + span * part / count, span / count, cut @ points


def _candidates(points: Array, below: float) -> Iterator[IntArray]:
    """The pairs (R, 2) for which balls around their control points are nearer than ``below``."""
    from scipy.spatial import cKDTree

    centers = (points[:, 0] + points[:, -1]) / 2
    radii = lengths(points - centers[:, None]).max(axis=1)
    pairs = cKDTree(centers).query_pairs(below + 2 * radii.max(), output_type="ndarray")
    gaps = lengths(centers[pairs[:, 0]] - centers[pairs[:, 1]]) - radii[pairs].sum(axis=1)
    pairs = pairs[gaps < below]
    return (pairs[first : first + _PAIRS] for first in range(0, len(pairs), _PAIRS))


def _nearest(relative: Array, below: float) -> tuple[Array, Array]:
    """For paths (R, points, 3): a lower bound of each one's norm, and the share at which it is met.

    A bound is within ``PRECISION`` of the truth unless it is at least ``below``.
    """
    count, halves = len(relative), parts(relative.shape[1] - 1, 2)
    bounds, seen, shares = np.full(count, np.inf), np.full(count, np.inf), np.zeros(count)
    owners, begins, span = np.arange(count), np.zeros(count), 1.0
    while len(owners):
        for end, share in ((0, begins), (-1, begins + span)):
            norms = lengths(relative[:, end])
            np.minimum.at(seen, owners, norms)
            best = norms == seen[owners]
            shares[owners[best]] = share[best]
        normals = relative[:, 0] + relative[:, -1]
        normals /= np.maximum(lengths(normals), 1e-300)[:, None]
        lower = np.maximum(np.einsum("rkd,rd->rk", relative, normals).min(axis=1), 0)
        unsure = (lower < np.minimum(below, seen[owners] - PRECISION)) & (span > 1e-12)
        np.minimum.at(bounds, owners[~unsure], lower[~unsure])
        span /= 2
        if not unsure.any():
            break
        relative = np.concatenate([mixed(half, relative[unsure]) for half in halves])
        owners = np.tile(owners[unsure], 2)
        begins = np.concatenate([begins[unsure], begins[unsure] + span])
    return bounds, shares
