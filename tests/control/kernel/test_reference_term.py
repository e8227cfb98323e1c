"""The cost takes a reference for each inner step: against cvxpy, on both methods."""

import cvxpy as cp
import numpy as np
import pytest

import hullmpc


def by_cvxpy(design, horizon, state, points, previous, reference, weight):
    model, center = design.model, points.mean(axis=0)
    u, x = cp.Variable((horizon, 2)), cp.Variable((horizon + 1, 4))
    shares, y, root = cp.Variable(len(points), nonneg=True), x[:, :2], np.sqrt(design.Q)
    conditions = [
        x[0] == state,
        x[1:] == x[:-1] @ model.A.T + u @ model.B.T,
        x[-1, 2:] == 0,
        y[-1] == shares @ points,
        cp.sum(shares) == 1,
        cp.norm(y[-1] - center) <= 0.8 * np.linalg.norm(points[0] - center),
        cp.norm(u, axis=1) <= 1,
        cp.norm(x[1:, 2:], axis=1) <= (design.given.speed_limit or horizon),
    ]
    cost = cp.sum_squares((y[:-1] - np.tile(center, (horizon, 1))) @ root)
    cost += 0.5 * cp.sum_squares(cp.diff(cp.vstack([previous[None], u]), axis=0))
    cost += weight * cp.sum_squares((y[1:] - reference) @ root)
    accuracy = {"tol_gap_rel": 1e-10, "tol_feas": 1e-9}
    return cp.Problem(cp.Minimize(cost), conditions).solve(cp.CLARABEL, **accuracy), u.value


@pytest.mark.parametrize("horizon", [10, 70])
@pytest.mark.parametrize("limited", [False, True])
def test_references_against_cvxpy(limited, horizon):
    random, origin = np.random.default_rng(horizon), np.array([30.0, -20.0])
    keys = {"Q": [1, 2], "R": 0.5, "speed_limit": horizon / 12 if limited else None}
    ours = hullmpc.Controller("double_integrator", horizon=horizon, lexicographic="never", **keys)
    points = origin + horizon**2 / 12 * np.array([[0, 0], [1, 0.2], [0.8, 1]])
    state, previous = np.append(origin, [0.1, -0.2]), np.array([0.1, 0.2])
    for weight in (0.0, 100.0, 3.0, 0.0):
        reference = np.linspace(origin, points[1], horizon) + random.normal(size=(horizon, 2))
        plan = ours.kernel.solve(state, points[1:], previous, None, None, None, reference, weight)
        cost, inputs = by_cvxpy(ours.design, horizon, state, points, previous, reference, weight)
        assert plan.cost == pytest.approx(cost, rel=1e-8)
        np.testing.assert_allclose(plan.inputs, inputs, rtol=0, atol=2e-3)
    assert horizon < 70 or plan.path == "interior_point"
