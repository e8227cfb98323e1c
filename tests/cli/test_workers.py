"""``hullmpc run --workers``: a few processes that share the agents."""

import pytest

import hullmpc
from hullmpc.coordinator import processes
from hullmpc.errors import Interrupted
from hullmpc.record.recorder import Recorder
from tests.support.command_line import invoke
from tests.support.services import assert_same_run, embedded, ring, saved


def test_a_resumed_run_keeps_its_workers_and_equals_the_embedded_one(tmp_path, monkeypatch):
    asked, fleet, append = [], processes.process_fleet, Recorder.append

    def noted(*arguments):
        asked.append(arguments)
        return fleet(*arguments)

    def one_step(recorder, *arguments):
        if recorder.steps == len(asked):
            raise Interrupted("canceled")
        return append(recorder, *arguments)

    monkeypatch.setattr(processes, "process_fleet", noted)
    monkeypatch.setattr(Recorder, "append", one_step)
    scenario, out = ring(7, steps=2), tmp_path / "run"
    started = invoke("run", saved(scenario, tmp_path), "--workers=2", "--out", out, "--no-report")
    assert (started.returncode, hullmpc.open_run(out).steps) == (1, 1)
    assert invoke("run", "--resume", out, "--no-report").returncode == 0
    run = hullmpc.open_run(out)
    assert (asked, run.mode, run.workers) == ([(7, 2), (7, 2)], "processes", 2)
    assert_same_run(run, embedded(scenario))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--workers=0"], "--workers"),
        (["--workers=2", "--mode=embedded"], "which --mode embedded does not use"),
        (["--workers=2", "--coordinator=127.0.0.1:1"], "which --coordinator does not use"),
    ],
)
def test_workers_are_refused_where_they_mean_nothing(flags, message, tmp_path):
    result = invoke("run", "pair-auto", *flags, cwd=tmp_path)
    assert (result.returncode, message in result.stderr) == (2, True)
    assert not list(tmp_path.iterdir())
