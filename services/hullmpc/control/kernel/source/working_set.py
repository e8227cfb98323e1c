"""The rows that Newton's method holds, and the LDLᵀ factors of how they push on each other.

A row asks for direction · values = bound + give · force. It is an equality, a bound whose force
must not be negative, or a tangent of a ball, whose ``give`` stands for the ball's curvature.

The facets of a thin hull are nearly parallel, and the factors would square that. So a row on y(M)
*acts* only with the part of it that is orthogonal to the earlier rows on y(M).
"""

from cython import NULL, bint, cclass, cfunc, exceptval, final, inline, nogil, void
from cython import Py_ssize_t as Index
from cython import p_double as Reals
from cython import p_Py_ssize_t as Indices
from cython.cimports.libc.math import INFINITY

from hullmpc.control.kernel.source.columns import Columns
from hullmpc.control.kernel.source.form import Form
from hullmpc.control.kernel.source.memory import Memory
from hullmpc.control.kernel.source.vectors import (
    add_scaled,
    copy,
    dot,
    fill,
    long_dot,
    orthogonalize,
    set_scaled,
)


@final
@cclass
class WorkingSet:
    """Rows live in slots, and ``order`` lists the ``count`` slots that the factors hold."""

    form: Form
    columns: Columns
    capacity: Index
    work: float  #: multiplications so far, roughly
    free: Reals  #: the values without any force
    pulls: Reals  #: the forces on the values, as ``add_pulls`` sums them
    # By constraint, which is the caller's number for a row:
    skipped: Reals  #: −∞ where its bound is held, and 0 elsewhere
    slot_of: Indices  #: where that bound is
    # By slot:
    constraint: Indices
    one_sided: Indices  #: whether it is a bound
    first: Indices  #: its first value
    size: Indices
    direction: Reals
    bound: Reals
    give: Reals
    force: Reals
    acting: Reals  #: its direction, or the orthogonal part of it
    level: Reals  #: the bound of that
    column: Reals  #: what a force along that does to all values
    spare: Indices
    spares: Index
    # By position:
    count: Index
    equalities: Index  #: how many of the first rows are equalities
    order: Indices
    lower: Reals
    inverse: Reals  #: of the pivots
    excess: Reals  #: L⁻¹ times the excess of the free values over the levels
    push: Reals  #: the solution: forces along the acting directions
    target: Reals  #: the same as forces along the rows' own directions
    singular: bint  #: the last row depends on the others, as its pivot is below ``least_pivot``
    least_pivot: float
    # By their order among the rows on y(M):
    ends: Index
    end_position: Indices
    end_basis: Reals
    end_level: Reals
    end_shares: Reals  #: the own directions are this triangle times the basis

    def __init__(self, form: Form, capacity: Index, constraints: Index, memory: Memory) -> None:
        self.form, self.capacity, d = form, capacity, form.d
        self.columns, self.free = Columns(form, 2 * capacity, memory), memory.reals(form.values)
        self.pulls = memory.reals(form.values)
        self.constraint, self.one_sided = memory.indices(capacity), memory.indices(capacity)
        self.skipped, self.slot_of = memory.reals(constraints), memory.indices(constraints)
        self.first, self.size = memory.indices(capacity), memory.indices(capacity)
        self.direction = memory.reals(capacity * form.widest)
        self.acting = memory.reals(capacity * form.widest)
        self.bound, self.level = memory.reals(capacity), memory.reals(capacity)
        self.give, self.force = memory.reals(capacity), memory.reals(capacity)
        self.column, self.lower = memory.reals(capacity * form.values), memory.reals(capacity**2)
        self.spare, self.order = memory.indices(capacity), memory.indices(capacity)
        self.inverse, self.excess = memory.reals(capacity), memory.reals(capacity)
        self.push, self.target = memory.reals(capacity), memory.reals(capacity)
        self.end_position, self.end_level = memory.indices(d + 1), memory.reals(d + 1)
        self.end_basis, self.end_shares = memory.reals((d + 1) * d), memory.reals((d + 1) ** 2)
        for slot in range(capacity):
            self.spare[slot] = capacity - 1 - slot
        self.spares = capacity

    @cfunc
    @nogil
    @exceptval(check=False)
    def claim(self, constraint: Index, first: Index, size: Index, one_sided: bint) -> Index:
        """A slot for a row on ``size`` values, or −1 if there is no room."""
        if not (self.spares and self.columns.provide(first, size)):
            return -1
        self.spares -= 1
        slot = self.spare[self.spares]
        self.constraint[slot], self.one_sided[slot] = constraint, one_sided
        self.first[slot], self.size[slot], self.give[slot], self.force[slot] = first, size, 0, 0
        if one_sided:
            self.skipped[constraint], self.slot_of[constraint] = -INFINITY, slot
        return slot

    @cfunc
    @inline
    @nogil
    @exceptval(check=False)
    def release(self, slot: Index) -> void:
        """Give back a slot that the factors do not hold."""
        if self.one_sided[slot]:
            self.skipped[self.constraint[slot]] = 0.0
        self.spare[self.spares] = slot
        self.spares += 1

    @cfunc
    @inline
    @nogil
    @exceptval(check=False)
    def direction_of(self, slot: Index) -> Reals:
        """Where the caller sets a row's direction."""
        return self.direction + slot * self.form.widest

    @cfunc
    @inline
    @nogil
    @exceptval(check=False)
    def truncate(self, count: Index) -> void:
        """Keep the first rows in the factors. ``order`` still names the others."""
        self.count, self.singular = count, False
        while self.ends and self.end_position[self.ends - 1] >= count:
            self.ends -= 1

    @cfunc
    @nogil
    @exceptval(check=False)
    def append(self, slot: Index, changed: bint) -> void:
        """Add a row to the factors. ``changed`` says that its direction or bound is new."""
        position, widest, size = self.count, self.form.widest, self.size[slot]
        acting, column = self.acting + slot * widest, self.column + slot * self.form.values
        at_end: bint = self.first[slot] == self.form.ending and self.give[slot] == 0
        if changed or at_end:
            copy(acting, self.direction + slot * widest, size)
            self.level[slot] = self.bound[slot]
            if at_end:
                self.reduce(slot)
            self.columns.combine(self.first[slot], acting, size, column)
            self.work += size * self.form.values
        row, scaled = self.lower + position * self.capacity, self.push
        for j in range(position):
            earlier = self.lower + j * self.capacity
            scaled[j] = self.along(self.order[j], column) - long_dot(earlier, scaled, j)
            row[j] = scaled[j] * self.inverse[j]
        alone = self.along(slot, column) + self.give[slot]
        pivot = alone - long_dot(row, scaled, position)
        self.least_pivot = 1e-13 * alone
        self.singular = not (pivot > self.least_pivot and alone > 0)
        self.inverse[position] = 0.0 if self.singular else 1 / pivot
        beyond = self.along(slot, self.free) - self.level[slot]
        self.excess[position] = beyond - long_dot(row, self.excess, position)
        self.order[position], self.count = slot, position + 1
        self.work += position * (position + 30)

    @cfunc
    @nogil
    @exceptval(check=False)
    def append_if_independent(self, slot: Index, changed: bint) -> void:
        """Add a row, or give up its slot if it depends on the others."""
        self.append(slot, changed)
        if self.singular:
            self.truncate(self.count - 1)
            self.release(slot)

    @cfunc
    @inline
    @nogil
    @exceptval(check=False)
    def along(self, slot: Index, values: Reals) -> float:
        """A row's acting direction times some values."""
        acting, values = self.acting + slot * self.form.widest, values + self.first[slot]
        total = acting[0] * values[0]
        if self.size[slot] > 1:
            total += acting[1] * values[1]
            for i in range(2, self.size[slot]):
                total += acting[i] * values[i]
        return total

    @cfunc
    @nogil
    @exceptval(check=False)
    def reduce(self, slot: Index) -> void:
        """Make a row on y(M) act orthogonally to those before it."""
        d, ends, acting = self.form.d, self.ends, self.acting + slot * self.form.widest
        shares = self.end_shares + ends * (d + 1)
        length = orthogonalize(acting, self.end_basis, ends, d, shares)
        independent: bint = length > 1e-14 and ends < d
        shares[ends] = length if independent else 1.0
        set_scaled(acting, 1 / length if independent else 0.0, acting, d)
        self.level[slot] = (self.level[slot] - dot(shares, self.end_level, ends)) / shares[ends]
        copy(self.end_basis + ends * d, acting, d)
        self.end_level[ends], self.end_position[ends] = self.level[slot], self.count
        self.ends += 1

    @cfunc
    @nogil
    @exceptval(check=False)
    def drop(self, position: Index) -> bint:
        """Take a row out. Returns False if rounding makes one of the later rows dependent."""
        count, sound = self.count, True
        self.release(self.order[position])
        self.truncate(position)
        for later in range(position + 1, count):
            sound = sound and not self.singular
            if sound:
                self.append(self.order[later], False)
            else:
                self.order[self.count] = self.order[later]
                self.count += 1
        return sound

    @cfunc
    @nogil
    @exceptval(check=False)
    def solve(self, excess: Reals) -> void:
        """Set ``push`` and ``target``. If singular, they are forces that cancel each other."""
        push, target, width = self.push, self.target, self.form.d + 1
        if self.singular:
            fill(push, 0.0, self.count)
            push[self.count - 1] = 1.0
        else:
            for i in range(self.count):
                push[i] = excess[i] * self.inverse[i]
        for i in range(self.count - 1, 0, -1):
            add_scaled(push, -push[i], self.lower + i * self.capacity, i)
        copy(target, push, self.count)
        for i in range(self.ends - 1, -1, -1):
            target[self.end_position[i]] /= self.end_shares[i * width + i]
            for j in range(i):
                share = self.end_shares[i * width + j]
                target[self.end_position[j]] -= share * target[self.end_position[i]]

    @cfunc
    @nogil
    @exceptval(check=False)
    def apply(self, values: Reals, start: Reals) -> void:
        """Move values by ``push``, from ``start`` unless that is NULL."""
        size, push, order = self.form.values, self.push, self.order
        if start != NULL:
            copy(values, start, size)
        for i in range(1, self.count, 2):
            a, b = self.column + order[i - 1] * size, self.column + order[i] * size
            first, second = push[i - 1], push[i]
            for j in range(size):
                values[j] -= first * a[j] + second * b[j]
        if self.count % 2:
            last = self.count - 1
            add_scaled(values, -push[last], self.column + order[last] * size, size)
        self.work += (self.count + 6) * size

    @cfunc
    @nogil
    @exceptval(check=False)
    def add_pulls(self) -> void:
        """Add ``push`` to the forces on the values."""
        for i in range(self.count):
            slot = self.order[i]
            acting = self.acting + slot * self.form.widest
            add_scaled(self.pulls + self.first[slot], self.push[i], acting, self.size[slot])
