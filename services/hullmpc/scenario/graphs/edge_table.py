"""Tables with one edge a row: edge lists, and contact logs with a time."""

from collections.abc import Mapping, Sequence, Set
from dataclasses import replace
from typing import Any

import numpy as np

from hullmpc.errors import ScenarioError, shown
from hullmpc.scenario.files import cells
from hullmpc.scenario.files.column_layout import Layout, Roles, below_titles
from hullmpc.scenario.files.table import Row, Table
from hullmpc.scenario.files.text_file import TextFile, fault
from hullmpc.scenario.graphs.contacts import timed_steps
from hullmpc.scenario.graphs.edge_cells import ENDS, read_cells
from hullmpc.scenario.graphs.network import Network

_STEMS = ("id", "node", "agent", "person", "user")
_ROLES = Roles(
    {
        "source": ["source", "from", "src", "sender", "tail", "i", "u", "a"]
        + [stem + mark for stem in _STEMS for mark in "1ai"]
        + [stem + kind for stem in ("source", "from") for kind in _STEMS],
        "target": ["target", "to", "dst", "dest", "destination", "receiver", "head", "j", "v", "b"]
        + [stem + mark for stem in _STEMS for mark in "2bj"]
        + [stem + kind for stem in ("target", "to") for kind in _STEMS],
        "time": ["time", "t", "timestamp", "ts", "datetime", "date", "when", "seconds"],
        "weight": ["weight", "w"],
    },
    required=list(ENDS),
)


def read_edges(file: TextFile, table: Table, spec: Mapping[str, Any], agents: Set[str]) -> Network:
    """The edges as listed, in one step or, with ``window``, cut into steps by their times."""
    window = spec.get("window")
    layout = _layout(table, spec.get("columns"), window is not None, agents)
    guessed = window is not None and not layout.places
    if window is None and "time" in layout.places:
        raise ScenarioError(
            "the rows have times: add `window: SECONDS` to cut them into outer steps, or leave "
            "the time out of `columns` to make one graph of them"
        )
    if window is not None and not guessed and "time" not in layout.places:
        raise ScenarioError("no column is the time: name one in `columns`, or remove window")
    if "columns" not in spec and (place := _type_column(layout, table)) is not None:
        layout = replace(layout, places={**layout.places, "type": place})
    layout.tell_omissions(file, table, chosen="columns" in spec)
    lines, names, sources, targets, column = read_cells(table, layout, window)
    first = np.full(len(names), lines[-1])
    for end in (sources, targets):
        np.minimum.at(first, end, np.array(lines, first.dtype))  # Equal types make it fast.
    cells.require_ids(names, first.tolist())

    kept = np.ones(len(lines), bool)
    if "weight" in column:
        kept = cells.are_edges(column["weight"], "the weight", lines)
    rows = np.flatnonzero(kept)
    back = rows[:0]
    if "type" in column and "directed" not in spec:
        back = rows[np.array([kind.lower() == "undirected" for kind in column["type"]])[rows]]
    ends = np.append(sources[rows], targets[back]), np.append(targets[rows], sources[back])
    network = Network(names, *ends, lambda name: f"line {first[name]}")
    if window is None:
        return network
    steps = timed_steps(file, table, layout, column["time"], lines, window)
    return replace(network, steps=steps[np.append(rows, back)], period=int(steps.max()) + 1)


def _type_column(layout: Layout, table: Table) -> int | None:
    """The column in which Gephi marks each edge as ``Directed`` or ``Undirected``."""
    below = [row.cells for row in table.head if row.line >= layout.since]
    for place, name in enumerate(layout.header):
        kinds = {cell.lower() for row in below for cell in row[place : place + 1]}
        if name.lower() == "type" and kinds <= {"directed", "undirected"}:
            return place
    return None


def _layout(table: Table, columns: Any, timed: bool, agents: Set[str]) -> Layout:
    """The layout; one without places for a log whose columns only its values can tell."""
    rows = below_titles(table)
    header = next((row for row in table.head[:20] if _is_header(row, table, agents)), None)
    if columns is not None:
        body = header or rows[0]
        layout = _ROLES.by_columns(columns, table, body)
        if layout.since == body.line and (header or _heads_values(rows, layout.places, agents)):
            return replace(layout, since=body.line + 1, header=body.cells)
        return layout
    if header or _ROLES.is_header(table.caption):
        return _ROLES.by_header(header or table.caption)
    top, pair = rows[0], {"source": 0, "target": 1}
    if _heads_values(rows, dict(enumerate(range(top.width))), agents) or (
        not timed and not agents and _stands_apart(rows)
    ):
        raise fault(
            top.line,
            f"{shown(top.cells)} may be a header, but does not name a source and a target; name "
            "them, as in columns: {source: NAME, target: NAME}, or if this row is an edge write "
            "columns: [source, target]",
        )
    if timed and top.width >= 3:
        return Layout(top.line, top.width, {})
    if top.width == 2:
        return Layout(top.line, 2, pair)
    if top.width == 1:
        raise fault(top.line, f"{shown(top.cells[0])} is not an edge; write two ids in each row")
    raise fault(
        top.line,
        f"without a header, it is not clear what the {top.width} columns of {shown(top.cells)} "
        "hold; write columns: [source, target, weight] or [source, target], or for a contact "
        "log `window` and columns: [time, source, target] or [source, target, time]; an "
        "adjacency matrix needs the ids above its columns and before its rows",
    )


def _is_header(row: Row, table: Table, agents: Set[str]) -> bool:
    """Whether the row names a source and a target that are not ids, as ``a`` and ``b`` may be."""
    if not _ROLES.is_header(row) or any(map(cells.is_number, row.cells)):
        return False
    ends = {cell for cell in row.cells if _ROLES.role(cell) in _ROLES.required}
    if agents:
        return not ends <= agents
    others = {cell for other in table.head if other is not row for cell in other.cells}
    if any(len(end) > 1 for end in ends):
        return not ends <= others
    rest = [cell for cell in row.cells if cell and cell not in ends]
    if any(len(cell) == 1 and not _ROLES.role(cell) for cell in rest):
        return False  # a, b, c: the labels of a matrix
    if any(_ROLES.role(cell) and cell not in others for cell in rest):
        return True
    # Single letters among other single letters are ids.
    return not any(len(cell) == 1 and cell.isalpha() for cell in others) and len(table.head) > 1


def _heads_values(rows: Sequence[Row], places: Mapping[Any, int], agents: Set[str]) -> bool:
    """Whether the first row is words above a column of numbers, or has no agent's id."""
    top = [rows[0].cells[at] for at in places.values() if at < len(rows[0].cells)]
    if len(rows) < 2 or any(cells.looks_numeric(cell) or cell in agents for cell in top):
        return False
    below = [[row.cells[at] for row in rows[1:] if at < len(row.cells)] for at in places.values()]
    return bool(agents) or any(all(map(cells.looks_numeric, column)) for column in below)


def _stands_apart(rows: Sequence[Row]) -> bool:
    """Whether the first row's words occur in no other row, as a header's would."""
    top = set(rows[0].cells) - {""}
    words = not any(character.isdigit() for cell in top for character in cell)
    letters = all(len(cell) == 1 for cell in top)
    return (
        words and not letters and len(rows) > 1 and all(top.isdisjoint(r.cells) for r in rows[1:])
    )
