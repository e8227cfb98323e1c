"""Tell one vehicle's timeline, whose rows are instants, from a fleet, whose rows are agents."""

import re
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

from hullmpc.errors import shown
from hullmpc.scenario.agents.position_roles import CARTESIAN, roles_for
from hullmpc.scenario.files.cells import is_date, is_number, rough_number
from hullmpc.scenario.files.column_layout import as_columns, folded
from hullmpc.scenario.files.default_headers import is_index
from hullmpc.scenario.files.source import Source, fault
from hullmpc.scenario.files.table import Row

_TIME = re.compile(
    r"(?:t|tout|ts|utc|secs?|seconds|date|(?:date|gps|utc|unix|sim|ros|elapsed)?time|\w*stamp"
    r"|elapsed|timeboot)(?:s|secs?|seconds|ms|us|usec|ns|utc)?"
)
#: Fewer rows rise too often by chance or by design.
_LONG = 50
_ONE_A_ROW = "give each agent one row, with its start"


def time_column(names: Sequence[str]) -> int | None:
    """The place of the first header that means a time."""
    return next((at for at, name in enumerate(names) if _TIME.fullmatch(folded(name))), None)


def refuse_timeline(header: Row, rows: Sequence[Row], columns: Any, indexed: bool) -> None:
    """Raise ``ScenarioError`` if a time runs down the first ``rows`` and nothing names agents."""
    listed = columns is not None and not isinstance(columns, Mapping)
    names: Sequence[str] = columns if listed else header.cells
    values = list(zip(*(row.cells for row in rows), strict=False))[: len(names)]
    clock = time_column(names[: len(values)])
    labeled = bool(values) and not listed and (indexed or is_index(names[0]))
    if clock is None and labeled and all(is_date(c) or "." in c for c in values[0][1:2]):
        clock = 0
    if clock is None or not _runs(values[clock]):
        return
    if any(CARTESIAN.role(name) == "id" for name in (names if columns is None else columns)):
        return
    if any(at != clock and _could_be_names(column) for at, column in enumerate(values)):
        return
    which = f"the column {shown(names[clock])}" if names[clock] else "the first column"
    remedy = _ONE_A_ROW
    if (roles := roles_for(names)) and not listed:
        kept = [roles.role(name) or "skip" for name in names]
        remedy += f"; if the rows are different agents, write {as_columns(kept)}"
    raise fault(
        rows[0].line,
        f"this is the timeline of one vehicle and not a fleet, as {which} holds times and no "
        f"column holds ids; {remedy}",
    )


def warn_of_timeline(source: Source, first: Sequence[float], width: int) -> None:
    """Without names, a ``first`` column that always rises may be a clock, or agents sorted by x."""
    if width < 3 or len(first) < _LONG or first[-1] - first[0] == len(first) - 1:
        return
    if all(earlier < later for earlier, later in pairwise(first)):
        source.warn(
            "the first column rises from row to row, as a time would, but each row is read as an "
            f"agent; if this is the timeline of one vehicle, {_ONE_A_ROW}"
        )


def _runs(column: Sequence[str]) -> bool:
    """Whether these are several times, in order."""
    if all(map(is_date, column)):
        return len(set(column)) > 1
    times = [time for time in map(rough_number, column) if time is not None]
    return len(set(times)) > 1 and sorted(times) in (times, times[::-1])


def _could_be_names(column: Sequence[str]) -> bool:
    words = not any(is_number(cell) or is_date(cell) or not cell for cell in column)
    return words and len(set(column)) == len(column)
