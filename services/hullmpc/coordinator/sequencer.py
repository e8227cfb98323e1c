"""Which agent gets which order when. No sockets, and the time is an argument."""

import math

from hullmpc.coordinator.answers import Answers
from hullmpc.coordinator.exchange import Exchange
from hullmpc.errors import Interrupted, shown
from hullmpc.loop.fleet import StepRequest
from hullmpc.scenario.resolved import Scenario
from hullmpc.wire.v1 import agent_pb2 as pb

#: Under `drop`, the least time after the deadline that an agent gets for its solve.
_SOLVE_GRACE = 1.0


class Sequencer:
    """Takes a run's agents through its outer steps and their rounds, one exchange at a time.

    An agent has at most one order open. Under ``wait``, an agent that has not heard all its
    neighbors in time names them; they are asked to tell it again, and it is asked again.
    Under ``drop`` that happens only in a round, where no path may be left out, and only until
    the deadline. In both, an agent that takes a vacant place gets its order at once, and those
    that it hears tell it again.

    After any event, send what ``orders`` returns and then ask ``finished``.
    """

    def __init__(self, scenario: Scenario, run_tag: int) -> None:
        self._scenario, self._run_tag = scenario, run_tag
        self._drops = scenario.on_missing == "drop"
        count = len(scenario.agents)
        # A larger fleet takes longer to hand out a step, and that is not yet a loss.
        self._wait = min(0.05 + 0.002 * count, 0.5)
        models = [scenario.design_of(index).model for index in range(count)]
        self._sizes = [(model.n_states, model.n_inputs) for model in models]
        self._peers: dict[int, pb.Peer] = {}
        #: The step and the round of each agent's open order.
        self._open: dict[int, tuple[int, int]] = {}
        #: The agents to be given an order, each with those that it is to tell.
        self._due: dict[int, set[int]] = {}
        #: Agents that lack only neighbors whose places are vacant, each with those neighbors.
        self._parked: dict[int, list[int]] = {}
        self._longest_solve = 0.0
        self._began = self._progressed = 0.0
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

    def take(self, index: int, answer: pb.StepAnswer, now: float) -> None:
        """An agent has answered. Late and repeated answers change nothing."""
        moment = answer.step, answer.round
        if answer.run_tag != self._run_tag or self._open.get(index) != moment:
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
        """The orders to send now, each with its agent."""
        exchange = self._exchange
        if exchange is None or not self._due:
            return []
        left = self._began + self._scenario.deadline - now if self._drops else math.inf
        if left <= 0:
            return []
        mode, wait = pb.STEP_MODE_WAIT, min(left, self._wait)
        if self._drops and not exchange.round:
            mode, wait = pb.STEP_MODE_DROP, left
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
        """Whether the exchange is over. Raises ``Interrupted`` when the run's patience is."""
        exchange = self._exchange
        if exchange is None:
            return self._answers is not None
        if len(exchange.results) < len(exchange.hears):
            stalled = now - self._progressed > self._scenario.patience
            if stalled and not self._may_drop(exchange, now):
                raise Interrupted(self._describe_missing(exchange))
            if not (self._drops and self._past_deadline(exchange, now)):
                return False
            exchange.silent = self._to_blame(exchange)
        self._exchange = None
        return True

    def _may_drop(self, exchange: Exchange, now: float) -> bool:
        """Under `drop`, the run gives up only when nobody at all answers."""
        assert self._answers is not None
        return self._drops and bool(self._answers.results or self._solving(exchange, now))

    def _past_deadline(self, exchange: Exchange, now: float) -> bool:
        return now >= self._began + self._scenario.deadline and not self._solving(exchange, now)

    def _solving(self, exchange: Exchange, now: float) -> bool:
        end = self._began + self._scenario.deadline + _SOLVE_GRACE + 2 * self._longest_solve
        return now < end and any(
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

    def _describe_missing(self, exchange: Exchange) -> str:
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
        return (
            f"{name_agents(self._scenario, names)} {fault} at step {exchange.step}, and the run's "
            f"patience of {self._scenario.patience:g} s ran out; mend that, or raise `patience`"
        )


def name_agents(scenario: Scenario, indices: list[int]) -> str:
    """Agents as a message names them: the first few, and how many more."""
    names = ", ".join(shown(scenario.agents[index]) for index in indices[:5])
    more = f" and {len(indices) - 5} more" if len(indices) > 5 else ""
    return f"agent{'s' if len(indices) > 1 else ''} {names}{more}"
