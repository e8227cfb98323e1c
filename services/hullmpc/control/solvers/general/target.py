"""Where y(M) − z̄ has to end."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from hullmpc.arrays import Array
from hullmpc.control.problem import Problem


@dataclass(frozen=True)
class Target:
    """{e in the hull : ‖e‖ ≤ radius, φ(e) ≥ margin}, or one ``point`` of it."""

    radius: float
    margin: float = 0.0
    point: Array | None = None

    @classmethod
    def of(cls, problem: Problem) -> Self | None:
        """The target of the primary problem. A lifted one has none."""
        if problem.lifted:
            return None
        return cls(problem.radius, 0.0, np.zeros_like(problem.own) if problem.pinned else None)
