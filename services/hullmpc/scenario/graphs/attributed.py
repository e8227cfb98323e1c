"""Graphs whose nodes and edges have attributes: those of networkx, and the files like them."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from hullmpc import limits
from hullmpc.arrays import BoolArray
from hullmpc.errors import ScenarioError, shown
from hullmpc.scenario import leaf_types
from hullmpc.scenario.agents.roster import first_repeat
from hullmpc.scenario.files.source import Source
from hullmpc.scenario.graphs.network import Network
from hullmpc.scenario.graphs.weights import are_edges, is_measured, require_no_threshold


def read_networkx(graph: Any, spec: Mapping[str, Any], source: Source) -> Network:
    """A networkx graph. Its weights count only where there is a threshold."""
    if not hasattr(graph, "adjacency"):
        raise ScenarioError(f"it is {shown(graph)}: pass the networkx graph itself")
    limits.require("the number of nodes in the graph", len(graph), limits.AGENTS)
    limits.require("the number of edges in the graph", graph.number_of_edges(), limits.EDGES)
    try:
        names = [leaf_types.text(str(node)) for node in graph]
    except ValueError as error:
        raise ScenarioError(f"it has a node that cannot be an id: {error}") from None
    if repeat := first_repeat(names):
        raise ScenarioError(f"it has two nodes that read {shown(names[repeat[0]])}; rename one")
    index = {node: at for at, node in enumerate(graph)}
    edges = list(graph.edges(data=True))
    ends = np.array([(index[edge[0]], index[edge[1]]) for edge in edges], np.int64).reshape(-1, 2)
    ends = ends[strong_edges([edge[2] for edge in edges], spec, source, lambda at: edges[at][:2])]
    network = Network(
        names,
        ends[:, 0],
        ends[:, 1],
        lambda _: "",
        declared=True,
        attributes=node_attributes(names, [data for _, data in graph.nodes(data=True)], spec),
    )
    return network if graph.is_directed() else network.both_ways()


def node_attributes(
    ids: Sequence[str], data: Sequence[Mapping[Any, object]], spec: Mapping[str, Any]
) -> dict[str, Sequence[str]]:
    """The nodes' own ids, and those of their attributes that may be wanted as ids."""
    keys = dict.fromkeys(key for each in data for key in each if isinstance(key, str))
    wanted = {"label", "name", spec.get("ids", "").casefold()}
    # A few others are there to be suggested, if the key is misspelled.
    others = list(keys)[:10] if "ids" in spec else []
    kept = [key for key in keys if key.casefold() in wanted or key in others]
    values = {
        key: [leaf_types.composed(str(each.get(key, "")).strip()) for each in data] for key in kept
    }
    return {"id": ids, **values}


def strong_edges(
    data: Sequence[Mapping[Any, Any]],
    spec: Mapping[str, Any],
    source: Source,
    ends: Callable[[int], Sequence[object]],
) -> BoolArray:
    """Which edges, given by their attributes, pass the threshold; all if there is none.

    ``ends`` gives an edge's two nodes by its index, for a message.
    """
    if not is_measured(spec) and "weight" not in spec:
        return np.ones(len(data), bool)
    keys = list(dict.fromkeys(key for each in data for key in each if isinstance(key, str)))
    wanted = [spec["weight"]] if "weight" in spec else ["weight", "value", *keys[: len(keys) == 1]]
    key = next((key for name in wanted for key in keys if key.casefold() == name.casefold()), None)
    if not keys:
        require_no_threshold(spec)
    if key is None:
        raise ScenarioError(
            f"the edges have no attribute {shown(wanted[0])}; choose one of {shown(keys)}, as in "
            f"`weight: {shown(keys[0])}`"
        )

    def found(at: int) -> str:
        value = shown(data[at][key]) if key in data[at] else "missing"
        return f"the {key} of the edge {shown(list(ends(at)))} is {value}"

    weights = np.full(len(data), np.nan)
    for at, each in enumerate(data):
        try:
            weights[at] = each.get(key, np.nan)
        except (TypeError, ValueError, OverflowError):
            raise ScenarioError(f"{found(at)}: write a number") from None
    return are_edges(weights, spec, source, found)
