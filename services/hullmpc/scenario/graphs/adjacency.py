"""A labeled adjacency matrix. An entry other than 0 means that its column hears its row."""

import numpy as np

from hullmpc import limits
from hullmpc.arrays import IntArray
from hullmpc.errors import shown
from hullmpc.scenario.agents.roster import first_repeat
from hullmpc.scenario.files.cells import are_edges, is_number, require_id
from hullmpc.scenario.files.column_layout import below_titles
from hullmpc.scenario.files.table import SAMPLE, Row, Table
from hullmpc.scenario.files.text_file import fault
from hullmpc.scenario.graphs.network import Network
from hullmpc.scenario.graphs.schedules import FEWER_EDGES

#: Rows, and columns.
MATRIX_SIZE = 2_500

_WORDS = {"": "0", "-": "0", "false": "0", "no": "0", "true": "1", "yes": "1", "x": "1"}


def find_labels(table: Table) -> Row | None:
    """The row of column labels, without its corner, if the table is such a matrix.

    It is one when the rows below that row begin with its labels and go on with entries.
    """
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
    return is_number(cell) or cell.lower() in _WORDS


def read_adjacency(table: Table, labels: Row) -> Network:
    """The edges of the matrix below ``labels``. Its rows may come in any order."""
    names = [require_id(label, labels.line) for label in labels.cells]
    limits.require("the size of the matrix", len(names), MATRIX_SIZE, "use an edge list")
    if repeat := first_repeat(names):
        raise fault(labels.line, f"the label {shown(names[repeat[0]])} is repeated; keep one")
    waiting = {name: index for index, name in enumerate(names)}
    known: dict[str, bool] = {}
    hearers: list[IntArray] = [np.zeros(0, np.int64)] * len(names)
    heard = np.zeros(len(names), np.int64)
    for row in table.rows(labels.line + 1):
        name = row.cells[0]
        if name not in names:
            # The header may have another letter case. The rows' spelling is the id.
            alike = [label for label in waiting if label.casefold() == name.casefold()]
            if len(alike) == 1:
                waiting[name] = waiting.pop(alike[0])
                names[waiting[name]] = name
        if name not in waiting:
            cause = "is repeated" if name in names else "has no column"
            raise fault(row.line, f"the row {shown(name)} {cause}; label both sides alike")
        entries = row.cells[1 : len(names) + 1]
        if len(entries) < len(names) or row.width > len(names) + 1:
            cause = f"the row has {len(row.cells) - 1} entries"
            raise fault(row.line, f"{cause}; write one for each of the {len(names)} columns")
        if len(known) > 10_000:
            known.clear()
        if fresh := list(set(entries) - known.keys()):
            weights = [_WORDS.get(entry.lower(), entry) for entry in fresh]
            verdicts = are_edges(weights, "an entry", [row.line] * len(fresh))
            known.update(zip(fresh, verdicts.tolist(), strict=True))
        edges = np.fromiter(map(known.__getitem__, entries), bool, len(entries))
        edges[waiting[name]] = False
        heard += edges
        limits.require("the number of neighbors so far", heard.max(), limits.NEIGHBORS, FEWER_EDGES)
        hearers[waiting.pop(name)] = np.flatnonzero(edges)
    for name in waiting:
        raise fault(labels.line, f"the column {shown(name)} has no row; label both sides alike")
    sources = np.repeat(np.arange(len(names)), list(map(len, hearers)))
    return Network(names, sources, np.concatenate(hearers), lambda _: f"line {labels.line}")
