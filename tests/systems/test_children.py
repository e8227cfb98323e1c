"""Child processes come up or give an error, and never outlive their parent."""

import subprocess
import sys
from contextlib import closing

import psutil
import pytest

import hullmpc
from hullmpc.coordinator import processes, reporter
from hullmpc.coordinator.discovery import Shortage
from hullmpc.coordinator.run_folder import RunFolder
from hullmpc.errors import DeploymentError, HullMpcError
from hullmpc.wire.children import Child
from tests.support.services import ENVIRONMENT, HULLMPC, ring, saved, wait_until

HANGS = "import time; time.sleep(3600)"


@pytest.fixture
def module(tmp_path, monkeypatch):
    """Makes a module that children can run, and gives its name."""

    def made(code):
        (tmp_path / "stand_in.py").write_text(code)
        return "stand_in"

    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    return made


def ended(process):
    if sys.platform == "win32":
        return process.pid not in psutil.pids()
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_child_is_the_process_that_works_and_has_this_environment(module):
    code = "import numpy, os, sys; print(os.getpid(), sys.prefix, *sys.argv[1:], sep='\\n')"
    with closing(Child([module(code), "a b", "φ"], subprocess.PIPE)) as child, child.deadline(120):
        said = child.process.stdout.read().decode().splitlines()
    assert said == [str(child.process.pid), sys.prefix, "a b", "φ"]


@pytest.mark.parametrize(
    ("code", "seconds", "message"),
    [
        ("raise SystemExit(7)", 120, "ended at its start, with code 7"),
        (HANGS, 2, "did not come up within 2 s"),
        (f"import os; os.close(1); {HANGS}", 2, "did not come up within 2 s"),
        ("while True: print('no ports')", 2, "did not come up within 2 s"),
    ],
    ids=["dies", "hangs", "closes its output", "chatters"],
)
def test_agents_that_do_not_come_up_give_one_error(module, monkeypatch, code, seconds, message):
    monkeypatch.setattr(processes, "_MODULE", module(code))
    monkeypatch.setattr(processes, "_START_SECONDS", seconds)
    with closing(processes.AgentProcesses(2)) as agents:
        with pytest.raises(DeploymentError, match=f"{message}; --mode embedded"):
            agents.start()
        pids = agents.pids
    assert pids
    assert not set(pids) & set(psutil.pids())


def test_a_restart_that_hangs_is_given_up_and_tried_again(module, monkeypatch):
    with closing(processes.AgentProcesses(1)) as agents:
        agents.start()
        with monkeypatch.context() as broken:
            broken.setattr(processes, "_MODULE", module(HANGS))
            broken.setattr(processes, "_START_SECONDS", 1)
            psutil.Process(agents.pids[0]).kill()
            wait_until(lambda: agents.fault)
            assert not agents.addresses()
            assert agents.describe_shortage(Shortage(1, 0, 0, 60)).endswith(
                "did not come up within 1 s"
            )
        wait_until(agents.addresses)


def test_a_report_that_hangs_is_an_error_and_holds_up_no_other(module, monkeypatch, tmp_path):
    with closing(RunFolder(tmp_path / "runs")) as store:
        entry = store.create(hullmpc.load_scenario(ring()), "fast")
        entry.recorder.close()
    writer = reporter.Reporter()
    try:
        with monkeypatch.context() as broken:
            broken.setattr(reporter, "_COMMAND", [module(HANGS)])
            broken.setattr(reporter, "_LONGEST", 1)
            with pytest.raises(HullMpcError, match="not done within 1 s"):
                writer.report(entry)
        assert writer.report(entry).stat().st_size
    finally:
        writer.stop()


def kill_and_see_all_end(parent):
    """Kill it, and give the number of the processes that it had started."""
    family = psutil.Process(parent.pid).children(recursive=True)
    parent.kill()
    wait_until(lambda: all(map(ended, family)))
    return len(family)


def test_agents_end_with_a_killed_run(tmp_path):
    line = [*HULLMPC, "run", saved(ring(2, 9999, step_period=0.05), tmp_path), "--out=run"]
    with subprocess.Popen([*line, "--mode=processes"], cwd=tmp_path, env=ENVIRONMENT) as parent:
        try:
            wait_until((tmp_path / "run/run.sqlite").exists)
        finally:
            assert kill_and_see_all_end(parent) >= 2


def test_services_end_with_a_killed_study(tmp_path):
    line = [*HULLMPC, "study", "scaling", "--agents=2", f"--out={tmp_path / 'out'}"]
    scratch = dict.fromkeys(("TMPDIR", "TEMP"), str(tmp_path))
    with subprocess.Popen(line, stderr=subprocess.PIPE, env=ENVIRONMENT | scratch) as parent:
        try:
            assert any(b"2 agents: ready" in said for said in parent.stderr)
        finally:
            assert kill_and_see_all_end(parent) >= 3


def test_a_child_ends_by_itself_when_its_parent_alone_is_gone(module, tmp_path):
    """On Windows a virtual environment's launcher may end a whole family, so it is left out."""
    keeper = (
        "import subprocess, sys; from hullmpc.wire.children import Child\n"
        f"child = Child([{module(f'print(flush=True); {HANGS}')!r}], subprocess.PIPE)\n"
        f"print(child.process.stdout.readline(), flush=True); {HANGS}"
    )
    (tmp_path / "keeper.py").write_text(keeper)
    with closing(Child(["keeper"], subprocess.PIPE)) as parent:
        assert parent.process.stdout.readline()
        assert kill_and_see_all_end(parent.process) == 1
