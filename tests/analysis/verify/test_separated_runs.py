"""Runs with a separation: honest ones pass, and a pair that comes too close is named."""

import numpy as np
import pytest

import hullmpc
from hullmpc.control.plan import YIELDED
from hullmpc.loop import outer
from hullmpc.loop.rounds import MOST_ROUNDS
from tests.analysis.records import (
    Drifting,
    altered,
    cornered,
    crossing,
    execute,
    forged,
    meddled,
    swarm,
    with_meta,
)


def mixed():
    source = crossing(5, defaults={})
    models = ["point_mass", "single_integrator", "unicycle", "double_integrator", "point_mass"]
    for agent, model in zip(source["agents"], models, strict=True):
        agent["model"] = model
    return source


def swap(**keys):
    """Two single integrators that trade places in a formation."""
    agents = [{"position": [x, 0], "offset": [-x, 0]} for x in (-1, 1)]
    return {"agents": agents, "graph": "complete", "separation": 0.5, "stop": {"steps": 3}, **keys}


def staying(gap, model="point_mass", origin=0.0, **keys):
    """Two agents, each at its goal, for one step of six inner steps."""
    places = [[origin, origin], [origin + gap, origin]]
    return {
        "agents": [{"position": place, "goal": place} for place in places],
        "defaults": {"model": model, "input_limit": 10},
        "separation": 1,
        "horizon": 6,
        "stop": {"steps": 1, "diameter": None},
        **keys,
    }


@pytest.fixture
def unchecked(monkeypatch):
    """A loop that applies plans without its last check."""
    monkeypatch.setattr(outer, "require_clear", lambda *_: None)


@pytest.mark.parametrize(
    "source",
    [
        pytest.param("formation-change", id="ellipsoid"),
        pytest.param(crossing(6, origin=5e6), id="map coordinates"),
        pytest.param(crossing(5, cruise=[3, 1]), id="cruise"),
        pytest.param(mixed(), id="mixed fleet"),
        pytest.param(swap(), id="consensus"),
    ],
)
def test_a_run_with_detours_holds(source):
    run = hullmpc.simulate(source)
    result = hullmpc.verify(run, resolve=True, samples=3)
    assert result.verdict == "holds", result
    assert result["separation"].margin == pytest.approx(run.smallest_clearance - 1, abs=1e-7)
    assert "the costs were compared" in result["resolve"].note


def test_the_condition_needs_a_separation_and_a_pair():
    for source in (crossing(1), swarm(3)):
        result = hullmpc.verify(hullmpc.simulate(source))
        assert result.ok
        assert "separation" not in [condition.name for condition in result.conditions]


@pytest.mark.parametrize("origin", [0, 5e6])
@pytest.mark.parametrize(("gap", "fails"), [(1.75 + 1e-6, []), (1.75 - 1e-6, ["separation"])])
@pytest.mark.usefixtures("unchecked")
def test_a_breach_between_two_inner_steps(gap, fails, origin):
    """The agent is 0.5 out at two successive inner steps, and 0.75 out between them."""
    pushes = np.outer([1, -2, 1, 0, 0, 0], [1, 0])
    run = forged(staying(gap, origin=origin), 0, 0, lambda *_: pushes)
    assert (np.diff(run.trajectory[:, :, 0]) > 1.2).all()
    result = hullmpc.verify(run)
    assert result.named("fails") == fails
    assert result["separation"].margin == pytest.approx(gap - 1.75, abs=1e-8)
    assert "agents '1' and '2' are" in result["separation"].note
    assert "at step 0, inner step 1.50" in result["separation"].note


@pytest.mark.usefixtures("unchecked")
def test_a_jump_through_another_agent():
    jump = np.outer([4, -4, 0, 0, 0, 0], [1, 0])
    found = hullmpc.verify(forged(staying(2, "single_integrator"), 0, 0, lambda *_: jump))
    assert found.named("fails") == ["separation"]
    assert (found["separation"].margin, found["separation"].violations) == (pytest.approx(-1), 2)


def test_a_separation_that_was_widened_in_one_axis(tmp_path):
    run = hullmpc.simulate(crossing(4), out=tmp_path)
    mapping = run.scenario_mapping | {"separation": [0.4, 0.8]}
    assert hullmpc.verify(with_meta(run, "scenario", mapping)).named("fails") == [
        "separation",
        "record",
    ]


def test_a_separation_that_was_taken_out_of_the_scenario(tmp_path):
    run = hullmpc.simulate(crossing(4), out=tmp_path)
    result = hullmpc.verify(with_meta(run, "scenario", run.scenario_mapping | {"separation": None}))
    assert "whether there is a separation" in result["record"].note


def test_a_start_that_falls_short_as_far_as_a_scenario_may():
    source = staying(2)
    source["agents"][1]["position"] = [1 - 9e-6, 0]
    result = hullmpc.verify(hullmpc.simulate(source))
    assert (result.verdict, result["separation"].margin) == ("holds", pytest.approx(0, abs=1e-12))


def test_coordinates_that_round_by_more_than_the_separation():
    result = hullmpc.verify(hullmpc.simulate(staying(4, origin=1e14)))
    assert result["separation"].verdict == "not checked"


def test_a_disturbance_excuses_what_happened():
    source = crossing(6, disturbance={"bound": 0.02}, on_infeasible="relax")
    run = hullmpc.simulate(source)
    result = hullmpc.verify(run)
    assert (result["separation"].verdict, result.named("fails")) == ("not guaranteed", [])
    assert result["separation"].margin == pytest.approx(run.smallest_clearance - 1)


