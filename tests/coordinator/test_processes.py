"""Runs through agent processes."""

import os
import signal
import subprocess
import threading

import numpy as np
import psutil
import pytest

import hullmpc
from hullmpc.analysis.verify import verify
from hullmpc.coordinator import seating
from hullmpc.coordinator.processes import process_fleet
from hullmpc.errors import LimitError
from hullmpc.loop.outer import run_loop
from hullmpc.record.recorder import Recorder
from hullmpc.wire.convert import unknown_settings
from tests.support.cases import RUNS, assert_expected_run
from tests.support.command_line import invoke
from tests.support.services import (
    ENVIRONMENT,
    FORMATION,
    INTERRUPTIBLE,
    TOO_FAR,
    assert_same_run,
    command,
    embedded,
    pause,
    prepared,
    ring,
    saved,
    wait_until,
)


@pytest.fixture(scope="module")
def fleet():
    with process_fleet(max(len(run["outputs"][0]) for run in RUNS.values())) as fleet:
        yield fleet


def run_on(fleet, scenario, solver="fast", **options):
    with Recorder.create(None, hullmpc.load_scenario(scenario), solver) as recorder:
        return run_loop(recorder, fleet, **options)


@pytest.mark.parametrize("name", RUNS)
def test_every_closed_loop_equals_the_embedded_one(fleet, name):
    run, expected = run_on(fleet, name), embedded(name)
    assert_expected_run(run, name)
    assert_same_run(run, expected)
    assert run.reason == expected.reason


def four_cars():
    mapping = hullmpc.load_scenario("cruising-platoon").to_mapping()
    return mapping | {"agents": mapping["agents"][:4]}


def with_every_key():
    """A leader, a single integrator and a car, with polytopes and all, in a moving frame."""
    agents = [
        {"model": "point_mass", "position": [0, 0], "goal": [4, 1], "stride": 1.5},
        {"position": [-3, 1], "state_polytope": {"A": [[0, 1]], "b": 1.1}},
        {"model": {"name": "bicycle", "wheelbase": 1}, "state": [-6, 0, 0, 0.5]},
    ]
    limits = {"input_min": [-1, -0.7], "input_max": [2, 0.7], "input_rate_limit": 1}
    limits |= {"speed_limit": 1.2, "input_polytope": {"A": [[1, 1]], "b": 1.5}}
    keys = {"dt": 0.5, "cruise": [0.5, 0], "horizon": 14, "stop": {"steps": 3}}
    return {"defaults": limits, "agents": agents, "graph": "path", **keys}


@pytest.mark.parametrize(
    "scenario",
    ["drone-rendezvous", "leader-goal", "orbit-rendezvous", four_cars(), with_every_key()],
    ids=lambda scenario: (
        scenario if isinstance(scenario, str) else scenario.get("name", "every key")
    ),
)
def test_vehicles_move_as_in_embedded_mode(fleet, scenario):
    run = run_on(fleet, scenario)
    assert run.steps >= 3, run.reason
    assert_same_run(run, embedded(scenario))
    assert verify(run).ok


def test_an_agent_that_would_ignore_a_setting_is_refused(fleet, monkeypatch):
    monkeypatch.setattr(seating, "unknown_settings", lambda sent, _: unknown_settings(sent, 0))
    run = run_on(fleet, "leader-goal")
    assert (run.status, run.steps) == ("failed", 0)
    assert "is too old to know dt, speed_limit, stride" in run.reason
    assert run_on(fleet, "pair-auto").status == "converged"


def test_the_reference_solver(fleet):
    scenario = ring(2, 2)
    run = run_on(fleet, scenario, "cvxpy")
    assert_same_run(run, embedded(scenario, "cvxpy"))
    assert (run.path == embedded(scenario, "cvxpy").path).all()


def test_offsets(fleet):
    run = run_on(fleet, FORMATION)
    assert_same_run(run, embedded(FORMATION))
    np.testing.assert_allclose(run.outputs[-1, 0] - run.outputs[-1, 1], [2, 0], atol=1e-5)


def test_relaxed_steps(fleet):
    run = run_on(fleet, TOO_FAR)
    assert_same_run(run, embedded(TOO_FAR))
    assert run.status == "converged"
    assert run.relaxed[0].all()


def test_the_record_holds_the_traffic_and_the_times(fleet):
    run = run_on(fleet, ring(4, 5, graph="star", on_missing="drop", deadline=100))
    assert run.messages.tolist() == [[3, 1, 1, 1]] * 5
    assert (run.bytes >= 16 * run.messages).all()
    assert (run.wait_seconds > 0).all()
    assert (run.cpu_seconds > 0).all()
    assert not run.retries.any()


def test_connections_follow_the_graph_and_end_with_the_run(fleet):
    def connections():
        mine = [psutil.Process(pid).net_connections("tcp") for pid in fleet.pids]
        ends = {(c.laddr.port, c.raddr.port) for own in mine for c in own if c.raddr}
        return sum((remote, local) in ends for local, remote in ends) // 2

    seen = []
    wait_until(lambda: connections() == 0)
    run_on(fleet, ring(4, 3, graph="path"), on_step=lambda _: seen.append(connections()))
    assert seen == [0, 6, 6, 6]
    wait_until(lambda: connections() == 0)


