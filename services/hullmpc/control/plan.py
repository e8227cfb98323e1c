"""What a solve returns."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hullmpc.arrays import Array, BoolArray

#: The methods that can answer a solve. Records store the index, so only ever append.
PATHS = (
    "closed_form",
    "projection",
    "newton",
    "daqp",
    "clarabel",
    "cvxpy",
    "ipopt",
    "guess",
    "banded",
    "shooting",
    "interior_point",
)

#: The values of ``Plan.relaxed``. A plan is relaxed (1 or 2) only if its problem was shown to be
#: infeasible. A fallback plan (3) stands in where the solver failed without showing that. A plan
#: that yields (4) misses the hull, the contraction or the goal in order to keep the separation.
NOT_RELAXED, LOOSER_CONTRACTION, LEAST_VIOLATION, FALLBACK, YIELDED = 0, 1, 2, 3, 4


def is_relaxed(values: NDArray[np.int8]) -> BoolArray:
    """Which values of ``Plan.relaxed`` belong to a relaxed plan, not to a fallback plan."""
    return np.asarray((values != NOT_RELAXED) & (values != FALLBACK))


@dataclass(slots=True, eq=False)
class Plan:
    """One agent's M inputs for an outer step, checked against every constraint."""

    inputs: Array  #: (M, m)
    states: Array  #: (M + 1, n), from the given state on
    terminal_output: Array  #: y(M) = C x(M), (d,)
    cost: float  #: J*, the optimum of the primary problem
    interiority: float  #: φ(y(M)): the distance to the hull's boundary within its affine hull
    lexicographic: bool  #: whether the second stage ran
    size: tuple[int, int, int]  #: (n_var, n_eq, n_ineq)
    path: str  #: which of ``PATHS`` solved the primary problem
    #: 0; 1 with a looser contraction; 2 of least violation; 3 a fallback plan; 4 one that yields
    relaxed: int
    primary_seconds: float
    lexicographic_seconds: float

    @property
    def total_seconds(self) -> float:
        """The wall time of both stages."""
        return self.primary_seconds + self.lexicographic_seconds
