"""The check that every plan of the kernel passes, whichever method found it.

The inputs are put through the dynamics again, and each residual is judged in the units of its own
quantity, as ``control.units`` defines them.
"""

from cython import NULL, bint, cclass, cfunc, declare, double, exceptval, final, nogil, void
from cython import Py_ssize_t as Index
from cython import p_double as Reals
from cython.cimports.libc.math import INFINITY, fabs

from hullmpc.control.kernel.source.closed_form import ClosedForm
from hullmpc.control.kernel.source.constants import CONSTRAINT, END_SHARE, FLOOR, ROUNDING
from hullmpc.control.kernel.source.cost import cost_of
from hullmpc.control.kernel.source.form import Form
from hullmpc.control.kernel.source.memory import Memory
from hullmpc.control.kernel.source.riccati import Riccati
from hullmpc.control.kernel.source.task import Task
from hullmpc.control.kernel.source.vectors import copy, largest, long_dot, norm

#: A plan of the second stage may miss its margin by this share.
_DEPTH = declare(double, 1e-4)


@final
@cclass
class PlanCheck:
    """Holds the plan that was last rolled out."""

    task: Task
    z: Reals
    errors: Reals  #: y(k) − z̄
    values: Reals
    gradient: Reals
    step: Reals
    every_step: Reals  #: zeros, so that ``Task.worst_step`` skips nothing
    cost: float
    motion: float  #: how far the plan moves the output
    interiority: float
    ends_well: bint  #: whether y(M) meets the hull and the contraction

    def __init__(self, form: Form, task: Task, memory: Memory) -> None:
        self.task, self.z, self.values = task, memory.reals(form.length), memory.reals(form.values)
        self.errors = memory.reals((form.horizon + 1) * form.d)
        self.gradient, self.step = memory.reals(form.length), memory.reals(form.length)
        self.every_step = memory.reals(form.horizon + 1)

    @cfunc
    @nogil
    @exceptval(check=False)
    def roll_out(self, values: Reals, riccati: Riccati) -> void:
        """Make the plan with the inputs in ``values``.

        An unstable model would blow up their last digits, so feedback keeps it on its course.
        """
        n, m, horizon, rows = (
            self.task.form.n,
            self.task.form.m,
            self.task.form.horizon,
            self.task.form.rows,
        )
        z, stride = self.z, n + m
        copy(z, self.task.start, stride)
        for i in range(m):
            for k in range(horizon):
                z[(k + 1) * stride + i] = values[k * rows + i]
        if self.task.form.tracked:
            for k in range(1, horizon):
                copy(z + k * stride + m, values + (k + 1) * rows - n, n)
            riccati.to_feedforward(z)
        riccati.forward(z, self.task.drift, self.task.form.tracked)
        self.cost = cost_of(self.task, z, self.errors, NULL)
        self.motion = max(largest(self.errors, (horizon + 1) * self.task.form.d), self.task.pushed)

    @cfunc
    @nogil
    @exceptval(check=False)
    def passes(self) -> bint:
        """Whether the plan is finite and meets every constraint. Sets ``interiority``."""
        d, extent = self.task.form.d, self.task.hull.extent
        end = self.errors + self.task.form.horizon * d
        self.interiority = self.task.hull.interiority(end)
        size = max(extent, END_SHARE * self.motion)
        tolerance = CONSTRAINT * size + self.task.noise
        if not self.cost < INFINITY:
            return False
        # A method that has lost digits can end well inside the hull, yet short of its margin.
        short = (1 - _DEPTH) * self.task.margin - self.interiority
        if self.task.margin > 0 and short > 0.01 * CONSTRAINT * size + self.task.noise:
            return False
        miss = max(
            self.task.hull.distance_bound(end, self.interiority), norm(end, d) - self.task.radius
        )
        self.ends_well = miss <= tolerance or miss <= tolerance + self.input_rounding()
        if not (self.ends_well or self.task.lifted):
            return False
        self.task.form.evaluate(self.z, self.values)
        for limit in range(self.task.form.limits - 1):
            k = self.task.worst_step(limit, self.values, self.every_step)
            excess = self.task.excess(limit, self.values + self.task.first_value(limit, k))
            if not (excess <= 0 or excess <= self.tolerance_of(limit)):
                return False
        return not self.task.form.resting or self.rests()

    @cfunc
    @nogil
    @exceptval(check=False)
    def input_rounding(self) -> float:
        """How far the inputs' last digits move the output. It counts where they cancel a drift."""
        total = 0.0
        for i in range(self.task.form.m):
            for k in range(1, self.task.form.horizon + 1):
                total += fabs(self.z[k * self.task.form.stride + i]) * self.task.form.kick[i]
        return ROUNDING * total

    @cfunc
    @nogil
    @exceptval(check=False)
    def is_optimal(self, values: Reals, pulls: Reals, closed_form: ClosedForm) -> bint:
        """Whether a method's values and its forces on them prove the plan optimal.

        The methods work with factors, which lose digits in a badly conditioned problem. So this
        bounds what could still be saved: by a Newton step, where the forces do not balance the
        cost's own gradient, and by the forces' work, where the plan does not have those values.
        """
        work = 0.0
        for i in range(self.task.form.values):
            work += pulls[i] * (values[i] - self.values[i])
        cost_of(self.task, self.z, self.errors, self.gradient)
        self.task.form.spread(pulls, self.gradient)
        copy(self.step, self.gradient, self.task.form.length)
        saving = closed_form.riccati.descend(self.step)
        if self.task.form.resting:
            closed_form.bring_to_rest(self.step, NULL)
            saving = -long_dot(self.gradient, self.step, self.task.form.length - self.task.form.m)
        return fabs(saving) + fabs(work) <= 1e-9 * self.cost

    @cfunc
    @nogil
    @exceptval(check=False)
    def tolerance_of(self, limit: Index) -> float:
        usual = max(self.task.hull.extent, self.motion, FLOOR) * self.task.form.limit_unit[limit]
        size = min(usual, self.task.form.limit_reach[limit])
        for k in range(self.task.form.horizon + 1):
            first = self.values + self.task.first_value(limit, k)
            size = max(size, largest(first, self.task.form.limit_size[limit]))
        rounding = ROUNDING * fabs(self.task.shift[self.task.form.limit_row[limit]])
        return self.task.form.limit_share[limit] * size + rounding

    @cfunc
    @nogil
    @exceptval(check=False)
    def rests(self) -> bint:
        """Whether each row of (A − I) x(M) is small beside the states that it is made of."""
        n, m, stride, sizes = (
            self.task.form.n,
            self.task.form.m,
            self.task.form.stride,
            declare(double[64]),
        )
        scale, last = max(self.task.hull.extent, self.motion), self.task.form.length - stride
        for i in range(n):
            size = min(scale * self.task.form.state_unit[i], self.task.form.state_reach[i])
            for k in range(self.task.form.horizon + 1):
                size = max(size, fabs(self.z[k * stride + m + i]))
            sizes[i] = CONSTRAINT * size + ROUNDING * fabs(self.task.anchor[m + i]) + FLOOR
        for i in range(n):
            row = self.task.form.dynamics + i * stride
            miss: float = self.task.drift[i]
            tolerance = 0.0
            for j in range(n):
                entry = row[j] - 1 if i == j else row[j]
                miss += entry * self.z[last + j]
                tolerance += fabs(entry) * sizes[j]
            if not fabs(miss) <= tolerance:
                return False
        return True

    @cfunc
    @nogil
    @exceptval(check=False)
    def write_inputs(self, inputs: Reals, width: Index) -> void:
        """Write the inputs into rows of this width."""
        for i in range(self.task.form.m):
            for k in range(self.task.form.horizon):
                inputs[k * width + i] = self.z[(k + 1) * self.task.form.stride + i]

    @cfunc
    @nogil
    @exceptval(check=False)
    def write_states(self, states: Reals, terminal_output: Reals) -> void:
        """Write x(0) … x(M) and y(M), in the caller's coordinates."""
        n, m, d, horizon = (
            self.task.form.n,
            self.task.form.m,
            self.task.form.d,
            self.task.form.horizon,
        )
        copy(states, self.task.state, n)
        for i in range(n):
            for k in range(1, horizon + 1):
                states[k * n + i] = self.z[k * (n + m) + m + i] + self.task.anchor[m + i]
        for i in range(d):
            terminal_output[i] = self.task.barycenter[i] + self.errors[horizon * d + i]
