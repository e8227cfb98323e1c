"""The whole Python call of one solve, beside its peers, on the same problems.

The solvers take short turns, so that all see the same machine. Their set-up is not timed, and
their inputs are compared with ours. Each turn starts with an untimed solve of another problem,
which brings the solver back into the processor's caches.
"""

import argparse
import sys
from collections.abc import Callable
from importlib.util import find_spec
from itertools import product
from typing import Any

import numpy as np

from benchmarks import problems
from benchmarks.peers import generated
from benchmarks.peers.condensed import Condensed
from benchmarks.peers.direct import Direct
from benchmarks.peers.paper import PapersWay
from benchmarks.peers.parameterized import Parameterized
from benchmarks.timing import at_least, timed
from hullmpc.arrays import Array
from hullmpc.control.controller import Controller

OURS, PAPER, DPP, DIRECT, CODE = "hullmpc", "paper's way", "DPP cvxpy", "Clarabel", "CVXPYgen"
REBUILT = "Opti, rebuilt"
#: At their default tolerances the peers' inputs are good to about this share of the hull's size.
AGREEMENT = 2e-3
#: A turn is this many problems, and each is solved in this many turns.
TURN, ROUNDS = 16, 7


def linear_peers(
    controller: Controller, cases: list[problems.Arguments], compiled: bool
) -> dict[str, Any]:
    """The peers of a linear controller; ``compiled`` includes the generated code."""
    form = Condensed(
        Controller.from_design(
            controller.design, controller.horizon, None, _stage(controller, cases)
        )
    )
    peers: dict[str, Any] = {PAPER: PapersWay(form), DPP: Parameterized(form), DIRECT: Direct(form)}
    if compiled:
        peers[CODE] = generated.Generated(form, 1 + max(len(case[1]) for case in cases))
    return peers


def _stage(controller: Controller, cases: list[problems.Arguments]) -> str:
    """The peers are spared the test for the second stage where it never runs."""
    return "boundary" if any(controller.solve(*case).lexicographic for case in cases) else "never"


def race(
    controller: Controller, peers: dict[str, Callable[..., Array]], cases: list[problems.Arguments]
) -> dict[str, list[float]]:
    """Each solver's times. Exits if a peer's answer is not ours."""
    solvers: dict[str, Callable[..., Any]] = {OURS: controller.solve, **peers}
    slow = {PAPER, REBUILT}  # These keep nothing between calls, and solve each problem once.
    for name in solvers.keys() - slow:
        timed(solvers[name], cases)
    times: dict[str, list[float]] = {name: [] for name in solvers}
    for first in range(0, len(cases), TURN):
        turn = cases[first : first + TURN]
        ours = [controller.solve(*case).inputs for case in turn]
        sizes = [np.abs(case[1] - controller.output(case[0])).max() for case in turn]
        for repeat, name in product(range(ROUNDS), solvers):
            if name in slow and repeat != ROUNDS // 2:
                continue
            if name not in slow:
                solvers[name](*cases[first - 1])
            seconds, answers = timed(solvers[name], turn)
            times[name] += seconds
            if name != OURS:
                worst = (np.abs(np.array(answers) - ours).max(axis=(1, 2)) / sizes).max()
                if not worst <= AGREEMENT:
                    sys.exit(f"{name} disagrees with hullmpc by {worst:.2g} of the hull's size")
    return times


def show(title: str, times: dict[str, list[float]]) -> dict[str, float]:
    """Print a class's table, and return each peer's median over ours."""
    print(f"\n{title:<30}{'median µs':>11}{'mean µs':>11}{'p99 µs':>11}{'ratio':>9}")
    ratios = {name: float(np.median(own) / np.median(times[OURS])) for name, own in times.items()}
    for name, seconds in times.items():
        figures = np.median(seconds), np.mean(seconds), np.percentile(seconds, 99)
        cells = "".join(f"{1e6 * figure:>11,.1f}" for figure in figures)
        print(f"  {name:<28}{cells}{ratios[name]:>9,.1f}", flush=True)
    return ratios


def closed_loops(compiled: bool) -> None:
    """Every solve of the paper's two experiments."""
    times: dict[str, list[float]] = {}
    for example in ("paper-single", "paper-double"):
        controller, cases = problems.closed_loop(example)
        for name, own in race(controller, linear_peers(controller, cases, compiled), cases).items():
            times.setdefault(name, []).extend(own)
    ratios = show("the paper's closed loops", times)
    at_least("median, against the paper's way", ratios[PAPER], 15_000)


def against_the_fastest(title: str, times: dict[str, list[float]]) -> None:
    """Print a class's table, and its median and p99 against the faster peer's."""
    show(title, times)
    for what, percent, target in (("median", 50, 30), ("p99", 99, 5)):
        figures = {name: np.percentile(own, percent) for name, own in times.items()}
        peer = min({DIRECT, CODE} & times.keys(), key=figures.__getitem__)
        at_least(f"{what}, against {peer}", figures[peer] / figures[OURS], target)


def against_daqp(controller: Controller, cases: list[problems.Arguments]) -> None:
    """Our whole call against DAQP's alone, on data that is built beforehand."""
    from benchmarks.peers.box_qp import BoxQp

    peer = BoxQp(Condensed(controller))
    built = [peer.build(*case) for case in cases]
    ours = [controller.solve(*case).inputs.ravel() for case in cases]
    peers = {"DAQP, fresh": peer.fresh, "DAQP, reused": peer.reused}
    times: dict[str, list[float]] = {name: [] for name in (OURS, *peers)}
    for _ in range(ROUNDS):
        times[OURS] += timed(controller.solve, cases)[0]
        for name, solve in peers.items():
            times[name] += timed(solve, built)[0]
    for name, solve in peers.items():
        worst = np.max([np.abs(solve(*data) - own) for data, own in zip(built, ours, strict=True)])
        if not worst <= 1e-5:
            sys.exit(f"{name} disagrees with hullmpc by {worst:.2g} of the input limit")
    ratios = show("box limits, on prebuilt data", times)
    at_least("median, against the faster DAQP", min(ratios[name] for name in peers), 1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", type=int, default=96, help="in each class (default: 96)")
    parser.add_argument("--only", default="", help="the classes whose names hold this text")
    parser.add_argument("--no-cvxpygen", action="store_true", help="leave out the generated code")
    parser.add_argument("--quick", action="store_true", help="leave cvxpy out of the classes")
    options = parser.parse_args()
    compiled = generated.AVAILABLE and not options.no_cvxpygen
    if not generated.AVAILABLE:
        print("CVXPYgen is left out: install the `bench` extra")
    if options.only in "closed loops":
        closed_loops(compiled)
    for title, kind in problems.LINEAR.items():
        if options.only in title:
            controller, cases = kind.controller(), kind.draw(options.problems)
            peers = linear_peers(controller, cases, compiled)
            if options.quick:
                del peers[PAPER], peers[DPP]
            against_the_fastest(title, race(controller, peers, cases))
            if controller.design.box and find_spec("daqp"):
                against_daqp(controller, cases)
            elif controller.design.box:
                print("DAQP is left out: install the `bench` extra")


if __name__ == "__main__":
    main()
