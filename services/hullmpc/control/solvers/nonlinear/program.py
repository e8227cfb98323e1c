"""The problem as the solvers get it: by multiple shooting, in steps away from a starting plan.

With u = ū + a·û and x = x̄ + b·x̂ around the start (ū, x̄), and units a and b taken from the
start's own motion, û and x̂ are near 1 however small the fleet has become. Everything that changes
between solves is a parameter or a bound, so a program is built once.
"""

from dataclasses import dataclass, replace
from typing import Any

import casadi
import numpy as np

from hullmpc.arrays import Array
from hullmpc.control.convex_limits import OPTIONAL_LIMITS
from hullmpc.control.design import Design
from hullmpc.control.limit import Limit
from hullmpc.control.models.nonlinear import NonlinearModel
from hullmpc.control.solvers.nonlinear.bound_call import BoundCall
from hullmpc.control.solvers.nonlinear.ending import Ending
from hullmpc.control.solvers.nonlinear.rollout import Start
from hullmpc.control.solvers.nonlinear.signals import signals_deferred
from hullmpc.control.solvers.nonlinear.starts import Situation
from hullmpc.control.solvers.nonlinear.trace import constant
from hullmpc.control.solvers.nonlinear.traced_limits import Course, sides

#: A bound this many units away cannot bind, and would stall the solver. The plan check keeps it.
_FAR = 1e8
#: Bounds that are closer than this are made equal. IPOPT crashes if it finds no room between them.
_NARROW = 1e-12
#: A state's unit is at least this share of its value, which keeps rounding below the tolerance.
_COARSE = 1e-5
#: The weight of J where it only breaks ties.
_TIE = 1e-7


@dataclass(slots=True)
class Endpoint:
    """Where a solver stopped, in the program's units. Its next solve may overwrite the arrays."""

    variables: Array
    prices: Array  #: the multipliers of the linear conditions on y(M)
    objective: float
    failure: str = ""  #: the solver's status, unless this is a local optimum


