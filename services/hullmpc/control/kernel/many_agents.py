"""The kernel's loop over like agents, divided among threads."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from hullmpc.arrays import Array, BoolArray, IntArray

#: Threads take pieces with plans of about this many numbers. Smaller pieces cost more than they
#: gain, and larger ones delay Ctrl-C.
_SMALLEST_PIECE, _LARGEST_PIECE = 5_000, 500_000
#: With several pieces for each thread, one that is slowed down holds the others up less.
_PIECES_A_THREAD = 8


class FleetArrays(NamedTuple):
    """An outer step of N agents, in contiguous arrays that are padded to the longest agent's."""

    states: Array  #: (N, n)
    previous_inputs: Array  #: (N, m)
    offsets: Array  #: (N, d)
    outputs: Array  #: C x − offset, (N, d)
    starts: IntArray  #: (N + 1,): agent i hears ``sources[starts[i]:starts[i + 1]]``
    sources: IntArray
    goals: Array | None = None  #: (N, d), NaN for an agent without one


def solve_many(
    kernel: Any, members: IntArray, fleet: FleetArrays, plans: Any, threads: int
) -> BoolArray:
    """Write the members' plans into a ``StepPlans``, and say which members the kernel solved."""
    numbers = len(members) * (plans.inputs[0].size + fleet.states[0].size)
    pieces = min(numbers // _SMALLEST_PIECE, threads * _PIECES_A_THREAD) if threads > 1 else 1
    parts = np.array_split(members, max(pieces, numbers // _LARGEST_PIECE, 1))

    def solve(part: IntArray) -> Any:
        return kernel.solve_many(part, fleet, plans)

    if threads == 1 or len(parts) == 1:
        return np.concatenate(list(map(solve, parts)))
    with ThreadPoolExecutor(min(threads, len(parts)), "hullmpc-kernel") as pool:
        return np.concatenate(list(pool.map(solve, parts)))
