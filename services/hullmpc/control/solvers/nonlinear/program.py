"""The problem as IPOPT gets it: by multiple shooting, in steps away from a starting plan.

With u = ū + a·û and x = x̄ + b·x̂ around the start (ū, x̄), and units a and b taken from the
start's own motion, û and x̂ are near 1 however small the fleet has become. Everything that changes
between solves is a parameter or a bound, so a program is built once.
"""

from dataclasses import dataclass
from typing import Any

import casadi
import numpy as np

from hullmpc.arrays import Array
from hullmpc.control.design import Design
from hullmpc.control.models.nonlinear import NonlinearModel
from hullmpc.control.solvers.nonlinear.ending import Ending
from hullmpc.control.solvers.nonlinear.signals import signals_deferred
from hullmpc.control.solvers.nonlinear.starts import Situation, Start

_OPTIONS = {
    "print_time": False,
    "show_eval_warnings": False,
    "calc_lam_p": False,
    "ipopt": {
        "print_level": 0,
        "sb": "yes",
        "option_file_name": "",  # An ipopt.opt in the working directory must not change a plan.
        "max_iter": 200,
        "tol": 1e-9,
        "constr_viol_tol": 1e-10,
        "acceptable_tol": 1e-6,
        "acceptable_constr_viol_tol": 1e-8,
        "acceptable_iter": 4,
        "bound_relax_factor": 0.0,
        "nlp_scaling_method": "none",
        # The start is near the optimum, so the barrier may begin low and fall fast.
        "mu_init": 1e-4,
        "mu_superlinear_decrease_power": 1.9,
        "barrier_tol_factor": 1000.0,
        "bound_mult_init_method": "mu-based",
        "constr_mult_init_max": 0.0,
        # The problem is scaled already.
        "mumps_permuting_scaling": 0,
        "mumps_scaling": 0,
        "mumps_pivot_order": 0,
        "min_refinement_steps": 0,
    },
}
#: A bound this many units away cannot bind, and would stall the solver. The plan check keeps it.
_FAR = 1e8
#: A state's unit is at least this share of its value, which keeps rounding below the tolerance.
_COARSE = 1e-5
#: The weight of J where it only breaks ties.
_TIE = 1e-7


@dataclass(frozen=True, slots=True)
class Outcome:
    """Where IPOPT stopped."""

    inputs: Array  #: (M, m)
    solved: bool
    status: str
    slope: float  #: dJ/d margin
    violation: float  #: of an elastic program, in units of the start's size


