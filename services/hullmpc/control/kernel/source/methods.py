"""The three methods, cheapest first. The first one whose plan passes the check answers."""

from cython import NULL, cclass, cfunc, declare, double, exceptval, final, nogil, void
from cython import Py_ssize_t as Index
from cython import p_double as Reals
from cython.cimports.libc.math import fabs

from hullmpc.control.kernel.source.closed_form import ClosedForm
from hullmpc.control.kernel.source.constants import (
    CLOSED_FORM,
    INFEASIBLE,
    INTERIOR_POINT,
    NEWTON,
    SOLVED,
    UNSOLVED,
)
from hullmpc.control.kernel.source.form import Form
from hullmpc.control.kernel.source.interior_point import InteriorPoint
from hullmpc.control.kernel.source.memory import Memory
from hullmpc.control.kernel.source.newton import Newton
from hullmpc.control.kernel.source.plan_check import PlanCheck
from hullmpc.control.kernel.source.task import Task
from hullmpc.control.kernel.source.vectors import dot, largest


@final
@cclass
class Methods:
    """Minimizes the cost for the task's margin or point. ``check`` then holds the plan."""

    task: Task
    newton: Newton
    interior: InteriorPoint
    check: PlanCheck
    values: Reals
    path: Index
    slope: float  #: dJ/d margin

    def __init__(self, form: Form, task: Task, facets: Index, memory: Memory) -> None:
        self.task, self.values = task, memory.reals(form.values)
        self.newton = Newton(form, task, facets, memory)
        self.interior = InteriorPoint(form, task, facets, memory)
        self.check = PlanCheck(form, task, memory)

    @cfunc
    def use(self, closed_form: ClosedForm) -> None:
        """Choose the closed form, which must be that of the task's weight."""
        self.newton.rows.columns.source = closed_form

    @cfunc
    @nogil
    @exceptval(check=False)
    def begin(self) -> void:
        """Find the closed form of a centered task, and place the task's limits."""
        n, m, d, free = self.task.form.n, self.task.form.m, self.task.form.d, self.newton.rows.free
        self.newton.rows.columns.computed = 0
        self.newton.rows.columns.source.optimum(
            self.task, self.check.z, self.interior.step, self.check.errors, free
        )
        # The output moves at least as far as it coasts in one step, or as the closed form ends.
        motion, coasted = largest(free + self.task.form.ending, d), declare(double[64])
        for i in range(n):
            row = self.task.form.dynamics + i * (n + m)
            coasted[i] = dot(row, self.task.start + m, n) + self.task.drift[i]
        for i in range(d):
            motion = max(motion, fabs(dot(self.task.form.C + i * n, coasted, n)))
        self.task.place_limits(motion)

    @cfunc
    @nogil
    @exceptval(check=False)
    def solve(self) -> Index:
        """SOLVED; INFEASIBLE where Newton's method finds it so; or UNSOLVED."""
        outcome = self.by_newton(1.0)
        if outcome == SOLVED or (outcome == INFEASIBLE and self.task.margin > 0):
            return outcome
        self.check.roll_out(self.newton.rows.free, self.newton.rows.columns.source.riccati)
        found = self.interior.solve(self.values, self.check.cost)
        if found == SOLVED and self.checked(self.interior.final_pulls) == SOLVED:
            self.path, self.slope = INTERIOR_POINT, self.interior.slope
            return SOLVED
        # Where the feasible set is thin, only Newton's method may find it, however slowly.
        return self.by_newton(20.0) if outcome == UNSOLVED else outcome

    @cfunc
    @nogil
    @exceptval(check=False)
    def by_newton(self, patience: float) -> Index:
        outcome = self.newton.solve(self.values, patience)
        self.path = NEWTON if self.newton.forces > self.newton.rows.equalities else CLOSED_FORM
        self.slope = self.newton.slope
        if outcome != SOLVED:
            return outcome
        return self.checked(self.newton.rows.pulls if self.newton.forces else NULL)

    @cfunc
    @nogil
    @exceptval(check=False)
    def checked(self, pulls: Reals) -> Index:
        """Check the plan in ``values``, and unless they are NULL, the forces that hold it."""
        self.check.roll_out(self.values, self.newton.rows.columns.source.riccati)
        if not self.check.passes():
            return UNSOLVED
        if pulls == NULL or self.check.is_optimal(
            self.values, pulls, self.newton.rows.columns.source
        ):
            return SOLVED
        return UNSOLVED

    @cfunc
    @nogil
    @exceptval(check=False)
    def stiffness(self) -> float:
        """A lower bound on the cost of moving y(M) by 1."""
        ending, yielding = self.task.form.ending, 0.0
        if not self.newton.rows.columns.provide(ending, self.task.form.d):
            return 0.0
        for value in range(ending, ending + self.task.form.d):
            yielding += self.newton.rows.columns.of(value)[value]
        return 1 / yielding if yielding > 0 else 0.0
