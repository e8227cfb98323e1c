"""The stored run: what it holds, and that nothing loses or overwrites it."""

import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import hullmpc
from hullmpc.loop.embedded import EmbeddedFleet
from hullmpc.loop.outer import run_loop
from hullmpc.record import file_format
from hullmpc.record.recorder import Recorder
from hullmpc.record.step_plans import PLAN_COLUMNS
from hullmpc.record.write_ahead_log import LARGE_STEP
from tests.analysis.records import execute, with_meta
from tests.support.cases import assert_expected_run
from tests.support.scenarios import pair

RELEASED = Path(__file__).parents[1] / "cases" / "records"
CONVOY = {
    "dt": 0.5,
    "cruise": [0.4],
    "defaults": {"input_rate_limit": 0.2, "stride": 1},
    "agents": [{"position": [0], "goal": [5]}, {"position": [-2]}],
    "graph": "path",
}
#: For each format version, after how many steps its unfinished record was killed.
KILLED_AFTER = {1: 2, 2: 1, 3: 2}
RESULTS = (
    "diameter",
    "outputs",
    "states",
    "inputs",
    "cost",
    "interiority",
    "lexicographic",
    "size",
    "rounds",
    "detours",
)


def assert_same_results(run, expected):
    assert (run.status, run.agents, run.graphs) == (
        expected.status,
        expected.agents,
        expected.graphs,
    )
    for name in RESULTS:
        np.testing.assert_array_equal(getattr(run, name), getattr(expected, name), err_msg=name)


def assert_released_run(run, version):
    """Version 1 holds `mixed-fleet`, and version 2 four agents that trade places in a formation.

    Version 3 holds four double integrators under `nearest`, with the plans of one step in three.
    """
    assert (run.separated, run.thinned) == (version == 2, version == 3)
    if version == 1:
        assert_expected_run(run, "mixed-fleet")
        assert run.scenario == hullmpc.load_scenario("mixed-fleet")
        assert (run.time[-1], run.timed) == (run.steps * run.horizon, False)
    elif version == 3:
        whole = hullmpc.simulate(replace(run.scenario, plans_every=1))
        assert (run.status, run.graphs) == ("converged", whole.graphs)
        assert run.plan_steps.tolist() == list(range(0, whole.steps, 3))
        np.testing.assert_allclose(run.outputs, whole.outputs, rtol=0, atol=1e-6)
        np.testing.assert_allclose(run.stored("inputs"), whole.inputs[::3], rtol=0, atol=1e-6)
    else:
        assert (run.status, run.dt, run.rounds[0]) == ("converged", 0.5, 1)
        assert run.scenario.separation.tolist() == [0.5, 0.7]
        assert 0 < run.detours[1].max() <= run.rounds[1]
        assert 1 <= run.smallest_clearance <= run.smallest_distance / 0.5 < 2
    assert hullmpc.verify(run).ok


def stop_after(steps):
    def on_step(progress):
        if progress.step == steps:
            raise KeyboardInterrupt

    return on_step


def test_a_stored_run_holds_everything(tmp_path):
    hullmpc.simulate("mixed-fleet", out=tmp_path)
    run, scenario = hullmpc.open_run(tmp_path), hullmpc.load_scenario("mixed-fleet")
    assert_same_results(run, hullmpc.simulate(scenario))
    assert (run.scenario, run.version) == (scenario, hullmpc.__version__)
    steps, count = run.steps, len(run.agents)
    assert (run.diameter.shape, run.outputs.shape[:2]) == ((steps + 1,), (steps + 1, count))
    assert run.cost.shape == run.interiority.shape == run.lexicographic.shape == (steps, count)
    assert (run.seconds[..., 0] > 0).all()
    last = run.step(steps - 1)
    np.testing.assert_array_equal(last.next_outputs, run.outputs[-1])
    np.testing.assert_array_equal(last.plans.inputs, run.inputs[-1])
    with pytest.raises(hullmpc.InputError, match=f"no step {steps}"):
        run.step(steps)


@pytest.mark.parametrize("version", range(1, file_format.FORMAT_VERSION + 1))
def test_a_record_of_every_format_version_opens_whole(version, tmp_path):
    """Each file was written by the release that introduced its format. Never write one again."""
    shutil.copy(RELEASED / f"format-{version}.sqlite", tmp_path / file_format.FILE_NAME)
    run = hullmpc.open_run(tmp_path)
    assert_released_run(run, version)
    if run.thinned:
        return
    np.testing.assert_array_equal(run.trajectory[:: run.horizon], run.states)
    for name in (*PLAN_COLUMNS, "detours"):
        assert getattr(run, name).shape[:2] == (run.steps, len(run.agents))


@pytest.mark.parametrize("version", range(1, file_format.FORMAT_VERSION + 1))
def test_an_unfinished_record_of_every_format_version_resumes(version, tmp_path):
    """The release's process was killed while its steps were still in the log."""
    shutil.copytree(RELEASED / f"format-{version}-killed", tmp_path, dirs_exist_ok=True)
    killed = hullmpc.open_run(tmp_path)
    assert (killed.status, killed.steps) == ("interrupted", KILLED_AFTER[version])
    read = hullmpc.Run.stored if killed.thinned else getattr
    names = ("states", "inputs", *PLAN_COLUMNS)
    names += () if killed.thinned else ("rounds", "detours", "spacings")
    stored = {name: read(killed, name) for name in names}
    with Recorder.resume(tmp_path) as recorder:
        run = run_loop(recorder, EmbeddedFleet())
    assert_released_run(run, version)
    for name, before in stored.items():
        np.testing.assert_array_equal(read(run, name)[: len(before)], before, err_msg=name)


