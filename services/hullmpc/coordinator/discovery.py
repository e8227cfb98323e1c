"""Finding agents by name."""

import logging
from typing import NamedTuple, Protocol

from hullmpc.errors import BadValue
from hullmpc.wire.addresses import AGENT_PORT, join_address, resolve, split_address

_log = logging.getLogger(__name__)
#: For more agents than this, the advice is to host several in each service.
_ONE_EACH = 128


class Shortage(NamedTuple):
    """A run needs more slots than the connected services have."""

    needed: int
    services: int
    slots: int
    #: How long the run has waited, if it has given up.
    seconds: float | None = None

    @property
    def within(self) -> str:
        """The wait, as the end of a clause."""
        return "" if self.seconds is None else f" within {self.seconds:g} s"


class Discovery(Protocol):
    """Where a fleet's agents are."""

    def addresses(self) -> list[str]:
        """``IP:PORT`` of each agent that may be up now. May block."""

    def describe_shortage(self, shortage: Shortage) -> str:
        """Say that there are too few slots, and how to add more."""


class DnsDiscovery:
    """Every address of each name is an agent, as with a scaled or a headless service."""

    def __init__(self, names: str) -> None:
        self._targets = [
            split_address(name.strip(), AGENT_PORT) for name in names.split(",") if name.strip()
        ]
        if not self._targets:
            raise BadValue("--agents", names, "give HOST or HOST:PORT, or several with commas")

    def addresses(self) -> list[str]:
        """Look all names up. One that has no address now simply has no agents yet."""
        found = []
        for host, port in self._targets:
            try:
                found += [join_address(address, port) for address in resolve(host)]
            except OSError as error:
                _log.debug("%s has no address: %s", host, error)
        return found

    def describe_shortage(self, shortage: Shortage) -> str:
        """Say that there are too few slots, and how to add more."""
        where = ", ".join(join_address(*target) for target in self._targets[:3])
        where += ", ..." if len(self._targets) > 3 else ""
        needed, services, slots, _ = shortage
        found = f"{slots:,} {'was' if slots == 1 else 'were'}"
        if slots > services:
            found = f"{slots:,} slots on {services:,} host{'s' * (services != 1)} were"
        return (
            f"the scenario needs {needed:,} agent{'s' * (needed != 1)}, but only {found} found at "
            f"{where}{shortage.within}; {_remedy(shortage)}"
        )


def _remedy(shortage: Shortage) -> str:
    needed, services, slots, _ = shortage
    count, each = -(-needed * services // slots) if slots else needed, -(-needed // (services or 4))
    scale = f" --scale agent={services}" if services else ""
    hosts = (
        f"give each service more slots with `HULLMPC_SLOTS={each} docker compose up{scale}`, with "
        f"`kubectl set env statefulset/agent HULLMPC_SLOTS={each}`, or with `hullmpc agent --slots "
        f"{each}`"
    )
    if count > _ONE_EACH:
        return hosts
    same = f"HULLMPC_SLOTS={slots // services} " if slots > services else ""
    return (
        f"add more with `{same}docker compose up --scale agent={count}`, with `kubectl scale "
        f"statefulset agent --replicas={count}`, or by starting `hullmpc agent` and listing it in "
        f"--agents; or {hosts}"
    )
