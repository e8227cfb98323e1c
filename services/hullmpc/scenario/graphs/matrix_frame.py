"""Find a matrix in a table: bare, or with labels above its columns, before its rows, or both."""

from collections.abc import Iterator, Mapping, Sequence, Set
from itertools import islice
from statistics import median_high
from typing import Any, NamedTuple

import numpy as np

from hullmpc.arrays import Array
from hullmpc.scenario.files.cells import is_number, rough_number
from hullmpc.scenario.files.column_layout import below_titles
from hullmpc.scenario.files.default_headers import is_index, numbering_stem
from hullmpc.scenario.files.table import SAMPLE, Row, Table
from hullmpc.scenario.files.text_file import TextFile
from hullmpc.scenario.graphs.edge_layout import named_header
from hullmpc.scenario.graphs.matrix_or_edges import (
    is_cut_matrix,
    is_matrix,
    is_typical,
    not_square,
)

#: The entries that are not numbers.
WORDS = {"": "0", "-": "0", "false": "0", "no": "0", "true": "1", "yes": "1", "x": "1"}


class Frame(NamedTuple):
    """The line at which a matrix's rows begin, their number, and the labels around them."""

    since: int
    size: int
    header: Row | None = None  #: without its corner
    labeled_rows: bool = False


def find_matrix(
    file: TextFile, table: Table, spec: Mapping[str, Any], agents: Set[str]
) -> Frame | None:
    """The frame, if the table is a matrix and not a list of edges."""
    stated, told = spec.get("header", file.headed), "rows" in spec
    rows = below_titles(table)
    if stated is not False and (labels := _labels_on_both_sides(table)):
        numeric = labels.line == rows[0].line and all(map(is_number, rows[0].cells[:3]))
        cornered = rows[0].width > len(labels.cells)
        if stated or not (numeric and cornered) or _begins_with_ids(file, labels.cells, agents):
            return Frame(labels.line + 1, len(labels.cells), labels, True)
    if not told and ("window" in spec or (stated is not False and named_header(table, agents))):
        return None
    width = min(median_high(len(row.cells) for row in rows), max(row.width for row in rows))
    count = sum(1 for _ in islice(table.rows(rows[0].line), width + 2))
    for frame in _frames(rows, count, width, stated, agents):
        if told or _holds_matrix([row for row in rows if row.line >= frame.since], frame, agents):
            return frame
    inner = _entries([row.cells[1:width] for row in rows[1:]], width - 1)
    if told or (inner is not None and is_cut_matrix(np.pad(inner, ((0, 0), (1, 0)), "edge"))):
        raise not_square(sum(1 for _ in table.rows(rows[0].line)), width)
    return None


def _frames(
    rows: Sequence[Row], count: int, width: int, stated: bool | None, agents: Set[str]
) -> Iterator[Frame]:
    """The ways in which so many rows and columns can be a square and its labels."""
    top = rows[0]
    above, before = top.cells[:width], [row.cells[0] for row in rows]
    heads = stated is not False and len(above) == width and (stated or _are_labels(above, agents))
    if heads and count == width + 1:
        yield Frame(top.line + 1, width, Row(top.line, above))
    numbered = stated is not False and numbering_stem(above[1:]) is not None
    if count == width and numbered and (is_index(above[0]) or not is_number(above[0])):
        yield Frame(top.line + 1, width - 1, None, True)  # R has V1, V2 above the rows 1, 2.
    if not stated and count == width:
        yield Frame(top.line, width)
    if not stated and count == width - 1 and _are_labels(before, agents):
        yield Frame(top.line, width - 1, None, True)


def _are_labels(cells: Sequence[str], agents: Set[str]) -> bool:
    words = not any(map(is_number, cells))
    numbers = numbering_stem(cells) is not None or len(agents & {*cells}) == len(cells)
    return all(cells) and (words or numbers)


def _holds_matrix(rows: Sequence[Row], frame: Frame, agents: Set[str]) -> bool:
    cells = [row.cells[frame.labeled_rows :][: frame.size] for row in rows]
    if frame.size < 2 or (entries := _entries(cells, frame.size)) is None:
        return False
    if len(entries) < frame.size:  # No list of edges is that wide.
        return True
    bare = is_matrix(entries, {cell for row in cells for cell in row[:2]}, agents)
    if frame.since == rows[0].line and not frame.header and not frame.labeled_rows:
        return bare
    return bare and (frame.size > 4 or is_typical(entries))


def _entries(cells: Sequence[Sequence[str]], width: int) -> Array | None:
    """The cells as numbers, with NaN where one is damaged; None if a column is mostly words."""
    if not cells or not width:
        return None
    distinct = {cell for row in cells for cell in row}
    known = {cell: rough_number(WORDS.get(cell.lower(), cell)) for cell in distinct}
    rows = [[*map(known.get, row), *[None] * (width - len(row))] for row in cells]
    entries = np.array(rows, np.float64)
    return entries if np.isnan(entries).mean(axis=0).max() < 0.5 or _gaps(distinct) else None


def _gaps(cells: Set[str]) -> bool:
    """Whether all that is no number marks a missing link, as in a matrix of distances."""
    return all(_is_entry(cell) or cell.lower() in ("nan", "inf", "-inf", "na") for cell in cells)


def _begins_with_ids(file: TextFile, labels: Sequence[str], agents: Set[str]) -> bool:
    """Whether a first row of numbers that equals the first column holds ids, and not weights."""
    if not (set(labels) <= agents if agents else all(map(str.isdigit, labels))):
        return len(agents) == len(labels)
    if len(agents) == len(labels):
        return True
    labeled = len(agents) != len(labels) + 1
    read, other = ("ids", "false") if labeled else ("entries", "true")
    file.warn(f"the first row and column are read as {read}; if wrong, add `header: {other}`")
    return labeled


def _labels_on_both_sides(table: Table) -> Row | None:
    """The row of column labels, without its corner, if the rows below begin with those labels."""
    body = below_titles(table)[0].line
    for at, row in enumerate(table.head[:-2][:20]):
        below, cells = table.head[at + 1 :], [cell.casefold() for cell in row.cells[: row.width]]
        # With spaces, and from R, there is no corner cell.
        cornered = not cells[0] or len(below[0].cells) <= len(row.cells)
        labels, entries = cells[cornered:], below[0].cells[1:]
        starts = [each.cells[0].casefold() for each in below]
        shared = len(set(starts) & set(labels))
        if len(labels) < 2 or not any(map(_is_entry, entries)):
            matched = False
        elif all(map(_is_entry, labels)) and len({*labels} - {""}) < len(labels):
            matched = False  # a row of entries
        elif labels in (["0", "1"], ["0", "1", "2"]) and len(below) > len(labels):
            matched = False  # pandas' header and index around a list of edges
        elif not cells[0]:
            matched = 2 * shared >= len(starts)
        elif row.line > body or not all(map(_is_entry, entries)):
            matched = False
        elif not cornered:
            matched = 2 * shared >= len(starts)
        elif is_number(cells[0]):
            # All numbers: only a perfect match tells a matrix from a list of edges.
            matched = len(labels) > 2 and starts == labels[: len(starts)] and shared == len(starts)
            matched = matched and len(starts) >= min(len(labels), SAMPLE // 2)
        else:
            matched = shared >= max(2, len(starts) - 1)
        if matched:
            return Row(row.line, row.cells[cornered : row.width])
    return None


def _is_entry(cell: str) -> bool:
    return is_number(cell) or cell.lower() in WORDS
