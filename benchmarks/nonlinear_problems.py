"""Seeded nonlinear problems that are hard: they have several local optima, or no plan at all."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hullmpc import Controller, NonlinearModel
from hullmpc.arrays import Array


def _bicycle(state: Array, applied: Array) -> list[float]:
    x, y, heading, speed = state
    along = [x + speed * np.cos(heading), y + speed * np.sin(heading)]
    return [*along, heading + speed * np.tan(0.6 * applied[1]), speed + applied[0]]


def _current(state: Array, applied: Array) -> Array:
    return np.asarray(state + applied + 0.2 * np.sin(state[::-1]))


def _drone(state: Array, applied: Array) -> Array:
    velocity = state[3:]
    drag = 0.3 * np.sqrt(velocity @ velocity + 1e-2) * velocity
    return np.concatenate([state[:3] + velocity, velocity + applied - drag])


BICYCLE = NonlinearModel(
    _bicycle, name="bicycle", states=["x", "y", "heading", "speed"], inputs=2, heading="heading"
)
CURRENT = NonlinearModel(_current, name="current", states=2, inputs=2)
DRONE = NonlinearModel(_drone, name="drone", states=6, inputs=3, outputs=3)


@dataclass(frozen=True)
class HardClass:
    """Agents with any heading and up to five neighbors, within ``spread`` of a ``place``."""

    keys: dict[str, Any] = field(default_factory=dict)
    spread: float = 4
    place: tuple[float, ...] = (0,)

    def controller(self) -> Controller:
        """By default a unicycle over 11 steps."""
        return Controller(**{"model": "unicycle", "horizon": 11} | self.keys)

    def draw(self, number: int) -> list[tuple[Array, Array, Array]]:
        """States, neighbors and last inputs. Every third agent starts from standing still."""
        model, random, found = self.controller().design.model, np.random.default_rng(0), []
        for index in range(number):
            shape = (1 + random.integers(1, 6), model.dimension)
            points = random.uniform(-self.spread, self.spread, shape) + self.place
            pace = 0.2 * min(self.spread, 1) * (index % 3)
            state = np.append(points[0], pace * random.normal(size=model.n_states - shape[1]))
            if model.heading is not None:
                state[model.heading] = random.uniform(-np.pi, np.pi)
            found.append((state, points[1:], pace * random.normal(size=model.n_inputs)))
        return found


_ROOM = {"state_min": [-2, -2, -3.5], "state_max": [2, 2, 3.5]}
HARD = {
    "any heading": HardClass(),
    "box limits": HardClass({"input_norm": "box", "input_limit": [0.6, 0.3]}),
    "state bounds": HardClass(_ROOM, 2),
    "horizon 2": HardClass({"horizon": 2}, 2),
    "horizon 4": HardClass({"horizon": 4}),
    "horizon 40": HardClass({"horizon": 40}, 20),
    "sluggish, with a second stage": HardClass({"horizon": 6, "Q": 1e-3}, 2),
    "no contraction left": HardClass({"contraction": 0}),
    "a fleet of 1 mm": HardClass(spread=1e-3),
    "a fleet of 10 nm": HardClass(spread=1e-8),
    "map coordinates": HardClass(spread=0.1, place=(691000, 5334000)),
    "too far apart": HardClass({"horizon": 6}, 25),
    "a bicycle": HardClass({"model": BICYCLE, "horizon": 12}),
    "a boat in a current": HardClass({"model": CURRENT, "horizon": 6}),
    "a drone with drag": HardClass({"model": DRONE, "horizon": 10}),
}
