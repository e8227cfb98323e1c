"""``hullmpc run --coordinator`` and ``hullmpc runs``, against a real deployment."""

import json
import signal
import subprocess

import pytest

import hullmpc
from hullmpc.analysis.verify import verify
from tests.support.command_line import invoke
from tests.support.services import (
    ENDLESS,
    ENVIRONMENT,
    FORMATION,
    INTERRUPTIBLE,
    TOO_FAR,
    assert_same_run,
    command,
    embedded,
    free_port,
    ring,
    saved,
    wait_until,
)


@pytest.mark.parametrize(
    ("scenario", "code"),
    [(FORMATION, 0), (TOO_FAR, 0), (TOO_FAR | {"on_infeasible": "stop"}, 3)],
    ids=["formation", "relaxed", "infeasible"],
)
def test_run_submits_watches_and_fetches(coordinator, tmp_path, scenario, code):
    line = ["run", saved(scenario, tmp_path), f"--coordinator={coordinator.address}"]
    result = invoke(*line, "--out=run", "--no-report", "--json", cwd=tmp_path)
    assert result.returncode == code, result.stderr
    run, expected = hullmpc.open_run(tmp_path / "run"), embedded(scenario)
    assert_same_run(run, expected)
    assert json.loads(result.stdout)["diameter"] == run.diameter.tolist()
    assert run.reason == expected.reason
    assert verify(run).ok == verify(expected).ok


def test_run_reads_an_earlier_run_and_a_file_of_places_on_its_own_side(coordinator, tmp_path):
    hullmpc.simulate(FORMATION, out=tmp_path / "first")
    (tmp_path / "places.csv").write_text("x,y\n0,0\n2,0\n4,0\n")
    formation = {"file": "places.csv", "at": "given"}
    path = saved({"agents": {"run": "first"}, "formation": formation}, tmp_path)
    line = ["run", path, f"--coordinator={coordinator.address}", "--out=run", "--no-report"]
    result = invoke(*line, cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    ends = hullmpc.open_run(tmp_path / "run").outputs[-1]
    assert sorted(ends[:, 0]) == pytest.approx([0, 2, 4], abs=1e-6)


def test_ctrl_c_cancels_the_run_and_keeps_its_steps(coordinator, client, tmp_path):
    line = ["run", saved(ENDLESS, tmp_path), f"--coordinator={coordinator.address}"]
    line = [*INTERRUPTIBLE, *line, "--out=run", "--no-report"]
    with subprocess.Popen(
        line, cwd=tmp_path, env=ENVIRONMENT, stderr=subprocess.PIPE, text=True
    ) as process:
        try:
            run_id = next(told for told in process.stderr if "submitted as" in told).split()[-1]
            wait_until(lambda: client.get(run_id).steps)
        finally:
            process.send_signal(signal.SIGINT)
        assert f"hullmpc runs resume {run_id}" in process.stderr.read()
    assert process.returncode == 1
    run, kept = client.get(run_id), hullmpc.open_run(tmp_path / "run")
    assert (kept.status, kept.steps) == (run.status, run.steps)
    assert run.status == "interrupted"


def test_no_coordinator_is_one_error_and_leaves_no_folder(tmp_path):
    address = f"127.0.0.1:{free_port()}"
    result = command("run", "pair-auto", f"--coordinator={address}", "--out=run", cwd=tmp_path)
    assert (result.returncode, result.stderr.count("\n")) == (1, 1), result.stderr
    assert f"cannot reach a coordinator at {address}" in result.stderr
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(("diameter", "code"), [(None, 0), (1e-6, 4)])
def test_watch_exits_as_run_does_at_the_step_limit(coordinator, client, diameter, code):
    run_id = client.submit(ring(stop={"diameter": diameter, "steps": 2}))
    result = invoke("runs", "watch", run_id, "--json", f"--coordinator={coordinator.address}")
    assert result.returncode == code
    assert json.loads(result.stdout.splitlines()[-1])["status"] == "step_limit"


def test_the_runs_commands(coordinator, client, tmp_path):
    def runs(*arguments):
        return invoke("runs", *arguments, "--coordinator", coordinator.address, cwd=tmp_path)

    endless, short = client.submit(ENDLESS), client.submit("paper-single")
    assert f"{short} is interrupted after 0 steps" in runs("cancel", short).stdout
    assert runs("resume", short).returncode == 0
    assert json.loads(runs("list", "--json").stdout)[-1]["status"] == "queued"
    client.cancel(endless)
    watched = runs("watch", short)
    assert (watched.returncode, watched.stderr.split()[-1]) == (0, "converged")
    assert runs("fetch", short).returncode == 0
    run = hullmpc.open_run(tmp_path / "runs" / short)
    assert len(watched.stdout.splitlines()) == run.steps + 1
    assert runs("watch", "unknown").returncode == 2


def test_run_says_at_once_and_only_once_that_slots_are_lacking(coordinator, client, tmp_path):
    assert client.slots() == 4
    line = ["run", saved(ring(6, patience=1), tmp_path), f"--coordinator={coordinator.address}"]
    lines = invoke(*line, "--out=run", "--no-report", cwd=tmp_path).stderr.splitlines()
    said = [line.removeprefix("warning: ") for line in lines]
    warning = said[1 + next(at for at, line in enumerate(said) if "submitted as" in line)]
    assert f"warning: {warning}" in lines
    assert "--slots" in warning
    assert [line for line in said if warning in line] == [warning]
