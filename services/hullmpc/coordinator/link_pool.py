"""The links to all agents that discovery finds, on one event loop."""

import asyncio
import functools
import logging
import threading
from contextlib import suppress

import grpc

from hullmpc.coordinator.discovery import Discovery
from hullmpc.coordinator.link import Link
from hullmpc.coordinator.seating import Seating
from hullmpc.errors import Interrupted
from hullmpc.wire.keys import Keys
from hullmpc.wire.v1 import agent_pb2 as pb

_log = logging.getLogger(__name__)
#: Seconds between two look-ups while a run lacks agents, and otherwise.
_EAGER, _IDLE = 0.25, 1.0
_REFUSALS = (grpc.StatusCode.INVALID_ARGUMENT, grpc.StatusCode.RESOURCE_EXHAUSTED)
SUPERSEDED = (
    "a newer coordinator has taken over the agents; use that one, or restart this one to take "
    "them back"
)


@functools.cache
def event_loop() -> asyncio.AbstractEventLoop:
    """The process's one loop for links: grpc.aio does not get along with several."""
    loop = asyncio.new_event_loop()
    threading.Thread(target=loop.run_forever, name="links", daemon=True).start()
    return loop


class LinkPool:
    """Keeps a session with every agent, so that spare ones can step in at once.

    Other threads may read its properties, ``discovered`` and ``superseded``, and set ``lacking``.
    """

    def __init__(self, discovery: Discovery, keys: Keys | None, epoch: int) -> None:
        self._discovery, self._keys, self._epoch = discovery, keys, epoch
        self._links: dict[str, Link] = {}
        self._wake = asyncio.Event()
        self._closing = False
        self.seating: Seating | None = None
        self._holders: set[int] | None = None
        self._looked, self.discovered = False, 0
        #: The agents of a run that waits for enough slots to begin.
        self.lacking = 0
        #: Set for good once an agent has turned this coordinator away for a newer one.
        self.superseded = False

    def _slots(self) -> list[int]:
        welcomes = [link.welcome for link in list(self._links.values())]
        return list({each.instance: each.slots for each in welcomes if each}.values())

    @property
    def connected(self) -> int:
        """The number of different agent services with an open session."""
        return len(self._slots())

    @property
    def slots(self) -> int:
        """How many agents they have room for. One of an older release cannot join hosts."""
        slots = self._slots()
        return max(sum(slots), len(slots))

    @property
    def hosted(self) -> bool:
        """Whether they have more room as hosts than with one agent each."""
        slots = self._slots()
        return sum(slots) > len(slots)

    @property
    def settled(self) -> bool:
        """Whether every address that is known has either answered or failed to."""
        links = list(self._links.values())
        return self._looked and all(link.welcome or link.fault for link in links)

    @property
    def fault(self) -> str:
        """Why one of the addresses has no session, if any has none."""
        links = list(self._links.values())
        return next((f"{link.address} gave {link.fault}" for link in links if link.fault), "")

    async def run(self) -> None:
        """Follow discovery until ``close``, or until superseded."""
        try:
            while not (self._closing or self.superseded):
                self._wake.clear()
                self._follow(await asyncio.to_thread(self._discovery.addresses))
                eager = self.lacking or (self.seating and self.seating.missing)
                with suppress(TimeoutError):
                    await asyncio.wait_for(self._wake.wait(), _EAGER if eager else _IDLE)
        finally:
            tasks = [self._links.popitem()[1].task for _ in range(len(self._links))]
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

    def _follow(self, addresses: list[str]) -> None:
        found = dict.fromkeys(addresses)
        self.discovered = len(found)
        for address, link in list(self._links.items()):
            # A name server's hiccup must not end a session that works.
            if address not in found and link.welcome is None:
                self._links.pop(address).task.cancel()
        for address in found:
            if address not in self._links:
                self._links[address] = Link(address, self._keys, self._epoch, self)
        self._looked = True

    def look(self) -> None:
        """Look for agents now."""
        self._wake.set()

    def close(self) -> None:
        """Make ``run`` end."""
        self._closing = True
        self._wake.set()

    def host(self, seating: Seating | None) -> None:
        """End the current run, if any, and begin the given one, if any."""
        if self.seating:
            self.seating.release()
        self.seating = seating
        if seating:
            self._fill()
            if self.superseded:
                seating.outcomes.put(Interrupted(SUPERSEDED))

    def opened(self, link: Link) -> None:
        """A new session may fill a place."""
        if not self.superseded:
            self._fill()

    def answered(self, link: Link, response: pb.DriveResponse) -> None:
        """Pass an answer to the run."""
        if self.seating and not self.superseded:
            self.seating.answered(link, response)

    def closed(self, link: Link, code: grpc.StatusCode, details: str) -> None:
        """A spare may take the link's place."""
        if self.superseded:
            return
        if code == grpc.StatusCode.FAILED_PRECONDITION:
            _log.error(SUPERSEDED, extra={"address": link.address})
            self.superseded = True
            self._wake.set()
            if self.seating:
                self.seating.outcomes.put(Interrupted(SUPERSEDED))
        elif self.seating:
            self.seating.closed(link, details if code in _REFUSALS else None)
            self._fill()

    def _fill(self) -> None:
        """Fill the run's vacant places, and leave each id to the agent that was given it last.

        An agent that was replaced and comes back would otherwise export that id's metrics too.
        """
        seating = self.seating
        if seating:
            seating.fill(self._links.values())
            self._holders = seating.holders

        def rank(link: Link) -> tuple[bool, int]:
            return bool(seating and seating.has_place(link)), link.given_at

        holders: dict[str, int] = {}
        instances = {
            link: link.welcome.instance
            for link in self._links.values()
            if link.welcome and link.agent_id
        }
        for link in sorted(instances, key=rank, reverse=True):
            ousted = self._holders is not None and instances[link] not in self._holders
            if ousted or holders.setdefault(link.agent_id, instances[link]) != instances[link]:
                link.send(pb.DriveRequest(release=pb.Release(lost_id=link.agent_id)))
                link.agent_id = ""
