"""A run as named arrays, for numpy and for MATLAB or Octave."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hullmpc import limits
from hullmpc.analysis.stored import StoredRun
from hullmpc.record.run import Run
from hullmpc.record.step_plans import PLAN_COLUMNS

_STORED = ("diameter", "outputs", "states", "step_seconds")
#: MATLAB reads no larger variable from a version 5 file.
_MAT_BYTES = 2**31


def separation_by_step(run: Run) -> dict[str, NDArray[Any]]:
    """Each step's rounds, smallest distance and clearance; nothing without a separation."""
    if not run.separated:
        return {}
    nearest = np.full((run.steps, 2), np.inf)
    if run.spacings:
        nearest[:] = [each[:2] for each in run.spacings]
    return {"rounds": run.rounds, "distance": nearest[:, 0], "clearance": nearest[:, 1]}


def _arrays(stored: StoredRun) -> dict[str, Any]:
    run = stored.run
    edges = [
        np.column_stack([np.full(len(graph.sources), step), graph.sources, graph.targets])
        for step, graph in stored.graphs()
    ]
    extra: dict[str, Any] = {} if stored.goals is None else {"goals": stored.goals}
    if stored.cruise.any():
        extra["cruise"] = stored.cruise
    if run.origin:
        extra["origin"] = np.array(run.origin)
    if run.timed:
        extra |= {"dt": run.dt, "time": run.time}
    if run.thinned:
        extra["plan_steps"] = run.plan_steps
    elif run.timed and stored.scenario:
        extra["trajectory"] = run.trajectory
    if run.separated:
        extra |= separation_by_step(run) | {"detours": run.detours}
        if run.steps or stored.scenario:  # The distance between the starts takes the models.
            extra["smallest_distance"] = run.smallest_distance
            extra["smallest_clearance"] = run.smallest_clearance
    if stored.separation is not None:
        extra["separation"] = stored.separation
    return {
        "name": run.name,
        "status": run.status,
        "horizon": run.horizon,
        "agents": np.array(run.agents),
        "offsets": stored.offsets,
        "edges": np.concatenate([np.empty((0, 3), np.int64), *edges]),
        **{name: getattr(run, name) for name in _STORED},
        **{name: run.stored(name) for name in ("inputs", *PLAN_COLUMNS)},
        **extra,
    }


def write_npz(stored: StoredRun, path: Path) -> None:
    """The arrays of ``Run`` under their names. Nothing is pickled."""
    np.savez_compressed(path, **_arrays(stored))


def write_mat(stored: StoredRun, path: Path) -> None:
    """The same, with the ids as a cell array and indices that count from 1, as in MATLAB."""
    from scipy.io import savemat

    arrays = _arrays(stored)
    for name, array in arrays.items():
        size = np.asarray(array).nbytes
        limits.require(f"the size of {name} in a MAT file", size, _MAT_BYTES, "export npz instead")
    arrays["agents"] = np.array(stored.run.agents, dtype=object)
    for name in arrays.keys() & {"edges", "plan_steps"}:
        arrays[name] = arrays[name] + 1
    savemat(path, arrays, do_compression=True, oned_as="column")
