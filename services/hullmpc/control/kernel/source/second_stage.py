"""The lexicographic stage, as a search over problems of the first stage.

J(t), the least cost with φ(y(M)) ≥ t, is convex and rises with the margin t. The answer is the
plan at the largest feasible t with J(t) ≤ J* + tolerance, which is the cheapest of the deepest
plans. J is nearly quadratic by pieces and each solve gives its slope, so few trials are needed.
"""

from cython import NULL, cclass, cfunc, declare, exceptval, final, nogil
from cython import Py_ssize_t as Index
from cython import p_double as Reals
from cython.cimports.libc.math import INFINITY, sqrt

from hullmpc.control.kernel.source.constants import (
    INFEASIBLE,
    SOLVED,
    TIE,
    UNSOLVED,
)
from hullmpc.control.kernel.source.deepest import Deepest
from hullmpc.control.kernel.source.form import Form
from hullmpc.control.kernel.source.memory import Memory
from hullmpc.control.kernel.source.methods import Methods
from hullmpc.control.kernel.source.task import Task
from hullmpc.control.kernel.source.vectors import copy, fill

_MOST_TRIALS = declare(Index, 60)


@final
@cclass
class SecondStage:
    """Starts from the first stage's plan in ``methods.check``, and leaves its own there."""

    task: Task
    methods: Methods
    deepest: Deepest
    best: Reals  #: the values of the deepest affordable plan so far

    def __init__(self, form: Form, task: Task, methods: Methods, memory: Memory) -> None:
        self.task, self.methods = task, methods
        self.deepest, self.best = Deepest(form.d, memory), memory.reals(form.values)

    @cfunc
    @nogil
    @exceptval(check=False)
    def deepen(self, tolerance: float) -> Index:
        """Maximize φ(y(M)) for at most ``tolerance`` of extra cost."""
        cost, slope, count = self.methods.check.cost, self.methods.slope, self.task.form.values
        # The search aims at the middle of the costs from tolerance − window to tolerance.
        window = 1e-8 * tolerance + 2e-14 * cost
        if window >= tolerance or self.task.pinned:
            return SOLVED
        aim, reached = cost + tolerance - window / 2, self.methods.check.interiority
        self.task.affordable = aim
        copy(self.best, self.methods.values, count)
        low = margin = max(reached, 0.0)
        trial = high = low + _rise(slope, self.methods.stiffness(), aim - cost)
        if high >= self.task.hull.depth:
            if not self.deepest.find(self.task.hull, self.task.radius):
                return UNSOLVED
            if self.deepest.depth * (1 - TIE) <= high:
                trial = high = self.deepest.depth * (1 - TIE)
                self.task.pinned = self.deepest.alone
        infeasible: Index = 0
        for turn in range(_MOST_TRIALS + 1):
            if high - low <= 1e-10 * high + 1e-15 * self.task.hull.extent:
                break
            # Sound bounds on the margin close in within a few trials.
            if turn == _MOST_TRIALS or infeasible == 8:
                return UNSOLVED
            pinned, self.task.margin = self.task.pinned, trial
            if pinned:
                copy(self.task.point, self.deepest.point, self.task.form.d)
            outcome = self.methods.solve()
            self.task.pinned = False
            fill(self.task.point, 0.0, self.task.form.d)
            if outcome != SOLVED and pinned:
                continue
            if outcome == INFEASIBLE:
                trial = high = min(trial, self.methods.newton.deepest) * (1 - TIE)
                infeasible += 1
                continue
            if outcome != SOLVED:
                return UNSOLVED
            found, span = self.methods.check.cost, trial - margin
            if found <= aim + window / 2:
                low = trial
                if self.methods.check.interiority >= reached:
                    reached = self.methods.check.interiority
                    copy(self.best, self.methods.values, count)
                if found >= aim - window / 2:
                    break
            else:
                high = trial
            if pinned:  # A fixed point has no slope, so the parabola goes through its cost.
                curvature = (found - cost - slope * span) / span**2
            else:
                curvature = (self.methods.slope - slope) / (2 * span) if span else 0.0
                margin, cost, slope = trial, found, self.methods.slope
            trial = margin + _rise(slope, max(curvature, 0.0), aim - cost)
            if not low < trial < high:
                trial = (low + high) / 2
        copy(self.methods.values, self.best, count)
        self.task.margin = 0.0
        return self.methods.checked(NULL)


@cfunc
@nogil
@exceptval(check=False)
def _rise(slope: float, curvature: float, extra: float) -> float:
    """δ with slope · δ + curvature · δ² = extra; infinite where there is none."""
    square = slope * slope + 4 * curvature * extra
    if square > 0 and slope + sqrt(square) > 0:
        return 2 * extra / (slope + sqrt(square))
    return INFINITY
