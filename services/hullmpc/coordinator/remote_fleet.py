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

from hullmpc.coordinator.discovery import Discovery, Shortage
from hullmpc.coordinator.hosts.host_seating import HostSeating
from hullmpc.coordinator.link_pool import SUPERSEDED, LinkPool, event_loop
from hullmpc.coordinator.seating import Seating
from hullmpc.coordinator.sequencing import name_agents
from hullmpc.coordinator.single_seating import SingleSeating
from hullmpc.errors import Interrupted
from hullmpc.loop.fleet import StepRequest
from hullmpc.record.step_plans import StepPlans
from hullmpc.scenario.resolved import Scenario
from hullmpc.wire.keys import Keys

#: How often the waiting thread looks at the clock and at the cancel event.
_TICK = 0.02
#: Seconds without enough agents after which a run says what it is waiting for.
_QUIET = 1.5
#: A run without enough slots says so again after this many seconds.
_REMINDER = 10


class FleetClosed(BaseException):
    """The fleet was closed under a run. Like an exit it is no failure: the run stays unfinished."""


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
        self._closed, self._told = False, ""
        #: The services that held agents at the latest step.
        self.services = 0
        self.on_wait: Callable[[str], object] = lambda reason: None

    def connect(self) -> Future[None]:
        """Begin the task of finding and claiming agents. Entering a ``with`` block does this."""
        self._running = asyncio.run_coroutine_threadsafe(self.pool.run(), self._loop)
        return self._running

    @property
    def missing(self) -> int:
        """The agents of the current run that have no service."""
        seating = self._seating
        return seating.missing if seating else self.pool.lacking

    def shortage(self, scenario: Scenario, seconds: float | None = None) -> str:
        """How many slots there are and how to add more; empty if the scenario has enough."""
        pool = self.pool
        shortage = Shortage(len(scenario.agents), pool.connected, pool.slots, seconds)
        if shortage.slots >= shortage.needed:
            return ""
        text, fault = self._discovery.describe_shortage(shortage), pool.fault
        return f"{text} ({fault})" if fault else text

    def start(self, scenario: Scenario, run_id: str, solver: str, cancel: threading.Event) -> None:
        """Set all agents up. Waits for them for the scenario's patience."""
        self._scenario, self._cancel, self._told = scenario, cancel, ""
        self._await_slots(scenario)
        kind = HostSeating if self.pool.hosted else SingleSeating
        seating = self._seating = kind(scenario, run_id, solver)
        self.pool.lacking = 0
        self._post(seating, self.pool.host, seating)
        since, lacking = time.monotonic(), seating.missing

        def tick() -> None:
            nonlocal since, lacking
            # Many agents on few cores take a while to load their solvers. That is progress.
            if seating.missing < lacking:
                since, lacking = time.monotonic(), seating.missing
            if time.monotonic() - since > scenario.patience and len(unready := seating.unready()):
                raise Interrupted(
                    self.shortage(scenario, scenario.patience)
                    or f"{name_agents(scenario, unready)} did not get ready within the run's "
                    f"patience of {scenario.patience:g} s; look at the agents' logs, or raise "
                    "`patience`"
                )

        self._await(seating, tick)

    def _await_slots(self, scenario: Scenario) -> None:
        """Hosts share a run among them, so the first that connect must not take it all."""
        pool, needed, began = self.pool, len(scenario.agents), time.monotonic()
        pool.lacking, said = needed, None
        if pool.slots < needed:
            self._loop.call_soon_threadsafe(pool.look)
        while True:
            self._check()
            if pool.superseded:
                raise Interrupted(SUPERSEDED)
            waited, slots = time.monotonic() - began, pool.slots
            known = pool.settled or waited > min(_QUIET, scenario.patience)
            if slots >= needed and (known or not pool.hosted):
                return self._tell("")
            if waited > scenario.patience and (
                reason := self.shortage(scenario, scenario.patience)
            ):
                raise Interrupted(reason)
            if known and said != (said := (slots, waited // _REMINDER)):
                left = scenario.patience - waited // _REMINDER * _REMINDER
                if reason := self.shortage(scenario):
                    self._tell(f"waiting up to {left:g} s for agents: {reason}")
            time.sleep(_TICK / 4)

    def _tell(self, reason: str) -> None:
        if reason != self._told:
            self._told = reason
            self.on_wait(reason)

    def solve(self, request: StepRequest) -> StepPlans:
        """One outer step, all agents at once."""
        seating = self._seating
        assert seating is not None, "start a run first"
        plans = seating.solve(request, partial(self._exchange, seating))
        self.services = seating.services
        return plans

    def _exchange(self, seating: Seating, begin: Callable[..., None], *arguments: Any) -> object:
        self._check()
        self._post(seating, begin, *arguments)
        return self._await(seating, lambda: self._post(seating, seating.advance))

    def stop(self) -> None:
        """The run is over; the fleet can start another."""
        self._seating, self.pool.lacking = None, 0
        self._loop.call_soon_threadsafe(self.pool.host, None)

    def _post(self, seating: Seating, action: Callable[..., None], *arguments: Any) -> None:
        def act() -> None:
            try:
                action(*arguments)
            except Exception as error:
                seating.outcomes.put(error)

        self._loop.call_soon_threadsafe(act)

    def _await(self, seating: Seating, tick: Callable[[], None]) -> object:
        waiting_since = time.monotonic()
        while True:
            try:
                outcome = seating.outcomes.get(timeout=_TICK)
            except Empty:
                pass
            else:
                if isinstance(outcome, Exception):
                    raise outcome
                self._tell("")
                return outcome
            self._check()
            tick()
            if (waited := time.monotonic() - waiting_since) > _QUIET and seating.missing:
                self._tell(self._describe_wait(seating, waited) or self._told)

    def _describe_wait(self, seating: Seating, waited: float) -> str:
        """A fleet of hosts may lack only spare slots, so it also says how many there are."""
        reason = seating.describe_wait()
        if reason and isinstance(seating, HostSeating) and (lack := self.shortage(self._scenario)):
            since = f" (for {waited // _REMINDER * _REMINDER:g} s now)" * (waited > _REMINDER)
            return f"{reason}{since}: {lack}"
        return reason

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
