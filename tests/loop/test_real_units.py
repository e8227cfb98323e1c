"""Vehicles in real units, in closed loop: the examples, other units, stride, goals and cruise."""

import numpy as np
import pytest

import hullmpc
from tests.support.scenarios import placed
from tests.support.vehicles import vehicle


def verified(source, **options):
    run = hullmpc.simulate(source, **options)
    assert run.status == "converged", run.reason
    result = hullmpc.verify(run, resolve=True, samples=3)
    assert result.verdict == "holds", result
    return run


def test_the_drones_meet_at_their_limits():
    run = verified("drone-rendezvous")
    inputs = run.inputs.swapaxes(0, 1).reshape(4, -1, 3)
    jerks = np.diff(inputs, axis=1, prepend=0, append=0) / 0.1
    assert np.linalg.norm(run.trajectory[..., 3:], axis=2).max() == pytest.approx(4, abs=1e-8)
    assert np.abs(jerks).max() == pytest.approx(10, abs=1e-7)
    assert inputs[..., 2].min() == pytest.approx(-2, abs=1e-9)
    assert inputs[..., 2].max() == pytest.approx(5, abs=1e-9)
    assert np.linalg.norm(run.outputs[-1, 0] - run.outputs[-1, 1]) == pytest.approx(2, abs=1e-3)
    assert hullmpc.check("drone-rendezvous").guaranteed


@pytest.mark.parametrize(
    "source", ["cruising-platoon", vehicle("platoon", dt=0.1, cruise=[20])], ids=["bundled", "case"]
)
def test_a_platoon_closes_up_and_drives_on(source):
    run = verified(source)
    assert run.trajectory[..., 1].min() > 14
    np.testing.assert_allclose(run.states[-1, :, 1], 20, atol=1e-9)
    np.testing.assert_allclose(np.diff(run.outputs[-1, :, 0]), -20, atol=0.01)
    assert run.outputs[-1, 0, 0] == pytest.approx(20 * run.time[-1], abs=20)


def test_the_leader_strides_to_its_goal_and_the_others_follow():
    run = verified("leader-goal")
    way = np.minimum(np.arange(run.steps + 1), 10)[:, None] * [32, 24]
    np.testing.assert_allclose(run.outputs[:, 0], way, atol=1e-9)
    np.testing.assert_allclose(run.outputs[-1, 3], [300, 240], atol=0.01)
    assert run.diameter[0] == pytest.approx(np.hypot(320 + 40, 240 + 5))


def test_the_satellites_meet_at_a_horizon_that_is_not_guaranteed():
    run, checked = verified("orbit-rendezvous"), hullmpc.check("orbit-rendezvous")
    assert np.abs(run.inputs).max() == pytest.approx(0.005, rel=1e-9)
    assert (checked.ok, checked.guaranteed) == (True, False)
    assert "that is not guaranteed" in str(checked)


def test_the_cars_park_in_a_row():
    run = verified("cars")
    np.testing.assert_allclose(np.diff(run.outputs[-1], axis=0), [[0, -4]] * 2, atol=0.01)
    np.testing.assert_allclose(run.states[:, :, 3], 0, atol=1e-5)
    assert np.abs(run.trajectory[..., 3]).max() == pytest.approx(5, abs=1e-6)
    assert hullmpc.check("cars").guaranteed


def described(name, length, time):
    """One physical problem, with a meter and a second as ``length`` and ``time`` units."""
    speed, push = length / time, length / time**2
    inputs = {"unicycle": [speed, 1 / time], "bicycle": [push, 1]}.get(name, [push, push])
    states = {"unicycle": [length, length, 1], "bicycle": [length, length, 1, speed]}
    states, inputs = np.array(states.get(name, [length, length, speed, speed])), np.array(inputs)
    dragged = {
        "A": np.kron([[0, 1], [0, -0.05 / time]], np.eye(2)),
        "B": np.eye(4, 2, -2),
        "C": np.eye(2, 4),
        "continuous": True,
    }
    models = {"drag": dragged, "bicycle": {"name": name, "wheelbase": 2.5 * length}}
    starts = np.array([[0, 0, 0.4, 0.2], [9, 2, 0.2, 0.1], [12, 7, 0.3, 0]])[:, : len(states)]
    scenario = {
        "dt": 0.5 * time,
        "defaults": {
            "model": models.get(name, name),
            "input_min": [-1, -0.5] * inputs,
            "input_max": [2, 0.5] * inputs,
            "input_rate_limit": [2, 1] * inputs / time,
            "speed_limit": 1.5 * speed,
            "stride": 5 * length,
            "Q": 1 / length**2,
            "R": [3, 20] / inputs**2,
        },
        "agents": [{"state": start * states} for start in starts],
        "graph": "path",
        "stop": {"steps": 3},
    }
    scenario["agents"][2]["goal"] = np.array([20, 9]) * length
    if name in ("drag", "point_mass"):
        scenario["cruise"] = np.array([0.3, -0.1]) * speed
    return scenario, states


@pytest.mark.parametrize("name", ["point_mass", "drag", "unicycle", "bicycle"])
def test_millimeters_and_minutes_give_the_same_motion(name):
    (plain, _), (other, units) = described(name, 1, 1), described(name, 1000, 1 / 60)
    expected, run = hullmpc.simulate(plain), hullmpc.simulate(other)
    assert (run.horizon, run.steps) == (expected.horizon, 3)
    np.testing.assert_allclose(60 * run.time, expected.time, rtol=1e-12)
    accuracy = 1e-8 if name in ("point_mass", "drag") else 1e-4
    np.testing.assert_allclose(run.trajectory / units, expected.trajectory, atol=accuracy)
    np.testing.assert_allclose(run.cost, expected.cost, rtol=accuracy)
    assert hullmpc.verify(run).verdict == hullmpc.verify(expected).verdict == "holds"


