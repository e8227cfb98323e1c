"""Spanning trees and windows, against networkx and a search of every window."""

import networkx as nx
import numpy as np
import pytest

from hullmpc.scenario.graphs.connectivity import describe_groups, root_groups, smallest_window
from hullmpc.scenario.graphs.graph import Graph


def roots(count, graphs):
    joint = nx.empty_graph(count, nx.DiGraph)
    for graph in graphs:
        joint.add_edges_from(zip(graph.sources.tolist(), graph.targets.tolist(), strict=True))
    parts = nx.condensation(joint)
    return sorted(sorted(parts.nodes[n]["members"]) for n in parts if not parts.in_degree(n))


def window(count, graphs, cyclic):
    for size in range(1, len(graphs) + 1):
        firsts = range(len(graphs) if cyclic else len(graphs) - size + 1)
        if all(len(roots(count, (2 * graphs)[at : at + size])) == 1 for at in firsts):
            return size
    return None


@pytest.mark.parametrize("cyclic", [True, False])
def test_groups_and_windows_of_random_schedules(cyclic):
    random, found = np.random.default_rng(0), set()
    for _ in range(120):
        count, period = random.integers(1, 6), random.integers(1, 12)
        ends = [random.integers(0, count, (2, random.integers(4))) for _ in range(period)]
        graphs = [Graph(count, *each) for each in ends]
        assert [group.tolist() for group in root_groups(count, graphs)] == roots(count, graphs)
        expected = window(count, graphs, cyclic)
        assert smallest_window(count, graphs, cyclic) == expected
        found.add(expected)
    assert found >= {None, 1, 2, 3, 4, 5}


def test_many_or_large_groups_are_cut_short():
    ids = [str(number) for number in range(100)]
    assert describe_groups(ids, [np.arange(2), np.arange(2, 3)]) == "{0, 1}, {2}"
    assert describe_groups(ids, [np.arange(100)]).endswith("11 and 88 more}")
    assert describe_groups(ids, list(np.arange(100)[:, None])).endswith("{7} and 92 more")
