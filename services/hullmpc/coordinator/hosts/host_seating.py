"""A run whose agents share hosts."""

import logging
import time
from collections.abc import Iterable

import numpy as np

from hullmpc.arrays import IntArray
from hullmpc.coordinator.hosts.batches import Batches, Pass
from hullmpc.coordinator.hosts.host_rounds import settle_batches
from hullmpc.coordinator.hosts.host_sequencer import VACANT, HostSequencer
from hullmpc.coordinator.hosts.lodging import Changes, Lodging
from hullmpc.coordinator.link import Link
from hullmpc.coordinator.seating import Exchanging, Seating
from hullmpc.loop.fleet import StepRequest
from hullmpc.record.step_plans import StepPlans
from hullmpc.scenario.resolved import Scenario
from hullmpc.wire.v1 import agent_pb2 as pb
from hullmpc.wire.v1.controller_pb2 import ControllerSettings

_log = logging.getLogger(__name__)


class HostSeating(Seating):
    """Every service that can host takes part, under a number that it keeps for its session.

    A session keeps its orders in sequence, so a step's order can follow an assignment at once.
    """

    _sequencer: HostSequencer

    def __init__(self, scenario: Scenario, run_id: str, solver: str) -> None:
        super().__init__(scenario, run_id)
        self._lodging = Lodging(scenario, run_id, self._run_tag, solver)
        self._sequencer, self._numbered = self._lodging.sequencer, 0
        #: For each host, the settings of each assignment that it has not yet taken.
        self._pending: dict[int, list[list[ControllerSettings]]] = {}
        self.holders = set()

    def fill(self, links: Iterable[Link]) -> None:
        taken, fresh = {link.welcome.instance for link in self._places if link.welcome}, {}
        for link in sorted(links, key=lambda link: link.address):
            if link.welcome and link.welcome.slots and link.welcome.instance not in taken:
                taken.add(link.welcome.instance)
                self._numbered += 1
                self._places[link], self._links[self._numbered] = self._numbered, link
                fresh[self._numbered] = link.peer(self._numbered), link.welcome.slots
        self._send(self._lodging.join(fresh) | self._lodging.fill())

    def _send(self, changes: Changes) -> None:
        for host, assignment in changes.items():
            link, ids = self._links[host], assignment.hosting.ids
            name = assignment.agent_id if assignment.hosting.agents else ""
            link.agent_id = ids[0] if len(ids) == 1 else name
            assignment.given_at = link.given_at = time.time_ns()
            link.send(pb.DriveRequest(assignment=assignment))
            self._pending.setdefault(host, []).append(assignment.hosting.settings[:])
            if self._started and len(agents := self._sequencer.members[host]):
                self._warn("it now holds %s", link, agents)
        self._count()

    def _count(self) -> None:
        members = self._sequencer.members
        ready = [agents for host, agents in members.items() if not self._pending.get(host)]
        self.missing = len(self._scenario.agents) - sum(map(len, ready))
        self.services = sum(len(agents) > 0 for agents in members.values())
        self.holders = {link.welcome.instance for link in self._places if link.welcome}

    def unready(self) -> IntArray:
        waiting = [host for host, pending in self._pending.copy().items() if pending]
        return np.flatnonzero(np.isin(self._sequencer.owner, [VACANT, *waiting]))

    def _ready(self, link: Link, place: int, last_setting: int) -> None:
        first = int(self._sequencer.members[place][:1].sum())
        if self._knows(link, self._pending[place].pop(0), last_setting, first):
            self._count()

    def _vacate(self, place: int) -> IntArray:
        agents = self._sequencer.members[place]
        del self._links[place], self._pending[place]
        self._lodging.leave(place)
        self._count()
        return agents

    def _begin(self, request: StepRequest, now: float) -> Batches:
        if changes := self._lodging.relieve():
            self._send(changes)
        return self._sequencer.begin(request, now)

    def _carry_out(self, exchange: Pass, now: float) -> None:
        _log.debug("%d agents give way", np.count_nonzero(exchange.owed), extra=self._where())
        self._sequencer.carry_out(exchange, now)

    def _settle(self, request: StepRequest, answers: Batches, run: Exchanging) -> StepPlans:
        return settle_batches(self._scenario, request, answers, run)
