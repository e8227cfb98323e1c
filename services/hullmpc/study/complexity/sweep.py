"""What is swept, and the scenario that measures each combination."""

from dataclasses import dataclass
from itertools import product
from math import sqrt
from typing import Any

import numpy as np

from hullmpc.control.models.linear import LinearModel
from hullmpc.control.models.lookup import model_dimension, resolve_model
from hullmpc.errors import InputError

#: How far the disturbance scatters the agents in an outer step, as a standard deviation. With an
#: input limit of 1, some solves then meet a limit and some do not.
_SCATTER = 2.0


@dataclass(frozen=True, order=True)
class Case:
    """One combination of the swept values."""

    model: str
    solver: str  #: ``ipopt`` for a nonlinear model, whichever of its methods answers
    norm: str
    dimension: int
    neighbors: int
    horizon: int

    def __str__(self) -> str:
        return (
            f"{self.model}, {self.solver}, {self.norm}, dimension {self.dimension}, "
            f"neighbors {self.neighbors}, horizon {self.horizon}"
        )

    def scenario(self, steps: int, seed: int) -> dict[str, Any]:
        """Agents that all hear each other, and that a disturbance keeps from agreeing."""
        bound = _SCATTER * sqrt(3 / self.horizon)
        if resolve_model(self.model, self.dimension).velocity:
            bound *= sqrt(3) / self.horizon  # A push on the velocity adds up once more.
        count = self.neighbors + 1
        fleet = {"count": count, "dimension": self.dimension, "extent": _SCATTER, "seed": seed}
        return {
            "name": f"complexity: {self}",
            "defaults": {"model": self.model, "input_norm": self.norm},
            "agents": {"random": fleet},
            "graph": "complete",
            "horizon": self.horizon,
            "disturbance": {"bound": bound, "seed": seed},
            "on_infeasible": "relax",
            "stop": {"diameter": None, "steps": steps},
        }


@dataclass(frozen=True)
class Sweep:
    """The values to combine, and the outer steps to measure after the first."""

    models: tuple[str, ...]
    solvers: tuple[str, ...]
    norms: tuple[str, ...]
    dimensions: tuple[int, ...]
    neighbors: tuple[int, ...]
    horizons: tuple[int, ...]
    steps: int
    seed: int

    def cases(self) -> list[Case]:
        """Every combination, shuffled so that a drift in the machine's speed favors no size."""
        cases: list[Case] = []
        for name in self.models:
            fixed = model_dimension(name)
            if fixed is not None and fixed not in self.dimensions:
                raise InputError(
                    f"the model {name} has dimension {fixed}; add {fixed} to --dimensions, "
                    "or leave the model out of --models"
                )
            linear = isinstance(resolve_model(name, None), LinearModel)
            solvers = self.solvers if linear else ("ipopt",)
            dimensions = (fixed,) if fixed else self.dimensions
            combined = product(solvers, self.norms, dimensions, self.neighbors, self.horizons)
            cases += [Case(name, *values) for values in combined]
        return [cases[index] for index in np.random.default_rng(self.seed).permutation(len(cases))]
