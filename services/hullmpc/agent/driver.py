"""Carrying out coordinators' orders: who may give them, and the I/O around each step."""

import logging
import secrets
import threading
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import grpc

from hullmpc.agent.data_plane import DataPlane
from hullmpc.agent.host import Host, answers
from hullmpc.agent.host_metrics import HostSeries
from hullmpc.agent.inbox import Inbox
from hullmpc.agent.labeled_metrics import AgentSeries
from hullmpc.agent.member import Member
from hullmpc.agent.metrics import AgentMetrics
from hullmpc.errors import InputError, Interrupted, LimitError
from hullmpc.wire import limits
from hullmpc.wire.convert import LAST_SETTING
from hullmpc.wire.health import Health
from hullmpc.wire.pieces import Joiner, split
from hullmpc.wire.server import Code, Refusal
from hullmpc.wire.v1 import agent_pb2 as pb

_log = logging.getLogger(__name__)
#: How often a waiting agent looks whether its coordinator is still there.
_GLANCE = 0.05


@dataclass
class _Place:
    """An agent's or a host's place in a run, given by one session."""

    session: grpc.ServicerContext
    member: Member | Host
    series: AgentSeries
    hosted: HostSeries | None = None
    step: int = -1
    round: int = 0
    waited: float = 0.0
    told: set[int] = field(default_factory=set)


