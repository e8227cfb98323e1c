"""How large a record may grow, and a warning if its disk has less room than that."""

import math
import shutil
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hullmpc import limits
from hullmpc.errors import shell_word
from hullmpc.record import file_format
from hullmpc.record.step_plans import PLAN_COLUMNS
from hullmpc.scenario import packing
from hullmpc.scenario.graphs.proximity import Nearest
from hullmpc.scenario.graphs.schedules import Cycle, RandomGraphs
from hullmpc.scenario.resolved import Scenario

#: What SQLite adds to a row, and the pages of a record without steps.
_ROW, _FIRST_PAGES = 40, 10
#: The characters of a number in JSON, and those around an agent and an edge.
_NUMBER, _AGENT, _EDGE = 21, 24, 8
#: A remedy leaves this share of the free space to others.
_SPARE = 0.1
_ROUND = [factor * 10**power for power in range(7) for factor in (1, 2, 5)]


@dataclass(frozen=True)
class RecordSize:
    """An estimate in bytes that errs on the large side."""

    start: float  #: the scenario, the first states and the graphs of a fixed schedule
    whole: float  #: a step in a record that is not thinned
    kept: float  #: a step with its plans in a thinned record
    thin: float  #: a step without its plans

    @classmethod
    def of(cls, scenario: Scenario) -> "RecordSize":
        """For the record of this scenario."""
        count, page = len(scenario.agents), file_format.page_size(len(scenario.agents))

        def row(size: float) -> float:
            # A row does not span a table's pages. Of a longer one an eighth of a page stays there,
            # and the rest takes whole pages of its own.
            size += _ROW
            if size <= page:
                return page / (page // size)
            return page * (math.ceil((size - page / 9) / (page - 4)) + 1 / 7)

        states, outputs = 8 * scenario.states.size, 8 * count * scenario.dimension
        results = sum(
            np.dtype(kind).itemsize * math.prod(rest) for kind, rest in PLAN_COLUMNS.values()
        )
        plans = row(count * (8 * scenario.horizon * scenario.n_inputs + results))
        apart = 0 if scenario.separation is None else row(4 * count)
        first = scenario.outputs(scenario.states) + scenario.offsets
        repeated = np.array_equal(first, scenario.states[:, : scenario.dimension])
        brief = row(states + outputs * (not repeated or bool(scenario.offsets.any()))) + apart
        graph, fixed = row(8 * _edges(scenario)), 0.0
        lossy = graph * (scenario.on_missing == "drop")
        if isinstance(scenario.graph, Cycle):
            distinct = {id(each): each for each in scenario.graph.graphs}.values()
            graph, fixed = lossy, sum(row(8 * len(each.sources)) for each in distinct)
        # Without `relax`, `drop` or a separation, only the second stage sets a flag.
        flags = 1 + (scenario.on_infeasible == "relax" or bool(apart)) + bool(lossy)
        last_inputs = row(8 * count * scenario.n_inputs)
        return cls(
            _FIRST_PAGES * page + _scenario_bytes(scenario) + row(states + outputs) + fixed,
            plans + graph + row(states + outputs) + apart,
            plans + graph + brief + last_inputs,
            row(flags * count) + row(0) + lossy + brief,
        )

    def steps(self, first: int, end: int, plans_every: int) -> float:
        """What the steps from ``first`` up to ``end`` add."""
        if plans_every == 1:
            return (end - first) * self.whole
        kept = math.ceil(end / plans_every) - math.ceil(first / plans_every)
        return kept * self.kept + (end - first - kept) * self.thin


def _edges(scenario: Scenario) -> float:
    """The edges of a step. Under ``radius``, a fleet that gathers may reach the limits."""
    graph, count = scenario.graph, len(scenario.agents)
    if isinstance(graph, Cycle):
        return max(len(each.sources) for each in graph.graphs)
    if isinstance(graph, Nearest):
        return count * min(graph.neighbors, count - 1)
    if isinstance(graph, RandomGraphs):
        return graph.probability * count * (count - 1)
    return min(count * min(count - 1, limits.NEIGHBORS), limits.EDGES)


def _scenario_bytes(scenario: Scenario) -> float:
    count = len(scenario.agents)
    name = sum(map(len, scenario.agents)) / count
    points = bool(scenario.offsets.any()) + bool(scenario.goals)
    numbers = scenario.n_states + points * scenario.dimension
    edges = sum(len(graph.sources) for graph in scenario.listed_graphs)
    differing = zip(scenario.design_keys()[1], scenario.groups, strict=True)
    own_keys = sum(len(str(keys)) * len(group.members) for keys, group in differing)
    listed = count * (2 * name + _AGENT + 12 * points + _NUMBER * numbers) + own_keys
    packed = count * (name + 5 + 8 * numbers) + 8 * edges
    return listed + edges * (2 * name + _EDGE) + packed * packing.is_large(scenario)


def free_bytes(directory: Path) -> float:
    """The free space on the disk of a folder, which need not exist yet; infinite if unknown."""
    for place in (directory.absolute(), *directory.absolute().parents):
        try:
            return shutil.disk_usage(place).free
        except FileNotFoundError:
            continue
        except OSError:
            break
    return math.inf


def room_warning(
    scenario: Scenario,
    directory: Path,
    *,
    done: int | None = None,
    plans_every: int | None = None,
    place: str = "",
) -> str:
    """Why the record may not fit into ``directory``, and what to do; empty if it fits.

    For a run that is resumed, ``done`` is its number of steps. ``place`` names the folder to a
    reader on another machine.
    """
    size, free = RecordSize.of(scenario), free_bytes(directory)
    first, end = done or 0, max(scenario.stop_steps, done or 0)
    # The write-ahead log holds a step once more.
    fixed = size.start * (done is None) + size.whole * (end > first)
    every = plans_every or scenario.plans_every
    if (needed := fixed + size.steps(first, end, every)) <= free:
        return ""
    warning = (
        f"the record may grow {'to' if done is None else 'by'} {_amount(needed)} if the run takes "
        f"all its {end:,} steps, and {place or directory} has {_amount(free)} free; "
    )
    for larger in (each for each in _ROUND if each > every):
        if (less := fixed + size.steps(first, end, larger)) <= (1 - _SPARE) * free:
            how = f"add `--plans-every {larger}` to `hullmpc run`, or "
            how += f"`record: {{plans_every: {larger}}}` to the scenario"
            if done is not None:
                how = f"use `hullmpc run --resume {shell_word(directory)} --plans-every {larger}`"
            return (
                f"{warning}to store the plans of one step in {larger:,}, which takes "
                f"{_amount(less)}, {how}"
            )
    least = fixed + size.steps(first, end, limits.STEPS)
    remedy = "make room" if done is not None else "make room, or lower stop.steps"
    return f"{warning}it takes {_amount(least)} even with the fewest plans, so {remedy}"


def _amount(size: float) -> str:
    units = ("bytes", "kB", "MB", "GB", "TB", "PB")
    rounded = float(f"{size:.3g}")
    power = min(int(math.log10(max(rounded, 1)) // 3), len(units) - 1)
    return f"{rounded / 1000**power:g} {units[power]}"
