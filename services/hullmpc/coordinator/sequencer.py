"""Which agent gets which order when. No sockets, and the time is an argument."""

from hullmpc.coordinator.answers import Answers
from hullmpc.coordinator.exchange import Exchange
from hullmpc.coordinator.sequencing import Sequencing, name_agents
from hullmpc.loop.fleet import StepRequest
from hullmpc.scenario.resolved import Scenario
from hullmpc.wire.v1 import agent_pb2 as pb


class Sequencer(Sequencing):
    """For agents that have a service each."""

    def __init__(self, scenario: Scenario, run_tag: int) -> None:
        super().__init__(scenario, run_tag)
        count = len(scenario.agents)
        models = [scenario.design_of(index).model for index in range(count)]
        self._sizes = [(model.n_states, model.n_inputs) for model in models]
        #: The agents to be given an order, each with those that it is to tell.
        self._due: dict[int, set[int]] = {}
        #: Agents that lack only neighbors whose places are vacant, each with those neighbors.
        self._parked: dict[int, list[int]] = {}
        self._answers: Answers | None = None
        self._request: StepRequest | None = None
        #: None once it is over.
        self._exchange: Exchange | None = None

    def begin(self, request: StepRequest, now: float) -> Answers:
        """Start a step. Its first answers are complete once ``finished`` says so."""
        if self._request is None or request.graph is not self._request.graph:
            everyone = range(len(self._sizes))
            self._hears = {index: request.graph.hears(index).tolist() for index in everyone}
            self._tells = {index: request.graph.tells(index).tolist() for index in everyone}
        if self._request is None or not self._drops or (self._answers and self._answers.results):
            self._progressed = now
        self._request, first = request, Exchange(request.step, 0, self._hears, self._tells)
        self._states, self._inputs = request.states.tolist(), request.previous_inputs.tolist()
        self._answers = Answers(self._scenario, request.graph, self._sizes, first)
        self.carry_out(first, now)
        return self._answers

    def carry_out(self, exchange: Exchange, now: float) -> None:
        """Start an exchange of the current step."""
        self._exchange, self._began, self._parked = exchange, now, {}
        tells = exchange.tells
        self._due = {index: set(tells[index]) for index in tells if index in self._peers}

    def seat(self, index: int, peer: pb.Peer) -> None:
        """An agent is ready in a place that was vacant."""
        self._peers[index] = peer
        exchange = self._exchange
        if exchange is None or index not in exchange.tells:
            return
        waiting = set(filter(exchange.owes, exchange.tells[index]))
        self._due[index] = waiting
        if exchange.owes(index):
            self._ask_to_tell(exchange.hears[index], index)
        for other in waiting & self._parked.keys():
            self._due.setdefault(other, set())

    def vacate(self, index: int) -> None:
        """The session with an agent is lost, and its open order with it."""
        for table in (self._peers, self._open, self._due, self._parked):
            table.pop(index, None)

    def take(self, place: int, answer: pb.StepAnswer, now: float) -> None:
        index, moment = place, (answer.step, answer.round)
        if not self._is_open(index, answer):
            return
        del self._open[index]
        if self._drops:
            self._longest_solve = max(self._longest_solve, answer.plan.summary.total_seconds)
        if self._answers and answer.step == self._answers.step:
            self._answers.charge(index, answer)
        exchange = self._exchange
        if exchange is None or moment != (exchange.step, exchange.round):
            return
        exchange.take(index, answer)
        if answer.HasField("result"):
            self._progressed = now
        elif answer.unheard and exchange.owes(index):
            unheard = [other for other in answer.unheard if other in exchange.tells]
            if self._ask_to_tell(unheard, index):
                self._due.setdefault(index, set())
            else:
                self._parked[index] = unheard

    def _ask_to_tell(self, tellers: list[int], listener: int) -> bool:
        present = [teller for teller in tellers if teller in self._peers]
        for teller in present:
            self._due.setdefault(teller, set()).add(listener)
        return bool(present)

    def orders(self, now: float) -> list[tuple[int, pb.DriveRequest]]:
        exchange = self._exchange
        if exchange is None or not self._due:
            return []
        mode, wait = self._terms(now, exchange.round, len(self._sizes))
        if not wait:
            return []
        orders = []
        for index in [index for index in self._due if index not in self._open]:
            listeners = filter(exchange.owes, self._due.pop(index))
            peers = [self._peers[other] for other in listeners if other in self._peers]
            if peers or exchange.owes(index):
                request = self._order(index, peers, exchange)
                if exchange.owes(index):
                    request.step.mode, request.step.wait_seconds = mode, wait
                orders.append((index, request))
        return orders

    def _order(self, index: int, peers: list[pb.Peer], exchange: Exchange) -> pb.DriveRequest:
        assert self._answers is not None
        n_states, n_inputs = self._sizes[index]
        request = pb.DriveRequest()
        order = request.step
        order.step, order.mode = exchange.step, pb.STEP_MODE_TELL
        order.state.extend(self._states[index][:n_states])
        order.tells.extend(peers)
        if exchange.round:
            order.round.CopyFrom(exchange.parts[index])
        if exchange.owes(index):
            order.previous_input.extend(self._inputs[index][:n_inputs])
            order.hears.extend(exchange.hears[index])
        elif exchange.round:
            order.round.ClearField("partners")
        self._open[index] = exchange.step, exchange.round
        self._parked.pop(index, None)
        self._answers.retries[index] += index in exchange.ordered
        exchange.ordered.add(index)
        return request

    def finished(self, now: float) -> bool:
        exchange, answers = self._exchange, self._answers
        if exchange is None or answers is None:
            return answers is not None
        if len(exchange.results) < len(exchange.hears):
            if not self._gives_up(now, bool(answers.results)):
                return False
            exchange.silent = self._to_blame(exchange)
        self._exchange = None
        return True

    def _solving(self, now: float) -> bool:
        exchange = self._exchange
        assert exchange is not None
        return now < self._last_moment() and any(
            moment == (exchange.step, exchange.round) and exchange.owes(index)
            for index, moment in self._open.items()
        )

    def _to_blame(self, exchange: Exchange) -> set[int]:
        """An agent that lacks a result is not to blame if one that it waited for is silent."""
        blamed = set()
        for index in filter(exchange.owes, exchange.hears):
            suspects = (index, *exchange.unheard.get(index, ()))
            silent = {each for each in suspects if each in self._open or each not in self._peers}
            blamed |= silent & exchange.tells.keys() or {index}
        return blamed

    def _describe_missing(self) -> str:
        exchange = self._exchange
        assert exchange is not None
        lacking = sorted(filter(exchange.owes, exchange.hears))
        gone = sorted(index for index in exchange.tells if index not in self._peers)
        cut_off = [index for index in lacking if index in exchange.unheard]
        if gone:
            names, fault = gone, "went missing"
        elif len(cut_off) < len(lacking):
            names, fault = sorted(set(lacking) - set(cut_off)), "gave no answer"
        else:
            unheard = name_agents(self._scenario, exchange.unheard[cut_off[0]])
            names, fault = cut_off[:1], f"could not hear {unheard} on the data plane"
        return f"{name_agents(self._scenario, names)} {fault} at step {exchange.step}"
