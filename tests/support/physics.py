"""The problem in real states and inputs, written from the manual's equations and nothing else."""

import cvxpy as cp
import numpy as np
from scipy.signal import cont2discrete

#: A planar vehicle with drag and an engine lag. The states are positions, velocities and thrusts.
LAGGING = {
    "A": np.kron([[0, 1, 0], [0, -0.1, 1], [0, 0, -4]], np.eye(2)).tolist(),
    "B": np.kron([[0], [0], [4]], np.eye(2)).tolist(),
    "C": np.eye(2, 6).tolist(),
    "continuous": True,
}
MODELS = {name: name for name in ("single_integrator", "double_integrator", "point_mass")}
MODELS["lagging"] = LAGGING


def matrices(keys):
    """A, B and C of one of the planar ``MODELS``."""
    model, dt = keys["model"], keys.get("dt", 1)
    if model == LAGGING:
        given = (*(np.array(model[key], float) for key in "ABC"), np.zeros((2, 2)))
        return cont2discrete(given, dt)[:3]
    if model == "single_integrator":
        return np.eye(2), dt * np.eye(2), np.eye(2)
    first = dt**2 / 2 if model == "point_mass" else 0
    return np.kron([[1, dt], [0, 1]], np.eye(2)), np.kron([[first], [dt]], np.eye(2)), np.eye(2, 4)


def cruising(keys):
    """The state at the origin and the input with which the model moves at the cruise velocity."""
    velocity, zero = np.array(keys.get("cruise", [0, 0]), float), np.zeros(2)
    if keys["model"] == LAGGING:
        return np.concatenate([zero, velocity, 0.1 * velocity]), 0.1 * velocity
    if keys["model"] == "single_integrator":
        return zero, velocity
    return np.append(zero, velocity), zero


def excesses(keys, previous, u, x, math=np):
    """For each limit, what must not be above 0, as a share of its size. ``math`` may be cvxpy."""
    dt, steps = keys.get("dt", 1), u.shape[0]

    def norms(rows):
        return cp.norm(rows, axis=1) if math is cp else np.linalg.norm(rows, axis=1)

    def rows(values, count=steps):
        return np.tile(values, (count, 1))

    found = {}
    if "input_min" in keys:
        found["input_min"] = rows(keys["input_min"]) - u
        found["input_max"] = u - rows(keys["input_max"])
    elif keys.get("input_norm") == "box":
        found["input_limit"] = math.abs(u) - keys["input_limit"]
    else:
        found["input_limit"] = norms(u) - keys.get("input_limit", 1)
    if "input_rate_limit" in keys:
        ending = [cruising(keys)[1][None]] * (keys.get("terminal", "rest") == "rest")
        changes = math.diff(math.vstack([previous[None], u, *ending]), axis=0)
        most = rows(keys["input_rate_limit"], changes.shape[0])
        found["input_rate_limit"] = math.abs(changes) / dt - most
    if "speed_limit" in keys:
        velocity = u if keys["model"] == "single_integrator" else x[1:, 2:4]
        if keys["model"] == LAGGING:
            velocity = (x[1:, :2] - x[:-1, :2]) / dt
        found["speed_limit"] = norms(velocity) - keys["speed_limit"]
    for key, values in (("input_polytope", u), ("state_polytope", x[1:])):
        if key in keys:
            found[key] = values @ np.array(keys[key]["A"]).T - rows(keys[key]["b"])
    for key, sign in (("state_min", -1), ("state_max", 1)):
        if bounded := [i for i, bound in enumerate(keys.get(key, ())) if bound is not None]:
            found[key] = sign * (x[1:, bounded] - rows([keys[key][i] for i in bounded]))
    return found


