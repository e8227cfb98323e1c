"""Which row of a table of agents is its header, and which column holds what."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from hullmpc.errors import ScenarioError, shown
from hullmpc.scenario.agents.position_roles import CARTESIAN, GEOGRAPHIC, roles_for
from hullmpc.scenario.agents.start_shape import AXES, StartShape
from hullmpc.scenario.agents.timelines import refuse_timeline, warn_of_timeline
from hullmpc.scenario.agents.unnamed_columns import TRANSPOSE, unnamed_roles
from hullmpc.scenario.files.cells import is_number, looks_numeric, rough_number
from hullmpc.scenario.files.column_layout import Layout, as_columns, below_titles
from hullmpc.scenario.files.default_headers import is_index, numbering_stem
from hullmpc.scenario.files.source import Source, fault
from hullmpc.scenario.files.table import Row, Table
from hullmpc.scenario.files.text_file import TextFile


def find_layout(file: TextFile, table: Table, spec: Mapping[str, Any], shape: StartShape) -> Layout:
    """The layout by the key ``columns``, else by the header, else by the values and the model."""
    columns, rows = spec.get("columns"), below_titles(table)
    header = _header(file, table, rows, spec)
    below = [row for row in table.head if row.line > header.line] if header else rows
    refuse_timeline(header or table.caption, below, columns, file.indexed)
    if columns is not None:
        return _by_columns(table, columns, header, rows[0], spec.get("header", file.headed))
    if header and (roles := roles_for(header.cells)):
        layout = roles.by_header(header)
        labeled = file.indexed or is_index(header.cells[0])
        if labeled and "id" not in layout.places and 0 not in layout.places.values():
            return replace(layout, places={**layout.places, "id": 0})
        return layout
    if not below:
        raise ScenarioError("the file has a header but no rows; write at least one")
    indexed = _only_numbers_the_columns(header, file.indexed) if header else False
    if indexed is None:
        assert header
        raise _no_position(header, below, shape)
    names = unnamed_roles(file, below, (header or below[0]).width, shape, indexed)
    first = [rough_number("".join(row.cells[indexed:][:1])) or 0 for row in below]
    warn_of_timeline(file, first, len(names) - indexed)
    if "id" not in names and "transpose" not in spec:
        warn_if_lying(file, len(below), len(names))
    places = {role: at for at, role in enumerate(names) if role != "skip"}
    return Layout(below[0].line, len(names), places, [""] * len(names) if header else ())


def warn_if_lying(source: Source, rows: int, columns: int) -> None:
    """MATLAB's users often keep an agent in each column."""
    if rows <= 3 < columns:
        read = f"it is read as {rows} agent{'s' * (rows > 1)} with {columns} numbers each"
        source.warn(f"{read}; {TRANSPOSE}, and otherwise `transpose: false`")


def _header(
    file: TextFile, table: Table, rows: Sequence[Row], spec: Mapping[str, Any]
) -> Row | None:
    stated = spec.get("header", file.headed)
    if stated is False:
        return None
    if file.headed:
        return table.head[0]
    first = next((row for row in table.head if _holds_data(row)), None)
    above = [row for row in table.head if first is None or row.line < first.line]
    if named := [row for row in above if roles_for(row.cells)]:
        return named[-1]
    if roles_for(table.caption.cells) and not _holds_data(table.caption):
        return table.caption
    top = rows[0]
    if stated or not any(map(looks_numeric, top.cells)):
        return top
    if top.cells[1:2] == ["0"] and _only_numbers_the_columns(top, False):
        return top
    if top.cells[: top.width] != [str(at) for at in range(top.width)] or len(rows) < 2:
        return None
    the_row = f"line {top.line}, {shown(top.cells[: top.width])}, is taken as"
    if _differ_from_counting(rows[1:]):
        file.warn(
            f"{the_row} a header, as pandas writes it; if it is an agent, add `header: false`"
        )
        return top
    if top.width > 1 and "columns" not in spec:
        file.warn(f"{the_row} an agent; if it is a header, as pandas writes it, add `header: true`")
    return None


def _holds_data(row: Row) -> bool:
    numbers = sum(map(is_number, row.cells))
    return numbers > 0 and 2 * numbers >= row.width and (numbers > 1 or len(row.cells[0]) < 3)


def _differ_from_counting(rows: Sequence[Row]) -> bool:
    """Whether some column has mostly words or decimals, above which a whole number stands out."""
    numbers = [list(map(rough_number, row.cells[: rows[0].width])) for row in rows]
    spelled = all("." in cell or "," in cell for row in rows for cell in row.cells[: row.width])
    return len(rows) > 1 and any(
        spelled or 2 * sum(each is None or not each.is_integer() for each in column) > len(rows)
        for column in zip(*numbers, strict=False)
    )


def _only_numbers_the_columns(header: Row, indexed: bool) -> bool | None:
    """For a header that just counts the columns, whether an index comes first; else None."""
    names = header.cells[: header.width]
    indexed = indexed or is_index(names[0]) or names[0].lower() in ("id", "name", "index", "agent")
    return None if numbering_stem(names[indexed:]) is None else indexed


def _by_columns(
    table: Table, columns: Any, header: Row | None, top: Row, stated: bool | None
) -> Layout:
    geographic = {"lat", "lon"} & {*map(GEOGRAPHIC.role, columns)}
    roles = roles_for(columns) or (GEOGRAPHIC if geographic else CARTESIAN)
    body = top if header is None or header is table.caption else header
    layout = roles.by_columns(columns, table, body)
    if layout.since != body.line or stated is False:
        return layout
    numeric = [body.cells[at : at + 1] for role, at in layout.places.items() if role != "id"]
    if body is header or not any(looks_numeric(cell) for cells in numeric for cell in cells):
        return replace(layout, since=body.line + 1, header=body.cells)
    return layout


def _no_position(header: Row, below: Sequence[Row], shape: StartShape) -> ScenarioError:
    """The advice takes the first column of words as the id, and those of numbers in order."""
    cells = below[0].cells[: below[0].width]
    names = [*header.cells, *[""] * len(cells)]
    ids = [at for at, name in enumerate(names[: len(cells)]) if CARTESIAN.role(name) == "id"]
    ids += [at for at, cell in enumerate(cells) if not is_number(cell) or is_index(names[at])]
    numbers = [at for at in range(len(cells)) if at not in ids]
    start = shape.roles(len(numbers)) or AXES[: shape.dimension or 2]
    roles = dict(zip(numbers, start, strict=False)) | dict.fromkeys(ids[:1], "id")
    advice = as_columns([roles.get(at, "skip") for at in range(len(cells))])
    return fault(
        header.line,
        f"the header {shown(header.cells)} has no column x, nor lat and lon; rename the columns, "
        f"or say in order what they hold{f', as in {advice}' if numbers else ' with `columns`'}",
    )
