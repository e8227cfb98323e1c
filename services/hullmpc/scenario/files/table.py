"""Rows and cells of a text table, whatever separates them. Rows are read as a stream."""

import csv
import re
from array import array
from collections.abc import Iterator, Sequence
from itertools import chain, count, dropwhile, islice
from typing import NamedTuple

import numpy as np

from hullmpc import limits
from hullmpc.arrays import IntArray
from hullmpc.errors import ScenarioError, shown
from hullmpc.scenario.files.source import fault
from hullmpc.scenario.leaf_types import composed

TABLE_LINES = 1_100_000
LINE_LENGTH = 100_000

#: Rows from which the layout is told.
SAMPLE = 100
_CHUNK = 2**20
_BATCH = 2**13
#: A spreadsheet's #N/A or #REF! is a damaged cell, not a comment.
_MARK = r"(?:#(?!N/A|[A-Z/0]+[!?])|//)"
_COMMENT = re.compile(rf'\s*(?:{_MARK}|%|"#[ "])')
_EXCEL_HINT = re.compile(r'"?sep=(.)"?[,;\t]*(?:\n|$)', re.IGNORECASE)
_QUOTED = re.compile(r'"[^"]*"')
_REMARK = re.compile(rf'"[^"]*"|(\s{_MARK}(?:\s|[^\W\d]).*)')
_DECIMAL_COMMA = re.compile(r"[-+−]?[0-9.]+,[0-9]+(?:[eE][-+]?[0-9]+)?")
_DATE_GAP = re.compile(r"(?<=[0-9]{4}[-/.][0-9]{2}[-/.][0-9]{2}) (?=[0-9]{2}:[0-9]{2})")

#: A line's number and its text.
_Line = tuple[int, str]


class Row(NamedTuple):
    """The trimmed cells of a line."""

    line: int
    cells: list[str]

    @property
    def width(self) -> int:
        """The number of cells, without the empty ones at the end."""
        return len(list(dropwhile(lambda cell: not cell, reversed(self.cells))))


