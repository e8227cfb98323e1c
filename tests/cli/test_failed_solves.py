"""What the commands say after a solver has failed, with and without a fallback plan."""

import csv
import json

import pytest

import hullmpc
from hullmpc.cli.outcome import announce
from hullmpc.control.plan import FALLBACK
from tests.analysis.records import example, meddled
from tests.analysis.report.reading import Report


@pytest.fixture
def fallback(tmp_path):
    """A run in which agent 2 stands still at step 1, in place of a plan."""

    def fail(request, plans):
        if request.step == 1:
            plans.inputs[1], plans.relaxed[1] = 0, FALLBACK

    scenario = example("paper-single", on_infeasible="relax", stop={"steps": 3})
    return meddled(scenario, after=fail, out=tmp_path)


def test_verify_does_not_call_the_problem_infeasible(fallback):
    result = hullmpc.verify(fallback, resolve=True)
    assert (result.ok, result.named("fails")) == (False, [])
    found = result["feasibility"]
    assert (found.verdict, found.step, found.agent) == ("not guaranteed", 1, "2")
    for name in ("feasibility", "contraction", "interiority", "resolve"):
        assert "fallback plan" in result[name].note
        assert "relaxed" not in result[name].note


def test_the_summary_counts_it_apart(fallback, capsys):
    announce(fallback, report=False, as_json=False)
    assert "horizon 11, 1 fallback plan)" in capsys.readouterr().out
    announce(fallback, report=False, as_json=True)
    summary = json.loads(capsys.readouterr().out)
    assert (summary["relaxed"], summary["fallback"]) == (0, 1)


def test_the_report_and_the_export_mark_it(fallback, command, tmp_path):
    command("report", tmp_path)
    page = Report(tmp_path / "report.html")
    assert (page.facts["Fallback plans"], "Relaxed plans" in page.facts) == ("1", False)
    assert "Fallback: the solver failed" in page.text
    marks = [(bool(step["relaxed"]), bool(step["fallback"])) for step in page.scene["steps"]]
    assert marks[:2] == [(False, False), (False, True)]
    command("export", tmp_path, "--format", "csv", "--out", tmp_path / "tables")
    rows = csv.DictReader((tmp_path / "tables" / "solves.csv").read_text("utf-8-sig").splitlines())
    assert [(row["step"], row["agent"]) for row in rows if row["relaxed"] == "3"] == [("1", "2")]


@pytest.mark.parametrize("step", [0, 2])
def test_strict_does_not_pass_a_run_that_failed(command, tmp_path, step):
    def fail(request):
        if request.step == step:
            raise hullmpc.SolverError("it stalled", "2", step)
        return request

    assert meddled("paper-single", before=fail, out=tmp_path).status == "failed"
    code, out, _ = command("verify", tmp_path, "--strict")
    assert code == 1
    assert "the run failed: " in out
    assert "it stalled" in out
