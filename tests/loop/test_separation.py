"""Runs with a separation: hard missions are cleared, and what is not cleared is never applied."""

import threading

import numpy as np
import pytest

import hullmpc
from hullmpc.control.plan import YIELDED
from hullmpc.control.separation.giving_way import give_way
from hullmpc.loop.rounds import MOST_ROUNDS, Rounds
from tests.support.missions import (
    DRONE,
    blocked,
    circle,
    crossing,
    in_a_corridor,
    mission,
    mixed_crossing,
    sampled_clearance,
    scattered,
    turning_over,
)

SWAP = [[-1, 0], [1, 0]], [[1, 0], [-1, 0]]


def crowd(count, sides, apart, **keys):
    random = np.random.default_rng(count)
    return mission(*(scattered(count, sides, apart, random) for _ in range(2)), **keys)


def without_separation(scenario, run):
    kept = {key: value for key, value in scenario.items() if key != "separation"}
    return hullmpc.simulate(kept | {"horizon": run.horizon})


def in_units(scenario, meter, origin=0.0):
    """A mission of drones, with lengths multiplied and then moved."""
    starts, goals = ([each[key] for each in scenario["agents"]] for key in ("position", "goal"))
    drone = DRONE | {key: meter * DRONE[key] for key in ("input_limit", "speed_limit")}
    moved = (meter * np.array(points) + origin for points in (starts, goals))
    return mission(*moved, meter * scenario["separation"], drone, stop={"diameter": 1e-4 * meter})


ROOM = DRONE | {"state_min": [0] * 3 + [-1] * 3, "state_max": [3, 3, 2] + [1] * 3}
MISSIONS = {
    "head-on": mission(*SWAP),
    "one above the other": mission([[0, 0, 0], [0, 0, 2]], [[0, 0, 2], [0, 0, 0]], [0.3, 0.3, 0.6]),
    "past one that stays": mission([[-1, 0], [0, 0]], [[1, 0], [0, 0]]),
    "touching at both ends": mission([[0, 0], [0.3, 0]], [[0.3, 0], [0, 0]]),
    "circle of 3": crossing(3),
    "circle of 24": crossing(24, 2.0),
    "square": crowd(30, [3, 3], 0.33),
    "room": crowd(30, [3, 3, 2], 0.62, separation=[0.3, 0.3, 0.6], defaults=ROOM),
    "jerk limit": crossing(6, defaults=DRONE | {"input_rate_limit": 3}),
    "single integrators": crossing(6, defaults={"input_limit": 0.5}),
    "mixed": mixed_crossing(),
    "cruise": crossing(5, cruise=[0.4, 0]),
    "millimeters": in_units(crossing(6), 1000),
    "map coordinates": in_units(crossing(6), 1, [6.9e5, 5.3e6]),
}


@pytest.mark.parametrize("name", MISSIONS)
def test_a_mission_is_cleared_within_the_guarantee(name):
    run = hullmpc.simulate(MISSIONS[name])
    assert run.status == "converged", run.reason
    assert 0 < run.rounds.max() < MOST_ROUNDS
    assert sampled_clearance(run) >= run.smallest_clearance - 1e-7
    assert run.smallest_clearance >= 1 - 1e-6
    verification = hullmpc.verify(run)
    assert verification.ok, verification.summary()
    careless = without_separation(MISSIONS[name], run)
    assert careless.smallest_distance < run.scenario.separation.min() / 2


def test_agents_that_meet_head_on_keep_to_their_right():
    eastward, westward = hullmpc.simulate(MISSIONS["head-on"]).trajectory[..., 1].T
    assert eastward.min() < -0.14
    np.testing.assert_allclose(westward, -eastward, atol=1e-6)


@pytest.mark.parametrize("solver", ["fast", "cvxpy"])
def test_each_solver_gives_the_same_detours_without_the_kernel(solver, monkeypatch):
    scenario = crossing(3, horizon=20)
    expected = hullmpc.simulate(scenario)
    monkeypatch.setenv("HULLMPC_KERNEL", "off")
    run = hullmpc.simulate(scenario, solver=solver)
    assert run.rounds.tolist() == expected.rounds.tolist()
    np.testing.assert_allclose(run.trajectory, expected.trajectory, atol=1e-4)


