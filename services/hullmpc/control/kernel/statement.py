"""A linear design over a horizon, in the arrays that the kernel reads."""

from collections.abc import Sequence
from math import inf, log
from typing import NamedTuple, Self

import numpy as np

from hullmpc.arrays import Array, IntArray
from hullmpc.control import tolerances
from hullmpc.control.design import Design
from hullmpc.control.kernel.limit import Limit
from hullmpc.control.models.linear import LinearModel
from hullmpc.control.units import Units, units_of

#: A plan is rolled out with feedback if errors in its inputs could grow by more than this.
_SENSITIVE = 30


class Sparse(NamedTuple):
    """A matrix by its nonzero entries, row after row."""

    starts: IntArray
    columns: IntArray
    data: Array

    @classmethod
    def of(cls, matrix: Array) -> Self:
        rows, columns = matrix.nonzero()
        return cls(
            np.searchsorted(rows, np.arange(len(matrix) + 1)), columns, matrix[rows, columns]
        )


class LimitTable(NamedTuple):
    """The limits, and last the contraction, with one entry for each in every column."""

    row: tuple[int, ...]  #: its first row
    size: tuple[int, ...]  #: its number of rows
    first: tuple[int, ...]  #: its first inner step
    last: tuple[int, ...]
    slot: tuple[int, ...]  #: where its size × size weights begin among those of one step
    lower: tuple[float, ...]
    upper: tuple[float, ...]
    share: tuple[float, ...]  #: its tolerance
    unit: tuple[float, ...]  #: its usual size is this times the output's motion,
    reach: tuple[float, ...]  #: but at most this


class Terms(NamedTuple):
    """Entry ``place`` of a step's Hessian gains ``value`` times the weight in ``slot``."""

    place: IntArray
    slot: IntArray
    value: Array
    of_stages: int  #: how many are those of the limits; the rest are of the terminal rows


class Statement:
    """The dynamics, the cost and the rows. The limits must begin with those of the inputs."""

    def __init__(self, design: Design, horizon: int, limits: Sequence[Limit]) -> None:
        model = design.model
        assert isinstance(model, LinearModel)
        n, m, d = self.n, self.m, self.d = model.n_states, model.n_inputs, model.dimension
        self.horizon, self.contraction = horizon, design.contraction
        self.size, self.units = design.size(horizon, 1), units_of(design, horizon)
        self.C, self.lift, self.Q, self.R = model.C, model.lift, design.Q, design.R
        self.dynamics = np.hstack([model.A, model.B])
        #: The columns of the matrix that takes (x(k), u(k)) to (u(k), x(k+1)).
        self.step = Sparse.of(np.vstack([np.eye(m, n + m, n), self.dynamics]).T)
        self.drift = np.zeros((n, d)) if model.holds else (model.A - np.eye(n)) @ model.lift
        rest = model.rest_rows if design.terminal == "rest" else np.zeros((0, n))
        self.resting = len(rest)
        self.rest_drift = np.zeros((len(rest), d)) if model.holds else rest @ model.lift
        self.rest_weights = np.append(np.zeros(d * d), _rest_weights(design, rest, self.units))

        states = np.eye(n, n + 2 * m, m)
        change = np.eye(m, n + 2 * m, m + n) - np.eye(m, n + 2 * m)
        outputs = model.C @ states
        self.output_cost = outputs.T @ design.Q @ outputs
        self.stage_cost = self.output_cost + change.T @ design.R @ change
        #: No pivot of the Riccati recursion can be less, whatever rounding says.
        self.least_curvature = np.linalg.cholesky(design.R).diagonal() ** 2

        growth = float(np.abs(np.linalg.eigvals(model.A)).max())
        #: Whether the last n rows are the states, for feedback to follow.
        self.tracked = horizon * log(max(growth, 1.0)) > log(_SENSITIVE)
        blocks = [limit.rows for limit in limits] + [states] * self.tracked
        self.rows = sum(map(len, blocks))
        self.matrix = Sparse.of(np.vstack([*blocks, outputs, rest @ states]))
        self.centers = np.zeros(self.rows + d + len(rest))
        table, row, self.slots = [], 0, 0
        for limit in limits:
            size, steps = len(limit.rows), limit.steps
            self.centers[row : row + size] = limit.center
            place = (row, size, steps[0], steps[-1], self.slots)
            table.append((*place, *self._bounds(limit, design.input_limit)))
            row, self.slots = row + size, self.slots + size * size
        contraction = (
            self.rows,
            d,
            horizon,
            horizon,
            self.slots,
            0,
            0,
            tolerances.CONSTRAINT,
            1,
            inf,
        )
        self.limits = LimitTable(*zip(*table, contraction, strict=True))
        weighted = [limit.rows for limit in limits] + [outputs, *(rest @ states)[:, None]]
        self.terms = _terms(weighted, len(limits))

    def _bounds(self, limit: Limit, input_limit: Array) -> tuple[float, ...]:
        """A limit's columns of the table from ``lower`` on."""
        before, states, now = np.split(np.abs(limit.rows), [self.m, self.m + self.n], axis=1)
        lower = limit.lower if len(limit.rows) == 1 else -limit.upper
        with np.errstate(over="ignore"):
            unit = inf if before.any() or now.any() else (states @ self.units.state_unit).max()
            reach = (states @ self.units.state_reach + (before + now) @ input_limit).max()
        return lower, limit.upper, limit.tolerance, unit, reach


def _terms(blocks: Sequence[Array], of_stages: int) -> Terms:
    """For blocks G of rows, each with a matrix W of weights, the entries of Σ GᵀWG."""
    places, slots, values, slot = [], [], [], 0
    for block in blocks:
        rows, columns = block.nonzero()
        places.append(np.add.outer(columns * block.shape[1], columns).ravel())
        slots.append(slot + np.add.outer(rows * len(block), rows).ravel())
        values.append(np.outer(block[rows, columns], block[rows, columns]).ravel())
        slot += len(block) ** 2
    count = sum(map(len, values[:of_stages]))
    return Terms(np.concatenate(places), np.concatenate(slots), np.concatenate(values), count)


def _rest_weights(design: Design, rest: Array, units: Units) -> Array:
    """For each rest row, about what it costs to move it by 1 within n steps."""
    model = design.model
    assert isinstance(model, LinearModel)
    effects, yielding = model.B, np.zeros(len(rest))
    with np.errstate(all="ignore"):
        price = design.R.diagonal() + design.Q.diagonal().max() * units.kick**2
        for _ in range(model.n_states if len(rest) else 0):
            yielding += ((rest @ effects) ** 2 / price).sum(axis=1)
            effects = model.A @ effects
        return np.where(yielding > 1e-250, 1 / yielding, 0.0)
