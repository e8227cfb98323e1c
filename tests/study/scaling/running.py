"""The study as a user runs it, and what its results must hold on every launcher."""

import csv
import signal
import subprocess
import sys

import pytest

import hullmpc


def start(out, *flags, environment=None):
    return subprocess.Popen(
        [sys.executable, "-m", "hullmpc", "study", "scaling", f"--out={out}", *flags],
        env=environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        # Tests that a shell starts in the background would pass on an ignored Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )


def finish(process):
    """The exit code, the output and the log."""
    try:
        output, log = process.communicate()
    finally:
        process.terminate()
    assert "Traceback" not in log, log
    return process.returncode, output, log


def read_until(process, text):
    seen = ""
    while text not in seen:
        line = process.stderr.readline()
        assert line, f"it ended before {text!r}:\n{seen}"
        seen += line
    return seen


def stop_at(process, text, number):
    """Signal the study once its log has the text, and once more while it cleans up."""
    log = read_until(process, text)
    process.send_signal(number)
    log += read_until(process, "Removing")
    process.send_signal(number)
    log += process.stderr.read()
    code = finish(process)[0]
    assert "Traceback" not in log, log
    assert log.endswith("error: the study was interrupted\n"), log
    return code, log


def assert_measured(out, launcher, points):
    with (out / "scaling.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [(int(row["agents"]), int(row["degree"])) for row in rows] == points
    for row, (agents, degree) in zip(rows, points, strict=True):
        words = [row.pop(key) for key in ("launcher", "status", "verified")]
        assert words == [launcher, "converged", "True"]
        value = {key: float(text) for key, text in row.items()}
        assert min(value.values()) >= 0
        run = hullmpc.open_run(out / "runs" / f"scaling-{agents}-agents-degree-{degree}")
        assert run.steps == value["steps"]
        # One connection each way for a neighbor, and one from the coordinator.
        assert value["agent_connections"] == 2 * degree + 1
        assert value["messages_per_step"] >= agents * degree
        assert value["bytes_per_step"] >= 16 * value["messages_per_step"]
        assert 1e7 < value["agent_memory_bytes"] < 1e9
        assert value["coordinator_cpu_seconds_per_step"] > 0
        assert value["step_median_seconds"] <= value["step_p99_seconds"]
        if run.steps > 1:
            parts = sum(value[f"{part}_seconds"] for part in ("solving", "waiting", "coordination"))
            assert parts == pytest.approx(run.step_seconds[1:].mean())
    assert "Every run is verified" in (out / "report.html").read_text()


def assert_measured_on_hosts(out, launcher, points):
    """`points` are the agents, hosts, slots and degree of each row."""
    with (out / "scaling.csv").open() as file:
        rows = list(csv.DictReader(file))
    columns = ("agents", "hosts", "slots", "degree")
    assert [tuple(int(row[name]) for name in columns) for row in rows] == points
    for row, (agents, hosts, slots, degree) in zip(rows, points, strict=True):
        assert (row["launcher"], row["verified"]) == (launcher, "True")
        name = f"scaling-{agents}-agents-degree-{degree}-hosts-{hosts}-slots-{slots}"
        run = hullmpc.open_run(out / "runs" / name)
        parts = [float(row[f"{part}_seconds"]) for part in ("solving", "exchange", "coordination")]
        assert min(parts) > 0
        assert sum(parts) == pytest.approx(run.step_seconds[1:].mean())
        # Edges within a host use no socket.
        assert (float(row["bytes_per_step"]) > 0) == (hosts > 1)
        assert 1 <= float(row["agent_connections"]) <= 2 * hosts - 1
    assert "Every run is verified" in (out / "report.html").read_text()
