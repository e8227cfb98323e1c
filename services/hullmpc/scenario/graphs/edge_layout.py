"""Which row of a table of edges is its header, and which column holds what."""

from collections.abc import Mapping, Sequence, Set
from dataclasses import replace
from typing import Any

from hullmpc.errors import ScenarioError, shown
from hullmpc.scenario.files import cells
from hullmpc.scenario.files.column_layout import Layout, Roles, as_columns, below_titles, folded
from hullmpc.scenario.files.default_headers import is_index, numbering_stem
from hullmpc.scenario.files.source import fault
from hullmpc.scenario.files.table import Row, Table
from hullmpc.scenario.files.text_file import TextFile
from hullmpc.scenario.graphs.edge_cells import ENDS
from hullmpc.scenario.graphs.matrix_or_edges import AS_A_MATRIX
from hullmpc.scenario.graphs.weights import is_measured

_STEMS = ("id", "node", "agent", "person", "user")
_ROLES = Roles(
    {
        "source": ["source", "from", "src", "sender", "tail", "i", "u", "a"]
        + ["endnodes1"]
        + [stem + mark for stem in _STEMS for mark in "1ai"]
        + [stem + kind for stem in ("source", "from") for kind in _STEMS],
        "target": ["target", "to", "dst", "dest", "destination", "receiver", "head", "j", "v", "b"]
        + ["endnodes2"]
        + [stem + mark for stem in _STEMS for mark in "2bj"]
        + [stem + kind for stem in ("target", "to") for kind in _STEMS],
        "time": ["time", "t", "timestamp", "ts", "datetime", "date", "when", "seconds"],
        "weight": ["weight", "w"],
    },
    required=list(ENDS),
)


def find_layout(file: TextFile, table: Table, spec: Mapping[str, Any], agents: Set[str]) -> Layout:
    """The layout; one without places for a log whose columns only its values can tell."""
    layout = _ends_and_times(file, table, spec, agents)
    if "columns" not in spec and (place := _type_column(layout, table)) is not None:
        layout = replace(layout, places={**layout.places, "type": place})
    if "weight" in spec or (is_measured(spec) and "weight" not in layout.places):
        place = _weight_column(layout, spec.get("weight"))
        layout = replace(layout, places={**layout.places, "weight": place})
    return layout


def named_header(table: Table, agents: Set[str]) -> Row | None:
    """The row that names a source and a target."""
    return next((row for row in table.head[:20] if _is_header(row, table, agents)), None)


def _ends_and_times(
    file: TextFile, table: Table, spec: Mapping[str, Any], agents: Set[str]
) -> Layout:
    rows, stated = below_titles(table), spec.get("header", file.headed)
    header = None if stated is False else named_header(table, agents)
    if file.headed and _ROLES.is_header(table.head[0]):
        header = table.head[0]
    top = table.head[0] if file.headed else rows[0]
    counting = not header and stated is not False and _counts_columns(file, rows, stated, agents)
    if (columns := spec.get("columns")) is not None:
        body = header or top
        layout = _ROLES.by_columns(columns, table, body)
        headed = header or stated or counting or _heads_values(rows, layout.places, agents)
        if layout.since == body.line and headed and stated is not False:
            return replace(layout, since=body.line + 1, header=body.cells)
        return layout
    if header or (stated is not False and _ROLES.is_header(table.caption)):
        return _ROLES.by_header(header or table.caption)
    timed = "window" in spec
    # In Python a third value is a weight, as it is for networkx.
    weighted = is_measured(spec) or file.headed is False
    if counting:
        index = int(file.indexed or is_index(top.cells[0]))
        layout = _by_width(rows[min(1, len(rows) - 1)], index, timed, weighted)
        return replace(layout, since=top.line + 1, header=[""] * layout.width)
    words = _heads_values(rows, dict(enumerate(range(top.width))), agents) or (
        not timed and not agents and _stands_apart(rows)
    )
    if stated or (words and stated is None):
        raise _unnamed_ends(top, file, bool(stated))
    return _by_width(top, 0, timed, weighted)


