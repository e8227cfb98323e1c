"""The rounds of separation as the fleet sees them: who gives way to whom, and until when."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hullmpc.arrays import Array, BoolArray, IntArray
from hullmpc.control.plan import NOT_RELAXED
from hullmpc.control.separation.paths import Paths
from hullmpc.control.separation.pushes import Contacts, crowded, room
from hullmpc.control.separation.watch import Watch
from hullmpc.loop.fleet import OnRound
from hullmpc.loop.last_check import required
from hullmpc.scenario.resolved import Scenario
from hullmpc.scenario.spacing import final_shape

#: The most rounds under all constraints, and again with the ends of the plans lifted.
MOST_ROUNDS = 300
#: The weight of the course against the agent's own cost starts here, and grows with each round.
_FIRST_WEIGHT, _GROWTH, _MOST_WEIGHT = 300.0, 1.04, 1e6
#: Agents exchange their paths if those come within this many separations.
NEAR = 1.6
#: Once all pairs are clear, this many more rounds may go into a margin.
_FOR_A_MARGIN = 20
#: In this many of the lifted rounds, blocked agents try to pass each other. A wall or a short
#: horizon may prevent that, and the later rounds only push them apart.
_TO_PASS = 100


@dataclass(frozen=True)
class Round:
    """What the agents are to do in one round."""

    movers: list[int]  #: those that solve again, in rising order
    contacts: Contacts
    weight: float
    lifted: list[bool]  #: for each of them, whether its hull, contraction and goal are lifted
    fresh: bool  #: whether the pushes start anew


class Rounds:
    """The rounds of one outer step. Iterate over it, and ``move`` the agents after each round.

    It ends when all pairs are clear or the rounds have run out. The last check tells which.
    """

    def __init__(
        self, scenario: Scenario, traces: Array, relaxed: NDArray[np.int8], on_round: OnRound | None
    ) -> None:
        """``traces`` holds the paths of the agents' first plans, and ``relaxed`` their marks."""
        assert scenario.separation is not None
        self._separation, self._on_round = scenario.separation, on_round
        self._places = (final_shape(scenario.offsets, scenario.goals) / self._separation).T
        self._watch = Watch(Paths.of(traces, self._separation), NEAR)
        #: The agents' latest paths, in separations.
        self.paths = self._watch.paths
        #: The agents that cannot give way.
        self.fixed = np.zeros(len(traces), bool)
        # An agent that could not reach its end alone cannot reach it on a detour either.
        self._cornered = relaxed != NOT_RELAXED
        self.count = 0

    def move(self, agents: IntArray, traces: Array) -> None:
        """Take the new paths of some agents."""
        if len(agents):
            self._watch.move(agents, Paths.of(traces, self._separation))

    def __iter__(self) -> Iterator[Round]:
        enough = np.inf
        for lifted in (False, True):
            for turn in range(MOST_ROUNDS + 1):
                near = np.flatnonzero(self._watch.distance < NEAR)
                first, second = self._watch.first[near], self._watch.second[near]
                places = self._places[:, first] - self._places[:, second]
                clear, tight = self._judge(first, second, self._watch.distance[near], places)
                moving = np.zeros_like(self.fixed)
                moving[first[tight]] = moving[second[tight]] = True
                moving &= ~self.fixed
                if clear:
                    enough = min(enough, self.count + _FOR_A_MARGIN)
                    # A margin is never worth the risk of running out of rounds.
                    late = turn > MOST_ROUNDS - 2 * _FOR_A_MARGIN
                    if not self.count or self.count >= enough or late:
                        return
                if not moving.any():
                    return
                if turn < MOST_ROUNDS:
                    self.count += 1
                    weight = min(_FIRST_WEIGHT * _GROWTH**turn, _MOST_WEIGHT)
                    passing = lifted and turn < _TO_PASS
                    contacts = _contacts(first, second, places, moving, passing)
                    movers, free = np.flatnonzero(moving), self._cornered[moving] | lifted
                    if self._on_round:
                        self._on_round(self.count, len(movers))
                    yield Round(movers.tolist(), contacts, weight, free.tolist(), not turn)

    def _judge(
        self, first: IntArray, second: IntArray, distance: Array, places: Array
    ) -> tuple[bool, BoolArray]:
        """Whether all pairs are clear, and which of them lack half the margin that is aimed at."""
        least = required(self.paths, first, second, leeway=0.5)
        start = np.clip(self.paths.apart(first, second, 0), 1, room(places))
        tight = distance < least + (start - 1) / 2
        # The next step starts where this one ends, so a margin that is lost here stays lost.
        tight |= crowded(self.paths.apart(first, second, -1), places)
        return bool((distance >= least).all()), tight


def _contacts(
    first: IntArray, second: IntArray, places: Array, moving: BoolArray, passing: bool
) -> Contacts:
    movers, partners = np.append(first, second), np.append(second, first)
    rows = np.flatnonzero(moving[movers])
    rows = rows[np.lexsort((partners[rows], movers[rows]))]
    return Contacts(movers[rows], partners[rows], np.hstack([places, -places])[:, rows], passing)
