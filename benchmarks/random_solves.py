"""Seeded random solves for the comparison of the solvers.

A model is drawn in natural units, and then each state and input gets a unit of its own. Each
solve is built around a witness, the least-norm plan to a point of its hull, and is scaled until
the witness uses a chosen share of the limits. Below a share of 1 the problem is feasible.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.linalg import block_diag, expm

from hullmpc.arrays import Array

#: Consecutive seeds share a model, so that a controller is built once for this many solves.
SOLVES_A_MODEL = 25
LONGEST = 200
FAMILIES = ("built-in", "chain", "chain", "damped", "oscillator", "stable", "unstable", "pendulum")
HULLS = ("general",) * 5 + ("flat", "flat", "thin", "thin", "repeated", "one", "one", "none")


@dataclass(frozen=True)
class Agent:
    """A controller's keys, with its model as matrices and the natural size of each state."""

    family: str
    keys: dict[str, Any]
    A: Array
    B: Array
    C: Array
    state_unit: Array  #: (n,), what goes with an output of 1
    standing: Array | None  #: (n, d), the state at rest at an output, if the model has one


@dataclass(frozen=True)
class Solve:
    """The arguments of one solve, and inputs that are feasible unless they exceed a limit."""

    seed: int
    agent: Agent
    state: Array
    neighbors: Array
    previous: Array
    witness: Array


def _held(A: Array, B: Array, dt: float) -> tuple[Array, Array]:
    """The zero-order hold. A state that nothing depends on keeps its exact column."""
    n = len(A)
    both = expm(dt * np.block([[A, B], [np.zeros((B.shape[1], n + B.shape[1]))]]))
    return np.where(A.any(axis=0), both[:n, :n], np.eye(n)), both[:n, n:]


def _axis(random: Generator, family: str, order: int, dt: float, growth: float) -> tuple:
    """A and B of one axis, whose first state is its output."""
    A, B = np.eye(order, k=1), np.eye(order)[:, -1:]
    if family == "damped":
        A[-1, -1] = -(10 ** random.uniform(-1, 0.5))
    elif family == "oscillator":
        A[1, 0] = -((random.uniform(0.05, 1) / dt) ** 2)
    elif family == "pendulum":
        A[1, 2], A[3, 2], B[1] = -random.uniform(0.2, 1), (np.log(growth) / dt) ** 2, 0.5
        A[1, 2] *= A[3, 2]
    elif random.random() < 0.5:
        return np.eye(order) + dt * A, dt * B
    return _held(A, B, dt)


def _matrices(random: Generator, family: str, d: int, horizon: int) -> tuple[Array, Array, Array]:
    """A, B and C in natural units. An unstable mode grows at most a thousandfold in a plan."""
    growth = min(1.2, 10 ** (random.uniform(0.5, 3) / horizon))
    if family in ("stable", "unstable"):
        n, m = d + random.integers(0, 4), d + random.integers(0, 2)
        A = np.eye(n) + 10 ** random.uniform(-1.5, -0.3) * random.normal(size=(n, n)) / np.sqrt(n)
        radius = growth if family == "unstable" else 1 - 10 ** random.uniform(-2.5, -0.5)
        A *= radius / np.abs(np.linalg.eigvals(A)).max()
        return A, random.normal(size=(n, m)), np.linalg.qr(random.normal(size=(n, d)))[0].T
    orders = {"chain": [1, 2, 2, 3, 3, 4], "damped": [2, 3], "oscillator": [2], "pendulum": [4]}
    order, dt = random.choice(orders[family]), 10 ** random.uniform(-1.5, 0)
    if family == "oscillator" and d == 2 and random.random() < 0.5:
        return *_axis(random, family, order, dt, growth), np.eye(2)
    axes = [_axis(random, family, order, dt, growth) for _ in range(d)]
    A, B = (block_diag(*parts) for parts in zip(*axes, strict=True))
    if random.random() < 0.4:
        m = d + random.integers(0, 2)
        B = B @ (np.eye(d, m) + 0.3 * random.normal(size=(d, m)))
    return A, B, np.eye(len(A))[::order]


