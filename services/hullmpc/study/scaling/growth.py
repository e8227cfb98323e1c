"""How each cost grows with the fleet's size, with the degree and with the number of hosts."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from hullmpc.study.scaling.measurement import Measurement, on_hosts

Axis = Literal["agents", "degree", "hosts"]


@dataclass(frozen=True)
class Quantity:
    """A cost in the unit that it is shown in; None where a run does not give it."""

    name: str
    unit: str
    of: Callable[[Measurement], float | None]


SOLVE_CPU = Quantity("CPU time of a solve", "µs", lambda m: 1e6 * m.solve_cpu_seconds)
MEMORY = Quantity("Memory of an agent", "MB", lambda m: m.agent_memory_bytes / 1e6)
CONNECTIONS = Quantity("Connections of an agent", "TCP", lambda m: m.agent_connections)
TRAFFIC = Quantity("Sent by an agent in a step", "bytes", lambda m: m.bytes_per_step / m.agents)
COORDINATOR_CPU = Quantity(
    "Coordinator CPU per agent and step",
    "µs",
    lambda m: 1e6 * m.coordinator_cpu_seconds_per_step / m.agents,
)
LATENCY = Quantity("Median step latency", "ms", lambda m: 1e3 * m.step_median_seconds)
STEPS = Quantity(
    "Steps to consensus", "steps", lambda m: m.steps if m.status == "converged" else None
)
READY = Quantity("Time to ready", "s", lambda m: m.ready_seconds)

#: A batch is timed as a whole, so only the mean of its agents' shares is a measurement.
MEAN_SOLVE_CPU = Quantity(
    "Mean CPU time of a solve", "µs", lambda m: 1e6 * m.solve_cpu_mean_seconds
)
HOST_MEMORY = Quantity("Memory of a host", "MB", MEMORY.of)
HOST_TRAFFIC = Quantity("Sent between hosts per agent and step", "bytes", TRAFFIC.of)
SOLVING = Quantity("Solving in a step", "ms", lambda m: 1e3 * m.solving_seconds)
#: Without messages, as on a lone host, the exchange takes microseconds that would spoil the fit.
EXCHANGE = Quantity(
    "Exchange in a step", "ms", lambda m: 1e3 * m.waiting_seconds if m.messages_per_step else None
)
COORDINATION = Quantity("Coordination in a step", "ms", lambda m: 1e3 * m.coordination_seconds)

_OF_AGENTS = (SOLVE_CPU, MEMORY, CONNECTIONS, TRAFFIC, COORDINATOR_CPU, LATENCY, STEPS)
_OF_HOSTS = (
    *(LATENCY, SOLVING, EXCHANGE, COORDINATION),
    *(MEAN_SOLVE_CPU, HOST_MEMORY, HOST_TRAFFIC, COORDINATOR_CPU),
)


def quantities(rows: Sequence[Measurement], axis: Axis) -> tuple[Quantity, ...]:
    """Those that are worth showing along an axis."""
    if not on_hosts(rows):
        return {"agents": (*_OF_AGENTS, READY), "degree": _OF_AGENTS, "hosts": ()}[axis]
    return (*_OF_HOSTS, *{"agents": (STEPS, READY), "degree": (STEPS,), "hosts": (READY,)}[axis])


def held(rows: Sequence[Measurement], axis: Axis) -> tuple[str, ...]:
    """The columns that stay the same along an axis."""
    if axis == "hosts":
        return ("agents", "degree")
    other = "degree" if axis == "agents" else "agents"
    if not on_hosts(rows):
        return (other,)

    def values(*columns: str) -> int:
        return len({tuple(getattr(row, column) for column in columns) for row in rows})

    # Of the slots and the hosts, the sweep set one, and the other followed from the fleet's size.
    telling = [name for name in ("slots", "hosts") if values("agents", "degree", name) == len(rows)]
    return (other, min(telling, key=values))


@dataclass(frozen=True)
class Series:
    """A quantity's positive values ``y`` along one axis ``x``, with the held columns ``fixed``."""

    fixed: dict[str, int]
    x: list[int]
    y: list[float]

    def fit(self) -> tuple[float, float]:
        """The factor c and exponent p of y = c·xᵖ, by least squares on the logarithms."""
        exponent, logarithm = np.polyfit(np.log(self.x), np.log(self.y), 1)
        return float(np.exp(logarithm)), float(exponent)

    @property
    def change(self) -> float:
        """The relative change from the first value to the last."""
        return self.y[-1] / self.y[0] - 1


def series(rows: Sequence[Measurement], quantity: Quantity, axis: Axis) -> list[Series]:
    """One series for each value of the held columns that was measured at two or more points."""
    columns = held(rows, axis)
    points: dict[tuple[int, ...], list[tuple[int, float]]] = {}
    for row in rows:
        value = quantity.of(row)
        if value is not None and value > 0:
            fixed = tuple(getattr(row, column) for column in columns)
            points.setdefault(fixed, []).append((getattr(row, axis), value))
    return [
        Series(
            dict(zip(columns, fixed, strict=True)),
            [x for x, _ in sorted(pairs)],
            [y for _, y in sorted(pairs)],
        )
        for fixed, pairs in sorted(points.items())
        if len({x for x, _ in pairs}) > 1
    ]
