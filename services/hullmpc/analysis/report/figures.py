"""The paper's figures for any run, and the smallest distance, the rounds and the marked steps."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from hullmpc.analysis import charts
from hullmpc.analysis.report.closest import Closest, by_inner_step
from hullmpc.analysis.report.digest import Digest, Kind, Series
from hullmpc.analysis.stored import spread
from hullmpc.arrays import Array
from hullmpc.record.flags import Flag

#: Up to this many outer steps each get a mark; a line over more steps has this many points.
_MARKED, _POINTS = 60, 2_000
#: The most dots on the lines of one panel.
_DOTS = 400
UNCOVERED = (
    "The guarantee covers no relaxed or fallback plan, and no missing agent that was moving."
)


@dataclass(frozen=True)
class Chart:
    """A figure, with the name of its file and its words on the page."""

    name: str
    figure: Figure
    title: str
    caption: str


def run_charts(digest: Digest, closest: Closest | None) -> Iterator[Chart]:
    """The figures one at a time, so that each can be freed once it is drawn."""
    run, scenario = digest.stored.run, digest.stored.scenario
    if not run.steps:
        return
    every = _mark_every(digest)
    marks = f"Upright lines mark the outer steps{f', one in {every:,}' * (every > 1)}."
    title, caption = f"Outputs over {'time' if run.timed else 'inner steps'}", marks
    if digest.stored.cruise.any():
        title, caption = f"{title}, less the cruise", f"{marks} The view moves with the cruise."
    yield Chart("states", _panels(digest, "outputs"), title, caption)
    if scenario and (digest.channels["states"] or digest.speed.limits):
        models = [group.design.model for group in scenario.groups]
        plain = all(model.velocity or model.n_states == model.dimension for model in models)
        title = "Velocities" if plain else "Velocities and other states"
        limited = digest.speed.limits or any(c.limits for c in digest.channels["states"].values())
        caption = marks + " Dashed lines are the limits." * bool(limited)
        yield Chart("velocities", _panels(digest, "states"), title, caption)
    caption = "Dashed lines are the limits. The last panel is the input's norm over its limit."
    yield Chart("inputs", _panels(digest, "inputs"), "Inputs", caption if scenario else "")

    agreed = "outputs minus offsets" if digest.stored.offsets.any() else "outputs"
    caption = f"The largest distance between two agents' {agreed}."
    if (goals := digest.stored.goals) is not None:
        caption += " The leaders' goal counts as one more."
        if not np.isnan(goals).any():
            caption = "The largest distance of an agent from its goal."
    yield Chart("diameter", _diameter(digest), "Diameter", caption)
    caption = (
        "How far inside its hull each plan ends. A gap is a step with φ = 0: "
        "the agent heard nobody or has a goal, or its plan ends on the boundary."
    )
    yield Chart("interiority", _by_step(digest, digest.interiority, "φ"), "Interiority", caption)
    used = digest.stored.flags.lexicographic
    caption = f"The second stage ran in {used.total:,} of {run.steps * digest.count:,} solves."
    flags = _flags(digest, {"ran": (used, charts.COLORS[0])})
    yield Chart("lexicographic", flags, "Lexicographic flag", caption)
    caption = "The optimum of the primary problem, where it is above 0."
    yield Chart("cost", _by_step(digest, digest.cost, "J*"), "Cost", caption)
    if closest:
        yield _distance(digest, closest)
    if run.separated:
        detoured = np.zeros(digest.count, bool)
        for block in run.iter_blocks("detours"):
            detoured |= block.any(axis=0)
        caption = (
            "Rounds in which agents solved again to keep the separation. "
            f"{int(detoured.sum()):,} of the {digest.count:,} agents took a detour."
        )
        yield Chart("rounds", _rounds(digest), "Rounds", caption)
    if marked := _marked(digest):
        yield Chart(
            "marked",
            _flags(digest, marked),
            "Relaxed, fallback and missing" if "fallback" in marked else "Relaxed and missing",
            UNCOVERED,
        )


def _dotted(digest: Digest, steps: int) -> bool:
    """Whether dots at these many outer steps would not crowd a panel."""
    return steps <= _MARKED and steps * len(digest.traced) <= _DOTS


def _mark_every(digest: Digest) -> int:
    """A round number of outer steps from one upright line to the next."""
    sizes = (factor * 10**power for power in count() for factor in (1, 2, 5))
    return int(next(size for size in sizes if digest.end <= _MARKED * size))


def _marked(digest: Digest) -> dict[str, tuple[Flag, str]]:
    flags = digest.stored.flags
    kinds = {
        "relaxed": (flags.relaxed, charts.WARNING),
        "fallback": (flags.fallback, charts.FALLBACK),
        "missing": (flags.missing, charts.BAD),
    }
    return {label: kind for label, kind in kinds.items() if kind[0].total}


def _draw(
    axes: Axes, digest: Digest, series: Series, unit: float, every: int = 0, held: bool = False
) -> None:
    """A line for each traced agent, with a dot once in ``every`` steps of length ``unit``."""
    times, values = np.concatenate(series.times), np.hstack(series.pieces)
    if held:  # The last input lasts until the end.
        times = np.append(times, digest.end * digest.stored.run.horizon)
        values = np.hstack([values, values[:, -1:]])
    values = np.where(np.abs(values) < 1e300, values, np.nan)
    few = digest.count <= len(charts.COLORS)
    if len(digest.traced) < digest.count:
        axes.fill_between(unit * times, *values[-2:], color=charts.RULE, linewidth=0)
    dots = np.flatnonzero(times % every == 0).tolist() if every else []
    for row, color in zip(values, digest.colors(digest.traced), strict=False):
        known = np.pad(np.isfinite(row), 1)
        alone = np.flatnonzero(known[1:-1] & ~known[:-2] & ~known[2:]).tolist()
        axes.plot(
            unit * times,
            row,
            color=color,
            linewidth=1.3 if few else 0.7,
            drawstyle="steps-post" if held and few and digest.stride == 1 else "default",
            marker="o",
            markersize=2.8 if few else 1.6,
            markeredgewidth=0,
            markevery=dots or alone,
        )


def _name_agents(figure: Figure, digest: Digest) -> None:
    if digest.count <= len(charts.COLORS):
        lines = [Line2D([], [], color=color) for color in digest.colors(digest.traced)]
        charts.legend(figure, lines, digest.stored.run.agents)


def _panels(digest: Digest, kind: Kind) -> Figure:
    run, channels = digest.stored.run, digest.channels[kind]
    panels = [(name, channel.series, channel.limits) for name, channel in channels.items()]
    if kind == "inputs" and digest.stored.scenario:
        panels.append(("share of the limit", digest.effort, {1.0}))
    if kind == "states" and digest.speed.limits:
        name = "|speed|" if "speed" in channels else "speed"
        panels.append((name, digest.speed.series, digest.speed.limits))
    columns = 2 if len(panels) == 4 else min(3, len(panels))
    rows = math.ceil(len(panels) / columns)
    figure, grid = charts.new_chart(rows, columns, width=12, height=0.6 + 2.6 * rows, quick=True)
    for axes, (name, series, limits) in zip(grid, panels, strict=False):
        every = run.horizon if kind != "inputs" and _dotted(digest, digest.end) else 0
        _draw(axes, digest, series, run.dt, every, held=kind == "inputs")
        end, across = digest.stored.time(digest.end), axes.get_xaxis_transform()
        starts = digest.stored.time(np.arange(0, digest.end + 1, _mark_every(digest)))
        axes.vlines(starts, 0, 1, charts.RULE, linewidth=0.7, transform=across, zorder=0.4)
        levels = sorted(limits) if len(limits) <= 8 else [min(limits), max(limits)]
        if series is digest.effort:
            axes.update_datalim([(0, 0)])
        elif kind == "states":  # A far bound would flatten the lines.
            low, high = axes.dataLim.intervaly
            levels = [each for each in levels if 3 * low - 2 * high <= each <= 3 * high - 2 * low]
        if levels:
            axes.hlines(levels, 0, end, charts.MUTED, "dashed", linewidth=0.9)
        axes.set(xlabel="time (s)" if run.timed else "inner step", xlim=(-0.01 * end, 1.01 * end))
        axes.set_ylabel(name, parse_math=False)
        axes.locator_params(nbins=6)
        axes.locator_params(axis="x", integer=not run.timed)
    for axes in grid[len(panels) :]:
        axes.remove()
    _name_agents(figure, digest)
    return figure


def _outer(digest: Digest) -> float:
    """The length of an outer step on the axis: in seconds, or without ``dt`` 1."""
    return float(digest.stored.time(1)) if digest.stored.run.timed else 1.0


def _step_axes(digest: Digest, label: str) -> tuple[Figure, Axes]:
    figure, (axes,) = charts.new_chart(height=3.2, quick=True)
    end, timed = digest.stored.run.steps * _outer(digest), digest.stored.run.timed
    axes.set(xlabel="time (s)" if timed else "outer step", ylabel=label)
    axes.set_xlim(-0.03 * end, 1.03 * end)
    axes.xaxis.set_major_locator(MaxNLocator(7, integer=not timed, steps=[1, 2, 5, 10]))
    return figure, axes


def _line(axes: Axes, steps: NDArray[Any], values: Array, target: float | None = None) -> None:
    """One quantity on a log axis. A zero has no place there, and gets a mark at the bottom."""
    positive = (values > 0) & (values < 1e300)
    marker = "o" if len(steps) <= _MARKED + 1 else ""
    axes.plot(steps, np.where(positive, values, np.nan), marker=marker, markersize=3.5)
    if target:
        axes.hlines(target, 0, steps[-1], charts.GOOD, "dashed", linewidth=1, label="target")
    if positive.any() or target:
        charts.log_axis(axes)
    _rug(axes, steps[values == 0], "exactly 0", charts.MUTED, "v")


def _rug(
    axes: Axes, steps: NDArray[Any], label: str, color: str, marker: str, y: float = 0.03
) -> None:
    """Marks along the bottom. Those that would fall on the same spot are drawn once."""
    if len(steps):
        _, first = np.unique((steps / axes.get_xlim()[1] * 70).round(), return_index=True)
        axes.plot(
            steps[first],
            np.full(len(first), y),
            transform=axes.get_xaxis_transform(),
            linestyle="",
            marker=marker,
            markersize=4.5,
            color=color,
            label=label,
        )


def _diameter(digest: Digest) -> Figure:
    figure, axes = _step_axes(digest, "V")
    values = digest.stored.run.diameter
    steps = spread(len(values), _POINTS)
    _line(axes, steps * _outer(digest), values[steps], digest.stored.target)
    for row, (label, (flags, color)) in enumerate(_marked(digest).items(), 2):
        _rug(axes, np.flatnonzero(flags.counts) * _outer(digest), label, color, "D", 0.04 * row)
    _name_lines(figure, axes)
    return figure


def _distance(digest: Digest, closest: Closest) -> Chart:
    """Against the separation where that is one distance, and else in separations."""
    stored, least = digest.stored, digest.stored.round_separation
    distances, clearances = np.array([each[:2] for each in closest.spacings]).T
    where = "along their paths" if closest.complete else "at a sample of the instants"
    if stored.separation is None:
        caption = f"Between any two agents within each outer step, {where}."
        figure, axes = _step_axes(digest, "distance")
        _line(axes, closest.steps * _outer(digest), distances)
        _name_lines(figure, axes)
        return Chart("distance", figure, "Smallest distance", caption)
    fine = by_inner_step(stored, 1.0 if least else stored.separation)
    span = "outer" if fine is None else "inner"
    caption = f"Between any two agents within each {span} step, {where}."
    name, values = "distance", distances
    if least is None:
        name, values, least = "clearance", clearances, 1.0
        caption += " A clearance is a distance in separations, so 1 or more is clear."
    values = values if fine is None else fine
    figure, axes = _step_axes(digest, name)
    _held(axes, digest, values, np.minimum)
    axes.axhline(least, color=charts.BAD, linestyle="dashed", linewidth=1, label="separation")
    axes.set_ylim(0, 1.15 * np.max(values, where=values < 1e300, initial=least))
    _name_lines(figure, axes)
    return Chart("distance", figure, f"Smallest {name}", caption)


def _rounds(digest: Digest) -> Figure:
    figure, axes = _step_axes(digest, "rounds")
    rounds = digest.stored.run.rounds
    if not rounds.any():
        _say_empty(axes)
        return figure
    _held(axes, digest, rounds, np.maximum)
    axes.set_ylim(-0.05 * rounds.max(), 1.15 * rounds.max())
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    return figure


def _held(axes: Axes, digest: Digest, values: NDArray[Any], extreme: np.ufunc) -> None:
    """Values for equal parts of the run. Where they are too many to draw, the worst are kept."""
    starts = spread(len(values), _POINTS)
    shown = extreme.reduceat(values, starts)
    times = np.append(starts, len(values)) / len(values) * digest.stored.run.steps * _outer(digest)
    axes.plot(times, np.append(shown, shown[-1]), drawstyle="steps-post")


def _name_lines(figure: Figure, axes: Axes) -> None:
    handles, labels = axes.get_legend_handles_labels()
    if handles:
        charts.legend(figure, handles, labels)


def _say_empty(axes: Axes) -> None:
    axes.set_yticks([])
    axes.text(
        0.5, 0.5, "0 at every step", color=charts.MUTED, transform=axes.transAxes, ha="center"
    )


def _by_step(digest: Digest, series: Series, label: str) -> Figure:
    figure, axes = _step_axes(digest, label)
    _draw(axes, digest, series, _outer(digest), every=int(_dotted(digest, digest.stored.run.steps)))
    if any((piece < 1e300).any() for piece in series.pieces):
        charts.log_axis(axes)
    else:
        _say_empty(axes)
    _name_agents(figure, digest)
    return figure


def _flags(digest: Digest, kinds: dict[str, tuple[Flag, str]]) -> Figure:
    """Flags: a row an agent where they fit, and else their count at each step."""
    run = digest.stored.run
    rows = digest.count <= len(charts.COLORS) and run.steps <= 2 * _MARKED
    figure, axes = _step_axes(digest, "agent" if rows else "agents")
    if not any(flags.total for flags, _ in kinds.values()):
        axes.set_ylabel("")
        _say_empty(axes)
        return figure
    handles = []
    for flags, color in kinds.values():
        if rows:
            steps, agents = np.nonzero(flags.whole())
            size = min(7, 330 / run.steps)
            handles += axes.plot(steps * _outer(digest), agents, "s", color=color, markersize=size)
        else:
            starts = spread(run.steps, _POINTS)
            counts = np.maximum.reduceat(flags.counts, starts)
            handles += axes.plot(
                starts * _outer(digest), counts, color=color, drawstyle="steps-mid"
            )
    if rows:
        axes.set_yticks(range(digest.count), charts.drawable(run.agents, 7), parse_math=False)
        axes.set_ylim(digest.count - 0.5, -0.5)
    else:
        top = max(1.0, axes.get_ylim()[1])
        axes.set_ylim(-0.05 * top, top)
        axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    charts.legend(figure, handles, list(kinds))
    return figure
