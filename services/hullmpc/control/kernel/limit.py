"""Limits as data: every one is a pair of half-spaces or a ball, so a new one touches no method.

A limit's rows act on w(k) = (u(k−1), x(k), u(k)), the slice of a plan at inner step k, where u(M)
counts as zero. So a limit on the change of the input, for one, has the row (−1, 0, 1).
"""

from dataclasses import dataclass
from math import inf

import numpy as np

from hullmpc.arrays import Array
from hullmpc.control import tolerances
from hullmpc.control.design import Design


@dataclass(frozen=True)
class Limit:
    """With v = rows · w(k) − center: lower ≤ v ≤ upper for one row, and ‖v‖ ≤ upper for more."""

    rows: Array  #: (r, n + 2m)
    steps: range  #: the values of k, from 0 to M
    upper: float
    lower: float = -inf
    center: Array | float = 0.0
    #: The share of the limit's size by which a plan may pass it.
    tolerance: float = tolerances.CONSTRAINT


def limits_of(design: Design, horizon: int) -> list[Limit]:
    """The input limits and the state bounds of a design."""
    n, m = design.model.n_states, design.model.n_inputs
    states, inputs = np.eye(n, n + 2 * m, m), np.eye(m, n + 2 * m, m + n)
    together = np.split(inputs, m if design.box else 1)
    found = [
        Limit(rows, range(horizon), limit, -limit, tolerance=tolerances.INPUT)
        for rows, limit in zip(together, design.input_limit.tolist(), strict=False)
    ]
    for row, low, high in zip(states, design.state_min, design.state_max, strict=True):
        if low > -inf or high < inf:
            found.append(Limit(row[None], range(1, horizon + 1), high, low))
    return found
