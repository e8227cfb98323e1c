"""The frames of the data plane."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from google.protobuf.message import DecodeError

from hullmpc.arrays import Array, IntArray
from hullmpc.errors import InputError
from hullmpc.limits import DIMENSION, HORIZON
from hullmpc.wire.limits import FRAME_BYTES
from hullmpc.wire.packed import read_agents, read_floats, write_floats, write_indices
from hullmpc.wire.v1.data_plane_pb2 import Output

#: What a frame belongs to: the run's tag, the outer step, the sender and the round.
Key = tuple[int, int, int, int]


class MalformedFrame(InputError):
    """A frame is not an agent's output or path."""


@dataclass(frozen=True)
class Rows:
    """What a host tells of many agents: their indices, ascending, and a row of values for each."""

    agents: IntArray
    values: Array
    #: Whether the frame is not the first of its message.
    continued: bool = False

    def __len__(self) -> int:
        """The numbers in it, as with the list that one agent tells."""
        return self.values.size


def encode_frame(
    run_tag: int, step: int, sender: int, values: Iterable[float], round: int = 0
) -> bytes:
    """One agent's output at one step of one run, or its path in a round of that step."""
    output = Output(run_tag=run_tag, step=step, sender=sender, values=values, round=round)
    return output.SerializeToString()


def encode_rows(
    run_tag: int, step: int, round: int, agents: IntArray, values: Array
) -> list[bytes]:
    """The outputs or the paths of many agents, as the frames of one message."""
    size, frames = (FRAME_BYTES - 64) // (4 + values[0].nbytes), []
    for start in range(0, len(agents), size):
        part = slice(start, start + size)
        output = Output(run_tag=run_tag, step=step, sender=int(agents[start]), round=round)
        output.agents, output.rows = write_indices(agents[part]), write_floats(values[part])
        output.continued = start > 0
        frames.append(output.SerializeToString())
    return frames


def decode_frame(frame: bytes) -> tuple[Key, list[float] | Rows]:
    """The key and the finite values; or ``MalformedFrame``."""
    try:
        output = Output.FromString(frame)
    except DecodeError:
        raise MalformedFrame("the frame is not an Output message") from None
    key = output.run_tag, output.step, output.sender, output.round
    if output.agents:
        try:
            agents = read_agents("agents", output.agents)
            values = read_floats("rows", output.rows, len(agents), -1)
        except InputError as error:
            raise MalformedFrame(str(error)) from None
        return key, Rows(agents, values, output.continued)
    numbers, most = output.values[:], DIMENSION * (2 * HORIZON + 1 if output.round else 1)
    if not (0 < len(numbers) <= most and all(map(math.isfinite, numbers))):
        raise MalformedFrame(f"the frame must hold 1 to {most} finite numbers")
    return key, numbers
