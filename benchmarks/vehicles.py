"""Long horizons and real vehicles: the whole Python call of a solve, beside Clarabel's.

Clarabel runs in the faster of its two forms. Where the inputs are cheap, very different ones cost
almost the same, so two plans are compared by rolling them out: by their costs and violations.
"""

import argparse
import json
import sys
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import nnls

from benchmarks.peers.scaled import Scaled
from benchmarks.problems import Arguments, ProblemClass
from benchmarks.solves import DIRECT, OURS, show
from benchmarks.timing import at_least, timed
from hullmpc.arrays import Array
from hullmpc.control.controller import Controller

CASES = Path(__file__).resolve().parents[1] / "tests" / "cases" / "vehicles"
#: The largest relative difference of two costs, and the largest violation in units of its size.
AGREEMENT = 1e-6
#: A fleet is a ring of this many agents, and its problems are those of this many first steps.
AGENTS, STEPS = 4, 3
TURN, ROUNDS = 4, 3


@dataclass(frozen=True)
class Vehicle:
    """A controller's keys, and the usual size of each state. The outputs are the first states."""

    keys: dict[str, Any]
    sizes: tuple[float, ...]
    neighbors: int = 2
    #: The kinds of constraint that must be active. Without them, the problems come from fleets.
    active: frozenset[str] = frozenset()
    pushes: float | None = None  #: as in ``ProblemClass``

    def controller(self) -> Controller:
        """Without the second stage, which the peer does not have."""
        return Controller(**self.keys, lexicographic="never")

    def peer(self, condensed: bool) -> Scaled:
        """Clarabel in one of its forms."""
        design, horizon = self.controller().design, self.keys["horizon"]
        return Scaled(design, horizon, np.array(self.sizes), self.neighbors, condensed)

    def draw(self, number: int) -> list[Arguments]:
        """Seeded problems. Clarabel drives the fleets, so that they do not depend on hullmpc."""
        if self.active:
            wanted, heard = self.active.issubset, (self.neighbors,)
            kind = ProblemClass(self.keys, self.sizes[0], wanted, heard, self.pushes)
            return kind.draw(number)
        model, solve = self.controller().design.model, self.peer(condensed=False)
        random, found, d = np.random.default_rng(0), list[Arguments](), model.dimension
        while len(found) < number:
            states = np.zeros((AGENTS, model.n_states))
            states[:, :d] = random.uniform(-1, 1, (AGENTS, d)) * self.sizes[:d]
            previous = np.zeros((AGENTS, model.n_inputs))
            for _ in range(STEPS):
                heard = np.stack([np.roll(states[:, :d], side, axis=0) for side in (1, -1)], axis=1)
                found += zip(states, heard, previous, strict=True)
                inputs = np.array([solve(*case) for case in found[-AGENTS:]])
                states, previous = model.rollout(states, inputs)[:, -1], inputs[:, -1]
        return found[:number]


def _published(name: str, horizon: int) -> dict[str, Any]:
    """The keys of a scenario, with the horizon that ``auto`` gives it."""
    return json.loads((CASES / f"{name}.json").read_text())["defaults"] | {"horizon": horizon}


_SPEEDS = {
    "model": "double_integrator",
    "dimension": 3,
    "horizon": 40,
    "state_min": [None] * 3 + [-2] * 3,
    "state_max": [None] * 3 + [2] * 3,
}
_DRONE = {
    "model": "point_mass",
    "dimension": 3,
    "input_limit": 3,
    "input_rate_limit": 4,
    "speed_limit": 2,
}
_SPEED_AND_RATE = frozenset({"speed", "rate"})
CLASSES = {
    "point mass, 5 Hz": Vehicle(
        _DRONE | {"dt": 0.2, "horizon": 40}, (6,) * 3 + (2,) * 3, 4, _SPEED_AND_RATE, 0.2
    ),
    "point mass, 20 Hz": Vehicle(
        _DRONE | {"dt": 0.05, "horizon": 200}, (10,) * 3 + (2,) * 3, 4, _SPEED_AND_RATE, 0.05
    ),
    "3-D, input ball and speeds": Vehicle(
        _SPEEDS, (25,) * 3 + (2,) * 3, 6, frozenset({"inputs", "states"})
    ),
    "Crazyflie": Vehicle(
        _published("crazyflie-100hz", 159), (1,) * 3 + (0.15,) * 3 + (1,) * 3 + (5,) * 3
    ),
    "satellites": Vehicle(_published("satellites", 65), (1500, 1500, 1, 1)),
}


