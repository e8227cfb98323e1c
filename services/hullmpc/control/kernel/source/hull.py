"""The hull of an agent's own output and its neighbors', centered on their barycenter."""

from cython import Py_ssize_t as Index
from cython import bint, cclass, cfunc, declare, double, exceptval, final, inline, nogil, void
from cython import p_double as Reals
from cython import p_Py_ssize_t as Indices
from cython.cimports.libc.math import INFINITY, sqrt

from hullmpc.control.kernel.source.constants import FLAT, MAGNITUDE, NEEDS_FACETS, SOLVED, UNSOLVED
from hullmpc.control.kernel.source.memory import Memory
from hullmpc.control.kernel.source.solid import Solid
from hullmpc.control.kernel.source.vectors import (
    add_scaled,
    all_within,
    copy,
    dot,
    fill,
    norm,
    orthogonalize,
    set_scaled,
)


@final
@cclass
class Hull:
    """The points e of the affine hull with normal · e ≤ offset for every facet."""

    d: Index
    count: Index
    points: Reals  #: (count, d): the outputs minus the own one; ``build`` overwrites them
    center: Reals  #: z̄ minus the own output
    rank: Index
    extent: float  #: the width along the first axis
    depth: float  #: φ(z̄)
    axes: Reals  #: (d, d), orthonormal: first the affine hull's, longest first, then the flat ones
    widths: Reals
    coordinates: Reals  #: (rank, count), along the axes
    farthest: Indices  #: the point that gave each axis
    facets: Index
    normals: Reals  #: (facets, d), of length 1 and outward
    offsets: Reals
    order: Indices
    chain: Indices
    solid: Solid

    def __init__(self, d: Index, points: Index, memory: Memory) -> None:
        """Room for this many points, and twice as many facets."""
        self.d, self.points, self.center = d, memory.reals(points * d), memory.reals(d)
        self.axes, self.widths = memory.reals(d * d), memory.reals(d)
        self.coordinates, self.farthest = memory.reals(d * points), memory.indices(d)
        self.normals, self.offsets = memory.reals(2 * points * d), memory.reals(2 * points)
        self.order, self.chain = memory.indices(points), memory.indices(2 * points)
        self.solid = Solid(points if d > 2 else 0, memory)

    @cfunc
    @nogil
    @exceptval(check=False)
    def build(self, noise: float, given: Index) -> Index:
        """Find the facets. Beyond three dimensions, ``given`` of them must be in place already."""
        if not all_within(self.points, self.count * self.d, 4 * MAGNITUDE):
            return UNSOLVED
        if self.d == 2:
            return self.build_sized(noise, given, 2)
        if self.d == 3:
            return self.build_sized(noise, given, 3)
        return self.build_sized(noise, given, self.d)

    @cfunc
    @inline
    @nogil
    @exceptval(check=False)
    def build_sized(self, noise: float, given: Index, d: Index) -> Index:
        count, points, along = self.count, self.points, declare(double[3])
        for j in range(d):
            total = 0.0
            for i in range(count):
                total += points[i * d + j]
            self.center[j] = total / count
        for i in range(count):
            add_scaled(points + i * d, -1.0, self.center, d)
        self.find_axes(noise, d)
        self.facets = 0
        if self.rank == 1:
            for side in range(2):
                along[0], farthest = 2.0 * side - 1, 0.0
                for i in range(count):
                    farthest = max(farthest, along[0] * self.coordinates[i])
                self.add_facet(along, farthest, 1, d)
        elif self.rank == 2:
            x, y = self.coordinates, self.coordinates + count
            for i in range(self.find_corners(x, y)):
                a, b = self.chain[i], self.chain[i + 1]
                along[0], along[1] = y[b] - y[a], x[a] - x[b]
                self.add_facet(along, along[0] * x[a] + along[1] * y[a], 2, d)
        elif self.rank == 3:
            if not self.solid.build(self.coordinates, count, self.widths, self.farthest):
                return UNSOLVED
            for i in range(self.solid.used):
                corner = self.solid.corners[3 * i]
                if corner >= 0:
                    offset = 0.0
                    for j in range(3):
                        along[j] = self.solid.normals[3 * i + j] * self.solid.stretch[j]
                        along[j] *= self.widths[0]
                        offset += along[j] * self.coordinates[j * count + corner]
                    self.add_facet(along, offset, 3, d)
        elif self.rank > 3:
            if not given:
                return NEEDS_FACETS
            self.facets = given
        self.depth = INFINITY if self.rank else 0.0
        for i in range(self.facets):
            self.depth = min(self.depth, self.offsets[i])
        return SOLVED if self.depth > 0 or not self.rank else UNSOLVED

    @cfunc
    @inline
    @nogil
    @exceptval(check=False)
    def find_axes(self, noise: float, d: Index) -> void:
        """Each axis points at the point that is farthest from the span of those before it."""
        count, points, threshold, shares = self.count, self.points, noise, declare(double[8])
        self.rank, self.extent = 0, 0.0
        for rank in range(min(d, count - 1)):
            axis, along, longest = self.axes + rank * d, self.coordinates + rank * count, 0.0
            farthest: Index = 0
            for i in range(count):
                if rank:
                    add_scaled(points + i * d, -along[i - count], axis - d, d)
                square = dot(points + i * d, points + i * d, d)
                farthest, longest = i if square > longest else farthest, max(longest, square)
            copy(axis, points + farthest * d, d)
            for i in range(rank):  # A thin remainder has lost its orthogonality to rounding.
                add_scaled(axis, -dot(axis, self.axes + i * d, d), self.axes + i * d, d)
            length = norm(axis, d)
            if length == 0:
                break
            set_scaled(axis, 1 / length, axis, d)
            low = high = 0.0
            for i in range(count):
                along[i] = dot(points + i * d, axis, d)
                low, high = min(low, along[i]), max(high, along[i])
            if high - low <= threshold:
                break
            threshold, self.extent = (
                max(threshold, FLAT * (high - low)),
                max(self.extent, high - low),
            )
            self.widths[rank], self.farthest[rank], self.rank = high - low, farthest, rank + 1
        for rank in range(self.rank, d):
            axis = self.axes + rank * d
            for j in range(d):  # Some unit vector has this much outside the axes so far.
                fill(axis, 0.0, d)
                axis[j] = 1.0
                length = orthogonalize(axis, self.axes, rank, d, shares)
                if length > 0.3:
                    set_scaled(axis, 1 / length, axis, d)
                    break

    @cfunc
    @nogil
    @exceptval(check=False)
    def find_corners(self, x: Reals, y: Reals) -> Index:
        """Andrew's monotone chain. Returns the number of edges; ``chain`` ends where it began."""
        count, order, chain = self.count, self.order, self.chain
        for i in range(count):
            order[i] = i
        gap = count // 8 + 1
        while gap:  # Shell's sort
            for i in range(gap, count):
                moved, j = order[i], i
                while j >= gap and _before(x, y, moved, order[j - gap]):
                    order[j] = order[j - gap]
                    j -= gap
                order[j] = moved
            gap = 0 if gap == 1 else gap // 3 + 1
        kept: Index = 0
        least: Index = 2
        for i in range(2 * count - 1):
            point = order[i] if i < count else order[2 * count - 2 - i]
            if i == count:
                least = kept + 1
            while kept >= least:
                a, b = chain[kept - 2], chain[kept - 1]
                # Consecutive edges keep their direction even when two points nearly coincide.
                if (x[b] - x[a]) * (y[point] - y[b]) > (y[b] - y[a]) * (x[point] - x[b]):
                    break
                kept -= 1
            chain[kept] = point
            kept += 1
        return kept - 1

    @cfunc
    @inline
    @nogil
    @exceptval(check=False)
    def add_facet(self, along: Reals, offset: float, rank: Index, d: Index) -> void:
        """Add a facet whose normal, of any length, is given along the axes."""
        normal, inverse = self.normals + self.facets * d, 1 / norm(along, rank)
        set_scaled(normal, along[0] * inverse, self.axes, d)
        for j in range(1, rank):
            add_scaled(normal, along[j] * inverse, self.axes + j * d, d)
        self.offsets[self.facets] = offset * inverse
        self.facets += 1

    @cfunc
    @nogil
    @exceptval(check=False)
    def interiority(self, point: Reals) -> float:
        """φ at a point's projection on the affine hull; negative outside."""
        least = INFINITY if self.rank else 0.0
        for i in range(self.facets):
            least = min(least, self.offsets[i] - dot(self.normals + i * self.d, point, self.d))
        return least

    @cfunc
    @nogil
    @exceptval(check=False)
    def distance_bound(self, point: Reals, interiority: float) -> float:
        """At least the distance from a point to the hull.

        Beyond the rim of a thin hull, a point is much farther from the hull than from any facet's
        plane. So the bound is the length of a way into the hull: across the plane that the point
        is most outside of, and then toward the barycenter.
        """
        d, squares, moved, gauge = self.d, 0.0, declare(double[8]), 1.0
        for i in range(self.rank, d):
            squares += dot(self.axes + i * d, point, d) ** 2
        if interiority >= 0:
            return sqrt(squares)
        copy(moved, point, d)
        for i in range(self.facets):
            if self.offsets[i] - dot(self.normals + i * d, point, d) <= interiority:
                add_scaled(moved, interiority, self.normals + i * d, d)
                break
        for i in range(self.facets):
            gauge = max(gauge, dot(self.normals + i * d, moved, d) / self.offsets[i])
        return sqrt(squares) - interiority + norm(moved, d) * (1 - 1 / gauge)


@cfunc
@inline
@nogil
@exceptval(check=False)
def _before(x: Reals, y: Reals, a: Index, b: Index) -> bint:
    return x[a] < x[b] or (x[a] == x[b] and y[a] < y[b])
