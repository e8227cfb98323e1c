"""The controller as its users meet it: awkward hulls and models, and bad input."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import hullmpc
from hullmpc.control.solvers.general import sparse_form
from tests.control.problems import Sample, assert_admissible, cost_of

SOLVERS = pytest.mark.parametrize("solver", ["fast", "cvxpy"])
SQUARE = [[1, 0], [1, 1], [0, 1]]


def problem_of(state, neighbors, **keys):
    design = hullmpc.Controller(**keys).design
    heard = np.reshape(neighbors, (-1, design.model.dimension)).astype(float)
    return Sample(keys, np.array(state, float), heard, np.zeros(design.model.n_inputs))


@SOLVERS
@pytest.mark.parametrize(
    ("neighbors", "depth"),
    [
        ([], 0),
        ([[0, 0, 0]] * 5, 0),
        ([[2, 2, 1]], 1.5),
        ([[1, 0, 0], [2, 0, 0], [5, 0, 0]], 2),
        ([[2, 0, 0], [2, 2, 0], [0, 2, 0]], 1),
        ([[2, 0, 0], [2, 2, 0], [0, 2, 0]] * 40 + [[0, 0, 0]] * 39, 1),
        ([[2, 0, 1e-12], [2, 2, 0], [0, 2, -1e-12]], 1),
        ([[2, 0, 0], [2, 2e-7, 0], [0, 2e-7, 0]], 1e-7),
    ],
    ids=["alone", "point", "segment", "in line", "flat", "repeated", "nearly flat", "thin"],
)
def test_interiority_is_measured_in_the_affine_hull(neighbors, depth, solver):
    problem = problem_of([0, 0, 0], neighbors, dimension=3, horizon=5, contraction=0)
    plan = problem.solve(solver=solver)
    assert_admissible(problem, plan)
    assert plan.interiority == pytest.approx(depth, rel=1e-5, abs=0)


@SOLVERS
def test_the_second_stage_gains_the_root_of_its_tolerance(solver):
    problem = problem_of([0, 0], SQUARE, horizon=1, input_norm="box", contraction=0.9)
    problem = replace(problem, previous=np.array([0.0, 0.5]))
    for tolerance in (0, 1e-6, 1e-2):
        plan = problem.solve(solver=solver, lexicographic={"tolerance": tolerance})
        assert plan.lexicographic
        assert plan.interiority == pytest.approx(tolerance**0.5, rel=1e-3, abs=1e-6)
        assert cost_of(problem, plan) - plan.cost == pytest.approx(tolerance, abs=1e-8)
    assert not problem.solve(solver=solver, lexicographic="never").lexicographic


@pytest.mark.filterwarnings("ignore:horizon is")
@pytest.mark.parametrize("horizon", [40, 400])
@pytest.mark.parametrize("limit", [100, 0.4])
def test_an_unstable_model_with_a_long_horizon(horizon, limit):
    model = {"A": [[1, 1], [0, 1.3]], "B": [[0], [1]], "C": [[1, 0]]}
    problem = problem_of([0, 0.5], [8], model=model, horizon=horizon, input_limit=limit)
    plan = problem.solve()
    assert_admissible(problem, plan)
    assert plan.cost == pytest.approx(problem.solve(solver="cvxpy").cost, rel=1e-6)


@pytest.mark.parametrize("solver", ["fast", "cvxpy"])
@pytest.mark.filterwarnings("ignore:horizon is")
@pytest.mark.parametrize("horizon", [40, 120, 400])
def test_an_unstable_model_that_the_limit_cannot_hold_is_infeasible(horizon, solver):
    model = {"A": [[1, 1], [0, 1.3]], "B": [[0], [1]], "C": [[1, 0]]}
    problem = problem_of([0, 0.5], [8], model=model, horizon=horizon, input_limit=0.1)
    assert problem.solve(solver=solver) is None


@pytest.mark.parametrize("norm", ["euclidean", "box"])
@pytest.mark.parametrize("model", ["single_integrator", "double_integrator"])
def test_many_active_limits_at_a_long_horizon(model, norm):
    far = 150 if model == "single_integrator" else 6000
    state = [0, 0] if model == "single_integrator" else [0, 0, 3, -1]
    problem = problem_of(state, [[far, 0], [far, far]], model=model, horizon=200, input_norm=norm)
    plan = problem.solve()
    assert_admissible(problem, plan)
    assert (problem.design.input_load(plan.inputs) > 1 - 1e-6).sum() > 90
    assert plan.path == "interior_point"
    assert plan.cost == pytest.approx(problem.solve(solver="cvxpy").cost, rel=1e-6)


def test_the_stated_sizes_are_usable():
    random = np.random.default_rng(0)
    model = {"A": np.eye(64), "B": random.normal(size=(64, 3)), "C": np.eye(3, 64)}
    problem = problem_of(np.zeros(64), random.normal(1, 1, (1000, 3)), model=model, horizon=1000)
    plan = problem.solve()
    assert_admissible(problem, plan)
    assert plan.size == (3000 + 1001, 4, 1000 + 1002)


def test_an_offset_moves_where_the_agent_goes():
    plain = hullmpc.Controller(horizon=6).solve([0, 0], SQUARE)
    shift = np.array([10.0, -3.0])
    placed = hullmpc.Controller(horizon=6, offset=shift)
    np.testing.assert_array_equal(placed.output(shift), [0, 0])
    np.testing.assert_allclose(placed.solve(shift, SQUARE).states, plain.states + shift)


@SOLVERS
def test_infeasible_says_what_would_help(solver):
    controller = hullmpc.Controller("double_integrator", horizon=2, terminal="free", solver=solver)
    with pytest.raises(hullmpc.Infeasible, match=r"longer horizon than 2.*`terminal: rest`"):
        controller.solve([0, 0, -5, 0], SQUARE)


@pytest.mark.parametrize("spoil", [lambda x: x * np.nan, lambda x: x * 0.5], ids=["NaN", "wrong"])
def test_a_solver_that_lies_is_a_failure_and_not_infeasible(spoil, monkeypatch):
    lagging = {"A": [[1, 0], [0, 1]], "B": [[1], [1]], "C": [[1, 0], [0, 1]]}
    controller = hullmpc.Controller(lagging, horizon=3, contraction=0)
    controller.kernel = None
    honest = controller.solve([0, 0], [[2, 2]])
    assert honest.path == "clarabel"
    solve = sparse_form.optimum
    with monkeypatch.context() as patch:
        patch.setattr(
            sparse_form,
            "optimum",
            lambda *given: replace(result := solve(*given), x=spoil(result.x)),
        )
        with pytest.raises(hullmpc.SolverError, match="clarabel returned"):
            controller.solve([0, 0], [[2, 2]])
    np.testing.assert_array_equal(controller.solve([0, 0], [[2, 2]]).inputs, honest.inputs)


def test_the_fast_solver_does_not_import_cvxpy():
    program = """