def _weight(random: Generator, size: int) -> Array:
    if random.random() < 0.6:
        return np.eye(size)
    root = random.normal(size=(size, size))
    return root @ root.T / size + 0.3 * np.eye(size)


@lru_cache(maxsize=4)
def random_agent(seed: int) -> Agent:
    """The model, limits and weights that ``SOLVES_A_MODEL`` solves share."""
    random = np.random.default_rng([seed, 0])
    family = str(random.choice(FAMILIES))
    d = int(random.choice([1, 1, 2, 2, 2, 2, 3, 3, 3, 4]))
    d = min(d, 2) if family == "pendulum" else d
    horizon = round(LONGEST ** random.random())
    box = random.random() < 0.5
    if family == "built-in":
        order = random.integers(1, 3)
        model: Any = ("single_integrator", "double_integrator")[order - 1]
        A = np.eye(order * d) + np.eye(order * d, k=d)
        B, C = np.eye(order * d)[:, -d:], np.eye(order * d)[:d]
        states, inputs, length = np.ones(len(A)), np.ones(d), 1.0
    else:
        A, B, C = _matrices(random, family, d, horizon)
        states, length = 10 ** random.uniform(-3, 3, len(A)), 10 ** random.uniform(-2, 2)
        inputs = np.resize(10 ** random.uniform(-3, 3, B.shape[1] if box else 1), B.shape[1])
    n, m = B.shape
    horizon = max(horizon, -(-n // min(m, d)) + (family != "built-in") * 2)
    holds = family in ("built-in", "chain", "damped", "pendulum")
    standing = states[:, None] * C.T / length if holds else None
    ratio = 10 ** random.uniform(-8, 2)
    Q, R = _weight(random, d) / length**2, ratio * _weight(random, m) / np.outer(inputs, inputs)
    if random.random() < 0.2:  # Weights that were chosen without a thought for the units.
        Q, R = np.eye(d), min(ratio, 1.0) * np.eye(m)
    limit = random.uniform(0.3, 1, m if box else 1) * 10 ** random.uniform(-1, 1)
    keys = {
        "dimension": d,
        "horizon": int(horizon),
        "input_limit": limit * inputs,
        "input_norm": "box" if box else "euclidean",
        "Q": Q,
        "R": R,
        "contraction": float(random.choice([0, 0.1, 0.5, 0.8, 0.8, 0.95])),
        "terminal": "rest" if random.random() < (0.65 if holds else 0.1) else "free",
        "lexicographic": {
            "when": str(random.choice(["boundary"] * 7 + ["never"] * 2 + ["always"])),
            "tolerance": float(random.choice([1e-5, 1e-5, 1e-3, 1e-1])),
        },
    }
    if random.random() < 0.35:
        # Bounds at a share of what the limit can do in a part of the horizon.
        pushes = [np.abs(np.linalg.matrix_power(A, k) @ B) for k in range(max(n, horizon // 3))]
        room = np.sum(pushes, axis=(0, 2)) * limit.min() * 10 ** random.uniform(-1.3, 0, (2, n))
        room[:, random.random(n) < 0.4] = np.inf
        room[random.random((2, n)) < 0.15] = np.inf
        keys |= {"state_min": -room[0] * states, "state_max": room[1] * states}
    A, B, C = A * (states[:, None] / states), states[:, None] * B / inputs, length * C / states
    keys["model"] = model if family == "built-in" else {"A": A, "B": B, "C": C}
    return Agent(family, keys, A, B, C, states / length, standing)


@lru_cache(maxsize=4)
def _responses(seed: int) -> tuple[Array, Array]:
    """The powers of A, (M + 1, n, n), and x(M) for each input at its limit, (n, M·m)."""
    agent = random_agent(seed)
    powers = [np.eye(len(agent.A))]
    for _ in range(agent.keys["horizon"]):
        powers.append(agent.A @ powers[-1])
    pushes = [power @ agent.B * agent.keys["input_limit"] for power in powers[-2::-1]]
    return np.array(powers), np.hstack(pushes)


def _witness(seed: int, state: Array, output: Array) -> tuple[Array, Array]:
    """The least-norm inputs (M, m) that end at an output, at rest if asked, and their states."""
    agent, (powers, pushes) = random_agent(seed), _responses(seed)
    rows, wanted = agent.C, output
    if agent.keys["terminal"] == "rest":
        rows = np.eye(len(state))
        wanted = 0 * state if agent.standing is None else agent.standing @ output
    effects = rows @ pushes
    sizes = np.linalg.norm(effects, axis=1) + 1e-300
    missing = wanted - rows @ powers[-1] @ state
    shares = np.linalg.lstsq(effects / sizes[:, None], missing / sizes, rcond=None)[0]
    inputs = shares.reshape(agent.keys["horizon"], -1) * agent.keys["input_limit"]
    states = [state]
    for push in inputs @ agent.B.T:
        states.append(agent.A @ states[-1] + push)
    return inputs, np.array(states)


def _neighbors(random: Generator, kind: str, toward: Array) -> Array:
    """Points that have the mean ``toward`` together with the origin."""
    d = len(toward)
    count = {"one": 1, "none": 0}.get(kind, random.integers(2, 9))
    around = random.normal(size=(count, d)) * np.linalg.norm(toward) * 10 ** random.uniform(-1, 0.5)
    if kind in ("flat", "thin"):
        axes = np.linalg.qr(np.column_stack([toward, random.normal(size=(d, d))]))[0].T
        widths = np.ones(d)
        widths[random.integers(1, max(d, 2)) :] = 10 ** random.uniform(-7, -2) * (kind == "thin")
        around = (around * widths) @ axes
    if kind == "repeated":
        around = around[random.integers(0, count, count + 3)]
    return around + (toward * (len(around) + 1) - around.sum(axis=0)) / max(len(around), 1)


def random_solve(seed: int) -> Solve:
    """The solve with this number."""
    model_seed = seed // SOLVES_A_MODEL
    agent, random = random_agent(model_seed), np.random.default_rng([seed, 1])
    keys, (d, n), kind = agent.keys, agent.C.shape, str(random.choice(HULLS))
    duration = keys["horizon"] ** -random.random()
    state = random.normal(size=n) * agent.state_unit
    if agent.standing is not None:
        moving = random.choice([0, 0.1, 1]) * duration
        state = moving * (state - agent.standing @ agent.C @ state)
    own = agent.C @ state
    trip = random.normal(size=d) * (kind != "none")
    if random.random() < 0.2:  # Near consensus, while the agent may still swing widely.
        trip *= 10 ** random.uniform(-7, -1)
    inputs, states = _witness(model_seed, state, own + trip)
    if keys["terminal"] == "rest" and agent.standing is None:
        trip, kind = -own, "general" if kind == "none" else kind
    rate = keys["contraction"] * random.uniform(0, 0.95) * random.integers(0, 2)
    neighbors = own + _neighbors(random, kind, trip / (1 - rate))

    loads = np.linalg.norm(
        inputs / keys["input_limit"], np.inf if keys["input_norm"] == "box" else 2, axis=1
    )
    bounds = [states / keys[key] for key in ("state_min", "state_max") if key in keys]
    used = max([loads.max(), *(shares.max() for shares in bounds)])
    low, high = random.choice(
        [(0.6, 0.999), (0.05, 0.6), (1e-6, 0.05), (1, 3)], p=[0.3, 0.35, 0.25, 0.1]
    )
    factor = low * (high / low) ** random.random() / (used or 1.0)
    state, neighbors, inputs = factor * state, factor * neighbors, factor * inputs
    previous = inputs[random.integers(len(inputs))] * random.choice([0, 0, 1, -1])
    if agent.standing is not None and not bounds:
        away = random.normal(size=d) * factor * random.choice([0, 1, 100])
        state, neighbors = state + agent.standing @ away, neighbors + away
    return Solve(seed, agent, state, neighbors, previous, inputs)