@pytest.mark.parametrize(
    "defaults",
    [
        {"stride": 10},
        {"stride": 25, "model": "point_mass"},
        {"stride": 80, "model": "unicycle", "input_norm": "box", "input_limit": [10, 1]},
    ],
    ids=lambda keys: keys.get("model", "single_integrator"),
)
def test_with_a_stride_agents_5_km_apart_need_a_short_horizon(defaults):
    source = placed([[0, 0], [5000, 0], [2500, 4330]], "ring", defaults=defaults)
    assert verified(source).horizon <= 10
    assert hullmpc.check(source).guaranteed


def test_agents_that_all_have_goals_need_no_graph():
    agents = [{"position": [0, 0], "goal": [3, 4]}, {"position": [1, 1], "goal": [1, -1]}]
    run = verified({"agents": agents, "defaults": {"stride": 2, "offset": [7, 7]}})
    np.testing.assert_allclose(run.diameter, [5, 3, 1, 0], atol=1e-12)
    np.testing.assert_allclose(run.outputs[1], [[1.2, 1.6], [1, -1]], atol=1e-12)
    assert run.horizon == 2
    assert hullmpc.check(run.scenario).guaranteed


def test_two_leaders_bring_in_a_fleet_that_neither_reaches_alone():
    agents = [
        {"position": [0], "goal": [9.1], "offset": [0.1]},
        *({"position": [x]} for x in (-3, 5)),
        {"position": [2], "goal": [9]},
    ]
    source = {"agents": agents, "graph": {"schedule": [[[1, 2], [2, 1], [4, 3]]]}}
    run = verified(source)
    np.testing.assert_allclose(run.outputs[-1, :, 0], [9.1, 9, 9, 9], atol=1e-6)
    assert not run.graphs[0].hears(0).size
    assert hullmpc.check(source).guaranteed


def test_a_leader_that_nobody_hears_is_a_split():
    agents = [{"position": [0], "goal": [9]}, {"position": [1]}]
    source = {"agents": agents, "graph": {"schedule": [[[2, 1]]]}, "stop": {"steps": 12}}
    assert "a leader ignores what it hears" in hullmpc.check(source).warnings()[0]
    run = hullmpc.simulate(source)
    assert "split into 2 groups" in run.reason
    assert hullmpc.verify(run).named("fails") == ["connectivity"]


@pytest.mark.parametrize("model", ["single_integrator", "point_mass"])
@pytest.mark.parametrize("solver", ["fast", "cvxpy"])
def test_a_cruise_is_the_same_run_in_a_moving_frame(model, solver):
    velocity, starts = (
        np.array([3, -1.0]),
        [[691000, 5334000], [691004, 5334001], [691001, 5334005]],
    )
    keys = {"dt": 0.5, "horizon": 12, "stop": {"steps": 4}}
    still = placed(starts, "path", defaults={"model": model, "input_limit": 99}, **keys)
    still["agents"][0]["goal"] = [691002, 5334002]
    moving = still | {"cruise": velocity}
    if model == "point_mass":
        moving["defaults"] = still["defaults"] | {"velocity": velocity}
    expected, run = hullmpc.simulate(still), hullmpc.simulate(moving, solver)
    carried = expected.trajectory[..., :2] + run.time[:, None, None] * velocity
    np.testing.assert_allclose(run.trajectory[..., :2], carried, rtol=0, atol=1e-6)
    np.testing.assert_allclose(run.diameter, expected.diameter, atol=1e-6)
    assert hullmpc.verify(run, resolve=True, samples=3).verdict == "holds"


def test_cars_and_a_unicycle_cruise_together_on_any_turn_of_their_headings():
    along = np.arctan2(3, 4)
    agents = [
        {"model": "bicycle", "state": [0, 0, along + 2 * np.pi, 5]},
        {"model": "bicycle", "state": [-6, -2, along + 0.1, 5.5], "offset": [-4, -3]},
        {"model": "unicycle", "state": [-9, -8, 0.4], "offset": [-8, -6], "input_limit": [8, 1]},
    ]
    limits = {"input_norm": "box", "input_limit": [2, 0.5], "speed_limit": 7, "R": [5, 200]}
    source = {"dt": 0.25, "cruise": [4, 3], "horizon": 24, "defaults": limits, "agents": agents}
    run = verified(source | {"graph": "complete", "stop": {"diameter": 1e-3}})
    np.testing.assert_allclose(run.states[-1, :, 2], along + np.array([2 * np.pi, 0, 0]), atol=1e-6)
    np.testing.assert_allclose(run.states[-1, :2, 3], 5, atol=1e-6)


def test_the_trajectory_holds_every_inner_state():
    source = placed([[0, 0], [4, 3]], "ring", dt=0.25, defaults={"model": "point_mass"})
    source["agents"][1]["model"] = "single_integrator"
    run = hullmpc.simulate(source | {"stop": {"steps": 3, "diameter": None}})
    count = 3 * run.horizon + 1
    np.testing.assert_array_equal(run.time, 0.25 * np.arange(count))
    assert run.trajectory.shape == (count, 2, 4)
    np.testing.assert_array_equal(run.trajectory[:: run.horizon], run.states)
    changes, inputs = np.diff(run.trajectory, axis=0), np.concatenate(run.inputs, axis=1)
    np.testing.assert_allclose(changes[:, 0, 2:], 0.25 * inputs[0], atol=1e-14)
    np.testing.assert_allclose(
        changes[:, 1], np.pad(0.25 * inputs[1], ((0, 0), (0, 2))), atol=1e-14
    )
