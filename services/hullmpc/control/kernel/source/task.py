"""What changes from one solve to the next: the start, the hull, and the limits as seen from z̄."""

from cython import Py_ssize_t as Index
from cython import bint, cclass, cfunc, exceptval, final, inline, nogil, void
from cython import p_double as Reals
from cython.cimports.libc.math import fabs, sqrt

from hullmpc.control.kernel.source.constants import EXACT, FLOOR, ROUNDING, SOLVED
from hullmpc.control.kernel.source.form import Form
from hullmpc.control.kernel.source.hull import Hull
from hullmpc.control.kernel.source.memory import Memory
from hullmpc.control.kernel.source.vectors import dot, fill, largest, norm, set_scaled


@final
@cclass
class Task:
    """One agent's problem at one outer step."""

    form: Form
    hull: Hull
    state: Reals  #: x(0)
    output: Reals  #: C x(0)
    own: Reals  #: the output minus the offset
    noise: float  #: the rounding error of the outputs' coordinates
    start: Reals  #: u(−1), ξ(0), and z̄ plus the offset, one after the other
    barycenter: Reals  #: the last part of ``start``
    anchor: Reals  #: w at the barycenter: (0, S z̄, 0)
    drift: Reals  #: (A − I) S z̄, which each inner step adds to ξ
    pushed: float  #: how far the last input alone, or the reference, would move the output
    scale: float  #: a first guess at how far the output moves
    radius: float  #: of the contraction
    #: For each limit: its bounds on the values, or a ball's radius as ``upper``; its usual size;
    #: and by how much the methods may pass it.
    lower: Reals
    upper: Reals
    size: Reals
    allowance: Reals
    shift: Reals  #: for each row of a ball, what to add to its value
    margin: float  #: φ(y(M)) must be at least this,
    pinned: bint  #: or else y(M) − z̄ must equal ``point``
    point: Reals
    affordable: float  #: in the second stage, the highest cost of any use
    #: The cost gains ``tracking`` · Σ ‖y(k) − reference(k)‖²_Q over k = 1 … M.
    tracking: float
    reference: Reals
    lifted: bint  #: y(M) is free of the hull and the contraction

    def __init__(self, form: Form, points: Index, memory: Memory) -> None:
        self.form, self.hull = form, Hull(form.d, points, memory)
        self.state, self.drift = memory.reals(form.n), memory.reals(form.n)
        self.output, self.own = memory.reals(form.d), memory.reals(form.d)
        self.start = memory.reals(form.stride + form.d)
        self.barycenter = self.start + form.stride
        self.anchor = memory.reals(form.stride + form.m)
        self.lower, self.upper = memory.reals(form.limits), memory.reals(form.limits)
        self.size, self.allowance = memory.reals(form.limits), memory.reals(form.limits)
        self.shift, self.point = memory.reals(form.rows + form.d), memory.reals(form.d)
        self.reference = memory.reals(form.horizon * form.d)

    @cfunc
    @nogil
    @exceptval(check=False)
    def begin(self, offset: Reals) -> void:
        """Work out the own output, once ``state`` is set, and make it the hull's first point."""
        n, d = self.form.n, self.form.d
        for i in range(d):
            self.output[i] = dot(self.form.C + i * n, self.state, n)
            self.own[i] = self.output[i] - offset[i]
        self.noise = ROUNDING * max(largest(self.output, d), largest(offset, d)) + FLOOR
        fill(self.hull.points, 0.0, d)
        self.hull.count = 1

    @cfunc
    @inline
    @nogil
    @exceptval(check=False)
    def hear(self, neighbor: Reals) -> void:
        """Add a point. Subtracting the own output first is exact, however far the origin is."""
        d = self.form.d
        for i in range(d):
            self.hull.points[self.hull.count * d + i] = neighbor[i] - self.own[i]
        self.hull.count += 1

    @cfunc
    @nogil
    @exceptval(check=False)
    def aim(self, goal: Reals) -> void:
        """Make the hull one point, in place of any neighbors: a goal, or a stride toward it."""
        d, point = self.form.d, self.hull.points
        for i in range(d):
            point[i] = goal[i] - self.output[i]
        length, self.hull.count = norm(point, d), 1
        if length > self.form.longest_move:
            set_scaled(point, self.form.longest_move / length, point, d)

    @cfunc
    @nogil
    @exceptval(check=False)
    def center(self, facets: Index) -> Index:
        """Build the hull, as ``Hull.build`` does, and measure everything from the barycenter."""
        outcome = self.hull.build(self.noise, facets)
        if outcome != SOLVED:
            return outcome
        n, m, d, center = self.form.n, self.form.m, self.form.d, self.hull.center
        for i in range(d):
            self.barycenter[i] = self.output[i] + center[i]
        for i in range(n):
            lift = self.form.lift + i * d
            moving = self.state[i] - dot(lift, self.output, d)
            moving = 0.0 if fabs(moving) <= ROUNDING * fabs(self.state[i]) else moving
            self.start[m + i] = moving - dot(lift, center, d)
            self.anchor[m + i] = dot(lift, self.barycenter, d)
            if self.form.drifts:
                self.drift[i] = dot(self.form.drift + i * d, self.barycenter, d)
        self.pushed = 0.0
        for i in range(m):
            self.pushed = max(self.pushed, fabs(self.start[i]) * self.form.kick[i])
        for k in range(self.form.horizon if self.tracking else 0):
            for i in range(d):
                self.pushed = max(self.pushed, fabs(self.reference[k * d + i] - self.barycenter[i]))
        distance = norm(center, d)
        self.radius = max(self.form.contraction * distance, distance - self.form.longest_move)
        return SOLVED

    @cfunc
    @nogil
    @exceptval(check=False)
    def place_limits(self, motion: float) -> void:
        """Set the bounds and their sizes, for plans that move the output about this far."""
        self.scale = max(self.hull.extent, self.pushed, motion, FLOOR)
        last = self.form.limits - 1
        for limit in range(last):
            first, rounding = self.form.limit_row[limit], 0.0
            for row in range(first, first + self.form.limit_size[limit]):
                self.shift[row] = -self.form.row_center[row]
                for entry in range(self.form.row_start[row], self.form.row_start[row + 1]):
                    part = self.form.row_value[entry] * self.anchor[self.form.row_column[entry]]
                    self.shift[row] += part
                    rounding += 0.5 * ROUNDING * fabs(part)
            moved = self.shift[first] if self.form.limit_size[limit] == 1 else 0.0
            self.lower[limit] = self.form.limit_lower[limit] - moved
            self.upper[limit] = self.form.limit_upper[limit] - moved
            usual = min(self.scale * self.form.limit_unit[limit], self.form.limit_reach[limit])
            self.size[limit] = max(usual, FLOOR)
            self.allowance[limit] = EXACT * usual + rounding
        self.lower[last], self.upper[last] = -self.radius, self.radius
        self.size[last] = max(self.radius, EXACT * self.scale)
        self.allowance[last] = EXACT * self.radius + ROUNDING * self.scale
        self.margin, self.pinned = 0.0, self.hull.rank == 0
        self.pinned |= self.radius <= EXACT * self.hull.extent + ROUNDING * self.scale
        fill(self.point, 0.0, self.form.d)

    @cfunc
    @inline
    @nogil
    @exceptval(check=False)
    def held_limits(self) -> Index:
        """How many of the form's limits count. The last one is the contraction."""
        return self.form.limits - (self.pinned or self.lifted)

    @cfunc
    @inline
    @nogil
    @exceptval(check=False)
    def held_facets(self) -> Index:
        """How many of the hull's facets count."""
        return 0 if self.pinned or self.lifted else self.hull.facets

    @cfunc
    @inline
    @nogil
    @exceptval(check=False)
    def free_axes(self) -> Index:
        """Along how many of the hull's axes y(M) may move. It is fixed along the later ones."""
        return self.form.d if self.lifted else 0 if self.pinned else self.hull.rank

    @cfunc
    @inline
    @nogil
    @exceptval(check=False)
    def excess(self, limit: Index, values: Reals) -> float:
        """By how much the values of a limit at one inner step, from ``values`` on, pass it."""
        size = self.form.limit_size[limit]
        if size == 1:
            return max(values[0] - self.upper[limit], self.lower[limit] - values[0])
        return sqrt(self.squared(limit, values, size)) - self.upper[limit]

    @cfunc
    @inline
    @nogil
    @exceptval(check=False)
    def squared(self, limit: Index, values: Reals, size: Index) -> float:
        """The squared distance from the center of a ball."""
        shift = self.shift + self.form.limit_row[limit]
        total = (values[0] + shift[0]) ** 2 + (values[1] + shift[1]) ** 2
        for i in range(2, size):
            total += (values[i] + shift[i]) ** 2
        return total

    @cfunc
    @nogil
    @exceptval(check=False)
    def worst_step(self, limit: Index, values: Reals, skipped: Reals) -> Index:
        """The inner step that is nearest to a limit, or farthest beyond it.

        ``skipped`` holds 0 for each step that counts, and −∞ for the others.
        """
        rows, size = self.form.rows, self.form.limit_size[limit]
        values += self.form.limit_row[limit]
        worst, most = self.form.limit_first[limit], -1e308
        if size == 1:
            lower, upper = self.lower[limit], self.upper[limit]
            for k in range(worst, self.form.limit_last[limit] + 1):
                beyond = max(values[k * rows] - upper, lower - values[k * rows]) + skipped[k]
                worst, most = k if beyond > most else worst, max(most, beyond)
        else:
            for k in range(worst, self.form.limit_last[limit] + 1):
                beyond = self.squared(limit, values + k * rows, size) + skipped[k]
                worst, most = k if beyond > most else worst, max(most, beyond)
        return worst

    @cfunc
    @inline
    @nogil
    @exceptval(check=False)
    def first_value(self, limit: Index, k: Index) -> Index:
        """Where a limit's values at one inner step begin."""
        return k * self.form.rows + self.form.limit_row[limit]
