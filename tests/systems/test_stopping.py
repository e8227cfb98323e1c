"""Ctrl-C and Ctrl-Break on Windows, which has no other way to ask a process to stop."""

import subprocess
import sys

import pytest

import hullmpc
from tests.support.services import ENVIRONMENT, command, prepared, ring, saved, wait_until

pytestmark = pytest.mark.windows

#: Runs a command in its own console, and presses Ctrl-C there once a line comes in.
CONSOLE = """
import ctypes, signal, subprocess, sys
ctypes.windll.kernel32.SetConsoleCtrlHandler(None, False)
signal.signal(signal.SIGINT, lambda *_: None)
process = subprocess.Popen(sys.argv[1:], stdin=subprocess.DEVNULL)
sys.stdin.readline()
assert ctypes.windll.kernel32.GenerateConsoleCtrlEvent(signal.CTRL_C_EVENT, 0)
try:
    sys.exit(process.wait(60))
finally:
    process.kill()
"""
#: Wine does not deliver Ctrl-Break, so a thread raises its signal once the file `stop` is there.
BREAKABLE = prepared("""
import os, threading, time
def press():
    while not os.path.exists("stop"):
        time.sleep(0.05)
    signal.raise_signal(signal.SIGBREAK)
threading.Thread(target=press, daemon=True).start()
""")


def started(line, folder):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    flags = subprocess.CREATE_NO_WINDOW
    return subprocess.Popen(
        line, cwd=folder, env=ENVIRONMENT, creationflags=flags, encoding="utf-8", **pipes
    )


def stopped(process, folder):
    """The exit code and standard error."""
    (folder / "stop").touch()
    try:
        errors = process.communicate("\n", timeout=90)[1]
    finally:
        process.kill()
    assert "Traceback" not in errors, errors
    return process.returncode, errors


KEYS = pytest.mark.parametrize(
    "program",
    [[sys.executable, "-c", CONSOLE, sys.executable, "-m", "hullmpc"], BREAKABLE],
    ids=["Ctrl-C", "Ctrl-Break"],
)


@KEYS
def test_a_run_stops_within_a_long_pause_and_says_how_to_go_on(tmp_path, program):
    scenario, out = saved(ring(2, 2, step_period=3600), tmp_path), tmp_path / "my run"
    line = [*program, "run", scenario, "--mode=processes", "--out=my run", "--no-report"]
    process = started(line, tmp_path)
    try:
        wait_until(lambda: (out / "run.sqlite").exists() and hullmpc.open_run(out).steps)
    finally:
        code, errors = stopped(process, tmp_path)
    assert (code, hullmpc.open_run(out).reason) == (1, "stopped from the keyboard")
    assert errors.endswith('go on with: hullmpc run --resume "my run"\n')
    assert command("run", "--resume", out, "--no-report").returncode == 0
    assert hullmpc.open_run(out).steps == 2


@KEYS
def test_a_service_stops_with_exit_code_0(tmp_path, program):
    process = started([*program, "agent", "--port=0", "--data-port=0", "--http-port=0"], tmp_path)
    assert process.stdout.readline().startswith('{"port"')
    code, log = stopped(process, tmp_path)
    assert code == 0
    assert '"stopped"' in log
