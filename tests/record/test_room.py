"""The estimate of a record's size, and the warning before a run that may not fit."""

import re
import shlex
from types import SimpleNamespace

import pytest

import hullmpc
from hullmpc.record import room
from tests.analysis.records import example, swarm, thinned
from tests.record.test_record import stop_after
from tests.support.command_line import invoke
from tests.support.services import saved


def fleet(count, steps, **keys):
    return swarm(count, stop={"diameter": None, "steps": steps}, **keys)


CROWD = fleet(600, 40, graph={"nearest": 6})


@pytest.fixture
def free(monkeypatch):
    def leave(size):
        monkeypatch.setattr(room.shutil, "disk_usage", lambda _: SimpleNamespace(free=size))

    return leave


def size_of(folder):
    return (folder / "run.sqlite").stat().st_size


@pytest.mark.parametrize("every", [1, 10])
@pytest.mark.parametrize(
    "source",
    [
        example("paper-double", stop={"diameter": None, "steps": 300}),
        fleet(200, 40, graph={"random": {"probability": 0.05}}),
        fleet(2100, 20, graph={"nearest": 6}, defaults={"model": "double_integrator"}, horizon=12),
        fleet(40_000, 2),
    ],
    ids=["four", "random", "nearest", "packed"],
)
def test_the_estimate_is_a_little_above_the_real_size(source, every, tmp_path):
    run = hullmpc.simulate(thinned(source, every), out=tmp_path)
    size = room.RecordSize.of(run.scenario)
    estimate = size.start + size.steps(0, run.scenario.stop_steps, every)
    assert run.status == "step_limit"
    assert size_of(tmp_path) <= estimate <= 1.4 * size_of(tmp_path)


def test_the_command_warns_and_its_remedy_fits(free, tmp_path):
    free(5_000_000)
    line = ["run", saved(CROWD, tmp_path), "--no-report"]
    warned = invoke(*line, "--out", tmp_path / "whole").stderr
    assert re.search(r"warning: the record may grow to [\d.]+ MB .* 40 steps.* 5 MB free", warned)
    flag = re.search("`(--plans-every \\d+)`", warned)[1].split()
    assert "may grow" not in invoke(*line, "--out", tmp_path / "thin", *flag).stderr
    assert size_of(tmp_path / "thin") < 5_000_000 < size_of(tmp_path / "whole")


def test_a_resumed_run_counts_only_the_steps_that_are_left(free, tmp_path, caplog):
    folder = tmp_path / "my run"
    free(3_000_000)
    hullmpc.simulate(CROWD, out=folder, on_step=stop_after(20))
    assert "`record: {plans_every: " in caplog.text
    before, scenario = size_of(folder), hullmpc.load_scenario(CROWD)
    assert not room.room_warning(scenario, folder, done=38)
    remedy = re.search("`hullmpc (.*)`", room.room_warning(scenario, folder, done=20))[1]
    result = invoke(*shlex.split(remedy), "--no-report")
    assert (result.returncode, "may grow" in result.stderr) == (0, False)
    assert size_of(folder) - before < 3_000_000


def test_resuming_warns_and_says_when_no_thinning_is_enough(free, tmp_path):
    hullmpc.simulate(CROWD, out=tmp_path, on_step=stop_after(30))
    free(100_000)
    warned = invoke("run", "--resume", tmp_path, "--no-report").stderr
    assert re.search("may grow by .* 100 kB free; .* with the fewest plans, so make room", warned)
