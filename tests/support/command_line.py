"""The command line, run in the test's own process, which has already loaded the libraries.

Signals, resource limits and what native libraries print need a real process: see ``services``.
"""

import contextlib
import io
import os
import signal
import subprocess
import sys
from unittest.mock import patch

import pytest

from hullmpc.cli.app import main
from hullmpc.study.scaling.launcher import STOP_SIGNALS
from tests.support.services import ENVIRONMENT


def invoke(*arguments, cwd=".", env=ENVIRONMENT):
    """Run hullmpc to its end, and return what ``subprocess.run`` would."""
    line, output, errors = ["hullmpc", *map(str, arguments)], io.StringIO(), io.StringIO()
    with contextlib.ExitStack() as stack:
        for number in STOP_SIGNALS:
            stack.callback(signal.signal, number, signal.getsignal(number))
        stack.enter_context(patch.object(sys, "argv", line))
        stack.enter_context(patch.dict(os.environ, env, clear=True))
        stack.enter_context(contextlib.chdir(cwd))
        stack.enter_context(contextlib.redirect_stdout(output))
        stack.enter_context(contextlib.redirect_stderr(errors))
        with pytest.raises(SystemExit) as ended:
            main()
    return subprocess.CompletedProcess(line, ended.value.code, output.getvalue(), errors.getvalue())
