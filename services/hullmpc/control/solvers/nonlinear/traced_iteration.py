"""The arithmetic of one interior-point iteration, traced once as CasADi functions.

A program is brought to the form

    minimize f(w)  subject to  defects(w) = 0,  e(w) = 0,  h(w) + s = 0,  s ≥ 0

with multipliers λ, y and z. A point is (w, λ, y, s, z). Newton's method is applied to the
optimality conditions with s·z = μ. Once s, z and y are eliminated, the Riccati recursion solves
what is left.
"""

from dataclasses import dataclass
from typing import Any

import casadi
import numpy as np

from hullmpc.control.solvers.nonlinear import traced_riccati
from hullmpc.control.solvers.nonlinear.program import Program

#: The first μ. The start is near the optimum, so the barrier may begin low.
FIRST_BARRIER = 1e-4
#: A first slack is at least this.
_PUSH = 1e-2
#: A linearized row gives way by this share of its multiplier's step, times its squared length. That
#: bounds its weight in the Hessian, which rounding would otherwise swamp.
_GIVE = 1e-13
#: A step leaves at least this share, or μ, of every slack and its multiplier.
_KEPT = 1e-2


@dataclass(frozen=True)
class BarrierFunctions:
    """The functions, in the order of their use. ``data`` is what one solve holds constant."""

    #: (parameters, lower, upper) → (data, point)
    begin: Any
    #: (data, point, step, primal and dual length) → (new point, its measures). The measures are
    #: f, Σ log s, the sum and the largest of the violations, the norm of the Lagrangian's gradient,
    #: the largest s·z, and the sum of the multipliers' sizes.
    move: Any
    #: (data, point, μ, shift of the Hessian) → (step, its figures). The figures are the smallest
    #: pivot, the longest primal and dual length, and the barrier objective's slope.
    newton: Any
    #: (data, point) → the multipliers of the program's conditions on y(M)
    prices: Any


def barrier_functions(program: Program) -> BarrierFunctions:
    """Differentiate a program that is not elastic."""
    w, f, defects = program.variables, program.objective, program.constraints[program.defects]
    values = casadi.vertcat(w, program.constraints)
    lower, upper = (casadi.SX.sym(name, values.numel()) for name in ("lower", "upper"))
    below, above, fixed = (np.flatnonzero(mask).tolist() for mask in program.sides)

    # The bounds decide which rows one solve has. The others read −1 ≤ 0 and 0 = 0.
    edges = casadi.vertcat(upper[above, 0], -lower[below, 0])
    present = casadi.logic_and(edges < np.inf, (lower < upper)[above + below, 0])
    pinned = casadi.eq(lower, upper)[fixed, 0]
    targets = casadi.if_else(pinned, lower[fixed, 0], 0)
    rows = present, casadi.if_else(present, edges, 1), pinned, targets
    row_data = [casadi.SX.sym("row", part.numel()) for part in rows]
    data = casadi.vertcat(program.parameters, *row_data)
    h = row_data[0] * casadi.vertcat(values[above, 0], -values[below, 0]) - row_data[1]
    e = row_data[2] * values[fixed, 0] - row_data[3]

    lam, y, s, z = (casadi.SX.sym("part", part.numel()) for part in (defects, e, h, h))
    point, mu = casadi.vertcat(w, lam, y, s, z), casadi.SX.sym("mu")
    first_data = casadi.vertcat(program.parameters, *rows)
    slack = casadi.Function("slack", [data, w], [casadi.fmax(-h, _PUSH)])(first_data, 0)
    first = casadi.vertcat(np.zeros(point.numel() - 2 * s.numel()), slack, FIRST_BARRIER / slack)

    lagrangian = f + casadi.dot(lam, defects) + casadi.dot(y, e) + casadi.dot(z, h)
    hessian, gradient = casadi.hessian(lagrangian, w)
    violations = casadi.vertcat(defects, e, h + s)
    measures = casadi.vertcat(
        f,
        casadi.sum1(casadi.log(s)),
        casadi.norm_1(violations),
        casadi.norm_inf(violations),
        casadi.norm_2(gradient),
        casadi.mmax(s * z),
        casadi.norm_1(casadi.vertcat(lam, y, z)),
    )
    step, lengths = casadi.SX.sym("step", point.numel()), casadi.SX.sym("lengths", 2)
    primal = point.numel() - z.numel()
    moved = point + casadi.vertcat(lengths[0] * step[:primal], lengths[1] * step[primal:])
    measured = casadi.Function("measure", [data, point], [measures])(data, moved)

    dh, de = casadi.jacobian(h, w), casadi.jacobian(e, w)
    give_h, give_e = (_GIVE * (1 + casadi.sum2(rows * rows)) for rows in (dh, de))
    room = s + give_h * z
    hessian += dh.T @ (casadi.diag(z / room) @ dh) + de.T @ (casadi.diag(1 / give_e) @ de)
    gradient += dh.T @ ((mu + z * h) / room) + de.T @ (e / give_e)
    shift, model = casadi.SX.sym("shift"), program.design.model
    hessian += shift * casadi.SX.eye(w.numel())
    dw, dlam, pivot = traced_riccati.solve(
        hessian, gradient, casadi.jacobian(defects, w), defects, model.n_states, model.n_inputs
    )
    linear = h + dh @ dw
    dz = (mu + z * linear) / room
    ds = give_h * dz - linear - s
    whole = casadi.vertcat(dw, dlam, (e + de @ dw) / give_e, ds, dz)
    usable = 1 - casadi.fmin(mu, _KEPT)
    longest = [usable / casadi.fmax(casadi.mmax(-share), usable) for share in (ds / s, dz / z)]
    slope = casadi.dot(casadi.gradient(f, w), dw) - mu * casadi.sum1(ds / s)

    pushes = casadi.SX.zeros(values.numel())
    pushes[above, 0] = (row_data[0] * z)[: len(above), 0]
    pushes[below, 0] -= (row_data[0] * z)[len(above) :, 0]
    pushes[fixed, 0] += y
    return BarrierFunctions(
        _function([program.parameters, lower, upper], [first_data, first]),
        _function([data, point, step, lengths], [moved, measured]),
        _function([data, point, mu, shift], [whole, casadi.vertcat(pivot, *longest, slope)]),
        _function([data, point], [pushes[w.numel() : w.numel() + program.rows]]),
    )


def _function(arguments: list[Any], results: list[Any]) -> Any:
    return casadi.Function("barrier", arguments, list(map(casadi.densify, results)), {"cse": True})