class Program:
    """One NLP, with room for ``rows`` linear conditions on y(M).

    An ``elastic`` one minimizes the squared violations of the terminal and state conditions.
    """

    @signals_deferred()
    def __init__(self, design: Design, horizon: int, step: Any, rows: int, elastic: bool) -> None:
        model = design.model
        assert isinstance(model, NonlinearModel)
        self._design, self._horizon, self._elastic = design, horizon, elastic
        n, m, d = model.n_states, model.n_inputs, model.dimension
        self._is_output = model.C.any(axis=0)
        shapes = {
            "inputs": (m, horizon),
            "changes": (m, horizon),
            "states": (n, horizon + 1),
            "errors": (d, horizon + 1),
            "input_unit": (m, 1),
            "state_unit": (n, 1),
            "defect_unit": (n, 1),
            "lower": (n, 1),
            "upper": (n, 1),
            "rows": (d, rows),
            "numbers": (4, 1),
        }
        given = {name: casadi.SX.sym(name, *shape) for name, shape in shapes.items()}
        self._order = tuple(shapes)
        size, cost_weight, end_weight, ball_weight = casadi.vertsplit(given["numbers"])

        free_u, free_x = casadi.SX.sym("u", m, horizon), casadi.SX.sym("x", n, horizon)
        free_end = casadi.SX.sym("end", d if elastic else 0)
        du = casadi.diag(given["input_unit"]) @ free_u
        dx = casadi.horzcat(casadi.SX(n, 1), casadi.diag(given["state_unit"]) @ free_x)
        u, x = given["inputs"] + du, given["states"] + dx
        errors = given["errors"] + _sparse(model.C) @ dx
        changes = given["changes"] + du - casadi.horzcat(casadi.SX(m, 1), du[:, :-1])
        cost = casadi.dot(errors[:, :-1], _sparse(design.Q) @ errors[:, :-1])
        cost += casadi.dot(changes, _sparse(design.R) @ changes)
        defects = step.map(horizon)(x[:, :-1], u) - given["states"][:, 1:] - dx[:, 1:]
        equalities = [casadi.vec(casadi.diag(1 / given["defect_unit"]) @ defects)]

        resting, at_zero = model.rest
        chosen = resting.tolist() if design.terminal == "rest" else []
        unrest = x[:, -1] if at_zero else step(x[:, -1], np.zeros(m)) - x[:, -1]
        end, violation = errors[:, -1] / size, casadi.SX(0)
        if elastic:
            violation = casadi.sumsqr(end - free_end) + casadi.sumsqr(unrest[chosen, 0] / size)
            for i in np.flatnonzero(np.isfinite(design.state_min)).tolist():
                violation += casadi.sumsqr(casadi.fmax(given["lower"][i] - x[i, 1:], 0) / size)
            for i in np.flatnonzero(np.isfinite(design.state_max)).tolist():
                violation += casadi.sumsqr(casadi.fmax(x[i, 1:] - given["upper"][i], 0) / size)
            end = free_end
        elif chosen:
            equalities.append((unrest / given["defect_unit"])[chosen, 0])
        balls = [ball_weight * casadi.sumsqr(end)]
        if not design.box:
            balls.append(casadi.sum1((u / design.input_limit[0]) ** 2).T)
        equal, within = casadi.vertcat(*equalities), casadi.vertcat(*balls)
        self._lower = np.concatenate([np.zeros(equal.numel()), np.full(within.numel(), -np.inf)])
        self._upper = np.concatenate([np.zeros(equal.numel()), np.ones(within.numel())])
        nlp = {
            "x": casadi.veccat(free_u, free_x, free_end),
            "p": casadi.veccat(*given.values()),
            "f": cost_weight * cost + end_weight * casadi.sumsqr(end) + violation,
            "g": casadi.vertcat(given["rows"].T @ end, equal, within),
        }
        self._solver = casadi.nlpsol("plan", "ipopt", nlp, _OPTIONS)

    @signals_deferred()
    def solve(
        self, situation: Situation, start: Start, ending: Ending, closest: bool = False
    ) -> Outcome:
        """Minimize J from a start, or with ``closest`` the distance from the barycenter."""
        design, horizon, limit = self._design, self._horizon, self._design.input_limit
        magnitude = np.abs(start.states).max(axis=0)
        input_unit = np.minimum(start.motion, limit)
        state_unit = np.maximum(start.motion, _COARSE * magnitude)
        state_unit = np.where(self._is_output, state_unit, np.minimum(state_unit, 1 + magnitude))
        lower, upper = design.state_min - situation.origin, design.state_max - situation.origin
        weight = horizon / max(start.cost, 1e-250) * (_TIE if closest or self._elastic else 1)
        ball = (start.size / ending.radius) ** 2
        given = {
            "inputs": start.inputs,
            "changes": start.changes,
            "states": start.states,
            "errors": (start.states - situation.center) @ design.model.C.T,
            "input_unit": input_unit,
            "state_unit": state_unit,
            "defect_unit": np.maximum(np.minimum(start.size, state_unit), _COARSE * magnitude),
            "lower": lower,
            "upper": upper,
            "rows": ending.rows,
            "numbers": np.array([start.size, weight, closest, ball]),
        }

        def bounds(inputs: Array, states: Array, none: float) -> Array:
            on_inputs = (inputs - start.inputs) / input_unit if design.box else start.inputs + none
            on_states = (states - start.states[1:]) / state_unit
            parts = [on_inputs.ravel(), on_states.ravel()]
            if self._elastic:
                parts[1] = np.full(on_states.size + design.model.dimension, none)
            scaled = np.concatenate(parts)
            return np.where(scaled * np.sign(none) > _FAR, none, scaled)

        result = self._solver(
            p=np.concatenate([given[name].ravel() for name in self._order]),
            lbx=bounds(-limit, lower, -np.inf),
            ubx=bounds(limit, upper, np.inf),
            lbg=np.concatenate([ending.lower / start.size, self._lower]),
            ubg=np.concatenate([ending.upper / start.size, self._upper]),
        )
        stats = self._solver.stats()
        steps = result["x"].full()[: start.inputs.size].reshape(start.inputs.shape)
        prices = np.abs(result["lam_g"].full()[: len(ending.rows), 0])
        return Outcome(
            start.inputs + steps * input_unit,
            stats["success"],
            stats["return_status"],
            float(prices[ending.facets].sum()) / (weight * start.size),
            float(np.sqrt(max(float(result["f"]), 0.0))),
        )


def _sparse(matrix: Array) -> Any:
    return casadi.sparsify(casadi.DM(matrix))
