"""A scenario as JSON text, made without holding a large fleet as Python objects all at once."""

import json
from collections.abc import Iterable, Iterator

import numpy as np

from hullmpc.scenario.graphs.graph import Graph
from hullmpc.scenario.resolved import PIECE, Scenario

_encode = json.JSONEncoder(separators=(",", ":")).encode


def to_json(scenario: Scenario) -> str:
    """The JSON of ``scenario.to_mapping()``."""
    return "".join(_pieces(scenario))


def _pieces(scenario: Scenario) -> Iterator[str]:
    yield _encode({**scenario.settings(), "defaults": scenario.design_keys()[0]})[:-1]
    yield ',"agents":'
    yield from _joined(scenario.listed_agents())
    yield ',"graph":'
    if graphs := scenario.listed_graphs:
        ids = np.array(scenario.agents, dtype=object)
        yield '{"schedule":['
        for step, graph in enumerate(graphs):
            yield "," * (step > 0)
            yield from _joined(ids[ends].tolist() for ends in _edges(graph))
        yield "]}"
    else:
        yield _encode(scenario.graph.to_value(scenario.agents))
    yield "}"


def _edges(graph: Graph) -> Iterator[np.ndarray]:
    for start in range(0, len(graph.sources), PIECE):
        part = slice(start, start + PIECE)
        yield np.column_stack([graph.sources[part], graph.targets[part]])


def _joined(lists: Iterable[object]) -> Iterator[str]:
    """One JSON array with the items of all these lists, none of which is empty."""
    yield "["
    for number, items in enumerate(lists):
        yield "," * (number > 0) + _encode(items)[1:-1]
    yield "]"