@pytest.mark.usefixtures("unchecked")
def test_a_disturbance_does_not_excuse_the_plan():
    jump = np.outer([1.5, -1.5, 0, 0, 0, 0], [1, 0])
    source = staying(2, "single_integrator", disturbance={"bound": 0.01})
    found = hullmpc.verify(forged(source, 0, 0, lambda *_: jump))["separation"]
    assert (found.verdict, found.margin) == ("fails", pytest.approx(-0.5))


@pytest.mark.parametrize(("nudge", "verdict"), [(0, "not guaranteed"), (1e-6, "fails")])
@pytest.mark.usefixtures("unchecked")
def test_a_pair_that_a_plant_left_too_close_must_not_come_closer(nudge, verdict):
    source = staying(1.2, "single_integrator")
    plant = Drifting(source, 0.0)
    plant.states[1, 0] = 0.8

    def nudged(_, plans):
        plans.inputs[:] = 0
        plans.inputs[0, :2, 0] = nudge, -nudge
        plans.inputs[1, 2, 0] = 0.4

    result = hullmpc.verify(meddled(source, after=nudged, plant=plant))
    assert (result["separation"].verdict, result["record"].verdict) == (verdict, "holds")


def test_a_plant_that_ends_too_close():
    source = staying(1.2, "single_integrator")
    run = hullmpc.simulate(source, plant=Drifting(source, [[0.05, 0], [0, 0]]))
    found = hullmpc.verify(run)["separation"]
    assert (found.verdict, found.margin) == ("not guaranteed", pytest.approx(-0.1))


@pytest.mark.usefixtures("unchecked")
def test_a_missing_agent_is_no_excuse():
    source = staying(3, on_missing="drop")
    source["agents"][0]["velocity"] = [0.5, 0]

    def coast(_, plans):
        plans.missing[0], plans.inputs[:] = True, 0

    assert hullmpc.verify(meddled(source, after=coast)).named("fails") == ["separation"]


def test_plans_yield_after_relaxed_first_plans():
    run = hullmpc.simulate(cornered())
    assert (run.relaxed == YIELDED).any()
    assert run.rounds.max() <= MOST_ROUNDS
    result = hullmpc.verify(run, resolve=True, samples=3)
    assert (result.named("fails"), result["separation"].verdict, result.ok) == ([], "holds", False)
    assert "to keep the separation" in result["feasibility"].note


@pytest.mark.parametrize("on_infeasible", ["stop", "relax"])
@pytest.mark.parametrize(
    ("rounds", "detours", "scale", "fails"),
    [
        (MOST_ROUNDS + 1, 1, 1, []),
        (MOST_ROUNDS + 1, 1, 200, ["input_limits"]),
        (MOST_ROUNDS + 1, 0, 1, ["goal", "diameter", "record"]),
        (MOST_ROUNDS, 1, 1, ["goal", "diameter", "record"]),
        (2 * MOST_ROUNDS + 1, 1, 1, ["goal", "diameter", "record"]),
    ],
)
def test_only_a_late_detour_may_yield(rounds, detours, scale, fails, on_infeasible):
    def stray(_, plans):
        plans.inputs[0, 0, 1], plans.relaxed[0] = 0.1 * scale, YIELDED
        plans.rounds, plans.detours[0] = rounds, detours

    source = staying(2, "single_integrator", on_infeasible=on_infeasible)
    result = hullmpc.verify(meddled(source, after=stray))
    assert (result.named("fails"), result.ok) == (fails, False)


@pytest.mark.parametrize(("mark", "note"), [(YIELDED, "where none may yield"), (5, "nothing")])
def test_a_mark_that_a_run_without_separation_cannot_have(mark, note, tmp_path):
    run = hullmpc.simulate(swarm(3, on_infeasible="relax"), out=tmp_path)
    result = hullmpc.verify(altered(run, "relaxed", 0, 0, lambda _: mark))
    assert result.named("fails") == ["record"]
    assert note in result["record"].note


@pytest.mark.parametrize(
    ("detours", "when", "verdict"),
    [(1, "boundary", "not guaranteed"), (1, "never", "fails"), (0, "boundary", "fails")],
)
def test_only_a_detour_may_end_on_the_boundary(detours, when, verdict):
    places = [[0, 0], [4, 0], [0, 4]]
    agents = [{"position": (2 * np.array(each)).tolist(), "offset": each} for each in places]
    source = swap(agents=agents, lexicographic={"when": when}, stop={"steps": 1})

    def graze(_, plans):
        plans.inputs[0] = np.array([4 / 3, 0]) / plans.inputs.shape[1]
        plans.rounds, plans.detours[0] = 1, detours

    assert hullmpc.verify(meddled(source, after=graze))["interiority"].verdict == verdict


@pytest.mark.parametrize(
    ("change", "note"),
    [
        ("distance = distance * 1.001", "smallest distance"),
        ("clearance = clearance * 1.001", "smallest distance"),
        ("rounds = 0", "impossible numbers"),
    ],
)
def test_a_table_of_separation_that_was_altered(change, note, tmp_path):
    run = hullmpc.simulate("formation-change", out=tmp_path)
    result = hullmpc.verify(execute(run, f"UPDATE separation SET {change}"))
    assert (result.named("fails"), result["separation"].verdict) == (["record"], "holds")
    assert note in result["record"].note


@pytest.mark.parametrize("value", [1e99, np.nan])
def test_an_input_beyond_all_bounds_fails(value, tmp_path):
    run = hullmpc.simulate("formation-change", out=tmp_path)
    assert hullmpc.verify(altered(run, "inputs", 0, (0, 3), lambda _: value)).verdict == "fails"


def test_a_detour_does_not_hide_a_wrong_first_solve(tmp_path):
    run = hullmpc.simulate(crossing(2), out=tmp_path)
    result = hullmpc.verify(altered(run, "cost", 0, 0, lambda cost: 1.001 * cost), resolve=True)
    assert result.named("fails") == ["resolve"]
