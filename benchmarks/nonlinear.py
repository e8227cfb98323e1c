"""The whole Python call of a nonlinear solve: beside CasADi's Opti, and on hard problems.

The hard problems are also solved by IPOPT alone, from the same starts. Both methods find local
optima, so either may find the cheaper plan. The benchmark fails if IPOPT alone solves more.
"""

import argparse
import sys
from collections import Counter
from functools import partial
from typing import Any

import numpy as np

from benchmarks import problems
from benchmarks.nonlinear_problems import HARD, HardClass
from benchmarks.peers.opti import Opti
from benchmarks.solves import REBUILT, race, show
from benchmarks.timing import at_least, timed
from hullmpc.control.controller import Controller
from hullmpc.control.solvers.nonlinear.nonlinear_solver import NonlinearSolver
from hullmpc.errors import StepError

REUSED = "Opti, reused"
#: Costs that differ by less than this share are the same.
SAME = 1e-6


def against_opti(number: int) -> None:
    """Unicycles that face their neighbors, where both solvers reach the same optimum."""
    controller = problems.NONLINEAR.controller()
    peers: dict[str, Any] = {REBUILT: Opti(controller, False), REUSED: Opti(controller, True)}
    ratios = show("a unicycle", race(controller, peers, problems.NONLINEAR.draw(number)))
    at_least(f"against {REUSED}", ratios[REUSED], 4)


def _cost(controller: Controller, *case: Any) -> float:
    try:
        return controller.solve(*case).cost
    except StepError:
        return np.nan


def against_ipopt(title: str, kind: HardClass, number: int) -> dict[str, int]:
    """Print a class's row, and return its counts."""
    ours, alone, cases = kind.controller(), kind.controller(), kind.draw(number)
    alone.stages = NonlinearSolver(alone.design, alone.horizon, quick=False)
    (seconds, costs), (their_seconds, their_costs) = (
        timed(partial(_cost, controller), cases) for controller in (ours, alone)
    )
    ratios = np.divide(costs, their_costs)
    found = {
        "solved": np.isfinite(costs),
        "by IPOPT": np.isfinite(their_costs),
        "cheaper": ratios < 1 - SAME,
        "costlier": ratios > 1 + SAME,
    }
    counts = {name: int(mask.sum()) for name, mask in found.items()}
    cells = "".join(f"{count:>10}" for count in counts.values())
    worst = np.fmax.reduce(ratios)
    times = "".join(f"{1e3 * np.median(own):>10.2f}" for own in (seconds, their_seconds))
    print(f"  {title:<30}{cells}{worst:>12.3f}{times}", flush=True)
    return counts


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", type=int, default=48, help="in each class (default: 48)")
    number = parser.parse_args().problems
    against_opti(number)
    heads = "".join(f"{name:>10}" for name in ("solved", "by IPOPT", "cheaper", "costlier"))
    print(f"\n{'hard problems':<32}{heads}{'worst cost':>12}{'median ms':>10}{'IPOPT ms':>10}")
    totals = Counter[str]()
    for title, kind in HARD.items():
        totals.update(against_ipopt(title, kind, number))
    print(f"  {f'all {number * len(HARD):,}':<30}", *(f"{n:>10}" for n in totals.values()), sep="")
    if totals["solved"] < totals["by IPOPT"]:
        sys.exit("IPOPT alone solves more of the problems")


if __name__ == "__main__":
    main()
