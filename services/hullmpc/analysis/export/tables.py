"""A run as tidy tables: one row an observation, read one outer step at a time."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import astuple, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hullmpc.analysis.export.arrays import separation_by_step
from hullmpc.analysis.export.columns import Columns, distinct, numbered
from hullmpc.analysis.export.text import Rows
from hullmpc.analysis.stored import StoredRun
from hullmpc.control.plan import PATHS
from hullmpc.record.complexity_table import complexity_rows
from hullmpc.record.run import Run

STAGES = ("total", "primary", "lexicographic")
SIZES = ("n_var", "n_eq", "n_ineq")
_FLAGS = ("lexicographic", "relaxed", "missing")
_SERVICE = ("cpu_seconds", "wait_seconds", "messages", "bytes", "retries")
#: Rows that become Python objects at a time.
_ROWS = 20_000


@dataclass(frozen=True)
class Table:
    """A header, and rows that are made as they are read."""

    header: Sequence[str]
    rows: Rows


def tables(stored: StoredRun, text: Callable[[str], str] = str) -> dict[str, Table]:
    """Every table by its name. ``text`` is applied to whatever a scenario has named."""
    run = stored.run
    ids = np.array([text(agent) for agent in run.agents], dtype=object)
    columns, d = Columns.of(stored), run.dimension
    outputs = distinct(stored.output_names, "output") if run.timed else numbered("y", d)
    seconds = [f"{stage}_seconds" for stage in STAGES]
    times = [f"{stage}_{kind}_seconds" for stage in STAGES for kind in ("mean", "max")]
    goals = np.zeros((len(ids), 0)) if stored.goals is None else stored.goals
    step = ["step", *["time"] * run.timed]
    apart = _by_step(run)
    solves = ["cost", "interiority", *_FLAGS, "path", *SIZES, *seconds, *_SERVICE]
    return {
        "agents": Table(
            ["agent", *numbered("offset", d), *numbered("goal", goals.shape[1])],
            _rows(ids, *stored.offsets.T, *goals.T),
        ),
        "steps": Table(
            [*step, "diameter", "seconds", *apart],
            _rows(
                *_when(stored, np.arange(run.steps + 1)),
                run.diameter,
                np.append(run.step_seconds, np.nan),
                *(np.array([*values, None], dtype=object) for values in apart.values()),
            ),
        ),
        "outputs": Table([*step, "agent", *map(text, outputs)], _outputs(stored, ids)),
        "trajectories": Table(
            ["step", "inner_step", *step[1:], "agent", *map(text, columns.header)],
            _trajectories(stored, ids, columns),
        ),
        "solves": Table(
            [*step, "agent", *solves, *["detours"] * run.separated],
            _solves(stored, ids),
        ),
        "edges": Table([*step, "source", "target"], _edges(stored, ids)),
        "complexity": Table(
            ["agent", *times, *SIZES],
            ((text(agent), *cells) for agent, *cells in map(astuple, complexity_rows(run))),
        ),
    }


def _by_step(run: Run) -> dict[str, list[object]]:
    """The columns that a separation and thinning add to the steps."""
    held = {"has_plans": run.has_plans.astype(int)} if run.thinned else {}
    return {
        name: [value if math.isfinite(value) else None for value in values.tolist()]
        for name, values in (separation_by_step(run) | held).items()
    }


def _when(stored: StoredRun, *steps: Any) -> tuple[Any, ...]:
    """An outer step, perhaps an inner step, and with ``dt`` their time."""
    return (*steps, stored.time(*steps)) if stored.run.timed else steps


def _rows(*columns: NDArray[Any] | int) -> Iterator[tuple[object, ...]]:
    """Columns as rows of Python values, with None for whatever is not a finite number."""
    whole = np.broadcast_arrays(*columns)
    for start in range(0, len(whole[0]), _ROWS):
        parts = (column[start : start + _ROWS] for column in whole)
        cells = [
            np.where(np.isfinite(part), part.astype(object), np.array(None))
            if part.dtype.kind == "f" and not np.isfinite(part).all()
            else part
            for part in parts
        ]
        yield from zip(*(part.tolist() for part in cells), strict=True)


def _outputs(stored: StoredRun, ids: NDArray[Any]) -> Rows:
    for step in range(stored.run.steps + 1):
        yield from _rows(*_when(stored, step), ids, *stored.run.outputs_at(step).T)


def _trajectories(stored: StoredRun, ids: NDArray[Any], columns: Columns) -> Rows:
    run, width = stored.run, 0
    inner_steps, agents = np.repeat(np.arange(run.horizon), len(ids)), np.tile(ids, run.horizon)
    replays = stored.inner_steps(run.plan_steps.tolist())
    for step, has_plans in enumerate([*run.has_plans.tolist(), False]):
        if has_plans:
            inner = next(replays)
            cells = columns.filled(inner.states, inner.plans.inputs).swapaxes(0, 1)
            when, width = _when(stored, step, inner_steps), inner.plans.inputs.shape[2]
            yield from _rows(*when, agents, *cells.reshape(len(agents), -1).T)
        else:
            unknown = np.full((len(ids), 1, width), np.nan)
            first = columns.filled(run.states_at(step)[:, None], unknown)
            yield from _rows(*_when(stored, step, 0), ids, *first[:, 0].T)


def _solves(stored: StoredRun, ids: NDArray[Any]) -> Rows:
    names = np.array([*PATHS, None], dtype=object)
    run, nothing = stored.run, np.array(None)
    records = run.iter_steps(run.plan_steps)
    for step, has_plans in enumerate(run.has_plans.tolist()):
        if not has_plans:
            flags = (run.stored_at(name, step).astype(int) for name in _FLAGS)
            others = [nothing] * (1 + len(SIZES) + len(STAGES) + len(_SERVICE))
            detours = [run.stored_at("detours", step)] if run.separated else []
            yield from _rows(*_when(stored, step), ids, nothing, nothing, *flags, *others, *detours)
            continue
        plans = next(records).plans
        unanswered = np.where(plans.missing, np.nan, 0)
        yield from _rows(
            *_when(stored, step),
            ids,
            plans.cost + unanswered,
            plans.interiority + unanswered,
            *(getattr(plans, name).astype(int) for name in _FLAGS),
            names[np.where(plans.missing, len(PATHS), plans.path.clip(0, len(PATHS)))],
            *plans.size.T,
            *plans.seconds.T,
            *(getattr(plans, name) for name in _SERVICE),
            *([] if plans.detours is None else [plans.detours]),
        )


def _edges(stored: StoredRun, ids: NDArray[Any]) -> Rows:
    for step, graph in stored.graphs():
        yield from _rows(*_when(stored, step), ids[graph.sources], ids[graph.targets])
