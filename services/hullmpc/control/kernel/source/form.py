"""A ``Statement`` in C arrays. It never changes, so any number of threads may share it.

A plan is the vector z = (u(−1), ξ(0), u(0), ξ(1), …, ξ(M), 0), where ξ = x − S z̄ is the state
measured from the barycenter. Inner step k sees the slice w(k) = (u(k−1), ξ(k), u(k)). The
constraints see a plan only through its *values*: each row's product with each w(k), step after
step, and then the terminal rows' products with w(M), which are y(M) − z̄ and the rest condition.
"""

from typing import Any

from cython import Py_ssize_t as Index
from cython import bint, cclass, cfunc, exceptval, final, nogil, void
from cython import p_double as Reals
from cython import p_Py_ssize_t as Indices

from hullmpc.control.kernel.source.memory import Memory
from hullmpc.control.kernel.source.vectors import fill


@final
@cclass
class Form:
    """One design over one horizon. ``Statement`` describes the arrays."""

    memory: Memory
    n: Index
    m: Index
    d: Index
    horizon: Index
    stride: Index  #: n + m, from one w(k) to the next
    length: Index  #: of a plan
    rows: Index  #: at each inner step
    resting: Index  #: rows of the rest condition
    ending: Index  #: where the terminal values begin
    values: Index  #: how many values a plan has
    tracked: bint
    drifts: bint
    contraction: float
    longest_move: float  #: the key ``stride``
    dynamics: Reals
    dynamics_transposed: Reals
    step_start: Indices
    step_row: Indices
    step_value: Reals
    C: Reals
    lift: Reals
    drift: Reals
    rest_drift: Reals
    Q: Reals
    R: Reals
    stage_cost: Reals
    output_cost: Reals
    least_curvature: Reals
    kick: Reals
    state_unit: Reals
    state_reach: Reals
    row_start: Indices
    row_column: Indices
    row_value: Reals
    row_center: Reals
    limits: Index  #: the last one is the contraction
    widest: Index  #: the most rows of any limit
    limit_row: Indices
    limit_size: Indices
    limit_first: Indices
    limit_last: Indices
    limit_slot: Indices
    limit_lower: Reals
    limit_upper: Reals
    limit_share: Reals
    limit_unit: Reals
    limit_reach: Reals
    slots: Index  #: weights at each inner step
    stage_terms: Index
    terms: Index
    term_place: Indices
    term_slot: Indices
    term_value: Reals
    rest_weights: Reals

    def __init__(self, given: Any) -> None:
        self.memory = memory = Memory()
        self.n, self.m, self.d, self.horizon = given.n, given.m, given.d, given.horizon
        n, m, d = self.n, self.m, self.d
        # The kernel's arrays on the stack have these sizes.
        if not (0 < n <= 64 and 0 < m <= 64 and 0 < d <= 8 and self.horizon > 0):
            raise ValueError("the kernel takes up to 64 states, 64 inputs and 8 outputs")
        self.rows, self.resting, self.slots = given.rows, given.resting, given.slots
        self.tracked, self.contraction = given.tracked, given.contraction
        self.longest_move = given.longest_move
        self.drifts = bool(given.drift.any())
        self.stride, width, all_rows = n + m, n + 2 * m, self.rows + d + self.resting
        self.length = (self.horizon + 1) * self.stride + m
        self.ending = (self.horizon + 1) * self.rows
        self.values = self.ending + d + self.resting
        self.dynamics = memory.reals_of(given.dynamics, n * self.stride)
        self.dynamics_transposed = memory.reals_of(given.dynamics.T, n * self.stride)
        count: Index = len(given.step.data)
        self.step_start = memory.indices_of(given.step.starts, self.stride + 1, count + 1)
        self.step_row = memory.indices_of(given.step.columns, count, self.stride)
        self.step_value = memory.reals_of(given.step.data, count)
        self.C, self.lift = memory.reals_of(given.C, d * n), memory.reals_of(given.lift, n * d)
        self.drift = memory.reals_of(given.drift, n * d)
        self.rest_drift = memory.reals_of(given.rest_drift, self.resting * d)
        self.Q, self.R = memory.reals_of(given.Q, d * d), memory.reals_of(given.R, m * m)
        self.stage_cost = memory.reals_of(given.stage_cost, width * width)
        self.output_cost = memory.reals_of(given.output_cost, width * width)
        self.least_curvature = memory.reals_of(given.least_curvature, m)
        self.kick = memory.reals_of(given.units.kick, m)
        self.state_unit = memory.reals_of(given.units.state_unit, n)
        self.state_reach = memory.reals_of(given.units.state_reach, n)
        count = len(given.matrix.data)
        self.row_start = memory.indices_of(given.matrix.starts, all_rows + 1, count + 1)
        self.row_column = memory.indices_of(given.matrix.columns, count, width)
        self.row_value = memory.reals_of(given.matrix.data, count)
        self.row_center = memory.reals_of(given.centers, all_rows)
        table = given.limits
        self.limits = count = len(table.row)
        self.widest = max(table.size)
        self.limit_row = memory.indices_of(table.row, count, self.rows + 1)
        self.limit_size = memory.indices_of(table.size, count, 65)
        self.limit_first = memory.indices_of(table.first, count, self.horizon + 1)
        self.limit_last = memory.indices_of(table.last, count, self.horizon + 1)
        self.limit_slot = memory.indices_of(table.slot, count, self.slots + 1)
        self.limit_lower = memory.reals_of(table.lower, count)
        self.limit_upper = memory.reals_of(table.upper, count)
        self.limit_share = memory.reals_of(table.share, count)
        self.limit_unit = memory.reals_of(table.unit, count)
        self.limit_reach = memory.reals_of(table.reach, count)
        self.terms, self.stage_terms = len(given.terms.value), given.terms.of_stages
        ending_slots = d * d + self.resting
        self.term_place = memory.indices_of(given.terms.place, self.terms, width * width)
        self.term_slot = memory.indices_of(given.terms.slot, self.terms, self.slots + ending_slots)
        self.term_value = memory.reals_of(given.terms.value, self.terms)
        self.rest_weights = memory.reals_of(given.rest_weights, ending_slots)

    @cfunc
    @nogil
    @exceptval(check=False)
    def evaluate(self, z: Reals, values: Reals) -> void:
        """The values of a plan."""
        rows, stride, steps = self.rows, self.stride, self.horizon + 1
        for row in range(rows + self.d + self.resting):
            first = 0 if row < rows else steps - 1
            count = steps - first
            target, entry = values + first * rows + row, self.row_start[row]
            if entry == self.row_start[row + 1]:
                for k in range(count):
                    target[k * rows] = 0.0
                continue
            source, factor = z + first * stride + self.row_column[entry], self.row_value[entry]
            for k in range(count):
                target[k * rows] = factor * source[k * stride]
            for entry in range(self.row_start[row] + 1, self.row_start[row + 1]):
                source, factor = z + first * stride + self.row_column[entry], self.row_value[entry]
                for k in range(count):
                    target[k * rows] += factor * source[k * stride]

    @cfunc
    @nogil
    @exceptval(check=False)
    def spread(self, forces: Reals, gradient: Reals) -> void:
        """Add the gradient of forces · values. This is the transpose of ``evaluate``."""
        rows, stride, steps = self.rows, self.stride, self.horizon + 1
        for row in range(rows + self.d + self.resting):
            first = 0 if row < rows else steps - 1
            count = steps - first
            source = forces + first * rows + row
            for entry in range(self.row_start[row], self.row_start[row + 1]):
                target = gradient + first * stride + self.row_column[entry]
                factor = self.row_value[entry]
                for k in range(count):
                    target[k * stride] += factor * source[k * rows]

    @cfunc
    @nogil
    @exceptval(check=False)
    def set_gradient(self, value: Index, factor: float, gradient: Reals) -> void:
        """Make ``gradient`` that of one value times a factor."""
        fill(gradient, 0.0, self.length)
        k = min(value // self.rows, self.horizon)
        row = value - k * self.rows
        for entry in range(self.row_start[row], self.row_start[row + 1]):
            gradient[k * self.stride + self.row_column[entry]] = factor * self.row_value[entry]
