"""A quick sample of ``benchmarks/comparison.py``, and proof that its judge can tell."""

import re
from dataclasses import replace

import numpy as np
import pytest

from benchmarks import comparison
from benchmarks.judge import Answer, answer, faults, roll_out
from benchmarks.random_solves import SOLVES_A_MODEL, random_solve


@pytest.mark.parametrize("model", range(30))
def test_no_solver_is_wrong_or_fails_on_random_solves(model):
    first = model * SOLVES_A_MODEL
    tally = comparison.compare(list(range(first, first + 3)), comparison.SOLVERS)
    assert tally.wrong + tally.errors == []


@pytest.mark.parametrize("solver", comparison.SOLVERS)
@pytest.mark.parametrize("seed", [52600, 73800])
def test_a_faint_pull_across_a_thin_hull_ends_on_its_boundary(seed, solver):
    solve = random_solve(seed)
    assert answer(comparison.controller_for(solve.agent.keys, solver), solve).second_stage


@pytest.mark.parametrize("seed", [28245, 68751, 69890, 83196])
def test_a_lone_agent_may_hold_its_place_with_inputs_that_cancel_its_drift(seed):
    tally = comparison.compare([seed], comparison.SOLVERS)
    assert tally.wrong + tally.errors == []


def test_the_reference_does_not_trust_a_depth_that_its_own_plan_exceeds():
    solve = random_solve(90951)
    controller = comparison.controller_for(solve.agent.keys, "cvxpy")
    plan = controller.solve(solve.state, solve.neighbors, solve.previous)
    assert plan.interiority == pytest.approx(3.6973e-5, rel=1e-4)


@pytest.mark.parametrize("solver", comparison.SOLVERS)
@pytest.mark.parametrize(
    ("seed", "least"), [(30286, 1.59793157e-12), (44664, 4.2463301e-10), (72733, 1.00905918e-16)]
)
def test_spare_inputs_are_optimal_when_the_output_costs_next_to_nothing(seed, least, solver):
    solve = random_solve(seed)
    plan = answer(comparison.controller_for(solve.agent.keys, solver), solve)
    outcome = roll_out(solve, plan.inputs)
    assert outcome.miss <= 1e-2
    assert outcome.cost == pytest.approx(least, rel=1e-7, abs=0)


def first_solve(wanted):
    """The first solve on a short horizon whose plan by the general solver is as wanted."""
    for solve in map(random_solve, range(0, 10_000, SOLVES_A_MODEL)):
        if len(solve.witness) < 20:
            controller = comparison.controller_for(solve.agent.keys, "general")
            said = answer(controller, solve)
            if said.inputs is not None and wanted(solve.agent.keys, said):
                return solve, said
    raise AssertionError("the generator makes no such solve")


def test_the_judge_finds_each_kind_of_wrong_answer():
    solve, right = first_solve(lambda keys, said: keys["terminal"] == "rest")
    keys = solve.agent.keys
    other = comparison.controller_for(keys | {"R": 1e4 * keys["R"]}, "general")
    costly = answer(other, solve).inputs
    wrong = {
        "infeasible, but": Answer("infeasible"),
        "misses the": replace(right, inputs=right.inputs * 1.001 + 1e-3 * right.inputs[0]),
        "states the cost": replace(right, cost=right.cost * (1 + 1e-5)),
        "costs .*, and the plan of": Answer("", costly, roll_out(solve, costly).cost),
    }
    found = faults(solve, wrong | {"right": right})
    assert set(found) == set(wrong)
    for words, fault in found.items():
        assert re.search(words, fault)


def test_the_judge_finds_a_second_stage_that_stops_short():
    solve, right = first_solve(
        lambda keys, said: said.second_stage and keys["lexicographic"]["tolerance"] > said.cost
    )
    lazy = comparison.controller_for(solve.agent.keys | {"lexicographic": "never"}, "general")
    shallow = replace(answer(lazy, solve), second_stage=True)
    found = faults(solve, {"shallow": shallow, "right": right})
    assert list(found) == ["shallow"]
    assert "deep" in found["shallow"]


def test_the_cache_gives_back_what_the_reference_said(tmp_path, monkeypatch):
    solves = [random_solve(seed) for seed in range(3)]
    fresh = comparison._answers(solves, "cvxpy")
    comparison._cached_reference(solves, tmp_path)
    monkeypatch.delattr(comparison, "_answers")
    for kept, said in zip(comparison._cached_reference(solves, tmp_path), fresh, strict=True):
        np.testing.assert_equal(vars(kept), vars(said))
