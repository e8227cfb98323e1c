"""Runs that nobody touched pass, and what the method does not cover is said to be so."""

import numpy as np
import pytest

import hullmpc
from hullmpc.analysis.verify import stretch, verify, verify_within
from hullmpc.scenario.examples import example_names
from tests.analysis.records import Drifting, example, forged, interrupted, lossy, named, swarm
from tests.support.cases import RUNS
from tests.support.hulls import Hull
from tests.support.vehicles import VEHICLES

FOREVER = {"diameter": None, "steps": 120}


@pytest.mark.parametrize("name", [name for name in RUNS if RUNS[name]["status"] == "converged"])
def test_every_condition_holds_in_the_reference_runs(name):
    result = verify(hullmpc.simulate(name))
    assert (result.ok, result.verdict) == (True, "holds"), result


@pytest.mark.parametrize(
    "name", sorted(set(example_names()) - {*RUNS, *VEHICLES, "unicycle-fleet"})
)
def test_no_other_example_fails_a_condition_of_its_plans(name):
    assert set(verify(hullmpc.simulate(name)).named("fails")) <= {"connectivity"}


@pytest.mark.parametrize(
    "name", ["paper-single", "paper-double", "map-coordinates", "mixed-fleet", "sluggish-inputs"]
)
def test_a_run_at_the_rounding_floor_passes(name):
    result = verify(hullmpc.simulate(example(name, stop=FOREVER)))
    assert result.ok, result
    assert "too small or too thin" in result["interiority"].note


@pytest.mark.parametrize("model", ["single_integrator", "double_integrator"])
@pytest.mark.parametrize("dimension", [1, 2, 3, 5, 8])
def test_random_fleets_pass(model, dimension):
    graph = {"random": {"probability": 0.35, "seed": dimension}}
    scenario = swarm(12, dimension, steps=25, graph=graph, defaults={"model": model})
    result = verify(hullmpc.simulate(scenario))
    assert result.ok, result


def test_a_fleet_that_meets_at_the_origin_passes_where_squares_underflow():
    agents = [{"position": [0, y]} for y in (-1, 1)]
    run = hullmpc.simulate({"agents": agents, "graph": "ring", "horizon": 8, "stop": FOREVER})
    assert run.diameter[-1] < 1e-90
    assert verify(run).ok


def test_unicycles_and_integrators_pass_and_are_solved_again():
    result = verify(hullmpc.simulate("unicycle-fleet"), resolve=True, samples=8)
    assert result.verdict == "holds", result
    assert "nonlinear and so with the run's solver" in result["resolve"].note
    assert "too small" not in result["interiority"].note


def test_a_second_stage_that_gains_too_little_to_measure_is_not_called_strict():
    stage = {"when": "boundary", "tolerance": 1e-20}
    result = verify(hullmpc.simulate(example("sluggish-inputs", lexicographic=stage)))
    assert (result.ok, result.named("not guaranteed")) == (True, ["interiority"])


def test_a_disturbance_may_push_such_a_plan_over_the_boundary():
    keys = {"lexicographic": {"tolerance": 1e-20}, "disturbance": {"bound": 1e-3, "seed": 1}}
    result = verify(hullmpc.simulate(example("sluggish-inputs", stop={"steps": 12}, **keys)))
    assert result.ok, result
    assert "within the tolerance of 0" in result["interiority"].note


def test_a_formation_is_judged_without_its_offsets():
    scenario = example("paper-double")
    for k, agent in enumerate(scenario["agents"]):
        agent["offset"] = [k / 2, -k / 3]
    run = hullmpc.simulate(scenario)
    assert np.ptp(run.outputs[-1]) > 1
    assert verify(run, resolve=True, samples=4).verdict == "holds"


def test_margins_are_those_of_the_run():
    run = hullmpc.simulate("paper-double-box")
    result = verify(run)
    assert result["input_limits"].margin == pytest.approx(1 - np.abs(run.inputs).max())
    worst = result["interiority"]
    step, agent = worst.step, run.agents.index(worst.agent)
    assert worst.margin == pytest.approx(run.interiority[step, agent], rel=1e-6)
    worst = result["contraction"]
    step, agent = worst.step, run.agents.index(worst.agent)
    center = Hull(run.outputs[step, [agent, *run.graphs[step].hears(agent)]]).barycenter
    before, after = np.linalg.norm(run.outputs[step : step + 2, agent] - center, axis=1)
    assert worst.margin == pytest.approx(0.8 * before - after, rel=1e-6)
    worst = result["diameter"]
    assert worst.margin == pytest.approx(-np.diff(run.diameter)[worst.step])


