"""Published models in SI units, and the same scenarios in other units."""

import json
from pathlib import Path

import numpy as np

FOLDER = Path(__file__).parents[1] / "cases" / "vehicles"
VEHICLES = (
    "battery",
    "cartpole",
    "crazyflie-100hz",
    "cw-rendezvous",
    "oscillators",
    "platoon",
    "satellites",
)


def vehicle(name, /, **keys):
    """The scenario's mapping, with some of its top-level keys replaced."""
    return json.loads((FOLDER / f"{name}.json").read_text()) | keys


def matrices(name):
    model = vehicle(name)["defaults"]["model"]
    return tuple(np.array(model[key], float) for key in "ABC")


def converted(A, B, C, states, inputs):
    """The matrices for x' = states · x and u' = inputs · u."""
    return A * (states[:, None] / states), B * states[:, None] / inputs, C / states


def in_units(scenario, states, inputs):
    """A loaded scenario of like linear agents as a mapping, with x' and u' as in ``converted``."""
    design = scenario.design_of(0)
    A, B, C = converted(design.model.A, design.model.B, design.model.C, states, inputs)
    mapping = scenario.to_mapping()
    limit = design.input_limit * inputs
    mapping["defaults"] |= {
        "model": {"A": A.tolist(), "B": B.tolist(), "C": C.tolist()},
        "input_limit": limit.tolist() if design.box else float(limit[0]),
        "R": (design.R / np.outer(inputs, inputs)).tolist(),
    }
    for key in ("state_min", "state_max"):
        bound = getattr(design, key) * states
        mapping["defaults"][key] = [float(x) if np.isfinite(x) else None for x in bound]
    for agent in mapping["agents"]:
        agent["state"] = (agent["state"] * states).tolist()
    return mapping


def random_units(scenario, seed, orders=3):
    """Factors for the states and the inputs, each within ±``orders`` powers of ten."""
    design, random = scenario.design_of(0), np.random.default_rng(seed)
    n, m = design.model.n_states, design.model.n_inputs
    states, inputs = (10 ** random.uniform(-orders, orders, size) for size in (n, m))
    # A Euclidean limit ties the inputs to one unit.
    return states, inputs if design.box else np.full(m, inputs[0])
