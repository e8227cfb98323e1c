"""One run on the fleet: which link has which place, and the step in progress."""

import logging
import secrets
import time
from collections.abc import Iterable
from queue import SimpleQueue

from hullmpc.coordinator.answers import Answers
from hullmpc.coordinator.exchange import Exchange
from hullmpc.coordinator.link import Link
from hullmpc.coordinator.sequencer import Sequencer, name_agents
from hullmpc.errors import Interrupted, SolverError
from hullmpc.loop.fleet import StepRequest
from hullmpc.scenario.resolved import Scenario
from hullmpc.wire.convert import settings_message, unknown_settings
from hullmpc.wire.v1 import agent_pb2 as pb

_log = logging.getLogger(__name__)


def assignments(scenario: Scenario, run_id: str, run_tag: int, solver: str) -> list[pb.Assignment]:
    """Each agent's identity and problem."""
    by_index = {}
    for group in scenario.groups:
        settings = settings_message(
            group.design, scenario.horizon, scenario.lexicographic, solver, scenario.on_infeasible
        )
        for index in group.members.tolist():
            by_index[index] = assignment = pb.Assignment(
                run_id=run_id,
                run_tag=run_tag,
                agent_id=scenario.agents[index],
                index=index,
                settings=settings,
                separation=None if scenario.separation is None else scenario.separation.tolist(),
            )
            assignment.settings.offset.extend(scenario.offsets[index].tolist())
            if scenario.goals and scenario.goals.has[index]:
                assignment.settings.goal.extend(scenario.goals.points[index].tolist())
    return [by_index[index] for index in range(len(by_index))]


class Seating:
    """Joins a ``Sequencer`` to links. It lives on the event loop.

    The thread that runs the outer loop waits on ``outcomes``, which gets None once all
    agents are ready, then the answers after each exchange, or the error that ends the run.
    """

    def __init__(self, scenario: Scenario, run_id: str, solver: str) -> None:
        self._scenario, self._run_id, self._run_tag = scenario, run_id, secrets.randbits(64)
        self._assignments = assignments(scenario, run_id, self._run_tag, solver)
        self._sequencer = Sequencer(scenario, self._run_tag)
        self._places: dict[Link, int] = {}
        self._links: dict[int, Link] = {}
        self._answers: Answers | None = None
        self._step, self._round, self._started = 0, 0, False
        #: The places without an agent that is ready.
        self.unready = set(range(len(scenario.agents)))
        self.outcomes: SimpleQueue[Answers | Exception | None] = SimpleQueue()

    def fill(self, links: Iterable[Link]) -> None:
        """Give vacant places to free links; at the start, only when there are enough for all.

        An agent gets the id that it had before where possible, so that its metrics go on.
        """
        vacant = sorted(self.unready.difference(self._places.values()))
        if not vacant:
            return
        taken = {link.welcome.instance for link in self._places if link.welcome}
        by_instance = {link.welcome.instance: link for link in links if link.welcome}
        free = [link for instance, link in by_instance.items() if instance not in taken]
        if not self._started and len(free) < len(vacant):
            return
        free.sort(key=lambda link: (link.busy, link.address))
        wanted = {self._scenario.agents[index]: index for index in vacant}
        others = []
        for link in free:
            if link.agent_id in wanted and not link.busy:
                self._assign(link, wanted.pop(link.agent_id))
            else:
                others.append(link)
        for link, index in zip(others, wanted.values(), strict=False):
            self._assign(link, index)

    def _assign(self, link: Link, index: int) -> None:
        self._places[link], link.agent_id = index, self._scenario.agents[index]
        self._assignments[index].given_at = link.given_at = time.time_ns()
        link.send(pb.DriveRequest(assignment=self._assignments[index]))

    def has_place(self, link: Link) -> bool:
        """Whether a link's agent takes part in the run."""
        return link in self._places

    def answered(self, link: Link, response: pb.DriveResponse) -> None:
        """Take an agent's answer."""
        index = self._places.get(link)
        if index is None:
            return
        if response.HasField("step"):
            self._sequencer.take(index, response.step, time.monotonic())
        elif response.ready.run_tag == self._run_tag:
            settings, last = self._assignments[index].settings, response.ready.last_setting
            if unknown := unknown_settings(settings, last):
                cause = (
                    f"the agent at {link.address} is too old to know {', '.join(unknown)}; run "
                    "the same release on agents and coordinator"
                )
                self.outcomes.put(SolverError(cause, self._scenario.agents[index], self._step))
                return
            self._seat(link, index)
        self.advance()

    def _seat(self, link: Link, index: int) -> None:
        self.unready.discard(index)
        self._links[index] = link
        self._sequencer.seat(index, link.peer(index))
        if self._started:
            self._warn("%s is back", link, index)
        elif not self.unready:
            self._started = True
            self.outcomes.put(None)

    def closed(self, link: Link, refusal: str | None) -> None:
        """Vacate a link's place. An order that it refused, any other agent would refuse too."""
        index = self._places.pop(link, None)
        if index is None:
            return
        self.unready.add(index)
        self._sequencer.vacate(index)
        if refusal is None:
            self._warn("lost %s", link, index)
        else:
            cause = f"the agent at {link.address} refused its order: {refusal}"
            self.outcomes.put(SolverError(cause, self._scenario.agents[index], self._step))

    def begin(self, request: StepRequest) -> None:
        """Start a step."""
        now, self._step, self._round = time.monotonic(), request.step, 0
        self._answers = self._sequencer.begin(request, now)
        self.advance(now)

    def carry_out(self, answers: Answers, exchange: Exchange) -> None:
        """Start a round of the step."""
        now, self._answers, self._round = time.monotonic(), answers, exchange.round
        _log.debug("%d agents give way", len(exchange.hears), extra=self._where())
        self._sequencer.carry_out(exchange, now)
        self.advance(now)

    def advance(self, now: float | None = None) -> None:
        """Send the orders that are due, and hand over the answers if the exchange has ended."""
        if self._answers is None:
            return
        now = now or time.monotonic()
        try:
            if not self._sequencer.finished(now):
                for index, order in self._sequencer.orders(now):
                    self._links[index].send(order)
                return
            self.outcomes.put(self._answers)
        except Interrupted as error:
            self.outcomes.put(error)
        self._answers = None

    def release(self) -> None:
        """Tell the agents that the run is over."""
        for link in self._places:
            # Under `drop` an open order lasts to the deadline, and would hold up the next run.
            if link.busy and self._scenario.on_missing == "drop":
                link.hang_up()
            else:
                link.send(pb.DriveRequest(release=pb.Release()))

    def describe_wait(self, connected: int) -> str:
        """The agents that the run cannot go on without, if any. For any thread."""
        scenario, unready = self._scenario, sorted(self.unready.copy())
        waiting = f"waiting up to {scenario.patience:g} s for"
        if not self._started and connected < len(scenario.agents):
            return f"{waiting} agents: {connected} of {len(scenario.agents)} are connected"
        if self._started and unready and scenario.on_missing == "wait":
            return f"{waiting} {name_agents(scenario, unready)}"
        return ""

    def _where(self) -> dict[str, object]:
        where: dict[str, object] = {"run": self._run_id, "step": self._step}
        return where | {"round": self._round} if self._round else where

    def _warn(self, message: str, link: Link, index: int) -> None:
        where = self._where() | {"agent": self._scenario.agents[index], "address": link.address}
        _log.warning(message, name_agents(self._scenario, [index]), extra=where)
