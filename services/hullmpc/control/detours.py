"""The ``auto`` horizon of a fleet that keeps a separation, which needs time for detours.

A detour lengthens a long trip by a share. It also takes a time that does not shrink with the
trip: that of going aside and back, in enough inner steps for a path to bend.
"""

from dataclasses import replace
from math import ceil, inf
from typing import NamedTuple

from hullmpc.arrays import Array
from hullmpc.control.horizon import Groups, fleet_horizon
from hullmpc.errors import BadValue, InputError

#: The horizon is at least this many times as long as without a separation.
STRETCH = 1.5
#: Besides its trip, an agent has time to go this many separations aside, and back.
ASIDE = 2
FEWEST_STEPS = 10


class DetourHorizon(NamedTuple):
    """A horizon, and what makes it that long."""

    steps: int
    reason: str


def detour_horizon(direct: int, groups: Groups, separation: Array, longest: int) -> DetourHorizon:
    """Lengthen ``direct``, the ``auto`` horizon without a separation, to at most ``longest``."""
    stretched = ceil(STRETCH * direct)
    if direct <= longest < stretched:
        raise BadValue(
            "horizon",
            "auto",
            f"with separation it needs {stretched:,} steps, and this fleet can have at most "
            f"{longest:,}; write a number of steps from {direct:,} to that, or set a `stride`",
        )
    unhurried = [(replace(design, stride=inf), states) for design, states in groups]
    try:
        aside = 2 * fleet_horizon("auto", unhurried, ASIDE * float(separation.max()), longest)
    except InputError:
        # The rule finds no horizon for so long a move, and the run may well do without one.
        aside = 0
    return max(
        DetourHorizon(stretched, f"detours take {STRETCH:g} times as long"),
        DetourHorizon(
            min(direct + aside, longest), f"going {ASIDE} separations aside and back adds {aside}"
        ),
        DetourHorizon(min(FEWEST_STEPS, longest), f"a path needs {FEWEST_STEPS} steps to bend"),
        key=lambda each: each.steps,
    )
