"""A scenario as parts of bytes and as text in pieces: the same scenario, or a named fault."""

import json

import numpy as np
import pytest

import hullmpc
from hullmpc.scenario import listing, resolved
from hullmpc.scenario.examples import example_names
from hullmpc.scenario.packing import is_large, pack, unpack
from tests.analysis.records import HOSTILE_IDS, execute, named, swarm

MIXED = {
    "agents": [
        {"id": "a", "position": [0, 0], "model": "double_integrator", "velocity": [1, 0]},
        {"id": "b", "position": [1, 2], "goal": [3, 3], "offset": [1, 1]},
        {"id": "c", "position": [4, 2], "state_max": [9, None]},
        {"id": "d", "position": [5, 2], "offset": [0, 1]},
    ],
    "graph": {"schedule": [[["a", "b"], ["b", "c"], ["c", "d"], ["d", "a"]], [], [["b", "a"]]]},
    "record": {"plans_every": 4},
}


@pytest.mark.parametrize(
    "source",
    [*example_names(), MIXED, named(HOSTILE_IDS)],
    ids=lambda source: source if isinstance(source, str) else "written",
)
def test_both_forms_give_the_same_scenario(source, monkeypatch):
    scenario = hullmpc.load_scenario(source)
    mapping = scenario.to_mapping()
    for module in (listing, resolved):
        monkeypatch.setattr(module, "PIECE", 3)
    assert json.loads(listing.to_json(scenario)) == mapping
    again = unpack(dict(pack(scenario)))
    assert again.to_mapping() == mapping
    assert again.group_numbers.tolist() == scenario.group_numbers.tolist()


def test_scenarios_differ_by_any_agent_or_edge():
    scenario = hullmpc.load_scenario(MIXED)
    assert scenario == hullmpc.load_scenario(scenario.to_mapping())
    for change in ({"position": [5, 3]}, {"offset": [0, 2]}, {"R": 2}, {"id": "d", "goal": [2, 3]}):
        agents = [*MIXED["agents"][:3], MIXED["agents"][3] | change]
        assert scenario != hullmpc.load_scenario(MIXED | {"agents": agents})
    steps = [*MIXED["graph"]["schedule"][:2], [["b", "c"]]]
    assert scenario != hullmpc.load_scenario(MIXED | {"graph": {"schedule": steps}})


def test_a_large_record_holds_both_forms_and_is_read_by_the_packed_one(tmp_path):
    scenario = hullmpc.load_scenario(swarm(40_000, steps=0, origin={"latitude": 1, "longitude": 2}))
    assert is_large(scenario)
    run = hullmpc.simulate(scenario, out=tmp_path)
    assert run.scenario_mapping == scenario.to_mapping()
    run = execute(run, "DELETE FROM meta WHERE key = 'scenario'")
    assert (run.scenario, run.origin) == (scenario, scenario.origin)


def ints(*values):
    return np.array(values, "<i4").tobytes()


def keys(**changes):
    return json.dumps(
        json.loads(dict(pack(hullmpc.load_scenario(MIXED)))["keys"]) | changes
    ).encode()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"keys": None}, "keys .* is missing"),
        ({"keys": b"[" * 100_000}, "nesting"),
        ({"keys": keys(agents={"random": {"count": 4}})}, "one agent for each kind"),
        ({"keys": keys(agents=[{"position": [0, 0]}])}, "one agent for each kind"),
        ({"keys": keys(agents=[[0, 0]])}, "one agent for each kind"),
        ({"keys": keys(graph="ring")}, "has a graph, and so has"),
        ({"keys": keys(graph={"file": "g.csv"}), "edges": None, "edge_counts": None}, "list edges"),
        ({"keys": keys(formation={"file": "places.csv"}), "offsets": None, "goals": None}, "files"),
        ({"keys": keys(horizon=10**6)}, "above the limit of 2,000"),
        ({"ids": b"a\nb\nc\n\xff"}, "not UTF-8"),
        ({"ids": b"a\nb\nc\na"}, "the id 'a' twice"),
        ({"ids": b"a\nb\nc\n\x1b"}, "control characters"),
        ({"ids": b"a\n" * 10**6}, "number of agents is 1,000,001"),
        ({"kinds": ints(0, 1, 2)}, "12 bytes, which are not 4 numbers"),
        ({"kinds": ints(0, 1, 2, 3)}, "from 0 to 2"),
        ({"kinds": ints(0, 1, 2, -1)}, "from 0 to 2"),
        ({"states": np.full(16, np.nan).tobytes()}, "states .* not finite"),
        ({"states": np.full(16, 10.0).tobytes()}, "agent 'c'"),
        ({"offsets": b""}, "1 to 8 numbers"),
        ({"offsets": np.ones(12).tobytes()}, "write 2 numbers"),
        ({"goals": np.array([np.nan, 1] * 4).tobytes()}, "goals .* not finite"),
        ({"edge_counts": None}, "edge_counts .* is missing"),
        ({"edge_counts": ints(6, -1)}, "0 or more"),
        ({"edge_counts": ints(2**31 - 1, 2**31 - 1, 7)}, "number of edges .* above the limit"),
        ({"edge_counts": ints(1), "edges": ints(0, 4)}, "from 0 to 3"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_faulty_part_is_named(change, message):
    parts = dict(pack(hullmpc.load_scenario(MIXED))) | change
    with pytest.raises(hullmpc.ScenarioError, match=message):
        unpack({name: data for name, data in parts.items() if data is not None})