def test_threads_share_the_rounds_and_change_no_bit(monkeypatch):
    scenario, runs, used = crossing(24, 2.0, horizon=250), [], []

    def watched(*arguments):
        used[-1].add(threading.current_thread().name)
        return give_way(*arguments)

    monkeypatch.setattr("hullmpc.loop.crew.give_way", watched)
    for threads in ("1", "3"):
        monkeypatch.setenv("HULLMPC_THREADS", threads)
        used.append(set())
        runs.append(hullmpc.simulate(scenario))
    assert len(used[0]) == 1 < len(used[1])
    assert runs[0].status == "converged"
    for name in ("inputs", "rounds", "detours", "relaxed"):
        np.testing.assert_array_equal(getattr(runs[1], name), getattr(runs[0], name))


FAR = turning_over(6, separation=0.1) | {"formation": {"circle": 1}}


@pytest.mark.parametrize(
    "scenario",
    [FAR, mission(circle(5, 1), circle(5, 2)), mission([[0, 0], [0, 0.3]], [[3, 0], [3, 0.3]])],
    ids=["consensus", "goals", "side by side at the separation"],
)
def test_clear_plans_are_exactly_those_without_a_separation(scenario):
    run = hullmpc.simulate(scenario)
    assert (run.status, run.rounds.sum()) == ("converged", 0)
    np.testing.assert_array_equal(run.inputs, without_separation(scenario, run).inputs)


def test_a_bystander_keeps_its_plan_while_others_give_way():
    scenario = mission([*SWAP[0], [0, 5]], [*SWAP[1], [1, 5]])
    run = hullmpc.simulate(scenario)
    assert run.detours[0].astype(bool).tolist() == [True, True, False]
    np.testing.assert_array_equal(run.inputs[:, 2], without_separation(scenario, run).inputs[:, 2])


def test_agents_on_a_line_keep_their_order():
    slow = DRONE | {"speed_limit": 0.3}
    scenario = mission([[0], [0.5]], [[2], [2.5]])
    scenario["agents"][1] |= slow
    run = hullmpc.simulate(scenario)
    assert (run.status, run.rounds[0] > 0) == ("converged", True)
    assert np.diff(run.trajectory[..., 0]).min() >= 0.3


@pytest.mark.parametrize("graph", ["ring", {"radius": 3}, {"random": {"probability": 0.3}}])
def test_a_formation_turns_over_by_consensus(graph):
    run = hullmpc.simulate(turning_over(8, graph=graph, stop={"diameter": 1e-2}))
    assert run.status == "converged"
    assert sampled_clearance(run) >= 1


def test_agents_that_block_each_other_yield_and_pass():
    run = hullmpc.simulate(blocked(stop={"diameter": 1e-2}))
    assert run.status == "converged"
    assert np.argwhere(run.relaxed == YIELDED).tolist() == [[0, 0], [0, 3]]
    assert run.states[1, 0, 0] > run.states[1, 3, 0]
    assert sampled_clearance(run) >= 1


def test_followers_pass_a_leader_toward_their_offsets():
    """The leader's goal is far from the offsets, which alone say where the two belong."""
    scenario = blocked(stop={"steps": 1})
    for agent in scenario["agents"]:
        agent["position"][0] -= 50
    scenario["agents"][0]["goal"] = [-50.1, 0]
    run = hullmpc.simulate(scenario)
    assert run.relaxed[0, 0] == YIELDED
    assert run.states[1, 0, 0] - run.states[1, 3, 0] >= 0.3


def on_collision_course(apart=0.4, **drone):
    starts = [[-apart / 2, 0], [apart / 2, 0]]
    scenario = mission(starts, SWAP[0], defaults=DRONE | drone, horizon=30)
    scenario["agents"][0]["velocity"], scenario["agents"][1]["velocity"] = [1.4, 0], [-1.4, 0]
    return scenario


