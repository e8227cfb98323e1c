"""Changes of formation for the benchmark of `separation`: published ones, and seeded ones."""

import json
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from hullmpc.arrays import Array

Mission = dict[str, Any]
SEPARATION, DOWNWASH = 0.3, [0.3, 0.3, 0.6]
#: The published missions' limits, on each axis.
_ACCELERATION, _SPEED = [2, 2, 1], 1
_ROOM = [-1.5, -1.5, 0.2], [1.5, 1.5, 2.2]
_FLOOR = [None, None, 0], [None] * 3


def _drones(
    dimension: int, walls: tuple[list[Any], list[Any]] | None = None, separation: Any = SEPARATION
) -> Mission:
    low, high = walls or ([None] * dimension,) * 2
    drone = {
        "model": "point_mass",
        "input_norm": "box",
        "input_limit": _ACCELERATION[:dimension],
        "state_min": low + [-_SPEED] * dimension,
        "state_max": high + [_SPEED] * dimension,
    }
    stop = {"diameter": 1e-3, "steps": 600}
    return {"dt": 0.2, "defaults": drone, "separation": separation, "stop": stop}


def _agents(starts: Array, goals: Array | None = None) -> Mission:
    agents = [{"position": start} for start in starts.tolist()]
    if goals is not None:
        agents = [each | {"goal": goal} for each, goal in zip(agents, goals.tolist(), strict=True)]
    return {"agents": agents}


def _scattered(count: int, sides: list[float], apart: float, random: np.random.Generator) -> Array:
    points, found = np.full((count, len(sides)), np.inf), 0
    while found < count:
        point = random.uniform(0, sides)
        if np.linalg.norm(points - point, axis=1).min() >= apart:
            points[found], found = point, found + 1
    return points


def published(file: Path) -> dict[int, list[Mission]]:
    """The missions of lsc_planner by their size, from lines of JSON with `start` and `goal`."""
    found = defaultdict(list)
    for line in map(json.loads, file.read_text().splitlines()):
        agents = _agents(np.array(line["start"]), np.array(line["goal"]))
        found[len(line["start"])].append(_drones(3, _ROOM, DOWNWASH) | agents)
    return found


def to_a_circle(file: Path, assign: bool) -> Mission:
    """The drones of a Crazyswarm file take off from the floor to a circle of 3 m radius."""
    formation = {"circle": 3, "at": [0, 0, 1], "assign": assign}
    return _drones(3, _FLOOR) | {"agents": {"file": str(file.resolve())}, "formation": formation}


def cube(count: int, seed: int, assign: bool = False) -> Mission:
    """From random starts to random places, at one drone a cubic meter."""
    random, sides = np.random.default_rng(seed), [count ** (1 / 3)] * 3
    starts, places = (_scattered(count, sides, 0.61, random) for _ in range(2))
    formation = {"points": places.tolist(), "at": "given", "assign": assign}
    return _drones(3, separation=DOWNWASH) | _agents(starts) | {"formation": formation}


def to_a_line(side: int) -> Mission:
    """A square grid takes off to one line. Its rows must merge, which no assignment avoids."""
    starts = 0.5 * np.array([[x, y, 0] for x in range(side) for y in range(side)], float)
    formation = {"line": 0.4, "at": [side / 4, side / 4, 2]}
    return _drones(3, _FLOOR, DOWNWASH) | _agents(starts) | {"formation": formation}


def square(seed: int) -> Mission:
    """Sixty planar agents, from random starts to random goals in a square of 4 m."""
    random = np.random.default_rng(seed)
    return _drones(2) | _agents(*(_scattered(60, [4, 4], 0.305, random) for _ in range(2)))


def crossing(count: int) -> Mission:
    """Planar agents on a circle, 0.4 m apart or more, that each go to the opposite place."""
    angles = 2 * np.pi * np.arange(count) / count
    starts = max(2, 0.4 * count / (2 * np.pi)) * np.column_stack([np.cos(angles), np.sin(angles)])
    return _drones(2) | _agents(starts, -starts)


def by_consensus(graph: str, seed: int) -> Mission:
    """From a square of 4 m, 6 to 16 agents agree on a shape. Half of the seeds assign no places."""
    random = np.random.default_rng(seed)
    count = int(random.integers(6, 17))
    shapes = {"circle": max(0.6, 0.08 * count)}, {"grid": 0.5}, {"line": 0.45}
    graphs = {
        "ring": "ring",
        "radius": {"radius": 3},
        "switching": {"random": {"probability": 0.25, "seed": seed}},
    }
    keys = {"formation": shapes[seed % 3] | {"assign": bool(seed % 2)}, "graph": graphs[graph]}
    return _drones(2) | _agents(_scattered(count, [4, 4], 0.45, random)) | keys
