"""What must hold for every problem, on seeded random ones."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

import hullmpc
from tests.control.problems import Sample, assert_admissible, cost_of, sample


def assert_same_plan(problem, plan, expected, share):
    assert (plan is None) == (expected is None)
    if plan is not None:
        np.testing.assert_allclose(plan.inputs, expected.inputs, rtol=0, atol=share * problem.size)
        assert plan.cost == pytest.approx(expected.cost, rel=1e-6, abs=1e-12)
        assert plan.interiority == pytest.approx(expected.interiority, abs=share * problem.size)
        assert (plan.lexicographic, plan.size) == (expected.lexicographic, expected.size)


@pytest.mark.parametrize("seed", range(150))
def test_fast_agrees_with_cvxpy(seed):
    problem = sample(seed)
    assert_same_plan(problem, problem.solve(), problem.solve(solver="cvxpy"), 1e-4)


@pytest.mark.parametrize("heard", [1, 2])
@pytest.mark.parametrize("horizon", [30, 50])
@pytest.mark.parametrize("seed", range(4))
def test_the_kernel_settles_a_switch_from_full_thrust_to_full_braking(seed, horizon, heard):
    random = np.random.default_rng(seed)
    keys = {"model": "double_integrator", "horizon": horizon, "lexicographic": "never"}
    ahead = horizon**2 / 16 * (np.array([1.0, 0.5]) + 0.3 * random.normal(size=(heard, 2)))
    problem = Sample(keys, np.append([0, 0], random.normal(size=2)), ahead, np.zeros(2))
    plan = problem.solve()
    along = plan.inputs @ ahead.mean(axis=0) / np.linalg.norm(ahead.mean(axis=0))
    assert along.max() > 0.9
    assert along.min() < -0.9
    assert plan.path in ("newton", "interior_point")
    assert_admissible(problem, plan)
    assert_same_plan(problem, plan, problem.solve(solver="cvxpy"), 1e-4)


def test_every_path_gives_plans_that_meet_the_equations():
    paths = Counter()
    for seed in range(1000, 1600):
        problem = sample(seed)
        if plan := problem.solve():
            assert_admissible(problem, plan)
            allowed = problem.keys["lexicographic"]["tolerance"] * plan.lexicographic
            rounding = 1e-9 * plan.cost + 1e-12
            assert -rounding <= cost_of(problem, plan) - plan.cost <= allowed + rounding, seed
            paths[plan.path] += 1
    assert {"closed_form", "newton", "interior_point"} <= set(paths)


@pytest.mark.parametrize("seed", range(60))
def test_moving_a_problem_moves_the_answer(seed):
    problem = sample(seed, integrators=True)
    design = problem.design
    move = np.resize([691000.0, 5334000.0, -300.0], design.model.dimension)
    lifted = design.model.lift @ move
    bounds = {"state_min": design.state_min + lifted, "state_max": design.state_max + lifted}
    # Rounding the near problem as the far one is rounded makes them exactly the same problem.
    far = replace(problem, state=problem.state + lifted, neighbors=problem.neighbors + move)
    near = replace(problem, state=far.state - lifted, neighbors=far.neighbors - move)
    plan, expected = (
        case.solve(**keys, lexicographic="never") for case, keys in ((far, bounds), (near, {}))
    )
    assert_same_plan(problem, plan, expected, 1e-5)
    if plan:
        np.testing.assert_allclose(plan.states - lifted, expected.states, atol=1e-5 * problem.size)


@pytest.mark.parametrize("seed", range(60))
def test_rotating_a_problem_rotates_the_answer(seed):
    problem = sample(seed, plain=True)
    d = problem.keys["dimension"]
    turn = np.linalg.qr(np.random.default_rng(seed).normal(size=(d, d)))[0]
    turned = replace(
        problem,
        state=(problem.state.reshape(-1, d) @ turn).ravel(),
        neighbors=problem.neighbors @ turn,
        previous=problem.previous @ turn,
    )
    expected = problem.solve()
    expected = expected and replace(expected, inputs=expected.inputs @ turn)
    assert_same_plan(problem, turned.solve(), expected, 1e-5)


@pytest.mark.parametrize("factor", [1e-40, 1e-7, 1e9])
@pytest.mark.parametrize("seed", range(30))
def test_rescaling_a_problem_rescales_the_answer(seed, factor):
    problem = sample(seed)
    keys = dict(problem.keys)
    for key in {"input_limit", "state_min", "state_max"} & set(keys):
        keys[key] = keys[key] * factor
    stage = keys["lexicographic"]
    keys["lexicographic"] = stage | {"tolerance": stage["tolerance"] * factor**2}
    arguments = (factor * part for part in (problem.state, problem.neighbors, problem.previous))
    plan = type(problem)(keys, *arguments).solve()
    plan = plan and replace(
        plan,
        inputs=plan.inputs / factor,
        cost=plan.cost / factor**2,
        interiority=plan.interiority / factor,
    )
    assert_same_plan(problem, plan, problem.solve(), 1e-5)


@pytest.mark.parametrize("seed", range(20))
def test_a_reused_controller_equals_a_fresh_one(seed):
    """Between them the solves include infeasible ones, and bad input."""
    problem, random = sample(seed), np.random.default_rng(seed)
    controller, own = hullmpc.Controller(**problem.keys), problem.points[0]
    for stretch in random.permutation([0.1, 0.5, 1, 2, 4, 1e3]):
        changed = replace(problem, neighbors=own + (problem.neighbors - own) * stretch)
        expected, arguments = changed.solve(), (changed.state, changed.neighbors, changed.previous)
        with pytest.raises(hullmpc.InputError):
            controller.solve(changed.state * np.nan, changed.neighbors)
        if expected is None:
            with pytest.raises(hullmpc.Infeasible):
                controller.solve(*arguments)
        else:
            np.testing.assert_array_equal(controller.solve(*arguments).inputs, expected.inputs)


@pytest.mark.parametrize("seed", range(120))
def test_relax_always_gives_an_admissible_plan(seed):
    problem = sample(seed)
    problem.keys["input_limit"] = problem.keys["input_limit"] / 8
    plan, strict, design = problem.solve(on_infeasible="relax"), problem.solve(), problem.design
    assert design.input_load(plan.inputs).max() <= 1 + 1e-9
    assert (plan.relaxed == 0) == (strict is not None)
    if plan.relaxed == 0:
        np.testing.assert_array_equal(plan.inputs, strict.inputs)
    elif plan.relaxed == 1:
        center = problem.points.mean(axis=0)
        rate = np.linalg.norm(plan.terminal_output - center)
        rate /= np.linalg.norm(problem.points[0] - center)
        assert design.contraction <= rate <= 1 + 1e-6
        assert problem.solve(contraction=max(rate - 1e-4, 0)) is None
        assert_admissible(
            replace(problem, keys=problem.keys | {"contraction": min(rate, 1 - 1e-9)}), plan
        )
    else:
        assert problem.solve(contraction=1 - 1e-6) is None
