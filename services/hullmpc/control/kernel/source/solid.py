"""The facets of a hull in three dimensions, found by adding one point at a time.

The points are stretched to equal widths and rounded to a grid of 2³⁶ steps, on which the side
of a plane is decided exactly: in floating point where the result is far from zero, and otherwise
in 64-bit integers, whose overflow cancels. So coplanar and repeated points need no tolerance.
"""

from cython import Py_ssize_t as Index
from cython import (
    bint,
    cast,
    cclass,
    cfunc,
    declare,
    double,
    exceptval,
    final,
    inline,
    longlong,
    nogil,
    p_ulonglong,
    ulonglong,
    void,
)
from cython import p_double as Reals
from cython import p_Py_ssize_t as Indices
from cython.cimports.libc.math import fabs

from hullmpc.control.kernel.source.memory import Memory

_GRID = declare(double, 2.0**36)
#: The rounding error of a determinant is below this, and twice this fits in 64 bits.
_SURE = declare(double, 2.0**61)


@final
@cclass
class Solid:
    """Triangles with their corners counterclockwise from outside. Edge e starts at corner e."""

    places: Reals  #: (p, 3), whole numbers
    wrapped: p_ulonglong  #: the same modulo 2⁶⁴
    stretch: Reals  #: (3,), from coordinates to places
    used: Index  #: triangles so far, with the removed ones
    corners: Indices  #: (triangles, 3); the first is −1 in a removed one
    across: Indices  #: (triangles, 3): the neighbor at each edge
    normals: Reals
    wrapped_normals: p_ulonglong
    seen_from: Indices  #: the last point that was outside a triangle
    visible: Indices
    spare: Indices  #: removed triangles, to be used again
    spares: Index
    fan: Indices
    starting_at: Indices  #: the new triangle whose old edge starts at a point

    def __init__(self, points: Index, memory: Memory) -> None:
        triangles = 4 * points
        self.places, self.stretch = memory.reals(3 * points), memory.reals(3)
        self.wrapped = cast(p_ulonglong, memory.block(3 * points, 8))
        self.corners, self.across = memory.indices(3 * triangles), memory.indices(3 * triangles)
        self.normals = memory.reals(3 * triangles)
        self.wrapped_normals = cast(p_ulonglong, memory.block(3 * triangles, 8))
        self.seen_from, self.visible = memory.indices(triangles), memory.indices(triangles)
        self.spare, self.fan = memory.indices(triangles), memory.indices(points)
        self.starting_at = memory.indices(points)

    @cfunc
    @nogil
    @exceptval(check=False)
    def build(self, coordinates: Reals, count: Index, widths: Reals, spanning: Indices) -> bint:
        """Triangulate centered coordinates (3, count). ``spanning`` names three of the points.

        Returns False if those three and the others span no volume.
        """
        for axis in range(3):
            self.stretch[axis] = _GRID / widths[axis]
            for i in range(count):
                place = cast(longlong, coordinates[axis * count + i] * self.stretch[axis])
                self.places[3 * i + axis], self.wrapped[3 * i + axis] = place, place
        self.used = self.spares = 0
        a, b, c = spanning[0], spanning[1], spanning[2]
        self.triangle(a, b, c)
        apex, highest = a, 0.0
        for i in range(count):
            height = self.height(0, i)
            if fabs(height) > fabs(highest):
                apex, highest = i, height
        if highest == 0:
            return False
        # A triangle seen from both sides is a flat hull, which the apex then lifts.
        self.triangle(a, c, b)
        for edge in range(3):
            self.across[edge], self.across[3 + edge] = 1, 0
        self.insert(apex)
        for i in range(count):
            if i != a and i != b and i != c and i != apex:
                self.insert(i)
        return True

    @cfunc
    @inline
    @nogil
    @exceptval(check=False)
    def triangle(self, a: Index, b: Index, c: Index) -> Index:
        """A new triangle, without its neighbors."""
        if self.spares:
            self.spares -= 1
            new = self.spare[self.spares]
        else:
            new = self.used
            self.used += 1
        self.corners[3 * new], self.corners[3 * new + 1], self.corners[3 * new + 2] = a, b, c
        self.seen_from[new] = -1
        p, q, r = self.places + 3 * a, self.places + 3 * b, self.places + 3 * c
        u, v, w = self.wrapped + 3 * a, self.wrapped + 3 * b, self.wrapped + 3 * c
        for axis in range(3):
            i, j = (axis + 1) % 3, (axis + 2) % 3
            rough = (q[i] - p[i]) * (r[j] - p[j]) - (q[j] - p[j]) * (r[i] - p[i])
            exact = (v[i] - u[i]) * (w[j] - u[j]) - (v[j] - u[j]) * (w[i] - u[i])
            self.wrapped_normals[3 * new + axis] = exact
            self.normals[3 * new + axis] = (
                rough if fabs(rough) > _SURE else cast(double, cast(longlong, exact))
            )
        return new

    @cfunc
    @inline
    @nogil
    @exceptval(check=False)
    def height(self, triangle: Index, point: Index) -> float:
        """Positive exactly when a point is outside a triangle's plane."""
        normal, p, q = self.normals + 3 * triangle, 3 * point, 3 * self.corners[3 * triangle]
        rough = 0.0
        for axis in range(3):
            rough += normal[axis] * (self.places[p + axis] - self.places[q + axis])
        if fabs(rough) > _SURE:
            return rough
        exact: ulonglong = 0
        for axis in range(3):
            apart = self.wrapped[p + axis] - self.wrapped[q + axis]
            exact += self.wrapped_normals[3 * triangle + axis] * apart
        return cast(double, cast(longlong, exact))

    @cfunc
    @nogil
    @exceptval(check=False)
    def insert(self, point: Index) -> void:
        """Replace the triangles that a point sees by a fan from their rim to the point."""
        seen: Index = 0
        made: Index = 0
        for old in range(self.used):
            if self.corners[3 * old] >= 0:
                outside: bint = self.height(old, point) > 0
                self.seen_from[old], self.visible[seen] = point if outside else -1, old
                seen += outside
        for i in range(seen):
            old = self.visible[i]
            for edge in range(3):
                kept = self.across[3 * old + edge]
                if self.seen_from[kept] != point:
                    a, b = self.corners[3 * old + edge], self.corners[3 * old + (edge + 1) % 3]
                    new = self.triangle(a, b, point)
                    back: Index = (self.corners[3 * kept + 1] == b) + 2 * (
                        self.corners[3 * kept + 2] == b
                    )
                    self.across[3 * new], self.across[3 * kept + back] = kept, new
                    self.starting_at[a], self.fan[made] = new, new
                    made += 1
        for i in range(made):
            new = self.fan[i]
            following = self.starting_at[self.corners[3 * new + 1]]
            self.across[3 * new + 1], self.across[3 * following + 2] = following, new
        for i in range(seen):
            self.corners[3 * self.visible[i]], self.spare[self.spares] = -1, self.visible[i]
            self.spares += 1
