"""The whole Python call of a unicycle's solve, beside CasADi's Opti."""

import argparse
from typing import Any

from benchmarks import problems
from benchmarks.peers.opti import Opti
from benchmarks.solves import REBUILT, race, show
from benchmarks.timing import at_least

REUSED = "Opti, reused"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", type=int, default=48, help="in each class (default: 48)")
    options = parser.parse_args()
    controller = problems.NONLINEAR.controller()
    peers: dict[str, Any] = {REBUILT: Opti(controller, False), REUSED: Opti(controller, True)}
    ratios = show("a unicycle", race(controller, peers, problems.NONLINEAR.draw(options.problems)))
    at_least(f"against {REUSED}", ratios[REUSED], 4)


if __name__ == "__main__":
    main()
