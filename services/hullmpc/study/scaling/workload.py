"""The generated scenario, in which only the fleet's size and the graph's degree vary."""

import math
from typing import Any

import networkx as nx
import numpy as np

SIDE = 10.0
"""Agents start in a square with this side."""

HORIZON = math.ceil(SIDE * math.sqrt(2))
"""The ``auto`` horizon of the square's diagonal: feasible, and the same, at every size."""

TARGET_DIAMETER = 1e-6


GRAPHS = {
    "regular": "a random connected graph in which every agent has the same number of neighbors",
    "nearest": "a graph in which, at each step, every agent hears a fixed number of its nearest",
}
"""The first has no parts that hosts could keep to themselves. The second has, and soon splits."""


def possible_degree(agents: int, degree: int, graph: str = "regular") -> int:
    """The largest degree up to the wanted one that all agents of a fleet can have at once."""
    degree = min(degree, agents - 1)
    return degree - agents * degree % 2 if graph == "regular" else degree


def regular_graph(agents: int, degree: int, seed: int) -> list[tuple[int, int]]:
    """The links of a random connected graph in which every agent has ``degree`` neighbors.

    From degree 3 such a graph mixes in O(log N) steps. With degree 2 it is a ring, and takes O(N²).
    """
    if degree <= 2:
        return sorted(nx.cycle_graph(agents).edges)
    random = np.random.default_rng(seed)
    if 2 * degree >= agents:
        # Drawing a dense graph almost never succeeds. Its complement is sparse, and with this many
        # neighbors any two agents are linked or share one.
        absent = nx.random_regular_graph(agents - 1 - degree, agents, seed=random)
        return sorted(nx.complement(absent).edges)
    while not nx.is_connected(graph := nx.random_regular_graph(degree, agents, seed=random)):
        pass
    return sorted(graph.edges)


def workload(
    agents: int, degree: int, steps: int, seed: int, graph: str = "regular"
) -> dict[str, Any]:
    """A scenario of single integrators in the plane, on one of the ``GRAPHS``."""
    scenario = {
        "name": f"scaling-{agents}-agents-degree-{degree}",
        "horizon": HORIZON,
        "stop": {"diameter": TARGET_DIAMETER, "steps": steps},
    }
    if graph == "nearest":
        scattered = {"count": agents, "dimension": 2, "extent": SIDE / 2, "seed": seed}
        return scenario | {"agents": {"random": scattered}, "graph": {"nearest": degree}}
    positions = np.random.default_rng(seed).uniform(-SIDE / 2, SIDE / 2, (agents, 2))
    links = [(a + 1, b + 1) for a, b in regular_graph(agents, degree, seed)]
    return scenario | {
        "agents": [{"position": position} for position in positions.tolist()],
        "graph": {"schedule": [[edge for a, b in links for edge in ([a, b], [b, a])]]},
    }
