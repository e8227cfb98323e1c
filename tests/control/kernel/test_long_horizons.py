"""Long horizons with many inputs at the limit."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

import hullmpc
from tests.control.problems import Sample, assert_admissible, cost_of, long_sample

DRAG = {"A": [[1, 0.1], [0, 0.98]], "B": [[0.005], [0.1]], "C": [[1, 0]]}
JERK = {"A": [[1, 1, 0], [0, 1, 1], [0, 0, 1]], "B": [[0], [0], [1]], "C": [[1, 0, 0]]}
#: Three states and two inputs: no whole number of steps reaches each state in exactly one way.
UNEVEN = {"A": [[1, 0, 1], [0, 1, 0], [0, 0, 1]], "B": [[0, 0], [0, 1], [1, 0]], "C": np.eye(2, 3)}


def from_rest(neighbors, **keys):
    keys = {"horizon": 200, "lexicographic": "never"} | keys
    model = hullmpc.Controller(**keys).design.model
    return Sample(keys, np.zeros(model.n_states), np.array(neighbors), np.zeros(model.n_inputs))


def assert_optimal(problem, plan):
    """The plan is admissible, costs what it says, and is at least as cheap as Clarabel's."""
    assert_admissible(problem, plan)
    assert cost_of(problem, plan) == pytest.approx(plan.cost, rel=1e-9)
    general = hullmpc.Controller(**problem.keys)
    general.kernel = None
    expected = general.solve(problem.state, problem.neighbors, problem.previous).cost
    assert expected * (1 - 1e-6) <= plan.cost <= expected * (1 + 1e-8)


def test_random_long_problems_get_their_optimum():
    answered = Counter()
    for seed in range(150):
        problem = long_sample(seed)
        problem.keys["lexicographic"] = "never"
        plan = problem.solve()
        if plan and plan.path == "interior_point":
            assert_optimal(problem, plan)
            assert plan.cost == pytest.approx(problem.solve(solver="cvxpy").cost, rel=1e-6)
            design = problem.design
            answered.update([design.input_norm, design.terminal, design.model.name])
    assert min(answered.values()) >= 3
    assert len(answered) == 7


@pytest.mark.parametrize("seed", [39, 63, 365, 404])
def test_a_stiff_terminal_condition_does_not_keep_the_method_from_ending(seed):
    assert long_sample(seed).solve(lexicographic="never").path in ("newton", "interior_point")


@pytest.mark.parametrize("norm", ["euclidean", "box"])
def test_a_far_single_integrator_moves_at_full_speed_and_in_a_straight_line(norm):
    problem = from_rest([[900.0, 0]], input_norm=norm, input_limit=2)
    plan = problem.solve()
    assert plan.path == "interior_point"
    np.testing.assert_allclose(plan.inputs[:198], [[2, 0]] * 198, rtol=0, atol=1e-10)
    np.testing.assert_allclose(plan.states[198], [396, 0], rtol=0, atol=1e-8)


@pytest.mark.parametrize(
    "problem",
    [
        from_rest([[100.0]], model=DRAG, dimension=1),
        from_rest([[20000.0]], model=JERK, dimension=1),
        from_rest([[9000.0, 3000]], model="double_integrator", contraction=0),
        from_rest([[9000.0, 3000, 50], [0, 5000, 70]], model="double_integrator", dimension=3),
        from_rest([[3000.0, 0], [0, 2000]], horizon=2000),
        from_rest([[3e5, 0], [0, 2e5]], model="double_integrator", horizon=1000, input_norm="box"),
    ],
    ids=["drag", "jerk", "a pinned end", "a flat hull", "the longest horizon", "long braking"],
)
def test_hard_cases(problem):
    plan = problem.solve()
    assert plan.path == "interior_point"
    assert_optimal(problem, plan)
    rolled = problem.design.model.rollout(problem.state[None], plan.inputs[None])[0]
    np.testing.assert_allclose(rolled, plan.states, rtol=0, atol=1e-9 * problem.size)


@pytest.mark.parametrize(
    "problem",
    [
        from_rest([[3000.0, 0], [3000, 200]], model=UNEVEN),
        from_rest([[300.0, 0], [200, 200]], state_max=[100, None]),
        from_rest([[300.0, 0], [200, 200]], R=1e9, contraction=0.1),
    ],
    ids=["an uneven model", "a state bound", "the contraction"],
)
def test_other_constraints_and_models_stay_in_the_kernel(problem):
    plan = problem.solve()
    assert plan.path in ("newton", "interior_point")
    assert_admissible(problem, plan)
    assert plan.cost == pytest.approx(problem.solve(solver="cvxpy").cost, rel=1e-6)


@pytest.mark.parametrize("keys", [{"contraction": 0}, {"contraction": 0.1}])
def test_a_target_out_of_reach_is_infeasible(keys):
    assert from_rest([[900.0, 0]], **keys).solve() is None


@pytest.mark.parametrize("factor", [1e-30, 1e-4, 1e8])
def test_the_units_do_not_matter(factor):
    problem = from_rest([[6000.0, 0], [6000, 4000]], model="double_integrator")
    plan = replace(problem, neighbors=problem.neighbors * factor).solve(input_limit=factor)
    assert plan.path == "interior_point"
    np.testing.assert_allclose(plan.inputs / factor, problem.solve().inputs, rtol=0, atol=1e-8)
