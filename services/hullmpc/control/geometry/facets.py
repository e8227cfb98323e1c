"""The facets of a hull in any dimension, by Qhull where it is no simplex."""

import numpy as np

from hullmpc import limits
from hullmpc.arrays import Array


def facets_of(points: Array) -> tuple[Array, Array, Array]:
    """Unit normals (F, r), offsets (F,) and vertices of centered points that span their space."""
    rank = points.shape[1]
    if rank == 0:
        return np.zeros((0, 0)), np.zeros(0), points[:1]
    if rank == 1:
        ends = np.array([points.min(), points.max()])
        return np.array([[-1.0], [1.0]]), np.abs(ends), ends[:, None]
    # Stretched to equal extents, a thin hull is as easy as any other.
    widths = points.max(axis=0) - points.min(axis=0)
    normals, offsets, vertices = _of_stout(points / widths)
    normals = normals * (widths[0] / widths)
    lengths = np.sqrt(np.einsum("ij,ij->i", normals, normals))
    return normals / lengths[:, None], offsets * widths[0] / lengths, points[vertices]


def _of_stout(points: Array) -> tuple[Array, Array, slice]:
    """Normals of any length, their offsets, and which points may be vertices."""
    count, rank = points.shape
    if count == rank + 1:
        # The facets of a simplex are where one barycentric coordinate is zero.
        inverse = np.linalg.inv(np.column_stack([points, np.ones(count)]))
        return -inverse[:rank].T, inverse[rank], slice(None)
    from scipy.spatial import ConvexHull, QhullError

    limits.require(
        f"the number of neighbors that span {rank} dimensions",
        count - 1,
        limits.NEIGHBORS_BY_RANK.get(rank, limits.NEIGHBORS),
        "use a sparser graph",
    )
    try:
        hull = ConvexHull(points)
    except QhullError:
        # Clusters of nearly equal points can defeat Qhull's merging. Joggling moves the facets,
        # so only their directions are kept, and each is put back against the true points.
        normals = ConvexHull(points, qhull_options="QJ").equations[:, :-1]
        return normals, (normals @ points.T).max(axis=1), slice(None)
    return hull.equations[:, :-1], -hull.equations[:, -1], hull.vertices
