"""Joint connectivity: whether the union of some graphs has a directed spanning tree."""

from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise

import numpy as np

from hullmpc.arrays import IntArray
from hullmpc.scenario.graphs.graph import Graph, without_repeats

_GROUPS_SHOWN = 8
_MEMBERS_SHOWN = 12


def union(count: int, graphs: Iterable[Graph]) -> Graph:
    """Every edge of any of the graphs. Memory follows the union, not the number of graphs."""
    parts, waiting, last = [np.zeros(0, np.int64)], 0, None
    for graph in graphs:
        if graph is not last and len(graph.sources):
            parts.append(graph.targets * count + graph.sources)
            waiting, last = waiting + len(graph.sources), graph
        if waiting > max(250_000, len(parts[0])):
            parts, waiting = [_merged(parts)], 0
    targets, sources = np.divmod(_merged(parts), count)
    return Graph(count, sources, targets)


def _merged(parts: list[IntArray]) -> IntArray:
    """The numbers of some sorted arrays, each once. A stable sort only has to merge them."""
    codes = np.concatenate(parts)
    codes.sort(kind="stable")
    return without_repeats(codes)


def _roots(graph: Graph) -> tuple[IntArray, IntArray]:
    """Each agent's strongly connected component, and the components that no edge enters."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    # The transpose of the adjacency matrix, which has the same components.
    indptr = np.searchsorted(graph.targets, np.arange(graph.count + 1))
    parts = np.ones(len(graph.sources)), graph.sources.astype(np.int32), indptr.astype(np.int32)
    matrix = csr_array(parts, shape=(graph.count, graph.count))
    total, labels = connected_components(matrix, connection="strong")
    tails, heads = labels[graph.sources], labels[graph.targets]
    closed = np.ones(total, bool)
    closed[heads[heads != tails]] = False
    return labels, np.flatnonzero(closed)


def root_groups(count: int, graphs: Iterable[Graph]) -> list[IntArray]:
    """The groups of the union that hear nobody outside themselves, by their first member.

    There is always one. Exactly one means that the union has a spanning tree.
    """
    labels, roots = _roots(union(count, graphs))
    members = np.flatnonzero(np.isin(labels, roots))
    members = members[np.argsort(labels[members], kind="stable")]
    ends = [0, *(np.flatnonzero(np.diff(labels[members])) + 1).tolist(), len(members)]
    groups = [members[start:stop] for start, stop in pairwise(ends)]
    return sorted(groups, key=lambda group: int(group[0]))


def smallest_window(count: int, graphs: Sequence[Graph], cyclic: bool) -> int | None:
    """The smallest B such that the union of any B successive graphs has a spanning tree.

    With ``cyclic`` the graphs repeat and a window may wrap around; without, only windows that
    lie within the sequence count. None when even the union of all has no spanning tree.
    """
    if not len(graphs) or len(_roots(union(count, graphs))[1]) > 1:
        return None
    steps = [*graphs, *graphs] if cyclic else list(graphs)
    verdicts: dict[frozenset[int], bool] = {}

    def rooted(start: int, stop: int) -> bool:
        window = {id(graph): graph for graph in steps[start:stop] if len(graph.sources)}
        key = frozenset(window)
        if key in verdicts:
            return verdicts[key]
        verdict = len(_roots(union(count, window.values()))[1]) == 1
        if len(key) <= 64:
            verdicts[key] = verdict
        return verdict

    def needed(start: int, too_few: int) -> int:
        """The shortest rooted window from here or, at the end of a run, more than is left."""
        return _first(lambda size: rooted(start, start + size), too_few, len(steps) - start)

    def served(start: int, size: int) -> int:
        """A window that stays rooted without its first n graphs serves the next n starts too."""
        return _first(lambda skip: not rooted(start + skip, start + size), 0, size - 1)

    size, start = 1, 0
    while start < len(graphs) and start + size <= len(steps):
        if rooted(start, start + size):
            start += served(start, size)
        else:
            size, start = needed(start, size), start + 1
    return size


def _first(holds: Callable[[int], bool], known_false: int, most: int) -> int:
    """The least n in (known_false, most] for which a monotone test holds, else ``most + 1``."""
    low, stride = known_false, 1
    while low + stride <= most and not holds(low + stride):
        low, stride = low + stride, 2 * stride
    high = min(low + stride, most + 1)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high


def describe_groups(agents: Sequence[str], groups: Sequence[IntArray]) -> str:
    """Groups as ``{a, b}, {c}``, cut short when there are many or they are large."""

    def one(group: IntArray) -> str:
        names = ", ".join(agents[index] for index in group[:_MEMBERS_SHOWN])
        more = len(group) - _MEMBERS_SHOWN
        return f"{{{names} and {more:,} more}}" if more > 0 else f"{{{names}}}"

    text = ", ".join(map(one, groups[:_GROUPS_SHOWN]))
    more = len(groups) - _GROUPS_SHOWN
    return f"{text} and {more:,} more" if more > 0 else text
