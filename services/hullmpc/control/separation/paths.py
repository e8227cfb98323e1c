"""Agents' paths over an outer step, and how near two of them come at any instant.

Every operation here treats each entry by itself, in a fixed order. So a pair's result has the same
bits in an agent, which holds a few paths, and in a process that holds the whole fleet's.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from hullmpc.arrays import Array, BoolArray, IntArray
from hullmpc.control.design import Design

#: The search for the closest instant of a chord ends with a step below this, or after so many.
_SETTLED, _MOST_ITERATIONS = 1e-9, 60
#: The pairs of one batch have about this many chords in all.
_BATCH = 50_000


def dot(a: Array, b: Array) -> Array:
    """The products of vectors that lie along the first axis."""
    total: Array = a[0] * b[0]
    for axis in range(1, len(a)):
        total += a[axis] * b[axis]
    return total


def length(vectors: Array) -> Array:
    """The norms of vectors that lie along the first axis."""
    return np.sqrt(dot(vectors, vectors))


def trace(design: Design, states: Array, inputs: Array) -> Array:
    """The rows of ``Paths.values``, (..., 2M + 1, d), for states (..., M + 1, n) and inputs."""
    model, horizon = design.model, inputs.shape[-2]
    values = np.zeros((*states.shape[:-2], 2 * horizon + 1, model.dimension))
    values[..., : horizon + 1, :] = model.outputs(states[..., : model.n_states])
    if model.parabolic:
        values[..., horizon + 1 :, :] = design.dt**2 / 2 * inputs[..., : model.dimension]
    return values


@dataclass(frozen=True)
class Paths:
    """N paths of M pieces each, y(k + s) = (1 − s) y(k) + s y(k + 1) − s (1 − s) b(k).

    The bend b(k) is dt² u(k) / 2 for a ``point_mass``, and zero for other models, whose pieces are
    the chords between their inner steps.
    """

    values: Array  #: (d, N, 2M + 1): the points y(0) … y(M), and then the bends

    @classmethod
    def of(cls, traces: Array, unit: Array | float = 1.0) -> Self:
        """From N results of ``trace``, measured in a unit that may differ by axis."""
        return cls(np.ascontiguousarray(np.moveaxis(traces / unit, -1, 0)))

    @property
    def horizon(self) -> int:
        """M."""
        return int(self.values.shape[2]) // 2

    @property
    def points(self) -> Array:
        """(d, N, M + 1)."""
        return self.values[..., : self.horizon + 1]

    @property
    def bends(self) -> Array:
        """(d, N, M)."""
        return self.values[..., self.horizon + 1 :]

    def between(self, first: IntArray, second: IntArray) -> "Paths":
        """The paths of some agents as seen from some others."""
        return Paths(self.values.take(first, axis=1) - self.values.take(second, axis=1))

    def apart(self, first: IntArray, second: IntArray, step: int) -> Array:
        """The distances of some pairs at an inner step."""
        points = self.points[..., step]
        return length(points[:, first] - points[:, second])

    def batches(self, count: int) -> list[slice]:
        """Parts of a list of pairs, small enough for ``between`` to stay in the cache."""
        size = max(1, _BATCH // self.horizon)
        return [slice(start, start + size) for start in range(0, count, size)]

    def farthest(self) -> Array:
        """For each path, a distance from the origin that it never exceeds, (N,)."""
        sizes = length(self.values)
        points, bends = sizes[:, : self.horizon + 1], sizes[:, self.horizon + 1 :]
        return np.asarray(points.max(axis=1) + bends.max(axis=1) / 4)

    def halves(self) -> tuple["Paths", "Paths"]:
        """The earlier and the later half of the time."""
        points, bends = self.points, self.bends
        if self.horizon == 1:
            middle = (points[..., :1] + points[..., 1:]) / 2 - bends / 4
            points = np.concatenate([points[..., :1], middle, points[..., 1:]], axis=2)
            bends = np.repeat(bends / 4, 2, axis=2)
        cut = bends.shape[2] // 2
        return (
            Paths(np.concatenate([points[..., : cut + 1], bends[..., :cut]], axis=2)),
            Paths(np.concatenate([points[..., cut:], bends[..., cut:]], axis=2)),
        )


class Approaches(NamedTuple):
    """How near each piece of P paths comes to the origin. K of the pieces were looked into."""

    knots: Array  #: the distances at the inner steps, (P, M + 1)
    distance: Array  #: (P, M): exact for those K pieces, and a lower bound for the others
    path: IntArray  #: (K,), in rising order
    piece: IntArray  #: (K,)
    point: Array  #: the closest one, (d, K)
    motion: Array  #: along the chord, (d, K)


def approaches(paths: Paths, within: float, also: BoolArray | None = None) -> Approaches:
    """Look into the pieces that may come ``within`` a distance, and those that ``also`` marks."""
    points, bends = paths.points, paths.bends
    knots, chords = length(points), points[..., 1:] - points[..., :-1]
    distance = (knots[:, 1:] + knots[:, :-1] - length(chords)) / 2 - length(bends) / 4
    near = distance < within
    path, piece = np.nonzero(near if also is None else near | also)
    motion = chords[:, path, piece]
    point = _closest(points[:, path, piece], motion, bends[:, path, piece])
    distance[path, piece] = length(point)
    return Approaches(knots, distance, path, piece, point, motion)


def _closest(start: Array, chord: Array, bend: Array) -> Array:
    """The point of each parabola that is nearest to the origin.

    The slope of the squared distance is a cubic in s. Its rising roots are the outermost ones, and
    Newton's method reaches those from the two ends of the piece without overshooting.
    """
    rate = chord - bend
    c0, c1 = dot(start, rate), dot(rate, rate) + 2 * dot(start, bend)
    c2, c3 = 3 * dot(rate, bend), 2 * dot(bend, bend)
    cubics, count = np.array([c0, c1, c2, c3]), len(c0)
    shares = np.repeat([0.0, 1.0], count)
    # An end from which the distance grows is a nearest point already.
    going = np.flatnonzero(np.append(c0 < 0, c0 + c1 + c2 + c3 > 0))
    for _ in range(_MOST_ITERATIONS):
        if not len(going):
            break
        s, (c0, c1, c2, c3) = shares[going], cubics.take(going, axis=1, mode="wrap")
        value, slope = c0 + s * (c1 + s * (c2 + s * c3)), c1 + s * (2 * c2 + 3 * s * c3)
        moved = (s - value / np.where(slope > 0, slope, np.inf)).clip(0.0, 1.0)
        onward = np.where(going < count, moved - s, s - moved) > _SETTLED
        going = going[onward]
        shares[going] = moved[onward]
    s = shares.reshape(2, count)
    found = start[:, None] + s * (rate[:, None] + s * bend[:, None])
    squares = dot(found, found)
    return np.asarray(np.where(squares[0] <= squares[1], found[:, 0], found[:, 1]))
