"""Each point's nearest others, by a k-d tree.

SciPy's tree searches from the root for any point. Here the points that search are the tree's own,
so each starts in its leaf and climbs only until no nearer point is possible.
"""

from typing import Any

import numpy as np
from cython import Py_ssize_t as Index
from cython import (
    bint,
    cast,
    cclass,
    cfunc,
    declare,
    exceptval,
    final,
    inline,
    nogil,
    void,
)
from cython import p_double as Reals
from cython import p_Py_ssize_t as Indices
from cython.cimports.libc.math import INFINITY, sqrt

from hullmpc.control.kernel.source.memory import Memory, data_of

#: A leaf holds up to this many points, and at least half as many.
_LEAF = declare(Index, 16)


@final
@cclass
class NeighborTree:
    """A balanced tree of finite points. Node 1 is the root, and node i has 2i and 2i + 1."""

    memory: Memory
    count: Index
    d: Index
    leaves: Index  #: their number, which is also the first one's node
    points: Reals  #: in the order of the leaves
    order: Indices  #: each one's index as it was given
    starts: Indices  #: leaf i holds the points from starts[i] to starts[i + 1]
    boxes: Reals  #: for each node, the d least and the d largest coordinates of its points
    firsts: Indices  #: for each node, the least index of its points

    def __init__(self, points: Any) -> None:
        self.count, self.d = points.shape
        if not (self.count and self.d and np.isfinite(points).all()):
            raise ValueError("expected at least one point, and finite numbers")
        data_of(points, np.float64, (self.count, self.d), False)
        self.memory, self.leaves = Memory(), 1
        while self.leaves * _LEAF < self.count:
            self.leaves *= 2
        self.points = self.memory.reals_of(points, self.count * self.d)
        self.order = self.memory.indices_of(np.arange(self.count), self.count, self.count)
        self.starts = self.memory.indices(self.leaves + 1)
        self.boxes = self.memory.reals(4 * self.leaves * self.d)
        self.firsts = self.memory.indices(2 * self.leaves)
        self.starts[self.leaves] = self.count
        with nogil:
            self.build(1, 0, self.count)

    @cfunc
    @nogil
    @exceptval(check=False)
    def build(self, node: Index, first: Index, end: Index) -> void:
        d, box = self.d, self.boxes + 2 * self.d * node
        widest: Index = 0
        for axis in range(d):
            low = high = self.points[first * d + axis]
            for i in range(first, end):
                low, high = (
                    min(low, self.points[i * d + axis]),
                    max(high, self.points[i * d + axis]),
                )
            box[axis], box[d + axis] = low, high
            if high - low > box[d + widest] - box[widest]:
                widest = axis
        if node >= self.leaves:
            self.starts[node - self.leaves], self.firsts[node] = first, self.count
            for i in range(first, end):
                self.firsts[node] = min(self.firsts[node], self.order[i])
            return
        middle = (first + end) // 2
        self.select(first, end - 1, middle, widest)
        self.build(2 * node, first, middle)
        self.build(2 * node + 1, middle, end)
        self.firsts[node] = min(self.firsts[2 * node], self.firsts[2 * node + 1])

    @cfunc
    @nogil
    @exceptval(check=False)
    def select(self, first: Index, last: Index, middle: Index, axis: Index) -> void:
        """Hoare's selection: along the axis, no point before the middle is beyond a later one."""
        d, points, order = self.d, self.points, self.order
        chance: Index = first + last
        while first < last:
            chance = (chance * 1103 + 12345) % 2147483647  # No pattern of the points foils this.
            pivot, i, j = points[(first + chance % (last - first + 1)) * d + axis], first, last
            while i <= j:
                while points[i * d + axis] < pivot:
                    i += 1
                while points[j * d + axis] > pivot:
                    j -= 1
                if i <= j:
                    order[i], order[j] = order[j], order[i]
                    for k in range(d):
                        points[i * d + k], points[j * d + k] = points[j * d + k], points[i * d + k]
                    i, j = i + 1, j - 1
            if j < middle:
                first = i
            if middle < i:
                last = j

    def search(self, first: Index, end: Index, tie: float, heard: Any) -> None:
        """For the points from ``first`` to ``end`` in the tree's order, fill in their rows.

        ``heard``, (count, k), gets the k nearest others, ascending by index. Distances within the
        share ``tie`` of the k-th count as equal to it, and of those the least indices are taken.
        """
        k: Index = heard.shape[1]
        if not (0 <= first <= end <= self.count and 0 < k < self.count - 1):
            raise ValueError("expected a range of the points, and fewer neighbors than points")
        rows = cast(Indices, data_of(heard, np.intp, (self.count, k), True))
        scratch = Memory()
        best, found = scratch.reals(k + 1), scratch.indices(k + 1)
        leaf: Index = 0
        with nogil:
            for own in range(first, end):
                while self.starts[leaf + 1] <= own:
                    leaf += 1
                for i in range(k + 1):
                    best[i] = INFINITY
                node = self.leaves + leaf
                self.visit(node, own, k, best, found)
                while node > 1 and not self.encloses(node, own, best[k]):
                    if self.gap(node ^ 1, own) < best[k]:
                        self.visit(node ^ 1, own, k, best, found)
                    node //= 2
                cutoff = sqrt(best[k - 1])
                if sqrt(best[k]) <= cutoff * (1 + tie):
                    for i in range(k):
                        best[i] = 2 * self.count
                    near, far = cutoff * (1 - tie), cutoff * (1 + tie)
                    while node > 1 and not self.encloses(node, own, 2 * far * far):
                        node //= 2
                    self.pick(node, own, k - 1, near, far, best, found)
                row = rows + self.order[own] * k
                for i in range(k):
                    rank: Index = 0
                    for j in range(k):
                        rank += found[j] < found[i]
                    row[rank] = found[i]

    @cfunc
    @nogil
    @exceptval(check=False)
    def visit(self, node: Index, own: Index, k: Index, best: Reals, found: Indices) -> void:
        """Add a node's points to the k + 1 ``best`` squared distances so far, which ascend."""
        if node < self.leaves:
            left, right = self.gap(2 * node, own), self.gap(2 * node + 1, own)
            nearer: Index = 2 * node + (right < left)
            if min(left, right) < best[k]:
                self.visit(nearer, own, k, best, found)
            if max(left, right) < best[k]:
                self.visit(nearer ^ 1, own, k, best, found)
            return
        for other in range(self.starts[node - self.leaves], self.starts[node - self.leaves + 1]):
            distance = self.distance(own, other)
            if distance < best[k] and other != own:
                _insert(distance, self.order[other], k, best, found)

    @cfunc
    @nogil
    @exceptval(check=False)
    def pick(
        self,
        node: Index,
        own: Index,
        last: Index,
        near: float,
        far: float,
        best: Reals,
        found: Indices,
    ) -> void:
        """The same by rank: first the points nearer than ``near``, then by index up to ``far``."""
        gap = sqrt(self.gap(node, own))
        if gap > far or (gap >= near) * self.count + self.firsts[node] >= best[last]:
            return
        if node < self.leaves:
            earlier: Index = 2 * node + (self.firsts[2 * node + 1] < self.firsts[2 * node])
            self.pick(earlier, own, last, near, far, best, found)
            self.pick(earlier ^ 1, own, last, near, far, best, found)
            return
        for other in range(self.starts[node - self.leaves], self.starts[node - self.leaves + 1]):
            distance = sqrt(self.distance(own, other))
            rank: float = (distance >= near) * self.count + self.order[other]
            if distance <= far and rank < best[last] and other != own:
                _insert(rank, self.order[other], last, best, found)

    @cfunc
    @inline
    @nogil
    @exceptval(check=False)
    def distance(self, own: Index, other: Index) -> float:
        """The squared distance between two points."""
        d, total = self.d, 0.0
        for axis in range(d):
            apart = self.points[other * d + axis] - self.points[own * d + axis]
            total += apart * apart
        return total

    @cfunc
    @inline
    @nogil
    @exceptval(check=False)
    def gap(self, node: Index, own: Index) -> float:
        """The squared distance from a point to a node's box."""
        d, box, total = self.d, self.boxes + 2 * self.d * node, 0.0
        for axis in range(d):
            value = self.points[own * d + axis]
            outside = max(box[axis] - value, value - box[d + axis], 0.0)
            total += outside * outside
        return total

    @cfunc
    @inline
    @nogil
    @exceptval(check=False)
    def encloses(self, node: Index, own: Index, reach: float) -> bint:
        """Whether the box around a point holds its ball of this squared radius, with room."""
        d, box, least = self.d, self.boxes + 2 * self.d * node, INFINITY
        for axis in range(d):
            value = self.points[own * d + axis]
            least = min(least, value - box[axis], box[d + axis] - value)
        return least * least > reach


@cfunc
@inline
@nogil
@exceptval(check=False)
def _insert(key: float, index: Index, last: Index, best: Reals, found: Indices) -> void:
    """Put a point into a list that ascends by key, in place of its last entry."""
    while last and best[last - 1] > key:
        best[last], found[last] = best[last - 1], found[last - 1]
        last -= 1
    best[last], found[last] = key, index
