"""Published models in SI units, in closed loop on both solvers."""

from dataclasses import replace

import numpy as np
import pytest

import hullmpc
from tests.support.vehicles import VEHICLES, in_units, random_units, vehicle

SOLVERS = pytest.mark.parametrize("solver", ["fast", "cvxpy"])


def runnable(name, /, **keys):
    """The cartpole's case has a horizon that is refused, and all others run as they are."""
    return vehicle(name, **({"horizon": 60} if name == "cartpole" else {}) | keys)


@pytest.mark.parametrize("name", VEHICLES)
def test_each_is_a_bundled_example(name):
    assert hullmpc.load_scenario(name) == hullmpc.load_scenario(runnable(name, name=name))


@SOLVERS
@pytest.mark.parametrize("name", VEHICLES)
def test_each_converges_and_verifies(name, solver):
    run = hullmpc.simulate(runnable(name), solver)
    assert run.status == "converged", run.reason
    result = hullmpc.verify(run, resolve=solver == "fast", samples=40 if name == "battery" else 4)
    assert result.verdict == "holds", result
    if name == "oscillators":
        # The last steps depend on how exactly the second stage spends its tolerance.
        assert run.steps == pytest.approx(23, abs=2)


@SOLVERS
def test_auto_finds_a_horizon_for_the_cartpole(solver):
    scenario = vehicle("cartpole", horizon="auto", stop={"diameter": 1e-3})
    assert hullmpc.check(scenario).guaranteed
    run = hullmpc.simulate(scenario, solver)
    assert (run.status, hullmpc.verify(run).verdict) == ("converged", "holds")


@SOLVERS
def test_no_plan_of_the_rendezvous_is_relaxed_where_one_is_feasible(solver):
    scenario = hullmpc.load_scenario(vehicle("cw-rendezvous", stop={"steps": 2}))
    strict = hullmpc.simulate(scenario, solver)
    lenient = hullmpc.simulate(replace(scenario, on_infeasible="relax"), solver)
    assert strict.steps == lenient.steps == 2
    assert not lenient.relaxed.any()
    np.testing.assert_allclose(lenient.cost, strict.cost, rtol=1e-6)


@pytest.mark.parametrize("name", VEHICLES)
def test_each_moves_and_verifies_alike_in_other_units(name):
    plain = hullmpc.load_scenario(runnable(name, stop={"steps": 2}))
    expected = hullmpc.simulate(plain)
    run = hullmpc.simulate(in_units(plain, *random_units(plain, seed=1)))
    np.testing.assert_allclose(run.outputs, expected.outputs, atol=1e-4 * expected.diameter[0])
    assert hullmpc.verify(run).verdict == "holds"
