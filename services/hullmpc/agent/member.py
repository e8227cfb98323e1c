"""An agent's part in one run. No sockets, and no clock that decides anything."""

import logging
import time
from collections.abc import Mapping
from itertools import pairwise

from hullmpc import limits
from hullmpc.agent.inbox import Inbox
from hullmpc.agent.rounds import Giver
from hullmpc.errors import BadValue, HullMpcError, Infeasible, InputError, StepError
from hullmpc.wire.convert import build_controller, write_plan
from hullmpc.wire.frames import encode_frame
from hullmpc.wire.limits import LABEL_LENGTH, SERVICES
from hullmpc.wire.v1 import agent_pb2 as pb

_log = logging.getLogger(__name__)
_MODES = (pb.STEP_MODE_WAIT, pb.STEP_MODE_DROP, pb.STEP_MODE_TELL)


def check_order(order: pb.Step) -> None:
    """Check what the orders of agents and of hosts have in common."""
    if order.mode not in _MODES:
        raise BadValue("mode", order.mode, "give one of the values of StepMode")
    if not order.wait_seconds >= 0:
        raise BadValue("wait_seconds", order.wait_seconds, "give a number, at least 0")
    if len(order.tells) > SERVICES:
        raise InputError(f"an agent tells at most {SERVICES:,} peers")


class Member:
    """Turns a step's order into a frame for the peers, and what it heard into an answer.

    The caller does the I/O in between: ``begin``, send the frame, fill the inbox for as long
    as ``waits`` and the order's time lasts, and then ``finish``.
    """

    def __init__(self, assignment: pb.Assignment, inbox: Inbox) -> None:
        if not assignment.agent_id:
            raise BadValue("agent_id", "", "give the agent's id in the scenario")
        self.agent = assignment.agent_id[:LABEL_LENGTH]
        self.run = assignment.run_id[:LABEL_LENGTH]
        self.run_tag, self._index = assignment.run_tag, assignment.index
        self._controller = build_controller(assignment.settings)
        self._inbox, self._giver = inbox, Giver(assignment, self._controller)

    def begin(self, order: pb.Step) -> bytes:
        """Check an order, and return the frame that its peers are to get."""
        hears = order.hears[:]
        check_order(order)
        if not (round := order.round.number):
            limits.require("the number of neighbors", len(hears), limits.NEIGHBORS)
        if self._index in hears or any(a >= b for a, b in pairwise(hears)):
            raise BadValue("hears", hears, "list other agents, once each and ascending")
        self._state, self._hears = order.state[:], hears
        told = self._giver.checked_path(order) if round else self._controller.output(self._state)
        if order.mode != pb.STEP_MODE_TELL:
            self._inbox.open(self.run_tag, order.step, hears, told.size, round)
        return encode_frame(self.run_tag, order.step, self._index, told.ravel().tolist(), round)

    def waits(self, order: pb.Step) -> bool:
        """Whether a neighbor's output is still lacking."""
        return order.mode != pb.STEP_MODE_TELL and bool(self._inbox.unheard)

    def finish(self, order: pb.Step, answer: pb.StepAnswer) -> None:
        """Solve, if the order and what was heard allow it, and fill in the answer."""
        answer.run_tag, answer.step, answer.round = self.run_tag, order.step, order.round.number
        if order.mode == pb.STEP_MODE_TELL:
            return
        if self._inbox.unheard:
            answer.unheard.extend(sorted(self._inbox.unheard))
            if order.mode == pb.STEP_MODE_WAIT:
                return
        heard, controller = self._inbox.heard, self._controller
        previous_input = order.previous_input[:] or None
        now = order.step * controller.horizon * controller.design.dt
        started = time.thread_time()
        try:
            if order.round.number:
                self._giver.give_way(order, heard, previous_input, now, answer.plan)
            else:
                neighbors = [heard[index] for index in self._hears if index in heard]
                plan = controller.solve(self._state, neighbors, previous_input, now)
                write_plan(plan, answer.plan)
                self._giver.begin(plan, neighbors, answer.plan)
        except Exception as error:
            # A user's model may raise anything. Asking again would only repeat it.
            where = {"run": self.run, "step": order.step, "agent": self.agent}
            write_failure(error, answer.failure, where)
            return
        answer.plan.cpu_seconds += time.thread_time() - started


def write_failure(error: Exception, failure: pb.Failure, where: Mapping[str, object]) -> None:
    """Say in an answer, and in the log, why there is no plan."""
    infeasible, known = isinstance(error, Infeasible), isinstance(error, HullMpcError)
    failure.kind = pb.FAILURE_KIND_INFEASIBLE if infeasible else pb.FAILURE_KIND_SOLVER
    if isinstance(error, StepError):
        failure.cause = error.cause
    else:
        failure.cause = str(error) if known else repr(error)
    _log.warning("no plan: %s", failure.cause, extra=where, exc_info=None if known else error)
