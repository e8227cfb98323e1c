"""The tolerances, the outcomes of a solve and the solver paths, as C values."""

from cython import Py_ssize_t as Index
from cython import declare, double

from hullmpc import limits
from hullmpc.control import tolerances, units
from hullmpc.control.kernel import outcomes
from hullmpc.control.plan import PATHS

BOUNDARY = declare(double, tolerances.BOUNDARY)
CONSTRAINT = declare(double, tolerances.CONSTRAINT)
END_SHARE = declare(double, units.END_SHARE)
EXACT = declare(double, tolerances.EXACT)
FLAT = declare(double, tolerances.FLAT)
FLOOR = declare(double, tolerances.FLOOR)
MAGNITUDE = declare(double, limits.MAGNITUDE)
NEIGHBORS = declare(Index, limits.NEIGHBORS)
ROUNDING = declare(double, tolerances.ROUNDING)
TIE = declare(double, tolerances.TIE)

SOLVED = declare(Index, outcomes.SOLVED)
UNSOLVED = declare(Index, outcomes.UNSOLVED)
INFEASIBLE = declare(Index, outcomes.INFEASIBLE)
NEEDS_FACETS = declare(Index, outcomes.NEEDS_FACETS)
UNREADABLE = declare(Index, outcomes.UNREADABLE)

CLOSED_FORM = declare(Index, PATHS.index("closed_form"))
NEWTON = declare(Index, PATHS.index("newton"))
INTERIOR_POINT = declare(Index, PATHS.index("interior_point"))
