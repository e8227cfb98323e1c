"""The command line, called in this process."""

import signal
import sys

import pytest

from hullmpc.cli.app import main


@pytest.fixture
def command(monkeypatch, capsys):
    """Runs a command line, and gives its exit code, standard output and standard error."""

    def called(*words):
        monkeypatch.setattr(sys, "argv", ["hullmpc", *map(str, words)])
        with pytest.raises(SystemExit) as stopped:
            main()
        return stopped.value.code, *capsys.readouterr()

    # `hullmpc run` takes over this signal.
    handler = signal.getsignal(signal.SIGTERM)
    yield called
    signal.signal(signal.SIGTERM, handler)
