"""A linear design over a horizon, in the arrays that the kernel reads."""

from collections.abc import Sequence
from math import inf, log
from typing import NamedTuple, Self

import numpy as np

from hullmpc.arrays import Array, IntArray
from hullmpc.control import tolerances
from hullmpc.control.design import Design
from hullmpc.control.limit import Limit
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


class _Piece(NamedTuple):
    """A ball, or one row of a box, on w(k) = (u(k−1), x(k), u(k))."""

    rows: Array
    steps: range
    center: Array | float
    bounds: tuple[float, ...]  #: its entries in the ``LimitTable``, from ``lower`` on


def _pieces(limit: Limit, design: Design, horizon: int, units: Units) -> list[_Piece]:
    rows, steps = np.hstack([limit.before, limit.state, limit.now]), limit.steps(horizon)
    with np.errstate(over="ignore"):
        usual, most = limit.effect(units.state_unit), limit.effect(units.state_reach)
    if not limit.on_states:
        usual, most = np.full(len(usual), inf), limit.size(design.input_limit)
    if limit.ball:
        bounds = -limit.radius, limit.radius, limit.tolerance, usual[0], most[0]
        return [_Piece(rows, steps, limit.center, bounds)]
    return [
        _Piece(row[None], steps, 0.0, (low, high, limit.tolerance, unit, reach))
        for row, low, high, unit, reach in zip(
            rows, limit.lower, limit.upper, usual, most, strict=True
        )
    ]


class Statement:
    """The dynamics, the cost and the rows, of which the first m are the inputs themselves."""

    def __init__(self, design: Design, horizon: int) -> None:
        model = design.model
        assert isinstance(model, LinearModel)
        n, m, d = self.n, self.m, self.d = model.n_states, model.n_inputs, model.dimension
        self.horizon, self.contraction = horizon, design.contraction
        self.size, self.units = design.size(horizon, 1), units_of(design, horizon)
        self.longest_move = design.stride
        limits = [
            piece
            for limit in design.limits
            for piece in _pieces(limit, design, horizon, self.units)
        ]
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
            table.append((*place, *limit.bounds))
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
