"""The edges of an adjacency matrix or a Laplacian, wherever it came from."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from hullmpc import limits
from hullmpc.arrays import IntArray
from hullmpc.errors import ScenarioError, shown
from hullmpc.scenario.agents.roster import numbers
from hullmpc.scenario.files.source import Source
from hullmpc.scenario.graphs.network import Network
from hullmpc.scenario.graphs.schedules import FEWER_EDGES
from hullmpc.scenario.graphs.weights import are_edges, is_measured

#: A Laplacian's sums may miss 0 by this share of the diagonal, if it was written with few digits.
_ROUNDING = 0.02


class Entries(NamedTuple):
    """A square matrix as its diagonal and its other entries that are not 0."""

    rows: IntArray
    columns: IntArray
    values: Any
    diagonal: Any

    @classmethod
    def of(cls, matrix: Any) -> Self:
        """The entries of a dense or a sparse matrix."""
        size = matrix.shape[0]
        limits.require("the size of the matrix", size, limits.AGENTS)
        if dense := isinstance(matrix, np.ndarray):
            count = int(np.count_nonzero(matrix) - np.count_nonzero(matrix.diagonal()))
        else:
            count = matrix.nnz - size
        limits.require("the number of entries that are not 0", count, limits.EDGES, FEWER_EDGES)
        if dense:
            rows, columns = np.nonzero(matrix)
            values = matrix[rows, columns]
        else:
            listed = matrix.tocsr().tocoo()  # This adds up repeated entries.
            rows, columns, values = listed.row, listed.col, listed.data
        values = values if values.dtype.kind == "f" else values.astype(np.float64)
        diagonal = np.zeros(size, values.dtype)
        diagonal[rows[rows == columns]] = values[rows == columns]
        off = (rows != columns) & (values != 0)
        return cls(rows[off].astype(np.int64), columns[off].astype(np.int64), values[off], diagonal)

    def laplacian(self) -> str | None:
        """For a Laplacian L or −L, whether its rows ``hear`` or ``tell``; None for any other.

        In dx/dt = −Lx each row hears its columns, and sums to 0. Where only the columns sum to 0,
        it is the transpose of that. One that is normalized or pinned has neither sum.
        """
        if not len(self.values) or not np.isfinite(self.values).all():
            return None
        sign = -np.sign(self.values[0])
        if (sign * self.values > 0).any() or not (sign * self.diagonal >= 0).all():
            return None
        ways = {"hear": self.rows, "tell": self.columns}
        possible = [way for way, own in ways.items() if (sign * self.diagonal[own] > 0).all()]
        for way in possible:
            sums = np.bincount(ways[way], self.values, len(self.diagonal)) + self.diagonal
            if (np.abs(sums) <= _ROUNDING * np.abs(self.diagonal)).all():
                return way
        return next(iter(possible), None)


def matrix_network(
    matrix: Any,
    spec: Mapping[str, Any],
    source: Source,
    names: Sequence[str] | None = None,
    lines: Sequence[int] | None = None,
    spelled: Callable[[int, int], str] | None = None,
) -> Network:
    """The edges of a square matrix, whose rows are the agents in order unless they have ``names``.

    ``lines`` and ``spelled`` give a row's line and an entry's text, for messages.
    """
    for key in sorted(spec.keys() & {"window", "weight", "ids"}):
        raise ScenarioError(f"a matrix has only its entries; remove the key {key}")
    entries = Entries.of(matrix)
    size, laplacian = len(entries.diagonal), entries.laplacian()
    line = range(1, size + 1) if lines is None else lines

    def found(at: int) -> str:
        row, column = int(entries.rows[at]), int(entries.columns[at])
        value = shown(spelled(row, column)) if spelled else f"{entries.values[at]:g}"
        return f"line {line[row]}: an entry is {value}"

    kept = are_edges(np.abs(entries.values) if laplacian else entries.values, spec, source, found)
    rows, columns = entries.rows[kept], entries.columns[kept]
    way = spec.get("rows", laplacian or "tell")
    network = Network(
        names or numbers(size),
        *((rows, columns) if way == "tell" else (columns, rows)),
        lambda node: f"line {line[node]}",
        declared=True,
        unnamed=names is None,
    )
    if "rows" not in spec and spec.get("directed") is not False and network.lone_edges().any():
        kind = "Laplacian" if laplacian else "thresholded matrix" if is_measured(spec) else "matrix"
        read = "column j hears row i" if way == "tell" else "row i hears column j"
        source.warn(
            f"the {kind} is not symmetric, and the entry (i, j) is read as: {read}; write "
            f"`rows: {way}` if that is meant, `rows: {'hear' if way == 'tell' else 'tell'}` for "
            "the other way, or `directed: false` for both"
        )
    return network
