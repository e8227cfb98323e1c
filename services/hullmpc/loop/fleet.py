"""What the outer loop asks of a fleet, wherever its agents run."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from hullmpc.arrays import Array
from hullmpc.record.step_plans import StepPlans
from hullmpc.scenario.graphs.graph import Graph
from hullmpc.scenario.resolved import Scenario

#: Is told, as a round of separation begins, its number and how many agents give way in it.
OnRound = Callable[[int, int], object]


@dataclass(frozen=True)
class StepRequest:
    """One outer step for N agents. States and inputs are padded with zeros to the longest."""

    step: int
    states: Array  #: (N, n)
    previous_inputs: Array  #: (N, m)
    outputs: Array  #: C x − offset, (N, d)
    graph: Graph
    on_round: OnRound | None = None


class Fleet(Protocol):
    """Agents that solve outer steps, for one run at a time."""

    def start(self, scenario: Scenario, run_id: str, solver: str, cancel: threading.Event) -> None:
        """Give each agent its identity and model. Waiting ends once ``cancel`` is set."""

    def solve(self, request: StepRequest) -> StepPlans:
        """All agents' plans. Raises a placed ``StepError``, or ``Interrupted``."""

    def stop(self) -> None:
        """End the run, also after a failed start. The fleet can start another."""
