"""One pass of orders and answers: the first solves of an outer step, or one of its rounds."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from hullmpc.wire.v1 import agent_pb2 as pb


@dataclass
class Exchange:
    """Who is to solve and who tells whom, and what has come of it so far."""

    step: int
    round: int  #: 0 for the first solves
    #: The agents that are to solve, each with those that it must hear first.
    hears: Mapping[int, list[int]]
    #: Every agent that takes part, each with those that it tells.
    tells: Mapping[int, list[int]]
    #: In a round, what each of them needs for it.
    parts: Mapping[int, pb.Round] = field(default_factory=dict)
    #: Each agent's first answer that holds a plan or a failure.
    results: dict[int, pb.StepAnswer] = field(default_factory=dict)
    #: Those that each agent last said it had not heard.
    unheard: dict[int, list[int]] = field(default_factory=dict)
    #: The agents that have been given an order.
    ordered: set[int] = field(default_factory=set)
    #: Once it is over, the agents whose fault it is that a result is lacking.
    silent: set[int] = field(default_factory=set)

    def owes(self, index: int) -> bool:
        """Whether an agent is still to solve."""
        return index in self.hears and index not in self.results

    def take(self, index: int, answer: pb.StepAnswer) -> None:
        """Add an answer."""
        if self.owes(index):
            if answer.HasField("result"):
                self.results[index] = answer
                self.unheard.pop(index, None)
            if answer.unheard:
                self.unheard[index] = answer.unheard[:]
