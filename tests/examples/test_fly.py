"""The exported files of a change of formation fly apart in a third-party quadrotor simulator."""

import re
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml

import hullmpc
from tests.analysis.export.flights import Exported
from tests.support.services import ENVIRONMENT

EXAMPLE = Path(__file__).parents[2] / "examples" / "fly"
#: The tracking error that the example's separation allows for, in meters.
TRACKING = 0.1


def test_eight_drones_change_formation_in_the_simulator(tmp_path):
    keys = yaml.safe_load((EXAMPLE / "rows-to-circle.yaml").read_text())
    separation = np.array(keys.pop("separation"))
    careless = hullmpc.simulate(keys)
    assert len(careless.agents) >= 8
    assert careless.smallest_distance < 0.1

    command = [sys.executable, EXAMPLE / "fly.py", "--out", tmp_path]
    done = subprocess.run(command, capture_output=True, text=True, env=ENVIRONMENT)
    assert (done.returncode, done.stderr) == (0, "")
    told = {name: float(value) for name, value in re.findall(r"(.*): ([\d.]+)", done.stdout)}
    flight = Exported(tmp_path)
    np.testing.assert_allclose(flight.at(flight.knots[-1:])[0], careless.outputs[-1], atol=0.01)
    assert flight.nearest(separation) >= 1
    assert told["smallest distance exported"] == pytest.approx(flight.nearest(), abs=1e-3)
    assert 0 < told["root mean square tracking error"] < told["largest tracking error"] < TRACKING
    loss = 2 * told["largest tracking error"]
    assert told["smallest distance flown"] == pytest.approx(flight.nearest(), abs=loss)
    assert told["smallest share of the separation flown"] > 1 - loss / separation.min()


def test_without_the_simulator_the_example_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "rotorpy", None)
    with pytest.raises(SystemExit, match=r'pip install "hullmpc\[fly\]"'):
        runpy.run_path(str(EXAMPLE / "fly.py"))
