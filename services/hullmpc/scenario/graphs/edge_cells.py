"""The cells of a table of edges, with each id turned into a number as it is read."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import count
from typing import NamedTuple

import numpy as np

from hullmpc import limits
from hullmpc.arrays import IntArray
from hullmpc.scenario.files.column_layout import Layout
from hullmpc.scenario.files.table import SAMPLE, Table, line_numbers
from hullmpc.scenario.graphs.contacts import require_few_windows, time_first_or_last

ENDS = ("source", "target")


class EdgeCells(NamedTuple):
    """One entry for each row, but for the ``names``, which ``sources`` and ``targets`` index."""

    lines: Sequence[int]
    names: list[str]  #: in the order of the sources, and then of the targets
    sources: IntArray
    targets: IntArray
    others: dict[str, list[str]]  #: the remaining columns, by role


def read_cells(table: Table, layout: Layout, window: float | None) -> EdgeCells:
    """Refuses the table as soon as it names too many agents or spans too many windows.

    A layout without places is a log whose time is first or last, so its second column holds ids.
    """
    places = list(layout.places.values()) or [0, 1, 2]
    ends = [at for at, role in enumerate(layout.places) if role in ENDS] or [1]
    index = defaultdict[str, int](count().__next__)
    shared = dict[str, str]().setdefault  # logs repeat a few values many times

    def numbered(ids: Iterable[str]) -> IntArray:
        return np.fromiter(map(index.__getitem__, ids), np.int64)

    batches, columns = list[IntArray](), [list[str]() for _ in places]
    numbers = {at: list[IntArray]() for at in ends}
    for rows, found in table.batches(layout.since, layout.width, places):
        batches.append(rows)
        for at, more in enumerate(found):
            if at in numbers:
                numbers[at].append(numbered(more))
            if at not in numbers or len(columns[at]) < SAMPLE:  # The top tells the layout.
                columns[at].extend(map(shared, more, more))
        limits.require("the number of agents read so far", len(index), limits.AGENTS)
        if window is not None:
            require_few_windows(table, layout, columns, window)
    lines = line_numbers(batches)
    roles = list(layout.places) or time_first_or_last(
        [columns[0], list(index), columns[2]], lines, table
    )
    source, target = (numbers.get(at) or [numbered(columns[at])] for at in map(roles.index, ENDS))
    both = np.concatenate(source + target)
    limits.require("the number of agents in the graph", len(index), limits.AGENTS)
    first = np.full(len(index), len(both))
    np.minimum.at(first, both, np.arange(len(both)))
    order, names = first.argsort(), list(index)
    sources, targets = order.argsort()[both].reshape(2, -1)
    others = {role: cells for role, cells in zip(roles, columns, strict=True) if role not in ENDS}
    return EdgeCells(lines, [names[at] for at in order.tolist()], sources, targets, others)
