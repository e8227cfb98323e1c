"""The entries and the labels of a matrix in a table."""

from collections.abc import Mapping, Sequence, Set
from typing import Any

import numpy as np

from hullmpc import limits
from hullmpc.errors import shown
from hullmpc.scenario.agents.roster import first_repeat
from hullmpc.scenario.files.cells import read_weights, require_id
from hullmpc.scenario.files.column_layout import Layout
from hullmpc.scenario.files.default_headers import numbering_stem
from hullmpc.scenario.files.source import fault
from hullmpc.scenario.files.table import Row, Table
from hullmpc.scenario.files.text_file import TextFile
from hullmpc.scenario.graphs.matrix import matrix_network
from hullmpc.scenario.graphs.matrix_frame import WORDS, Frame
from hullmpc.scenario.graphs.network import Network
from hullmpc.scenario.graphs.weights import is_measured

#: Rows, and columns.
MATRIX_SIZE = 2_500


def read_adjacency(
    file: TextFile, table: Table, frame: Frame, spec: Mapping[str, Any], agents: Set[str]
) -> Network:
    """The edges of the matrix in the frame. With labels on both sides, rows may be in any order."""
    size, header = frame.size, frame.header
    limits.require("the size of the matrix", size, MATRIX_SIZE, "use an edge list")
    if not header and not frame.labeled_rows:
        Layout(frame.since, size, {}).tell_omissions(file, table, chosen=True)
    above = _labels(header.cells, [header.line] * size) if header else []
    waiting = {name: place for place, name in enumerate(above)}
    matrix, known = np.zeros((size, size)), dict[str, float]()
    lines, before, columns = list[int](), list[str](), list[int]()
    for row in table.rows(frame.since):
        if header and frame.labeled_rows:
            columns.append(_column_of(row, above, waiting))
        entries = row.cells[frame.labeled_rows :]
        if len(entries) < size or any(entries[size:]):
            cause = f"the row has {len(entries)} entries"
            raise fault(row.line, f"{cause}; write one for each of the {size} columns")
        if len(known) > 10_000:
            known.clear()
        if fresh := list(dict.fromkeys(entries[:size]).keys() - known.keys()):
            words, at = (
                [WORDS.get(entry.lower(), entry) for entry in fresh],
                [row.line] * len(fresh),
            )
            weights = read_weights(words, "an entry", at, table.delimiter, is_measured(spec))
            known.update(zip(fresh, weights.tolist(), strict=True))
        matrix[len(lines)] = np.fromiter(map(known.__getitem__, entries), float, size)
        lines.append(row.line)
        before.append(row.cells[0])
    if header and frame.labeled_rows:
        for name in waiting:
            raise fault(header.line, f"the column {shown(name)} has no row; label both sides alike")
        matrix = matrix if columns == list(range(size)) else matrix[:, columns]
    names = _labels(before, lines) if frame.labeled_rows else above

    def spelled(row: int, column: int) -> str:
        place = columns[column] if columns else column
        return next(table.rows(lines[row])).cells[frame.labeled_rows + place]

    one_side = not (header and frame.labeled_rows)
    unnamed = not names or (one_side and _only_count(names, agents))
    return matrix_network(matrix, spec, file, None if unnamed else names, lines, spelled)


def _labels(cells: Sequence[str], lines: Sequence[int]) -> list[str]:
    names = [require_id(cell, line) for cell, line in zip(cells, lines, strict=True)]
    if repeat := first_repeat(names):
        raise fault(lines[repeat[1]], f"the label {shown(names[repeat[0]])} is repeated; keep one")
    return names


def _column_of(row: Row, above: Sequence[str], waiting: dict[str, int]) -> int:
    """The place of the column with the row's label, which may have another letter case there."""
    name = row.cells[0]
    if name not in waiting and name not in above:
        alike = [label for label in waiting if label.casefold() == name.casefold()]
        name = alike[0] if len(alike) == 1 else name
    if name not in waiting:
        cause = "is repeated" if name in above else "has no column"
        raise fault(row.line, f"the row {shown(name)} {cause}; label both sides alike")
    return waiting.pop(name)


def _only_count(names: Sequence[str], agents: Set[str]) -> bool:
    """Whether the labels are a tool's, such as ``Var1`` and ``Var2``, and not the agents' ids."""
    ids = {agent.casefold() for agent in agents}
    counting = numbering_stem(names) is not None
    return counting and bool(agents) and ids.isdisjoint(map(str.casefold, names))
