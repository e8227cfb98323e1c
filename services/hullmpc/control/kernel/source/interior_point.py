"""Mehrotra's interior-point method on the Riccati recursion, for many active constraints.

Every iterate obeys the dynamics. One iteration factors once and solves twice: a predictor aims at
the optimum, and a corrector adds what the predictor showed of centering and of the balls' curves.
"""

from cython import Py_ssize_t as Index
from cython import bint, cclass, cfunc, declare, double, exceptval, final, nogil, void
from cython import p_double as Reals
from cython.cimports.libc.math import INFINITY, fabs

from hullmpc.control.kernel.source.barrier import Barrier
from hullmpc.control.kernel.source.constants import EXACT, FLOOR, SOLVED, UNSOLVED
from hullmpc.control.kernel.source.cost import cost_of
from hullmpc.control.kernel.source.form import Form
from hullmpc.control.kernel.source.memory import Memory
from hullmpc.control.kernel.source.riccati import Riccati
from hullmpc.control.kernel.source.task import Task
from hullmpc.control.kernel.source.vectors import add_scaled, copy, dot, fill, long_dot

_MOST_ITERATIONS = declare(Index, 70)
_MOST_RESTARTS = declare(Index, 3)
#: An iterate is good when its cost is known to this share of what the inequalities add to it,
_ACCURACY = declare(double, 1e-11)
#: or to this share of the whole once rounding stops its progress.
_STALLED = declare(double, 1e-9)
#: A large cost hides small inputs, so up to this many more iterations bring them to their digits.
_MOST_FINISHING = declare(Index, 4)
#: A row's give is this share of its tolerance, for a force of the size of the cost.
_GIVE = declare(double, 1e-3)