def optimum(keys, state, neighbors, previous):
    """The least cost, and its inputs; None if there is no plan."""
    (A, B, C), horizon, dt = matrices(keys), keys["horizon"], keys.get("dt", 1)
    u, x = cp.Variable((horizon, 2)), cp.Variable((horizon + 1, len(A)))
    own, stride = C @ state, keys.get("stride", np.inf)
    points = np.vstack([own, neighbors])
    if "goal" in keys:
        trip = np.array(keys["goal"]) - own
        points = (own + trip * min(1, stride / np.linalg.norm(trip)))[None]
    center, shares = points.mean(axis=0), cp.Variable(len(points), nonneg=True)
    carried = np.outer(dt * np.arange(horizon + 1), keys.get("cruise", [0, 0]))
    errors, distance = x @ C.T - carried - np.tile(center, (horizon + 1, 1)), own - center
    distance = np.linalg.norm(distance)
    conditions = [
        x[0] == state,
        x[1:] == x[:-1] @ A.T + u @ B.T,
        errors[-1] == shares @ (points - center),
        cp.sum(shares) == 1,
        cp.norm(errors[-1]) <= max(keys.get("contraction", 0.8) * distance, distance - stride),
        *(each <= 0 for each in excesses(keys, previous, u, x, cp).values()),
    ]
    if keys.get("terminal", "rest") == "rest" and len(A) > 2:
        conditions.append(x[-1, 2:] == cruising(keys)[0][2:])
    cost = cp.sum_squares(errors[:-1])
    cost += keys.get("R", 1) * cp.sum_squares(cp.diff(cp.vstack([previous[None], u]), axis=0))
    problem = cp.Problem(cp.Minimize(cost), conditions)
    value = problem.solve(cp.CLARABEL, tol_gap_rel=1e-9, tol_feas=1e-9)
    return None if "infeasible" in problem.status else (value, u.value)


def random_limit(name, random, model):
    """The keys that set one kind of limit, at random. Speeds up to 0.4 keep all of them."""
    n = {"single_integrator": 2, "lagging": 6}.get(model, 4)
    angles = np.arange(5) * 2 * np.pi / 5 + random.uniform(0, 1, 5)
    faces = np.column_stack([np.cos(angles), np.sin(angles)])
    rest = [None] * (n - 4)
    on_velocity = np.pad(faces, ((0, 0), (2, max(n - 4, 0)))) if n > 2 else faces
    low, high = -random.uniform(0.5, 1.5, 2), random.uniform(0.5, 2, 2)
    return {
        "asymmetric": {"input_min": low.tolist(), "input_max": high.tolist()},
        "box": {"input_norm": "box", "input_limit": random.uniform(0.6, 2)},
        "rate": {"input_rate_limit": random.uniform(0.3, 2, 2).tolist()},
        "speed": {"speed_limit": random.uniform(0.5, 0.9)},
        "input polytope": {"input_polytope": {"A": faces, "b": random.uniform(0.45, 0.8, 5)}},
        "state polytope": {
            "state_polytope": {"A": on_velocity, "b": random.uniform(0.45, 0.8, 5) + 9 * (n == 2)}
        },
        "velocity bounds": {
            "state_min": [None, None, *low.tolist(), *rest],
            "state_max": [None, None, *high.tolist(), *rest],
        }
        if n > 2
        else {},
        "stride": {"stride": random.uniform(0.05, 1.5)},
        "cruise": {"cruise": random.uniform(-0.2, 0.2, 2).tolist()},
        "goal": {"goal": random.uniform(-2, 2, 2).tolist()},
    }[name]


KINDS = (
    *("asymmetric", "box", "rate", "speed", "input polytope", "state polytope", "velocity bounds"),
    *("stride", "cruise", "goal"),
)


def random_keys(random, model, kinds):
    """A model with these kinds of limit, at a random dt."""
    keys = {"model": MODELS[model], "dt": float(random.choice([0.2, 0.5, 1.0]))}
    for kind in kinds:
        keys |= random_limit(kind, random, model)
    if model == "single_integrator" and "cruise" in keys:
        keys.pop("state_polytope", None)
    return keys


def random_state(random, keys, spread):
    """Somewhere, and slowly moving."""
    state = np.zeros(len(matrices(keys)[0]))
    state[:2] = random.uniform(-spread, spread, 2)
    state[2:4] = random.uniform(-0.28, 0.28, 2)[: len(state) - 2]
    return state
