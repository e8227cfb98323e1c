"""The points that a study measures: each fleet, the services that hold it, and its degrees."""

import math
from dataclasses import dataclass

from hullmpc.errors import InputError

MOST_SERVICES = 10_000
"""A study starts no more agent services than this."""


@dataclass(frozen=True)
class Layout:
    """So many agents on so many services. Without ``slots`` each agent is a service."""

    agents: int
    services: int
    slots: int | None = None

    def __str__(self) -> str:
        if self.slots is None:
            return f"{self.agents} agents"
        hosts = "1 host" if self.services == 1 else f"{self.services} hosts"
        slots = "1 slot" if self.slots == 1 else f"{self.slots} slots"
        return f"{self.agents} agents on {hosts} of {slots}"


@dataclass(frozen=True)
class Sweep:
    """What to measure. ``timeout`` is the seconds that a fleet may take to get ready.

    Of ``slots`` and ``hosts``, one that is empty follows from the other and the fleet's size.
    """

    on: str
    agents: tuple[int, ...]
    degrees: tuple[int, ...]
    steps: int
    seed: int
    timeout: float
    slots: tuple[int, ...] = ()
    hosts: tuple[int, ...] = ()
    graph: str = "regular"

    def __post_init__(self) -> None:
        if self.hosts and len(self.slots) > 1:
            raise InputError("with --hosts, --slots takes one number; or leave one of them out")
        for layout in self.layouts():
            _require_possible(layout)

    @property
    def hosted(self) -> bool:
        return bool(self.slots or self.hosts)

    def layouts(self) -> list[Layout]:
        """By size, and within a size from the fewest services to the most."""
        return [layout for agents in self.agents for layout in self._layouts_of(agents)]

    def _layouts_of(self, agents: int) -> list[Layout]:
        if self.hosts:
            return [
                Layout(agents, hosts, self.slots[0] if self.slots else math.ceil(agents / hosts))
                for hosts in self.hosts
            ]
        sizes = sorted(self.slots, reverse=True)
        hosted = [Layout(agents, math.ceil(agents / slots), slots) for slots in sizes]
        return hosted or [Layout(agents, agents)]


def _require_possible(layout: Layout) -> None:
    agents, services, slots = layout.agents, layout.services, layout.slots or 1
    if services > agents:
        raise InputError(f"{services} hosts are more than the {agents} agents; lower --hosts")
    if services * slots < agents:
        raise InputError(
            f"{layout} do not fit; raise --slots to {math.ceil(agents / services)}, or leave it out"
        )
    if services > MOST_SERVICES:
        raise InputError(
            f"{layout} are more services than the {MOST_SERVICES} that a study starts; raise"
            f" --slots to {math.ceil(agents / MOST_SERVICES)} or more"
        )
