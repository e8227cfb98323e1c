"""The data plane: one PULL socket to hear on, and a PUSH socket for each peer told."""

import ipaddress
import math
import random
import sys
from collections.abc import Sequence
from typing import NamedTuple

import zmq

from hullmpc.agent.metrics import AgentMetrics
from hullmpc.errors import BadValue
from hullmpc.wire import limits
from hullmpc.wire.addresses import cannot_listen, join_address, split_address
from hullmpc.wire.keys import Keys
from hullmpc.wire.v1.agent_pb2 import Peer

#: Frames that may wait in one connection. In a healthy run there is at most one.
_QUEUE = 64
#: Connections kept beyond those of the current step, for graphs that change and recur.
_SPARE_CONNECTIONS = 8


class _Connection(NamedTuple):
    session: int
    socket: "zmq.Socket[bytes]"


def _send(socket: "zmq.Socket[bytes]", frames: Sequence[bytes]) -> None:
    for frame in frames[:-1]:
        socket.send(frame, zmq.DONTWAIT | zmq.SNDMORE)
    socket.send(frames[-1], zmq.DONTWAIT)


class DataPlane:
    """Sends and receives frames, and promises nothing: the protocol makes up for a loss.

    PUSH holds a frame until its connection stands, where PUB would lose it. Not thread-safe.
    ``message_loss`` is the share of frames to lose on purpose, for drills.
    """

    def __init__(
        self, host: str, port: int, keys: Keys | None, metrics: AgentMetrics, message_loss: float
    ) -> None:
        self._metrics, self._message_loss = metrics, message_loss
        self._connections: dict[int, _Connection] = {}
        self._context = zmq.Context()
        self._context.set(zmq.MAX_SOCKETS, min(2 * limits.SERVICES, self._socket_limit()))
        self._context.setsockopt(zmq.LINGER, 0)
        self._curve = None
        if keys:
            from hullmpc.agent.curve import Curve

            self._curve = Curve(self._context, keys.curve_secret, metrics.refused_peers.inc)
        self._listener = self._context.socket(zmq.PULL)
        self._timeout_ms = -1
        try:
            self.port = self._listen(host, port)
        except zmq.ZMQError:
            self.close()
            raise cannot_listen(host, port, "--data-port") from None

    def _socket_limit(self) -> int:
        return int(self._context.get(zmq.SOCKET_LIMIT))

    def _listen(self, host: str, port: int) -> int:
        listener = self._listener
        listener.maxmsgsize, listener.rcvhwm = limits.FRAME_BYTES, _QUEUE
        listener.ipv6, listener.backlog = ":" in host, 4096
        # The kernel's probes clear away the connections of peers that vanished. ZeroMQ's own
        # heartbeats would cut off an agent that is merely slow.
        listener.tcp_keepalive, listener.tcp_keepalive_cnt = 1, 3
        listener.tcp_keepalive_idle = listener.tcp_keepalive_intvl = 10
        if self._curve:
            self._curve.secure_listener(listener)
        listener.bind(f"tcp://{join_address(host, port)}")
        return int(listener.getsockopt_string(zmq.LAST_ENDPOINT).rpartition(":")[2])

    def send(self, messages: Sequence[Sequence[bytes]], peers: Sequence[Peer]) -> None:
        """Hand each peer's connection the frames of its message. Never blocks."""
        for frames, peer in zip(messages, peers, strict=True):
            connection = self._connections.pop(peer.index, None)
            if connection is None or connection.session != peer.session:
                connection = self._connect(peer, connection)
            if self._message_loss and random.random() < self._message_loss:
                self._metrics.discard("lost")
            else:
                try:
                    _send(connection.socket, frames)
                except zmq.Again:
                    # The queue is full of steps long past. Start afresh.
                    self._metrics.discard("overflow")
                    connection = self._connect(peer, connection)
                    _send(connection.socket, frames)
            self._connections[peer.index] = connection

    def _connect(self, peer: Peer, old: _Connection | None) -> _Connection:
        if old:
            old.socket.close()
        try:
            # ZeroMQ would resolve a name on its I/O thread, and stall every other peer.
            host, port = split_address(peer.address, 0)
            version: int = ipaddress.ip_address(host).version
        except ValueError:
            version = port = 0
        if not port:
            raise BadValue("a peer's address", peer.address, "give an IP address and a port")
        socket = self._context.socket(zmq.PUSH)
        socket.sndhwm, socket.ipv6 = _QUEUE, version == 6
        # Dial again rather than sit out TCP's back-off, which grows with the outage.
        socket.connect_timeout = 1500
        # Windows gives up after a few tries by itself, and under Wine this fails every connection.
        if sys.platform != "win32":
            socket.tcp_maxrt = 1000
        if self._curve:
            self._curve.secure_caller(socket)
        socket.connect(f"tcp://{join_address(host, port)}")
        return _Connection(peer.session, socket)

    def receive(self, seconds: float) -> bytes | None:
        """The next frame, or None if there is none within that time."""
        timeout_ms = math.ceil(1000 * seconds)
        if timeout_ms != self._timeout_ms:
            self._listener.rcvtimeo = self._timeout_ms = timeout_ms
        try:
            return self._listener.recv()
        except zmq.Again:
            return None

    def prune(self, degree: int) -> None:
        """Close the longest unused connections, so that their number follows the degree."""
        self._keep(degree + _SPARE_CONNECTIONS)

    def disconnect(self) -> None:
        """Close all connections to peers."""
        self._keep(0)

    def _keep(self, count: int) -> None:
        while len(self._connections) > count:
            self._connections.pop(next(iter(self._connections))).socket.close()

    @property
    def connections(self) -> int:
        """The number of connections to peers."""
        return len(self._connections)

    def close(self) -> None:
        """Close everything."""
        self.disconnect()
        self._listener.close()
        self._context.term()
