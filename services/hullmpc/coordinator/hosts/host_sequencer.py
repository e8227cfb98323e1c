"""Which host gets which order when. No sockets, and the time is an argument."""

from collections import Counter
from collections.abc import Mapping

import numpy as np

from hullmpc.arrays import BoolArray, IntArray, rows_by_value
from hullmpc.coordinator.hosts.batches import Batches, Pass
from hullmpc.coordinator.sequencing import SOLVE_GRACE, Sequencing, name_agents
from hullmpc.loop.fleet import StepRequest
from hullmpc.scenario.graphs.graph import without_repeats
from hullmpc.scenario.resolved import Scenario
from hullmpc.wire.packed import read_agents, write_indices
from hullmpc.wire.v1 import agent_pb2 as pb

VACANT = -1
#: How much longer hosts wait for each other for every agent, whose order takes time to hand out.
_WAIT_AN_AGENT = 5e-6
_NOBODY = np.zeros(0, np.int64)


class HostSequencer(Sequencing):
    """Keeps account of each agent, not of each host, so agents can change hosts at any moment."""

    def __init__(self, scenario: Scenario, run_tag: int) -> None:
        super().__init__(scenario, run_tag)
        #: Each agent's host.
        self.owner = np.full(len(scenario.agents), VACANT, np.int64)
        #: Each host's agents, ascending.
        self.members: dict[int, IntArray] = {}
        #: The hosts to be given an order, each with the agents that it is to tell each host of.
        self._due: dict[int, dict[int, IntArray]] = {}
        #: The agents that each host's open order asks to solve.
        self._asked: dict[int, IntArray] = {}
        #: The number of each host's latest order.
        self._numbers: Counter[int] = Counter()
        #: For each host that could not solve, the agents that it has not heard.
        self._unheard: dict[int, IntArray] = {}
        #: The hosts that have not yet shown how long their batch takes.
        self._untimed: set[int] = set()
        self._batches: Batches | None = None
        #: None once it is over.
        self._pass: Pass | None = None
        self._answered = True

    def begin(self, request: StepRequest, now: float) -> Batches:
        """Start a step. Its first plans are complete once ``finished`` says so."""
        if self._answered or not self._drops:
            self._progressed = now
        self._batches, self._answered = Batches(self._scenario, request), False
        self.carry_out(self._batches.first, now)
        return self._batches

    def carry_out(self, current: Pass, now: float) -> None:
        """Start a pass of the current step."""
        self._pass, self._began, self._due, self._unheard = current, now, {}, {}
        self._lacking = self._solvers = int(np.count_nonzero(current.owed))
        self._ordered = np.zeros_like(current.owed)
        #: The seconds that each host has spent exchanging and solving in this pass.
        self._spent: dict[int, tuple[float, float]] = {}
        self._route(current, None)

    def seat(self, hosts: Mapping[int, tuple[pb.Peer, IntArray]]) -> None:
        """Some hosts hold these agents from now on. No other host may have any of them."""
        before = self.owner.copy()
        for host, (peer, agents) in hosts.items():
            self._peers[host], self.members[host], self.owner[agents] = peer, agents, host
            self._untimed.add(host)
        if self._pass is not None:
            self._route(self._pass, self.owner != before)

    def vacate(self, host: int) -> None:
        """The session with a host is lost, and its open order with it."""
        self.owner[self.members.pop(host, _NOBODY)] = VACANT
        for table in (self._peers, self._open, self._due, self._asked, self._unheard):
            table.pop(host, None)

    def _route(self, current: Pass, moved: BoolArray | None) -> None:
        """Make all hosts due, to tell over all edges between them, or those of ``moved`` agents."""
        assert self._batches is not None
        for host in self.members:
            self._due.setdefault(host, {})
        graph, count = current.graph, current.graph.count
        tellers, listeners = self.owner.take(graph.sources), np.repeat(self.owner, graph.degrees)
        edges = np.flatnonzero(tellers != listeners)
        sources, targets = graph.sources[edges], graph.targets[edges]
        wanted = (tellers[edges] != VACANT) & (listeners[edges] != VACANT) & current.owed[targets]
        wanted &= ~self._batches.absent[sources]
        if moved is not None:
            wanted &= moved[sources] | moved[targets]
        codes = listeners[edges[wanted]] * count + sources[wanted]
        hosts, agents = np.divmod(without_repeats(np.sort(codes)), count)
        for listener, rows in rows_by_value(hosts).items():
            self._ask_to_tell(agents[rows], listener)

    def _ask_to_tell(self, agents: IntArray, listener: int) -> bool:
        """Returns whether any of the agents has a host."""
        tellers = rows_by_value(self.owner[agents])
        tellers.pop(VACANT, None)
        for teller, rows in tellers.items():
            due = self._due.setdefault(teller, {})
            if teller != listener:
                told = agents[rows]
                due[listener] = np.union1d(due[listener], told) if listener in due else told
        return bool(tellers)

    def take(self, place: int, answer: pb.StepAnswer, now: float) -> None:
        if not self._is_open(place, answer) or answer.batch.number != self._numbers[place]:
            return
        asked, batch, batches, current = self._asked[place], answer.batch, self._batches, self._pass
        if not batch.more:
            del self._open[place], self._asked[place]
        if batch.solve_seconds:
            self._untimed.discard(place)
            self._longest_solve = max(self._longest_solve, batch.solve_seconds)
        if not (batches and current and (answer.step, answer.round) == self._moment()):
            return
        settled = batches.take(current, asked, answer)
        self._lacking -= int(np.count_nonzero(current.owed[settled]))
        current.owed[settled] = False
        if not batch.more:
            self._charge(batches, place, asked, answer)
        if len(settled):
            self._progressed, self._answered = now, True
            self._unheard.pop(place, None)
        elif batch.unheard and not batch.more and current.owed[asked].any():
            unheard = self._unheard[place] = read_agents("unheard", batch.unheard)
            if self._ask_to_tell(unheard, place):
                self._due.setdefault(place, {})

    def _charge(self, batches: Batches, host: int, asked: IntArray, answer: pb.StepAnswer) -> None:
        """Add what an order has cost. A host's traffic counts for its first agent."""
        plans, first = batches.plans, self.members[host][:1]
        plans.wait_seconds[asked] += answer.wait_seconds
        plans.messages[first] += answer.messages
        plans.bytes[first] = np.minimum(plans.bytes[first] + float(answer.message_bytes), 2**31 - 1)
        waited, solved = self._spent.get(host, (0.0, 0.0))
        self._spent[host] = waited + answer.wait_seconds, solved + answer.batch.solve_seconds

    def _moment(self) -> tuple[int, int]:
        assert self._batches is not None
        assert self._pass is not None
        return self._batches.step, self._pass.round

    def orders(self, now: float) -> list[tuple[int, pb.DriveRequest]]:
        current, batches = self._pass, self._batches
        if current is None or batches is None or not self._due:
            return []
        more = _WAIT_AN_AGENT * self._solvers
        mode, wait = self._terms(now, current.round, len(self._peers), more)
        orders = []
        for host in [host for host in self._due if wait and host not in self._open]:
            tells = {to: told for to, told in self._due.pop(host).items() if to in self._peers}
            members = self.members[host]
            agents = members[current.owed[members]]
            if not (tells or len(agents)):
                continue
            request = pb.DriveRequest()
            order = request.step
            order.step, order.mode = batches.step, mode if len(agents) else pb.STEP_MODE_TELL
            self._numbers[host] += 1
            order.wait_seconds, order.batch.number = wait, self._numbers[host]
            for listener, told in tells.items():
                order.tells.append(self._peers[listener])
                order.tells[-1].agents = write_indices(told)
            if current.round:  # Paths are long, so only those go out that are needed.
                sources = current.graph.sources[current.edges_into(agents)]
                local = sources[self.owner[sources] == host]
                members = np.unique(np.concatenate([agents, local, *tells.values()]))
            batches.write(current, agents, members, order)
            batches.plans.retries[agents[self._ordered[agents]]] += 1
            self._ordered[agents] = True
            self._open[host], self._asked[host] = self._moment(), agents
            orders.append((host, request))
        return orders

    def finished(self, now: float) -> bool:
        current, batches = self._pass, self._batches
        if current is None or batches is None:
            return batches is not None
        if self._lacking and not self._gives_up(now, self._answered):
            return False
        dropped = np.flatnonzero(self._to_blame(current)) if self._lacking else _NOBODY
        slowest = max(self._spent.values(), key=sum, default=(0.0, 0.0))
        before = batches.plans.phases or (0.0, 0.0)
        batches.plans.phases = before[0] + slowest[0], before[1] + slowest[1]
        self._pass = None
        batches.close(dropped)
        return True

    def _solving(self, now: float) -> bool:
        """How long a host's batch takes is not known before its first, which gets the patience."""
        # While plans keep coming in, the rest may only be waiting for the coordinator to read them.
        last = max(self._last_moment(), self._progressed + SOLVE_GRACE)
        first = self._began + self._scenario.deadline + self._scenario.patience
        return any(
            moment == self._moment()
            and len(self._asked[host]) > 0
            and now < max(last, first if host in self._untimed else 0)
            for host, moment in self._open.items()
        )

    def _to_blame(self, current: Pass) -> BoolArray:
        """An agent that lacks a result is not to blame if its host waited for a silent one."""
        if not current.round:
            return current.owed
        graph, silent = current.graph, np.isin(self.owner, [VACANT, *self._open])
        blamed = current.owed & silent
        for host, unheard in self._unheard.items():
            if silent[unheard].any():
                blamed[unheard[silent[unheard]]] = True
            else:
                lacking = graph.targets[np.isin(graph.sources, unheard)]
                blamed[lacking[(self.owner[lacking] == host) & current.owed[lacking]]] = True
        return blamed if blamed.any() else current.owed

    def _describe_missing(self) -> str:
        assert self._pass is not None
        owed, scenario = self._pass.owed, self._scenario
        unanswered = owed & ~np.isin(self.owner, list(self._unheard))
        if (self.owner == VACANT).any():
            agents, fault = self.owner == VACANT, "went missing"
        elif unanswered.any():
            agents, fault = unanswered, "gave no answer"
        else:
            host, unheard = next(iter(self._unheard.items()))
            agents = owed & (self.owner == host)
            fault = f"could not hear {name_agents(scenario, unheard)} on the data plane"
        return (
            f"{name_agents(scenario, np.flatnonzero(agents))} {fault} at step {self._moment()[0]}"
        )