def test_a_killed_agent_is_restarted_and_changes_nothing():
    def kill(progress):
        if progress.step in (2, 6):
            os.kill(fleet.pids[progress.step % 3], signal.SIGKILL)

    with process_fleet(3) as fleet:
        before = fleet.pids
        run = run_on(fleet, ring(3, 10), on_step=kill)
        assert len(set(fleet.pids) - set(before)) == 2
    assert_same_run(run, embedded(ring(3, 10)))


def test_a_paused_agent_ends_the_run_by_name_and_the_run_resumes(tmp_path):
    def disturb(progress):
        if progress.step == 3:
            pause(fleet.pids[0])

    scenario = hullmpc.load_scenario(ring(2, 8, patience=5))
    with process_fleet(2) as fleet:
        wait_until(lambda: run_on(fleet, scenario).steps == 8)
        with Recorder.create(tmp_path, scenario) as recorder:
            run = run_loop(recorder, fleet, on_step=disturb)
        assert (run.status, run.steps) == ("interrupted", 3)
        assert run.reason.startswith(("agent '1' ", "agent '2' "))
        os.kill(fleet.pids[0], signal.SIGCONT)
        with Recorder.resume(tmp_path) as recorder:
            run = run_loop(recorder, fleet)
    assert_same_run(run, embedded(scenario))


def test_under_drop_a_paused_agent_gets_zero_input_and_rejoins(fleet):
    cancel, gone = threading.Event(), []

    def disturb(progress):
        gone.append(progress.plans is not None and progress.plans.missing.any())
        if progress.step == 2:
            for pid in paused:
                pause(pid)
        elif progress.step == 5:
            for pid in paused:
                os.kill(pid, signal.SIGCONT)
        elif progress.step > 5 and not gone[-1]:
            cancel.set()

    paused = fleet.pids[:1]
    scenario = ring(len(fleet.pids), 1000, on_missing="drop", deadline=0.3)
    run = run_on(fleet, scenario, on_step=disturb, cancel=cancel)
    (agent,) = np.flatnonzero(run.missing[2:5].all(axis=0))
    assert (run.states[2, agent] == run.states[5, agent]).all()
    assert agent not in run.graphs[3].sources
    assert not run.missing[-1].any()
    assert verify(run).ok


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_no_process_outlives_the_command(tmp_path, ending):
    slow = saved(ring(2, 9999, step_period=0.05), tmp_path)
    line = [*INTERRUPTIBLE, "run", slow, "--mode=processes", "--out=run", "--no-report"]
    with subprocess.Popen(line, cwd=tmp_path, env=ENVIRONMENT, start_new_session=True) as parent:
        try:
            wait_until((tmp_path / "run/run.sqlite").exists)
            wait_until(lambda: hullmpc.open_run(tmp_path / "run").steps)
            agents = psutil.Process(parent.pid).children()
        finally:
            os.killpg(parent.pid, ending)
    assert len(agents) == 2

    def ended(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    wait_until(lambda: all(map(ended, agents)))
    assert hullmpc.open_run(tmp_path / "run").status == "interrupted"


def test_a_killed_command_resumes_and_no_second_one_shares_its_record(tmp_path):
    scenario = ring(2, 300, step_period=0.005)
    line = ["run", saved(scenario, tmp_path), "--mode=processes", "--out=run", "--no-report"]
    with subprocess.Popen([*INTERRUPTIBLE, *line], cwd=tmp_path, env=ENVIRONMENT) as first:
        try:
            wait_until((tmp_path / "run/run.sqlite").exists)
            wait_until(lambda: hullmpc.open_run(tmp_path / "run").steps)
            pause(first.pid)
            second = invoke(*line, "--resume", cwd=tmp_path)
        finally:
            first.kill()
    assert second.returncode == 1
    assert "another process is writing" in second.stderr
    assert hullmpc.open_run(tmp_path / "run").status == "interrupted"
    assert invoke(*line, "--resume", cwd=tmp_path).returncode == 0
    assert_same_run(hullmpc.open_run(tmp_path / "run"), embedded(scenario))


def test_a_full_disk_is_one_error_and_the_run_resumes(tmp_path):
    scenario = ring(2, 100)
    cramped = prepared("resource.setrlimit(resource.RLIMIT_FSIZE, (300_000, 300_000))")
    line = ["run", saved(scenario, tmp_path), "--mode=processes", "--out=run", "--no-report"]
    full = command(*line, program=cramped, cwd=tmp_path)
    assert (full.returncode, full.stderr.count("\n")) == (1, 1), full.stderr
    assert "free space" in full.stderr
    assert 0 < hullmpc.open_run(tmp_path / "run").steps < 100
    assert invoke("run", "--resume", "run", "--no-report", cwd=tmp_path).returncode == 0
    assert_same_run(hullmpc.open_run(tmp_path / "run"), embedded(scenario))


def test_too_many_processes_are_refused_before_any_starts():
    with pytest.raises(LimitError, match="embedded"), process_fleet(100_000):
        pass
