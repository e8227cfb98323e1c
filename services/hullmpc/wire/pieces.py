"""Orders and responses that are too large for one gRPC message."""

from collections.abc import Iterator
from typing import Generic, TypeVar

from google.protobuf.message import DecodeError

from hullmpc import limits as problem_limits
from hullmpc.errors import InputError
from hullmpc.wire import limits
from hullmpc.wire.v1.agent_pb2 import DriveRequest, DriveResponse, Piece

_Message = TypeVar("_Message", DriveRequest, DriveResponse)


def split(message: _Message) -> Iterator[_Message]:
    """The message itself if it fits, and otherwise its pieces."""
    data, size = message.SerializeToString(), limits.AGENT_MESSAGE_BYTES // 4
    if len(data) <= limits.AGENT_MESSAGE_BYTES:
        yield message
        return
    for start in range(0, len(data), size):
        piece = Piece(data=data[start : start + size], last=start + size >= len(data))
        yield type(message)(piece=piece)


class Joiner(Generic[_Message]):
    """Puts the pieces of one stream together, up to the size that a host's slots allow."""

    def __init__(self, slots: int) -> None:
        self._most, self._data = limits.order_bytes(slots), bytearray()

    def take(self, message: _Message) -> _Message | None:
        """The message that is now whole, if any."""
        if not message.HasField("piece"):
            if self._data:
                raise InputError("a message came before the last piece of the one before it")
            return message
        self._data += message.piece.data
        remedy = "spread the agents over more hosts, or give this one more --slots"
        problem_limits.require("the size of a batch in bytes", len(self._data), self._most, remedy)
        if not message.piece.last:
            return None
        data, self._data = bytes(self._data), bytearray()
        try:
            return type(message).FromString(data)
        except DecodeError:
            raise InputError("the pieces do not add up to a message") from None
