"""Every form of ``graph`` but the files."""

import networkx as nx
import numpy as np
import pytest

from hullmpc import load_scenario, simulate
from hullmpc.scenario.graphs import proximity
from hullmpc.scenario.graphs.graph import Graph
from tests.support.scenarios import cycle, edges, pair, placed, refusal

LINE = [[0], [1], [3], [7]]
NAMED = {
    "ring": "1>2 2>3 3>4 4>1 2>1 3>2 4>3 1>4",
    "directed_ring": "1>2 2>3 3>4 4>1",
    "path": "1>2 2>3 3>4 2>1 3>2 4>3",
    "star": "1>2 1>3 1>4 2>1 3>1 4>1",
    "complete": "1>2 1>3 1>4 2>1 2>3 2>4 3>1 3>2 3>4 4>1 4>2 4>3",
}


@pytest.mark.parametrize("name", NAMED)
def test_named_graphs(name):
    assert cycle(load_scenario(placed(LINE, name))) == [set(NAMED[name].split())]
    assert cycle(load_scenario(placed(LINE[:1], name))) == [set()]


def test_a_schedule_repeats_and_drops_loops_and_repeated_edges():
    scenario = load_scenario(placed(LINE, {"schedule": [[[1, 2], [1, 2], [3, 3]], [], [[4, 1]]]}))
    assert [edges(scenario, step) for step in range(4)] == [{"1>2"}, set(), {"4>1"}, {"1>2"}]


def test_in_an_edge_the_second_agent_hears_the_first():
    run = simulate(pair(graph={"schedule": [[["a", "b"]]]}))
    np.testing.assert_allclose(run.outputs[-1], 0, atol=1e-6)


def test_radius_and_nearest_follow_the_current_outputs():
    moved = np.array([[0.0], [6], [3], [7]])
    radius, nearest = (load_scenario(placed(LINE, g)) for g in ({"radius": 2}, {"nearest": 1}))
    assert edges(radius) == {"1>2", "2>1", "2>3", "3>2"}
    assert edges(radius, 1, moved) == {"2>4", "4>2"}
    assert edges(nearest) == {"2>1", "1>2", "2>3", "3>4"}
    assert edges(nearest, 1, moved) == {"3>1", "4>2", "1>3", "2>4"}


def test_distances_are_between_the_agents_not_their_places_in_the_formation():
    agents = [{"position": [0], "offset": [-5]}, {"position": [1], "offset": [5]}]
    assert edges(load_scenario(pair(agents=agents, graph={"radius": 2}))) == {"1>2", "2>1"}


def test_rounding_does_not_decide_who_is_within_the_radius():
    assert len(edges(load_scenario(placed([[0.1 * i] for i in range(9)], {"radius": 0.1})))) == 16


@pytest.mark.parametrize("dimension", [1, 2, 3])
@pytest.mark.parametrize("side", [1, 4, 10_000], ids=["one point", "ties", "scattered"])
def test_proximity_graphs_equal_a_search_of_all_pairs(dimension, side):
    points = np.random.default_rng(dimension).integers(0, side, (40, dimension))
    squares = ((points[:, None] - points) ** 2).sum(axis=2)
    others = [[a for a in np.argsort(squares[b], kind="stable") if a != b] for b in range(40)]
    for count in (1, 6, 39, 50):
        expected = {f"{a + 1}>{b + 1}" for b in range(40) for a in others[b][:count]}
        for scale in (1, 1e-200):
            scenario = load_scenario(placed(points * scale, {"nearest": count}, horizon=1))
            assert edges(scenario) == expected
    reach = (side / 2) ** 2
    expected = {f"{a + 1}>{b + 1}" for b in range(40) for a in others[b] if squares[a, b] <= reach}
    assert edges(load_scenario(placed(points, {"radius": side / 2}, horizon=1))) == expected


@pytest.mark.parametrize("threads", ["1", "3"])
@pytest.mark.parametrize("mixer", [proximity._MIXER, np.uint64(0)], ids=["hashed", "colliding"])
def test_the_nearest_of_a_large_fleet_with_ties_and_shared_places(threads, mixer, monkeypatch):
    monkeypatch.setenv("HULLMPC_THREADS", threads)
    monkeypatch.setattr(proximity, "_MIXER", mixer)
    random = np.random.default_rng(0)
    points = random.integers(0, 40, (1500, 2)) * (random.random((1500, 1)) < 0.98)
    squares = ((points[:, None] - points) ** 2).sum(axis=2) - np.eye(1500, dtype=int)
    heard = np.argsort(squares, axis=1, kind="stable")[:, 1:9]
    expected = Graph(1500, heard.ravel(), np.repeat(np.arange(1500), 8))
    found = proximity.Nearest(8, np.zeros((1500, 2))).at(0, points)
    assert found == expected
    np.testing.assert_array_equal(found.indptr, expected.indptr)


def random_graphs(probability, seed=0):
    return load_scenario(placed(LINE, {"random": {"probability": probability, "seed": seed}}))


def test_a_random_graph_depends_on_its_seed_and_its_step_alone():
    one, resumed, other = random_graphs(0.5, 1), random_graphs(0.5, 1), random_graphs(0.5, 2)
    drawn = [edges(one, step) for step in range(20)]
    assert [edges(resumed, step) for step in range(19, -1, -1)] == drawn[::-1]
    assert [edges(other, step) for step in range(20)] != drawn


@pytest.mark.parametrize("probability", [0, 0.3, 1])
def test_every_random_edge_has_the_given_probability(probability):
    scenario, steps = random_graphs(probability), 2000
    drawn = [edges(scenario, step) for step in range(steps)]
    spread = 4 * (probability * (1 - probability) / steps) ** 0.5
    for edge in NAMED["complete"].split():
        assert abs(sum(edge in each for each in drawn) / steps - probability) <= spread


def test_networkx_graphs_alone_and_in_a_schedule():
    assert cycle(load_scenario(pair(graph=nx.DiGraph([("b", "a")])))) == [{"b>a"}]
    steps = [nx.MultiGraph([("a", "b"), ("a", "b")]), [("a", "b")]]
    assert cycle(load_scenario(pair(graph={"schedule": steps}))) == [{"a>b", "b>a"}, {"a>b"}]


def test_a_networkx_generators_nodes_are_the_agents_in_order():
    assert cycle(load_scenario(placed(LINE, nx.path_graph(4)))) == [set(NAMED["path"].split())]


def test_a_networkx_graph_can_supply_the_ids():
    graph = nx.Graph([("a", "b")])
    graph.add_node("alone")
    assert load_scenario(pair(agents={"random": {}}, graph=graph)).agents == ("a", "alone", "b")


def test_networkx_nodes_must_be_the_agents():
    assert "there is no agent 'c'" in refusal(pair(graph=nx.Graph([("a", "c")])))
    assert "two nodes that read '1'" in refusal(pair(graph=nx.Graph([(1, "1")])))
