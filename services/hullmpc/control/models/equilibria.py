"""The states that a linear model keeps with zero input, found in the same way in any units."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from hullmpc.arrays import Array

#: An entry of A is taken to be exact to this share of itself, or of 1 in balanced units.
_EXACT = 1e-12
#: Slow dynamics are small in balanced units too. Noise must also be this small as it is written.
_WRITTEN = 1e-9


@dataclass(frozen=True)
class Equilibria:
    """The solutions of Ax = x, of which there are k = n − r independent ones."""

    #: E, (r, n), with Ex = 0 exactly there. Each row gives one state in terms of the k free ones.
    rows: Array
    #: (n, k): a basis of them, orthonormal in balanced units.
    basis: Array

    @classmethod
    def of(cls, A: Array, scales: Array) -> Self:
        """By Gauss-Jordan elimination of A − I in the balanced units ``scales``."""
        n = len(A)
        change, to_balanced = A - np.eye(n), scales / scales[:, None]
        written = _WRITTEN * max(1.0, np.abs(change).max()) * to_balanced
        noise = np.maximum(_EXACT * np.abs(A) * to_balanced, np.minimum(_EXACT, written))
        rows, pivots = _reduced(change * to_balanced, noise * (change != 0))
        free = np.delete(np.arange(n), pivots)
        basis = np.eye(n)[:, free]
        basis[pivots] = -rows[:, free]
        # Unlike a QR factorization, this keeps the zeros between independent groups of states.
        basis = basis @ np.linalg.inv(np.linalg.cholesky(basis.T @ basis)).T
        return cls(rows * (scales[pivots, None] / scales) + 0.0, basis * scales[:, None])


def _reduced(matrix: Array, noise: Array) -> tuple[Array, list[int]]:
    """The nonzero rows of the reduced echelon form, and the columns of their leading ones.

    ``noise`` bounds the error of each entry. An entry that falls below its bound counts as zero.
    """
    waiting = np.ones(len(matrix), bool)
    row_of: dict[int, int] = {}
    while True:
        matrix[np.abs(matrix) <= noise] = 0
        candidates = np.abs(matrix) * waiting[:, None]
        if not candidates.any():
            pivots = sorted(row_of)
            return matrix[[row_of[column] for column in pivots]], pivots
        row, column = divmod(int(candidates.argmax()), len(matrix))
        pivot = matrix[row, column]
        leading = matrix[row] / pivot
        doubt = np.maximum(noise[row], noise[row, column] * np.abs(leading)) / abs(pivot)
        spread = np.outer(np.abs(matrix[:, column]), doubt)
        noise = np.maximum(noise, np.maximum(spread, np.outer(noise[:, column], np.abs(leading))))
        matrix = matrix - np.outer(matrix[:, column], leading)
        matrix[row], noise[row], noise[row, column] = leading, doubt, 0
        waiting[row], row_of[column] = False, row
