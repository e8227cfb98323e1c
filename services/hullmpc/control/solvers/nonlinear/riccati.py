"""The Riccati recursion, which solves a Newton system in time linear in the horizon.

The cost couples each input with the one before it, so the recursion's state is
z(k) = (x(k), u(k − 1), 1). The constant 1 lets one matrix hold a Hessian and its gradient, or a
Jacobian and its residual.
"""

from functools import reduce
from operator import add
from typing import Any

import casadi


def stage_blocks(
    hessian: Any, gradient: Any, jacobian: Any, defects: Any, n: int, m: int
) -> list[Any]:
    """Split  min ½ ΔᵀHΔ + gᵀΔ  subject to  JΔ + defects = 0  into the arguments of ``sweep``.

    Δ is u(0) … u(M − 1), then x(1) … x(M). Defect k is a function of x(k) and u(k), minus a
    diagonal matrix times x(k + 1). The blocks are in reverse order of time.
    """
    count, horizon = gradient.numel(), defects.numel() // n
    one, absent = count, count + 1
    quadratic = casadi.blockcat(hessian, gradient, gradient.T, casadi.SX(1, 1))
    quadratic = casadi.diagcat(quadratic, casadi.SX(1, 1))
    linear = casadi.horzcat(jacobian, defects, casadi.SX(n * horizon, 1))

    def inputs(k: int) -> list[int]:
        return list(range(m * k, m * (k + 1))) if 0 <= k < horizon else [absent] * m

    def states(k: int) -> list[int]:
        return list(range(m * horizon + n * (k - 1), m * horizon + n * k)) if k else [absent] * n

    costs, moves, units = [], [], []
    for k in range(horizon, -1, -1):
        own = [*inputs(k), *states(k), *inputs(k - 1), one]
        cost = quadratic[own, own]
        cost[m + n :, m + n :] = casadi.SX(m + 1, m + 1)  # These belong to the stage before.
        costs.append(casadi.tril(cost))
        if k < horizon:
            rows = linear[n * k : n * (k + 1), :]
            units.append(-1 / casadi.diag(rows[:, states(k + 1)]))
            moves.append(casadi.diag(units[-1]) @ rows[:, own])
    last = casadi.tril(casadi.densify(costs[0][m:, m:]))
    return [last, _side_by_side(costs[1:]), _side_by_side(moves), casadi.horzcat(*units)]


def _side_by_side(blocks: list[Any]) -> Any:
    pattern = reduce(add, (block.sparsity() for block in blocks))
    return casadi.horzcat(*(casadi.project(block, pattern) for block in blocks))


def sweep(blocks: list[Any], n: int, m: int) -> Any:
    """The function (blocks…, shift) → (Δ and then the defects' multipliers, the pivots).

    It solves the system with H + shift·I. That is convex along the dynamics if, and only if,
    every pivot is positive. One stage is traced and then looped over, which keeps it small.
    """
    horizon, width = blocks[3].size2(), 2 * m + n + 1
    future = casadi.SX.sym("future", blocks[0].sparsity())
    cost = casadi.SX.sym("cost", blocks[1][:, :width].sparsity())
    move = casadi.SX.sym("move", blocks[2][:, :width].sparsity())
    unit, shift = casadi.SX.sym("unit", n), casadi.SX.sym("shift")

    identity = casadi.SX.eye(width)
    transition = casadi.vertcat(move, identity[:m, :], identity[-1, :])
    value = casadi.tril2symm(future) + shift * casadi.diagcat(identity[:-1, :-1][m:, m:], 0)
    joint = casadi.tril(cost + transition.T @ (value @ transition))
    pivots, columns = [], []
    for _ in range(m):  # Gaussian elimination of u(k).
        pivots.append(joint[0, 0])
        columns.append(joint[1:, 0] / joint[0, 0])
        joint = casadi.tril(joint[1:, 1:] - columns[-1] @ joint[1:, 0].T)
    factors = casadi.densify(casadi.vertcat(*columns))
    pull = casadi.diag(unit) @ value[:n, :]
    backward = casadi.Function(
        "backward",
        [future, cost, move, unit, shift],
        [casadi.project(joint, future.sparsity()), factors, pull, casadi.vertcat(*pivots)],
    )

    state = casadi.SX.sym("state", n + m + 1)
    factors, pull = (casadi.SX.sym("kept", part.sparsity()) for part in (factors, pull))
    known, end = state, factors.numel()
    for _ in range(m):  # Back substitution.
        first = end - known.numel()
        known, end = casadi.vertcat(-casadi.dot(factors[first:end], known), known), first
    after = transition @ known
    forward = casadi.Function("forward", [state, move, factors, pull], [after, pull @ after])

    given = [casadi.MX.sym("block", block.sparsity()) for block in blocks]
    shift = casadi.MX.sym("shift")
    _, factors, pulls, all_pivots = backward.mapaccum(horizon)(*given, shift)
    in_time = (
        casadi.horzcat(*reversed(casadi.horzsplit(stages, stages.size2() // horizon)))
        for stages in (given[2], factors, pulls)
    )
    path, multipliers = forward.mapaccum(horizon)([0] * (n + m) + [1], *in_time)
    solution = casadi.veccat(path[n:-1, :], path[:n, :], multipliers)
    return casadi.Function("sweep", [*given, shift], [solution, casadi.mmin(all_pivots)])
