"""The study's results as scaling.csv, and as the tables of the terminal and the report."""

import csv
import dataclasses
from collections.abc import Callable, Sequence
from pathlib import Path

from hullmpc.analysis.output import replacing
from hullmpc.study.scaling import growth
from hullmpc.study.scaling.measurement import Measurement, on_hosts

Table = tuple[list[str], list[list[str]]]

_Columns = dict[str, Callable[[Measurement], str]]
_TIMES: _Columns = {
    "verified": lambda m: "yes" if m.verified else "NO",
    "steps": lambda m: str(m.steps) if m.status == "converged" else f">{m.steps}",
    "ready s": lambda m: f"{m.ready_seconds:.1f}",
    "median ms": lambda m: f"{1e3 * m.step_median_seconds:.1f}",
    "p99 ms": lambda m: f"{1e3 * m.step_p99_seconds:.1f}",
}
_TRAFFIC: _Columns = {
    "connections": lambda m: f"{m.agent_connections:.1f}",
    "messages/step": lambda m: f"{m.messages_per_step:.0f}",
    "bytes/step": lambda m: f"{m.bytes_per_step:.0f}",
    "coordinator CPU ms/step": lambda m: f"{1e3 * m.coordinator_cpu_seconds_per_step:.1f}",
}
_COSTS: _Columns = {
    "solve CPU µs": lambda m: f"{1e6 * m.solve_cpu_seconds:.0f}",
    "agent MB": lambda m: f"{m.agent_memory_bytes / 1e6:.1f}",
    **_TRAFFIC,
}
_HOSTED_COSTS: _Columns = {
    "mean solve CPU µs": lambda m: f"{1e6 * m.solve_cpu_mean_seconds:.1f}",
    "host MB": lambda m: f"{m.agent_memory_bytes / 1e6:.1f}",
    **_TRAFFIC,
    "coordinator MB": lambda m: (
        f"{m.coordinator_memory_bytes / 1e6:.0f}" if m.coordinator_memory_bytes else "-"
    ),
}


def write_csv(rows: Sequence[Measurement], path: Path) -> None:
    with replacing(path) as scratch, scratch.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(field.name for field in dataclasses.fields(rows[0]))
        writer.writerows(map(dataclasses.astuple, rows))


def _table(rows: Sequence[Measurement], columns: _Columns) -> Table:
    """The columns, after those that name the point."""
    point = ["agents", "hosts", "slots", "degree"] if on_hosts(rows) else ["agents", "degree"]
    return [*point, *columns], [
        [*(str(getattr(row, name)) for name in point), *(cell(row) for cell in columns.values())]
        for row in rows
    ]


def _phase(name: str, with_share: bool) -> Callable[[Measurement], str]:
    def cell(row: Measurement) -> str:
        seconds, whole = row.phases[name], sum(row.phases.values())
        return f"{1e3 * seconds:.2f}" + (f" ({seconds / whole:.0%})" if with_share else "")

    return cell


def times_table(rows: Sequence[Measurement]) -> Table:
    phases = {f"{name} ms": _phase(name, on_hosts(rows)) for name in rows[0].phases}
    return _table(rows, _TIMES | phases)


def costs_table(rows: Sequence[Measurement]) -> Table:
    return _table(rows, _HOSTED_COSTS if on_hosts(rows) else _COSTS)


def growth_table(rows: Sequence[Measurement], axis: growth.Axis) -> Table:
    """A row for each quantity and series: its two ends, and the fitted exponent."""
    return ["quantity", *growth.held(rows, axis), axis, "first", "last", "change", "exponent"], [
        [
            f"{quantity.name} ({quantity.unit})",
            *map(str, line.fixed.values()),
            f"{line.x[0]} to {line.x[-1]}",
            f"{line.y[0]:.1f}",
            f"{line.y[-1]:.1f}",
            f"{line.change:+z.0%}",
            f"{line.fit()[1]:z.2f}",
        ]
        for quantity in growth.quantities(rows, axis)
        for line in growth.series(rows, quantity, axis)
    ]


def as_text(table: Table) -> str:
    """Aligned columns: words to the left, numbers to the right."""
    header, rows = table
    columns = []
    for cells in zip(header, *rows, strict=True):
        width, words = max(map(len, cells)), cells[-1][0].isalpha()
        columns.append([cell.ljust(width) if words else cell.rjust(width) for cell in cells])
    return "\n".join("  ".join(line).rstrip() for line in zip(*columns, strict=True))


def crowding_note(rows: Sequence[Measurement]) -> str | None:
    """The warning to read the latencies with, where the services outnumber the cores."""
    crowded = [row for row in rows if row.oversubscribed]
    if not crowded:
        return None
    kind, whole = ("hosts", "hosts") if on_hosts(rows) else ("agents", "fleet")
    return (
        f"From {min(row.services for row in crowded)} {kind} on, the {kind} outnumber the"
        f" {crowded[0].cores:g} cores and take turns. Latency and time to ready then grow with the"
        f" {whole} because of the machine; CPU times, memory and traffic show the method."
    )
