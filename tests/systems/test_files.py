"""Records and results at odd paths, on network shares, and in files that are in use."""

import os
import shutil
import sqlite3
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import closing
from pathlib import Path

import pytest

import hullmpc
from hullmpc.analysis.export import export_run
from hullmpc.analysis.report import write_report
from hullmpc.coordinator.run_folder import RunFolder
from hullmpc.errors import HullMpcError, InputError, RecordError
from hullmpc.loop.embedded import EmbeddedFleet
from hullmpc.loop.outer import run_loop
from hullmpc.record import file_format
from hullmpc.record.recorder import Recorder
from tests.support.command_line import invoke
from tests.support.services import assert_same_run, embedded, ring

SCENARIO = ring(2, 4)
NAMES = ["a b", "a#b", "100%", "a%20b", "a&mode=memory", "it's", "Zoë 机器人"]
if sys.platform != "win32":
    NAMES += ["a?mode=ro", "a\\b", "file:a", os.fsdecode(b"caf\xe9")]
#: Dies within a commit that has already changed the file.
DIES_WRITING = """
import os, sqlite3, sys
database = sqlite3.connect(sys.argv[1], isolation_level=None)
database.executescript('''PRAGMA cache_size = 1; BEGIN; DELETE FROM states;
    INSERT INTO meta VALUES ('filler', zeroblob(1000000));''')
os._exit(0)
"""


@pytest.fixture(
    params=["as if", *(pytest.param(way, marks=pytest.mark.windows) for way in ("unc", "mapped"))]
)
def share(request, tmp_path, monkeypatch):
    """A folder on a share: a local one that is taken for it, by its address, and by its drive."""
    if request.param == "as if":
        monkeypatch.setattr(file_format, "on_share", lambda file: True)
        yield tmp_path
        return
    if not (roots := os.environ.get("HULLMPC_TEST_SHARES")):
        pytest.skip(r"needs HULLMPC_TEST_SHARES=\\SERVER\SHARE;DRIVE:\ ")
    with tempfile.TemporaryDirectory(dir=roots.split(";")[request.param == "mapped"]) as folder:
        yield Path(folder)


def run_in_two_parts(folder):
    """Stop after two steps and resume. Returns the files that were there during the run."""
    cancel, seen = threading.Event(), set()

    def look(progress):
        live = hullmpc.open_run(folder)
        assert (live.status, live.steps) == ("running", progress.step)
        seen.update(path.name for path in folder.iterdir())
        if progress.step == 2:
            with pytest.raises(RecordError, match="another process is writing"):
                Recorder.resume(folder)
            cancel.set()

    with Recorder.create(folder, hullmpc.load_scenario(SCENARIO)) as recorder:
        assert run_loop(recorder, EmbeddedFleet(), on_step=look, cancel=cancel).steps == 2
    with Recorder.resume(folder) as recorder:
        run_loop(recorder, EmbeddedFleet())
    assert_same_run(hullmpc.open_run(folder), embedded(SCENARIO))
    return seen


@pytest.mark.parametrize("name", NAMES, ids=ascii)
def test_a_record_takes_any_folder_name(tmp_path, name):
    assert "run.sqlite-wal" in run_in_two_parts(tmp_path / name)
    assert [path.name for path in tmp_path.iterdir()] == [name]


@pytest.mark.windows
def test_a_record_takes_the_prefix_of_long_paths(tmp_path):
    assert "run.sqlite-wal" in run_in_two_parts(Path(f"\\\\?\\{tmp_path}", "run"))


@pytest.mark.windows
@pytest.mark.parametrize("name", ["a?b", "a|b", "a<b"])
def test_a_name_that_windows_forbids_is_one_error(tmp_path, name):
    hullmpc.simulate(SCENARIO, out=tmp_path / "run")
    for words in (["run", "pair-auto", "--out"], ["export", "run", "--out"], ["keys"], ["verify"]):
        done = invoke(*words, name, cwd=tmp_path)
        assert done.returncode in (1, 2)
        assert name in done.stderr.partition("error: ")[2]


def test_a_run_on_a_share_needs_no_shared_memory(share):
    assert not {"run.sqlite-wal", "run.sqlite-shm"} & run_in_two_parts(share / "a b#1")
    assert hullmpc.verify(hullmpc.open_run(share / "a b#1")).ok


def test_a_killed_run_can_be_moved_to_a_share_and_resumed(share):
    shutil.copytree(Path(__file__).parents[1] / "cases/records/format-1-killed", share / "run")
    killed = hullmpc.open_run(share / "run")
    with Recorder.resume(share / "run") as recorder:
        assert recorder.steps == killed.steps > 0
        assert_same_run(run_loop(recorder, EmbeddedFleet()), embedded(recorder.scenario))


def test_a_commit_that_was_cut_short_is_undone_for_a_reader(share):
    hullmpc.simulate(SCENARIO, out=share)
    subprocess.run([sys.executable, "-c", DIES_WRITING, share / "run.sqlite"], check=True)
    assert (share / "run.sqlite-journal").stat().st_size
    assert_same_run(hullmpc.open_run(share), embedded(SCENARIO))


def test_a_commit_in_progress_is_never_read(tmp_path, monkeypatch):
    monkeypatch.setattr(file_format, "on_share", lambda file: True)
    monkeypatch.setattr(file_format, "_TURN_SECONDS", 0.1)
    hullmpc.simulate(SCENARIO, out=tmp_path)
    with closing(sqlite3.connect(tmp_path / "run.sqlite", isolation_level=None)) as writer:
        writer.executescript("BEGIN EXCLUSIVE; DELETE FROM states")
        with pytest.raises(RecordError, match="locked"):
            hullmpc.open_run(tmp_path)


def test_runs_of_one_clock_tick_have_their_own_ids_in_order(tmp_path, monkeypatch):
    now, scenario = time.time_ns(), hullmpc.load_scenario(SCENARIO)
    monkeypatch.setattr(time, "time_ns", lambda: now)
    with closing(RunFolder(tmp_path)) as store:
        for _ in range(12):
            store.create(scenario, "fast").recorder.close()
        ids = [summary.id for summary in store.summaries()]
    assert (len(ids), ids) == (12, sorted(ids))


def test_no_spelling_of_its_name_overwrites_the_record(tmp_path):
    with pytest.raises(InputError, match="name of a run's record"):
        write_report(hullmpc.simulate(SCENARIO, out=tmp_path), tmp_path / "RUN.SQLITE-WAL")


@pytest.mark.windows
def test_a_file_in_use_leaves_the_whole_earlier_flight(tmp_path):
    run = hullmpc.simulate(ring(3, 2, dt=1))
    paths = export_run(run, tmp_path, "crazyswarm", height=1)
    before = [path.read_bytes() for path in paths]
    with paths[1].open("rb"), pytest.raises(HullMpcError, match="another program has it open"):
        export_run(run, tmp_path, "crazyswarm", height=2)
    assert [path.read_bytes() for path in paths] == before
    assert {path for path in tmp_path.rglob("*") if path.is_file()} == set(paths)


@pytest.mark.windows
def test_a_file_that_is_in_use_for_a_moment_is_replaced(tmp_path, monkeypatch):
    run = hullmpc.simulate(SCENARIO)
    (path,) = export_run(run, tmp_path, "latex")
    path.write_bytes(b"old")
    with path.open("rb") as reader:
        monkeypatch.setattr("hullmpc.analysis.output.time.sleep", lambda _: reader.close())
        export_run(run, tmp_path, "latex")
        assert reader.closed
    assert b"tabular" in path.read_bytes()