class Program:
    """One nonlinear program, with room for ``rows`` linear conditions on y(M):

        minimize objective  subject to  lower ≤ (variables, constraints) ≤ upper

    The variables are û(0) … û(M − 1) and x̂(1) … x̂(M). An ``elastic`` program minimizes the
    squared violations of the terminal and state conditions, and has an end point as one more.
    Only a program that is built to be ``following`` has the course's term in J.
    """

    @signals_deferred()
    def __init__(
        self, design: Design, horizon: int, step: Any, rows: int, elastic: bool, following: bool
    ) -> None:
        self.design, self.rows, self._horizon, self._elastic = design, rows, horizon, elastic
        model, self._following = design.model, following
        assert isinstance(model, NonlinearModel)
        self._model, self._worth = model, model.worth(design.room)
        n, m, d = model.n_states, model.n_inputs, model.dimension
        given = _symbols(
            inputs=(m, horizon),
            changes=(m, horizon),
            states=(n, horizon + 1),
            center=(n, 1),
            origin=(n, 1),
            rows=(d, rows),
            lower=(rows, 1),
            upper=(rows, 1),
            numbers=(5, 1),
        )
        if following:
            given |= _symbols(course=(d, horizon), pull=(1, 1))
        scaled = self._scaled(given)
        parameters = _symbols(**{name: value.shape for name, value in scaled.items()})
        self.parameters = casadi.veccat(*parameters.values())
        bounds = self._bounds(given, scaled, *self._formulate(parameters, step))
        results = [casadi.veccat(*scaled.values()), *bounds, scaled["input_unit"], scaled["weight"]]
        self._load = BoundCall(
            casadi.Function(
                "load", [casadi.veccat(*given.values())], list(map(casadi.densify, results))
            )
        )
        #: The values of the parameters, and the lower and the upper bounds, since ``load``.
        self.data = self._load.results[:3]

    def load(self, situation: Situation, start: Start, ending: Ending, closest: bool) -> None:
        """Set it to minimize J from a start, or with ``closest`` the distance to the barycenter."""
        problem = situation.problem
        parts: list[Any] = [
            *(start.packed, situation.center, situation.origin),
            *(ending.rows.ravel(), ending.lower, ending.upper),
            (start.motion, start.size, start.cost, ending.radius, closest),
        ]
        if self._following:
            assert problem.course is not None
            parts += [problem.course.ravel(), (problem.pull,)]
        np.concatenate(parts, out=self._load.arguments[0])
        self._load.run()

    def inputs(self, start: Start, end: Endpoint) -> Array:
        """The plan at an end point, (M, m)."""
        steps = end.variables[: start.inputs.size].reshape(start.inputs.shape)
        return start.inputs + steps * self._load.results[3]

    def slope(self, start: Start, ending: Ending, end: Endpoint) -> float:
        """dJ/d margin at an end point."""
        price: float = sum(map(abs, end.prices[ending.facets].tolist()))
        return price / self.weight / start.size

    @property
    def weight(self) -> float:
        """The weight of J in the objective."""
        return float(self._load.results[4][0])

    def _scaled(self, given: dict[str, Any]) -> dict[str, Any]:
        """The parameters, from what ``load`` is given."""
        design, states = self.design, given["states"]
        motion, size, cost, radius, closest = casadi.vertsplit(given["numbers"])
        magnitude = casadi.vertcat(*map(casadi.norm_inf, casadi.vertsplit(states)))
        magnitude, worth = magnitude + self._model.hidden, self._worth
        state_unit = casadi.fmax(motion / worth.states, _COARSE * magnitude)
        for i in np.flatnonzero(~design.model.C.any(axis=0)).tolist():
            state_unit[i] = casadi.fmin(
                state_unit[i], worth.length / worth.states[i] + magnitude[i]
            )
        defect_unit = casadi.fmax(casadi.fmin(size / worth.states, state_unit), _COARSE * magnitude)
        tie = _TIE if self._elastic else casadi.if_else(closest, _TIE, 1)
        errors = constant(design.model.C) @ (states - given["center"])
        scaled = {name: given[name] for name in ("inputs", "changes", "states", "rows")} | {
            "errors": errors,
            "input_unit": casadi.fmin(motion / worth.inputs, design.input_limit),
            "state_unit": state_unit,
            "defect_unit": defect_unit,
            "origin": given["origin"],
            "size": size,
            "weight": self._horizon / casadi.fmax(cost, 1e-250) * tie,
            "end_weight": closest,
            "ball_weight": (size / radius) ** 2,
        }
        if self._following:
            scaled |= {"apart": errors[:, 1:] - given["course"], "pull": given["pull"]}
        return scaled

    def _formulate(self, given: dict[str, Any], step: Any) -> tuple[int, int]:
        """Set the expressions. Returns how many equalities, and then rows ≤ 1, follow the rows."""
        design, model, horizon, size = self.design, self._model, self._horizon, given["size"]
        n, m = model.n_states, model.n_inputs
        free_u, free_x = casadi.SX.sym("u", m, horizon), casadi.SX.sym("x", n, horizon)
        free_end = casadi.SX.sym("end", model.dimension if self._elastic else 0)
        du = casadi.diag(given["input_unit"]) @ free_u
        dx = casadi.horzcat(casadi.SX(n, 1), casadi.diag(given["state_unit"]) @ free_x)
        u, x = given["inputs"] + du, given["states"] + dx
        errors = given["errors"] + constant(model.C) @ dx
        changes = given["changes"] + du - casadi.horzcat(casadi.SX(m, 1), du[:, :-1])
        cost = casadi.dot(errors[:, :-1], constant(design.Q) @ errors[:, :-1])
        cost += casadi.dot(changes, constant(design.R) @ changes)
        if self._following:
            apart = given["apart"] + constant(model.C) @ dx[:, 1:]
            cost += given["pull"] * casadi.dot(apart, constant(design.Q) @ apart)
        after = step.map(horizon)(x[:, :-1], u)
        defects = after - given["states"][:, 1:] - dx[:, 1:]
        equalities = [casadi.vec(casadi.diag(1 / given["defect_unit"]) @ defects)]

        resting, at_zero = model.rest
        chosen = resting.tolist() if design.terminal == "rest" else []
        unrest = x[:, -1] if at_zero else step(x[:, -1], np.zeros(m)) - x[:, -1]
        end, violation = errors[:, -1] / size, casadi.SX(0)
        if self._elastic:
            violation = casadi.sumsqr(end - free_end) + casadi.sumsqr(
                (unrest * self._worth.states)[chosen, 0] / size
            )
            end = free_end
        elif chosen:
            equalities.append((unrest / given["defect_unit"])[chosen, 0])
        balls = [given["ball_weight"] * casadi.sumsqr(end)]
        plan = Course(u, changes, x, after - x[:, :-1], given["origin"])
        for limit in design.limits:
            missed, rows = self._limited(limit, plan, given)
            violation += missed
            balls.append(rows)
        equal, within = casadi.vertcat(*equalities), casadi.vertcat(*balls)
        self.variables = casadi.veccat(free_u, free_x, free_end)
        self.objective = given["weight"] * cost + given["end_weight"] * casadi.sumsqr(end)
        self.objective += violation
        self.constraints = casadi.vertcat(given["rows"].T @ end, equal, within)
        #: Where the constraints hold the dynamics.
        self.defects = slice(self.rows, self.rows + n * horizon)
        return equal.numel(), within.numel()

    def _limited(self, limit: Limit, plan: Course, given: dict[str, Any]) -> tuple[Any, Any]:
        """A limit's squared violation, where it may be violated, and its rows, each at most 1."""
        excess, worth = plan.excess(limit), self._worth
        # As in a linear plan of least violation, only the limits on the inputs are kept.
        hard = self._horizon * limit.on_inputs if self._elastic else excess.size2()
        units = limit.effect(1 / worth.states) + np.abs(limit.now).dot(1 / worth.inputs).max()
        lengths = casadi.diag(1 / sides(limit, units)) @ excess[:, hard:]
        missed = casadi.sumsqr(casadi.fmax(lengths, 0) / given["size"])
        if not hard or not (limit.ball or limit.key in OPTIONAL_LIMITS):
            return missed, casadi.SX(0, 1)  # A box on inputs or states bounds the variables.
        if limit.ball or not limit.on_states:
            sizes = sides(limit, limit.size(self.design.input_limit)) / (2 if limit.ball else 1)
            sizes = casadi.repmat(sizes, 1, hard)
        else:
            moved = constant(sides(limit, np.abs(limit.state))) @ given["state_unit"]
            first = replace(plan, states=given["states"]).excess(limit)
            sizes = casadi.fmax(casadi.fabs(first), casadi.repmat(moved, 1, hard))
        return missed, 1 + casadi.vec(excess[:, :hard] / sizes)

    def _bounds(
        self, given: dict[str, Any], scaled: dict[str, Any], equalities: int, balls: int
    ) -> list[Any]:
        """Set ``sides``, and return the lower and the upper bounds."""
        design, count, bounds = self.design, self.variables.numel(), []
        boxed = np.full(given["inputs"].numel(), not design.limits[0].ball)
        #: Which variables and constraints, other than the dynamics, can have a lower bound, an
        #: upper bound, and two equal bounds.
        self.sides = np.zeros((3, count + self.constraints.numel()), bool)
        finite = np.isfinite([design.state_min, design.state_max]) & (not self._elastic)
        for mask, states in zip(self.sides[:2], finite, strict=True):
            limited = np.concatenate([boxed, np.tile(states, self._horizon)])
            mask[: len(limited)] = limited
        for side, sign, mask in (("lower", -1, self.sides[0]), ("upper", 1, self.sides[1])):
            none, chosen = sign * np.inf, np.flatnonzero(mask).tolist()
            state_bound = (design.state_max if sign > 0 else design.state_min) - given["origin"]
            steps = casadi.veccat(
                (getattr(design.limits[0], side) - given["inputs"]) / scaled["input_unit"],
                (state_bound - given["states"][:, 1:]) / scaled["state_unit"],
            )[chosen, 0]
            free = casadi.SX(np.full(count, none))
            free[chosen, 0] = casadi.if_else(sign * steps > _FAR, none, steps)
            ending, inside = given[side] / scaled["size"], np.full(balls, 1 if sign > 0 else none)
            bounds.append(casadi.vertcat(free, ending, np.zeros(equalities), inside))
        held = np.tile(design.state_min == design.state_max, self._horizon)
        self.sides[2, len(boxed) : len(boxed) + len(held)] = held
        below, above, fixed = self.sides[:, count:]
        below[: design.model.dimension] = fixed[: design.model.dimension] = True
        above[: self.rows] = above[-balls:] = fixed[self.defects.stop : -balls] = True
        lower, upper = bounds
        narrow = upper - lower < _NARROW * casadi.fmax(
            1, casadi.fmin(casadi.fabs(lower), casadi.fabs(upper))
        )
        return [casadi.if_else(narrow, (lower + upper) / 2, bound) for bound in bounds]


def _symbols(**shapes: tuple[int, int]) -> dict[str, Any]:
    return {name: casadi.SX.sym(name, *shape) for name, shape in shapes.items()}
