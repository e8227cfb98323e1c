"""Advice at load time and from ``check`` names the cause, and works when it is followed."""

import re

import numpy as np
import pytest

import hullmpc
from hullmpc import LimitError, check, load_scenario, simulate
from tests.support.scenarios import pair, placed, refusal
from tests.support.vehicles import vehicle

CARTPOLE = vehicle("cartpole")["defaults"]
FEW = {"steps": 2}


def finding(source, name):
    return next(each for each in check(source).findings if each.name == name)


def at_most(message):
    return int(re.search(r"at most (\d+)", message)[1])


def moving(model="double_integrator", **keys):
    """Two agents on a line whose speed must stay above 0.5."""
    agents = [{"state": [0, 1]}, {"state": [3, 1]}]
    return pair(agents=agents, defaults={"model": model, "state_min": [None, 0.5], **keys})


def test_a_start_outside_the_bounds_is_named():
    message = refusal(moving(state_max=[2, None]))
    assert "x = 3 is outside the state bounds" in message
    load_scenario(moving(state_max=[3, None]))


@pytest.mark.parametrize("unit", [1, 1e-9, 1e9])
def test_bounds_that_contradict_rest_are_named(unit):
    model = {"A": [[1, 1 / unit], [0, 1]], "B": [[0], [unit]], "C": [[1, 0]]}
    agents = [{"state": [x, unit]} for x in (0, 3)]
    source = moving(model, state_min=[None, 0.5 * unit]) | {"agents": agents}
    found = finding(source, "feasibility")
    assert found.verdict == "fails"
    assert "contradict `terminal: rest`" in found.detail
    assert "bounds of x2 include 0" in found.detail
    assert any("contradict" in warning for warning in check(source).warnings())


def test_either_remedy_for_such_bounds_gives_a_plan():
    turning = moving(state_min=[None, -0.5]) | {"horizon": 12, "stop": FEW}
    assert simulate(turning).steps == 2
    leading = {"graph": {"schedule": [[["2", "1"]]]}, "on_infeasible": "relax", "horizon": 2}
    free = simulate(moving(terminal="free") | leading | {"stop": FEW})
    assert free.relaxed[0, 0] == 0


def test_bounds_that_allow_a_rest_away_from_zero_are_not_blamed():
    tanks = {"A": [[0.9, 0.1], [0.1, 0.9]], "B": [[1], [0]], "C": [[1, 0]]}

    def blamed(**bounds):
        source = pair(
            agents=[{"state": [2, 4]}] * 2, defaults={"model": tanks, **bounds}, horizon=9
        )
        return any("contradict" in warning for warning in check(source).warnings())

    assert not blamed(state_min=[1, 3])
    assert blamed(state_min=[1, 3], state_max=[2.5, None])


def test_rest_is_advised_only_where_it_helps():
    def source(B, **keys):
        model = {"A": [[1, 1], [0, 1]], "B": B, "C": [[1, 0]]}
        return moving(model, **{"state_min": None, "terminal": "free", **keys})

    assert "`terminal: rest` mends that" in refusal(source([[0], [1]]))
    assert check(source([[0], [1]], terminal="rest")).guaranteed
    for hopeless in (source([[1], [0]]), source([[0], [1]], state_min=[None, 0.5])):
        assert "mends" not in refusal(hopeless)


def test_auto_names_the_longest_horizon_where_an_unstable_model_cannot_go_so_far():
    source = placed([[0], [100]], "ring", defaults=CARTPOLE, stop=FEW)
    message = refusal(source)
    assert "too unstable for a longer one" in message
    assert simulate(source | {"horizon": at_most(message), "on_infeasible": "relax"}).steps == 2


def test_auto_does_not_give_an_unstable_model_the_horizon_of_a_slow_agent():
    def source(limit, **keys):
        agents = [{"position": [0], **CARTPOLE}, {"position": [2], "input_limit": limit}]
        return pair(agents=agents, stop=FEW, **keys)

    message = refusal(source(0.01))
    assert "some agents need 200 steps" in message
    assert check(source(0.1)).guaranteed
    shorter = source(0.01, horizon=at_most(message), on_infeasible="relax")
    assert simulate(shorter).steps == 2


def test_a_horizon_beyond_the_limit_is_not_advised():
    far = placed([[0], [1e4]], "ring", horizon=3, stop={"steps": 0})
    assert "at most 2000, so raise input_limit" in finding(far, "feasibility").detail


def test_a_problem_that_is_too_large_names_the_horizon_that_fits():
    eye = np.eye(64)
    source = placed([[0], [1]], "ring", defaults={"model": {"A": eye, "B": eye, "C": eye[:1]}})
    longest = at_most(refusal(source | {"horizon": 2000}, LimitError))
    load_scenario(source | {"horizon": longest})
    refusal(source | {"horizon": longest + 1}, LimitError)


def test_a_longer_horizon_is_advised_only_where_it_steers_more():
    short = placed([[0], [1]], "ring", defaults=CARTPOLE, horizon=2, stop={"steps": 0})
    assert finding(short, "controllability").detail.endswith("a longer horizon, at least 4")
    assert finding(short | {"horizon": 4}, "controllability").verdict == "holds"
    stuck = {"model": {"A": np.eye(2), "B": [[1], [0]], "C": np.eye(2)}}
    assert finding(pair(defaults=stuck, horizon=1), "controllability").detail.endswith(
        "other inputs"
    )


def test_a_target_below_the_grown_rounding_of_the_meeting_point_is_not_promised():
    # The state at rest is no round vector, so its last digits excite the unstable mode.
    turn = np.array([[0.6, 0.8], [-0.8, 0.6]])
    model = {"A": turn @ [[1, 1], [0, 1.5]] @ turn.T, "B": turn[:, 1:], "C": turn.T[:1]}
    source = placed([[0], [1], [2.5]], "path", defaults={"model": model}, horizon=65)
    found = finding(source, "horizon")
    assert (found.verdict, check(source).guaranteed) == ("undecidable", False)
    assert hullmpc.verify(simulate(source | {"stop": {"steps": 20}})).verdict != "holds"
    source["horizon"] = at_most(found.detail)
    run = simulate(source)
    assert check(source).guaranteed
    assert (run.status, hullmpc.verify(run).verdict) == ("converged", "holds")


def test_another_model_is_advised_only_where_it_takes_the_keys():
    def source(position, **keys):
        return pair(agents=[{"position": position, "heading": 1}], defaults=keys)

    assert "`model: unicycle`" in refusal(source([0, 0]))
    load_scenario(source([0, 0], model="unicycle"))
    assert "unicycle" not in refusal(source([0, 0, 0]))
