"""The running count of one condition, as the steps of a run go by."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from hullmpc.analysis.verify.findings import Condition, Verdict
from hullmpc.analysis.verify.measure import Measure
from hullmpc.arrays import BoolArray, IntArray

_VERDICTS: tuple[Verdict, ...] = ("holds", "not guaranteed", "not checked", "fails")
_BLIND = "rounding errors grow too large over this horizon to tell; use a shorter one"
_VAST = np.finfo(float).max


class Tally:
    """Keeps the worst place of a condition, and why the places that miss it do so."""

    def __init__(self, name: str, agents: Sequence[str]) -> None:
        self._agents = agents
        self._worst = Condition(name, "holds")
        self._rank = (1, np.inf)
        self._causes: dict[str, int] = {}
        self._violations = 0
        self.used = False

    def add(
        self,
        steps: IntArray,
        agents: IntArray | None,
        measure: Measure,
        *,
        met: BoolArray | None = None,
        blind: ArrayLike = False,
        excuses: Mapping[str, ArrayLike] | None = None,
        fault: str = "violated",
    ) -> BoolArray:
        """Judge margins, (steps, agents), and return where they miss for a known cause.

        A place is met when its margin is at least ``-tolerance``, unless ``met`` says otherwise.
        One that is not met is not guaranteed where one of the ``excuses`` is true, and else
        fails. A ``blind`` place, whose tolerance is too wide to mean anything, can fail but never
        holds. An infinite margin marks a place where the condition asks nothing.
        """
        self.used = True
        missed = ~(measure.met if met is None else met)
        failed = missed.copy()
        for cause, where in (excuses or {}).items():
            self._violations += self._count(cause, failed & np.asarray(where))
            failed &= ~np.asarray(where)
        self._violations += self._count(fault, failed)
        unchecked = np.asarray(blind) & ~failed & (measure.margin != np.inf)
        self._count(_BLIND, unchecked)

        gravity = np.maximum(np.maximum(missed, 2 * unchecked), 3 * failed)
        gravest = int(gravity.max(initial=0))
        # Where all else is equal, the first of the gravest places is named.
        room = np.where(gravity == gravest, np.minimum(measure.room, _VAST), np.inf)
        if not room.size or (not gravest and room.min() == _VAST):
            return missed & ~failed
        row, column = np.unravel_index(np.argmin(room), room.shape)
        if (rank := (-gravest, room[row, column])) < self._rank:
            self._rank = rank
            self._worst = replace(
                self._worst,
                verdict=_VERDICTS[gravest],
                margin=float(measure.margin[row, column]),
                tolerance=float(measure.tolerance[row, column]),
                step=int(steps[row]),
                agent=None if agents is None else self._agents[agents[column]],
            )
        return missed & ~failed

    @property
    def worst(self) -> Condition:
        """The worst place so far: another object whenever ``add`` has found a worse one."""
        return self._worst

    def _count(self, cause: str, where: BoolArray) -> int:
        if found := int(where.sum()):
            self._causes[cause] = self._causes.get(cause, 0) + found
        return found

    def condition(self, remark: str = "") -> Condition:
        """The result so far; its note lists the causes, then the remark."""
        causes = [f"{cause} ({times(count)})" for cause, count in self._causes.items()]
        note = "; ".join(filter(None, [*causes, remark]))
        return replace(self._worst, note=note, violations=self._violations)


def times(count: int) -> str:
    """How often something happened, in words."""
    return "once" if count == 1 else f"{count:,} times"
