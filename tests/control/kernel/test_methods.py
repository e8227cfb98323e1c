"""The kernel by itself, on seeded problems, against the general solver."""

from collections import Counter

import numpy as np
import pytest

import hullmpc
from benchmarks.comparison import compare
from benchmarks.judge import STRICT, Answer, faults, roll_out
from benchmarks.random_solves import random_solve
from hullmpc.control.kernel import outcomes
from tests.control.problems import assert_admissible, sample


@pytest.mark.parametrize("seed", range(2000, 2080))
def test_the_kernel_gives_the_general_solvers_plan(seed):
    problem = sample(seed)
    plan, general = problem.solve(), hullmpc.Controller(**problem.keys)
    general.kernel, arguments = None, (problem.state, problem.neighbors, problem.previous)
    if plan is None:
        with pytest.raises(hullmpc.Infeasible):
            general.solve(*arguments)
        return
    expected = general.solve(*arguments)
    assert_admissible(problem, plan)
    assert plan.cost == pytest.approx(expected.cost, rel=1e-9, abs=1e-15)
    np.testing.assert_allclose(plan.inputs, expected.inputs, rtol=0, atol=1e-5 * problem.size)
    assert (plan.lexicographic, plan.size) == (expected.lexicographic, expected.size)


def test_the_kernel_leaves_few_feasible_problems_in_any_units_to_clarabel():
    counts, agent = Counter(), None
    for solve in map(random_solve, range(20_000, 21_000)):
        if solve.agent is not agent:
            agent, kernel = solve.agent, hullmpc.Controller(**solve.agent.keys).kernel
        plan = kernel.solve(solve.state, solve.neighbors, solve.previous, None)
        if isinstance(plan, hullmpc.Plan):
            said = Answer(plan.path, plan.inputs, plan.cost, plan.lexicographic)
            assert not faults(solve, {"kernel": said}), solve.seed
            counts.update([plan.path, "second stage" * plan.lexicographic])
        elif plan != outcomes.NEEDS_FACETS and roll_out(solve, solve.witness).miss <= STRICT:
            counts["left"] += 1
    assert counts.pop("left", 0) <= 10
    assert set(counts) == {"closed_form", "newton", "interior_point", "second stage", ""}
    assert min(counts.values()) >= 50


@pytest.mark.parametrize("seed", [1475, 1823, 1899, 3984, 4156, 40816, 91454, 92590, 94590])
def test_a_method_that_has_lost_its_digits_does_not_answer(seed):
    """Inputs that are almost free, and second stages in very thin hulls at the input limit."""
    tally = compare([seed], ("fast", "general"))
    assert (tally.wrong, tally.errors) == ([], [])
