"""The general solver alone, and the vehicles on every solver, against independent results."""

import json
from pathlib import Path

import numpy as np
import pytest

import hullmpc
from benchmarks.comparison import SOLVERS, controller_for
from hullmpc.control.kernel import loading
from hullmpc.control.plan import PATHS
from tests.support.cases import RUNS, SOLVES, assert_expected_run

VEHICLES = json.loads((Path(__file__).parents[2] / "cases/vehicles/solves.json").read_text())


def solved(case, solver, **keys):
    arguments = case["state"], case["neighbors"], case["previous_input"]
    return controller_for(case["controller"] | keys, solver).solve(*arguments)


@pytest.mark.parametrize("case", SOLVES, ids=lambda case: case["name"])
def test_the_general_solver_gives_the_expected_plan(case):
    expected = case["expected"]
    if expected["status"] == "infeasible":
        with pytest.raises(hullmpc.Infeasible, match="horizon"):
            solved(case, "general")
        return
    plan, fast = solved(case, "general"), solved(case, "fast")
    own = hullmpc.Controller(**case["controller"]).output(case["state"])
    spread = max((np.linalg.norm(own - other) for other in case["neighbors"]), default=0) or 1
    for name in ("inputs", "terminal_output", "interiority"):
        found = getattr(plan, name)
        np.testing.assert_allclose(found, expected[name], rtol=0, atol=1e-4 * spread)
        np.testing.assert_allclose(found, getattr(fast, name), rtol=0, atol=1e-8 * spread)
    assert plan.cost == pytest.approx(expected["cost"], rel=1e-6, abs=0)
    assert (plan.path, plan.lexicographic) == ("clarabel", expected["lexicographic"])


@pytest.mark.parametrize("name", RUNS)
def test_the_general_solver_gives_the_expected_run(name, monkeypatch):
    monkeypatch.setattr(loading, "COMPILED", False)
    run = hullmpc.simulate(name)
    assert_expected_run(run, name)
    assert (run.path == PATHS.index("clarabel")).all()


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("name", VEHICLES)
def test_a_vehicle_gets_its_optimum_and_no_relaxed_plan(name, solver):
    plan = solved(VEHICLES[name], solver, on_infeasible="relax")
    assert plan.relaxed == 0
    assert plan.cost == pytest.approx(VEHICLES[name]["cost"], rel=1e-6)
    assert (plan.path == "cvxpy") == (solver == "cvxpy")


@pytest.mark.parametrize("solver", ["general", "cvxpy"])
def test_a_long_plan_at_the_limit_with_almost_free_inputs(solver):
    """Clarabel stops far from this optimum, in a tail where the inputs hardly matter."""
    keys = {"model": "double_integrator", "horizon": 500, "R": 1e-8}
    plan = controller_for(keys, solver).solve([0, 0, 3, -1], np.array([[1, 0], [1, 1]]) * 5e5 / 12)
    assert plan.cost == pytest.approx(1.28696276630e11, rel=1e-9)


@pytest.mark.parametrize("solver", ["general", "cvxpy"])
@pytest.mark.parametrize("beyond", [-1e-6, -1e-10, 0, 1e-9, 1e-5])
def test_a_problem_at_the_edge_of_feasibility(beyond, solver):
    """Ten steps at the limit reach a barycenter 10 away, at a cost of 1 + (10² + 9² + … + 1²)."""
    controller = controller_for({"horizon": 10, "contraction": 0}, solver)
    arguments = [0, 0], np.array([[12, 16]]) * (1 + beyond)
    if beyond > 1e-7:
        with pytest.raises(hullmpc.Infeasible):
            controller.solve(*arguments)
    else:
        assert controller.solve(*arguments).cost == pytest.approx(386, rel=1e-8 + 3 * abs(beyond))
