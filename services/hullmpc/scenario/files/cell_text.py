"""Typed cells as the text of a table, so that sheets and DataFrames share the readers of CSV."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import date, time
from itertools import islice, zip_longest
from typing import Any

import numpy as np

from hullmpc import limits
from hullmpc.errors import ScenarioError
from hullmpc.scenario.files.source import Numbers, Source, fault
from hullmpc.scenario.files.table import TABLE_LINES, Table
from hullmpc.scenario.files.text_file import TextFile

#: Cells in a sheet, a DataFrame, or an array that is read as a table.
CELLS = 10_000_000

_NEEDS_QUOTES = re.compile(r'["#%]|//|^sep=')
_BREAKS = re.compile(r"[\0\t\r\n]+")


def cell_text(value: object) -> str:
    """A cell as text that reads back as the same value. A missing one is empty."""
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    if isinstance(value, str):
        text = _BREAKS.sub(" ", value)
        return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
    if isinstance(value, bool | np.bool_):
        return str(int(value))
    if value is None or str(value) in ("nan", "NaT", "<NA>"):
        return ""
    if isinstance(value, date | time):
        return value.isoformat()
    return str(value).removesuffix(".0") if isinstance(value, float) else cell_text(str(value))


def column_text(values: Any) -> list[str]:
    """``cell_text`` of each value of a one-dimensional array."""
    kind = values.dtype.kind
    if kind == "m":
        values, kind = values / np.timedelta64(1, "s"), "f"
    if kind in "iub":
        return list(map(str, values.astype(np.uint8).tolist() if kind == "b" else values.tolist()))
    if kind not in "fM":
        return list(map(cell_text, values.tolist()))
    # NumPy spells a 32-bit number with the digits that it was written with.
    words = map(repr, values.tolist()) if values.dtype == np.float64 else values.astype(str)
    return ["" if word in ("nan", "NaT") else word.removesuffix(".0") for word in words]


def require_cells(rows: int, columns: int) -> None:
    """Raise ``LimitError`` for a table that is too large to be read."""
    limits.require("the number of rows", rows, TABLE_LINES)
    limits.require("the number of cells", rows * columns, CELLS)


def table_text(rows: Iterable[Sequence[str]], like: Source, **known: Any) -> TextFile:
    """Rows of ``cell_text`` as a file with one line for each."""
    text = "\n".join(map("\t".join, rows))
    keys: dict[str, Any] = {"unit": "row", "bare": like.bare, "said": like.said, **known}
    return TextFile(place=like.place, text=text, delimiter="\t", **keys)


def columns_text(
    columns: Sequence[Any], header: Sequence[object] | None, like: Source, indexed: bool = False
) -> TextFile:
    """One-dimensional arrays as the columns of a table, with a header or known to have none."""
    require_cells(len(columns[0]), len(columns))
    rows = list(zip(*map(column_text, columns), strict=True))
    for number, row in enumerate(rows, 1):
        if not any(row):  # In a file it would be a blank line, and be skipped.
            raise ScenarioError(f"row {number}: every value is missing; remove the row")
    top = [] if header is None else [list(map(cell_text, header))]
    return table_text([*top, *rows], like, headed=bool(top), above=len(top), indexed=indexed)


def as_text(numbers: Numbers) -> TextFile:
    """An array as a table without a header."""
    values = numbers.values
    require_cells(*values.shape)
    values = values.toarray() if hasattr(values, "toarray") else values
    return replace(columns_text(list(values.T), None, numbers), unit=numbers.unit)


def transposed(source: TextFile | Numbers) -> TextFile | Numbers:
    """The table or the array with its columns as rows."""
    if isinstance(source, Numbers):
        values = source.values
        values = values.swapaxes(1, 2) if values.ndim == 3 else values.T
        return replace(source, values=values, unit="column")
    table = Table(source.text, source.delimiter)
    most = CELLS // max(len(row.cells) for row in table.head)
    rows = list(islice(table.rows(), most + 1))
    require_cells(max(len(row.cells) for row in rows), len(rows))
    for row in rows:
        if row.width > len(rows[0].cells) or len(row.cells) < rows[0].width:
            cause = f"the row has {row.width} cells where the first has {rows[0].width}"
            raise fault(row.line, f"{cause}; give every row the same columns")
    columns = zip_longest(*(map(cell_text, row.cells) for row in rows), fillvalue="")
    return table_text(columns, source, unit="column", guessed=source.guessed)