@final
@cclass
class InteriorPoint:
    """The iterate and its step. The arrays from ``slack`` on have an entry for each row."""

    task: Task
    rows: Barrier
    riccati: Riccati
    slots: Index
    weights: Reals
    z: Reals
    values: Reals
    gradient: Reals
    step: Reals
    errors: Reals
    changes: Reals  #: of the values
    pulls: Reals  #: forces on the values
    final_pulls: Reals  #: those of the result
    slack: Reals
    force: Reals
    residual: Reals  #: g + slack
    stiffness: Reals
    softness: Reals  #: an equality's give, for a force of the size of the cost
    per_force: Reals  #: 1/force
    falling: Reals  #: by how much slack · force is to fall, over the force
    slack_step: Reals
    force_step: Reals
    slope: float  #: after a solve, dJ/d margin
    gap: float  #: Σ slack · force
    worth: float  #: what the residuals could change the cost by
    missed: float  #: the largest violation, in tolerances of the plan check

    def __init__(self, form: Form, task: Task, facets: Index, memory: Memory) -> None:
        most = 2 * form.limits * (form.horizon + 1) + facets + form.d + form.resting
        self.task, self.rows = task, Barrier(form, task, most, memory)
        self.riccati = Riccati(form, memory)
        self.slots = (form.horizon + 1) * form.slots + form.d * form.d + form.resting
        self.weights, self.z = memory.reals(self.slots), memory.reals(form.length)
        self.gradient, self.step = memory.reals(form.length), memory.reals(form.length)
        self.errors = memory.reals((form.horizon + 1) * form.d)
        self.values, self.final_pulls = memory.reals(form.values), memory.reals(form.values)
        self.changes, self.pulls = memory.reals(form.values), memory.reals(form.values)
        self.slack, self.force = memory.reals(most), memory.reals(most)
        self.residual, self.stiffness = memory.reals(most), memory.reals(most)
        self.softness = memory.reals(most)
        self.per_force, self.falling = memory.reals(most), memory.reals(most)
        self.slack_step, self.force_step = memory.reals(most), memory.reals(most)

    @cfunc
    @nogil
    @exceptval(check=False)
    def solve(self, result: Reals, least_cost: float) -> Index:
        """Set the optimum's values. ``least_cost`` is that of the closed form."""
        values = self.values
        self.rows.gather()
        self.begin(values, least_cost / 2 + FLOOR**2)
        left, before, length, unmet = INFINITY, INFINITY, 1.0, 1.0
        moved, gap = INFINITY, INFINITY
        restarts: Index = 0
        finishing: Index = 0
        for _ in range(_MOST_ITERATIONS):
            cost = cost_of(self.task, self.z, self.errors, self.gradient) / 2 + FLOOR**2
            self.rows.linearize(values, self.residual)
            # Short steps far from feasibility show that the optimum costs more than was thought.
            if length < 0.2 and unmet > 0.1 and restarts < _MOST_RESTARTS:
                self.center(300 * (cost + self.worth))
                restarts, unmet = restarts + 1, 1.0
            self.measure()
            if not self.gap + self.worth < 1e12 * cost:
                break
            error = self.gap + self.worth + left
            enough = _ACCURACY * max(cost - least_cost / 2, 1e-3 * cost)
            stalled: bint = 0.3 * before < error <= _STALLED * cost
            if (error <= enough or stalled) and self.missed <= 0.05:
                self.keep(result)
                finishing = max(finishing, 1)
                if moved * max(1 - length, self.gap / gap) <= EXACT:
                    break
            if finishing > _MOST_FINISHING:
                break
            finishing, gap = finishing + (finishing > 0), self.gap
            self.stiffen(cost)
            copy(self.falling, self.slack, self.rows.count)
            fill(self.pulls, 0.0, self.task.form.values)
            self.find_step()
            predicted = min(self.longest_step(), 1.0)
            self.correct(
                predicted, min(enough, gap / 100) / 100 if error <= _STALLED * cost else enough
            )
            decrement = self.find_step()
            length = min(1.0, self.longest_step() * min(max(0.995, predicted), 0.9999))
            add_scaled(self.z, length, self.step, self.task.form.length)
            add_scaled(values, length, self.changes, self.task.form.values)
            add_scaled(self.slack, length, self.slack_step, self.rows.equalities)
            add_scaled(self.force, length, self.force_step, self.rows.count)
            left, before = decrement * max((1 - length) ** 2, 1e-4), error
            unmet, moved = unmet * (1 - length), self.input_change()
        return SOLVED if finishing else UNSOLVED

    @cfunc
    @nogil
    @exceptval(check=False)
    def keep(self, result: Reals) -> void:
        """Make the iterate the result."""
        copy(result, self.values, self.task.form.values)
        fill(self.final_pulls, 0.0, self.task.form.values)
        self.rows.pull(self.force, self.final_pulls)
        self.slope = 0.0
        for i in range(self.rows.facets, self.rows.equalities):
            self.slope += 2 * self.force[i]

    @cfunc
    @nogil
    @exceptval(check=False)
    def input_change(self) -> float:
        """The largest change of an input in the step, as a share of that input's largest value."""
        most, stride = 0.0, self.task.form.stride
        for i in range(self.task.form.m):
            change = size = 0.0
            for k in range(1, self.task.form.horizon + 1):
                change = max(change, fabs(self.step[k * stride + i]))
                size = max(size, fabs(self.z[k * stride + i]))
            most = max(most, change / (size + FLOOR))
        return most

    @cfunc
    @nogil
    @exceptval(check=False)
    def begin(self, values: Reals, cost: float) -> void:
        """Start from the plan that springs on the rows would give, for a cost of this size."""
        size = self.rows.size
        fill(values, 0.0, self.task.form.values)
        self.rows.linearize(values, self.residual)
        for i in range(self.rows.count):
            reach = max(size[i], fabs(self.rows.bound[i])) if i < self.rows.facets else size[i]
            self.stiffness[i] = (0.5 if i < self.rows.equalities else 500.0) * cost / reach**2
            self.force[i] = self.stiffness[i] * self.rows.bound[i]  # This is a ball's spring.
            self.softness[i], self.force_step[i] = 1e-5, 0.0
        self.factor()
        fill(self.z, 0.0, self.task.form.length)
        copy(self.z, self.task.start, self.task.form.stride)
        self.riccati.forward(self.z, self.task.drift, True)
        self.task.form.evaluate(self.z, values)
        self.rows.linearize(values, self.residual)
        self.center(3 * max(cost, cost_of(self.task, self.z, self.errors, self.gradient) / 2))

    @cfunc
    @nogil
    @exceptval(check=False)
    def center(self, cost: float) -> void:
        """Given each row's g in ``residual``, make all products of slack and force equal."""
        count, bounded = self.rows.count, self.rows.equalities
        for i in range(bounded):
            self.slack[i] = max(fabs(self.residual[i]), 0.3 * self.rows.size[i])
            self.force[i] = cost / ((self.task.form.horizon + 1) * self.slack[i])
        fill(self.slack + bounded, 0.0, count - bounded)
        fill(self.force + bounded, 0.0, count - bounded)

    @cfunc
    @nogil
    @exceptval(check=False)
    def measure(self) -> void:
        """Add the slacks to each row's g, and measure how far the iterate is from the optimum."""
        missed, residual, bounded = 0.0, self.residual, self.rows.equalities
        for i in range(self.rows.count):
            miss = residual[i] if i < bounded else fabs(residual[i])
            missed = max(missed, miss / (self.rows.share[i] * self.rows.size[i]))
        add_scaled(residual, 1.0, self.slack, bounded)
        self.missed, self.gap = missed, long_dot(self.slack, self.force, bounded)
        self.worth = fabs(long_dot(residual, self.force, self.rows.count))

    @cfunc
    @nogil
    @exceptval(check=False)
    def stiffen(self, cost: float) -> void:
        """Factor with the weights of the iterate.

        An equality stiffens only if it yielded too much, as a stiff one costs the others digits.
        """
        size, share, per_cost = self.rows.size, self.rows.share, 1 / cost
        for i in range(self.rows.equalities):
            self.per_force[i] = 1 / self.force[i]
        for i in range(self.rows.equalities):
            give = _GIVE * share[i] * size[i] * min(size[i] * per_cost, self.per_force[i])
            self.stiffness[i] = 1 / (self.slack[i] * self.per_force[i] + give)
        for i in range(self.rows.equalities, self.rows.count):
            yielded = fabs(self.force_step[i]) / (self.stiffness[i] * size[i])
            if yielded > 1e-3 * min(self.gap * per_cost, 1e-2) + 1e-14:
                self.softness[i] = max(self.softness[i] / 100, _GIVE * share[i])
            give = self.softness[i] * size[i]
            self.stiffness[i] = max(cost / size[i], fabs(self.force[i])) / give
        self.factor()

    @cfunc
    @nogil
    @exceptval(check=False)
    def factor(self) -> void:
        self.rows.weigh(self.stiffness, self.force, self.weights, self.slots)
        ending = self.weights + (self.task.form.horizon + 1) * self.task.form.slots
        self.riccati.factor(self.task.tracking, self.weights, ending)

    @cfunc
    @nogil
    @exceptval(check=False)
    def find_step(self) -> float:
        """The Newton step toward ``falling``. Returns its squared length in the Hessian's norm."""
        stiffness, aimed, rates = self.stiffness, self.force_step, self.slack_step
        for i in range(self.rows.count):
            aimed[i] = self.force[i] + stiffness[i] * (self.residual[i] - self.falling[i])
        self.rows.pull(aimed, self.pulls)
        copy(self.step, self.gradient, self.task.form.length)
        self.task.form.spread(self.pulls, self.step)
        decrement = self.riccati.descend(self.step)
        self.task.form.evaluate(self.step, self.changes)
        self.rows.rates(self.changes, rates)
        for i in range(self.rows.count):
            self.force_step[i] = stiffness[i] * (rates[i] + self.residual[i] - self.falling[i])
        for i in range(self.rows.equalities):
            share = self.force_step[i] * self.per_force[i]
            self.slack_step[i] = -self.falling[i] - self.slack[i] * share
        return decrement

    @cfunc
    @nogil
    @exceptval(check=False)
    def longest_step(self) -> float:
        """The step at which the first slack or force reaches zero."""
        slacks = forces = 1e-30
        for i in range(self.rows.equalities):
            slacks = max(slacks, -self.slack_step[i] / self.slack[i])
            forces = max(forces, -self.force_step[i] * self.per_force[i])
        return 1 / max(slacks, forces)

    @cfunc
    @nogil
    @exceptval(check=False)
    def correct(self, length: float, least_gap: float) -> void:
        """Aim the corrector, given that the predictor can go this far."""
        bounded, slack_step, force_step = self.rows.equalities, self.slack_step, self.force_step
        reached = 1 - length + length**2 * long_dot(slack_step, force_step, bounded) / self.gap
        aim = max(self.gap * min(reached, 1.0) ** 3, least_gap) / bounded
        for i in range(bounded):
            second = slack_step[i] * force_step[i]
            self.falling[i] = self.slack[i] + (second - aim) * self.per_force[i]
        fill(self.pulls, 0.0, self.task.form.values)
        for i in range(self.rows.balls, self.rows.facets):
            first, width = self.rows.first[i], self.rows.width[i]
            change, bending = self.changes + first, length * self.rows.bending[i]
            self.residual[i] += bending * dot(change, change, width) / 2
            add_scaled(self.pulls + first, bending * force_step[i], change, width)
