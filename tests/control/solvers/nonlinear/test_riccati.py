"""The Riccati recursion against a dense solve of the same system."""

import casadi
import numpy as np
import pytest
from scipy.linalg import null_space

from hullmpc.control.solvers.nonlinear import traced_riccati


def random_system(n, m, horizon):
    """An indefinite Hessian and a Jacobian, with every entry that the stages allow."""
    random, count = np.random.default_rng(0), (n + m) * horizon
    inputs, states = np.split(np.arange(count), [m * horizon])
    inputs, states = [*inputs.reshape(-1, m), []], [[], *states.reshape(-1, n)]
    hessian, jacobian = np.zeros((count, count)), np.zeros((n * horizon, count))
    for k in range(horizon + 1):
        own = [*inputs[k], *states[k]]
        hessian[np.ix_(own, own)] = random.normal(size=(len(own), len(own))) - np.eye(len(own))
        if k < horizon:
            rows = np.arange(n * k, n * (k + 1))
            jacobian[np.ix_(rows, own)] = random.normal(size=(n, len(own))) / 2
            jacobian[rows, states[k + 1]] = -random.uniform(0.5, 2, n)
        if 0 < k < horizon:
            hessian[np.ix_(inputs[k], inputs[k - 1])] = random.normal(size=(m, m))
    return hessian + hessian.T, random.normal(size=count), jacobian, random.normal(size=n * horizon)


@pytest.mark.parametrize(("n", "m", "horizon"), [(1, 1, 1), (3, 2, 5), (2, 4, 3), (4, 1, 13)])
def test_it_solves_the_system_and_tells_whether_it_is_convex(n, m, horizon):
    hessian, gradient, jacobian, defects = random_system(n, m, horizon)

    def solved(matrix):
        parts = (casadi.sparsify(casadi.SX(part)) for part in (matrix, gradient, jacobian, defects))
        return casadi.evalf(casadi.vertcat(*traced_riccati.solve(*parts, n, m))).full().ravel()

    free = null_space(jacobian)
    least = np.linalg.eigvalsh(free.T @ hessian @ free)[0]
    concave, convex = (hessian + (edge - least) * np.eye(len(hessian)) for edge in (-0.01, 0.01))
    *found, pivot = solved(convex)
    assert solved(concave)[-1] < 0 < pivot
    matrix = np.block([[convex, jacobian.T], [jacobian, np.zeros((len(defects),) * 2)]])
    expected = np.linalg.solve(matrix, -np.append(gradient, defects))
    np.testing.assert_allclose(found, expected, rtol=1e-8)
