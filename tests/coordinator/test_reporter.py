"""Reports, written beside the runs and never in their way."""

import psutil
import pytest

import hullmpc
from hullmpc.coordinator.reporter import Reporter
from hullmpc.coordinator.run_folder import RunFolder
from hullmpc.errors import HullMpcError
from tests.support.services import ring, wait_until


@pytest.fixture
def entry(tmp_path):
    store = RunFolder(tmp_path)
    entry = store.create(hullmpc.load_scenario(ring()), "fast")
    entry.recorder.close()
    store.close()
    return entry


@pytest.fixture
def reporter(monkeypatch):
    monkeypatch.setattr("hullmpc.coordinator.reporter._QUIET", 0.01)
    reporter = Reporter()
    yield reporter
    reporter.stop()


def writers(entry):
    found = []
    for child in psutil.Process().children():
        try:
            found += [child] * (str(entry.directory) in child.cmdline())
        except psutil.NoSuchProcess:
            continue
    return found


def test_an_unasked_report_gives_way_to_a_run_and_is_written_after_it(reporter, entry):
    page = entry.directory / "report.html"
    reporter.add(entry)
    (writer,) = wait_until(lambda: writers(entry))
    writer.suspend()
    reporter.pause()
    wait_until(lambda: not writer.is_running())
    assert not page.exists()
    reporter.resume()
    wait_until(lambda: entry.reported)
    written = page.stat().st_mtime_ns
    assert reporter.report(entry).stat().st_mtime_ns == written


def test_a_report_that_fails_says_why_even_during_a_run(reporter, entry):
    (entry.directory / "run.sqlite").write_text("not a record")
    reporter.pause()
    with pytest.raises(HullMpcError, match=r"^the run in .* is damaged"):
        reporter.report(entry)