def _counts_columns(
    file: TextFile, rows: Sequence[Row], stated: bool | None, agents: Set[str]
) -> bool:
    """Whether the first row is a tool's header, as ``,0,1`` or ``V1,V2``, and not an edge."""
    top = rows[0].cells[: rows[0].width]
    indexed = file.indexed or is_index(top[0])
    if (stem := numbering_stem(top[indexed:])) is None or len(top) < 2:
        return False
    if stated or indexed:
        return True
    ends = {cell for row in rows[1:] for cell in row.cells[:2]} | agents
    alike = any(end.startswith(stem) and end[len(stem) :][:1].isdigit() for end in ends)
    the_row = f"line {rows[0].line}, {shown(top)}, is taken as"
    if ends and not alike and len(rows) > 1:
        file.warn(f"{the_row} a header; if it is an edge, add `header: false`")
        return True
    again = any(sorted(row.cells[:2]) == top[:2] for row in rows[1:])
    if top[0] == "0" and "," in file.text[:1000] and not again and len(rows) > 1:
        remedy = "add `header: true` if pandas wrote it as a header, and otherwise `header: false`"
        file.warn(f"{the_row} an edge; {remedy}")
    return False


def _by_width(first: Row, index: int, timed: bool, weighted: bool) -> Layout:
    """The layout of columns without names, after ``index`` columns of row labels."""
    width, pair = first.width - index, {"source": index, "target": index + 1}
    if timed and width >= 3 and not index:
        return Layout(first.line, width, {})
    if width == 2:
        return Layout(first.line, first.width, pair)
    if width == 3 and weighted and not timed:
        return Layout(first.line, first.width, {**pair, "weight": index + 2})
    if width < 2:
        raise fault(
            first.line, f"{shown(first.cells[-1])} is not an edge; write two ids in each row"
        )

    def columns(*roles: str) -> str:
        return as_columns(["skip"] * index + list(roles))

    raise fault(
        first.line,
        f"without a header, it is not clear what the {first.width} columns of {shown(first.cells)} "
        f"hold; write {columns(*ENDS, 'weight')} or {columns(*ENDS)[9:]}, or for a contact log "
        f"`window` and {columns('time', *ENDS)} or {columns(*ENDS, 'time')[9:]}; {AS_A_MATRIX}",
    )


def _unnamed_ends(top: Row, file: TextFile, sure: bool) -> ScenarioError:
    cells = top.cells[: top.width]
    names = [name for name in cells[file.indexed :] if name and not _ROLES.role(name)]
    example = "columns: {source: NAME, target: NAME}"
    if len(names) > 1:
        example = f"columns: {{source: {shown(names[0])}, target: {shown(names[1])}}}"
    if sure:
        return fault(
            top.line, f"{shown(cells)} names no source and target; say which, as in {example}"
        )
    return fault(
        top.line,
        f"{shown(cells)} may be a header, but does not name a source and a target; name them, as "
        f"in {example}, or if this row is an edge add `header: false`",
    )


def _weight_column(layout: Layout, name: str | None) -> int:
    """The column that the key ``weight`` names or, for a threshold, the only one that is left."""
    used = {place for role, place in layout.places.items() if role != "weight"}
    spare = [at for at, cell in enumerate(layout.header) if at not in used and not is_index(cell)]
    found = [at for at in spare if name is None or folded(layout.header[at]) == folded(name)]
    if len(found) == 1:
        return found[0]
    cause = "no column is the weight" if name is None else f"weight is {shown(name)}"
    if not spare:
        raise ScenarioError(f"{cause}: add a column of weights, and name it in `columns`")
    names = [layout.header[at] for at in spare]
    raise ScenarioError(f"{cause}: choose one of {shown(names)}, as in `weight: {shown(names[0])}`")


def _type_column(layout: Layout, table: Table) -> int | None:
    """The column in which Gephi marks each edge as ``Directed`` or ``Undirected``."""
    below = [row.cells for row in table.head if row.line >= layout.since]
    for place, name in enumerate(layout.header):
        kinds = {cell.lower() for row in below for cell in row[place : place + 1]}
        if name.lower() == "type" and kinds <= {"directed", "undirected"}:
            return place
    return None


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
