"""From a starting plan to a local optimum: by the quick method if it can, or else by IPOPT."""

from collections.abc import Iterator
from dataclasses import dataclass

from hullmpc.arrays import Array
from hullmpc.control.solvers.nonlinear.ending import Ending
from hullmpc.control.solvers.nonlinear.ipopt import Ipopt
from hullmpc.control.solvers.nonlinear.program import Endpoint, Program
from hullmpc.control.solvers.nonlinear.quick_method import InteriorPoint
from hullmpc.control.solvers.nonlinear.rollout import Start
from hullmpc.control.solvers.nonlinear.starts import Situation


@dataclass(slots=True)
class Outcome:
    """Where a solver stopped."""

    path: str
    inputs: Array  #: (M, m)
    failure: str  #: the solver's status, unless this is a local optimum
    slope: float  #: dJ/d margin
    objective: float
    weight: float  #: of J in the objective


class Descent:
    """One program with its solvers. Use it in one thread, and for one start, at a time."""

    def __init__(self, program: Program, quick: bool) -> None:
        self._program = program
        self._quick = InteriorPoint(program) if quick else None
        self._ipopt = None if quick else Ipopt(program)

    def outcomes(
        self, situation: Situation, start: Start, ending: Ending, closest: bool = False
    ) -> Iterator[Outcome]:
        """The quick method's optimum, if it finds one; and, if more is asked for, IPOPT's end.

        They minimize J, or with ``closest`` the distance from the barycenter.
        """
        start = start.reaching(situation.problem.detour)
        self._program.load(situation, start, ending, closest)
        if self._quick and (end := self._quick.solve()):
            yield self._outcome("shooting", start, ending, end)
        self._ipopt = self._ipopt or Ipopt(self._program)
        yield self._outcome("ipopt", start, ending, self._ipopt.solve())

    def _outcome(self, path: str, start: Start, ending: Ending, end: Endpoint) -> Outcome:
        inputs, slope = self._program.inputs(start, end), self._program.slope(start, ending, end)
        return Outcome(path, inputs, end.failure, slope, end.objective, self._program.weight)
