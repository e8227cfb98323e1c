"""A hull of any dimension, for the solvers outside the kernel. Its barycenter is the origin."""

from dataclasses import dataclass
from functools import cached_property
from math import hypot
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from hullmpc.arrays import Array, IntArray
from hullmpc.control.geometry.facets import facets_of
from hullmpc.control.tolerances import FLAT


@dataclass(frozen=True)
class Faces:
    """A hull as {axesᵀ w : normals · w ≤ offsets}, in the r coordinates of its affine hull."""

    axes: Array  #: (r, d), orthonormal
    normals: Array  #: (F, r), of length 1, outward
    offsets: Array  #: (F,), positive
    #: (v, r), with all vertices among them. In a thin hull they say more than the facets do: a
    #: point can be far outside it, and barely outside every facet.
    points: Array

    @cached_property
    def lower(self) -> Array:
        """The low corner of the bounding box, (r,)."""
        return np.asarray(self.points.min(axis=0))

    @cached_property
    def upper(self) -> Array:
        """The high corner of the bounding box, (r,)."""
        return np.asarray(self.points.max(axis=0))

    def rooms(self, facets: IntArray | slice) -> Array:
        """Each point's distance to these facets, (F, v). A mean of points has the mean of them."""
        return self.offsets[facets, None] - self.normals[facets] @ self.points.T

    @cached_property
    def outward(self) -> Array:
        """The normals in output coordinates, (F, d)."""
        return self.normals @ self.axes

    @cached_property
    def flat(self) -> Array:
        """Orthonormal directions, (d − r, d), in which the hull has no extent."""
        rank, dimension = self.axes.shape
        if rank in (0, dimension):
            return np.eye(dimension)[rank:]
        if dimension == 2:
            return self.axes[:, ::-1] * (1.0, -1.0)
        return np.asarray(np.linalg.svd(self.axes)[2][rank:], np.float64)


class Shape:
    """The hull that some faces bound."""

    def __init__(self, faces: Faces) -> None:
        self.faces = faces
        #: The dimension of its affine hull.
        self.rank = len(faces.axes)
        #: Its width along the first axis, which is within a factor of two of its diameter.
        self.extent = float(faces.upper[0] - faces.lower[0]) if self.rank else 0.0
        #: φ at the barycenter.
        self.depth = float(self.faces.offsets.min()) if self.rank else 0.0

    @classmethod
    def of(cls, axes: Array, coordinates: Array) -> Self:
        """The hull of centered ``coordinates`` (p, r) along the orthonormal ``axes`` (r, d)."""
        return cls(Faces(axes, *facets_of(coordinates)))

    def interiority(self, point: ArrayLike) -> float:
        """φ at a point's projection on the affine hull; negative outside."""
        faces = self.faces
        rooms = faces.offsets - faces.normals.dot(faces.axes.dot(point))
        return float(rooms.min()) if self.rank else 0.0

    def violation(self, point: ArrayLike) -> float:
        """The distance to the hull, or a bound on it that is far below any tolerance."""
        faces = self.faces
        along = faces.axes.dot(point)
        off = hypot(*(point - along.dot(faces.axes)))
        # Shrunk toward the barycenter by this factor, the point is in the hull.
        gauge = float((faces.normals.dot(along) / faces.offsets).max(initial=1.0))
        beyond = hypot(*along) * (1 - 1 / gauge)
        if beyond > FLAT * self.extent:
            beyond = min(beyond, _distance(faces.points - along))
        return hypot(off, beyond)


def _distance(points: Array) -> float:
    """From the origin to the hull of ``points``. Rounding can only make it too large."""
    from scipy.optimize import nnls

    # The minimizer of ‖Zᵀλ‖² + (Σλ − 1)² over λ ≥ 0 is a multiple of the nearest point's weights.
    matrix = np.vstack([points.T / np.abs(points).max(), np.ones(len(points))])
    weights, _ = nnls(matrix, np.eye(len(matrix))[-1], maxiter=50 * len(points))
    return hypot(*weights.dot(points)) / float(weights.sum())
