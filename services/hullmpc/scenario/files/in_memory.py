"""Arrays, sparse matrices, nested lists and DataFrames as the sources that the readers take."""

from typing import Any

import numpy as np

from hullmpc import limits
from hullmpc.errors import ScenarioError, shown
from hullmpc.scenario.files.cell_text import columns_text, require_cells
from hullmpc.scenario.files.source import Numbers, Source
from hullmpc.scenario.files.text_file import TextFile
from hullmpc.scenario.leaf_types import Written, is_frame, is_sparse


def data_source(value: Any, like: Source) -> TextFile | Numbers:
    """Plain numbers stay an array. Whatever has names or words in it becomes a table."""
    if hasattr(value, "to_frame"):  # A Series has an index as well.
        value = value.to_frame()
    if is_frame(value):
        return _from_frame(value, like)
    if isinstance(value, list | tuple):
        value = _from_lists(value)
    elif np.ma.is_masked(value):
        value = np.ma.filled(value.astype(float), np.nan)
    elif not is_sparse(value):
        value = np.asarray(value)
    if 0 in value.shape or not value.shape:
        found = f"has the shape {value.shape}" if value.shape else "is a single value"
        raise ScenarioError(f"the array {found}; give it at least one row and one column")
    kind = value.dtype.kind
    if kind == "c":
        raise ScenarioError("the numbers are complex; give real ones, with a column for each axis")
    if kind in "biuf":
        value = value.reshape(-1, 1) if value.ndim == 1 else value
        return Numbers(place=like.place, bare=like.bare, said=like.said, values=value)
    if (names := value.dtype.names) and value.size == len(value):
        return _from_records(value.ravel(), names, like)
    if value.ndim > 2 or kind == "V":
        raise ScenarioError(f"the array of shape {value.shape} holds no numbers and is no table")
    require_cells(len(value), value.size // len(value))
    return columns_text(list(value.reshape(len(value), -1).T), None, like)


def _from_lists(rows: Any) -> Any:
    limits.require("the number of rows", len(rows), limits.EDGES)
    rows = [row.tolist() if hasattr(row, "tolist") else row for row in rows]
    widths = [len(row) if isinstance(row, list | tuple) else None for row in rows]
    for number, width in enumerate(widths):
        if width != widths[0]:
            cause = f"{shown(rows[number])} is not like the first row, {shown(rows[0])}"
            raise ScenarioError(f"row {number + 1}: {cause}; give every row the same length")
    try:
        values = np.array(rows)
    except ValueError:
        raise ScenarioError("the lists differ in length; give every row the same") from None
    if values.dtype.kind in "biufc" or values.ndim != 2:
        return values
    # Among words, a number may be an id, and 007 is not 7.
    spelled = [[repr(cell) if isinstance(cell, Written) else cell for cell in row] for row in rows]
    return np.array(spelled, object)


def _from_records(records: Any, names: tuple[str, ...], like: Source) -> TextFile:
    for name in names:
        if records[name].ndim > 1:
            raise ScenarioError(f"the field {shown(name)} holds lists; give each axis a field")
    return columns_text([records[name] for name in names], names, like)


def _from_frame(frame: Any, like: Source) -> TextFile | Numbers:
    """A DataFrame of pandas or polars. An index that only counts the rows says nothing."""
    names, (rows, width) = list(frame.columns), frame.shape
    if not rows * width:
        raise ScenarioError("the DataFrame is empty; give it at least one row and one column")
    index = getattr(frame, "index", None)
    counting = index is None or (
        index.names == [None] and index.dtype.kind in "iu" and (index == np.arange(rows)).all()
    )
    if counting and names == list(range(width)):
        return data_source(frame.to_numpy(), like)
    require_cells(rows, width)
    columns = [
        np.asarray(frame[name] if index is None else frame.iloc[:, at])
        for at, name in enumerate(names)
    ]
    if counting:
        return columns_text(columns, names, like)
    assert index is not None
    levels = [np.asarray(index.get_level_values(at)) for at in range(index.nlevels)]
    return columns_text([*levels, *columns], [*index.names, *names], like, len(levels) == 1)
