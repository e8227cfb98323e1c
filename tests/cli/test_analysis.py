"""``hullmpc verify``, ``report`` and ``export`` as a user runs them."""

import json
import subprocess

import pytest

import hullmpc
from tests.analysis.export.flights import Exported, mission
from tests.analysis.records import altered, interrupted, named, without_its_model
from tests.support.missions import crossing
from tests.support.services import ENVIRONMENT, HULLMPC


@pytest.mark.parametrize(
    ("name", "plain", "strict", "words"),
    [
        ("paper-double", 0, 0, "Every condition holds at all 15 steps."),
        ("pair-paper-horizon", 0, 1, "Not guaranteed: feasibility."),
        ("relax-disturbed", 1, 1, "its plan was relaxed"),
        ("split", 1, 1, "{a, b, c}, {d, e}"),
    ],
)
def test_verify_exits_by_its_findings(command, tmp_path, name, plain, strict, words):
    hullmpc.simulate(name, out=tmp_path)
    code, out, _ = command("verify", tmp_path)
    assert (code, command("verify", tmp_path, "--strict")[0]) == (plain, strict)
    assert words in out


def test_verify_gives_programs_strict_json(command, tmp_path):
    run = hullmpc.simulate("paper-single", out=tmp_path)
    altered(run, "inputs", 3, (2, 0, 0), lambda value: value + 1e-6)
    code, out, _ = command("verify", tmp_path, "--json", "--resolve", "--samples", 2)
    result = json.loads(out, parse_constant=pytest.fail)
    assert (code, result["ok"], result["status"]) == (1, False, "converged")
    dynamics, *_, resolve = result["conditions"]
    assert [dynamics[key] for key in ("name", "verdict", "step", "agent")] == [
        "dynamics",
        "fails",
        3,
        "3",
    ]
    assert resolve["note"] == "2 of 60 solves made again"


def test_verify_names_a_model_that_is_not_installed(command, tmp_path):
    without_its_model(tmp_path)
    code, _, err = command("verify", tmp_path)
    assert code == 2
    assert "hovercraft" in err


def test_report_prints_what_it_wrote(command, tmp_path):
    hullmpc.simulate(named("ab", stop={"steps": 1}), out=tmp_path / "run")
    page = tmp_path / "new" / "page.html"
    code, out, _ = command("report", tmp_path / "run", "--out", page, "--figures", "svg")
    assert code == 0
    assert set(out.splitlines()) == {str(page), *map(str, page.parent.glob("figures/*.svg"))}
    assert str(page.parent / "figures" / "diameter.svg") in out


def test_report_says_why_there_are_no_figures(command, tmp_path):
    interrupted("paper-single", 0, out=tmp_path)
    code, out, err = command("report", tmp_path, "--figures", "pdf")
    assert (code, out.strip()) == (0, str(tmp_path / "report.html"))
    assert "no completed step" in err


def test_export_writes_the_formats_asked_for(command, tmp_path):
    hullmpc.simulate("pair-auto", out=tmp_path)
    code, out, _ = command("export", tmp_path, "--format", "mat", "--format", "latex")
    wanted = [tmp_path / "export" / name for name in ("run.mat", "complexity.tex")]
    assert (code, out.splitlines()) == (0, list(map(str, wanted)))
    assert set((tmp_path / "export").iterdir()) == set(wanted)


def test_export_writes_flights_and_bags_only_when_asked(command, tmp_path):
    hullmpc.simulate(mission([[0, 0]], [[1, 1]]), out=tmp_path)
    code, out, _ = command("export", tmp_path)
    assert (code, "crazyswarm" in out, "rosbag" in out) == (0, False, False)
    formats = ("--format", "crazyswarm", "--format", "mcap")
    code, out, err = command("export", tmp_path, *formats)
    assert (code, out, "--height" in err) == (2, "", True)
    code, out, _ = command("export", tmp_path, *formats, "--height", "1.5")
    names = ["crazyswarm/d0.csv", "crazyswarm.json", "rosbag/rosbag.mcap", "rosbag/metadata.yaml"]
    assert (code, out.splitlines()) == (0, [str(tmp_path / "export" / name) for name in names])
    assert Exported(tmp_path / "export").powers[0, 0, 0].tolist() == [0, 0, 1.5]


def test_a_flight_that_nothing_keeps_apart_is_marked_with_a_warning(tmp_path):
    hullmpc.simulate(crossing(2, separation=None), out=tmp_path)
    line = [*HULLMPC, "export", tmp_path, "--format", "crazyswarm", "--height", "1"]
    done = subprocess.run(line, capture_output=True, text=True, env=ENVIRONMENT, check=True)
    assert done.stderr.startswith("warning: this run has no `separation`")


@pytest.mark.parametrize("name", ["verify", "report", "export"])
def test_a_folder_without_a_run_or_with_a_broken_one(command, tmp_path, name):
    code, out, err = command(name, tmp_path)
    assert (code, out) == (2, "")
    assert "there is no run" in err
    (tmp_path / "run.sqlite").write_text("not a database " * 20)
    code, out, err = command(name, tmp_path)
    assert (code, out) == (1, "")
    assert "damaged" in err
