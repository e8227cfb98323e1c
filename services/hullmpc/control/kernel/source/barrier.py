"""The constraints as the interior-point method sees them: rows g(values) + slack = 0.

A half-space is its own g. For a ball of radius ρ, with v the values measured from its center,
g is ‖v‖ − ρ outside, and (‖v‖² − ρ²)/2ρ inside, where that is smooth. An equality has no slack.
Each row yields a little, by ``give`` times the change of its force, which keeps the weights finite
and lets dependent rows share a force.
"""

from cython import Py_ssize_t as Index
from cython import cclass, cfunc, exceptval, final, inline, nogil, void
from cython import p_double as Reals
from cython import p_Py_ssize_t as Indices
from cython.cimports.libc.math import INFINITY, fabs, sqrt

from hullmpc.control.kernel.source.constants import CONSTRAINT
from hullmpc.control.kernel.source.form import Form
from hullmpc.control.kernel.source.memory import Memory
from hullmpc.control.kernel.source.task import Task
from hullmpc.control.kernel.source.vectors import add_scaled, copy, dot, fill


@final
@cclass
class Barrier:
    """Rows in four runs: bounds on one value, balls, facets and equalities."""

    task: Task
    widest: Index
    balls: Index  #: where each run begins,
    facets: Index
    equalities: Index
    count: Index  #: and where the last one ends
    first: Indices  #: a row's first value
    width: Indices  #: how many values it has
    slot: Indices  #: where its weights go
    limit: Indices  #: the limit of a ball
    sign: Reals  #: of a bound on one value
    normals: Reals  #: of the other rows, from ``balls`` on; a ball's is the gradient of g
    bending: Reals  #: a ball's second derivative
    bound: Reals
    size: Reals  #: what a row's residual is measured against
    share: Reals  #: of the size, by which the plan check lets it miss

    def __init__(self, form: Form, task: Task, most: Index, memory: Memory) -> None:
        self.task, self.widest = task, max(form.widest, form.d)
        self.first, self.width = memory.indices(most), memory.indices(most)
        self.slot, self.limit = memory.indices(most), memory.indices(most)
        self.sign, self.normals = memory.reals(most), memory.reals(most * self.widest)
        self.bending, self.bound = memory.reals(most), memory.reals(most)
        self.size, self.share = memory.reals(most), memory.reals(most)

    @cfunc
    @nogil
    @exceptval(check=False)
    def gather(self) -> void:
        """List the rows of the task."""
        d, ending, limits = self.task.form.d, self.task.form.ending, self.task.held_limits()
        slot = (self.task.form.horizon + 1) * self.task.form.slots
        self.count = 0
        for limit in range(limits):
            if self.task.form.limit_size[limit] == 1:
                self.add_steps(limit, 1.0, self.task.upper[limit])
                self.add_steps(limit, -1.0, -self.task.lower[limit])
        self.balls = self.count
        for limit in range(limits):
            if self.task.form.limit_size[limit] > 1:
                self.add_steps(limit, 0.0, self.task.upper[limit])
        self.facets = self.count
        for i in range(self.task.held_facets()):
            bound = self.task.hull.offsets[i] - self.task.margin
            if bound < self.task.radius:  # The others are beyond the contraction.
                copy(self.normal(self.count), self.task.hull.normals + i * d, d)
                self.add(ending, d, slot, bound, self.task.hull.extent, CONSTRAINT)
        self.equalities = self.count
        for i in range(self.task.free_axes(), d):
            copy(self.normal(self.count), self.task.hull.axes + i * d, d)
            bound = dot(self.task.hull.axes + i * d, self.task.point, d)
            self.add(ending, d, slot, bound, self.task.scale, CONSTRAINT)
        for i in range(self.task.form.resting):
            row, size = self.task.form.rows + d + i, 0.0
            for entry in range(self.task.form.row_start[row], self.task.form.row_start[row + 1]):
                state = self.task.form.row_column[entry] - self.task.form.m
                usual = self.task.scale * self.task.form.state_unit[state]
                usual = min(usual, self.task.form.state_reach[state])
                size += fabs(self.task.form.row_value[entry]) * usual
            if size > 0:  # A row that no input moves is left to the plan check.
                self.normal(self.count)[0] = 1.0
                bound = -dot(self.task.form.rest_drift + i * d, self.task.barycenter, d)
                self.add(ending + d + i, 1, slot + d * d + i, bound, size, CONSTRAINT)

    @cfunc
    @nogil
    @exceptval(check=False)
    def add_steps(self, limit: Index, sign: float, bound: float) -> void:
        """Add one side of a limit, or a ball, at all of its steps."""
        if bound < INFINITY:
            bound += self.task.allowance[limit] / 10
            width, share = self.task.form.limit_size[limit], self.task.form.limit_share[limit]
            for k in range(self.task.form.limit_first[limit], self.task.form.limit_last[limit] + 1):
                self.sign[self.count], self.limit[self.count] = sign, limit
                slot = k * self.task.form.slots + self.task.form.limit_slot[limit]
                first = self.task.first_value(limit, k)
                self.add(first, width, slot, bound, self.task.size[limit], share)

    @cfunc
    @inline
    @nogil
    @exceptval(check=False)
    def add(
        self, first: Index, width: Index, slot: Index, bound: float, size: float, share: float
    ) -> void:
        i = self.count
        self.first[i], self.width[i], self.slot[i], self.bending[i] = first, width, slot, 0.0
        self.bound[i], self.size[i], self.share[i], self.count = bound, size, share, i + 1

    @cfunc
    @inline
    @nogil
    @exceptval(check=False)
    def normal(self, row: Index) -> Reals:
        return self.normals + (row - self.balls) * self.widest

    @cfunc
    @nogil
    @exceptval(check=False)
    def linearize(self, values: Reals, result: Reals) -> void:
        """Set each row's g, and the balls' derivatives."""
        for i in range(self.balls):
            result[i] = self.sign[i] * values[self.first[i]] - self.bound[i]
        for i in range(self.balls, self.facets):
            width, normal, radius = self.width[i], self.normal(i), self.bound[i]
            own = values + self.first[i]
            square = self.task.squared(self.limit[i], own, width)
            length = sqrt(max(square, radius * radius))
            self.bending[i] = bending = 1 / length
            result[i] = length - radius + min(square - radius * radius, 0.0) * bending / 2
            shift = self.task.shift + self.task.form.limit_row[self.limit[i]]
            for j in range(width):
                normal[j] = bending * (own[j] + shift[j])
        for i in range(self.facets, self.count):
            result[i] = dot(self.normal(i), values + self.first[i], self.width[i]) - self.bound[i]

    @cfunc
    @nogil
    @exceptval(check=False)
    def weigh(self, stiffness: Reals, forces: Reals, weights: Reals, slots: Index) -> void:
        """Set the Riccati weights: stiffness · normal · normalᵀ, and a ball's force · bending."""
        fill(weights, 0.0, slots)
        for i in range(self.balls):
            weights[self.slot[i]] += stiffness[i]
        for i in range(self.balls, self.count):
            if self.width[i] == 2:
                self.weigh_row(i, stiffness[i], forces[i], weights + self.slot[i], 2)
            elif self.width[i] == 3:
                self.weigh_row(i, stiffness[i], forces[i], weights + self.slot[i], 3)
            else:
                self.weigh_row(i, stiffness[i], forces[i], weights + self.slot[i], self.width[i])

    @cfunc
    @inline
    @nogil
    @exceptval(check=False)
    def weigh_row(
        self, row: Index, stiffness: float, force: float, block: Reals, width: Index
    ) -> void:
        normal = self.normal(row)
        for j in range(width):
            add_scaled(block + j * width, stiffness * normal[j], normal, width)
            block[j * width + j] += force * self.bending[row]

    @cfunc
    @nogil
    @exceptval(check=False)
    def pull(self, forces: Reals, pulls: Reals) -> void:
        """Add the rows' forces to the forces on the values."""
        for i in range(self.balls):
            pulls[self.first[i]] += self.sign[i] * forces[i]
        for i in range(self.balls, self.count):
            add_scaled(pulls + self.first[i], forces[i], self.normal(i), self.width[i])

    @cfunc
    @nogil
    @exceptval(check=False)
    def rates(self, changes: Reals, result: Reals) -> void:
        """How each row's g changes with the values, to first order."""
        for i in range(self.balls):
            result[i] = self.sign[i] * changes[self.first[i]]
        for i in range(self.balls, self.count):
            result[i] = dot(self.normal(i), changes + self.first[i], self.width[i])
