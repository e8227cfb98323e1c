"""Seeded random problems, and the method's equations to put their answers back into."""

import functools
import pickle
from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

import hullmpc

HULLS = ("general", "general", "general", "flat", "thin", "repeated", "one", "none")


@functools.lru_cache(maxsize=8)
def _design(pickled_keys):
    """Kept by the keys' values, since tests change the keys of a sample."""
    return hullmpc.Controller(**pickle.loads(pickled_keys)).design


@dataclass
class Sample:
    keys: dict
    state: np.ndarray
    neighbors: np.ndarray
    previous: np.ndarray

    def solve(self, **keys):
        """The plan, or None where the problem is infeasible."""
        controller = hullmpc.Controller(**self.keys | keys)
        try:
            return controller.solve(self.state, self.neighbors, self.previous)
        except hullmpc.Infeasible:
            return None

    @property
    def design(self):
        return _design(pickle.dumps(self.keys))

    @property
    def points(self):
        return np.vstack([self.design.model.C @ self.state, self.neighbors])

    @property
    def size(self):
        """What tolerances are relative to: the hull, or the motion that the agent starts with."""
        model, points = self.design.model, self.points
        moving = self.state - model.lift @ points[0]
        return max(np.abs(points - points[0]).max(), *np.abs([*moving, *self.previous]), 1e-3)


def weight(random, size):
    level = 10 ** random.uniform(-1, 1.5)
    if random.random() < 0.6:
        return level
    root = random.normal(size=(size, size))
    return level * (root @ root.T / size + 0.3 * np.eye(size))


def neighbors_of(random, own, kind):
    d = len(own)
    count = {"one": 1, "none": 0}.get(kind, random.integers(2, 9))
    around = random.normal(size=(count, d)) + random.normal(size=d)
    if kind in ("flat", "thin"):
        turn = np.linalg.qr(random.normal(size=(d, d)))[0]
        widths = np.ones(d)
        widths[random.integers(1, max(d, 2)) :] = 10 ** random.uniform(-6, -2) * (kind == "thin")
        around = (around * widths) @ turn
    if kind == "repeated":
        around = np.vstack([around, np.zeros(d)])[random.integers(0, count + 1, 2 * count)]
    return own + around * random.uniform(0.3, 3)


def sample(seed, integrators=False, plain=False):
    """``plain`` leaves out what a rotation would change: boxes, bounds and matrix weights."""
    random = np.random.default_rng(seed)
    d = int(random.choice([1, 2, 2, 2, 2, 3, 3, 4, 8]))
    order = random.integers(1, 3 if integrators or plain else 4)
    if order < 3:
        model, n, m = ("single_integrator", "double_integrator")[order - 1], order * d, d
    else:
        n, m = d + random.integers(0, 3), d + random.integers(0, 2)
        model = {
            "A": np.eye(n) + random.choice([0, 0.1]) * random.normal(size=(n, n)) / np.sqrt(n),
            "B": random.normal(size=(n, m)),
            "C": np.linalg.qr(random.normal(size=(n, d)))[0].T,
        }
    keys = {
        "model": model,
        "dimension": d,
        "horizon": int(random.integers(order, 14)),
        "input_limit": 10 ** random.uniform(-0.7, 0.5),
        "Q": 1.5 if plain else weight(random, d),
        "R": 10 ** random.uniform(-1, 2) if plain else weight(random, m),
        "contraction": random.choice([0, 0.1, 0.5, 0.8, 0.8, 0.95]),
        "terminal": str(random.choice(["rest", "free"])) if order < 3 else None,
        "lexicographic": {
            "when": str(random.choice(["boundary", "boundary", "always", "never"])),
            "tolerance": random.choice([1e-5, 1e-3, 1.0]),
        },
    }
    state = random.normal(size=n) * np.where(np.arange(n) < d, 2, 0.5)
    if not plain and random.random() < 0.4:
        keys |= {
            "input_norm": "box",
            "input_limit": keys["input_limit"] * random.uniform(0.5, 1, m),
        }
    if not plain and random.random() < 0.3:
        room = np.where(random.random((2, n)) < 0.5, np.inf, random.uniform(0.05, 2, (2, n)))
        keys |= {"state_min": np.minimum(state, 0) - room[0]}
        keys |= {"state_max": np.maximum(state, 0) + room[1]}
    own = state[:d] if order < 3 else model["C"] @ state
    previous = random.normal(size=m) * random.choice([0, 0.5])
    return Sample(keys, state, neighbors_of(random, own, random.choice(HULLS)), previous)


def cost_of(problem, plan):
    design = problem.design
    errors = plan.states[:-1] @ design.model.C.T - problem.points.mean(axis=0)
    changes = np.diff(np.vstack([problem.previous, plan.inputs]), axis=0)
    return np.sum(errors @ design.Q * errors) + np.sum(changes @ design.R * changes)


def assert_admissible(problem, plan):
    """The plan meets every constraint of the method, by none of the product's geometry."""
    design, points, slack = problem.design, problem.points, 1e-6 * problem.size
    model, states, center = design.model, plan.states, points.mean(axis=0)
    np.testing.assert_array_equal(states[0], problem.state)
    stepped = states[:-1] @ model.A.T + plan.inputs @ model.B.T
    np.testing.assert_allclose(states[1:], stepped, rtol=0, atol=1e-3 * slack)
    np.testing.assert_allclose(plan.terminal_output, model.C @ states[-1], atol=1e-3 * slack)
    shares = plan.inputs / design.input_limit
    assert np.linalg.norm(shares, np.inf if design.box else 2, axis=1).max() <= 1 + 1e-9
    assert np.all(states[1:] <= design.state_max + slack)
    assert np.all(states[1:] >= design.state_min - slack)
    if design.terminal == "rest":
        np.testing.assert_allclose(model.A @ states[-1], states[-1], rtol=0, atol=slack)
    error = plan.terminal_output - center
    assert np.linalg.norm(error) <= design.contraction * np.linalg.norm(points[0] - center) + slack
    weighing = np.vstack([(points - center).T, np.full(len(points), problem.size)])
    assert nnls(weighing, np.append(error, problem.size))[1] <= slack


def long_sample(seed):
    """A problem of ``sample`` with a long horizon, and a limit so low that it binds for long."""
    problem, random = sample(seed), np.random.default_rng([seed, 1])
    model = problem.design.model
    horizon = 161 // model.n_inputs + int(random.integers(1, 200 // model.n_inputs))
    order = 1 + (model.n_states > model.n_inputs)
    steps = horizon * random.uniform(0.1, 0.5) / order
    keys = {"horizon": horizon, "input_limit": problem.keys["input_limit"] * 3 / steps**order}
    if problem.keys["model"] == "double_integrator":
        problem.state[model.dimension :] /= steps
    problem.keys |= keys
    problem.previous /= steps**order
    return problem
