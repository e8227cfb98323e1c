"""Rounds of separation on agent services: real processes, and scripted faults."""

import os
import signal
from collections import Counter

import numpy as np
import pytest

import hullmpc
from hullmpc.agent.rounds import Giver
from hullmpc.analysis.verify import verify
from hullmpc.control.plan import YIELDED
from hullmpc.coordinator.processes import process_fleet
from hullmpc.coordinator.seating import Seating
from hullmpc.loop.embedded import EmbeddedFleet
from hullmpc.loop.outer import run_loop
from hullmpc.record.recorder import Recorder
from tests.coordinator.scripted import ScriptedFleet
from tests.coordinator.scripted_hosts import ScriptedHosts
from tests.support.missions import (
    blocked,
    circle,
    crossing,
    mission,
    mixed_crossing,
    sampled_clearance,
    turning_over,
)
from tests.support.services import assert_same_run, pause


def skewed():
    """A model whose outputs mix its states, so that sums can differ in their last digits."""
    A, B = np.eye(4) + 0.2 * np.eye(4, k=2), 0.2 * np.eye(4, 2, k=-2)
    C = [[0.8, 0.3, 0, 0], [-0.3, 0.9, 0, 0]]
    model = {"A": A.tolist(), "B": B.tolist(), "C": C, "continuous": False}
    agents = [{"state": [*start, 0, 0]} for start in circle(4, 1.7).tolist()]
    return turning_over(4, defaults={"model": model}, agents=agents, stop={"steps": 3})


def with_a_bystander(**keys):
    """Three agents cross each other's ways, and the fourth moves far from them."""
    starts = circle(3, 1.5)
    return mission([*starts, [20, 0]], [*-starts, [21, 0]], 0.6, **keys)


#: Four agents in a row reverse their order, which takes all of them several rounds.
ROW = mission([[x, 0] for x in range(4)], [[3 - x, 0] for x in range(4)], 0.9, horizon=25)
SCENARIOS = {
    "bundled": "formation-change",
    "mixed": mixed_crossing(),
    "cruise": crossing(4, cruise=[0.3, 0.1]),
    "skewed": skewed(),
    "blocked": blocked(stop={"steps": 2}),
    "relaxed": crossing(4, horizon=8, on_infeasible="relax"),
    "disturbed": turning_over(4, disturbance={"bound": 1e-3, "seed": 1}, stop={"steps": 3}),
}


@pytest.fixture(scope="module")
def fleet():
    with process_fleet(4) as fleet:
        yield fleet


@pytest.fixture(scope="module")
def hosts():
    with process_fleet(4, workers=2) as fleet:
        yield fleet


@pytest.fixture(params=["fleet", "hosts"])
def either(request):
    return request.getfixturevalue(request.param)


def run_on(fleet, scenario):
    with Recorder.create(None, hullmpc.load_scenario(scenario)) as recorder:
        return run_loop(recorder, fleet)


def assert_same_rounds(run, expected):
    assert_same_run(run, expected)
    for column in ("inputs", "rounds", "detours", "cost", "interiority", "lexicographic", "path"):
        np.testing.assert_array_equal(getattr(run, column), getattr(expected, column), column)


def in_round(monkeypatch, number, action):
    """Do something just before a round's orders go out."""
    carry_out = Seating.carry_out

    def disturbed(seating, answers, exchange):
        if (answers.step, exchange.round) == (0, number):
            action()
        carry_out(seating, answers, exchange)

    monkeypatch.setattr(Seating, "carry_out", disturbed)


@pytest.mark.parametrize("name", SCENARIOS)
def test_processes_give_the_embedded_plans_to_the_last_digit(either, name):
    run = run_on(either, SCENARIOS[name])
    assert run.rounds.sum() > 0, run.reason
    assert_same_rounds(run, hullmpc.simulate(SCENARIOS[name]))


