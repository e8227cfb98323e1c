"""The time of a solve with input limits active, at horizon 50 and at horizon 500.

In the first workload the distances stay the same, so the same few limits are active. In the
second they grow with the horizon, and so does the number of active limits. There the two horizons
are answered by different methods, so the longer one is also compared with Clarabel.
"""

import sys
from collections import Counter
from dataclasses import replace

import numpy as np

from benchmarks.problems import LINEAR, Arguments, ProblemClass
from benchmarks.timing import at_most, timed
from hullmpc.control.controller import Controller

HORIZONS = (50, 500)
PROBLEMS, ROUNDS = 12, 4


def problem_class(title: str, model: str, horizon: int, stretched: bool) -> ProblemClass:
    """A class of the solve benchmark, for another model and horizon."""
    reach = horizon if model == "single_integrator" else horizon**2 / 8
    keys = LINEAR[title].keys | {"model": model, "horizon": horizon}
    return replace(LINEAR[title], keys=keys, spread=reach / 2 if stretched else 8, pushes=0.1)


def general_only(controller: Controller) -> Controller:
    """The controller without its kernel."""
    controller.kernel = None
    return controller


def growth(controllers: list[Controller], cases: list[list[Arguments]]) -> float:
    """Print each horizon's median time, limits and paths, and the ratio. Returns the last time."""
    pairs = list(zip(controllers, cases, strict=True))
    plans = [timed(controller.solve, own)[1] for controller, own in pairs]
    rounds = [[timed(controller.solve, own)[0] for controller, own in pairs] for _ in range(ROUNDS)]
    medians = np.median(rounds, axis=(0, 2))
    for controller, own, seconds in zip(controllers, plans, medians, strict=True):
        loads = np.array([controller.design.input_load(plan.inputs) for plan in own])
        print(
            f"  horizon {controller.horizon:3}: {1e3 * seconds:7.3f} ms, "
            f"{np.sum(loads > 1 - 1e-6, axis=1).mean():3.0f} steps at the limit, "
            f"{dict(Counter(plan.path for plan in own))}"
        )
    at_most("  500 against 50", medians[1] / medians[0], 15)
    return float(medians[1])


def compare(title: str, model: str, stretched: bool) -> None:
    """Print the figures of one problem class."""
    kinds = [problem_class(title, model, horizon, stretched) for horizon in HORIZONS]
    controllers, cases = [kind.controller() for kind in kinds], [k.draw(PROBLEMS) for k in kinds]
    print(f"\n{model}, {title}, {'growing' if stretched else 'equal'} distances")
    seconds = growth(controllers, cases)
    if stretched:
        general = np.median(timed(general_only(controllers[1]).solve, cases[1])[0])
        print(f"  at 500: Clarabel takes {general / seconds:.1f} times as long")
    sys.stdout.flush()


def main() -> None:
    for stretched in (False, True):
        for model in ("single_integrator", "double_integrator"):
            for title in ("Euclidean limits active", "box limits active"):
                compare(title, model, stretched)


if __name__ == "__main__":
    main()
