"""The study on real processes."""

import json
import re
import signal

import psutil
import pytest

from hullmpc.study.scaling.launcher import Launcher
from hullmpc.study.scaling.on_processes import ProcessLauncher
from hullmpc.study.scaling.points import Sweep
from hullmpc.study.scaling.study import run_study
from tests.study.scaling.running import (
    assert_measured,
    assert_measured_on_hosts,
    finish,
    read_until,
    start,
    stop_at,
)
from tests.support.services import pause


def test_a_sweep_over_size_and_degree(tmp_path):
    code, output, log = finish(start(tmp_path, "--agents=6,4", "--degrees=3,4", "--json"))
    assert code == 0, log
    assert log.startswith("Running on processes")
    assert_measured(tmp_path, "processes", [(4, 3), (6, 3), (6, 4)])
    rows = json.loads(output)
    assert [(row["agents"], row["degree"]) for row in rows] == [(4, 3), (6, 3), (6, 4)]
    assert ("outnumber" in log) == (rows[0]["cores"] < 6)


def test_a_sweep_over_the_hosts_splits_each_step(tmp_path):
    flags = ["--agents=300", "--slots=300,150", "--degrees=3", "--steps=4"]
    code, output, log = finish(start(tmp_path, *flags))
    assert code == 0, log
    assert_measured_on_hosts(tmp_path, "processes", [(300, 1, 300, 3), (300, 2, 150, 3)])
    assert re.search(r"solving ms +exchange ms +coordination ms", output)
    assert re.search(r"Coordination in a step \(ms\) +300 +3 +1 to 2", output)
    assert "Exchange in a step (ms)" not in output  # Only two hosts have one, and one point no fit.


def test_a_signal_keeps_the_finished_size_and_leaves_no_process(tmp_path):
    study = start(tmp_path, "--agents=2,3,40", "--degrees=2")
    read_until(study, "3 agents: ready")
    children = psutil.Process(study.pid).children(recursive=True)
    assert len(children) == 4
    for child in children:  # So that the signal is sure to arrive before this size is done.
        pause(child.pid)
    code, _ = stop_at(study, "", signal.SIGTERM)
    assert code == 1
    assert not any(child.is_running() for child in children)
    assert_measured(tmp_path, "processes", [(2, 1)])
    assert "The study is not complete" in (tmp_path / "report.html").read_text()


def test_a_second_signal_just_before_the_removal_does_not_skip_it(tmp_path, monkeypatch):
    def tell(text):
        if "ready" in text:
            children.extend(set(psutil.Process().children()) - others)
            signal.raise_signal(signal.SIGTERM)

    def close(launcher):
        signal.raise_signal(signal.SIGTERM)
        Launcher.close(launcher)

    monkeypatch.setattr(ProcessLauncher, "close", close)
    others, children = set(psutil.Process().children()), []
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            run_study(Sweep("processes", (2,), (1,), 5, 0, 300), tmp_path, "", None, tell)
    finally:
        signal.signal(signal.SIGTERM, before)
    assert len(children) == 3
    assert not any(child.is_running() for child in children)


def test_a_fleet_that_is_not_ready_in_time_is_a_failure_that_leaves_nothing(tmp_path):
    code, _, log = finish(start(tmp_path / "out", "--agents=2", "--timeout=0.001"))
    assert code == 1
    assert "error: not ready within --timeout 0.001 s: " in log
    assert not (tmp_path / "out").exists()