def test_each_round_is_announced_with_those_that_give_way(fleet):
    scenario, told = hullmpc.load_scenario(with_a_bystander()), []
    for each in (fleet, EmbeddedFleet()):
        told.append([])
        with Recorder.create(None, scenario) as recorder:
            run = run_loop(recorder, each, on_round=lambda *news: told[-1].append(news))
    assert told[0] == told[1]
    assert told[0][0] == (1, 3)
    assert [number for number, _ in told[0]] == list(range(1, run.rounds[0] + 1))


def test_paths_travel_only_between_agents_that_come_near(fleet):
    run = run_on(fleet, with_a_bystander())
    assert (run.status, run.steps) == ("converged", 1)
    path_bytes = 8 * 2 * (2 * run.horizon + 1)
    assert (run.bytes[0, :3] > path_bytes).all()
    assert (run.messages[0, 3], run.detours[0, 3]) == (0, 0)


def test_an_agent_that_is_killed_during_the_rounds_changes_nothing(either, monkeypatch):
    fleet, scenario, before = either, ROW, either.pids
    in_round(monkeypatch, 2, lambda: os.kill(before[1], signal.SIGKILL))
    run = run_on(fleet, scenario)
    assert len(set(fleet.pids) - set(before)) == 1
    assert run.rounds[0] > 3
    assert_same_rounds(run, hullmpc.simulate(scenario))


def test_under_drop_the_others_clear_an_agent_that_falls_silent_in_a_round(fleet, monkeypatch):
    """Each belongs where the opposite one starts, so the silent one stands on another's goal."""
    starts = circle(4, 0.7)
    keys = {"on_missing": "drop", "deadline": 2, "stop": {"steps": 1}, "horizon": 15}
    paused = fleet.pids[0]
    in_round(monkeypatch, 2, lambda: pause(paused))
    try:
        run = run_on(fleet, mission(starts, -starts, 0.9, **keys))
    finally:
        os.kill(paused, signal.SIGCONT)
    assert run.steps == 1, run.reason
    (silent,) = np.flatnonzero(run.missing[0])
    assert not run.inputs[0, silent].any()
    assert run.relaxed[0, (silent + 2) % 4] == YIELDED
    assert sampled_clearance(run) >= 1
    verdicts = {condition.name: condition.verdict for condition in verify(run).conditions}
    assert (verdicts["separation"], verdicts["missing"]) == ("holds", "holds")
    assert "fails" not in verdicts.values()


def test_an_agent_of_a_release_without_separation_ends_the_run(monkeypatch):
    monkeypatch.setattr(Giver, "begin", lambda *_: None)
    run = run_on(ScriptedFleet(0), crossing(4))
    assert (run.status, run.steps) == ("failed", 0)
    assert "run the same release" in run.reason


@pytest.mark.parametrize("scripted", [ScriptedFleet, ScriptedHosts])
def test_under_wait_no_schedule_of_faults_changes_the_rounds(scripted):
    scenario = hullmpc.load_scenario(ROW)
    expected, happened = hullmpc.simulate(scenario), Counter()
    assert expected.rounds[0] > 5
    for seed in range(25):
        fleet = scripted(seed)
        assert_same_rounds(run_on(fleet, scenario), expected)
        happened += fleet.happened
    assert min(happened[fault] for fault in ("lost", "late", "restart", "cut", "pause")) > 20


@pytest.mark.parametrize("scripted", [ScriptedFleet, ScriptedHosts])
def test_under_drop_no_schedule_of_faults_lets_agents_collide(scripted):
    starts = circle(3, 1.5)
    keys = {"on_missing": "drop", "deadline": 0.5, "horizon": 20, "stop": {"steps": 2}}
    scenario = hullmpc.load_scenario(mission(starts, -starts, 0.8, **keys))
    in_a_round = 0
    for seed in range(40):
        run = run_on(scripted(seed), scenario)
        assert run.status in ("converged", "step_limit"), (seed, run.reason)
        assert not run.inputs[run.missing].any(), seed
        assert sampled_clearance(run, samples=5) >= 1 - 1e-9, seed
        assert verify(run).ok, seed
        in_a_round += (run.missing & (run.messages > 0)).sum()
    assert in_a_round > 10
