"""The study's HTML report."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from hullmpc.analysis.charts import COLORS, DRAWING, INK, legend, log_axis, new_chart
from hullmpc.analysis.page import Page
from hullmpc.study.scaling import growth, tables
from hullmpc.study.scaling.measurement import Measurement, on_hosts
from hullmpc.study.scaling.workload import GRAPHS, HORIZON, TARGET_DIAMETER

_SECTIONS: dict[growth.Axis, str] = {
    "agents": "Growth with the fleet",
    "hosts": "Growth with the hosts",
    "degree": "Growth with the degree",
}
#: On hosts, values that span more than this ratio get a logarithmic axis.
_WIDEST_LINEAR = 30
_AGENTS_SPLIT = (
    "Solving and waiting are means for each step's slowest agent; coordination is the rest of"
    " the step."
)
_HOSTS_SPLIT = (
    "Solving and exchange are means for each step's slowest host. Exchange is sending, waiting for"
    " and sorting outputs; coordination is the rest of the step: the graph, the orders and the"
    " answers."
)


def _named(columns: dict[str, int]) -> str:
    """Columns and their values, as in ``8 agents, degree 3``."""
    return ", ".join(
        f"degree {value}" if name == "degree" else f"{value:,} {name[:-1] if value == 1 else name}"
        for name, value in columns.items()
    )


def _growth_chart(lines: list[growth.Series], unit: str, axis: growth.Axis, hosted: bool) -> Figure:
    figure, (axes,) = new_chart(width=5, height=3, quick=True)
    handles = []
    for place, line in enumerate(lines):
        color = COLORS[place % len(COLORS)]
        factor, exponent = line.fit()
        curve = np.geomspace(line.x[0], line.x[-1])
        axes.plot(curve, factor * curve**exponent, color=color, linewidth=1, linestyle="--")
        handles += axes.plot(line.x, line.y, "o", color=color, markersize=5)
    log_axis(axes, "x")
    ticks = sorted({x for line in lines for x in line.x})
    axes.set_xticks(ticks, map(str, ticks))
    low, high = min(min(line.y) for line in lines), max(max(line.y) for line in lines)
    axes.set(xlabel=axis, ylabel=unit, ylim=(0, 1.15 * high))
    if hosted and high > _WIDEST_LINEAR * low:
        axes.set_ylim(low / 2, 2 * high)
        log_axis(axes)
    legend(figure, handles, [_named(line.fixed) for line in lines], longest=40)
    return figure


def _latency_chart(rows: Sequence[Measurement]) -> Figure:
    figure, (axes,) = new_chart(width=10, height=3.4)
    parts = {name: [row.phases[name] for row in rows] for name in rows[0].phases}
    places, top = np.arange(len(rows)), np.zeros(len(rows))
    handles = []
    for color, seconds in zip(COLORS, parts.values(), strict=False):
        height = 1e3 * np.array(seconds)
        handles.append(axes.bar(places, height, 0.6, bottom=top, color=color)[0])
        top += height
    axes.set_xticks(places, [f"{row.agents} / {row.degree}" for row in rows])
    axes.set(xlabel="agents / degree", ylabel="ms")
    legend(figure, handles, list(parts))
    return figure


def _shares_chart(rows: Sequence[Measurement]) -> Figure:
    """Steps differ by orders of magnitude between sizes, so each bar is drawn as a whole step."""
    figure, (axes,) = new_chart(width=10, height=1.1 + 0.32 * len(rows))
    seconds = np.array([list(row.phases.values()) for row in rows])
    whole = seconds.sum(axis=1)
    places, left = np.arange(len(rows)), np.zeros(len(rows))
    handles = []
    for color, percent in zip(COLORS, 100 * seconds.T / whole, strict=False):
        bars = axes.barh(places, percent, 0.7, left=left, color=color)
        labels = [f"{each:.0f}%" if each >= 5 else "" for each in percent]
        axes.bar_label(bars, labels, label_type="center", color="white", fontsize=8.5)
        handles.append(bars[0])
        left += percent
    axes.bar_label(bars, [f"{1e3 * s:,.1f} ms" for s in whole], padding=5, color=INK, fontsize=8.5)
    points = [{"agents": row.agents, "hosts": row.services, "degree": row.degree} for row in rows]
    axes.set_yticks(places, map(_named, points))
    axes.set(xlabel="% of a mean step", xlim=(0, 112), xticks=range(0, 101, 25))
    axes.invert_yaxis()
    axes.grid(visible=False)
    legend(figure, handles, list(rows[0].phases))
    return figure


def _add_table(page: Page, table: tables.Table, caption: str, text_columns: int = 0) -> None:
    page.table(*table, caption, numeric=range(text_columns, len(table[0])))


def _add_growth(page: Page, rows: Sequence[Measurement], axis: growth.Axis) -> None:
    table = tables.growth_table(rows, axis)
    if not table[1]:
        return
    page.heading(_SECTIONS[axis])
    caption = f"The exponent p fits c·{axis}ᵖ (dashed below): 0 is flat, 1 is proportional."
    _add_table(page, table, caption, text_columns=1)
    for quantity in growth.quantities(rows, axis):
        if lines := growth.series(rows, quantity, axis):
            page.chart(_growth_chart(lines, quantity.unit, axis, on_hosts(rows)), quantity.name)


def write_report(
    rows: Sequence[Measurement],
    path: Path,
    place: str,
    stopped: str | None = None,
    graph: str = "regular",
) -> None:
    """``place`` is the launcher's description; ``stopped`` is why the sweep is not complete."""
    page, hosted = Page("Scaling study", place), on_hosts(rows)
    kind = "host" if hosted else "agent"
    if wrong := sum(not row.verified for row in rows):
        page.banner(f"{wrong} of {len(rows)} runs are not verified", "See the first table.", "bad")
    else:
        text = "Each equals the embedded run of its scenario and meets the method's conditions."
        if graph == "nearest":
            text += " Connectivity is left out, since a fleet that hears its nearest splits."
        page.banner("Every run is verified", text, "good")
    if stopped:
        page.banner("The study is not complete", stopped, "warning")
    if note := tables.crowding_note(rows):
        page.banner(f"More {kind}s than cores", note, "warning")
    page.paragraph(
        f"Single integrators in the plane, with horizon {HORIZON}, run to a diameter of"
        f" {TARGET_DIAMETER:g}, or to the step limit, on {GRAPHS[graph]}: the degree."
    )

    page.heading("Measurements")
    split = _HOSTS_SPLIT if hosted else _AGENTS_SPLIT
    split += " The first step, which opens the connections, is left out."
    _add_table(page, tables.times_table(rows), f"Latency of an outer step. {split}")
    _add_table(page, tables.costs_table(rows), f"Costs. Messages and bytes are {kind} to {kind}.")
    with DRAWING:
        chart = _shares_chart(rows) if hosted else _latency_chart(rows)
        page.chart(chart, "Where the time of a step goes", split)
        for axis in _SECTIONS:
            _add_growth(page, rows, axis)
    page.write(path)
