"""The connectivity that a run really had."""

import hullmpc
from hullmpc.analysis.verify import verify
from tests.analysis.records import example, interrupted, lossy, swarm

FORTY = {"diameter": 1e-12, "steps": 40}


def connectivity(run):
    return verify(run)["connectivity"]


def test_the_smallest_window():
    assert "B = 1:" in connectivity(hullmpc.simulate("leader")).note
    assert "B = 3:" in connectivity(hullmpc.simulate("one-edge-at-a-time")).note


def test_a_split_graph_fails_and_names_the_groups():
    graph = {"schedule": [[["1", "2"], ["2", "1"], ["3", "4"], ["4", "3"]]]}
    result = verify(hullmpc.simulate(example("paper-single", graph=graph, stop={"steps": 3})))
    assert result.named("fails") == ["connectivity"]
    assert "{1, 2}, {3, 4}" in result["connectivity"].note


def test_an_agent_that_never_comes_back_splits_the_fleet():
    found = connectivity(lossy(example("paper-single", stop=FORTY), lambda step: [3] * (step >= 5)))
    assert (found.verdict, found.step) == ("fails", 5)
    assert "{1, 2, 3}, {4}" in found.note


def test_an_agent_that_comes_back_only_widens_the_window():
    run = lossy(example("paper-single", stop=FORTY), lambda step: [3] * (5 <= step < 30))
    found = connectivity(run)
    assert found.verdict == "holds"
    assert "B = 26:" in found.note


def test_a_run_shorter_than_its_schedule_cannot_tell():
    result = verify(interrupted("one-edge-at-a-time", 2))
    assert (result.ok, result["connectivity"].verdict) == (True, "not guaranteed")


def test_large_graphs_are_judged_like_small_ones():
    """Each half of a directed ring with chords is above the size at which graphs are squeezed."""
    count = 6000
    halves = [
        [[agent + 1, (agent + far) % count + 1] for agent in half for far in range(1, 5)]
        for half in (range(count // 2), range(count // 2, count))
    ]
    source = swarm(count, steps=4, graph={"schedule": halves}, horizon=3, on_infeasible="relax")
    source["agents"]["random"]["extent"] = 0.5
    assert connectivity(hullmpc.simulate(source)).note.startswith("window B = 2")
