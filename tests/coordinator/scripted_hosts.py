"""The scripted fleet's network and faults, for hosts that differ in their slots."""

import itertools

from hullmpc.agent.host import Host, answers
from hullmpc.coordinator.hosts.host_rounds import settle_batches
from hullmpc.coordinator.hosts.lodging import Lodging
from hullmpc.wire.v1 import agent_pb2 as pb
from tests.coordinator.scripted import ScriptedAgent, ScriptedFleet


class ScriptedHosts(ScriptedFleet):
    """Two to four hosts. Half of the fleets have no slot to spare."""

    def start(self, scenario, run_id, solver, cancel):
        chance, count = self.random, len(scenario.agents)
        self.lodging = Lodging(scenario, run_id, chance.getrandbits(64), solver)
        self.scenario, self.sequencer = scenario, self.lodging.sequencer
        self.agents, self.numbers = {}, itertools.count(1)
        cuts = sorted(chance.sample(range(1, count), chance.randint(1, min(3, count - 1))))
        spare = chance.choice([0, count])
        self.started = False
        for first, end in itertools.pairwise([0, *cuts, count]):
            _Host(self, end - first + chance.randint(0, spare)).connect()
        self.started = True
        self.send(self.lodging.fill())

    def send(self, changes, event=None):
        if changes and event:
            self.happened[event] += 1
        for number, assignment in changes.items():
            self.agents[number].post(assignment)

    def solve(self, request):
        self.send(self.lodging.relieve(), "relieved")
        batches = self.sequencer.begin(request, self.now)
        self._finish()
        return settle_batches(self.scenario, request, batches, self._round)


class _Host(ScriptedAgent):
    """It has a new number in each session, and its assignments queue with its orders."""

    def __init__(self, fleet, slots):
        super().__init__(fleet, pb.Assignment())
        self.slots = slots

    def connect(self):
        fleet, self.index = self.fleet, next(self.fleet.numbers)
        self._open_session("without an assignment")
        fleet.agents[self.index] = self
        fleet.send(fleet.lodging.join({self.index: (pb.Peer(index=self.index), self.slots)}))
        if fleet.started:
            fleet.send(fleet.lodging.fill())

    def _vacate(self):
        self.fleet.lodging.leave(self.index)
        self.fleet.send(self.fleet.lodging.fill(), "moved")

    def _begin(self, order):
        if isinstance(order, pb.Assignment):
            self.member = Host(order, self.inbox, self.slots, lambda: False)
        else:
            super()._begin(order)

    def _tell(self, order):
        for frames, peer in zip(self.member.begin(order), order.tells, strict=True):
            for frame in frames:
                self.fleet.transmit(frame, peer)

    def _finish(self, order, answer):
        for response in answers(self.member.finish(order, answer), answer):
            self._answer(response.step)
