"""The deepest point of a hull within a ball around its barycenter.

As t grows, the point of {φ ≥ t} nearest the origin moves along a broken line. This follows that
line until it leaves the ball, or until the set {φ ≥ t} vanishes.
"""

from math import hypot, inf, sqrt

import numpy as np
from scipy.linalg.lapack import dgels

from hullmpc.arrays import Array
from hullmpc.control.geometry.shape import Shape
from hullmpc.control.tolerances import TIE


def deepest_point(shape: Shape, radius: float) -> tuple[float, Array | None]:
    """max φ(y) over ‖y‖ ≤ radius, and the maximizer, or None where there are several."""
    faces = shape.faces
    normals, offsets = faces.normals, faces.offsets
    rank, parallel = shape.rank, TIE * shape.depth / shape.extent
    point, depth = np.zeros(rank), shape.depth
    active, weights = [int(offsets.argmin())], [0.0]  # point = −Σ weight · normal
    for _ in range(20 * rank + 2 * len(offsets)):
        held = normals[active]
        direction = dgels(held, np.full(rank, -1.0))[1]
        rates = _combination(held, -direction)[0]
        closing = normals.dot(direction) + 1
        closing[active] = 0
        slack = np.maximum(offsets - normals.dot(point) - depth, 0)
        meets = np.divide(slack, closing, out=np.full(len(slack), inf), where=closing > 1e-9)
        met = int(meets.argmin())
        leaves, left = _first_to_vanish(weights, [-rate for rate in rates])
        exits = _exit(point, direction, radius)
        step = min(float(meets[met]), leaves, exits)
        point, depth = point + step * direction, depth + step
        weights = [weight + step * rate for weight, rate in zip(weights, rates, strict=True)]
        if step == exits:
            return depth, point.dot(faces.axes)
        if step == leaves:
            del active[left], weights[left]
            continue
        shares, apart = _combination(held, normals[met])
        entering = 0.0
        if apart <= parallel:
            if max(shares) <= parallel:
                alone = len(active) == rank and max(shares) < -parallel
                return depth, point.dot(faces.axes) if alone else None
            # The new facet takes over from one of those that span it.
            entering, left = _first_to_vanish(weights, [s if s > parallel else 0 for s in shares])
            weights = [weight - entering * s for weight, s in zip(weights, shares, strict=True)]
            del active[left], weights[left]
        active.append(met)
        weights.append(entering)
    return depth, None


def _combination(rows: Array, vector: Array) -> tuple[list[float], float]:
    """The coefficients that best build a vector from rows, and the length of the remainder."""
    solved = dgels(rows.T, vector)[1].tolist()
    return solved[: len(rows)], hypot(*solved[len(rows) :])


def _first_to_vanish(weights: list[float], rates: list[float]) -> tuple[float, int]:
    """When the first weight, falling at its rate, reaches zero, and which one it is."""
    times = [(max(weights[i], 0) / rate, i) for i, rate in enumerate(rates) if rate > 0]
    return min(times, default=(inf, -1))


def _exit(point: Array, direction: Array, radius: float) -> float:
    """The step after which point + step · direction leaves the ball."""
    speed = hypot(*direction.tolist())
    ahead = float(point.dot(direction)) / speed
    room = max(radius**2 - float(point.dot(point)), 0.0)
    return (sqrt(ahead**2 + room) - ahead) / speed
