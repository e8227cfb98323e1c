"""Start positions from a table, or from a Crazyswarm file."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hullmpc.errors import ScenarioError, shown
from hullmpc.scenario.agents.crazyswarm import is_crazyswarm, read_crazyswarm
from hullmpc.scenario.agents.roster import Roster, first_repeat, table_roster
from hullmpc.scenario.files.cells import is_number, looks_numeric, read_numbers, require_ids
from hullmpc.scenario.files.column_layout import Layout, Roles, below_titles, folded, unit
from hullmpc.scenario.files.table import Row, Table
from hullmpc.scenario.files.text_file import TextFile, fault

NAME_THE_ENCODING = "add a key such as `encoding: cp1250`, or save the file as UTF-8"

_AXES = "xyz"
#: The roles that make up each agent key.
_PARTS = {
    "position": list(_AXES),
    "velocity": [f"v{axis}" for axis in _AXES],
    "offset": [f"offset_{axis}" for axis in _AXES],
}
_ROLES = Roles(
    {
        "id": [
            "id",
            "name",
            "label",
            "agent",
            "agentid",
            "robot",
            "robotid",
            "drone",
            "droneid",
            "node",
            "#",
        ],
        **{a: [a, f"p{a}", f"pos{a}", f"{a}pos", f"position{a}", f"{a}position"] for a in _AXES},
        **{f"v{a}": [f"v{a}", f"vel{a}", f"{a}vel", f"velocity{a}", f"{a}velocity"] for a in _AXES},
        **{f"offset_{a}": [f"offset{a}", f"{a}offset"] for a in _AXES},
        "heading": ["heading", "yaw", "theta"],
    },
    required=["x"],
)
#: What a row of so many numbers holds, when nothing says otherwise.
_USUAL = {1: "x", 2: "x y", 3: "x y z", 4: "x y vx vy", 6: "x y z vx vy vz"}
_SUMMARIES = ("total", "totals", "grandtotal", "sum", "mean", "average")


def read_roster(file: TextFile, spec: Mapping[str, Any]) -> Roster:
    """The agents in a file. ``spec`` is the scenario's ``agents`` mapping."""
    if not is_crazyswarm(file):
        roster = _read_table(file, spec.get("columns"))
    elif "columns" in spec:
        raise ScenarioError("a Crazyswarm file has no columns; remove the key columns")
    else:
        roster = read_crazyswarm(file.text)
    file.confirm(roster.ids, NAME_THE_ENCODING)
    return roster


def _read_table(file: TextFile, columns: Any) -> Roster:
    table = Table(file.text)
    layout = _layout(table, columns)
    layout.tell_omissions(file, table, chosen=columns is not None)
    parts = _parts(layout)
    roles = [role for each in parts.values() for role in each]
    places = [layout.places[role] for role in (*roles, "id") if role in layout.places]
    lines, cells = table.columns(layout.since, layout.width, places)
    numbers = read_numbers(cells[: len(roles)], roles, lines, table.delimiter)
    start = {key: numbers[[roles.index(role) for role in each]].T for key, each in parts.items()}
    if "heading" in start:
        degrees = layout.header and unit(layout.header[layout.places["heading"]])[:1] in ("d", "°")
        start["heading"] = (np.radians(start["heading"]) if degrees else start["heading"])[:, 0]
    if "id" not in layout.places:
        return table_roster(None, start)
    if columns is None and not layout.header and layout.width == 4 and _could_be_x(cells[-1]):
        file.warn("without a header, the columns are read as id, x, y, z; if wrong, add one")
    ids = cells[-1]
    require_ids(ids, lines)
    if len(ids) > 1 and folded(ids[-1]) in _SUMMARIES:
        cause = f"the last row, {shown(ids[-1])}, looks like a summary and not like an agent"
        raise fault(lines[-1], f"{cause}; remove it, or move it up if it is one")
    if repeat := first_repeat(ids):
        other = "" if layout.header or columns else ", or say what the columns are with `columns`"
        cause = f"the id {shown(ids[repeat[0]])} is also on line {lines[repeat[0]]}"
        raise fault(lines[repeat[1]], f"{cause}; give each agent its own{other}")
    return table_roster(ids, start)


def _could_be_x(ids: Sequence[str]) -> bool:
    """Whether the ids are whole numbers that do not simply count the rows."""
    if not all(re.fullmatch("0|[1-9][0-9]*", name) for name in ids):
        return False
    return all(ids != [str(first + at) for at in range(len(ids))] for first in (0, 1))


