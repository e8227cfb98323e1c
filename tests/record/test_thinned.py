"""A record with the plans of only some steps: what it keeps, and that it resumes exactly."""

import json
import signal
import sqlite3
from contextlib import closing

import numpy as np
import pytest

import hullmpc
from hullmpc.loop.embedded import EmbeddedFleet
from hullmpc.loop.outer import run_loop
from hullmpc.record.complexity_table import complexity_table
from hullmpc.record.recorder import Recorder
from tests.analysis.records import cornered, example, execute, lossy, swarm, thinned
from tests.record.test_record import CONVOY, stop_after
from tests.support.command_line import invoke
from tests.support.services import command, prepared, saved

NEAREST = swarm(12, steps=7, graph={"nearest": 3}, defaults={"model": "double_integrator"})
SCENARIOS = {
    "nearest": NEAREST,
    "convoy": CONVOY | {"stop": {"steps": 7}},
    "random": swarm(6, steps=7, graph={"random": {"probability": 0.3}}),
    "formation": example("formation", stop={"steps": 7}),
    "disturbed": example("relax-disturbed", stop={"steps": 7}),
    "separated": cornered(),
}
AT_EVERY_STEP = ("diameter", "states", "outputs", "relaxed", "missing", "lexicographic", "detours")


def assert_thinned_copy(run, whole, plan_steps):
    assert (run.status, run.reason, run.graphs) == (whole.status, whole.reason, whole.graphs)
    assert run.plan_steps.tolist() == list(plan_steps)
    for name in AT_EVERY_STEP:
        np.testing.assert_array_equal(getattr(run, name), getattr(whole, name), err_msg=name)
    for name in ("inputs", "cost", "interiority", "size"):
        np.testing.assert_array_equal(run.stored(name), getattr(whole, name)[run.plan_steps])


def version(folder):
    with closing(sqlite3.connect(folder / "run.sqlite")) as database:
        return database.execute("PRAGMA user_version").fetchone()[0]


@pytest.mark.parametrize("stop", [1, 2, 3])
@pytest.mark.parametrize("name", SCENARIOS)
def test_a_thinned_run_resumes_to_the_same_bits_as_a_whole_one(name, stop, tmp_path):
    hullmpc.simulate(thinned(SCENARIOS[name], 3), out=tmp_path, on_step=stop_after(stop))
    with Recorder.resume(tmp_path) as recorder:
        run_loop(recorder, EmbeddedFleet())
    whole = hullmpc.simulate(SCENARIOS[name])
    assert_thinned_copy(hullmpc.open_run(tmp_path), whole, range(0, whole.steps, 3))


def test_it_resumes_after_a_kill_within_a_step_and_can_be_thinned_further(tmp_path):
    kill = (
        "import os, hullmpc.record.recorder as r\nstore = r._insert_states\n"
        "r._insert_states = lambda *a: os.kill(os.getpid(), 9) if a[2] == 4 else store(*a)"
    )
    line = ["run", saved(NEAREST, tmp_path), "--out", tmp_path / "run", "--no-report"]
    assert command(*line, "--plans-every=5", program=prepared(kill)).returncode == -signal.SIGKILL
    assert hullmpc.open_run(tmp_path / "run").steps == 3
    result = invoke(*line, "--resume", "--plans-every=3")
    assert "with the plans of 3 of its 7 steps" in result.stdout
    assert_thinned_copy(hullmpc.open_run(tmp_path / "run"), hullmpc.simulate(NEAREST), [0, 3, 6])


def test_only_thinning_needs_the_new_format_and_a_resumed_run_can_take_it_up(tmp_path):
    run = hullmpc.simulate(thinned(NEAREST, 1), out=tmp_path, on_step=stop_after(3))
    assert (version(tmp_path), "record" in run.scenario_mapping) == (1, False)
    result = invoke("run", "--resume", tmp_path, "--plans-every=5", "--no-report", "--json")
    assert (version(tmp_path), json.loads(result.stdout)["plan_steps"]) == (3, [0, 1, 2, 5])
    run = hullmpc.open_run(tmp_path)
    assert not run.separated
    assert_thinned_copy(run, hullmpc.simulate(NEAREST), [0, 1, 2, 5])


def test_a_graph_that_lost_links_is_stored_as_it_happened():
    def missing(step):
        return [1] * (step == 4)

    run, whole = (lossy(each, missing, 0.03) for each in (thinned(NEAREST, 3), NEAREST))
    assert len({len(graph.sources) for graph in run.graphs}) > 2
    assert_thinned_copy(run, whole, [0, 3, 6])


def test_what_needs_every_plan_is_refused_with_the_cause():
    run = hullmpc.simulate(thinned(NEAREST, 3))
    for name in ("inputs", "cost", "seconds", "trajectory", "spacings", "smallest_distance"):
        with pytest.raises(hullmpc.InputError, match=r"only 3 of its 7 steps.*plans_every is 3"):
            getattr(run, name)
    with pytest.raises(hullmpc.InputError, match="step 4 has no plans"):
        run.step(4)
    row = complexity_table(run)[5]
    assert row.total_mean == pytest.approx(run.stored("seconds")[:, 5, 0].mean())
    separated, whole = (hullmpc.simulate(thinned(cornered(), every)) for every in (3, 1))
    assert (separated.thinned, separated.spacings) == (True, whole.spacings)


def test_a_run_starts_where_a_thinned_one_ended(tmp_path):
    run = hullmpc.simulate(thinned(NEAREST, 4), out=tmp_path)
    later = hullmpc.load_scenario({"agents": {"run": str(tmp_path)}, "graph": "ring"})
    np.testing.assert_array_equal(later.states, run.states[-1])
    assert later.plans_every == 1


def test_a_record_without_its_last_inputs_is_not_resumed_from_a_guess(tmp_path):
    run = hullmpc.simulate(thinned(NEAREST, 3), out=tmp_path, on_step=stop_after(2))
    execute(run, "UPDATE thinned SET last_inputs = NULL")
    result = invoke("run", "--resume", tmp_path)
    assert (result.returncode, "lacks the last inputs of step 1" in result.stderr) == (1, True)


@pytest.mark.parametrize("value", [0, -2, 1.5, "all", 10**8])
def test_a_bad_number_is_refused_by_its_key_and_its_flag(value):
    with pytest.raises(hullmpc.ScenarioError, match=r"record\.plans_every is"):
        hullmpc.load_scenario(thinned(NEAREST, value))
    result = invoke("run", "pair-auto", f"--plans-every={value}")
    assert (result.returncode, "--plans-every" in result.stderr) == (2, True)
