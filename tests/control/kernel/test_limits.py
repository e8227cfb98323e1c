"""A new limit is data, and the cost takes a reference: both against cvxpy, on both methods."""

import cvxpy as cp
import numpy as np
import pytest

from hullmpc.control.design import Design
from hullmpc.control.kernel import _compiled
from hullmpc.control.kernel.limit import Limit, limits_of
from hullmpc.control.kernel.statement import Statement

#: The parts of w(k) = (u(k−1), position, velocity, u(k)).
BEFORE, POSITION, VELOCITY, INPUT = np.split(np.eye(8), 4)
DESIGN = Design.build("double_integrator", 2, Q=[1, 2], R=0.5)


def more_limits(name, horizon, origin):
    inputs, states, speed = range(horizon), range(1, horizon + 1), horizon / 12
    return {
        "none": [],
        "rate": [Limit(row[None], range(horizon + 1), 0.3, -0.3) for row in INPUT - BEFORE],
        "speed": [Limit(VELOCITY, states, speed)],
        "asymmetric": [Limit(INPUT[:1], inputs, 0.9, -0.4)],
        "polytope": [Limit(VELOCITY[:1] + 2 * VELOCITY[1:], states, speed)],
        "moving frame": [Limit(VELOCITY, states, 1.5 * speed, center=np.array([-speed / 2, 0]))],
        "fence": [Limit(POSITION, states, horizon**2 / 30, center=origin)],
    }[name]


def by_cvxpy(limits, horizon, state, points, previous, reference, weight):
    model, center = DESIGN.model, points.mean(axis=0)
    u, x = cp.Variable((horizon, 2)), cp.Variable((horizon + 1, 4))
    w = cp.hstack([cp.vstack([previous[None], u]), x, cp.vstack([u, np.zeros((1, 2))])])
    shares, y, root = cp.Variable(len(points), nonneg=True), x[:, :2], np.sqrt(DESIGN.Q)
    conditions = [
        x[0] == state,
        x[1:] == x[:-1] @ model.A.T + u @ model.B.T,
        x[-1, 2:] == 0,
        y[-1] == shares @ points,
        cp.sum(shares) == 1,
        cp.norm(y[-1] - center) <= 0.8 * np.linalg.norm(points[0] - center),
    ]
    for limit in limits:
        values = w[limit.steps.start : limit.steps.stop] @ limit.rows.T
        values -= np.broadcast_to(limit.center, values.shape)
        if len(limit.rows) > 1:
            conditions.append(cp.norm(values, axis=1) <= limit.upper)
        else:
            conditions += [values <= limit.upper] + [values >= limit.lower] * (limit.lower > -1e9)
    cost = cp.sum_squares((y[:-1] - np.tile(center, (horizon, 1))) @ root)
    cost += 0.5 * cp.sum_squares(w[:-1] @ (INPUT - BEFORE).T)
    cost += weight * cp.sum_squares((y[1:] - reference) @ root)
    accuracy = {"tol_gap_rel": 1e-10, "tol_feas": 1e-9}
    return cp.Problem(cp.Minimize(cost), conditions).solve(cp.CLARABEL, **accuracy), u.value


@pytest.mark.parametrize("horizon", [10, 70])
@pytest.mark.parametrize(
    "name", ["none", "rate", "speed", "asymmetric", "polytope", "moving frame", "fence"]
)
def test_limits_and_references_against_cvxpy(name, horizon):
    random, origin = np.random.default_rng(horizon), np.array([30.0, -20.0])
    limits = limits_of(DESIGN, horizon) + more_limits(name, horizon, origin)
    kernel = _compiled.Kernel(Statement(DESIGN, horizon, limits), "never", 0.0)
    unlimited = _compiled.Kernel(Statement(DESIGN, horizon, limits[:1]), "never", 0.0)
    points = origin + horizon**2 / 12 * np.array([[0, 0], [1, 0.2], [0.8, 1]])
    state, previous = np.append(origin, [0.1, -0.2]), np.array([0.1, 0.2])
    for weight in (0.0, 100.0, 3.0, 0.0):
        reference = np.linspace(origin, points[1], horizon) + random.normal(size=(horizon, 2))
        plan = kernel.solve(state, points[1:], previous, None, None, reference, weight)
        cost, inputs = by_cvxpy(limits, horizon, state, points, previous, reference, weight)
        assert plan.cost == pytest.approx(cost, rel=1e-8)
        np.testing.assert_allclose(plan.inputs, inputs, rtol=0, atol=2e-3)
    assert horizon < 70 or plan.path == "interior_point"
    binds = plan.cost > 1.0001 * unlimited.solve(state, points[1:], previous, None).cost
    assert binds == (name != "none")
