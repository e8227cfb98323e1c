"""``agents: {run: DIR}``: what a scenario takes from an earlier run, and the runs it refuses."""

import json
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from hullmpc import load_scenario, open_run, simulate
from hullmpc.record.recorder import Recorder
from tests.support.scenarios import pair, refusal

DRONES = {
    "dt": 0.5,
    "defaults": {"model": "point_mass", "input_min": [-2, -1], "input_max": 2, "speed_limit": 3},
    "agents": [{"id": name, "position": [2 * x, 3]} for x, name in enumerate("abc")],
    "formation": {"line": 1, "at": [2, 0]},
}


@pytest.fixture
def after(tmp_path):
    """Run a scenario, and return one that starts where it ended."""

    def scenario(first, **keys):
        simulate(first, out=tmp_path / "first")
        return {"agents": {"run": tmp_path / "first"}, "graph": "ring", **keys}

    return scenario


def end_at(scenario, states):
    """Replace the last states of the run that the scenario names."""
    with closing(sqlite3.connect(scenario["agents"]["run"] / "run.sqlite")) as record, record:
        last = "step = (SELECT max(step) FROM states)"
        record.execute(
            f"UPDATE states SET states = ? WHERE {last}", [np.array(states, "<f8").tobytes()]
        )


def test_the_agents_go_on_from_their_last_states_without_their_old_places(after, write, tmp_path):
    second = after(DRONES) | {"agents": {"run": "../first"}}
    first, scenario = (
        open_run(tmp_path / "first"),
        load_scenario(write(json.dumps(second), "a/b.json")),
    )
    assert scenario.agents == ("a", "b", "c")
    assert scenario.states.tolist() == first.states[-1].tolist()
    assert scenario.design_of(0) == first.scenario.design_of(0)
    assert scenario.timed
    assert scenario.goals is None
    assert not scenario.offsets.any()
    assert load_scenario(scenario.to_mapping(), allow_files=False) == scenario


def test_new_keys_replace_what_all_agents_shared(after):
    defaults = {"model": "double_integrator", "input_limit": 0.5, "speed_limit": None}
    design = load_scenario(after(DRONES, defaults=defaults, dt=0.25)).design_of(0)
    assert (design.model.name, design.dt) == ("double_integrator", 0.25)
    assert design.given.input_min.tolist() == [-0.5, -0.5]
    assert design.given.speed_limit is None


def test_a_mixed_fleet_keeps_what_its_agents_differ_in(after):
    agents = [
        {"position": [0, 0], "model": "single_integrator", "stride": None},
        {"position": [3, 0]},
        {"position": [0, 3], "input_limit": 2},
    ]
    defaults = {"model": "double_integrator", "stride": 9}
    first = pair(agents=agents, defaults=defaults)
    scenario = load_scenario(after(first, defaults=defaults | {"contraction": 0.5}))
    expected = load_scenario(first | {"defaults": defaults | {"contraction": 0.5}})
    assert [scenario.design_of(at) for at in range(3)] == [
        expected.design_of(at) for at in range(3)
    ]
    assert not scenario.timed


@pytest.mark.parametrize("model", ["single_integrator", "unicycle", "bicycle"])
def test_a_model_with_other_states_is_refused(after, model):
    message = refusal(after(DRONES, defaults={"model": model}))
    assert "ended with the states x, y, vx, vy of the model point_mass" in message


def test_a_run_that_ended_within_its_tolerance_of_its_limits_can_go_on(after):
    limits = {
        "state_min": [None, 0, None, None],
        "state_polytope": {"A": [[1, -1, 0, 0]], "b": [3]},
    }
    first = DRONES | {"defaults": DRONES["defaults"] | limits, "separation": 1}
    second = after(first, separation=1, formation={"circle": 1, "at": [0, 5]})
    assert load_scenario(second).separation[0] == 1
    end_at(second, [[1 + 1e-6, -1e-7, 0, 0], [2, 0, 3 + 1e-7, 0], [3 + 1e-7, -1e-7, 0, 0]])
    scenario = load_scenario(second)
    assert scenario.states[:, 1].min() == 0
    assert load_scenario(scenario.to_mapping()) == scenario
    end_at(second, [[1, -0.01, 0, 0], [2, 0, 0, 0], [3, 0, 0, 0]])
    assert "y = -0.01 is outside the state bounds" in refusal(second)


def test_a_separation_is_not_dropped_in_silence(after, caplog):
    second = after(DRONES | {"separation": 0.5})
    load_scenario(second | {"separation": None})
    assert not caplog.text
    assert load_scenario(second).separation is None
    assert "kept a separation, and this scenario has none" in caplog.text


def test_no_run_is_read_where_files_are_not(after):
    assert "files are not read here" in refusal(after(pair()), allow_files=False)


def test_a_missing_or_damaged_run_is_refused(after, tmp_path):
    assert "there is no folder" in refusal(pair(agents={"run": tmp_path / "first"}))
    assert "there is no run in" in refusal(pair(agents={"run": tmp_path}))
    second = after(pair())
    end_at(second, [[0, 0], [np.nan, 0]])
    assert "is damaged" in refusal(second)
    end_at(second, [0])
    assert "is damaged" in refusal(second)
    (tmp_path / "first" / "run.sqlite").write_text("no database" * 100)
    assert refusal(second).startswith("agents.run: the run in")


def test_a_run_without_a_step_is_refused_unless_it_converged(after, tmp_path):
    assert "ended as infeasible without a completed step" in refusal(
        after(pair(horizon=1, defaults={"contraction": 0}))
    )
    simulate(pair(stop={"diameter": 9}), out=tmp_path / "there")
    assert load_scenario(pair(agents={"run": tmp_path / "there"})).states.tolist() == [
        [0, 0],
        [3, 4],
    ]


def test_an_unfinished_run_is_refused(tmp_path):
    second = pair(agents={"run": tmp_path})
    with Recorder.create(tmp_path, load_scenario(pair())):
        assert "is still running" in refusal(second)
    assert f"hullmpc run --resume {tmp_path}" in refusal(second)
