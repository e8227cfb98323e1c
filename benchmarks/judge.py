"""The judge of the comparison. It rolls plans out, and uses none of the product's geometry.

A plan is wrong if it breaks a constraint, if it misstates its cost, or if a rival that keeps the
constraints is cheaper. To call a problem infeasible is wrong if any rival keeps them.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls
from scipy.spatial import ConvexHull, QhullError

import hullmpc
from benchmarks.random_solves import Solve
from hullmpc.arrays import Array

#: A cost may be off by this share, and a constraint by this share of its own quantity's size.
COST, CONSTRAINT = 1e-6, 1e-6
#: A plan counts against another only if it keeps the constraints this much more closely.
STRICT = 1e-2
#: The second stage may fall short by this share of the barycenter's interiority.
DEPTH = 1e-3
_EPSILON = np.finfo(float).eps


@dataclass(frozen=True)
class Answer:
    """What a solver said: a plan, ``infeasible``, or the text of an error as its ``path``."""

    path: str
    inputs: Array | None = None
    cost: float = np.inf
    second_stage: bool = False
    failed: bool = False


@dataclass(frozen=True)
class Outcome:
    """What a plan's inputs really do."""

    cost: float
    cost_error: float  #: how much of the cost is rounding
    condition: str  #: the constraint that is missed most
    miss: float  #: by how many of its tolerances
    end: Array  #: y(M) − z̄
    end_tolerance: float


def answer(controller: hullmpc.Controller, solve: Solve) -> Answer:
    """Ask a controller. Whatever it raises is its answer."""
    try:
        plan = controller.solve(solve.state, solve.neighbors, solve.previous)
    except hullmpc.Infeasible:
        return Answer("infeasible")
    except Exception as error:
        return Answer(f"{type(error).__name__}: {error}", failed=True)
    return Answer(plan.path, plan.inputs, plan.cost, plan.lexicographic)


def _points(solve: Solve) -> tuple[Array, Array]:
    """The hull's points minus the barycenter, and the barycenter in extended precision."""
    own = solve.agent.C @ solve.state.astype(np.longdouble)
    points = np.vstack([own, solve.neighbors])
    return (points - points.mean(axis=0)).astype(float), points.mean(axis=0)


def _distance(points: Array) -> float:
    """From the origin to the hull of ``points``."""
    rows = np.vstack([points.T / (np.abs(points).max() or 1.0), np.ones(len(points))])
    weights = nnls(rows, np.eye(len(rows))[-1], maxiter=1000)[0]
    return float(np.linalg.norm(weights @ points) / weights.sum())


def roll_out(solve: Solve, inputs: Array) -> Outcome:
    """Apply the inputs in extended precision, and measure each residual in its own unit."""
    agent, keys = solve.agent, solve.agent.keys
    points, center = _points(solve)
    A = agent.A.astype(np.longdouble)
    states = np.vstack([solve.state, inputs.astype(np.longdouble) @ agent.B.T])
    for k in range(len(inputs)):
        states[k + 1] += A.dot(states[k])
    errors = (states @ agent.C.T - center).astype(float)
    changes = np.diff(np.vstack([solve.previous, inputs]), axis=0)
    cost = np.sum(errors[:-1] @ keys["Q"] * errors[:-1]) + np.sum(changes @ keys["R"] * changes)

    noise = 16 * _EPSILON * float((np.abs(agent.C) @ np.abs(states).max(axis=0)).max()) + 1e-90
    extent, motion = np.ptp(points, axis=0).max(), np.abs(errors).max()
    motion = max(motion, np.abs(agent.B * solve.previous / agent.state_unit[:, None]).max())
    end = CONSTRAINT * max(extent, 1e-2 * motion) + noise / STRICT
    sizes = np.maximum(np.ptp(states, axis=0), max(extent, motion) * agent.state_unit)
    each = CONSTRAINT * sizes + noise / STRICT * agent.state_unit
    norm = np.inf if keys["input_norm"] == "box" else 2
    load = np.linalg.norm(inputs / keys["input_limit"], norm, axis=1).max()
    radius = keys["contraction"] * np.linalg.norm(points[0])
    beyond = np.maximum(
        states[1:] - keys.get("state_max", np.inf), keys.get("state_min", -np.inf) - states[1:]
    )
    misses = {
        "input limit": (load - 1) / 1e-9,
        "hull": _distance(points - errors[-1]) / end,
        "contraction": (np.linalg.norm(errors[-1]) - radius) / end,
        "state bounds": (beyond / each).max(),
    }
    if keys["terminal"] == "rest":
        change = A - np.eye(len(A))
        allowed = np.abs(change) @ each + 1e-300
        misses["rest condition"] = (np.abs(change @ states[-1]) / allowed).max()
    worst = max(misses, key=misses.__getitem__)
    blur = noise * np.sqrt(len(inputs) * np.trace(keys["Q"]))
    cost_error = blur * (2 * np.sqrt(cost) + blur) + 2 * cost * noise / max(motion, noise)
    return Outcome(float(cost), cost_error, worst, float(misses[worst]), errors[-1], end)