@pytest.mark.parametrize("released", [False, True], ids=["today's record", "an older record"])
@pytest.mark.parametrize("name", ["bicycle", "point_mass"])
def test_a_users_model_is_never_taken_for_the_built_in_one_of_its_name(name, released, tmp_path):
    model = hullmpc.NonlinearModel(lambda x, u: x + 2 * u, states=2, inputs=2, name=name)
    source = pair(defaults={"model": model}, horizon=3, stop={"steps": 1})
    run = hullmpc.simulate(source, out=tmp_path)
    if released:
        mapping = run.scenario_mapping
        mapping["defaults"]["model"] = name
        execute(with_meta(run, "scenario", mapping), "DELETE FROM meta WHERE key = 'dt'")
    with pytest.raises(hullmpc.ScenarioError, match="not the built-in one"):
        hullmpc.verify(hullmpc.open_run(tmp_path))
    assert hullmpc.verify(hullmpc.open_run(tmp_path, models={name: model})).verdict == "holds"


def test_large_steps_are_stored_whole_and_leave_the_log(tmp_path):
    stop = {"diameter": None, "steps": 5}
    scenario = hullmpc.load_scenario(
        {"agents": {"random": {"count": 3000}}, "graph": "ring", "stop": stop}
    )
    applied, logged = [], []

    def on_step(progress):
        if progress.plans:
            applied.append(progress.plans.inputs)
            logged.append((tmp_path / f"{file_format.FILE_NAME}-wal").stat().st_size)

    run = hullmpc.simulate(scenario, out=tmp_path, on_step=on_step)
    assert LARGE_STEP <= applied[0].nbytes < max(logged) < 2 * applied[0].nbytes
    np.testing.assert_array_equal(hullmpc.open_run(tmp_path).inputs, applied)
    assert [file.name for file in tmp_path.glob("run*")] == [file_format.FILE_NAME]
    assert_same_results(run, hullmpc.simulate(scenario))
    assert hullmpc.verify(run).ok


@pytest.mark.parametrize("steps", [0, 1, 4])
@pytest.mark.parametrize(
    "name", ["sluggish-inputs", "relax-disturbed", "swarm-3d", pytest.param(CONVOY, id="convoy")]
)
def test_a_resumed_run_equals_an_undisturbed_one(name, steps, tmp_path):
    stopped = hullmpc.simulate(name, out=tmp_path, on_step=stop_after(steps))
    assert (stopped.status, stopped.steps) == ("interrupted", steps)
    with Recorder.resume(tmp_path) as recorder:
        run = run_loop(recorder, EmbeddedFleet())
    assert_same_results(run, hullmpc.simulate(name))


def test_an_infeasible_run_keeps_its_steps(tmp_path):
    hullmpc.simulate("pair-paper-horizon", out=tmp_path)
    run = hullmpc.open_run(tmp_path)
    assert (run.status, run.steps, len(run.diameter)) == ("infeasible", 1, 2)
    assert "at step 1 is infeasible" in run.reason


def test_a_run_is_never_overwritten(tmp_path):
    hullmpc.simulate("pair-auto", out=tmp_path)
    before = (tmp_path / file_format.FILE_NAME).read_bytes()
    with pytest.raises(hullmpc.InputError, match="already holds a run"):
        hullmpc.simulate("paper-single", out=tmp_path)
    assert (tmp_path / file_format.FILE_NAME).read_bytes() == before


def test_a_record_has_one_writer_and_any_number_of_readers(tmp_path):
    with Recorder.create(tmp_path, hullmpc.load_scenario("pair-auto")):
        with pytest.raises(hullmpc.RecordError, match="another process is writing"):
            Recorder.resume(tmp_path)
        assert hullmpc.open_run(tmp_path).status == "running"
    assert hullmpc.open_run(tmp_path).status == "interrupted"


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("PRAGMA user_version = 99", "format version 99.*upgrade hullmpc"),
        ("PRAGMA application_id = 0", "not a hullmpc run"),
        ("DELETE FROM meta WHERE key = 'agents'", "damaged"),
        ("DELETE FROM steps WHERE step = 1", "damaged.*1 rows"),
        ("UPDATE steps SET cost = x'00'", "damaged"),
    ],
)
def test_a_damaged_record_is_named(statement, message, tmp_path):
    hullmpc.simulate("paper-single", out=tmp_path)
    with closing(
        sqlite3.connect(tmp_path / file_format.FILE_NAME, isolation_level=None)
    ) as database:
        database.execute(statement)
    with pytest.raises(hullmpc.RecordError, match=message):
        _ = hullmpc.open_run(tmp_path).cost


def test_what_is_no_record_is_named(tmp_path):
    with pytest.raises(hullmpc.InputError, match="there is no run in"):
        hullmpc.open_run(tmp_path)
    (tmp_path / file_format.FILE_NAME).write_text("not a database" * 20)
    with pytest.raises(hullmpc.RecordError, match="damaged or unreadable"):
        hullmpc.open_run(tmp_path)
