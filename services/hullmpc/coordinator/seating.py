"""One run on the fleet: which link has which place, and the step in progress."""

import logging
import secrets
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from functools import partial
from queue import SimpleQueue
from typing import Any

from hullmpc.arrays import IntArray
from hullmpc.coordinator.link import Link
from hullmpc.coordinator.sequencing import Sequencing, name_agents
from hullmpc.errors import HullMpcError, SolverError
from hullmpc.loop.fleet import StepRequest
from hullmpc.record.step_plans import StepPlans
from hullmpc.scenario.resolved import Scenario
from hullmpc.wire.convert import unknown_settings
from hullmpc.wire.v1 import agent_pb2 as pb
from hullmpc.wire.v1.controller_pb2 import ControllerSettings

_log = logging.getLogger(__name__)
#: Calls an action with its arguments on the event loop, and waits for the exchange that it starts.
Exchanging = Callable[..., Any]


class Seating(ABC):
    """Joins a sequencer to links. It lives on the event loop, except for ``solve``.

    The thread that runs the outer loop waits on ``outcomes``, which gets None once all
    agents are ready, then the answers after each exchange, or the error that ends the run.
    """

    _sequencer: Sequencing

    def __init__(self, scenario: Scenario, run_id: str) -> None:
        self._scenario, self._run_id, self._run_tag = scenario, run_id, secrets.randbits(64)
        self._places: dict[Link, int] = {}
        self._links: dict[int, Link] = {}
        self._answers: object = None
        self._step, self._round, self._started = 0, 0, False
        #: How many agents have no service that is ready, and how many services hold the others.
        self.missing, self.services = len(scenario.agents), 0
        #: If set, the instances of the only services that may keep their agents' metrics.
        self.holders: set[int] | None = None
        self.outcomes: SimpleQueue[object] = SimpleQueue()

    @abstractmethod
    def fill(self, links: Iterable[Link]) -> None:
        """Give agents without a service to these links; at the start, only if all find one."""

    @abstractmethod
    def unready(self) -> IntArray:
        """The agents without a service that is ready. For any thread."""

    @abstractmethod
    def _ready(self, link: Link, place: int, last_setting: int) -> None:
        """A service has taken its assignment."""

    @abstractmethod
    def _vacate(self, place: int) -> IntArray:
        """A service is lost. Returns the agents that it held."""

    @abstractmethod
    def _begin(self, request: StepRequest, now: float) -> object:
        """Start a step in the sequencer, and return what collects its answers."""

    @abstractmethod
    def _carry_out(self, exchange: Any, now: float) -> None:
        """Start a round in the sequencer."""

    @abstractmethod
    def _settle(self, request: StepRequest, answers: Any, run: Exchanging) -> StepPlans:
        """The step's plans from its first answers, after any rounds."""

    def solve(self, request: StepRequest, exchange: Exchanging) -> StepPlans:
        """One outer step, on the thread of the outer loop."""
        answers = exchange(self.begin, request)
        return self._settle(request, answers, partial(exchange, self.carry_out, answers))

    def has_place(self, link: Link) -> bool:
        """Whether a link's service takes part in the run."""
        return link in self._places

    def answered(self, link: Link, response: pb.DriveResponse) -> None:
        """Take a service's answer."""
        place = self._places.get(link)
        if place is None:
            return
        if response.HasField("step"):
            self._sequencer.take(place, response.step, time.monotonic())
        elif response.ready.run_tag == self._run_tag:
            self._ready(link, place, response.ready.last_setting)
            if not (self._started or self.missing):
                self._started = True
                self.outcomes.put(None)
        self.advance()

    def _knows(
        self, link: Link, settings: Iterable[ControllerSettings], last_setting: int, agent: int
    ) -> bool:
        """Whether a service has understood all its settings. If not, the run ends."""
        unknown = [name for each in settings for name in unknown_settings(each, last_setting)]
        if unknown:
            names = ", ".join(dict.fromkeys(unknown))
            remedy = "run the same release on agents and coordinator"
            self._fail(f"the agent at {link.address} is too old to know {names}; {remedy}", agent)
        return not unknown

    def _fail(self, cause: str, agent: int) -> None:
        self.outcomes.put(SolverError(cause, self._scenario.agents[agent], self._step))

    def closed(self, link: Link, refusal: str | None) -> None:
        """Vacate a link's place. An order that it refused, any other agent would refuse too."""
        place = self._places.pop(link, None)
        if place is None or not len(agents := self._vacate(place)):
            return
        if refusal is None:
            self._warn("lost %s", link, agents)
        else:
            self._fail(f"the agent at {link.address} refused its order: {refusal}", agents[0])

    def begin(self, request: StepRequest) -> None:
        """Start a step."""
        now, self._step, self._round = time.monotonic(), request.step, 0
        self._answers = self._begin(request, now)
        self.advance(now)

    def carry_out(self, answers: object, exchange: Any) -> None:
        """Start a round of the step."""
        now, self._answers, self._round = time.monotonic(), answers, exchange.round
        self._carry_out(exchange, now)
        self.advance(now)

    def advance(self, now: float | None = None) -> None:
        """Send the orders that are due, and hand over the answers if the exchange has ended."""
        if self._answers is None:
            return
        now = now or time.monotonic()
        try:
            if not self._sequencer.finished(now):
                for place, order in self._sequencer.orders(now):
                    self._links[place].send(order)
                return
            self.outcomes.put(self._answers)
        except HullMpcError as error:
            self.outcomes.put(error)
        self._answers = None

    def release(self) -> None:
        """Tell the services that the run is over."""
        for link in self._places:
            # Under `drop` an open order lasts to the deadline, and would hold up the next run.
            if link.busy and self._scenario.on_missing == "drop":
                link.hang_up()
            else:
                link.send(pb.DriveRequest(release=pb.Release()))

    def describe_wait(self) -> str:
        """The agents that a run under way cannot go on without, if any. For any thread."""
        scenario = self._scenario
        if self._started and scenario.on_missing == "wait" and len(unready := self.unready()):
            return f"waiting up to {scenario.patience:g} s for {name_agents(scenario, unready)}"
        return ""

    def _where(self) -> dict[str, object]:
        where: dict[str, object] = {"run": self._run_id, "step": self._step}
        return where | {"round": self._round} if self._round else where

    def _warn(self, message: str, link: Link, agents: IntArray | list[int]) -> None:
        where = self._where() | {"agent": link.agent_id, "address": link.address}
        _log.warning(message, name_agents(self._scenario, agents), extra=where)