def _parts(layout: Layout) -> dict[str, list[str]]:
    """The roles of each agent key that the table has, which must make whole vectors."""
    dimension = max(at for at, axis in enumerate(_AXES, 1) if axis in layout.places)
    parts = {}
    for key, roles in _PARTS.items():
        found = [role for role in roles if role in layout.places]
        if found and found != roles[:dimension]:
            cause = f"the {key} has the columns {', '.join(found)}"
            raise fault(layout.since, f"{cause}; give exactly {', '.join(roles[:dimension])}")
        units = {unit(layout.header[layout.places[role]]) for role in found if layout.header}
        if len(units - {""}) > 1:
            raise fault(layout.since - 1, f"the {key} mixes the units {sorted(units)}; use one")
        if found:
            parts[key] = found
    return parts | ({"heading": ["heading"]} if "heading" in layout.places else {})


def _layout(table: Table, columns: Any) -> Layout:
    headers = [row for row in table.head if _names_columns(row)]
    first = next((row for row in table.head if _holds_data(row)), None)
    headers = [row for row in headers if first is None or row.line < first.line]
    rows = below_titles(table)
    if columns is not None:
        body = headers[-1] if headers else rows[0]
        layout = _ROLES.by_columns(columns, table, body)
        numeric = [
            body.cells[at]
            for role, at in layout.places.items()
            if role != "id" and at < len(body.cells)
        ]
        if layout.since == body.line and not any(map(looks_numeric, numeric)):
            return replace(layout, since=body.line + 1, header=body.cells)
        return layout
    if headers or _names_columns(table.caption):
        header = headers[-1] if headers else table.caption
        layout = _ROLES.by_header(header)
        if "id" not in layout.places and not header.cells[0]:
            # pandas and R leave the header of the row labels empty.
            return replace(layout, places={**layout.places, "id": 0})
        return layout
    if not any(map(looks_numeric, rows[0].cells)):
        raise fault(
            rows[0].line,
            f"the header {shown(rows[0].cells)} has no column x; name the columns id, x, y, z, "
            "or assign them, as in columns: {id: 1, x: 2, y: 3}",
        )
    roles = _without_header(rows)
    return Layout(rows[0].line, len(roles), {role: at for at, role in enumerate(roles)})


def _names_columns(row: Row) -> bool:
    return _ROLES.is_header(row) and not _holds_data(row)


def _holds_data(row: Row) -> bool:
    numbers = sum(map(is_number, row.cells))
    return numbers > 0 and 2 * numbers >= row.width and (numbers > 1 or len(row.cells[0]) < 3)


def _without_header(rows: Sequence[Row]) -> list[str]:
    """The roles in a table of an optional id and then numbers."""
    width, labels = rows[0].width, [row.cells[0] for row in rows]
    named = f"id {_USUAL[width - 1]}" if width - 1 in _USUAL else None
    unnamed = _USUAL.get(width)
    whole = all(re.fullmatch(r"[0-9]{1,18}", label) for label in labels)
    if not all(map(is_number, labels)):
        # One word among decimals is a slip, not a column of ids.
        slip = any(is_number(label) and not label.isdigit() for label in labels)
        choices = [named, unnamed] if slip else [named]
    elif not whole:
        # numpy writes ids as 1.0, 2.0 and so on.
        floats = [re.sub(r"[.,]0*(?:e\+00)?$", "", label) for label in labels[:9]]
        counting = len(rows) > 1 and floats == list(map(str, range(1, len(floats) + 1)))
        choices = [named if counting else None, unnamed, "x y z heading" if width == 4 else None]
    elif width == 4 or any(len(label) > 1 and label[0] == "0" for label in labels):
        choices = [named]
    else:
        choices = _with_whole_numbers(rows, named, unnamed)
    layouts = [choice.split() for choice in choices if choice]
    if len(layouts) == 1:
        return layouts[0]
    shapes = " or ".join(f"columns: [{', '.join(roles)}]" for roles in layouts)
    raise fault(
        rows[0].line,
        f"without a header, it is not clear what the {width} columns of {shown(rows[0].cells)} "
        f"hold; add a header, or {shapes or 'name them, as in columns: [id, x, y, skip, z]'}",
    )


def _with_whole_numbers(
    rows: Sequence[Row], named: str | None, unnamed: str | None
) -> list[str | None]:
    """The layouts that remain when the first column could be ids as well as x."""
    first = [int(row.cells[0]) for row in rows]
    counting = first[0] <= 1 and first == list(range(first[0], first[0] + len(rows)))
    decimals = all(re.search("[.,]", cell) for row in rows for cell in row.cells[1 : row.width])
    if named and counting and decimals and len(rows) > 1:
        return [named]
    return [unnamed] if rows[0].width == 2 and not counting else [named, unnamed]