class Table:
    """A table separated by commas, semicolons, tabs, bars or spaces (``delimiter`` is None).

    Blank rows and comments are skipped. ``head`` holds the first rows, and ``caption`` the
    comment just above the first, where numpy and others write the header. The separator is told
    from the text unless it is given.
    """

    def __init__(self, text: str, delimiter: str | None = None) -> None:
        limits.require("the number of lines", text.count("\n"), TABLE_LINES)
        hint = _EXCEL_HINT.match(text)
        self._text, self._first = text, 2 if hint else 1
        sample, remark = list[str](), (0, "")
        for number, line in enumerate(self._lines(), self._first):
            if _COMMENT.match(line):
                remark = remark if sample else (number, line.lstrip())
            elif line.strip(',;\t|" '):
                sample.append(_without_remark(line))
                if len(sample) == SAMPLE:
                    break
        hinted = hint[1] if hint and hint[1] in ",;\t|" else None
        self.delimiter = delimiter or hinted or _delimiter(sample)
        self._indent = 0
        self.head = list(islice(self.rows(), SAMPLE))
        if not self.head:
            raise ScenarioError("the file has no rows; write at least one")
        # A table that does not begin in a spreadsheet's first column.
        self._indent = min(next(i for i, cell in enumerate(r.cells) if cell) for r in self.head)
        self.head = list(islice(self.rows(), SAMPLE))
        self.caption = self._caption(*remark)

    def _caption(self, number: int, line: str) -> Row:
        line = line.replace('"', "")
        for words in (line.lstrip("#%/ \t"), line):
            for cells in (words.split(self.delimiter), words.split()):
                row = Row(number, [cell.strip() for cell in cells])
                if row.width == self.head[0].width:
                    return row
        return Row(number, [])

    def _lines(self) -> Iterator[str]:
        return islice(chain.from_iterable(self._chunks()), self._first - 1, None)

    def _chunks(self) -> Iterator[list[str]]:
        text, start = self._text, 0
        while start < len(text):
            stop = text.find("\n", start + _CHUNK)
            stop = len(text) if stop < 0 else stop
            lines = composed(text[start:stop]).split("\n")
            limits.require("the length of a line", max(map(len, lines)), LINE_LENGTH)
            yield lines
            start = stop + 1

    def rows(self, since: int = 0) -> Iterator[Row]:
        """The rows from line ``since`` on."""
        return self._rows(since, enumerate(self._lines(), self._first), iter(()))

    def _rows(self, since: int, lines: Iterator[_Line], later: Iterator[_Line]) -> Iterator[Row]:
        """The rows that begin in ``lines``. A quoted cell may go on into the ``later`` ones."""
        delimiter, indent = self.delimiter, self._indent
        for number, line in lines:
            if "#" in line or "%" in line or "//" in line:
                if _COMMENT.match(line):
                    continue
                line = _without_remark(line)
            if delimiter is None and ":" in line:
                line = _DATE_GAP.sub("T", line)  # a date and its time are one cell
            if '"' in line:
                cells = self._quoted(number, line, chain(lines, later))
            elif delimiter is None:
                cells = line.split()
            else:
                cells = list(map(str.strip, line.split(delimiter)))
            if number >= since and any(cells):
                if indent and any(cells[:indent]):
                    raise fault(number, "this row begins left of the table; remove or align it")
                yield Row(number, cells[indent:] if indent else cells)

    def _quoted(self, number: int, line: str, rest: Iterator[_Line]) -> list[str]:
        """The cells of a row with quotes, which may go on over the next lines."""
        if self.delimiter is None:
            line = line.strip().replace("\t", " ")
        closed = True

        def source() -> Iterator[str]:
            nonlocal closed
            yield line + "\n"
            for _, more in islice(rest, 20):
                yield more + "\n"
            closed = False

        try:
            cells = next(
                csv.reader(source(), delimiter=self.delimiter or " ", skipinitialspace=True)
            )
        except csv.Error:
            closed = False
        if not closed:
            raise fault(number, 'a quote (") is not closed; close or remove it')
        return [cell.strip() for cell in cells]

    def batches(
        self, since: int, width: int, places: Sequence[int]
    ) -> Iterator[tuple[IntArray, list[list[str]]]]:
        """Some thousand rows at a time from line ``since`` on: their lines, and some columns.

        Every row must have ``width`` cells.
        """
        source, first = self._lines(), self._first
        while batch := list(islice(source, _BATCH)):
            numbers = count(first + len(batch))
            if first >= since and (cells := self._plain(batch, width)):
                yield (
                    np.arange(first, first + len(batch)),
                    [cells[place :: width + 1] for place in places],
                )
            else:
                later = ((next(numbers), line) for line in source)
                begun = self._rows(since, enumerate(batch, first), later)
                if rows := [self._fitting(row, width) for row in begun]:
                    lines = np.array([row.line for row in rows], np.int64)
                    yield lines, [[row.cells[place] for row in rows] for place in places]
            first = next(numbers)

    def columns(
        self, since: int, width: int, places: Sequence[int]
    ) -> tuple["array[int]", list[list[str]]]:
        """All of ``batches``, for a table with one agent in each row."""
        if self._text.count("\n") >= limits.AGENTS:  # Counting is quicker than keeping the cells.
            agents = sum(len(rows) for rows, _ in self.batches(since, width, []))
            limits.require("the number of agents", agents, limits.AGENTS)
        lines, columns = list[IntArray](), [list[str]() for _ in places]
        shared = dict[str, str]().setdefault
        for rows, found in self.batches(since, width, places):
            lines.append(rows)
            for column, more in zip(columns, found, strict=True):
                column.extend(map(shared, more, more))
        return line_numbers(lines), columns

    def _plain(self, batch: Sequence[str], width: int) -> list[str] | None:
        """The cells of all these lines in one split, if each is a bare row of ``width`` cells.

        A NUL, which no text file holds, stands between two rows.
        """
        text, delimiter = "\n".join(batch), self.delimiter
        if self._indent or any(mark in text for mark in ("#", "%", "//", '"')):
            return None
        if delimiter is None:
            text = _DATE_GAP.sub("T", text) if ":" in text else text
            cells = text.replace("\n", " \0 ").split()
        else:
            cells = text.replace("\n", f"{delimiter}\0{delimiter}").split(delimiter)
            cells = list(map(str.strip, cells))
        cells.append("\0")
        ends, firsts = cells[width :: width + 1], cells[:: width + 1]
        return cells if ends == ["\0"] * len(batch) and all(firsts) else None

    def _fitting(self, row: Row, width: int) -> Row:
        cells = row.cells
        if len(cells) < width or any(cells[width:]):
            hint = ", and quote or replace decimal commas" if self.delimiter == "," else ""
            raise fault(
                row.line,
                f"the row {shown(cells)} has {row.width} cells where the table has {width}; "
                f"give every row the same columns{hint if len(cells) > width else ''}",
            )
        return row


def line_numbers(batches: Sequence[IntArray]) -> "array[int]":
    """The lines of all batches, of which there must be one."""
    if not batches:
        raise ScenarioError("the file has a header but no rows; write at least one")
    return array("q", np.concatenate(batches).tobytes())


def _without_remark(line: str) -> str:
    """The line without a comment at its end. ``Drone #2`` has none."""
    return _REMARK.sub(lambda found: "" if found[1] else found[0], line)


def _delimiter(sample: Sequence[str]) -> str | None:
    """What most of the lines are separated by. Titles are few, and at the top."""
    lines = [_QUOTED.sub("q", line).strip(" ") for line in sample]
    # A tab beside another separator, or at an end of the line, is only padding.
    unpadded = [re.sub(r"\s*([,;|])\s*", r"\1", line).strip() for line in lines]
    for mark in "\t;|,":
        having = [line for line, bare in zip(lines, unpadded, strict=True) if mark in bare]
        if not having or (2 * len(having) <= len(lines) and having[-2:] != lines[-2:]):
            continue
        if mark == "\t" and _aligned_by_eye(lines[len(lines) // 3 :]):
            return None
        if mark == "," and all(map(_has_decimal_commas, lines[len(lines) // 2 :])):
            return None
        return mark
    return None


def _aligned_by_eye(lines: Sequence[str]) -> bool:
    """Runs of tabs and spaces make even columns where single tabs do not."""
    by_tabs = {line.rstrip().count("\t") for line in lines}
    even = len({len(line.split()) for line in lines}) == 1
    return even and (len(by_tabs) > 1 or all("\t\t" in line.strip() for line in lines))


def _has_decimal_commas(line: str) -> bool:
    words = line.split()
    return len(words) > 1 and all("," not in w or _DECIMAL_COMMA.fullmatch(w) for w in words)