def test_the_result_does_not_depend_on_how_steps_are_batched(monkeypatch):
    run = hullmpc.simulate("one-edge-at-a-time")
    whole = verify(run)
    monkeypatch.setattr(stretch, "_NUMBERS", 1)
    for name in ("contraction", "interiority", "diameter", "connectivity"):
        assert verify(run)[name] == whole[name]
    cut_short = verify_within(run, seconds=-1)
    assert (cut_short.ok, cut_short.verdict, cut_short.steps_checked) == (False, "not checked", 1)


def test_an_infeasible_run_keeps_valid_steps_and_has_no_guarantee():
    result = verify(hullmpc.simulate("pair-paper-horizon"))
    assert result.ok
    assert result.named("not guaranteed") == ["feasibility"]


def test_runs_without_a_step_or_a_second_agent():
    assert verify(interrupted("paper-single", 0), resolve=True).ok
    assert verify(hullmpc.simulate(named("a", stop={"diameter": None, "steps": 2}))).ok


def test_without_the_second_stage_a_plan_on_the_boundary_fails_strictness():
    scenario = example("sluggish-inputs", lexicographic={"when": "never"})
    result = verify(hullmpc.simulate(scenario))
    assert result.named("fails") == ["interiority"]


def test_relaxed_plans_are_neither_guaranteed_nor_tampering():
    run = hullmpc.simulate(example("paper-double", horizon=2, on_infeasible="relax"))
    result = verify(run)
    assert run.relaxed.any()
    assert (result.ok, result.verdict) == (False, "not guaranteed")
    assert result["feasibility"].violations == np.count_nonzero(run.relaxed)
    assert "relaxed" in result["contraction"].note


@pytest.mark.parametrize("seed", range(5))
def test_lost_links_and_resting_agents_that_go_missing_are_covered(seed):
    run = lossy(example("double-auto"), lambda step: [step % 4] * (step % 3 == 1), 0.3, seed)
    result = verify(run)
    assert run.missing.any()
    assert (run.status, result.verdict) == ("converged", "holds"), result
    assert result["missing"].margin == 0


def test_a_moving_agent_that_goes_missing_drifts_out_of_the_guarantee():
    run = lossy(example("double-auto", horizon=30), lambda step: [0] * (step == 0))
    result = verify(run)
    assert run.diameter[1] > run.diameter[0]
    assert (result.ok, result.verdict) == (True, "not guaranteed")
    assert result.named("not guaranteed") == ["rest", "hull", "diameter"]
    assert (result["hull"].step, result["hull"].agent) == (0, "1")
    assert result["hull"].margin == pytest.approx(-30)


def test_a_disturbance_is_replayed_and_excuses_only_what_it_moved():
    noise = {"bound": 0.01, "seed": 3}
    result = verify(hullmpc.simulate(example("paper-single", disturbance=noise, stop=FOREVER)))
    assert (result.ok, result["dynamics"].verdict) == (True, "holds")
    assert result["hull"].verdict == result["diameter"].verdict == "not guaranteed"
    assert "disturbance" in result["hull"].note


@pytest.mark.parametrize("name", ["paper-single", "map-coordinates"])
def test_an_external_plant_that_follows_the_model_is_guaranteed(name):
    assert verify(hullmpc.simulate(name, plant=Drifting(name, 0.0))).verdict == "holds"


def test_an_external_plant_is_measured_against_the_model():
    result = verify(hullmpc.simulate("paper-single", plant=Drifting("paper-single", [0.001, 0])))
    assert (result.ok, result["dynamics"].verdict) == (True, "not guaranteed")
    assert result["dynamics"].margin == pytest.approx(-0.011)


@pytest.mark.parametrize("name", ["paper-double", "sluggish-inputs", "map-coordinates"])
def test_the_reference_solver_agrees(name):
    found = verify(hullmpc.simulate(name), resolve=True, samples=12)["resolve"]
    assert found.verdict == "holds", found
    assert found.note.startswith("12 of ")


def test_a_flat_cost_does_not_make_the_references_last_digits_a_failure():
    agents = [{"position": [0, 0]}, {"position": [8.76, 0]}]
    scenario = {"defaults": {"R": 0.01}, "agents": agents, "graph": "ring", "horizon": 3}
    run = forged(scenario, 0, 0, lambda _, inputs: inputs - [[0, 0], [0, 0], [2e-3, 0]])
    found = verify(run, resolve=True)["resolve"]
    assert (found.verdict, found.margin < -found.tolerance) == ("holds", True)
    assert "cost no more (once)" in found.note


def test_a_directory_is_not_a_run():
    with pytest.raises(hullmpc.InputError, match="open_run"):
        verify("runs/demo")
