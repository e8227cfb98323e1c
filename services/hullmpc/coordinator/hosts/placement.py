"""Which agents share a host. It decides how many edges cross hosts, and never a result."""

from collections.abc import Callable, Sequence

import numpy as np

from hullmpc.arrays import IntArray
from hullmpc.scenario.graphs.proximity import Nearest, Radius
from hullmpc.scenario.graphs.schedules import Cycle
from hullmpc.scenario.resolved import Scenario

#: Puts some agents in a line, on which those that hear each other stand close together.
_LineUp = Callable[[IntArray], IntArray]


def shares(count: int, slots: Sequence[int]) -> list[int]:
    """How many agents each host gets: in proportion to its slots, and never more than those."""
    total = sum(slots)
    if count >= total:
        return list(slots)
    whole = [count * each // total for each in slots]
    by_remainder = sorted(range(len(slots)), key=lambda host: -(count * slots[host] % total))
    for host in by_remainder[: count - sum(whole)]:
        whole[host] += 1
    return whole


def line_up(scenario: Scenario, counts: Sequence[int]) -> IntArray:
    """All agents, in an order that few edges cross when it is cut into parts of these sizes.

    The fleet is halved again and again, by position and, if the graphs are fixed, also by the
    reverse Cuthill-McKee order of their union. The way that cuts fewer edges is taken.
    """
    everyone, schedule = np.arange(len(scenario.agents)), scenario.graph
    counts = [count for count in counts if count]
    if isinstance(schedule, Nearest | Radius):
        return _halve(everyone, counts, _by_position(scenario))
    if not isinstance(schedule, Cycle) or len(counts) == 1:  # Random graphs favor no order.
        return everyone
    sources = np.concatenate([graph.sources for graph in schedule.graphs])
    targets = np.concatenate([graph.targets for graph in schedule.graphs])

    def crossing(order: IntArray) -> int:
        owner = np.empty_like(order)
        owner[order] = np.repeat(np.arange(len(counts)), counts)
        return int(np.count_nonzero(owner[sources] != owner[targets]))

    ways = _by_position(scenario), _by_graph(len(everyone), sources, targets)
    return min([everyone, *(_halve(everyone, counts, way) for way in ways)], key=crossing)


def _halve(agents: IntArray, counts: Sequence[int], way: _LineUp) -> IntArray:
    if len(counts) == 1:
        return agents
    middle, order = len(counts) // 2, way(agents)
    first, second = np.split(order, [sum(counts[:middle])])
    return np.append(_halve(first, counts[:middle], way), _halve(second, counts[middle:], way))


def _by_position(scenario: Scenario) -> _LineUp:
    axes = np.ascontiguousarray((scenario.outputs(scenario.states) + scenario.offsets).T)

    def along_the_widest_axis(agents: IntArray) -> IntArray:
        own = axes.take(agents, axis=1)
        order: IntArray = own[own.std(axis=1).argmax()].argsort()
        return agents[order]

    return along_the_widest_axis


def _by_graph(count: int, sources: IntArray, targets: IntArray) -> _LineUp:
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    edges = csr_array((np.ones(len(sources), bool), (sources, targets)), (count, count))
    edges = edges + edges.T

    def by_breadth(agents: IntArray) -> IntArray:
        order: IntArray = reverse_cuthill_mckee(edges[agents][:, agents], symmetric_mode=True)
        return agents[order]

    return by_breadth
