"""Reading a stored run."""

import json
import math
import os
import sqlite3
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hullmpc.arrays import Array, IntArray
from hullmpc.control.models.base import Model
from hullmpc.control.models.nonlinear import SHARED_NAMES
from hullmpc.errors import InputError, RecordError
from hullmpc.record import file_format
from hullmpc.record.spacing import Spacing, spacing_at, spacing_during
from hullmpc.record.step_plans import PLAN_COLUMNS, StepPlans
from hullmpc.scenario.graphs.graph import Graph
from hullmpc.scenario.motion import trajectories
from hullmpc.scenario.origin import Origin
from hullmpc.scenario.resolved import Scenario


@dataclass(frozen=True)
class StoredStep:
    """One outer step: the states (N, n) and outputs C x (N, d) around it, and its plans."""

    states: Array
    next_states: Array
    outputs: Array
    next_outputs: Array
    plans: StepPlans


def _plan_column(name: str, doc: str) -> "cached_property[NDArray[Any]]":
    def read(run: "Run") -> NDArray[Any]:
        kind, shape = PLAN_COLUMNS[name]
        return run._column("steps", name, kind, shape)

    read.__doc__ = doc
    return cached_property(read)


class Run:
    """A run as it stood when it was opened. Its arrays are read on first use.

    ``status`` is converged, step_limit, infeasible, interrupted or failed; while its writer
    lives it is queued or running. ``reason`` explains it. ``unfinished`` says that the run has
    not ended by itself: it is live, or its writer died.
    """

    def __init__(
        self,
        source: Path | sqlite3.Connection,
        scenario: Scenario | None = None,
        models: Mapping[str, Model] | None = None,
        *,
        held: bool = False,
    ) -> None:
        """Use ``open_run``. ``held`` is for the record's own writer, which knows that it lives."""
        self._source, self._scenario, self._models = source, scenario, models
        self.directory = source.parent if isinstance(source, Path) else None
        self.status = self.reason = ""
        self._read_header()
        if (
            self.unfinished
            and not held
            and self.directory
            and not file_format.has_writer(self.directory)
        ):
            self._read_header()  # The writer may have finished just now.
            if self.unfinished:
                self.status = "interrupted"
                self.reason = "the process that ran it ended before the run did"

    def _read_header(self) -> None:
        with self._database() as database:
            rows = database.execute("SELECT key, value FROM meta WHERE key != 'scenario'")
            meta = {key: json.loads(value) for key, value in rows}
            last = database.execute("SELECT max(step) FROM states").fetchone()[0]
            self.steps: int = int(last)
            #: Whether the scenario has a ``separation``.
            self.separated: bool = database.execute("PRAGMA user_version").fetchone()[0] > 1
            self.id: str = meta["id"]
            self.name: str = meta["name"]
            self.status = meta["status"]
            self.reason = meta["reason"]
            self.mode: str = meta["mode"]
            self.solver: str = meta["solver"]
            self.plant: str = meta["plant"]
            self.version: str = meta["version"]
            self.created: str = meta["created"]
            self.horizon: int = meta["horizon"]
            #: The length of an inner step, and whether the scenario gave it.
            self.dt: float = meta.get("dt") or 1.0
            self.timed: bool = meta.get("dt") is not None
            self._shares_names = "dt" in meta
            self.agents: list[str] = meta["agents"]
            self.dimension: int = meta["dimension"]
            self._n_states: int = meta["n_states"]
            self._n_inputs: int = meta["n_inputs"]
        self.unfinished: bool = self.status in file_format.UNFINISHED

    @contextmanager
    def _database(self) -> Iterator[sqlite3.Connection]:
        with file_format.reading(self.directory or "memory"):
            if isinstance(self._source, Path):
                with closing(file_format.connect(self._source)) as database:
                    yield database
            else:
                yield self._source

    @property
    def scenario(self) -> Scenario:
        """The resolved scenario. Its models must be installed, or given to ``open_run``."""
        if self._scenario is None:
            from hullmpc.scenario.loading import read_scenario

            mapping = self.scenario_mapping
            # A record without the key dt is older than the built-in models of these names.
            for keys in () if self._shares_names else (mapping["defaults"], *mapping["agents"]):
                if keys.get("model") in SHARED_NAMES:
                    keys["model"] = {"name": keys["model"], "own": True}
            self._scenario = read_scenario(mapping, self._models, read_run=None)
        return self._scenario

    @property
    def scenario_mapping(self) -> dict[str, Any]:
        """The resolved scenario as stored: plain data, which needs no model to be installed."""
        with self._database() as database:
            row = database.execute("SELECT value FROM meta WHERE key = 'scenario'").fetchone()
            return dict(json.loads(row[0]))

    @cached_property
    def origin(self) -> Origin | None:
        """The point on the Earth from which the outputs count, if the scenario has one."""
        query = "SELECT json_extract(value, '$.origin') FROM meta WHERE key = 'scenario'"
        with self._database() as database:
            stored = database.execute(query).fetchone()[0]
            return Origin(**json.loads(stored)) if stored else None

    def _rows(self, table: str, name: str) -> Iterator[Any]:
        """One column's values in step order, refusing a record with a gap."""
        count = self.steps + (table == "states")
        query = f"SELECT {name} FROM {table} WHERE step >= 0 AND step < ? ORDER BY step"
        with self._database() as database:
            for (value,) in database.execute(query, (count,)):
                count -= 1
                yield value
            if count:
                raise ValueError(f"{count} rows of its table {table} are missing")

    def _column(self, table: str, name: str, kind: str, shape: tuple[int, ...]) -> NDArray[Any]:
        shape = (len(self.agents), *shape)
        array = np.empty((self.steps + (table == "states"), *shape), kind)
        with file_format.reading(self.directory):
            for step, blob in enumerate(self._rows(table, name)):
                array[step] = file_format.unpack(blob, kind, shape)
        return array

    @cached_property
    def diameter(self) -> Array:
        """V, as ``Scenario.diameter`` has it, before each step and after the last, (steps + 1,)."""
        return np.array(list(self._rows("states", "diameter")), np.float64)

    @cached_property
    def outputs(self) -> Array:
        """C x, (steps + 1, agents, d)."""
        return self._column("states", "outputs", "<f8", (self.dimension,))

    @cached_property
    def states(self) -> Array:
        """(steps + 1, agents, n), padded with zeros to the longest state."""
        return self._column("states", "states", "<f8", (self._n_states,))

    @cached_property
    def inputs(self) -> Array:
        """(steps, agents, M, m), padded with zeros to the longest input."""
        return self._column("steps", "inputs", "<f8", (self.horizon, self._n_inputs))

    @cached_property
    def time(self) -> Array:
        """When each inner step begins, and when the last one ends, (steps·M + 1,)."""
        return np.asarray(np.arange(self.steps * self.horizon + 1) * self.dt, np.float64)

    @cached_property
    def trajectory(self) -> Array:
        """The states at those times, (steps·M + 1, agents, n), padded like ``states``.

        They are replayed from the inputs. A plant that is not the model was measured at the
        outer steps only, so between those they are the planned states.
        """
        scenario, horizon = self.scenario, self.horizon
        path = np.empty((self.steps * horizon + 1, len(self.agents), self._n_states))
        for step, stored in enumerate(self.iter_steps()):
            inner = trajectories(scenario, step, stored.states, stored.plans.inputs)
            path[step * horizon : (step + 1) * horizon] = inner[:, :-1].swapaxes(0, 1)
        path[-1] = self.states_at(self.steps)
        return path

    @cached_property
    def step_seconds(self) -> Array:
        """The wall time in which the fleet answered each step, (steps,)."""
        return np.array(list(self._rows("steps", "step_seconds")), np.float64)

    cost = _plan_column("cost", "J*, (steps, agents).")
    interiority = _plan_column("interiority", "φ(y(M)), (steps, agents).")
    lexicographic = _plan_column("lexicographic", "Whether that stage ran, (steps, agents).")
    relaxed = _plan_column("relaxed", "As ``Plan.relaxed``, (steps, agents).")
    path = _plan_column("path", "The solver path, an index into ``PATHS``, (steps, agents).")
    missing = _plan_column("missing", "Whether the agent gave no answer, (steps, agents).")
    size = _plan_column("size", "n_var, n_eq and n_ineq, (steps, agents, 3).")
    seconds = _plan_column("seconds", "Total, primary and lexicographic, (steps, agents, 3).")
    cpu_seconds = _plan_column("cpu_seconds", "Processor time of the solve, (steps, agents).")
    wait_seconds = _plan_column("wait_seconds", "Waiting for neighbors, (steps, agents).")
    messages = _plan_column("messages", "Sent on the data plane, (steps, agents).")
    bytes = _plan_column("bytes", "Sent on the data plane, (steps, agents).")
    retries = _plan_column("retries", "How often the agent was asked again, (steps, agents).")

    @cached_property
    def rounds(self) -> IntArray:
        """The rounds of separation that each step took, (steps,)."""
        found = list(self._rows("separation", "rounds")) if self.separated else [0] * self.steps
        return np.array(found, np.int64)

    @cached_property
    def detours(self) -> NDArray[np.int32]:
        """In how many of those rounds each agent solved again, (steps, agents)."""
        if not self.separated:
            return np.zeros((self.steps, len(self.agents)), np.int32)
        return self._column("separation", "detours", "<i4", ())

    @cached_property
    def spacings(self) -> list[Spacing]:
        """How near the agents came during each step; empty for a single agent.

        A run with a separation has stored this. For any other it is worked out from the inputs.
        """
        if len(self.agents) < 2:
            return []
        if self.separated:
            with file_format.reading(self.directory):
                columns = [self._rows("separation", name) for name in Spacing._fields]
                return [self._spacing(row) for row in zip(*columns, strict=True)]
        return [
            spacing_during(self.scenario, step, each.states, each.plans.inputs, each.next_states)
            for step, each in enumerate(self.iter_steps())
        ]

    def _spacing(self, row: Iterable[Any]) -> Spacing:
        spacing = Spacing.of(*row)
        if not all(0 <= agent < len(self.agents) for agent in (spacing.first, spacing.second)):
            raise ValueError("its table separation names an agent that the run does not have")
        return spacing

    def _nearest(self) -> list[Spacing]:
        if self.steps or len(self.agents) < 2:
            return self.spacings
        return [spacing_at(self.scenario, self.states_at(0))]

    @property
    def smallest_distance(self) -> float:
        """Between any two agents at any instant of the run, also between the inner steps."""
        return min((each.distance for each in self._nearest()), default=math.inf)

    @property
    def smallest_clearance(self) -> float:
        """The same in separations, so 1 or more is clear. It is infinite without a separation."""
        if not self.separated:
            return math.inf
        return min((each.clearance for each in self._nearest()), default=math.inf)

    @cached_property
    def graphs(self) -> list[Graph]:
        """Who really heard whom at each step."""
        return list(self.iter_graphs())

    def iter_graphs(self, start: int = 0, distinct: bool = False) -> Iterator[Graph]:
        """The graphs from step ``start`` on, one at a time; ``distinct`` skips stored repeats."""
        keys = list(self._rows("steps", "graph"))[start:]
        last_use = {key: index for index, key in enumerate(keys)}
        loaded: dict[int, Graph] = {}
        for index, key in enumerate(keys):
            if distinct and last_use[key] != index:
                continue
            if key not in loaded:
                with self._database() as database:
                    loaded[key] = self._graph(database, key)
            yield loaded.pop(key) if last_use[key] == index else loaded[key]

    def _graph(self, database: sqlite3.Connection, key: int) -> Graph:
        row = database.execute("SELECT sources, targets FROM graphs WHERE id = ?", (key,))
        ends = np.array([np.frombuffer(blob, "<i4") for blob in row.fetchone()])
        if ends.size and not 0 <= ends.min() <= ends.max() < len(self.agents):
            raise ValueError(f"graph {key} names an agent that the run does not have")
        return Graph(len(self.agents), ends[0], ends[1])

    def states_at(self, step: int) -> Array:
        """The states (agents, n) before an outer step, from 0 to ``steps``."""
        self._require(step, self.steps)
        with self._database() as database:
            return self._snapshot(database, step)[0]

    def _snapshot(self, database: sqlite3.Connection, step: int) -> tuple[Array, Array]:
        query, count = "SELECT states, outputs FROM states WHERE step = ?", len(self.agents)
        states, outputs = database.execute(query, (step,)).fetchone()
        return (
            file_format.unpack(states, "<f8", (count, self._n_states)),
            file_format.unpack(outputs, "<f8", (count, self.dimension)),
        )

    def step(self, step: int) -> StoredStep:
        """One outer step, without loading the others."""
        [stored] = self.iter_steps([step])
        return stored

    def iter_steps(self, steps: Iterable[int] | None = None) -> Iterator[StoredStep]:
        """These outer steps, or all, one at a time. A graph that repeats stays one object."""
        count, graph, graph_key = len(self.agents), None, None
        query = f"SELECT graph, inputs, {', '.join(PLAN_COLUMNS)} FROM steps WHERE step = ?"
        with self._database() as database:
            for step in range(self.steps) if steps is None else map(int, steps):
                self._require(step, self.steps - 1)
                key, inputs, *blobs = database.execute(query, (step,)).fetchone()
                if graph is None or key != graph_key:
                    graph, graph_key = self._graph(database, key), key
                columns: dict[str, Any] = {
                    name: file_format.unpack(blob, kind, (count, *shape))
                    for (name, (kind, shape)), blob in zip(PLAN_COLUMNS.items(), blobs, strict=True)
                }
                applied = file_format.unpack(inputs, "<f8", (count, self.horizon, self._n_inputs))
                before, after = (self._snapshot(database, at) for at in (step, step + 1))
                plans = StepPlans(graph, applied, **columns)
                if self.separated:
                    self._add_separation(database, step, plans)
                yield StoredStep(before[0], after[0], before[1], after[1], plans)

    def _add_separation(self, database: sqlite3.Connection, step: int, plans: StepPlans) -> None:
        query = f"SELECT rounds, detours, {', '.join(Spacing._fields)} FROM separation"
        if (row := database.execute(f"{query} WHERE step = ?", (step,)).fetchone()) is None:
            raise ValueError(f"its table separation lacks step {step}")
        rounds, detours, *spacing = row
        plans.rounds = int(rounds)
        plans.detours = file_format.unpack(detours, "<i4", (len(self.agents),))
        plans.spacing = self._spacing(spacing) if len(self.agents) > 1 else None

    def _require(self, step: int, last: int) -> None:
        if not 0 <= step <= last:
            raise InputError(f"there is no step {step}: the run has {self.steps} steps")

    def copy_to(self, file: str | os.PathLike[str]) -> None:
        """Write a consistent copy of the record to a new file, also while the run goes on."""
        target = Path(file)
        if target.exists() and target.stat().st_size:
            raise InputError(f"{target} exists; choose another place")
        with self._database() as database:
            try:
                with closing(sqlite3.connect(target)) as copy:
                    database.backup(copy)
                    copy.execute("PRAGMA journal_mode = DELETE")
            except sqlite3.Error as error:
                target.unlink(missing_ok=True)
                raise RecordError(f"cannot copy the run to {target}: {error}") from error

    def __repr__(self) -> str:
        return f"<Run {self.name!r}: {self.status}, {len(self.agents)} agents, {self.steps} steps>"


def open_run(
    directory: str | os.PathLike[str], *, models: Mapping[str, Model] | None = None
) -> Run:
    """Open the run stored in a directory. ``models`` supplies those that are not installed."""
    place = Path(directory).absolute()
    return Run(place if place.is_file() else place / file_format.FILE_NAME, models=models)
