"""What ``hullmpc run`` says about a run with a separation."""

import json

import pytest

import hullmpc
from hullmpc.cli.outcome import announce
from hullmpc.control.plan import YIELDED
from tests.analysis.records import cornered, crossing


@pytest.fixture
def told(tmp_path, capsys):
    """A run, with the text, the JSON and the standard error that announce it."""

    def tell(source):
        run = hullmpc.simulate(source, out=tmp_path)
        announce(run, report=False, as_json=False)
        text, error = capsys.readouterr()
        announce(run, report=False, as_json=True)
        return run, text, json.loads(capsys.readouterr().out, parse_constant=pytest.fail), error

    return tell


def test_it_gives_the_rounds_and_the_smallest_distance(told):
    run, text, result, _ = told(crossing(6))
    line = f"separation: {run.rounds[0]} rounds, smallest distance {run.smallest_distance:.4g}, "
    assert line in text
    assert (result["rounds"], result["yielded"]) == (run.rounds.tolist(), 0)
    assert result["smallest_distance"] == run.smallest_distance
    assert result["smallest_clearance"] == run.smallest_clearance


def test_it_counts_the_plans_that_yielded(told):
    run, text, result, _ = told(cornered())
    assert 0 < result["yielded"] == (run.relaxed == YIELDED).sum() <= result["relaxed"]
    assert f"{result['yielded']} of the relaxed plans yielded" in text


def test_a_single_agent_has_no_distance(told):
    _, text, result, _ = told(crossing(1))
    assert "separation: 0 rounds\n" in text
    assert result["smallest_distance"] is result["smallest_clearance"] is None


def test_a_run_without_separation_says_nothing_of_it(told):
    _, text, result, _ = told(crossing(2, separation=None))
    assert "separation:" not in text
    assert "rounds" not in result


def test_a_step_that_cannot_be_cleared_does_not_advise_relaxing(told):
    source = crossing(2, horizon=40)
    for agent, side in zip(source["agents"], (1, -1), strict=True):
        agent |= {"position": [0.21 * side, 0], "velocity": [-2 * side, 0]}
    run, text, _, error = told(source)
    assert (run.status, run.steps) == ("infeasible", 0)
    assert "cannot be kept clear of agent '2'" in error
    assert "relax" not in error + text.replace(str(run.directory), "")
    assert "smallest distance 0.42," in text
