"""The problem as cvxpy states it, to be read beside the equations and to check the fast solver.

States and outputs are measured from the barycenter z̄. A solve's data are parameters, so cvxpy
translates each statement only once. The cone program that it makes is solved as the general
solver's own are, and that solver also judges infeasibility and gives the relaxed plans.
"""

import threading
import warnings
from contextlib import suppress
from functools import partial
from typing import Any, Literal

import cvxpy as cp
import numpy as np

from hullmpc.arrays import Array
from hullmpc.control.design import Design
from hullmpc.control.models.linear import LinearModel
from hullmpc.control.problem import Problem, Solution
from hullmpc.control.solvers.general.advice import failures_explained
from hullmpc.control.solvers.general.attempts import Attempts, Draft
from hullmpc.control.solvers.general.cone_program import ConeProgram, Iterate, entries
from hullmpc.control.solvers.general.cone_solver import optimum
from hullmpc.control.solvers.general.general_solver import GeneralSolver
from hullmpc.control.solvers.general.sizes import Sizes
from hullmpc.control.tolerances import TIE
from hullmpc.errors import SolverError

#: The primary problem; the greatest φ within the budget; the cheapest plan with a given φ.
_Stage = Literal["primary", "deepest", "as deep"]
#: cvxpy numbers its objects with a global counter, and a statement holds one solve's data.
_LOCK = threading.RLock()


class _Statement:
    """One stage's problem, with or without a course, for hulls of up to so many points and facets.

    A lifted problem has no points. The variables are shares of each quantity's size, which lets
    the solver see numbers near 1.
    """

    def __init__(
        self,
        design: Design,
        model: LinearModel,
        horizon: int,
        stage: _Stage,
        course: bool,
        points: int,
        facets: int,
    ) -> None:
        n, m, d = model.n_states, model.n_inputs, model.dimension
        self.given: dict[str, Any] = {}
        given = self._parameter
        self.u, self.x = cp.Variable((horizon, m)), cp.Variable((horizon + 1, n))
        u = cp.multiply(self.u, given("input_sizes", 1, m))
        x = cp.multiply(self.x, given("state_sizes", 1, n))
        drift, end = given("drift", 1, n), model.C @ x[-1]
        constraints = [
            x[0] == given("start", n),
            x[1:] == x[:-1] @ model.A.T + u @ model.B.T + drift,
        ]
        if points:
            weights = cp.Variable(points, nonneg=True)  # y(M) as a mean of the hull's points
            constraints += [
                end == weights @ given("points", points, d),
                cp.sum(weights) == 1,
                cp.SOC(given("radius"), end),
            ]
        if design.terminal == "rest" and model.rest_count:
            constraints.append(model.rest_rows @ (x[-1] + given("anchor", n)) == 0)
        applied = cp.vstack([given("last_input", 1, m), u, np.zeros((1, m))])  # u(−1) … u(M)
        for limit in design.limits:
            k = limit.steps(horizon)
            terms = (applied[:-1], limit.before), (x, limit.state), (applied[1:], limit.now)
            values: Any = sum(part[k.start : k.stop] @ rows.T for part, rows in terms if rows.any())
            if limit.ball:
                apart = values - given(f"{limit.key}, center", 1, len(limit.lower))
                constraints.append(cp.SOC(np.full(len(k), limit.radius), apart, axis=1))
                continue
            for sign, bound in ((-1, limit.lower), (1, limit.upper)):
                if len(finite := np.flatnonzero(np.isfinite(bound))):
                    sides = given(f"{limit.key}, {sign}", 1, len(finite))
                    constraints.append(sign * values[:, finite] <= sign * sides)

        # The squares of these terms sum to J, as a share of its size.
        inputs = cp.vstack([given("previous", 1, m), self.u @ given("input_weight", m, m)])
        terms = cp.hstack([self.x[:-1] @ given("output_weight", n, d), cp.diff(inputs, axis=0)])
        if course:
            apart = self.x[1:] @ given("course_weight", n, d) - given("course", horizon, d)
            terms = cp.hstack([terms, apart])
        goal = cp.Minimize(cp.sum_squares(terms))
        self.share = cp.Variable()  # φ(y(M)) / φ(z̄)
        if stage != "primary":
            along = cp.Variable(d)  # y(M) along the hull's axes, as a share of its widths
            room = given("offsets", facets) - given("normals", facets, d) @ along
            constraints += [along == weights @ given("stretched", points, d), room >= self.share]
        if stage == "deepest":
            goal = cp.Maximize(self.share)
            constraints.append(cp.SOC(given("root_of_budget"), cp.vec(terms, order="C")))
        if stage == "as deep":
            constraints.append(self.share == given("share"))
        self._problem = cp.Problem(goal, constraints)

    def _parameter(self, name: str, *shape: int) -> Any:
        self.given[name] = cp.Parameter(shape)
        return self.given[name]

    def solve(self, data: dict[str, Any], attempt: int) -> Iterate:
        """Give the parameters their values, and the variables theirs."""
        for name, parameter in self.given.items():
            parameter.save_value(np.reshape(data[name], parameter.shape))
        with warnings.catch_warnings(action="ignore"):
            form, _, _ = self._problem.get_problem_data(cp.CLARABEL, enforce_dpp=True)
        cones, quadratic = form["dims"], entries(form.get("P", np.zeros((0, 0))))
        sizes = cones.zero, cones.nonneg, np.array(cones.soc, np.int64)
        point = optimum(
            ConeProgram(quadratic, form["c"], entries(form["A"]), form["b"], *sizes), attempt
        )
        columns = form[cp.settings.PARAM_PROB].var_id_to_col
        for variable in (self.u, self.x, self.share):
            if variable.id in columns:
                found = point.x[columns[variable.id] :][: variable.size]
                variable.save_value(found.reshape(variable.shape, order="F"))
        return point


