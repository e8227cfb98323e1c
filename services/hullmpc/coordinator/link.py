"""The session with the agent at one address, opened again whenever it breaks."""

import asyncio
import logging
import secrets
from contextlib import suppress
from typing import Any, Protocol

import grpc

from hullmpc.wire.addresses import AGENT_PORT, join_address, split_address
from hullmpc.wire.channels import open_async_channel
from hullmpc.wire.keys import Keys
from hullmpc.wire.pieces import Joiner, split
from hullmpc.wire.v1 import agent_pb2 as pb
from hullmpc.wire.v1.agent_pb2_grpc import AgentServiceStub

_log = logging.getLogger(__name__)
_RETRY_SECONDS = 0.2
#: While there is no connection, a call is tried this often, only to learn why.
_FAULT_SECONDS = 10.0


class Listener(Protocol):
    """Is told what happens on links."""

    def opened(self, link: "Link") -> None:
        """The agent has accepted the claim."""

    def answered(self, link: "Link", response: pb.DriveResponse) -> None:
        """The agent has answered an assignment or a step."""

    def closed(self, link: "Link", code: grpc.StatusCode, details: str) -> None:
        """A session has ended, or could not be opened."""


class Link:
    """One stream carries all orders: a step costs half of what a call of its own would.

    It lives on the event loop. Orders that are unanswered when a session ends are lost.
    """

    def __init__(self, address: str, keys: Keys | None, epoch: int, listener: Listener) -> None:
        self.address = address
        self._keys, self._epoch, self._listener = keys, epoch, listener
        #: The agent's answer to the claim, while a session is open.
        self.welcome: pb.Welcome | None = None
        #: The id that the agent had last, and when it was given.
        self.agent_id, self.given_at = "", 0
        #: Why the last session ended.
        self.fault = ""
        self._owed = self._session = 0
        self._call: Any = None
        self._orders: asyncio.Queue[pb.DriveRequest | None] = asyncio.Queue()
        self.task = asyncio.create_task(self._run())

    def send(self, order: pb.DriveRequest) -> None:
        """Queue an order for the open session."""
        self._owed += not order.HasField("release")
        self._orders.put_nowait(order)

    @property
    def busy(self) -> bool:
        """Whether the agent still owes an answer."""
        return self._owed > 0

    def hang_up(self) -> None:
        """End the open session, and with it whatever the agent is waiting for."""
        self.welcome = None
        if self._call is not None:
            self._call.cancel()

    def peer(self, index: int) -> pb.Peer:
        """How other agents reach this one."""
        assert self.welcome is not None
        host, _ = split_address(self.address, AGENT_PORT)
        address = join_address(host, self.welcome.data_port)
        return pb.Peer(index=index, address=address, session=self._session)

    async def _run(self) -> None:
        # A closed channel goes on dialing while any of its calls is referred to. So the link
        # keeps neither an ended call, nor a cancellation whose traceback holds one.
        with suppress(asyncio.CancelledError):
            await self._keep_open()

    async def _keep_open(self) -> None:
        # gRPC keeps a little memory of each channel and each failed call for good. So there is
        # one channel, and it dials by itself until the agent is there.
        async with open_async_channel(self.address, self._keys, "agent") as channel:
            stub, ready = AgentServiceStub(channel), None
            try:
                while True:
                    await self._hold(stub.Drive())
                    await asyncio.sleep(_RETRY_SECONDS)
                    if ready is None or ready.done():
                        ready = asyncio.create_task(channel.channel_ready())
                    await asyncio.wait([ready], timeout=_FAULT_SECONDS)
            finally:
                if ready:
                    ready.cancel()

    async def _hold(self, call: Any) -> None:
        self._call = call
        try:
            code, details = await self._ending(call)
        finally:
            call.cancel()
            self._call = None
            was_open, self.welcome, self._owed = self.welcome is not None, None, 0
        # Nothing is awaited until the listener knows: a link without a session may be removed
        # at any await, and its place would never be vacated.
        fault = f"{code.name}: {' '.join(details.split())}"  # Windows' texts have line breaks.
        if was_open or not self.fault:
            _log.info("no session with an agent: %s", fault, extra={"address": self.address})
        self.fault = fault
        self._listener.closed(self, code, details)

    async def _ending(self, call: Any) -> tuple[grpc.StatusCode, str]:
        """How a session ended."""
        try:
            await self._converse(call)
        except grpc.aio.AioRpcError as error:
            return error.code(), error.details() or ""
        except (asyncio.InvalidStateError, asyncio.CancelledError):
            # grpc raises these too, for a call that has ended.
            if self.task.cancelling():
                raise
        except Exception as error:
            _log.exception("a session failed", extra={"address": self.address})
            return grpc.StatusCode.INTERNAL, repr(error)
        return await call.code(), await call.details()

    async def _converse(self, call: Any) -> None:
        await call.wait_for_connection()
        await call.write(pb.DriveRequest(claim=pb.Claim(epoch=self._epoch)))
        response = await call.read()
        if not isinstance(response, pb.DriveResponse):
            return
        self.welcome, self.fault = response.welcome, ""
        self.agent_id, self.given_at = self.welcome.agent_id, self.welcome.given_at
        joiner = Joiner[pb.DriveResponse](self.welcome.slots)
        self._session = secrets.randbits(63)
        orders = self._orders = asyncio.Queue()
        call.add_done_callback(lambda _: orders.put_nowait(None))
        _log.info("connected to an agent", extra={"address": self.address})
        self._listener.opened(self)
        while (order := await orders.get()) is not None:
            for piece in split(order):
                await call.write(piece)
            owed = not order.HasField("release")
            while owed:
                response = await call.read()
                if not isinstance(response, pb.DriveResponse):
                    return
                if (whole := joiner.take(response)) is not None:
                    owed = whole.step.batch.more
                    self._owed -= not owed
                    self._listener.answered(self, whole)
