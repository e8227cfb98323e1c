"""A run that breaks a vehicle's limit, goal, stride or cruise is caught by that condition."""

import numpy as np
import pytest

import hullmpc
from tests.analysis.records import example, forged, lossy, swarm, with_meta


def judged_by(source, folder, **changes):
    """An honest run, verified against a scenario whose defaults were changed afterward."""
    run = hullmpc.simulate(source, out=folder)
    assert hullmpc.verify(run).verdict == "holds"
    mapping = run.scenario_mapping
    mapping["defaults"] |= changes
    return hullmpc.verify(with_meta(run, "scenario", mapping))


@pytest.mark.parametrize(
    ("changes", "condition"),
    [
        ({"speed_limit": 4 - 1e-5}, "speed_limit"),
        ({"input_rate_limit": 10 - 1e-4}, "input_rate_limit"),
        ({"input_min": [-3, -3, -2 + 1e-7]}, "input_limits"),
        ({"input_polytope": {"A": [[0, 0, 1]], "b": 5 - 1e-5}}, "input_polytope"),
        ({"state_polytope": {"A": [[0, 0, 0, 1, 1, 0]], "b": 2.5}}, "state_polytope"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_limit_that_is_passed_by_little(changes, condition, tmp_path):
    assert judged_by("drone-rendezvous", tmp_path, **changes).named("fails") == [condition]


def test_a_last_input_that_cannot_be_taken_back_in_one_step(tmp_path):
    agents = [{"position": [0], "goal": [5]}]
    keys = {"input_rate_limit": 0.3, "terminal": "free", "Q": 1e-6}
    source = {"agents": agents, "defaults": keys, "horizon": 8}
    assert judged_by(source, tmp_path, terminal="rest").named("fails") == ["input_rate_limit"]


def test_a_stride_that_falls_short(tmp_path):
    source = swarm(3, defaults={"stride": 0.2, "R": 1e3, "contraction": 0.1}, horizon=3)
    source["lexicographic"] = {"tolerance": 1}
    run = hullmpc.simulate(source)
    moved = np.linalg.norm(run.outputs[1] - run.outputs[0], axis=1)
    assert (moved >= 0.2 - 1e-9).all()
    assert judged_by(source, tmp_path, stride=0.3).named("fails") == ["contraction"]


def test_a_leader_that_misses_its_goal():
    run = forged(example("leader-goal"), 2, 0, lambda _, own: (1 - 1e-6) * own)
    result = hullmpc.verify(run)
    assert result.named("fails") == ["goal"]
    assert (result["goal"].step, result["goal"].agent) == (2, "leader")
    assert result["goal"].margin == pytest.approx(-40e-6)


def test_a_car_that_ends_slower_than_the_cruise():
    def braking(_, own):
        own[-1] -= 1e-4
        return own

    result = hullmpc.verify(forged(example("cruising-platoon"), 1, 2, braking))
    assert (result["rest"].verdict, result["rest"].agent) == ("fails", "3")


def test_a_missing_agent_that_cruises_on_breaks_nothing():
    run = lossy(swarm(4, steps=6, cruise=[0.3, 0.1], horizon=30), lambda step: [step % 4])
    np.testing.assert_array_equal(run.inputs[1, 1], [[0.3, 0.1]] * 30)
    assert hullmpc.verify(run).verdict == "holds"


def test_a_large_cruising_fleet_verifies_down_to_rounding():
    keys = {"model": "point_mass", "speed_limit": 30, "input_limit": 3, "velocity": [21, 0.3]}
    source = swarm(70, steps=25, dt=0.3, cruise=[21.1, 0.7], defaults=keys)
    source |= {"graph": {"random": {"probability": 0.5}}, "stop": {"steps": 25, "diameter": None}}
    run = hullmpc.simulate(source)
    assert run.diameter[-1] < 1e-11
    assert hullmpc.verify(run).verdict == "holds"


def test_a_disturbance_excuses_the_speed_that_happened_but_not_the_planned_one():
    noise = {"disturbance": {"bound": 1e-3}, "on_infeasible": "relax", "stop": {"steps": 1}}
    result = hullmpc.verify(hullmpc.simulate(example("drone-rendezvous", **noise)))
    assert result["speed_limit"].verdict == "not guaranteed"
    assert (result["input_rate_limit"].verdict, result.named("fails")) == ("holds", [])