def judge(controller: Controller, sizes: Array, case: Arguments, inputs: Array) -> Array:
    """Roll out the inputs. Return their cost and their largest violation, in units of its size."""
    design, (state, neighbors, previous) = controller.design, case
    model: Any = design.model
    path = [state]
    for applied in inputs:
        path.append(model.A @ path[-1] + model.B @ applied)
    states, points = np.array(path), np.vstack([model.C @ state, neighbors])
    errors = states @ model.C.T - points.mean(axis=0)
    changes = np.diff(inputs, axis=0, prepend=[previous])
    cost = (errors[:-1] @ design.Q * errors[:-1]).sum() + (changes @ design.R * changes).sum()
    corners = np.vstack([(points - model.C @ states[-1]).T / sizes[0], np.ones(len(points))])
    first, last = np.linalg.norm(errors[[0, -1]], axis=1)
    violations = [
        design.input_load(inputs).max() - 1,
        (np.maximum(states[1:] - design.state_max, design.state_min - states[1:]) / sizes).max(),
        nnls(corners, np.eye(len(corners))[-1])[1],
        (last - design.contraction * first) / sizes[0],
        np.abs((model.A @ states[-1] - states[-1]) / sizes).max(),
    ]
    if (rate := design.given.input_rate_limit) is not None:
        violations.append((np.abs([*changes, inputs[-1]]) / design.dt / rate).max() - 1)
    if speed := design.given.speed_limit:
        violations.append(np.linalg.norm(states[1:, model.velocity], axis=1).max() / speed - 1)
    return np.array([cost, np.max(violations)])


def faster_form(vehicle: Vehicle, cases: list[Arguments]) -> Scaled:
    """Try both of Clarabel's forms on one problem, twice, as the first call builds the solver."""
    forms = {"sparse": vehicle.peer(condensed=False), "condensed": vehicle.peer(condensed=True)}
    seconds = {name: min(timed(solve, cases[:1] * 2)[0]) for name, solve in forms.items()}
    print(
        "\nClarabel's forms:", ", ".join(f"{name} {1e3 * s:,.2f} ms" for name, s in seconds.items())
    )
    return forms[min(seconds, key=seconds.__getitem__)]


def compare(title: str, vehicle: Vehicle, number: int, quick: bool) -> None:
    """Print one class's table. Exits if the two solvers' plans are not equally good."""
    controller, cases, sizes = vehicle.controller(), vehicle.draw(number), np.array(vehicle.sizes)
    peer = vehicle.peer(condensed=False) if quick else faster_form(vehicle, cases)
    for solve in (controller.solve, peer):
        solve(*cases[-1])
    paths = Counter[str]()
    times: dict[str, list[float]] = {OURS: [], DIRECT: []}
    worst = np.zeros(3)
    for first in range(0, len(cases), TURN):
        turn = cases[first : first + TURN]
        for _ in range(ROUNDS):
            seconds, plans = timed(controller.solve, turn)
            times[OURS] += seconds
            seconds, answers = timed(peer, turn)
            times[DIRECT] += seconds
        for case, plan, inputs in zip(turn, plans, answers, strict=True):
            ours, theirs = (judge(controller, sizes, case, each) for each in (plan.inputs, inputs))
            worst = np.maximum(worst, [abs(ours[0] / theirs[0] - 1), ours[1], theirs[1]])
            paths[plan.path] += 1
    at_least(f"against {DIRECT}", show(title, times)[DIRECT], 10)
    print(
        f"costs within {worst[0]:.1e}; violations {worst[1]:.1e} ({OURS}) and "
        f"{worst[2]:.1e} ({DIRECT}); methods {dict(paths)}"
    )
    if not worst.max() <= AGREEMENT:
        sys.exit(f"{DIRECT} and {OURS} disagree by more than {AGREEMENT:g}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", type=int, default=48, help="in each class (default: 48)")
    parser.add_argument("--only", default="", help="the classes whose names hold this text")
    parser.add_argument("--quick", action="store_true", help="take the sparse form, untried")
    options = parser.parse_args()
    for title, vehicle in CLASSES.items():
        if options.only in title:
            compare(title, vehicle, options.problems, options.quick)


if __name__ == "__main__":
    main()