class ReferenceSolver:
    """Solves the problems of one linear design and horizon through cvxpy."""

    def __init__(self, design: Design, horizon: int) -> None:
        model = design.model
        assert isinstance(model, LinearModel)
        self._design, self._model, self._horizon = design, model, horizon
        self._general = GeneralSolver(design, horizon)
        self._attempts = Attempts(design, model, "cvxpy")
        self._statements: dict[tuple[_Stage, bool, int, int], _Statement] = {}

    def primary(self, problem: Problem) -> Solution:
        with failures_explained(self._design, self._horizon):
            with suppress(SolverError):
                return self._solve(problem, "primary")[0]
            return self._general.primary(problem)

    def deepest(self, problem: Problem, primary: Solution, tolerance: float) -> Solution:
        if tolerance == 0 or problem.pinned:  # No other plan is allowed.
            return primary
        with failures_explained(self._design, self._horizon):
            with suppress(SolverError):
                best, draft = self._solve(problem, "deepest", budget=primary.cost + tolerance)
                if best.interiority > (1.001 * draft.level + TIE) * problem.shape.depth:
                    raise SolverError("the plan is deeper than the greatest depth that was found")
                # Only where some of the budget is left can several plans be the deepest.
                if best.cost < primary.cost + (1 - 1e-6) * tolerance:
                    best, _ = self._solve(problem, "as deep", share=draft.level * (1 - TIE))
                if best.cost <= primary.cost + (1 + 1e-3) * tolerance:
                    return best if best.interiority >= primary.interiority else primary
            # The budget is too small a share of the cost for one program to resolve.
            return self._general.deepest(problem, primary, tolerance)

    def relaxed(self, problem: Problem) -> tuple[Solution, int]:
        return self._general.relaxed(problem)

    def _solve(
        self, problem: Problem, stage: _Stage, budget: float = 0.0, share: float = 0.0
    ) -> tuple[Solution, Draft]:
        solve = partial(self._attempt, problem, stage, budget, share)
        sizes = self._general.estimator.estimate(problem)
        return self._attempts.plan(problem, sizes, solve, problem.radius, stage != "deepest")

    def _attempt(
        self,
        problem: Problem,
        stage: _Stage,
        budget: float,
        share: float,
        sizes: Sizes,
        attempt: int,
    ) -> Draft:
        design, model, faces = self._design, self._model, problem.shape.faces
        # Repeating points and facets changes nothing, and lets many hulls share a statement.
        points = _padded(faces.points @ faces.axes * (not problem.pinned))
        root = np.sqrt(sizes.cost)
        input_weight = np.linalg.cholesky(design.R) / root
        data = {
            "input_sizes": sizes.inputs,
            "state_sizes": sizes.states,
            "start": problem.start,
            "drift": problem.drift(model),
            "anchor": model.lift.dot(problem.barycenter) * (not model.holds),
            "points": points,
            "radius": sizes.length if problem.pinned else problem.radius,
            "last_input": problem.previous,
            "previous": np.dot(problem.previous, input_weight),
            "input_weight": sizes.inputs[:, None] * input_weight,
            "output_weight": (model.C * sizes.states).T @ np.linalg.cholesky(design.Q) / root,
            "root_of_budget": np.sqrt(budget) / root,
            "share": share,
        }
        for limit in (problem.centered(each, model) for each in design.limits):
            if limit.ball:
                data[f"{limit.key}, center"] = limit.center
            for sign, bound in ((-1, limit.lower), (1, limit.upper)):
                data[f"{limit.key}, {sign}"] = bound[np.isfinite(bound)]
        if problem.course is not None and problem.pull:
            pull = np.sqrt(problem.pull)
            data["course_weight"] = pull * data["output_weight"]
            data["course"] = pull * (problem.course @ np.linalg.cholesky(design.Q)) / root
        key = stage, bool(problem.pull), 0 if problem.lifted else len(points), 0
        if stage != "primary":
            widths, depth = faces.upper - faces.lower, problem.shape.depth
            filled = np.eye(len(widths), model.dimension)
            data["stretched"] = _padded(faces.points / widths) @ filled
            data["normals"] = _padded(faces.normals * widths / depth) @ filled
            data["offsets"] = offsets = _padded(faces.offsets / depth)
            key = stage, bool(problem.pull), len(points), len(offsets)
        with _LOCK:
            if key not in self._statements:
                self._statements[key] = _Statement(design, model, self._horizon, *key)
            statement = self._statements[key]
            point = statement.solve(data, attempt)
            inputs, states = statement.u.value * sizes.inputs, statement.x.value * sizes.states
            level = float(statement.share.value) if stage == "deepest" else 0.0
        return Draft(inputs, np.vstack([problem.start, states[1:]]), sizes, point, level)


def _padded(rows: Array) -> Array:
    """The rows, repeated until their number is a power of two and at least 16."""
    return rows[np.arange(max(16, 1 << (len(rows) - 1).bit_length())) % len(rows)]
