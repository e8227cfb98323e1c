"""Changes of formation to test with, and a check of their distances that shares no code."""

import numpy as np
from scipy.spatial.distance import cdist, pdist

DRONE = {"model": "point_mass", "input_norm": "box", "input_limit": 2, "speed_limit": 1.5}


def mission(starts, goals, separation=0.3, defaults=DRONE, **keys):
    """Agents that go from their starts to their goals."""
    pairs = zip(np.asarray(starts).tolist(), np.asarray(goals).tolist(), strict=True)
    return {
        "dt": 0.2,
        "defaults": defaults,
        "agents": [{"position": start, "goal": goal} for start, goal in pairs],
        "separation": separation,
        "stop": {"diameter": 1e-4, "steps": 3},
        **keys,
    }


def circle(count, radius):
    angles = 2 * np.pi * np.arange(count) / count
    return radius * np.column_stack([np.cos(angles), np.sin(angles)])


def crossing(count, radius=1.5, **keys):
    """Agents on a circle that each go to the opposite place."""
    return mission(circle(count, radius), -circle(count, radius), **keys)


def scattered(count, sides, apart, random):
    """Points in a box, no two closer than ``apart``."""
    points = random.uniform(0, sides, (1, len(sides)))
    while len(points) < count:
        point = random.uniform(0, sides, (1, len(sides)))
        if cdist(point, points).min() >= apart:
            points = np.vstack([points, point])
    return points


def sampled_clearance(run, samples=20):
    """The smallest distance, in separations, at many instants between the inner steps."""
    scenario = run.scenario
    outputs = scenario.outputs(run.trajectory) + scenario.offsets
    bends = np.zeros_like(outputs[1:])
    for agent in range(len(run.agents)):
        if scenario.design_of(agent).model.name == "point_mass":
            inputs = run.inputs[:, agent, :, : scenario.dimension]
            bends[:, agent] = scenario.dt**2 / 2 * inputs.reshape(-1, scenario.dimension)
    return min(
        pdist(points / scenario.separation).min()
        for s in np.linspace(0, 1, samples + 1)
        for points in (1 - s) * outputs[:-1] + s * outputs[1:] - s * (1 - s) * bends
    )


def mixed_crossing():
    """Four kinds of vehicle, two of them nonlinear, that cross a circle."""
    scenario = crossing(4, defaults={"input_limit": 1.5}, horizon=30)
    unicycle, single, mass, car = scenario["agents"]
    unicycle |= {"model": "unicycle", "heading": 3}
    single["model"], mass["model"] = "single_integrator", "point_mass"
    car |= {"model": {"name": "bicycle", "wheelbase": 0.3}, "heading": 1.5}
    car |= {"input_norm": "box", "input_limit": [1.5, 0.7]}
    return scenario


def blocked(**keys):
    """The two ends of a path must trade sides, but their hulls do not reach past each other."""
    starts = [[-0.16, 0], [-0.1, 2], [0.1, -2], [0.16, 0]]
    offsets = [[0.16, 0], [0, 2], [0, -2], [-0.16, 0]]
    return {
        "dt": 0.2,
        "defaults": DRONE,
        "agents": [{"position": p, "offset": o} for p, o in zip(starts, offsets, strict=True)],
        "graph": "path",
        "separation": 0.3,
        **keys,
    }


def in_a_corridor(width=0.2):
    """Two agents swap places between walls, which by default leave no room to pass."""
    low, high = ([None, side * width / 2, None, None] for side in (-1, 1))
    drone = DRONE | {"state_min": low, "state_max": high}
    return mission([[-1, 0], [1, 0]], [[1, 0], [-1, 0]], defaults=drone)


def turning_over(count, **keys):
    """A formation that the fleet agrees on, in which every agent belongs on the opposite side."""
    return {
        "dt": 0.2,
        "defaults": DRONE,
        "agents": [{"position": start} for start in circle(count, 1.7).tolist()],
        "formation": {"points": (-circle(count, 1)).tolist(), "assign": False},
        "graph": "ring",
        "separation": 0.3,
        **keys,
    }
