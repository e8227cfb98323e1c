"""The fleet whose agents are services."""

import asyncio
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from queue import Empty
from typing import Any, Self

from hullmpc import limits as problem_limits
from hullmpc.coordinator.answers import Answers
from hullmpc.coordinator.discovery import Discovery
from hullmpc.coordinator.link_pool import LinkPool, event_loop
from hullmpc.coordinator.rounds import settle
from hullmpc.coordinator.seating import Seating
from hullmpc.coordinator.sequencer import name_agents
from hullmpc.errors import Interrupted
from hullmpc.loop.fleet import StepRequest
from hullmpc.record.step_plans import StepPlans
from hullmpc.scenario.resolved import Scenario
from hullmpc.wire import limits
from hullmpc.wire.keys import Keys

#: How often the waiting thread looks at the clock and at the cancel event.
_TICK = 0.02
#: Seconds without enough agents after which a run says what it is waiting for.
_QUIET = 1.5


class FleetClosed(BaseException):
    """The fleet was closed under a run. Like an exit it is no failure: the run stays unfinished."""


def require_fleet_size(count: int) -> None:
    """Refuse more agents than one coordinator drives."""
    remedy = "run so large a fleet with --mode embedded"
    problem_limits.require("the number of agent services", count, limits.FLEET_AGENTS, remedy)


class RemoteFleet:
    """The outer loop's ``Fleet``, over gRPC. One run at a time, from one thread.

    ``epoch`` ranks this coordinator among others: agents follow the highest. ``on_wait`` is
    told what a run is waiting for whenever that changes, and "" when it goes on.
    """

    def __init__(self, discovery: Discovery, keys: Keys | None = None, epoch: int = 0) -> None:
        self._discovery, self._loop = discovery, event_loop()
        self.pool = LinkPool(discovery, keys, epoch or time.time_ns())
        self._running: Future[None] | None = None
        self._seating: Seating | None = None
        self._cancel = threading.Event()
        self._closed = False
        self.on_wait: Callable[[str], object] = lambda reason: None

    def connect(self) -> Future[None]:
        """Begin the task of finding and claiming agents. Entering a ``with`` block does this."""
        self._running = asyncio.run_coroutine_threadsafe(self.pool.run(), self._loop)
        return self._running

    @property
    def missing(self) -> int:
        """The places of the current run that have no agent."""
        seating = self._seating
        return len(seating.unready) if seating else 0

    def start(self, scenario: Scenario, run_id: str, solver: str, cancel: threading.Event) -> None:
        """Set all agents up. Waits for them for the scenario's patience."""
        require_fleet_size(len(scenario.agents))
        seating = self._seating = Seating(scenario, run_id, solver)
        self._scenario, self._cancel = scenario, cancel
        self._post(seating, self.pool.host, seating)
        since, lacking = time.monotonic(), len(seating.unready)

        def tick() -> None:
            nonlocal since, lacking
            # Many agents on few cores take a while to load their solvers. That is progress.
            if self.missing < lacking:
                since, lacking = time.monotonic(), self.missing
            if time.monotonic() - since > scenario.patience and (unready := seating.unready.copy()):
                raise Interrupted(self._describe_shortage(scenario, sorted(unready)))

        self._await(seating, tick)

    def _describe_shortage(self, scenario: Scenario, unready: list[int]) -> str:
        needed, found = len(scenario.agents), self.pool.connected
        if found >= needed:
            return (
                f"{name_agents(scenario, unready)} did not get ready within the run's patience of "
                f"{scenario.patience:g} s; look at the agents' logs, or raise `patience`"
            )
        shortage = self._discovery.describe_shortage(needed, found, scenario.patience)
        fault = self.pool.fault
        return f"{shortage} ({fault})" if fault else shortage

    def solve(self, request: StepRequest) -> StepPlans:
        """One outer step, all agents at once."""
        seating = self._seating
        assert seating is not None, "start a run first"
        answers = self._exchange(seating, seating.begin, request)
        run = partial(self._exchange, seating, seating.carry_out, answers)
        return settle(self._scenario, request, answers, run)

    def _exchange(self, seating: Seating, begin: Callable[..., None], *arguments: Any) -> Answers:
        self._check()
        self._post(seating, begin, *arguments)
        answers = self._await(seating, lambda: self._post(seating, seating.advance))
        assert answers is not None
        return answers

    def stop(self) -> None:
        """The run is over; the fleet can start another."""
        self._seating = None
        self._loop.call_soon_threadsafe(self.pool.host, None)

    def _post(self, seating: Seating, action: Callable[..., None], *arguments: Any) -> None:
        def act() -> None:
            try:
                action(*arguments)
            except Exception as error:
                seating.outcomes.put(error)

        self._loop.call_soon_threadsafe(act)

    def _await(self, seating: Seating, tick: Callable[[], None]) -> Answers | None:
        quiet_until, told = time.monotonic() + _QUIET, ""
        while True:
            try:
                outcome = seating.outcomes.get(timeout=_TICK)
            except Empty:
                pass
            else:
                if isinstance(outcome, Exception):
                    raise outcome
                if told:
                    self.on_wait("")
                return outcome
            self._check()
            tick()
            if time.monotonic() > quiet_until:
                reason = seating.describe_wait(self.pool.connected) or told
                if reason != told:
                    self.on_wait(told := reason)

    def _check(self) -> None:
        if self._cancel.is_set():
            raise Interrupted("canceled")
        if self._closed:
            raise FleetClosed("the coordinator is stopping")

    def close(self) -> None:
        """End all sessions."""
        self._closed = True
        self._loop.call_soon_threadsafe(self.pool.close)
        if self._running:
            with suppress(TimeoutError):
                self._running.result(1)

    def __enter__(self) -> Self:
        self.connect()
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
