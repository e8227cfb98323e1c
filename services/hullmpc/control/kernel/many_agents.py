"""The kernel's loop over like agents, divided among threads."""

from typing import Any, NamedTuple

import numpy as np

from hullmpc.arrays import Array, BoolArray, IntArray
from hullmpc.threads import in_pieces


class FleetArrays(NamedTuple):
    """An outer step of N agents, in contiguous arrays that are padded to the longest agent's."""

    states: Array  #: (N, n)
    previous_inputs: Array  #: (N, m)
    offsets: Array  #: (N, d)
    outputs: Array  #: C x − offset of the N agents, and then of any others that they hear
    starts: IntArray  #: (N + 1,): agent i hears the rows ``sources[starts[i]:starts[i + 1]]``
    sources: IntArray
    goals: Array | None = None  #: (N, d), NaN for an agent without one


def solve_many(
    kernel: Any, members: IntArray, fleet: FleetArrays, plans: Any, threads: int
) -> BoolArray:
    """Write the members' plans into a ``StepPlans``, and say which members the kernel solved."""

    def solve(part: slice) -> Any:
        return kernel.solve_many(members[part], fleet, plans)

    size = plans.inputs[0].size + fleet.states[0].size
    return np.concatenate(in_pieces(solve, len(members), size, threads))
