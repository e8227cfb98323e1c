"""A fleet of the real protocol cores on a made-up network, with a made-up clock.

Data-plane frames are lost, repeated, delayed past later ones, and mixed with garbage and with
frames of another run. A session keeps its order, as a gRPC stream does, but breaks at any
moment with whatever is in flight, and its answers can come twice. Agents pause and restart.
"""

import heapq
import itertools
import random
from collections import Counter, deque

from hullmpc.agent.inbox import Inbox
from hullmpc.agent.member import Member
from hullmpc.coordinator.rounds import settle
from hullmpc.coordinator.sequencer import Sequencer
from hullmpc.coordinator.single_seating import assignments
from hullmpc.wire.v1 import agent_pb2 as pb
from hullmpc.wire.v1.data_plane_pb2 import Output


class ScriptedFleet:
    """The outer loop's Fleet. ``happened`` counts the faults, and the frames thrown away."""

    def __init__(self, seed):
        self.random = chance = random.Random(seed)
        self.loss, self.repetition = chance.uniform(0, 0.6), chance.uniform(0, 0.5)
        self.trouble, self.slowness = chance.uniform(0, 0.15), chance.choice([0.001, 0.03, 0.3])
        self.happened = Counter()
        self.now, self._events, self._order = 0.0, [], itertools.count()

    def later(self, delay, action):
        heapq.heappush(self._events, (self.now + delay, next(self._order), action))

    def delay(self):
        return self.random.expovariate(1 / self.slowness)

    def start(self, scenario, run_id, solver, cancel):
        tag = self.random.getrandbits(64)
        self.scenario, self.sequencer = scenario, Sequencer(scenario, tag)
        self.agents = [
            ScriptedAgent(self, given) for given in assignments(scenario, run_id, tag, solver)
        ]
        for agent in self.agents:
            agent.connect()

    def solve(self, request):
        answers = self.sequencer.begin(request, self.now)
        self._finish()
        return settle(self.scenario, request, answers, self._round)

    def _round(self, exchange):
        self.sequencer.carry_out(exchange, self.now)
        self._finish()

    def _finish(self):
        while not self.sequencer.finished(self.now):
            for index, order in self.sequencer.orders(self.now):
                self.agents[index].post(order.step)
            if self._events and self._events[0][0] <= self.now + 0.05:
                self.now, _, action = heapq.heappop(self._events)
                action()
            else:
                self.now += 0.05

    def stop(self):
        pass

    def transmit(self, frame, peer):
        chance, receiver = self.random, self.agents[peer.index]
        copies = [frame]
        if chance.random() < self.loss:
            self.happened["lost"] += 1
            copies = []
        while chance.random() < self.repetition:
            copies.append(frame)
        if chance.random() < 0.1:
            foreign = Output.FromString(frame)
            foreign.run_tag ^= 1
            foreign.values[:] = [value + 1 for value in foreign.values]
            foreign.rows = bytes(len(foreign.rows))
            copies.append(foreign.SerializeToString())
            copies.append(frame[:-1])
        for copy in copies:
            self.later(self.delay(), lambda copy=copy: receiver.hear(copy))


class ScriptedAgent:
    def __init__(self, fleet, assignment):
        self.fleet, self.assignment, self.index = fleet, assignment, assignment.index
        self.session, self.member, self.paused = 0, None, False
        self._boot()

    def _boot(self):
        self.inbox = Inbox(lambda reason: self.fleet.happened.update([reason]))

    def connect(self):
        self._open_session(Member(self.assignment, self.inbox))
        self.fleet.sequencer.seat(self.index, pb.Peer(index=self.index, session=self.session))

    def _open_session(self, member):
        self.member, self.orders, self.current, self.arrival = member, deque(), None, 0.0

    def _in_session(self, delay, action):
        session = self.session
        self.fleet.later(delay, lambda: session == self.session and action())

    def post(self, order):
        fleet = self.fleet
        self.orders.append(order)
        self._in_session(0.1 * fleet.delay(), self._work)
        if fleet.random.random() < fleet.trouble:
            fault = fleet.random.choice([self._restart, self._cut, self._pause])
            self._in_session(0.3 * fleet.delay(), fault)

    def _restart(self):
        self.fleet.happened["restart"] += 1
        self._boot()
        self._cut()

    def _cut(self):
        if self.member is None:
            return  # There is no session to break. A link reports each end before the next start.
        fleet = self.fleet
        fleet.happened["cut"] += 1
        self.session, self.member, self.current = self.session + 1, None, None
        noticed = fleet.delay()
        fleet.later(noticed, self._vacate)
        fleet.later(noticed + fleet.random.uniform(0, 1), self.connect)

    def _vacate(self):
        self.fleet.sequencer.vacate(self.index)

    def _pause(self):
        self.fleet.happened["pause"] += 1
        self.paused = True
        self.fleet.later(self.fleet.random.uniform(0, 3), self._wake)

    def _wake(self):
        self.paused = False
        self._work()

    def hear(self, frame):
        self.inbox.put(frame)
        if self.current:
            self._work()

    def _work(self):
        while self.member and not self.paused and (self.current or self.orders):
            if self.current is None:
                self._begin(self.orders.popleft())
                continue
            order, end = self.current
            if self.member.waits(order) and self.fleet.now < end:
                return
            self.current, answer = None, pb.StepAnswer(messages=len(order.tells))
            self._finish(order, answer)

    def _finish(self, order, answer):
        self.member.finish(order, answer)
        self._answer(answer)

    def _begin(self, order):
        self._tell(order)
        self.current = (order, self.fleet.now + order.wait_seconds)
        self._in_session(order.wait_seconds, self._work)

    def _tell(self, order):
        frame = self.member.begin(order)
        for peer in order.tells:
            self.fleet.transmit(frame, peer)

    def _answer(self, answer):
        fleet, index = self.fleet, self.index

        def take():
            fleet.sequencer.take(index, answer, fleet.now)

        self.arrival = max(self.arrival, fleet.now + 0.1 * fleet.delay()) + 1e-9
        self._in_session(self.arrival - fleet.now, take)
        if fleet.random.random() < fleet.repetition:
            self._in_session(self.arrival - fleet.now + fleet.delay(), take)
