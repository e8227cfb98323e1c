"""The deepest point of a hull within a ball around its barycenter.

As t grows, the point of {φ ≥ t} that is nearest to the barycenter moves along a broken line. This
follows the line until it leaves the ball, or until the set {φ ≥ t} vanishes.
"""

from cython import Py_ssize_t as Index
from cython import bint, cclass, cfunc, declare, double, exceptval, final, nogil, void
from cython import p_double as Reals
from cython import p_Py_ssize_t as Indices
from cython.cimports.libc.math import INFINITY, sqrt

from hullmpc.control.kernel.source.constants import TIE
from hullmpc.control.kernel.source.hull import Hull
from hullmpc.control.kernel.source.memory import Memory
from hullmpc.control.kernel.source.vectors import (
    add_scaled,
    copy,
    dot,
    fill,
    orthogonalize,
    set_scaled,
)


@final
@cclass
class Deepest:
    """The search, and its result: ``point`` is at ``depth``, and may be the only such point."""

    point: Reals
    depth: float
    alone: bint
    held: Index  #: how many facets the point is at
    facets: Indices
    weights: Reals  #: the point is −Σ weight · normal
    basis: Reals  #: orthonormal rows, with normals = triangle · basis
    triangle: Reals

    def __init__(self, d: Index, memory: Memory) -> None:
        self.point, self.facets, self.weights = memory.reals(d), memory.indices(d), memory.reals(d)
        self.basis, self.triangle = memory.reals(d * d), memory.reals(d * d)

    @cfunc
    @nogil
    @exceptval(check=False)
    def find(self, hull: Hull, radius: float) -> bint:
        """Maximize φ(e) over ‖e‖ ≤ radius. Returns False if rounding or overflow prevents it."""
        d, point, parallel = hull.d, self.point, TIE * hull.depth / hull.extent
        direction, rates, normal = declare(double[8]), declare(double[8]), declare(double[8])
        fill(point, 0.0, d)
        self.depth, self.alone, self.held, self.weights[0] = hull.depth, False, 1, 0.0
        for i in range(hull.facets):
            if hull.offsets[i] == hull.depth:
                self.facets[0] = i
        for _ in range(20 * hull.rank + 2 * hull.facets):
            self.head_inward(hull, direction, rates)
            step, met = INFINITY, self.facets[0]
            for i in range(hull.facets):
                closing = dot(hull.normals + i * d, direction, d) + 1
                slack = max(hull.offsets[i] - dot(hull.normals + i * d, point, d) - self.depth, 0.0)
                if closing > 1e-9 and slack < step * closing and not self.holds(i):
                    step, met = slack / closing, i
            speed = dot(direction, direction, d)
            ahead, room = dot(point, direction, d), max(radius**2 - dot(point, point, d), 0.0)
            exits = (sqrt(ahead**2 + room * speed) - ahead) / speed
            left = self.first_to_vanish(rates, 0.0)
            leaves = max(self.weights[left], 0.0) / rates[left] if left >= 0 else INFINITY
            step = min(step, leaves, exits)
            if not step < INFINITY:
                break
            add_scaled(point, step, direction, d)
            add_scaled(self.weights, -step, rates, self.held)
            self.depth += step
            if step == exits:
                self.alone = True
                return True
            if step == leaves:
                self.release(left)
                continue
            copy(normal, hull.normals + met * d, d)
            apart, entering = orthogonalize(normal, self.basis, self.held, d, rates), 0.0
            if apart <= parallel or self.held == hull.rank:
                self.in_normals(rates, d)
                left = self.first_to_vanish(rates, parallel)
                if left < 0:
                    self.alone = self.held == hull.rank
                    for i in range(self.held):
                        self.alone &= rates[i] < -parallel
                    return True
                # The new facet takes over from one of those that span it.
                entering = max(self.weights[left], 0.0) / rates[left]
                add_scaled(self.weights, -entering, rates, self.held)
                self.release(left)
            self.facets[self.held], self.weights[self.held] = met, entering
            self.held += 1
        return False

    @cfunc
    @nogil
    @exceptval(check=False)
    def head_inward(self, hull: Hull, direction: Reals, rates: Reals) -> void:
        """The shortest move that is 1 deeper at each held facet, and how the weights then fall."""
        d = hull.d
        fill(direction, 0.0, d)
        for i in range(self.held):
            axis, row = self.basis + i * d, self.triangle + i * d
            copy(axis, hull.normals + self.facets[i] * d, d)
            row[i] = orthogonalize(axis, self.basis, i, d, row)
            set_scaled(axis, 1 / row[i], axis, d)
            rates[i] = (-1 - dot(row, rates, i)) / row[i]
            add_scaled(direction, rates[i], axis, d)
        self.in_normals(rates, d)

    @cfunc
    @nogil
    @exceptval(check=False)
    def in_normals(self, shares: Reals, d: Index) -> void:
        """Turn a combination of the basis into one of the held normals."""
        for i in range(self.held - 1, -1, -1):
            shares[i] /= self.triangle[i * d + i]
            add_scaled(shares, -shares[i], self.triangle + i * d, i)

    @cfunc
    @nogil
    @exceptval(check=False)
    def first_to_vanish(self, rates: Reals, least: float) -> Index:
        """Which weight reaches zero first, of those that fall faster than ``least``; or −1."""
        first: Index = -1
        time = INFINITY
        for i in range(self.held):
            if rates[i] > least and max(self.weights[i], 0.0) / rates[i] < time:
                first, time = i, max(self.weights[i], 0.0) / rates[i]
        return first

    @cfunc
    @nogil
    @exceptval(check=False)
    def holds(self, facet: Index) -> bint:
        found: bint = False
        for i in range(self.held):
            found |= self.facets[i] == facet
        return found

    @cfunc
    @nogil
    @exceptval(check=False)
    def release(self, position: Index) -> void:
        self.held -= 1
        self.facets[position] = self.facets[self.held]
        self.weights[position] = self.weights[self.held]
