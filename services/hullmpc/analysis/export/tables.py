"""A run as tidy tables: one row an observation, read one outer step at a time."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import astuple, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hullmpc.analysis.export.text import Rows
from hullmpc.analysis.stored import StoredRun
from hullmpc.arrays import Array
from hullmpc.control.plan import PATHS
from hullmpc.record.complexity_table import complexity_table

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
    n = run.states_at(0).shape[1]
    m = run.step(0).plans.inputs.shape[2] if run.steps else 0
    outputs, seconds = _numbered("y", run.dimension), [f"{stage}_seconds" for stage in STAGES]
    times = [f"{stage}_{kind}_seconds" for stage in STAGES for kind in ("mean", "max")]
    return {
        "agents": Table(
            ["agent", *_numbered("offset", run.dimension)], _rows(ids, *stored.offsets.T)
        ),
        "steps": Table(
            ["step", "diameter", "seconds"],
            _rows(np.arange(run.steps + 1), run.diameter, np.append(run.step_seconds, np.nan)),
        ),
        "outputs": Table(["step", "agent", *outputs], _outputs(stored, ids)),
        "trajectories": Table(
            ["step", "inner_step", "agent", *_numbered("x", n), *_numbered("u", m)],
            _trajectories(stored, ids, n, m),
        ),
        "solves": Table(
            ["step", "agent", "cost", "interiority", *_FLAGS, "path", *SIZES, *seconds, *_SERVICE],
            _solves(stored, ids),
        ),
        "edges": Table(["step", "source", "target"], _edges(stored, ids)),
        "complexity": Table(
            ["agent", *times, *SIZES],
            ((text(agent), *cells) for agent, *cells in map(astuple, complexity_table(run))),
        ),
    }


def _numbered(prefix: str, count: int) -> list[str]:
    return [f"{prefix}{k + 1}" for k in range(count)]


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
    run = stored.run
    for step, record in enumerate(run.iter_steps(range(run.steps))):
        yield from _rows(step, ids, *record.outputs.T)
    yield from _rows(run.steps, ids, *stored.outputs_at(run.steps).T)


def _trajectories(stored: StoredRun, ids: NDArray[Any], n: int, m: int) -> Rows:
    run = stored.run
    blanks = np.zeros((len(ids), n + m))  # NaN where an agent has fewer states or inputs.
    for group in stored.scenario.groups if stored.scenario else ():
        model = group.design.model
        blanks[group.members, model.n_states : n] = np.nan
        blanks[group.members, n + model.n_inputs :] = np.nan
    inner_steps, agents = np.repeat(np.arange(run.horizon), len(ids)), np.tile(ids, run.horizon)
    for inner in stored.inner_steps(range(run.steps)):
        values = np.concatenate([inner.states, inner.plans.inputs], axis=2).swapaxes(0, 1) + blanks
        yield from _rows(inner.step, inner_steps, agents, *values.reshape(-1, n + m).T)
    final: Array = np.hstack([run.states_at(run.steps), np.full((len(ids), m), np.nan)])
    yield from _rows(run.steps, 0, ids, *(final + blanks).T)


def _solves(stored: StoredRun, ids: NDArray[Any]) -> Rows:
    names = np.array([*PATHS, None], dtype=object)
    for step, record in enumerate(stored.run.iter_steps(range(stored.run.steps))):
        plans = record.plans
        unanswered = np.where(plans.missing, np.nan, 0)
        yield from _rows(
            step,
            ids,
            plans.cost + unanswered,
            plans.interiority + unanswered,
            *(getattr(plans, name).astype(int) for name in _FLAGS),
            names[np.where(plans.missing, len(PATHS), plans.path.clip(0, len(PATHS)))],
            *plans.size.T,
            *plans.seconds.T,
            *(getattr(plans, name) for name in _SERVICE),
        )


def _edges(stored: StoredRun, ids: NDArray[Any]) -> Rows:
    for step, graph in enumerate(stored.run.iter_graphs()):
        yield from _rows(step, ids[graph.sources], ids[graph.targets])
