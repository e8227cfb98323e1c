"""Time against n_var for each solver path, as a power law with a confidence interval."""

from collections.abc import Iterable
from dataclasses import dataclass
from math import exp, log
from statistics import median

import numpy as np
from scipy.special import stdtrit

from hullmpc.arrays import Array
from hullmpc.control.plan import PATHS
from hullmpc.study.complexity.solves import Solve, grouped

CONFIDENCE = 0.95
#: The exponent that the paper quotes for dense interior-point solvers.
CUBIC = 3


@dataclass(frozen=True)
class Law:
    """seconds = factor · n_var ** exponent, with the exponent between ``low`` and ``high``."""

    factor: float
    exponent: float
    low: float
    high: float

    @property
    def against_cubic(self) -> str:
        """Where the interval lies."""
        return "below" if self.high < CUBIC else "above" if self.low > CUBIC else "consistent"


@dataclass(frozen=True)
class Fit:
    """A path's median primary time in each case, and their law if the cases suffice for one.

    The solves of one case are not independent, so each case is one point.
    """

    path: str
    solves: int
    n_var: Array
    seconds: Array
    law: Law | None


def power_law(n_var: Array, seconds: Array) -> Law | None:
    """Least squares on the logarithms, with Student's interval. It takes 3 points and 2 sizes."""
    if len(n_var) < 3 or n_var.min() == n_var.max():
        return None
    x, y, freedom = np.log(n_var), np.log(seconds), len(n_var) - 2
    across, up = x - x.mean(), y - y.mean()
    slope = float(across @ up / (across @ across))
    error = np.linalg.norm(up - slope * across) / np.sqrt(freedom * (across @ across))
    half = float(stdtrit(freedom, (1 + CONFIDENCE) / 2) * error)
    intercept = float(y.mean() - slope * x.mean())
    return Law(exp(min(intercept, log(1e300))), slope, slope - half, slope + half)


def fits(solves: Iterable[Solve]) -> list[Fit]:
    """One fit for each path that answered a solve that counts."""
    by_path, result = grouped(solves, lambda solve: solve.path), []
    for path in sorted(by_path, key=PATHS.index):
        cases = grouped(by_path[path], lambda solve: solve.case).values()
        n_var = np.array([case[0].n_var for case in cases], np.float64)
        seconds = np.array([median(solve.primary_seconds for solve in case) for case in cases])
        result.append(Fit(path, len(by_path[path]), n_var, seconds, power_law(n_var, seconds)))
    return result
