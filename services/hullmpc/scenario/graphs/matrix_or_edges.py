"""Tell a matrix from a list of edges that happens to have as many rows as columns."""

from collections.abc import Set

import numpy as np

from hullmpc.arrays import Array
from hullmpc.errors import ScenarioError

#: What to write where neither the shape nor the values settle it.
AS_A_MATRIX = (
    "a matrix must be square, and is read as one with `rows: tell`, where the columns hear the "
    "rows, or with `rows: hear`"
)


def is_typical(square: Array) -> bool:
    """Whether a square has a diagonal of zeros, only 0 and 1, symmetry, or a Laplacian's signs."""
    diagonal = square.diagonal()
    signed = (square < 0).any() and np.array_equal(np.diag(diagonal), np.maximum(square, 0))
    plain = np.isin(square, (0, 1)).all() or not np.nan_to_num(diagonal).any()
    return bool(plain or signed or np.array_equal(square, square.T, equal_nan=True))


def is_matrix(square: Array, ends: Set[str], agents: Set[str]) -> bool:
    """Whether a square without labels is a matrix. ``ends`` spells its first two columns."""
    pairs = square[:, :2]
    edges = len(square) > 1 and bool((pairs[:, 0] != pairs[:, 1]).any())
    if len(square) > 2:
        whole = ((pairs >= 0) & (pairs == np.floor(pairs))).all()
        return is_typical(square) or not (edges and (whole or ends <= agents))
    if agents:
        return len(agents) == len(square) and not (edges and ends <= agents)
    no_ids = not edges or (square < 0).any() or (square != np.floor(square)).any()
    return bool(no_ids and (square[0, -1] == square[-1, 0] or not square.diagonal().any()))


def is_cut_matrix(entries: Array) -> bool:
    """Whether numbers that are not square look like a matrix all the same."""
    width, second = entries.shape[1], np.nan_to_num(entries[:, 1])
    # In a list of edges and in a contact log, the second column holds ids.
    no_ids = ((second < 0) | (second % 1 > 0)).any()
    return bool(width > 3 and (width > 20 or no_ids or np.isin(entries, (0, 1, -1)).mean() > 0.7))


def not_square(rows: int, columns: int) -> ScenarioError:
    """The error for a matrix that has not one row and one column for each agent."""
    return ScenarioError(
        f"the matrix has {rows:,} row{'s' * (rows != 1)} and {columns:,} "
        f"column{'s' * (columns != 1)}; an adjacency matrix or a Laplacian has one of each for "
        "every agent"
        + "; if each column is an edge, add `transpose: true`"
        * (rows in (2, 3) and columns > 3)
    )
