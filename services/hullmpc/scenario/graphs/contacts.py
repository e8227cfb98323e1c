"""The times of a contact log: which column holds them, and the outer step of each row."""

import re
from collections.abc import Sequence

import numpy as np

from hullmpc import limits
from hullmpc.arrays import Array, IntArray
from hullmpc.errors import LimitError, ScenarioError, shown
from hullmpc.scenario.files import cells
from hullmpc.scenario.files.column_layout import Layout, unit
from hullmpc.scenario.files.source import fault
from hullmpc.scenario.files.table import SAMPLE, Table
from hullmpc.scenario.files.text_file import TextFile
from hullmpc.scenario.graphs.schedules import PERIOD

_SECONDS = {"": 1, "s": 1, "sec": 1, "seconds": 1, "ms": 1e-3, "min": 60, "h": 3600}


def timed_steps(
    file: TextFile,
    table: Table,
    layout: Layout,
    column: Sequence[str],
    lines: Sequence[int],
    window: float,
) -> IntArray:
    """Each row's outer step, with a warning where the times do not look like seconds."""
    times = _seconds(table, layout, column, lines)
    steps = _steps(times, window)
    # Spreadsheets count days: these are their numbers for the years 2000 to 2100.
    suspect = 36_526 <= times.min() <= times.max() <= 73_051 and (times % 1).any()
    # No clock counts this many seconds: they are milliseconds, or the digits of a date.
    suspect = suspect or times.min() >= 1e11
    if (span := np.ptp(times)) and (suspect or not steps.any()):
        file.warn(
            f"read as seconds, the log spans {span:g} and makes {steps.max() + 1} step(s); "
            "if that is wrong, write the times as seconds or ISO dates, or change window"
        )
    return steps


def require_few_windows(
    table: Table, layout: Layout, columns: Sequence[Sequence[str]], window: float
) -> None:
    """Refuse a log whose first and latest rows so far are already too many windows apart."""
    tops = [column[:SAMPLE] for column in columns]
    try:
        roles = list(layout.places) or time_first_or_last(tops, range(SAMPLE), table)
        column = columns[roles.index("time")]
        _steps(_seconds(table, layout, [column[0], column[-1]], [0, 0]), window)
    except LimitError:
        raise
    except ScenarioError:
        return  # The whole column will settle this, or report it with its line.


def _seconds(table: Table, layout: Layout, column: Sequence[str], lines: Sequence[int]) -> Array:
    times = cells.read_times(column, lines, table.delimiter)
    if not layout.header or not cells.is_number(column[0]):
        return times
    name = unit(layout.header[layout.places["time"]])
    if name not in _SECONDS:
        raise fault(layout.since - 1, f"the time is in {shown(name)}; use s, ms, min or h")
    return times * _SECONDS[name]


def _steps(times: Array, window: float) -> IntArray:
    """Each contact's outer step, counted from the earliest contact."""
    # A time on a window's edge opens the next step, however it was rounded.
    slack = min(4 * np.spacing(np.abs(times).max()), window / 1000)
    with np.errstate(over="ignore"):
        steps = np.floor((times - times.min() + slack) / window)
    what = "the number of windows in the log so far"
    limits.require(what, steps.max() + 1, PERIOD, "use a longer window")
    result: IntArray = steps.astype(np.int64)
    return result


def time_first_or_last(
    found: Sequence[Sequence[str]], lines: Sequence[int], table: Table
) -> list[str]:
    """The roles of a log's first three columns, when their values allow only one reading.

    Where both ends could be times, the times are those that are in order and share no value with
    the other two columns, while those two, being ids, do share values.
    """
    orders = {0: ["time", "source", "target"], 2: ["source", "target", "time"]}
    # By majority, so that a damaged time is reported and does not turn the log around.
    tops = {at: found[at][:SAMPLE] for at in orders}
    choices = [at for at in orders if 2 * sum(map(cells.looks_numeric, tops[at])) >= len(tops[at])]
    dated = [at for at in choices if any(re.search(r"\d[-/:]\d", cell) for cell in tops[at])]
    choices = dated or choices
    if len(choices) == 2:
        seen = [set(column) for column in found]
        choices = [
            at
            for at in choices
            if seen[at].isdisjoint(seen[1] | seen[2 - at])
            and not seen[1].isdisjoint(seen[2 - at])
            and (np.diff(cells.read_times(found[at], lines, table.delimiter)) >= 0).all()
        ]
    if len(choices) == 1:
        return orders[choices[0]]
    raise fault(
        lines[0],
        "without a header, it is not clear which column is the time; write "
        "columns: [time, source, target] or columns: [source, target, time]",
    )
