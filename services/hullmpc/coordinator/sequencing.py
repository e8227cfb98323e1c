"""What the sequencers of agents and of hosts share: the waits, the deadline and the patience."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

from hullmpc.arrays import IntArray
from hullmpc.errors import Interrupted, shown
from hullmpc.scenario.resolved import Scenario
from hullmpc.wire.v1 import agent_pb2 as pb

#: Under `drop`, the least time after the deadline that an agent gets for its solve.
SOLVE_GRACE = 1.0


class Sequencing(ABC):
    """Takes a run through its outer steps and their rounds, one exchange at a time.

    The services that take part have a *place* each: an agent's index, or a host's number. One has
    at most one order open. Under ``wait``, one that has not heard all its neighbors in time names
    them; they are asked to tell it again, and it is asked again. Under ``drop`` that happens only
    in a round, where no path may be left out, and only until the deadline. In both, an agent that
    finds a new service gets its order at once, and those that it hears tell it again.

    After any event, ask ``finished``, and send what ``orders`` returns if it is not.
    """

    def __init__(self, scenario: Scenario, run_tag: int) -> None:
        self._scenario, self._run_tag = scenario, run_tag
        self._drops = scenario.on_missing == "drop"
        self._peers: dict[int, pb.Peer] = {}
        #: The step and the round of each place's open order.
        self._open: dict[int, tuple[int, int]] = {}
        self._longest_solve = 0.0
        self._began = self._progressed = 0.0

    @abstractmethod
    def take(self, place: int, answer: pb.StepAnswer, now: float) -> None:
        """A service has answered. Late and repeated answers change nothing."""

    @abstractmethod
    def orders(self, now: float) -> list[tuple[int, pb.DriveRequest]]:
        """The orders to send now, each with its place."""

    @abstractmethod
    def finished(self, now: float) -> bool:
        """Whether the exchange is over. Raises ``Interrupted`` when the run's patience is."""

    @abstractmethod
    def _solving(self, now: float) -> bool:
        """Under `drop`, whether a result may still come of an order that is open."""

    @abstractmethod
    def _describe_missing(self) -> str:
        """Who is holding the exchange up, how, and at which step."""

    def _is_open(self, place: int, answer: pb.StepAnswer) -> bool:
        moment = answer.step, answer.round
        return answer.run_tag == self._run_tag and self._open.get(place) == moment

    def _terms(
        self, now: float, round: int, services: int, more: float = 0.0
    ) -> tuple["pb.StepMode.ValueType", float]:
        """The mode and the wait of the orders that go out now. Past the deadline the wait is 0."""
        left = max(self._began + self._scenario.deadline - now, 0) if self._drops else math.inf
        if self._drops and not round:
            return pb.STEP_MODE_DROP, left
        # A larger fleet takes longer to hand out a step, and that is not yet a loss.
        return pb.STEP_MODE_WAIT, min(left, min(0.05 + 0.002 * services, 0.5) + more)

    def _last_moment(self) -> float:
        """Under `drop`, until when a solve is waited for."""
        return self._began + self._scenario.deadline + SOLVE_GRACE + 2 * self._longest_solve

    def _gives_up(self, now: float, answered: bool) -> bool:
        """Whether an exchange ends without some results. ``answered`` says that the step has any.

        Under `drop`, the run's patience ends it only when nobody at all answers.
        """
        stalled = now - self._progressed > self._scenario.patience
        if stalled and not (self._drops and (answered or self._solving(now))):
            raise Interrupted(
                f"{self._describe_missing()}, and the run's patience of "
                f"{self._scenario.patience:g} s ran out; mend that, or raise `patience`"
            )
        late = self._drops and now >= self._began + self._scenario.deadline
        return late and not self._solving(now)


def name_agents(scenario: Scenario, indices: Sequence[int] | IntArray) -> str:
    """Agents as a message names them: the first few, and how many more."""
    names = ", ".join(shown(scenario.agents[index]) for index in indices[:5])
    more = f" and {len(indices) - 5:,} more" if len(indices) > 5 else ""
    return f"agent{'s' if len(indices) > 1 else ''} {names}{more}"
