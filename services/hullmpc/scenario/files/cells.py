"""What a cell holds: an id, a number as some locale writes it, or a time."""

import re
from collections.abc import Sequence
from datetime import datetime

import numpy as np

from hullmpc import limits
from hullmpc.arrays import Array
from hullmpc.errors import ScenarioError, shown
from hullmpc.scenario import leaf_types
from hullmpc.scenario.files.source import fault

_PLAIN = re.compile(r"[-+0-9.eE\n]*")
_SIGNS = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "’": "'"})
#: Digits in groups of three: the separator, then perhaps a decimal mark of another kind.
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}([ '.,])[0-9]{3}(?:\1[0-9]{3})*(?:(?!\1)([.,])[0-9]+)?")
#: 1,234 or 1.234: a thousand and more, or one and a bit.
_EITHER = re.compile(r"[-+]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
_MISSING = frozenset(("", "-", "nan", "na", "n/a", "#n/a", "null", "none", "inf", "-inf"))
#: Whole numbers as ``numpy.savetxt`` and MATLAB's ``save -ascii`` spell them, and as any float.
SCIENTIFIC = re.compile(r"[0-9]\.[0-9]{6,}e\+0[0-9]")
FLOATING = re.compile(rf"{SCIENTIFIC.pattern}|[0-9]{{1,15}}\.0+")
_YEAR_FIRST = re.compile(r"^([0-9]{4})[/.]([0-9]{2})[/.]([0-9]{2})")


def _spelled(cell: str) -> tuple[float, str] | None:
    """A cell's number and its decimal mark, which is empty when it shows none."""
    cell = cell.translate(_SIGNS)
    if leaf_types.DECIMAL.fullmatch(plain := cell.replace(",", ".")):
        return float(plain), "," if "," in cell else "." if "." in cell else ""
    if grouped := _GROUPED.fullmatch(cell):
        mark = grouped[2] or {",": ".", ".": ","}.get(grouped[1], "")
        return float(cell.replace(grouped[1], "").replace(",", ".")), mark
    return None


def _number(cell: str, line: int, name: str) -> tuple[float, str]:
    if (spelled := _spelled(cell)) is None:
        raise fault(line, f"{name} is {shown(cell) if cell else 'empty'}: write a finite number")
    return spelled


def is_number(cell: str) -> bool:
    """Whether the cell is a number in any of the spellings."""
    return _spelled(cell) is not None


def looks_numeric(cell: str) -> bool:
    """Whether the cell is meant as a number or a time, even if it is not a valid one."""
    return bool(re.match(r"(?i)[-+−–]?(?:[.,]?[0-9]|(?:nan|inf|n/?a)$)", cell))


def read_numbers(
    columns: Sequence[Sequence[str]],
    names: Sequence[str],
    lines: Sequence[int],
    delimiter: str | None,
) -> Array:
    """Columns of numbers as (columns, rows). The file's other cells settle what 1,234 means."""
    result = _plain_numbers(columns)
    if result is None:
        result = _local_numbers(columns, names, lines, delimiter)
    for column, row in np.argwhere(np.abs(result) > limits.MAGNITUDE)[:1]:
        cause = f"{names[column]} is {shown(columns[column][row])}"
        raise fault(lines[row], f"{cause}: the limit on any number is {limits.MAGNITUDE:g}")
    return result


def _plain_numbers(columns: Sequence[Sequence[str]]) -> Array | None:
    if not all(_PLAIN.fullmatch("\n".join(column)) for column in columns):
        return None
    try:
        return np.array([np.fromiter(map(float, column), float) for column in columns])
    except ValueError:
        return None


def _local_numbers(
    columns: Sequence[Sequence[str]],
    names: Sequence[str],
    lines: Sequence[int],
    delimiter: str | None,
) -> Array:
    result = np.empty((len(columns), len(lines)))
    marks, doubtful = set[str](), dict[str, tuple[int, str]]()
    for row, cells in enumerate(zip(*columns, strict=True)):
        for column, cell in enumerate(cells):
            spelled = _number(cell, lines[row], names[column])
            result[column, row] = spelled[0]
            if _EITHER.fullmatch(cell.replace("−", "-")):
                doubtful.setdefault(spelled[1], (lines[row], f"{names[column]} is {shown(cell)}"))
            elif spelled[1]:
                marks.add(spelled[1])
    # Without evidence a point is decimal, and so is a comma between semicolons.
    marks = marks or {"," if delimiter == ";" and "," in doubtful else "."}
    for mark, (line, found) in doubtful.items():
        if marks != {mark}:
            raise fault(
                line,
                f"{found}, where {shown(mark)} may mark decimals or thousands; "
                "write decimals with a point and no thousands separators",
            )
    return result


def read_weights(
    cells: Sequence[str], name: str, lines: Sequence[int], delimiter: str | None, measured: bool
) -> Array:
    """A column of weights. Where only their signs count, it is no matter what a comma marks.

    ``measured`` weights are compared with a threshold, and those that are missing become NaN.
    """
    if (numbers := _plain_numbers([cells])) is not None:
        return np.asarray(numbers[0])
    if not measured:
        return np.array([_number(*each, name)[0] for each in zip(cells, lines, strict=True)])
    rows = [row for row, cell in enumerate(cells) if cell.lower() not in _MISSING]
    result = np.full(len(cells), np.nan)
    present = [cells[row] for row in rows]
    result[rows] = read_numbers([present], [name], [lines[row] for row in rows], delimiter)[0]
    return result


def rough_number(cell: str) -> float | None:
    """The number in a cell, for telling a layout, with no check of what a comma marks."""
    return spelled[0] if (spelled := _spelled(cell)) else None


def without_decimals(ids: list[str], spelling: re.Pattern[str]) -> list[str]:
    """Ids that are all whole numbers in such a spelling as ``3.0``, written as ``3``."""
    if not all(map(spelling.fullmatch, ids)) or not all(float(name).is_integer() for name in ids):
        return ids
    plain = [str(int(float(name))) for name in ids]
    return plain if len(set(plain)) == len(set(ids)) else ids


def is_date(cell: str) -> bool:
    """Whether the cell is a date or a time of day."""
    return bool(re.search(r"[0-9]{2}([-/.])[0-9]{2}\1[0-9]{2}|[0-9]:[0-9]{2}:[0-9]{2}(?!:)", cell))


def _date(cell: str) -> datetime | None:
    if cell[4:5] != "-":
        cell = _YEAR_FIRST.sub(r"\1-\2-\3", cell)
    try:
        return datetime.fromisoformat(cell.upper().replace(" UTC", "Z"))
    except ValueError:
        return None


def read_times(column: Sequence[str], lines: Sequence[int], delimiter: str | None) -> Array:
    """Numbers as they are, or ISO dates as seconds since the first. Without a zone, one clock."""
    if is_number(column[0]):
        seconds: Array = read_numbers([column], ["the time"], lines, delimiter)[0]
        return seconds
    first = _date(column[0])
    result = np.empty(len(column))
    for row, cell in enumerate(column):
        if first is None or (date := _date(cell)) is None or cell.isdigit():
            remedy = "write all times as seconds, or all as ISO dates like 2024-03-01T08:30:00"
            raise fault(lines[row], f"the time is {shown(cell)}: {remedy}")
        if (date.tzinfo is None) != (first.tzinfo is None):
            remedy = "give a time zone in every row or in none"
            raise fault(lines[row], f"the time is {shown(cell)}: {remedy}")
        result[row] = (date - first).total_seconds()
    return result


def require_ids(column: Sequence[str], lines: Sequence[int]) -> None:
    """Make sure that each of a table's trimmed cells can be an id."""
    usual = all(column) and max(map(len, column)) <= leaf_types.TEXT_LENGTH
    if not (usual and "".join(column).isprintable()):
        for cell, line in zip(column, lines, strict=True):
            require_id(cell, line)


def require_id(cell: object, line: int) -> str:
    """The cell as an id."""
    try:
        return leaf_types.text(cell)
    except ValueError as error:
        found = "empty" if cell == "" else shown(cell)
        kind = type(error) if isinstance(error, ScenarioError) else ScenarioError
        raise kind(f"line {line}: the id is {found}: {error}") from None
