"""The example package, installed into a scratch folder, gives the services a new model."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np

import hullmpc
from tests.support.services import ENVIRONMENT, HULLMPC

EXAMPLE = Path(__file__).parents[2] / "examples" / "own_model"


def run(*line, **environment):
    options = {"capture_output": True, "text": True, "env": ENVIRONMENT | environment}
    return subprocess.run(list(map(str, line)), **options)


def test_an_installed_model_runs_in_agent_processes(tmp_path):
    scenario, site = EXAMPLE / "harbor.yaml", tmp_path / "site"
    missing = run(*HULLMPC, "check", scenario)
    assert missing.returncode == 2
    assert "model is 'boat'" in missing.stderr

    install = ("pip", "install", "--offline", "--no-cache", "--no-deps", "--no-build-isolation")
    done = run(
        sys.executable, "-m", "uv", *install, "--python", sys.executable, "--target", site, EXAMPLE
    )
    assert done.returncode == 0, done.stderr
    path = os.pathsep.join(filter(None, [str(site), os.environ.get("PYTHONPATH")]))
    for mode in ("processes", "embedded"):
        flags = ("--mode", mode, "--out", tmp_path / mode, "--no-report")
        done = run(*HULLMPC, "run", scenario, *flags, PYTHONPATH=path)
        assert done.returncode == 0, done.stderr
    done = run(*HULLMPC, "verify", tmp_path / "processes", PYTHONPATH=path)
    assert done.returncode == 0, done.stdout + done.stderr

    apart, together = (hullmpc.open_run(tmp_path / mode) for mode in ("processes", "embedded"))
    assert (apart.mode, apart.status) == ("processes", "converged")
    np.testing.assert_array_equal(apart.states, together.states)