def _interiority(points: Array, ends: Array) -> Array:
    """φ of each end. The hull is stretched to a round one, whose facets Qhull finds exactly."""
    _, widths, axes = np.linalg.svd(points, full_matrices=False)
    kept = widths > 1e-9 * widths[0]
    stretch = axes[kept].T / widths[kept]
    along = points @ stretch
    if kept.sum() == 1:
        facets = np.array([[1, -along.max()], [-1, along.min()]])
    else:
        try:
            facets = ConvexHull(along).equations
        except QhullError:
            facets = ConvexHull(along, qhull_options="QJ").equations
    lengths = np.linalg.norm(facets[:, :-1] / widths[kept], axis=1)
    return (-(ends @ stretch @ facets[:, :-1].T + facets[:, -1]) / lengths).min(axis=1)


def faults(solve: Solve, answers: dict[str, Answer]) -> dict[str, str]:
    """What is wrong with each answer that is wrong, by the name of its solver."""
    plans = {name: one.inputs for name, one in answers.items() if one.inputs is not None}
    if len(plans) < max(len(answers), 2):
        plans["the witness"] = solve.witness
    outcomes = {name: roll_out(solve, inputs) for name, inputs in plans.items()}
    rivals = {name: outcome for name, outcome in outcomes.items() if outcome.miss <= STRICT}
    found = {
        name: _fault(solve, one, outcomes.get(name), rivals)
        for name, one in answers.items()
        if not one.failed
    }
    return {name: fault for name, fault in found.items() if fault}


def _fault(solve: Solve, said: Answer, real: Outcome | None, rivals: dict[str, Outcome]) -> str:
    if real is None:
        return f"infeasible, but the plan of {min(rivals)} is feasible" if rivals else ""
    if not real.miss <= 1:
        return f"misses the {real.condition} by {real.miss:.3g} tolerances"
    budget = solve.agent.keys["lexicographic"]["tolerance"] * said.second_stage
    slack = COST * real.cost + real.cost_error
    if not -slack <= real.cost - said.cost <= budget + slack:
        return f"states the cost {said.cost:.9g} for a plan that costs {real.cost:.9g}"
    for name, rival in rivals.items():
        if rival.cost < said.cost - slack:
            return f"costs {said.cost:.9g}, and the plan of {name} {rival.cost:.9g}"
        # A budget in the last digits of the cost buys no depth that could be told from rounding.
        resolved = budget > 1e-9 * real.cost + 1e3 * real.cost_error
        if resolved and rival is not real and rival.cost <= said.cost + 1.0001 * budget:
            ends = np.array([real.end, rival.end, 0 * real.end])
            own, other, central = _interiority(_points(solve)[0], ends)
            if own < other - DEPTH * max(central, other) - STRICT * real.end_tolerance:
                return f"ends {own:.6g} deep, and the plan of {name} {other:.6g}"
    return ""
