"""The benchmarks' problems: seeded, and sorted into classes by what is active at their optimum."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

import hullmpc
from hullmpc.arrays import Array
from hullmpc.control.controller import Controller
from hullmpc.control.plan import Plan

#: A state, the neighbors' outputs and the last input.
Arguments = tuple[Array, Array, Array]
_TIGHT = 1 - 1e-7


@dataclass(frozen=True)
class ProblemClass:
    """Problems of one design, with neighbors about ``spread`` away, kept if they are ``wanted``."""

    keys: dict[str, Any]
    spread: float
    wanted: Callable[[set[str]], bool]
    neighbors: tuple[int, ...] = (2,)
    pushes: float | None = None  #: the size of the last input; by default 2% of the spread

    def controller(self) -> Controller:
        """By default the paper's: planar single integrators over 11 steps."""
        return Controller(**{"horizon": 11, "lexicographic": "never"} | self.keys)

    def draw(self, number: int) -> list[Arguments]:
        """The first problems that belong to the class."""
        controller, random = self.controller(), np.random.default_rng(0)
        model, found = controller.design.model, list[Arguments]()
        for _ in range(200 * number):
            heard = self.neighbors[len(found) % len(self.neighbors)]
            points = random.uniform(-self.spread, self.spread, (heard + 1, model.dimension))
            state = np.append(points[0], np.zeros(model.n_states - model.dimension))
            if model.heading is not None:  # Facing the others, where the optimum is the only one.
                ahead = points.mean(axis=0) - points[0]
                state[model.heading] = np.arctan2(ahead[1], ahead[0]) + random.uniform(-0.7, 0.7)
            previous = random.normal(size=model.n_inputs) * (self.pushes or 0.02 * self.spread)
            problem = state, points[1:], previous
            try:
                plan = controller.solve(*problem)
            except hullmpc.Infeasible:
                continue
            if self.wanted(active(controller, problem, plan)):
                found.append(problem)
                if len(found) == number:
                    return found
        raise RuntimeError("too few of the random problems belong to the class")


def active(controller: Controller, problem: Arguments, plan: Plan) -> set[str]:
    """Which kinds of constraint hold with equality."""
    design, own = controller.design, controller.output(problem[0])
    center = np.vstack([own, problem[1]]).mean(axis=0)
    distance, left = np.linalg.norm([own - center, plan.terminal_output - center], axis=1)
    changes = np.abs(np.diff(plan.inputs, axis=0, prepend=[problem[2]])) / design.dt
    rate, speed = design.given.input_rate_limit, design.given.speed_limit
    velocities = plan.states[1:, design.model.velocity]
    tests = {
        "rate": rate is not None and (changes > rate * _TIGHT).any(),
        "speed": speed and np.linalg.norm(velocities, axis=1).max() > speed * _TIGHT,
        "inputs": design.input_load(plan.inputs).max() > _TIGHT,
        "states": (np.abs(plan.states[1:]) > design.state_max * _TIGHT).any(),
        "end": plan.interiority < 1e-9 * distance or left > design.contraction * distance * _TIGHT,
        "second stage": plan.lexicographic,
    }
    return {kind for kind, holds in tests.items() if holds}


def _only(*kinds: str) -> Callable[[set[str]], bool]:
    return lambda found: found == set(kinds)


def _any(_: set[str]) -> bool:
    return True


_SPEEDS = {
    "model": "double_integrator",
    "horizon": 12,
    "state_min": [None, None, -0.5, -0.5],
    "state_max": [None, None, 0.5, 0.5],
}
LINEAR = {
    "nothing active": ProblemClass({}, 1.5, _only()),
    "Euclidean limits active": ProblemClass({}, 6, _only("inputs")),
    "box limits active": ProblemClass({"input_norm": "box"}, 6, _only("inputs")),
    "state bounds active": ProblemClass(_SPEEDS, 3, _only("states")),
    "hull or contraction active": ProblemClass({"R": 200}, 4, _only("end")),
    "the same, unequal weights": ProblemClass({"R": [200, 100]}, 4, _only("end")),
    "lexicographic stage": ProblemClass(
        {"R": 200, "lexicographic": "boundary"}, 0.2, lambda found: "second stage" in found
    ),
    "one neighbor": ProblemClass({}, 5, _any, (1,)),
    "changing neighbor count": ProblemClass({}, 4, _any, (3, 8, 1, 5, 2, 7, 4, 6)),
    "3-D, six neighbors": ProblemClass({"dimension": 3}, 3, _any, (6,)),
}
NONLINEAR = ProblemClass({"model": "unicycle"}, 4, _any)


def closed_loop(name: str) -> tuple[Controller, list[Arguments]]:
    """A bundled example's controller, and every problem that its run solves."""
    run = hullmpc.simulate(name)
    scenario, problems = run.scenario, []
    for step, graph in enumerate(run.graphs):
        previous = run.inputs[step - 1, :, -1] if step else np.zeros_like(run.inputs[0, :, -1])
        for agent, state in enumerate(run.states[step]):
            problems.append((state, run.outputs[step, graph.hears(agent)], previous[agent]))
    return Controller.from_design(scenario.design_of(0), run.horizon), problems
