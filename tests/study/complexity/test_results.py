"""The sweep, what counts as warm-up, and the fit."""

from dataclasses import replace

import numpy as np
import pytest

import hullmpc
from hullmpc.study.complexity.fit import fits, power_law
from hullmpc.study.complexity.solves import Solve, solves_of
from hullmpc.study.complexity.sweep import Case, Sweep
from hullmpc.study.complexity.tables import fits_table, papers_tables

CASE = Case("single_integrator", "fast", "box", 2, 2, 10)


def solve(horizon, seconds, **changes):
    case, size = replace(CASE, horizon=horizon), (2 * horizon + 3, 3, 4 * horizon + 4)
    row = Solve(case, 1, "1", *size, "daqp", seconds, seconds, 0.0, False, False, False)
    return replace(row, **changes)


def test_a_nonlinear_model_is_swept_once_and_in_its_own_dimension():
    models, solvers = ("double_integrator", "unicycle"), ("fast", "cvxpy")
    cases = Sweep(models, solvers, ("box",), (2, 3), (1,), (5, 9), steps=1, seed=0).cases()
    assert len(set(cases)) == len(cases) == 8 + 2
    assert {(c.solver, c.dimension) for c in cases if c.model == "unicycle"} == {("ipopt", 2)}


@pytest.mark.parametrize("model", ["single_integrator", "double_integrator"])
@pytest.mark.parametrize("horizon", [10, 100])
def test_a_case_keeps_meeting_its_limits_and_leaves_out_each_first_use(model, horizon):
    case = replace(CASE, model=model, horizon=horizon)
    solves = solves_of(case, hullmpc.simulate(case.scenario(20, seed=0)))
    assert len(solves) == 20 * 3
    late = {row.path for row in solves if row.step >= 10 and row.counts}
    assert {"closed_form"} < late
    assert all(row.warm_up for row in solves if row.step == 0)
    for path in late:
        assert next(row for row in solves if row.path == path).warm_up
    assert sum(row.warm_up for row in solves) < 10


def test_the_interval_holds_the_true_exponent_19_times_in_20():
    random, n_var = np.random.default_rng(0), np.array([10.0, 20, 40, 80, 160])
    laws = [power_law(n_var, n_var**1.5 * random.lognormal(0, 0.3, 5)) for _ in range(600)]
    assert np.mean([law.low < 1.5 < law.high for law in laws]) == pytest.approx(0.95, abs=0.025)


@pytest.mark.parametrize(("exponent", "verdict"), [(1, "below"), (3, "consistent"), (4, "above")])
def test_the_fit_finds_a_law_and_ignores_warm_up(exponent, verdict):
    scatter = {5: 1.01, 10: 0.99, 20: 0.99, 40: 1.01}
    rows = [solve(m, 1e-6 * (2 * m + 3) ** exponent * off) for m, off in scatter.items()]
    rows += [solve(5, 100.0, warm_up=True), solve(10, 100.0, relaxed=True)]
    (fit,) = fits(rows)
    assert (fit.path, fit.solves, fit.law.against_cubic) == ("daqp", 4, verdict)
    assert fit.law.exponent == pytest.approx(exponent, abs=0.01)
    assert fit.law.factor == pytest.approx(1e-6, rel=0.02)


def test_two_cases_give_no_law_however_many_solves_they_have():
    found = fits([solve(horizon, 1e-3 * k) for horizon in (5, 10) for k in range(1, 30)])
    assert found[0].law is None
    assert fits_table(found)[1][0][-1] == "too few cases"


def test_the_papers_table_counts_a_stage_that_did_not_run_as_zero():
    second = {"total_seconds": 0.007, "lexicographic_seconds": 0.004, "lexicographic": True}
    rows = [solve(5, 0.001), solve(5, 0.003, **second), solve(5, 9.0, warm_up=True)]
    assert list(papers_tables(rows)) == [
        (
            "single_integrator, fast solver, box limit",
            [["2", "2", "5", "4 / 7", "2 / 3", "2 / 4", "(13, 3, 24)"]],
        )
    ]
