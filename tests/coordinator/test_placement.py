"""Few edges cross hosts, and a lost host's agents find another."""

import numpy as np
import pytest

import hullmpc
from hullmpc.coordinator.hosts.lodging import Lodging
from hullmpc.coordinator.hosts.placement import line_up, shares
from hullmpc.wire.v1 import agent_pb2 as pb
from tests.support.services import ring

SIDE = 40


def crossing(scenario, counts):
    order = line_up(scenario, counts)
    assert sorted(order) == list(range(len(scenario.agents)))
    owner = np.repeat(np.arange(len(counts)), counts)[order.argsort()]
    graph = scenario.graph_at(0, scenario.outputs(scenario.states))
    return np.count_nonzero(owner[graph.sources] != owner[graph.targets]) / len(graph.sources)


def shuffled(edges):
    """Neither the agents' order nor their positions say anything about this graph."""
    ids = np.random.default_rng(0).permutation(SIDE**2) + 1
    return ids[np.vstack([edges, edges[:, ::-1]])].tolist()


def lattice():
    grid = np.arange(SIDE**2).reshape(SIDE, SIDE)
    pairs = [(grid[1:], grid[:-1]), (grid[:, 1:], grid[:, :-1])]
    return shuffled(np.vstack([np.column_stack([a.ravel(), b.ravel()]) for a, b in pairs]))


@pytest.mark.parametrize(
    ("graph", "most"),
    [("ring", 4 / SIDE**2), ({"nearest": 6}, 0.06), ({"radius": 0.3}, 0.07), (lattice(), 0.07)],
    ids=["ring", "nearest", "radius", "lattice"],
)
@pytest.mark.parametrize("counts", [[400] * 4, [1000, 0, 37, 563]])
def test_few_edges_cross_hosts_where_chance_would_cut_most(graph, most, counts):
    assert crossing(hullmpc.load_scenario(ring(SIDE**2, graph=graph)), counts) <= most


def test_agents_are_shared_in_proportion_to_the_slots():
    assert shares(100, [100, 300]) == [25, 75]
    assert shares(4, [1000] * 4) == [1] * 4
    assert shares(9, [3, 0, 4]) == [3, 0, 4]
    for count in range(19):
        given = shares(count, [1, 7, 0, 10])
        assert sum(given) == count
        assert all(each <= slots for each, slots in zip(given, [1, 7, 0, 10], strict=True))


class Fleet:
    def __init__(self, *slots):
        self.lodging = Lodging(hullmpc.load_scenario(ring(12)), "run", 1, "fast")
        self.join(**{f"h{number}": each for number, each in enumerate(slots, 1)})

    def join(self, **slots):
        self.lodging.join({int(name[1:]): (pb.Peer(), each) for name, each in slots.items()})
        return self.lodging.fill().keys()

    def lose(self, host):
        self.lodging.leave(host)
        return self.lodging.fill().keys()

    def held(self):
        return {host: agents.tolist() for host, agents in self.lodging.sequencer.members.items()}


def test_no_agent_is_placed_until_there_are_slots_for_all():
    fleet = Fleet(6, 5)
    assert fleet.held() == {1: [], 2: []}
    assert fleet.join(h3=1) == {1, 2, 3}


def test_an_idle_host_takes_all_agents_of_a_lost_one():
    fleet = Fleet(12, 12)
    before = fleet.held()
    assert not fleet.join(h3=5, h4=6)
    assert fleet.lose(2) == {4}
    assert fleet.held() == {1: before[1], 3: [], 4: before[2]}


def test_agents_that_were_spread_go_to_the_replacement():
    fleet = Fleet(6, 6, 6)
    before = fleet.held()
    assert fleet.lose(2) == {1, 3}
    assert [len(agents) for agents in fleet.held().values()] == [6, 6]
    assert not fleet.lodging.relieve()
    assert not fleet.join(h4=6)
    assert fleet.lodging.relieve().keys() == {1, 3, 4}
    assert fleet.held() == {1: before[1], 3: before[3], 4: before[2]}


def test_without_spare_slots_they_wait_for_the_replacement():
    fleet = Fleet(6, 6)
    before = fleet.held()
    assert not fleet.lose(1)
    assert fleet.join(h3=6) == {3}
    assert fleet.held() == {2: before[2], 3: before[1]}
