"""Which agent takes which place, for the least sum of squared distances.

Σ‖x − y‖² depends on the pairing only through Σ x·y. So the best pairing stays the same when the
starts x or the places y are moved or scaled, and when x becomes Sx and y becomes S⁻¹y for a
symmetric S. Centering keeps the digits of map coordinates. The S that gives both sets the same
covariance puts each start near its place, which makes the search many times quicker.
"""

import numpy as np

from hullmpc import limits
from hullmpc.arrays import Array, IntArray

#: The most agents that are assigned. The search holds the distances of all pairs, 800 MB.
ASSIGNED = 10_000
#: Added to a covariance of trace 1, so that flat sets of points have one that can be inverted.
_THICKNESS = 1e-6


def assign(starts: Array, places: Array) -> IntArray:
    """The index of each agent's place, (N,), from starts and places that are both (N, d)."""
    from scipy.optimize import linear_sum_assignment
    from scipy.spatial.distance import cdist

    remedy = "set `assign: false`, and list the places in the order of the agents"
    limits.require("the number of agents to assign", len(starts), ASSIGNED, remedy)
    x, y = _normalized(starts), _normalized(places)
    of_x, of_y = (each.T @ each + _THICKNESS * np.eye(each.shape[1]) for each in (x, y))
    root, inverse = _roots(of_x)
    forth, back = _roots(inverse @ _roots(root @ of_y @ root)[0] @ inverse)
    costs = cdist(x @ forth, y @ back, "sqeuclidean")
    # Every place is taken, so this changes no choice. It spares the search for remote places.
    costs -= costs.min(axis=0)
    return np.asarray(linear_sum_assignment(costs)[1], np.int64)


def centered(points: Array) -> Array:
    """The points (N, d) less their mean, with no digits lost to large coordinates."""
    near = points - points[0]
    return np.asarray(near - near.mean(axis=0))


def _normalized(points: Array) -> Array:
    points = centered(points)
    points = points / (np.abs(points).max() or 1.0)
    return np.asarray(points / (np.linalg.norm(points) or 1.0))


def _roots(matrix: Array) -> tuple[Array, Array]:
    """The square root of a positive definite matrix, and its inverse."""
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.sqrt(values)) @ vectors.T, (vectors / np.sqrt(values)) @ vectors.T