import sys, hullmpc
assert hullmpc.simulate("relax-disturbed").relaxed.any()
assert hullmpc.simulate("sluggish-inputs").lexicographic.any()
print(sorted({"casadi", "clarabel", "cvxpy"} & set(sys.modules)))
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "['clarabel']\n"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"model": "single_integrater"}, "did you mean 'single_integrator'"),
        ({"model": {"A": [[1]], "B": [[1], [1]], "C": [[1]]}}, r"model.B .*expected 1 rows"),
        ({"model": {"A": [[1]], "B": [[1]], "C": [[1], [2]]}}, "rows must be independent"),
        ({"model": {"A": [[1]], "B": [[1]], "C": [[5e-324]]}}, "model.C .*too small"),
        ({"dimension": 9}, "output dimension is 9, above the limit of 8"),
        ({"horizon": 0}, "horizon is 0: write a whole number"),
        ({"horizon": "auto"}, "horizon is 'auto': write a whole number"),
        ({"horizon": 10**6}, "above the limit of 2,000"),
        ({"input_limit": 0}, "input_limit is 0: write a limit above 0"),
        ({"input_limit": [1, 2]}, "input_norm: box"),
        ({"Q": [[1, 2], [2, 1]]}, "Q .*positive definite.*-1"),
        ({"R": [[1, 1], [0, 1]]}, "R .*not symmetric"),
        ({"R": float("nan")}, "R is nan"),
        ({"contraction": 1}, "contraction is 1: .*below"),
        ({"state_min": 2, "state_max": 1}, "above state_max"),
        ({"terminal": "stop"}, "write one of rest, free"),
        ({"lexicographic": {"tolerence": 1}}, "did you mean 'tolerance'"),
        ({"lexicographic": {"tolerance": -1}}, "write 0 or more"),
        ({"solver": "osqp"}, "write one of fast, cvxpy"),
    ],
)
def test_bad_keys(keys, message):
    with pytest.raises(hullmpc.InputError, match=message):
        hullmpc.Controller(**{"horizon": 3} | keys)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([0, 0, 0], SQUARE), r"state .*expected shape \(2,\), found shape \(3,\)"),
        (([0, np.inf], SQUARE), "state .*finite"),
        (([0, 0], [1, 1]), r"neighbors .*expected shape \(k, 2\), found shape \(2,\)"),
        (([0, 0], [[1, 1], [1]]), "neighbors .*rows of equal length"),
        (([0, 0], [[1, np.nan]]), "neighbors .*NaN"),
        (([0, 0], None), "neighbors is None"),
        (([0, 0], np.ones((2001, 2))), "neighbors is 2,001, above the limit of 2,000"),
        (([0, 0], SQUARE, [0]), r"previous_input .*shape \(2,\), found shape \(1,\)"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(hullmpc.InputError, match=message):
        hullmpc.Controller(horizon=3).solve(*arguments)


@pytest.mark.parametrize("seed", range(40))
def test_a_plan_ends_inside_a_hull_whose_facets_are_nearly_one_plane(seed):
    """A point far beyond the rim of such a hull is outside each facet by almost nothing."""
    random = np.random.default_rng(seed)
    turn = np.linalg.qr(random.normal(size=(3, 3)))[0]
    neighbors = random.normal(1, 1, (6, 3)) * (1, 1, 10 ** random.uniform(-8.8, -7)) @ turn
    problem = problem_of([0, 0, 0], neighbors, dimension=3, horizon=3, R=200, input_limit=100)
    problem = replace(problem, previous=random.normal(0, 3, 3))
    plan, expected = (problem.solve(solver=s, lexicographic="never") for s in ("fast", "cvxpy"))
    assert_admissible(problem, plan)
    assert plan.cost == pytest.approx(expected.cost, rel=1e-6)
    assert_admissible(problem, problem.solve())
