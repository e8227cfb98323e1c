"""Coordinates in which the problem of a long horizon is a band matrix.

A *pulse* is a unit input and the ν = n/m inputs after it that bring the state back to where it
would have been. Any change of a plan is a sum of pulses, w(k) of them from step k, and each lasts
ν + 1 steps. With inputs in units of their limit, a plan differs from the unlimited optimum by

    δu = N w,        δx = X w,        δJ = wᵀHw,

where N, X and H are banded. For integrators, w is the change of the positions.
"""

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dpbtrf, dpbtrs, dtbtrs

from hullmpc.arrays import Array
from hullmpc.control.linear.dynamics import Dynamics

#: The most entries of the map from the limits' stiffness to the band.
_ENTRIES = 2_000_000
#: The most entries of a pulse's inputs: those of 12 double integrators.
_WIDEST = 432
#: A constraint this much stiffer than the cost still leaves the cost two digits in a factor.
_STIFFEST = 1e14


class Band:
    """The matrices of one design and horizon. Make one with ``band_of``."""

    def __init__(self, dynamics: Dynamics, inputs: Array, states: Array) -> None:
        """From the pulses' inputs (ν + 1, m, m) and states (ν + 1, n, m)."""
        design, model, horizon = dynamics.design, dynamics.model, dynamics.horizon
        self.dynamics = dynamics
        pulses = _repeated(inputs, horizon, horizon)
        self.inputs, self.pushes = pulses.todia(), pulses.T.todia()  #: N and Nᵀ
        self.states = _repeated(states, horizon + 1, horizon)  #: X
        #: x(M) from the last n entries of w, the only ones that reach it.
        self.ending: Array = self.states[-model.n_states :, -model.n_states :].toarray()
        changes = np.diff(design.input_limit[:, None] * inputs, axis=0, prepend=0, append=0)
        roots = (
            _repeated(np.linalg.cholesky(design.Q).T @ model.C @ states, horizon, horizon),
            _repeated(np.linalg.cholesky(design.R).T @ changes, horizon, horizon),
        )
        self.cost = (roots[0].T @ roots[0] + roots[1].T @ roots[1]).tocsr()  #: H
        row, column = self.cost.nonzero()
        self._width = max(len(inputs) * model.n_inputs, int(np.max(row - column)) + 1)
        self.columns, self._triangle = self._stored(self.cost), self._stored(pulses).T
        self._spread = self._spreading(inputs)
        #: The stiffness of a constraint that holds.
        self.rigid = _STIFFEST * self._softest() / float(np.abs(inputs).sum(axis=(0, 2)).max()) ** 2

    def _stored(self, matrix: sparse.csr_array) -> Array:
        """A band as LAPACK stores it: column by column, from the diagonal down."""
        columns = np.zeros((matrix.shape[0], self._width))
        for below in range(self._width):
            columns[: len(columns) - below, below] = matrix.diagonal(-below)
        return columns

    def _spreading(self, pulse: Array) -> sparse.csc_array:
        """The map from each step's block of D, or its diagonal for box limits, to NᵀDN's band."""
        horizon, m = self.dynamics.horizon, pulse.shape[1]
        rows = np.hstack(list(pulse[::-1]))  # u(k) from w(k − ν) … w(k)
        pairs = np.einsum("ap,bq->abpq", rows, rows)
        pairs = pairs[range(m), range(m)] if self.dynamics.design.box else np.vstack(list(pairs))
        pair, row, column = np.nonzero(np.tril(pairs))
        step = np.arange(horizon)[:, None]
        places = ((step + 1 - len(pulse)) * m + column) * self._width + row - column
        values = np.broadcast_to(pairs[pair, row, column], places.shape)
        kept = places >= 0
        where = places[kept], (step * len(pairs) + pair)[kept]
        return sparse.csc_array((values[kept], where), (self.columns.size, horizon * len(pairs)))

    def _softest(self) -> float:
        """About the least eigenvalue of H, by inverse iteration."""
        factor, failed = dpbtrf(self.columns.T, lower=1)
        vector = np.cos(np.arange(len(self.columns)) ** 2.0)
        for _ in range(4):
            vector = dpbtrs(factor, vector / np.linalg.norm(vector), lower=1)[0]
        return 0.0 if failed else float(1 / np.linalg.norm(vector))

    def pull(self, free: Array) -> float:
        """The largest force that it takes to hold all of these inputs at zero."""
        w = dtbtrs(self._triangle, free, uplo="L")[0]
        return float(np.abs(dtbtrs(self._triangle, self.cost @ w, uplo="L", trans="T")[0]).max())

    def with_ending(self, stiffness: Array) -> Array:
        """``columns``, with a stiffness (n, n) added to the last n entries of w."""
        columns, n = self.columns.copy(), len(stiffness)
        for at in range(n):
            columns[at - n, : n - at] += stiffness[at, at:]
        return columns

    def solve(self, columns: Array, blocks: Array, right: Array) -> Array | None:
        """w with (``columns`` + NᵀDN) w = ``right``; None if rounding leaves that indefinite."""
        band = (self._spread @ blocks.ravel()).reshape(columns.shape)
        band += columns
        factor, failed = dpbtrf(band.T, lower=1, overwrite_ab=1)
        return None if failed else dpbtrs(factor, right, lower=1, overwrite_b=1)[0]


def _repeated(pulse: Array, steps: int, starts: int) -> sparse.csr_array:
    """The matrix whose block (k + i, k) is ``pulse[i]``, for ``steps`` × ``starts`` blocks."""
    blocks = [
        sparse.kron(sparse.eye_array(steps, starts, k=-i), sparse.coo_array(block), format="csr")
        for i, block in enumerate(pulse)
    ]
    return sum(blocks[1:], blocks[0])


def band_of(dynamics: Dynamics) -> Band | None:
    """None unless n/m steps of the inputs reach every state, or where the band is too wide."""
    model, design, horizon = dynamics.model, dynamics.design, dynamics.horizon
    A, B, m = model.A, model.B * design.input_limit, model.n_inputs
    length, left = divmod(model.n_states, m)
    if left or horizon <= length + 1 or m * (m + model.n_states) > _WIDEST:
        return None
    responses = [np.linalg.matrix_power(A, age) @ B for age in range(length, -1, -1)]
    reach = np.hstack(responses[1:])
    if not np.isfinite(responses).all() or np.linalg.cond(reach) > 1e8:
        return None
    inputs = np.vstack([np.eye(m), -np.linalg.solve(reach, responses[0])]).reshape(-1, m, m)
    states = [np.zeros_like(B)]
    for block in inputs:
        states.append(A @ states[-1] + B @ block)
    returns = np.abs(states[-1]).max() <= 1e-14 * np.abs(states).max()
    if not returns or horizon * np.count_nonzero(inputs) ** 2 > 2 * _ENTRIES:
        return None
    band = Band(dynamics, inputs, np.array(states[:-1]))
    return band if 0 < band.rigid < np.inf else None