@pytest.mark.parametrize("on_infeasible", ["stop", "relax"])
def test_a_step_that_cannot_be_cleared_is_infeasible(on_infeasible):
    run = hullmpc.simulate(on_collision_course() | {"on_infeasible": on_infeasible})
    assert (run.status, run.steps) == ("infeasible", 0)
    for part in ("agent '1'", "clear of agent '2'", "too close together", "larger input_limit"):
        assert part in run.reason


def test_a_step_that_ends_on_a_collision_course_is_blamed_on_the_free_end():
    free = DRONE | {"terminal": "free"}
    run = hullmpc.simulate(turning_over(6, defaults=free, on_infeasible="relax"))
    assert (run.status, run.steps > 0) == ("infeasible", True)
    assert "`terminal: rest`" in run.reason
    assert sampled_clearance(run) >= 1


def test_speed_is_blamed_also_where_the_contact_comes_some_steps_later():
    def between_walls(input_limit):
        return on_collision_course(
            1.6, **in_a_corridor()["defaults"] | {"input_limit": input_limit}
        )

    assert "for the speed at which" in hullmpc.simulate(between_walls(1)).reason
    assert hullmpc.simulate(between_walls(3)).status == "converged"


def test_a_corridor_that_is_too_narrow_is_named_and_a_wider_one_helps():
    run = hullmpc.simulate(in_a_corridor(0.2))
    assert (run.status, run.steps) == ("infeasible", 0)
    assert "wider state bounds" in run.reason
    assert hullmpc.simulate(in_a_corridor(0.4)).status == "converged"


def test_agents_that_stand_face_to_face_are_not_told_that_they_are_too_fast():
    """The first step brings these single integrators together, and the second cannot go on."""
    walls = {"state_min": [None, 0], "state_max": [None, 0.1]}
    run = hullmpc.simulate(mission(*SWAP, defaults=walls))
    assert (run.status, run.steps) == ("infeasible", 1)
    assert "wider state bounds" in run.reason


class Drones:
    """Point masses, which a gust may move between two outer steps."""

    def __init__(self, scenario, gust=0.0):
        self.states = np.array([[*each["position"], 0, 0] for each in scenario["agents"]], float)
        self.gust, self.applied = gust, 0

    def measure(self):
        return self.states

    def apply(self, inputs):
        for u in np.stack(list(inputs.values()), axis=1):
            self.states += np.hstack([0.2 * self.states[:, 2:] + 0.02 * u, 0.2 * u])
        self.states[0, 0] += self.gust * (self.applied == 0)
        self.applied += 1


def test_the_last_check_keeps_unclear_plans_from_the_plant(monkeypatch):
    monkeypatch.setattr(Rounds, "__iter__", lambda _: iter(()))
    plant = Drones(MISSIONS["head-on"])
    run = hullmpc.simulate(MISSIONS["head-on"], plant=plant)
    assert (run.status, run.steps, plant.applied) == ("infeasible", 0, 0)
    assert "a longer horizon" in run.reason


def test_a_pair_that_a_gust_has_left_too_close_comes_no_closer():
    scenario = mission(SWAP[1], [[-0.2, 0], [0.2, 0]])
    run = hullmpc.simulate(scenario, plant=Drones(scenario, gust=0.25))
    assert (run.status, run.steps) == ("converged", 2)
    assert run.spacings[1].distance == pytest.approx(0.15, abs=1e-5)
    assert hullmpc.verify(run)["separation"].verdict == "not guaranteed"


def test_a_model_of_ones_own_named_point_mass_is_judged_on_its_chords():
    def inputs_under(name):
        model = hullmpc.NonlinearModel(lambda x, u: x + 0.2 * u, name=name, states=2, inputs=2)
        run = hullmpc.simulate(mission(*SWAP, defaults={"model": model}, horizon=14))
        assert run.rounds[0] > 0
        assert hullmpc.verify(run).ok
        return run.inputs

    np.testing.assert_array_equal(inputs_under("point_mass"), inputs_under("puck"))