class Driver:
    """Serves the sessions of coordinators, each on its own thread.

    That one thread sends, gathers and solves, so a step costs no hand-over. The session that
    gave the last assignment is the only one whose steps are done.
    """

    def __init__(self, plane: DataPlane, metrics: AgentMetrics, health: Health, slots: int) -> None:
        self._plane, self._metrics, self._health, self._slots = plane, metrics, health, slots
        self._inbox = Inbox(metrics.discard, slots)
        self._instance = secrets.randbits(64)
        # Guards the epoch and the sessions; never held for long.
        self._claims = threading.Lock()
        self._epoch = 0
        self._sessions: set[grpc.ServicerContext] = set()
        # Guards the plane, the inbox and the place; held for a whole order.
        self._work = threading.Lock()
        self._place: _Place | None = None
        self._given_at = 0

    def drive(
        self, requests: Iterator[pb.DriveRequest], session: grpc.ServicerContext
    ) -> Iterator[pb.DriveResponse]:
        """Serve one session to its end."""
        first = next(requests, None)
        if first is None or not first.HasField("claim"):
            raise InputError("a session must open with a claim")
        try:
            yield self._claim(first.claim.epoch, session)
            for request in self._whole(requests):
                with self._work:
                    self._fence(first.claim.epoch)
                    responses = self._obey(request, session)
                yield from responses
        except (InputError, LimitError):
            self._metrics.refused_batches.inc()
            raise
        except Interrupted:  # The session ended while the host was solving.
            return
        finally:
            with self._claims:
                self._sessions.discard(session)
            with self._work:
                self._release(session)

    def _whole(self, requests: Iterator[pb.DriveRequest]) -> Iterator[pb.DriveRequest]:
        joiner = Joiner[pb.DriveRequest](self._slots)
        for request in requests:
            limits.require_message(request.ByteSize())
            if (whole := joiner.take(request)) is not None:
                yield whole

    def _fence(self, epoch: int) -> None:
        if epoch < self._epoch:
            raise Refusal(Code.FAILED_PRECONDITION, "a newer coordinator has taken this agent over")
        # An agent that may not hear its neighbors leaves its place to a spare.
        if self._health.fault:
            raise Refusal(Code.UNAVAILABLE, self._health.fault)

    def _claim(self, epoch: int, session: grpc.ServicerContext) -> pb.DriveResponse:
        with self._claims:
            self._fence(epoch)
            if epoch > self._epoch:
                _log.info("claimed by a new coordinator", extra={"address": session.peer()})
                self._epoch = epoch
                while self._sessions:
                    self._sessions.pop().cancel()
            self._sessions.add(session)
        welcome = pb.Welcome(
            data_port=self._plane.port,
            instance=self._instance,
            agent_id=self._metrics.holder,
            given_at=self._given_at,
            slots=self._slots,
        )
        return pb.DriveResponse(welcome=welcome)

    def _obey(
        self, request: pb.DriveRequest, session: grpc.ServicerContext
    ) -> Iterable[pb.DriveResponse]:
        match request.WhichOneof("order"):
            case "step":
                if self._place is None or self._place.session is not session:
                    raise Refusal(Code.ABORTED, "this session has no assignment; send one first")
                place = self._place
                if isinstance(place.member, Host):
                    return self._batch(request.step, place, place.member)
                return [self._step(request.step, place, place.member)]
            case "assignment":
                return [self._assign(request.assignment, session)]
            case "release":
                self._release(session)
                self._metrics.give_up(request.release.lost_id)
                return ()
        raise InputError("after the claim, each order must be an assignment, a step or a release")

    def _assign(self, assignment: pb.Assignment, session: grpc.ServicerContext) -> pb.DriveResponse:
        before = self._place if self._place and self._place.session is session else None
        if assignment.HasField("hosting"):
            held = before.member.hosted.built if before and isinstance(before.member, Host) else {}
            host = Host(assignment, self._inbox, self._slots, lambda: not session.is_active(), held)
            hosted = self._metrics.host(assignment, host.run, len(host.hosted.agents))
            place = _Place(session, host, hosted.exchange, hosted)
        else:
            member = Member(assignment, self._inbox)
            series = self._metrics.assign(member.agent, member.run, assignment.settings)
            place = _Place(session, member, series)
        run_tag = place.member.run_tag
        # A host whose agents change within a run may still have outputs on their way.
        if not (before and before.hosted and before.member.run_tag == run_tag):
            self._plane.disconnect()
            _log.info("joined a run", extra={"run": place.member.run, "agent": place.member.agent})
        self._place, self._given_at = place, assignment.given_at
        return pb.DriveResponse(ready=pb.Ready(run_tag=run_tag, last_setting=LAST_SETTING))

    def _release(self, session: grpc.ServicerContext) -> None:
        if self._place and self._place.session is session:
            _log.info("left a run", extra=_where(self._place))
            self._place = None
            self._plane.disconnect()

    def _step(self, order: pb.Step, place: _Place, member: Member) -> pb.DriveResponse:
        if order.HasField("batch"):
            raise InputError("a batch needs an assignment with a hosting")
        response = pb.DriveResponse()
        answer = response.step
        self._tell([[member.begin(order)]] * len(order.tells), order, place, answer)
        self._gather(order, place, answer, time.perf_counter())
        if place.session.is_active():
            member.finish(order, answer)
        if answer.HasField("result") and place.round:
            place.series.gave_way(order.round.plan, answer.plan)
        elif answer.HasField("result"):
            place.series.solved(answer, len(order.hears), place.waited)
            if _log.isEnabledFor(logging.DEBUG):
                _log.debug("answered a step", extra=_where(place))
        return response

    def _batch(self, order: pb.Step, place: _Place, host: Host) -> Iterator[pb.DriveResponse]:
        """The responses are made as they are sent, when the lock is free again."""
        assert place.hosted is not None
        if not order.HasField("batch"):
            raise InputError("a host's steps must each hold a batch")
        answer, messages, started = pb.StepAnswer(), host.begin(order), time.perf_counter()
        self._tell(messages, order, place, answer)
        self._gather(order, place, answer, started)
        solved = host.finish(order, answer) if place.session.is_active() else None
        if solved:
            place.hosted.solved(solved, place.waited)
            _log.debug("answered a step", extra=_where(place))
        elif answer.HasField("failure"):
            place.hosted.failed(host.failed, answer, place.waited)
        return (piece for response in answers(solved, answer) for piece in split(response))

    def _tell(
        self, messages: list[list[bytes]], order: pb.Step, place: _Place, answer: pb.StepAnswer
    ) -> None:
        peers = order.tells[:]
        self._plane.send(messages, peers)
        indices = {peer.index for peer in peers}
        if (order.step, order.round.number) != (place.step, place.round):
            if order.step != place.step:
                self._plane.prune(len(peers))
            place.step, place.round = order.step, order.round.number
            place.waited, place.told = 0.0, indices
        else:
            place.series.add("retries", len(indices & place.told))
            place.told |= indices
        answer.messages = len(peers)
        answer.message_bytes = sum(len(frame) for frames in messages for frame in frames)
        place.series.traffic("sent", answer.messages, answer.message_bytes)

    def _gather(self, order: pb.Step, place: _Place, answer: pb.StepAnswer, began: float) -> None:
        # Frames that are here already count even when the time is up, but a flood must end.
        overtime, end = limits.EARLY_MESSAGES, time.perf_counter() + order.wait_seconds
        messages = size = 0
        while place.member.waits(order) and overtime:
            left = end - time.perf_counter()
            frame = self._plane.receive(min(max(left, 0.0), _GLANCE))
            if frame is not None:
                messages += self._inbox.put(frame)
                size, overtime = size + len(frame), overtime - (left <= 0)
            elif left <= 0 or not place.session.is_active():
                break
        place.series.traffic("received", messages, size)
        answer.wait_seconds = time.perf_counter() - began
        place.waited += answer.wait_seconds

    def tidy(self) -> None:
        """Between orders, take in the frames that wait, so that bad ones are counted."""
        if self._work.acquire(blocking=False):
            try:
                for _ in range(limits.EARLY_MESSAGES):
                    if (frame := self._plane.receive(0)) is None:
                        break
                    begins = self._inbox.put(frame)
                    if self._metrics.series:
                        self._metrics.series.traffic("received", begins, len(frame))
            finally:
                self._work.release()

    def close(self) -> None:
        """Close the data plane, unless a long solve still holds it."""
        if self._work.acquire(timeout=0.5):
            try:
                self._plane.close()
            finally:
                self._work.release()


def _where(place: _Place) -> dict[str, object]:
    return {"run": place.member.run, "step": place.step, "agent": place.member.agent}
