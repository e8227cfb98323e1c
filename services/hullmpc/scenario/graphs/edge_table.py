"""Tables with one edge a row: edge lists, and contact logs with a time."""

from collections.abc import Mapping, Set
from dataclasses import replace
from typing import Any

import numpy as np

from hullmpc.errors import ScenarioError, shown
from hullmpc.scenario.files import cells
from hullmpc.scenario.files.table import Table
from hullmpc.scenario.files.text_file import TextFile
from hullmpc.scenario.graphs.contacts import timed_steps
from hullmpc.scenario.graphs.edge_cells import read_cells
from hullmpc.scenario.graphs.edge_layout import find_layout
from hullmpc.scenario.graphs.network import Network
from hullmpc.scenario.graphs.weights import are_edges, is_measured


def read_edges(file: TextFile, table: Table, spec: Mapping[str, Any], agents: Set[str]) -> Network:
    """The edges as listed, in one step or, with ``window``, cut into steps by their times."""
    window, layout = spec.get("window"), find_layout(file, table, spec, agents)
    guessed = window is not None and not layout.places
    if window is None and "time" in layout.places:
        raise ScenarioError(
            "the rows have times: add `window: SECONDS` to cut them into outer steps, or make one "
            f"graph of them with {layout.without('time', 'type')}"
        )
    if window is not None and not guessed and "time" not in layout.places:
        raise ScenarioError("no column is the time: name one in `columns`, or remove window")
    layout.tell_omissions(file, table, chosen="columns" in spec or "weight" in spec)
    lines, names, sources, targets, column = read_cells(table, layout, window)
    first = np.full(len(names), lines[-1])
    for end in (sources, targets):
        np.minimum.at(first, end, np.array(lines, first.dtype))  # Equal types make it fast.
    cells.require_ids(names, first.tolist())

    rows = np.arange(len(lines))
    if words := column.get("weight"):
        weights = cells.read_weights(words, "the weight", lines, table.delimiter, is_measured(spec))
        found = "line {}: the weight is {}".format
        rows = rows[are_edges(weights, spec, file, lambda at: found(lines[at], shown(words[at])))]
    back = rows[:0]
    if "type" in column and "directed" not in spec:
        back = rows[np.array([kind.lower() == "undirected" for kind in column["type"]])[rows]]
    ends = np.append(sources[rows], targets[back]), np.append(targets[rows], sources[back])
    network = Network(names, *ends, lambda name: f"line {first[name]}")
    if window is None:
        return replace(network, plain_list="type" not in column)
    steps = timed_steps(file, table, layout, column["time"], lines, window)
    return replace(network, steps=steps[np.append(rows, back)], period=int(steps.max()) + 1)
