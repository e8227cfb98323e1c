"""A horizon over which rounding errors outgrow the plan: the cartpole at 100 steps."""

import json
import re
import shutil
from pathlib import Path

import pytest

import hullmpc
from tests.analysis.report.reading import Report
from tests.support.vehicles import FOLDER, vehicle

CARTPOLE = FOLDER / "cartpole.json"
#: The first release stored this run, which was interrupted after one step.
STORED = Path(__file__).parents[1] / "cases" / "records" / "cartpole-100.sqlite"


def advised(message):
    return int(re.search(r"use a shorter horizon, at most (\d+)", message)[1])


@pytest.fixture
def stored(tmp_path):
    shutil.copyfile(STORED, tmp_path / "run.sqlite")
    return tmp_path


@pytest.mark.parametrize("mode", ["embedded", "processes"])
def test_a_new_run_is_refused_and_leaves_nothing(command, tmp_path, mode):
    code, _, error = command("run", CARTPOLE, "--mode", mode, "--out", tmp_path / "new")
    assert (code, error.count("\n"), list(tmp_path.iterdir())) == (2, 1, [])
    assert "the model is unstable" in error


def test_the_advised_horizon_is_the_longest_accepted_and_it_works():
    with pytest.raises(hullmpc.InputError) as refusal:
        hullmpc.simulate(CARTPOLE)
    longest = advised(str(refusal.value))
    with pytest.raises(hullmpc.InputError, match=f"at most {longest}"):
        hullmpc.simulate(vehicle("cartpole", horizon=longest + 1))
    scenario = vehicle("cartpole", horizon=longest)
    assert hullmpc.check(scenario).guaranteed
    run = hullmpc.simulate(scenario)
    assert (run.status, hullmpc.verify(run).verdict) == ("converged", "holds")


def test_check_fails_it_with_the_remedy_and_promises_nothing(command):
    code, out, _ = command("check", CARTPOLE, "--json")
    findings = {finding["name"]: finding for finding in json.loads(out)["findings"]}
    assert (code, findings["horizon"]["verdict"]) == (1, "fails")
    assert advised(findings["horizon"]["detail"]) >= 60
    assert findings["feasibility"]["verdict"] == findings["interiority"]["verdict"] == "undecidable"


def test_a_controller_warns_once_and_still_plans():
    keys = vehicle("cartpole")["defaults"]
    with pytest.warns(RuntimeWarning, match="use a shorter horizon") as caught:
        controller = hullmpc.Controller(**keys, horizon=75)
    plan = controller.solve([0, 0, 0, 0], [[1]])
    assert (len(caught), caught[0].filename, plan.inputs.shape) == (1, __file__, (75, 1))


@pytest.mark.filterwarnings("error")
def test_a_controller_with_a_short_horizon_does_not_warn():
    hullmpc.Controller(**vehicle("cartpole")["defaults"], horizon=60)


def test_a_stored_run_is_judged_but_does_not_pass(command, stored):
    code, out, _ = command("verify", stored, "--json")
    verdicts = {each["name"]: each["verdict"] for each in json.loads(out)["conditions"]}
    assert (code, verdicts["input_limits"], verdicts["record"]) == (1, "holds", "holds")
    assert verdicts["rest"] == verdicts["hull"] == verdicts["dynamics"] == "not checked"
    assert "rounding errors grow too large" in out


def test_a_stored_run_is_reported_and_resumes(command, stored):
    assert command("report", stored)[0] == 0
    assert "Not checked: dynamics" in Report(stored / "report.html").text
    code, _, _ = command("run", "--resume", stored, "--no-report")
    # The pole has fallen, so the run goes on only until an agent has no plan.
    assert code in (1, 3)
    assert "agent" in hullmpc.open_run(stored).reason
