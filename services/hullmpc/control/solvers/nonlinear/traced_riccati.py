"""The Riccati recursion, which solves a Newton system in time linear in the horizon.

The cost couples each input with the one before it, so the recursion's state is
z(k) = (x(k), u(k − 1), 1). The constant 1 lets one matrix hold a Hessian and its gradient, or a
Jacobian and its residual. It runs on CasADi's symbols, where zeros cost nothing.
"""

from typing import Any

import casadi


def solve(
    hessian: Any, gradient: Any, jacobian: Any, defects: Any, n: int, m: int
) -> tuple[Any, Any, Any]:
    """Solve  min ½ ΔᵀHΔ + gᵀΔ  subject to  JΔ + defects = 0,  for n states and m inputs.

    Δ is u(0) … u(M − 1), then x(1) … x(M). Defect k is a function of x(k) and u(k), minus a
    diagonal matrix times x(k + 1).

    Returns Δ, the multipliers of the defects, and the smallest pivot. That is positive if, and
    only if, H is positive definite along the dynamics.
    """
    horizon, one = defects.numel() // n, gradient.numel()
    absent = one + 1
    quadratic = casadi.blockcat(hessian, gradient, gradient.T, casadi.SX(1, 1))
    quadratic = casadi.diagcat(quadratic, casadi.SX(1, 1))
    linear = casadi.horzcat(jacobian, defects, casadi.SX(n * horizon, 1))
    carried = casadi.SX.eye(2 * m + n + 1)[[*range(m), -1], :]

    def inputs(k: int) -> list[int]:
        return list(range(m * k, m * (k + 1))) if 0 <= k < horizon else [absent] * m

    def states(k: int) -> list[int]:
        return list(range(m * horizon + n * (k - 1), m * horizon + n * k)) if k else [absent] * n

    def stage(k: int) -> tuple[list[int], Any]:
        """The indices of (u(k), z(k)), and the lower triangle of the stage's cost in them."""
        own = [*inputs(k), *states(k), *inputs(k - 1), one]
        cost = quadratic[own, own]
        cost[m + n :, m + n :] = casadi.SX(m + 1, m + 1)  # These belong to the stage before.
        return own, casadi.tril(cost)

    future, pivots, kept = stage(horizon)[1][m:, m:], [], []
    for k in reversed(range(horizon)):
        own, cost = stage(k)
        rows, value = linear[n * k : n * (k + 1), :], casadi.tril2symm(future)
        unit = casadi.diag(-1 / casadi.diag(rows[:, states(k + 1)]))
        transition = casadi.vertcat(unit @ rows[:, own], carried)
        future, columns = casadi.tril(cost + transition.T @ (value @ transition)), []
        for _ in range(m):  # Gaussian elimination of u(k).
            pivots.append(future[0, 0])
            columns.append(future[1:, 0] / future[0, 0])
            future = casadi.tril(future[1:, 1:] - columns[-1] @ future[1:, 0].T)
        kept.append((columns, transition, unit, value[:n, :]))

    state, path, multipliers = casadi.vertcat(casadi.SX(n + m, 1), 1), [], []
    for columns, transition, unit, pull in reversed(kept):
        for column in reversed(columns):  # Back substitution.
            state = casadi.vertcat(-casadi.dot(column, state), state)
        state = transition @ state
        path.append(state)
        multipliers.append(unit @ (pull @ state))
    steps = casadi.horzcat(*path)
    least = casadi.mmin(casadi.vertcat(*pivots))
    return casadi.veccat(steps[n:-1, :], steps[:n, :]), casadi.vertcat(*multipliers), least
