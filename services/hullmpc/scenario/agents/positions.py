"""Start positions from a table, an array or a Crazyswarm file."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hullmpc import limits
from hullmpc.arrays import Array
from hullmpc.errors import ScenarioError, shown
from hullmpc.scenario.agents.crazyswarm import is_crazyswarm, read_crazyswarm
from hullmpc.scenario.agents.geographic import in_meters, warn_of_degrees
from hullmpc.scenario.agents.position_layout import find_layout, warn_if_lying
from hullmpc.scenario.agents.roster import Roster, first_repeat, table_roster
from hullmpc.scenario.agents.start_shape import AXES, PARTS, StartShape
from hullmpc.scenario.agents.timelines import time_column, warn_of_timeline
from hullmpc.scenario.agents.unnamed_columns import TRANSPOSE, misfit
from hullmpc.scenario.files.cell_text import as_text, require_cells
from hullmpc.scenario.files.cells import SCIENTIFIC, read_numbers, require_ids, without_decimals
from hullmpc.scenario.files.column_layout import Layout, folded, unit
from hullmpc.scenario.files.source import Numbers, fault
from hullmpc.scenario.files.table import SAMPLE, Table
from hullmpc.scenario.files.text_file import NAME_THE_ENCODING, TextFile
from hullmpc.scenario.origin import Origin

_SUMMARIES = ("total", "totals", "grandtotal", "sum", "mean", "average")


def read_roster(
    source: TextFile | Numbers, spec: Mapping[str, Any], shape: StartShape, origin: Origin | None
) -> Roster:
    """The agents in a file or an object. ``spec`` is the scenario's ``agents`` mapping.

    Latitudes and longitudes become meters from ``origin``, or else from their centroid.
    """
    with source.blamed():
        if isinstance(source, Numbers):
            if source.values.ndim != 2:
                raise ScenarioError(
                    f"the array has the shape {source.values.shape}, as a trajectory may; give "
                    "the start alone, with one row for each agent"
                )
            if not (spec.get("header") or "columns" in spec):
                return _read_array(source, spec, shape)
            source = as_text(source)
        if not is_crazyswarm(source):
            roster = _read_table(source, spec, shape, origin)
        elif keys := sorted(spec.keys() & {"columns", "header"}):
            raise ScenarioError(f"a Crazyswarm file has no columns; remove the key {keys[0]}")
        else:
            roster = read_crazyswarm(source.text)
        source.confirm(roster.ids, NAME_THE_ENCODING)
        return roster


def _read_array(source: Numbers, spec: Mapping[str, Any], shape: StartShape) -> Roster:
    """An array has no ids. Rows that are nothing else for the model are positions."""
    count, width = source.values.shape
    limits.require("the number of agents", count, limits.AGENTS)
    roles = shape.roles(width)
    if not roles and (shape.dimension not in (None, width) or width > limits.DIMENSION):
        raise misfit(shape, [], width, count)
    require_cells(count, width)
    values = source.values.toarray() if hasattr(source.values, "toarray") else source.values
    values = np.array(values, np.float64)
    for row, column in np.argwhere(~(np.abs(values) <= limits.MAGNITUDE))[:1]:
        remedy = f"write a finite number of at most {limits.MAGNITUDE:g}"
        raise fault(row + 1, f"number {column + 1} is {values[row, column]}: {remedy}")
    if "transpose" not in spec:
        warn_if_lying(source, count, width)
    warn_of_timeline(source, values[:SAMPLE, 0].tolist(), width)
    if not roles:
        return table_roster(None, {"position": values})
    return table_roster(None, _start(dict(zip(roles, values.T, strict=True))))


def _read_table(
    file: TextFile, spec: Mapping[str, Any], shape: StartShape, origin: Origin | None
) -> Roster:
    table = Table(file.text, file.delimiter)
    layout = find_layout(file, table, spec, shape)
    layout.tell_omissions(file, table, chosen="columns" in spec)
    _require_whole_vectors(layout, shape.planar)
    _require_fit(layout, shape)
    roles = [role for role in layout.places if role != "id"]
    places = [layout.places[role] for role in (*roles, "id") if role in layout.places]
    lines, cells = table.columns(layout.since, layout.width, places)
    numbers = read_numbers(cells[: len(roles)], roles, lines, table.delimiter)
    values = dict(zip(roles, numbers, strict=True))
    if "heading" in values and unit(layout.name("heading"))[:1] in ("d", "°"):
        values["heading"] = np.radians(values["heading"])
    ids = _ids(cells[-1], lines, layout, "columns" in spec) if "id" in layout.places else None
    if "lat" not in values:
        warn_of_degrees(file, layout)
        return table_roster(ids, _start(values))
    values, origin = in_meters(file, layout, values, lines, origin, shape.planar)
    return replace(table_roster(ids, _start(values)), origin=origin)


def _start(values: Mapping[str, Array]) -> dict[str, Array]:
    """The agent keys that the columns, by role, make up."""
    parts = {key: [values[r] for r in roles if r in values] for key, roles in PARTS.items()}
    return {
        key: columns[0] if key == "heading" else np.array(columns).T
        for key, columns in parts.items()
        if columns
    }


def _ids(column: list[str], lines: Sequence[int], layout: Layout, chosen: bool) -> list[str]:
    require_ids(column, lines)
    ids = without_decimals(column, SCIENTIFIC)
    if len(ids) > 1 and folded(ids[-1]) in _SUMMARIES:
        cause = f"the last row, {shown(ids[-1])}, looks like a summary and not like an agent"
        raise fault(lines[-1], f"{cause}; remove it, or move it up if it is one")
    if repeat := first_repeat(ids):
        remedy = "give each agent its own"
        if time_column(layout.header) is not None:
            remedy = "the table is a log over time, so keep only each agent's row at the start"
        elif not (layout.header or chosen):
            remedy += ", or say what the columns are with `columns`"
        cause = f"the id {shown(ids[repeat[0]])} is also on line {lines[repeat[0]]}"
        raise fault(lines[repeat[1]], f"{cause}; {remedy}")
    return ids


def _dimension(layout: Layout, planar: bool) -> int:
    """The length of a position; 0 for a table of whole states."""
    if "lat" in layout.places:
        return 2 + ("alt" in layout.places and not planar)
    return max((at for at, axis in enumerate(AXES, 1) if axis in layout.places), default=0)


def _require_whole_vectors(layout: Layout, planar: bool) -> None:
    for key, roles in PARTS.items():
        found = [role for role in roles if role in layout.places]
        length = len(found) if key in ("state", "heading") else _dimension(layout, planar)
        if found and found != list(whole := roles[: length or len(found)]):
            cause = f"the {key} has the columns {', '.join(found)}"
            raise fault(layout.since, f"{cause}; give exactly {', '.join(whole)}")
        units = {unit(layout.name(role)) for role in found if key != "state"}
        if len(units - {""}) > 1:
            raise fault(layout.since - 1, f"the {key} mixes the units {sorted(units)}; use one")


def _require_fit(layout: Layout, shape: StartShape) -> None:
    """Refuse columns that the model has no use for, with a way to leave them out."""
    dimension = _dimension(layout, shape.planar)
    spare = {
        "velocity": (() if shape.velocity else PARTS["velocity"], "double_integrator"),
        "heading": (() if shape.heading else ("heading", "course"), "unicycle" * (dimension == 2)),
        "z": (("z", "offset_z") if shape.dimension == 2 else (), ""),
    }
    unused = [role for roles, _ in spare.values() for role in roles if role in layout.places]
    if lacking := [key for key, (roles, _) in spare.items() if set(roles) & set(unused)]:
        model = spare[lacking[0]][1] if len(lacking) == 1 and not shape.dimension else ""
        other = f"write `model: {model}` in defaults, or " if model else ""
        raise fault(
            layout.since,
            f"the model {shape.model} has no {' and no '.join(lacking)}; {other}leave that out "
            f"with {layout.without(*unused)}",
        )
    if shape.dimension and 0 < dimension < shape.dimension:
        found = f"a position has {dimension} coordinate{'s' * (dimension > 1)}"
        turn = f"; {TRANSPOSE}" * (not layout.header)
        raise fault(layout.since, f"{found}, and {shape.choices()}; add the others{turn}")
