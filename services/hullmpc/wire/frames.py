"""The frames of the data plane."""

import math
from collections.abc import Iterable

from google.protobuf.message import DecodeError

from hullmpc.errors import InputError
from hullmpc.limits import DIMENSION, HORIZON
from hullmpc.wire.v1.data_plane_pb2 import Output

#: What a frame belongs to: the run's tag, the outer step, the sender and the round.
Key = tuple[int, int, int, int]


class MalformedFrame(InputError):
    """A frame is not an agent's output or path."""


def encode_frame(
    run_tag: int, step: int, sender: int, values: Iterable[float], round: int = 0
) -> bytes:
    """One agent's output at one step of one run, or its path in a round of that step."""
    output = Output(run_tag=run_tag, step=step, sender=sender, values=values, round=round)
    return output.SerializeToString()


def decode_frame(frame: bytes) -> tuple[Key, list[float]]:
    """The key and the finite values; or ``MalformedFrame``."""
    try:
        output = Output.FromString(frame)
    except DecodeError:
        raise MalformedFrame("the frame is not an Output message") from None
    values, most = output.values[:], DIMENSION * (2 * HORIZON + 1 if output.round else 1)
    if not (0 < len(values) <= most and all(map(math.isfinite, values))):
        raise MalformedFrame(f"the frame must hold 1 to {most} finite numbers")
    return (output.run_tag, output.step, output.sender, output.round), values
