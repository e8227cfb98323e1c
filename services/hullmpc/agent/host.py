"""A host's part in one run. No sockets, and no clock that decides anything."""

import time
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hullmpc import limits as problem_limits
from hullmpc.agent.batch import Batch, Hosted, read_batch, read_hosting
from hullmpc.agent.inbox import Inbox
from hullmpc.agent.member import check_order, write_failure
from hullmpc.arrays import Array, IntArray, locate
from hullmpc.control.controller import Controller
from hullmpc.control.kernel.many_agents import FleetArrays
from hullmpc.control.separation.paths import Paths
from hullmpc.control.separation.pushes import Contacts, Pushes
from hullmpc.errors import InputError
from hullmpc.loop.crew import Crew, Detours, NoPlan
from hullmpc.record.step_plans import StepPlans
from hullmpc.scenario.graphs.graph import Graph
from hullmpc.wire import limits
from hullmpc.wire.frames import encode_rows
from hullmpc.wire.packed import HOST_COLUMNS, read_agents, write_floats, write_indices
from hullmpc.wire.v1 import agent_pb2 as pb

#: Plans are answered in messages of about this size, which stay in the processor's cache.
_ANSWER_BYTES = 2**19


class Solved(NamedTuple):
    """The plans of a batch's agents, row by row."""

    rows: IntArray  #: where these agents stand among the hosted ones
    agents: IntArray
    plans: StepPlans
    degrees: IntArray  #: how many neighbors, or in a round partners, each was to hear
    heard: IntArray  #: how many it did hear
    paths: Array | None = None
    outcomes: NDArray[np.int8] | None = None
    pressures: Array | None = None


