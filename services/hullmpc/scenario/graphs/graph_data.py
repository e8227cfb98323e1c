"""A graph that stands in the scenario itself: a list of edges, or an object in Python."""

from collections.abc import Mapping, Sequence, Set
from dataclasses import replace
from typing import Any

import numpy as np

from hullmpc import limits
from hullmpc.errors import ScenarioError
from hullmpc.scenario import leaf_types
from hullmpc.scenario.agents.roster import Roster
from hullmpc.scenario.files.access import open_data
from hullmpc.scenario.files.source import Source
from hullmpc.scenario.graphs.attributed import read_networkx, strong_edges
from hullmpc.scenario.graphs.graph_file import read_network, refuse_table_keys
from hullmpc.scenario.graphs.network import Network
from hullmpc.scenario.graphs.weights import require_no_threshold
from hullmpc.scenario.leaf_types import Edges

#: With any of these keys, a list is read as a table or a matrix.
_TABULAR = {"columns", "header", "transpose", "rows", "window"}


def read_data(
    data: Any, like: Source, spec: Mapping[str, Any], roster: Roster | None
) -> tuple[Source, Network]:
    """The source that messages about the data name, and the edges as they stand there."""
    with like.blamed():
        if leaf_types.is_network(data):
            refuse_table_keys(spec, "a networkx graph")
            network = read_networkx(data, spec, like)
            # Agents without ids are the nodes 0 to N − 1, whatever else those are called.
            by_number = roster and roster.numbered and "ids" not in spec
            return like, replace(network, attributes={}) if by_number else network
        data = sorted(data, key=str) if isinstance(data, Set) else data
        if isinstance(data, list | tuple) and not spec.keys() & _TABULAR and _are_pairs(data):
            return like, _read_pairs(data, like, spec)
    content = open_data(data, like, spec)
    with content.blamed():
        return content, read_network(content, spec, roster.known if roster else frozenset())


def _are_pairs(rows: Sequence[Any]) -> bool:
    """Whether the rows are pairs of ids, perhaps with attributes as networkx lists them."""
    first = leaf_types.as_list(rows[0]) if rows else None
    if first and len(first) == len(rows) == 2:  # No id is −1 or 0.5, as a matrix's entry may be.
        return not any(isinstance(end, int | float) and (end < 0 or 0 < end < 1) for end in first)
    return not first or len(first) == 2 or isinstance(first[-1], Mapping)


def _read_pairs(rows: Sequence[Any], source: Source, spec: Mapping[str, Any]) -> Network:
    limits.require("the number of edges", len(rows), limits.EDGES)
    data = [row[2] for row in rows if isinstance(row, list | tuple) and len(row) == 3]
    if attributed := len(data) == len(rows) > 0 and all(isinstance(e, Mapping) for e in data):
        strong = strong_edges(data, spec, source, lambda at: rows[at][:2])
    else:
        require_no_threshold(spec)
    try:
        edges = leaf_types.edge_list([row[:2] for row in rows] if attributed else rows)
    except ValueError as error:
        raise ScenarioError(str(error)) from None
    network = replace(listed_network([edges], [()], ""), steps=None, plain_list=True)
    if attributed:
        return replace(network, sources=network.sources[strong], targets=network.targets[strong])
    return network


def listed_network(steps: Sequence[Edges], nodes: Sequence[Sequence[str]], key: str) -> Network:
    """The steps' edges. Each step may have further ``nodes``, and ``key`` names a step."""
    index: dict[str, int] = {}
    sources, targets, firsts = [], [], []
    for step, names in zip(steps, nodes, strict=True):
        for name in names:
            index.setdefault(name, len(index))
        for source, target in zip(step.sources, step.targets, strict=True):
            sources.append(index.setdefault(source, len(index)))
            targets.append(index.setdefault(target, len(index)))
        firsts.append(len(index))

    def origin(name: int) -> str:
        return key.format(np.searchsorted(firsts, name, side="right"))

    ends = np.array(sources, np.int64), np.array(targets, np.int64)
    in_step = np.repeat(np.arange(len(steps)), [len(step.sources) for step in steps])
    return Network(list(index), *ends, origin, in_step, len(steps))
