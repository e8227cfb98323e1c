"""Solve a cone program: Clarabel finds the optimum, and Newton's method finishes it."""

from dataclasses import replace
from typing import Any

import clarabel
import numpy as np
from scipy import sparse

from hullmpc.arrays import Array
from hullmpc.control.solvers.general.cone_program import ConeProgram, Iterate
from hullmpc.control.solvers.general.refinement import refined, without_inequalities
from hullmpc.errors import SolverError

#: For each attempt, Clarabel's accuracy, its regularization, its longest step, and whether it may
#: scale the program again.
ATTEMPTS = (
    (1e-11, 1e-9, 0.99, False),
    (1e-11, 1e-11, 0.9, False),
    (1e-10, 1e-8, 0.9, True),
    (1e-7, 1e-7, 0.7, False),
)
#: A certificate of infeasibility counts if it excludes every solution up to this size.
_EXCLUDED = 1e4


class NoSolution(SolverError):
    """The program has no solution anywhere near the sizes in which it is stated."""


def optimum(program: ConeProgram, attempt: int) -> Iterate:
    """The best point found with the settings of one of the ``ATTEMPTS``, and its errors."""
    program, sizes = program.normalized()
    found = without_inequalities(program) if len(program.quadratic[0]) else None
    if found is None:
        rough = _clarabel(program, attempt)
        x, dual = np.array(rough.x), np.array(rough.z)
        if "PrimalInfeasible" in str(rough.status) and _excludes(program, dual):
            raise NoSolution("Clarabel found no plan")
        if "Infeasible" in str(rough.status) or not np.isfinite(np.append(x, dual)).all():
            raise SolverError(f"Clarabel ended with the status {rough.status}")
        found = refined(program, x, dual)
    return replace(found, dual=found.dual / sizes)


def _excludes(program: ConeProgram, dual: Array) -> bool:
    """Whether Clarabel's certificate z is one. Every solution has zᵀAx ≤ zᵀb."""
    rows, columns, values = program.matrix
    remainder = np.abs(np.bincount(columns, values * dual[rows])).sum()
    return bool(_EXCLUDED * remainder < -dual.dot(program.sides))


def _clarabel(program: ConeProgram, attempt: int) -> Any:
    """A new solver is made each time, because one that is updated keeps its first scaling."""
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    accuracy, regularization, step, equilibrate = ATTEMPTS[attempt]
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = accuracy
    settings.static_regularization_constant, settings.max_step_fraction = regularization, step
    settings.equilibrate_enable = equilibrate
    width, (rows, columns, values) = len(program.linear), program.quadratic
    upper = rows <= columns
    quadratic = sparse.csc_matrix((values[upper], (rows[upper], columns[upper])), (width, width))
    rows, columns, values = program.matrix
    matrix = sparse.csc_matrix((values, (rows, columns)), (len(program.sides), width))
    cones = [
        clarabel.ZeroConeT(program.equalities),
        clarabel.NonnegativeConeT(program.inequalities),
        *map(clarabel.SecondOrderConeT, program.cones.tolist()),
    ]
    try:
        data = quadratic, program.linear, matrix, program.sides, cones, settings
        return clarabel.DefaultSolver(*data).solve()
    except BaseException as error:
        # A panic in Rust arrives as a class that cannot be imported and is no ``Exception``.
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        raise SolverError(f"Clarabel stopped with {type(error).__name__}: {error}") from None