class Host:
    """Does for many agents at once what a ``Member`` does for one, and is called in the same way.

    Each agent is given the outputs of those that it hears and no others, whether they are hosted
    here or come over the data plane. ``built`` holds controllers that need not be built again.
    """

    def __init__(
        self,
        assignment: pb.Assignment,
        inbox: Inbox,
        slots: int,
        canceled: Callable[[], bool],
        built: Mapping[bytes, Controller] | None = None,
    ) -> None:
        self.agent = assignment.agent_id[: limits.LABEL_LENGTH]
        self.run, self.run_tag = assignment.run_id[: limits.LABEL_LENGTH], assignment.run_tag
        self.hosted: Hosted = read_hosting(assignment, slots, built or {})
        self._inbox, self._canceled = inbox, canceled
        self._everyone = Crew(self.hosted.controllers, self.hosted.kinds, canceled)
        self._batch: Batch | None = None
        #: The row of the agent that the last failure belongs to.
        self.failed = 0

    def begin(self, order: pb.Step) -> list[list[bytes]]:
        """Check an order, and return for each of its peers the frames of one message."""
        check_order(order)
        batch = self._batch = read_batch(order, self.hosted)
        moment, messages = (self.run_tag, order.step, order.round.number), []
        for peer in order.tells:
            agents = read_agents("a peer's agents", peer.agents)
            rows, found = locate(agents, batch.known)
            if not (len(agents) and found.all()):
                raise InputError("a peer must be told of one or more of the batch's known agents")
            messages.append(encode_rows(*moment, agents, batch.values[rows]))
        if order.mode != pb.STEP_MODE_TELL:
            self._inbox.open_table(*moment, batch.guests, batch.values.shape[1])
        return messages

    def waits(self, order: pb.Step) -> bool:
        """Whether the output of an agent on another host is still lacking."""
        return order.mode != pb.STEP_MODE_TELL and not self._inbox.table.heard.all()

    def finish(self, order: pb.Step, answer: pb.StepAnswer) -> Solved | None:
        """Solve, if the order and what was heard allow it. ``answers`` makes the messages."""
        answer.run_tag, answer.step, answer.round = self.run_tag, order.step, order.round.number
        answer.batch.number = order.batch.number
        batch, table, self._batch = self._batch, self._inbox.table, None
        if batch is None or order.mode == pb.STEP_MODE_TELL or not len(batch.agents):
            return None
        if not table.heard.all():
            answer.batch.unheard = write_indices(table.agents[~table.heard])
            if order.mode == pb.STEP_MODE_WAIT or order.round.number:
                return None
        started = time.perf_counter()
        try:
            solved = self._give_way(order, batch) if batch.turn else self._solve(order, batch)
        except NoPlan as failure:
            self.failed = int(batch.rows[failure.row])
            answer.batch.agents = write_indices(batch.agents[[failure.row]])
            where = {"run": self.run, "step": order.step, "agent": self.agent}
            write_failure(failure.error, answer.failure, where)
            return None
        answer.batch.solve_seconds = time.perf_counter() - started
        return solved

    def _solve(self, order: pb.Step, batch: Batch) -> Solved:
        table, sources, heard = self._inbox.table, batch.sources, batch.degrees
        if not table.heard.all():
            kept = np.append(np.ones(len(batch.known), bool), table.heard)[sources]
            listeners = np.repeat(np.arange(len(heard)), heard)
            sources, heard = sources[kept], np.bincount(listeners[kept], minlength=len(heard))
        outputs = np.concatenate([batch.values, table.values])
        crew, fleet, plans = self._posed(order, batch, outputs, heard, sources)
        started, paths = time.process_time(), None
        if self.hosted.separation is None:
            crew.solve(fleet, plans)
        else:
            paths = crew.solve_with_paths(fleet, plans)
        if total := plans.cpu_seconds.sum():
            plans.cpu_seconds *= (time.process_time() - started) / total
        return Solved(batch.rows, batch.agents, plans, batch.degrees, heard, paths)

    def _give_way(self, order: pb.Step, batch: Batch) -> Solved:
        table, turn, separation = self._inbox.table, batch.turn, self.hosted.separation
        assert turn is not None
        assert separation is not None
        known = np.append(batch.known, table.agents)
        traces = np.concatenate([batch.values, table.values])
        traces, ascending = traces.reshape(len(known), -1, len(separation)), known.argsort()
        movers = np.repeat(batch.agents, batch.degrees)
        contacts = Contacts(movers, known[batch.sources], turn.places.T, order.round.passing)
        pushes = Pushes()
        pushes.remember(contacts, turn.pressures)
        pushed = pushes(Paths.of(traces[ascending], separation), known[ascending], contacts)
        every = np.arange(len(turn.neighbors))
        crew, fleet, plans = self._posed(order, batch, turn.neighbors, turn.counts, every)
        rows, paths = range(len(batch.agents)), traces[np.searchsorted(batch.known, batch.agents)]
        asked = Detours(rows, pushed * separation, order.round.weight, turn.lifted.tolist())
        outcomes = crew.give_way(fleet, asked, paths, plans)
        after = paths, outcomes, pushes.recall(contacts, self.hosted.horizon)
        return Solved(batch.rows, batch.agents, plans, batch.degrees, batch.degrees, *after)

    def _posed(
        self, order: pb.Step, batch: Batch, outputs: Array, counts: IntArray, sources: IntArray
    ) -> tuple[Crew, FleetArrays, StepPlans]:
        hosted, rows, crew = self.hosted, batch.rows, self._everyone
        problem_limits.require("the number of neighbors", counts.max(), problem_limits.NEIGHBORS)
        if len(rows) < len(hosted.agents):
            crew = Crew(hosted.controllers, hosted.kinds[rows], self._canceled)
        goals = None if hosted.goals is None else hosted.goals[rows]
        design = hosted.controllers[0].design
        if goals is not None and design.cruise:
            goals = design.cruise.carried(goals, order.step * hosted.horizon * design.dt)
        given = batch.states, batch.previous_inputs, hosted.offsets.take(rows, axis=0), outputs
        fleet = FleetArrays(*given, np.append(0, np.cumsum(counts)), sources, goals)
        plans = StepPlans.zeros(Graph(len(rows), [], []), hosted.horizon, hosted.n_inputs)
        return crew, fleet, plans


def answers(solved: Solved | None, last: pb.StepAnswer) -> Iterator[pb.DriveResponse]:
    """The responses to an order. ``last`` is what ``Host.finish`` filled in."""
    if solved is None:
        yield pb.DriveResponse(step=last)
        return
    plans, count = solved.plans, len(solved.agents)
    contacts = np.append(0, np.cumsum(solved.degrees))
    size = max(1, _ANSWER_BYTES // plans.inputs[0].nbytes // (1 if solved.paths is None else 4))
    for start in range(0, count, size):
        end = min(start + size, count)
        response, part = pb.DriveResponse(), slice(start, end)
        answer, batch = response.step, response.step.batch
        if end == count:
            answer.CopyFrom(last)
            batch = answer.batch
        answer.run_tag, answer.step, answer.round = last.run_tag, last.step, last.round
        batch.more, batch.number, batch.unheard = end < count, last.batch.number, last.batch.unheard
        batch.agents = write_indices(solved.agents[part])
        batch.inputs = write_floats(plans.inputs[part])
        for name, (kind, _) in HOST_COLUMNS.items():
            setattr(batch, name, np.asarray(getattr(plans, name)[part], kind).tobytes())
        if solved.paths is not None:
            batch.paths = write_floats(solved.paths[part])
        if solved.outcomes is not None and solved.pressures is not None:
            batch.outcomes = solved.outcomes[part].tobytes()
            batch.pressures = write_floats(solved.pressures[contacts[start] : contacts[end]])
        yield response
