"""Where points lie in many local hulls at once, by their support functions.

For a unit direction w, h(w) − w·y with h(w) = max w·z over the hull's points z is the distance
from y to a supporting plane. Its minimum over all facet normals is φ(y), and any further
direction leaves that minimum alone, so candidates need no test of whether they are facets.
Outside, a facet's plane can be far nearer than the hull, so the nearest point gives the direction.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from hullmpc.arrays import Array, IntArray
from hullmpc.control.geometry.frame import frames
from hullmpc.control.geometry.shape import Shape
from hullmpc.control.tolerances import FLOOR
from hullmpc.scenario.graphs.graph import Graph

#: Points that one batch holds: few enough to stay in the processor's cache.
_BATCH = 40_000
#: Up to this many points in space, trying every triple is quicker than Qhull.
_FEW = 12
#: Points nearer than this share of the hull's extent count as one corner.
_SAME = 1e-12


@dataclass(frozen=True)
class Placement:
    """The hulls of N agents at S steps, and Q points y in each."""

    rank: IntArray  #: (S, N)
    extent: Array  #: (S, N): the largest distance from the agent's output to a neighbor's
    depth: Array  #: (S, N): φ(z̄)
    start: Array  #: (S, N): ‖y(0) − z̄‖
    center: Array  #: (S, N, d): z̄ − y(0)
    distance: Array  #: (Q, S, N): ‖y − z̄‖
    interiority: Array  #: (Q, S, N): φ(y); outside, minus the distance within the span
    inclusion: Array  #: (Q, S, N): φ(y) inside, and else minus the distance from the hull


def place(outputs: Array, graphs: Sequence[Graph], points: Array, noise: Array) -> Placement:
    """Place ``points`` (Q, S, N, d) in the hulls of ``outputs`` (S, N, d).

    ``noise`` (S, N) is the rounding error of each agent's coordinates.
    """
    steps, count, dimension = outputs.shape
    own = outputs.reshape(-1, dimension).T.copy()
    asked = points.reshape(len(points), -1, dimension).transpose(2, 0, 1)
    ranks = np.zeros(steps * count, np.int64)
    of_hulls, of_points = np.zeros((3, len(ranks))), np.zeros((3, len(points), len(ranks)))
    centers = np.zeros((len(ranks), dimension))
    for agents, members in _by_degree(graphs):
        # Subtracting the own output first is exact, however far from the origin the fleet is.
        origin = own[:, None, agents]
        hull = own[:, members] - origin
        extent = _length(hull).max(axis=0)
        extent[extent <= FLOOR] = 0
        hull *= extent > 0
        center = hull.mean(axis=1, keepdims=True)
        moved = np.concatenate([center, asked[:, :, agents] - origin], axis=1) - center
        unit = np.where(extent > 0, extent, 1.0)
        rank, inside, inclusion = _measure(
            (hull - center) / unit, moved / unit, noise.ravel()[agents] / unit
        )
        ranks[agents], centers[agents] = rank, center[:, 0].T
        of_hulls[:, agents] = extent, inside[0] * unit, _length(center)[0]
        of_points[:, :, agents] = _length(moved)[1:], inside[1:] * unit, inclusion[1:] * unit
    extents, depths, starts = of_hulls.reshape(3, steps, count)
    return Placement(
        ranks.reshape(steps, count),
        extents,
        depths,
        starts,
        centers.reshape(outputs.shape),
        *of_points.reshape(3, -1, steps, count),
    )


def _by_degree(graphs: Sequence[Graph]) -> Iterator[tuple[IntArray, IntArray]]:
    """Batches of K agents with p − 1 neighbors each, and their hulls' members, (p, K)."""
    count = graphs[0].count
    degrees = np.concatenate([graph.degrees for graph in graphs])
    sources = np.concatenate([g.sources + step * count for step, g in enumerate(graphs)])
    starts = np.cumsum(degrees) - degrees
    for degree in np.flatnonzero(np.bincount(degrees)).tolist():
        alike = np.flatnonzero(degrees == degree)
        for agents in np.array_split(alike, 1 + len(alike) * (degree + 1) // _BATCH):
            yield agents, np.vstack([agents, sources[starts[agents] + np.arange(degree)[:, None]]])


def _length(vectors: Array) -> Array:
    return np.asarray(np.sqrt(np.einsum("d...,d...->...", vectors, vectors)))


def _measure(hull: Array, points: Array, noise: Array) -> tuple[IntArray, Array, Array]:
    """Ranks (K,), and φ and the inclusion margin, (Q, K), of points (d, Q, K)."""
    axes, corners, ranks = frames(hull, noise)
    along = np.einsum("rdk,dqk->rqk", axes, points)
    aside = _length(points - np.einsum("rdk,rqk->dqk", axes, along))
    inside = np.zeros_like(aside)
    for rank in set(ranks.tolist()) - {0}:
        alike = ranks == rank
        inside[:, alike] = _interiority(corners[:rank, :, alike], along[:rank, :, alike])
    for q, k in np.argwhere((inside < 0) & np.isfinite(inside) & (ranks > 1)).tolist():
        spokes = corners[: ranks[k], :, k] - along[: ranks[k], q, k, None]
        inside[q, k] = min(inside[q, k], -_distance(spokes))
    flat = -np.hypot(np.minimum(inside, 0), aside)
    return ranks, inside, np.where(ranks < len(hull), flat, inside)


def _distance(spokes: Array) -> float:
    """From the origin to the hull of points (r, p). Rounding can only make it too small."""
    from scipy.optimize import nnls

    # The minimizer of ‖Zλ‖² + (Σλ − 1)² over λ ≥ 0 is a multiple of the nearest point's weights.
    matrix = np.vstack([spokes / np.abs(spokes).max(), np.ones(spokes.shape[1])])
    weights, _ = nnls(matrix, np.eye(len(matrix))[-1], maxiter=50 * matrix.shape[1])
    nearest = spokes @ weights
    length = float(np.linalg.norm(nearest))
    return float((nearest @ spokes).min()) / length if length else 0.0


def _interiority(hull: Array, points: Array) -> Array:
    """φ of points (r, Q, K) in hulls (r, p, K) that span their r dimensions."""
    rank, count, sets = hull.shape
    # The axes count as directions too: beyond the tip of a thin hull its facets are still near.
    low, high = hull.min(axis=1, keepdims=True), hull.max(axis=1, keepdims=True)
    least: Array = np.minimum(points - low, high - points).min(axis=0)
    if rank == 1:
        return least
    if rank == 2:
        normals = _edge_normals(hull)
    elif count == rank + 1:
        normals = _simplex_normals(hull / (high - low), (high - low)[:, 0])
    elif rank == 3 and count <= _FEW:
        normals = _triple_normals(hull)
    else:
        for k in range(sets):
            faces = Shape.of(np.eye(rank), hull[:, :, k].T).faces
            gaps = faces.offsets[:, None] - faces.normals @ points[:, :, k]
            least[:, k] = np.minimum(least[:, k], gaps.min(axis=0))
        return least
    for normal in normals:
        length = _length(normal)
        direction = normal / np.where(length > 0, length, np.nan)
        heights = np.einsum("rk,rpk->pk", direction, hull)
        levels = np.einsum("rk,rqk->qk", direction, points)
        gaps = np.minimum(heights.max(axis=0) - levels, levels - heights.min(axis=0))
        least = np.fmin(least, gaps)
    return least


def _edge_normals(hull: Array) -> Iterator[Array]:
    """The normals (2, K) of polygons' edges, one edge of each at a time, by gift wrapping."""
    _, count, sets = hull.shape
    every = np.arange(sets)
    corner, turned = hull[0].argmax(axis=0), np.zeros(sets)
    heading = np.repeat([[0.0], [1.0]], sets, axis=1)
    for _ in range(count):
        x, y = spokes = hull - hull[:, corner, every][:, None]
        turns = np.arctan2(np.abs(heading[0] * y - heading[1] * x), heading[0] * x + heading[1] * y)
        turns[np.abs(x) + np.abs(y) <= _SAME] = np.inf
        corner = turns.argmin(axis=0)
        turned += turns[corner, every]
        if (turned > 2 * np.pi).all():
            return
        heading = spokes[:, corner, every]
        yield np.stack([heading[1], -heading[0]])


def _simplex_normals(stretched: Array, widths: Array) -> Iterator[Array]:
    """The gradients of barycentric coordinates, of simplices divided by ``widths`` (r, K)."""
    rank, count, sets = stretched.shape
    inverse = np.linalg.inv(np.concatenate([stretched, np.ones((1, count, sets))]).T)
    for vertex in range(count):
        yield inverse[:, :rank, vertex].T / widths


def _triple_normals(hull: Array) -> Iterator[Array]:
    for a, b, c in combinations(hull.swapaxes(0, 1), 3):
        u, v = b - a, c - a
        yield u[[1, 2, 0]] * v[[2, 0, 1]] - u[[2, 0, 1]] * v[[1, 2, 0]]
