"""How Newton's method holds a ball: by a tangent plane, and by springs along that plane."""

from cython import Py_ssize_t as Index
from cython import bint, cclass, cfunc, declare, double, exceptval, final, nogil, void
from cython import p_double as Reals
from cython import p_Py_ssize_t as Indices
from cython.cimports.libc.math import copysign, fabs

from hullmpc.control.kernel.source.constants import EXACT, SOLVED, UNSOLVED
from hullmpc.control.kernel.source.memory import Memory
from hullmpc.control.kernel.source.task import Task
from hullmpc.control.kernel.source.vectors import (
    add_scaled,
    dot,
    norm,
    set_scaled,
)
from hullmpc.control.kernel.source.working_set import WorkingSet


@final
@cclass
class BallPlanes:
    """Turns the planes of the balls in a working set. Constraints are numbered as in ``Newton``."""

    task: Task
    rows: WorkingSet
    steps: Index
    first_facet: Index
    pulls: Reals  #: by slot: a ball's whole force, as a vector
    curvature: Reals  #: by slot: the ``give`` of a ball's next tangents
    kept: Indices

    def __init__(self, task: Task, rows: WorkingSet, memory: Memory) -> None:
        self.task, self.rows, self.steps = task, rows, task.form.horizon + 1
        self.first_facet = task.form.limits * self.steps
        self.pulls = memory.reals(rows.capacity * task.form.widest)
        self.curvature, self.kept = memory.reals(rows.capacity), memory.indices(rows.capacity)

    @cfunc
    @nogil
    @exceptval(check=False)
    def holds(self, slot: Index) -> bint:
        return self.rows.size[slot] > 1 and 0 <= self.rows.constraint[slot] < self.first_facet

    @cfunc
    @nogil
    @exceptval(check=False)
    def touch(self, slot: Index, toward: Reals) -> void:
        """Make a ball's bound its tangent plane in a direction from its center."""
        size, limit = self.rows.size[slot], self.rows.constraint[slot] // self.steps
        set_scaled(self.rows.direction_of(slot), 1 / norm(toward, size), toward, size)
        shift = self.task.shift + self.task.form.limit_row[limit]
        self.rows.bound[slot] = self.task.upper[limit] - dot(
            self.rows.direction_of(slot), shift, size
        )

    @cfunc
    @nogil
    @exceptval(check=False)
    def agree(self, values: Reals) -> bint:
        """Whether each held ball's values v and force f meet v = projection of (v + γ f).

        That is the condition for an optimum, for any γ > 0. It leaves v + γ f in ``pulls``.
        """
        agree: bint = True
        widest, apart = self.task.form.widest, declare(double[64])
        for position in range(self.rows.count - 1, self.rows.equalities - 1, -1):
            slot = self.rows.order[position]  # Going backward, a bound comes before its tangents.
            constraint, size, force = (
                self.rows.constraint[slot],
                self.rows.size[slot],
                self.rows.force[slot],
            )
            if self.rows.one_sided[slot]:
                set_scaled(self.pulls + slot * widest, force, self.rows.direction_of(slot), size)
            elif self.rows.skipped[constraint]:
                pull = self.pulls + self.rows.slot_of[constraint] * widest
                add_scaled(pull, force, self.rows.direction_of(slot), size)
            else:
                agree = False
        for position in range(self.rows.equalities, self.rows.count):
            slot = self.rows.order[position]
            if self.rows.one_sided[slot] and self.holds(slot):
                first, size = self.rows.first[slot], self.rows.size[slot]
                limit, pull = self.rows.constraint[slot] // self.steps, self.pulls + slot * widest
                shift, gamma = self.task.shift + self.task.form.limit_row[limit], 0.0
                for i in range(size):
                    gamma += self.rows.columns.of(first + i)[first + i] / size
                for i in range(size):
                    apart[i] = values[first + i] + shift[i]
                    pull[i] = apart[i] + gamma * pull[i]
                radius, length = self.task.upper[limit], norm(pull, size)
                add_scaled(apart, -radius / length, pull, size)
                agree = agree and dot(apart, apart, size) <= (10 * self.task.allowance[limit]) ** 2
                self.curvature[slot] = gamma * radius / max(length - radius, EXACT * radius)
        return agree

    @cfunc
    @nogil
    @exceptval(check=False)
    def turn(self) -> Index:
        """Factor again, with each held ball's new plane and tangents. Tangents come first."""
        bounds: Index = 0
        room: bint = True
        widest = self.task.form.widest
        for position in range(self.rows.equalities, self.rows.count):
            slot = self.rows.order[position]
            if self.rows.one_sided[slot]:
                self.kept[bounds] = slot
                bounds += 1
            else:
                self.rows.release(slot)
        self.rows.truncate(self.rows.equalities)
        for i in range(bounds):
            if self.holds(self.kept[i]):
                self.touch(self.kept[i], self.pulls + self.kept[i] * widest)
                room = room and self.add_tangents(self.kept[i])
        for i in range(bounds):
            self.rows.append_if_independent(self.kept[i], self.holds(self.kept[i]))
        return SOLVED if room else UNSOLVED

    @cfunc
    @nogil
    @exceptval(check=False)
    def add_tangents(self, ball: Index) -> bint:
        """They are the other columns of the reflection that takes the normal to the first axis."""
        size, normal, constraint = (
            self.rows.size[ball],
            self.rows.direction_of(ball),
            self.rows.constraint,
        )
        shift = self.task.shift + self.task.form.limit_row[constraint[ball] // self.steps]
        for i in range(1, size):
            slot = self.rows.claim(constraint[ball], self.rows.first[ball], size, False)
            if slot < 0:
                return False
            tangent, share = self.rows.direction_of(slot), -normal[i] / (1 + fabs(normal[0]))
            set_scaled(tangent, share, normal, size)
            tangent[0] += share * copysign(1.0, normal[0])
            tangent[i] += 1
            self.rows.bound[slot] = -dot(tangent, shift, size)
            self.rows.give[slot] = self.curvature[ball]
            self.rows.append_if_independent(slot, True)
        return True
