"""A dual active-set Newton method, for plans with few active constraints.

From the closed form it adds the most violated constraint, and drops any whose force would turn
negative, as Goldfarb and Idnani's method does. A ball enters as its tangent plane. Once no other
constraint is violated, each ball's plane is turned to where the plan now meets the ball, with the
ball's curvature, and the same is done again. These rounds converge quadratically.
"""

from cython import NULL, bint, cclass, cfunc, declare, exceptval, final, nogil
from cython import Py_ssize_t as Index
from cython import p_double as Reals
from cython.cimports.libc.math import INFINITY, fabs, sqrt

from hullmpc.control.kernel.source.ball_planes import BallPlanes
from hullmpc.control.kernel.source.constants import EXACT, INFEASIBLE, ROUNDING, SOLVED, UNSOLVED
from hullmpc.control.kernel.source.form import Form
from hullmpc.control.kernel.source.memory import Memory
from hullmpc.control.kernel.source.task import Task
from hullmpc.control.kernel.source.vectors import (
    add_scaled,
    copy,
    dot,
    fill,
    long_dot,
)
from hullmpc.control.kernel.source.working_set import WorkingSet

_MOST_ROUNDS = declare(Index, 24)


@final
@cclass
class Newton:
    """Limit l at step k is constraint l · (M + 1) + k, the facets follow, and equalities are −1."""

    task: Task
    rows: WorkingSet
    usual_budget: float  #: the work after which the interior-point method would have been quicker
    budget: float
    steps: Index  #: M + 1
    first_facet: Index
    balls: BallPlanes
    residuals: Reals
    forces: Index  #: after a solve, how many rows were held
    slope: float  #: after a solve, dJ/d margin
    deepest: float  #: after INFEASIBLE, a margin above which no plan exists

    def __init__(self, form: Form, task: Task, facets: Index, memory: Memory) -> None:
        self.task, self.steps = task, form.horizon + 1
        self.first_facet = form.limits * self.steps
        self.usual_budget = form.horizon * (6000.0 + 24 * form.stride**3 + 1200 * form.rows)
        # Each row keeps a column, so a large design has room for fewer.
        capacity = min(2 * form.horizon * form.m + 3 * form.d + form.widest, 160)
        capacity = min(capacity, 2_000_000 // form.values + 2 * form.d)
        self.rows = WorkingSet(form, capacity, self.first_facet + facets, memory)
        self.balls, self.residuals = BallPlanes(task, self.rows, memory), memory.reals(capacity)

    @cfunc
    @nogil
    @exceptval(check=False)
    def solve(self, values: Reals, patience: float) -> Index:
        """From ``rows.free``, set the optimum's values, within ``patience`` usual budgets."""
        self.rows.work, self.budget = 0.0, patience * self.usual_budget
        outcome = self.hold_equalities()
        for turn in range(_MOST_ROUNDS):
            if outcome == SOLVED:
                outcome = self.settle(values, turn == 0)
            if outcome != SOLVED or self.balls.agree(values):
                break
            outcome = self.balls.turn() if turn < _MOST_ROUNDS - 1 else UNSOLVED
        if outcome == SOLVED and self.rows.count:
            outcome = self.refine(values)
        self.slope, self.forces = 0.0, self.rows.count
        for position in range(self.rows.count):
            slot = self.rows.order[position]
            if self.rows.constraint[slot] >= self.first_facet:
                self.slope += 2 * self.rows.force[slot]
            self.rows.release(slot)
        self.rows.truncate(0)
        return outcome

    @cfunc
    @nogil
    @exceptval(check=False)
    def hold_equalities(self) -> Index:
        """Fix y(M) along the hull's flat directions, or along all if it is pinned."""
        d = self.task.form.d
        for i in range(self.task.free_axes(), d):
            slot = self.rows.claim(-1, self.task.form.ending, d, False)
            if slot < 0:
                return UNSOLVED
            copy(self.rows.direction_of(slot), self.task.hull.axes + i * d, d)
            self.rows.bound[slot] = dot(self.rows.direction_of(slot), self.task.point, d)
            self.rows.append_if_independent(slot, True)
        self.rows.equalities = self.rows.count
        return SOLVED

    @cfunc
    @nogil
    @exceptval(check=False)
    def settle(self, values: Reals, first_round: bint) -> Index:
        """Add and drop bounds until the plan meets all that are not held."""
        columns = 0.6 * self.task.form.length * (self.task.form.stride + 20)
        while self.rows.work + self.rows.columns.computed * columns < self.budget:
            self.rows.solve(self.rows.excess)
            step, blocking = INFINITY if self.rows.singular else 1.0, -1
            for position in range(self.rows.equalities, self.rows.count):
                slot, target = self.rows.order[position], self.rows.target[position]
                if self.rows.one_sided[slot] and target < 0:
                    falling = -target if self.rows.singular else self.rows.force[slot] - target
                    if self.rows.force[slot] <= step * falling:
                        step, blocking = max(self.rows.force[slot], 0.0) / falling, position
            if blocking < 0 and self.rows.singular:
                return self.bound_margin()
            for position in range(self.rows.count):
                force = self.rows.force + self.rows.order[position]
                kept = 1.0 if self.rows.singular else 1 - step
                force[0] = kept * force[0] + step * self.rows.target[position]
            if blocking >= 0:
                if not self.rows.drop(blocking):
                    return UNSOLVED
                continue
            self.rows.apply(values, self.rows.free)
            constraint = self.most_violated(values)
            if constraint < 0:
                return SOLVED
            if first_round and self.rows.count == self.rows.equalities and self.too_many(values):
                return UNSOLVED
            if not self.hold(constraint, values):
                return UNSOLVED
        return UNSOLVED

    @cfunc
    @nogil
    @exceptval(check=False)
    def too_many(self, values: Reals) -> bint:
        """Guess from the closed form whether the budget would run out.

        A limit that is asked for three times its size is reached at about three steps.
        """
        rows, rounds = 0.0, 1.0
        if self.task.form.horizon * self.task.form.m <= 30:
            return False
        for limit in range(self.task.form.limits - 1):
            size, demand = self.task.form.limit_size[limit], 0.0
            room = (self.task.upper[limit] - self.task.lower[limit]) / 2
            room = room if room < INFINITY else self.task.size[limit]
            for k in range(self.task.form.limit_first[limit], self.task.form.limit_last[limit] + 1):
                excess = self.task.excess(limit, values + self.task.first_value(limit, k))
                if excess > 0:
                    demand += 1 + excess / room
            rows += size * min(demand, 1.0 * self.steps)
            rounds = 4.0 if size > 1 and demand else rounds
        rows = min(rows, 1.0 * self.task.form.horizon * self.task.form.m)
        return rows**2 * (rounds * rows / 3 + self.task.form.values) > 2 * self.budget

    @cfunc
    @nogil
    @exceptval(check=False)
    def most_violated(self, values: Reals) -> Index:
        """The constraint that is passed by the largest share of its size, or −1."""
        worst: Index = -1
        most, d, end = 0.0, self.task.form.d, values + self.task.form.ending
        for limit in range(self.task.held_limits()):
            k = self.task.worst_step(limit, values, self.rows.skipped + limit * self.steps)
            excess = self.task.excess(limit, values + self.task.first_value(limit, k))
            excess += self.rows.skipped[limit * self.steps + k]
            if excess > self.task.allowance[limit] and excess > most * self.task.size[limit]:
                worst, most = limit * self.steps + k, excess / self.task.size[limit]
        for i in range(self.task.held_facets()):
            offset = self.task.hull.offsets[i]
            excess = dot(self.task.hull.normals + i * d, end, d) - (offset - self.task.margin)
            excess += self.rows.skipped[self.first_facet + i]
            allowance = 0.01 * EXACT * offset + ROUNDING * self.task.scale / 4
            if excess > allowance and excess > most * self.task.hull.extent:
                worst, most = self.first_facet + i, excess / self.task.hull.extent
        return worst

    @cfunc
    @nogil
    @exceptval(check=False)
    def hold(self, constraint: Index, values: Reals) -> bint:
        """Add the bound of a violated constraint. Returns False if there is no room."""
        facet, d = constraint - self.first_facet, self.task.form.d
        limit = min(constraint // self.steps, self.task.form.limits - 1)
        k = constraint - limit * self.steps if facet < 0 else self.steps - 1
        first, size = self.task.first_value(limit, k), self.task.form.limit_size[limit]
        slot = self.rows.claim(constraint, first, size, True)
        if slot < 0:
            return False
        direction, bound = self.rows.direction_of(slot), self.rows.bound + slot
        if facet >= 0:
            copy(direction, self.task.hull.normals + facet * d, d)
            bound[0] = self.task.hull.offsets[facet] - self.task.margin
        elif size > 1:
            copy(direction, values + first, size)
            add_scaled(direction, 1.0, self.task.shift + self.task.form.limit_row[limit], size)
            self.balls.touch(slot, direction)
        elif values[first] > self.task.upper[limit]:
            direction[0], bound[0] = 1.0, self.task.upper[limit]
        else:
            direction[0], bound[0] = -1.0, -self.task.lower[limit]
        self.rows.append(slot, True)
        return True

    @cfunc
    @nogil
    @exceptval(check=False)
    def bound_margin(self) -> Index:
        """Forces that cancel each other prove that no plan exists, unless the margin shrinks.

        They cancel only up to the last pivot, and a tangent's force proves nothing. Where that
        leaves the greatest margin in doubt, another method has to decide.
        """
        on_facets, doubt = 0.0, sqrt(fabs(self.rows.least_pivot) * self.task.affordable)
        for position in range(self.rows.equalities, self.rows.count):
            slot, force = self.rows.order[position], self.rows.target[position]
            if self.rows.constraint[slot] >= self.first_facet:
                on_facets += force
            elif not self.rows.one_sided[slot]:
                doubt += fabs(force) * self.task.upper[self.rows.constraint[slot] // self.steps]
        if self.task.pinned or self.task.margin == 0:
            return INFEASIBLE
        self.deepest = self.task.margin - self.rows.excess[self.rows.count - 1] / on_facets
        return INFEASIBLE if doubt < 1e-4 * self.task.hull.depth * on_facets else UNSOLVED

    @cfunc
    @nogil
    @exceptval(check=False)
    def refine(self, values: Reals) -> Index:
        """Remove the rounding error from the held rows. A large one shows too few digits."""
        residuals = self.residuals
        noisy: bint = False
        for position in range(self.rows.count):
            slot = self.rows.order[position]
            miss = self.rows.along(slot, values) - self.rows.level[slot]
            miss -= self.rows.give[slot] * self.rows.push[position]
            size = self.task.scale
            if self.rows.first[slot] != self.task.form.ending:
                size = self.task.size[self.rows.constraint[slot] // self.steps]
            if not fabs(miss) <= 1e-7 * size:
                return UNSOLVED
            noisy = noisy or fabs(miss) > 4 * ROUNDING * size
            residuals[position] = miss
        fill(self.rows.pulls, 0.0, self.task.form.values)
        self.rows.add_pulls()
        if noisy:
            for position in range(self.rows.count):
                row = self.rows.lower + position * self.rows.capacity
                residuals[position] -= long_dot(row, residuals, position)
            self.rows.solve(residuals)
            self.rows.apply(values, NULL)
            self.rows.add_pulls()
        return SOLVED
