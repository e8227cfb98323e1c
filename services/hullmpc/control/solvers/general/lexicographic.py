"""The lexicographic stage, as a search over primary problems.

J(t), the least cost with φ(y(M)) ≥ t, is convex and rises with t. The stage's answer is the
plan at the largest feasible t with J(t) ≤ J* + tolerance: of the deepest plans within the
budget it is the cheapest. J is piecewise nearly quadratic and each solve gives its slope, so
the search usually ends at its first or second trial.
"""

from collections.abc import Callable
from math import inf, sqrt

from hullmpc.arrays import Array
from hullmpc.control.geometry.depth import deepest_point
from hullmpc.control.problem import Problem, Solution
from hullmpc.control.tolerances import TIE
from hullmpc.errors import StepError

_MOST_TRIALS = 60
#: The share of a cost that is rounding.
_COST_NOISE = 2e-14


def deepen(
    problem: Problem,
    primary: Solution,
    tolerance: float,
    solve: Callable[[Problem, float, Array | None], Solution],
    reachable_depth: Callable[[Problem], float],
    stiffness: float = 0.0,
) -> Solution:
    """Maximize φ(y(M)) within the budget.

    ``stiffness`` is a lower bound on J″/2. ``solve`` takes a margin t or a terminal point, and
    ``reachable_depth`` gives the largest t that the limits allow.
    """
    # The search aims at the middle of the costs from tolerance − window to tolerance.
    window = 1e-8 * tolerance + _COST_NOISE * primary.cost
    if window >= tolerance or problem.pinned:
        return primary
    aim = primary.cost + tolerance - window / 2
    best, low = primary, max(primary.interiority, 0.0)
    last_margin, last = low, primary
    trial = high = low + _step(primary.slope, stiffness, aim - primary.cost)
    point = None
    if high >= problem.shape.depth:
        ceiling, top = deepest_point(problem.shape, problem.radius)
        if ceiling * (1 - TIE) <= high:
            trial, high, point = ceiling * (1 - TIE), ceiling * (1 - TIE), top
    limits_known = False
    for _ in range(_MOST_TRIALS):
        if high - low <= 1e-10 * high:
            break
        try:
            solution = solve(problem, trial, point)
        except StepError:
            high, point = trial, None
            reach = inf if limits_known else reachable_depth(problem) * (1 - TIE)
            trial, high = (reach, reach) if reach < high else ((low + high) / 2, high)
            limits_known = True
            continue
        gap = aim - solution.cost
        if gap >= -window / 2:
            best, low = solution, trial
            if gap <= window / 2:
                break
        else:
            high = trial
        span = trial - last_margin
        if point is None:
            curvature = (solution.slope - last.slope) / (2 * span) if span else 0.0
            last_margin, last = trial, solution
        else:  # A fixed point has no slope: fit the parabola through its cost.
            curvature = (solution.cost - last.cost - last.slope * span) / span**2
        trial, point = last_margin + _step(last.slope, max(curvature, 0), aim - last.cost), None
        if not low < trial < high:
            trial = (low + high) / 2
    return best if best.interiority >= primary.interiority else primary


def _step(slope: float, curvature: float, rise: float) -> float:
    """δ with slope · δ + curvature · δ² = rise; infinite where there is none."""
    square = slope * slope + 4 * curvature * rise
    return 2 * rise / (slope + sqrt(square)) if square > 0 and slope + sqrt(square) > 0 else inf
