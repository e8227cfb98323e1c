"""Writing a run, one transaction an outer step."""

import json
import os
import sqlite3
import uuid
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Self
from weakref import WeakKeyDictionary

import numpy as np

from hullmpc import __version__
from hullmpc.arrays import Array
from hullmpc.control import arguments
from hullmpc.control.controller import SOLVERS
from hullmpc.control.models.base import Model
from hullmpc.errors import InputError, RecordError
from hullmpc.record import file_format
from hullmpc.record.run import Run
from hullmpc.record.spacing import Spacing
from hullmpc.record.step_plans import PLAN_COLUMNS, StepPlans
from hullmpc.record.write_ahead_log import LARGE_STEP, WriteAheadLog
from hullmpc.scenario import packing
from hullmpc.scenario.graphs.graph import Graph
from hullmpc.scenario.horizon_limits import require_checkable
from hullmpc.scenario.listing import to_json
from hullmpc.scenario.resolved import Scenario

_INSERT_STEP = f"INSERT INTO steps VALUES ({'?, ' * (len(PLAN_COLUMNS) + 3)}{{}})"


class Recorder:
    """The one writer of a run's record. Make one with ``create`` or ``resume``."""

    def __init__(self, database: sqlite3.Connection, run: Run, resources: ExitStack) -> None:
        self._database, self._resources = database, resources
        self.directory, self.scenario, self.steps = run.directory, run.scenario, run.steps
        self.run_id, self.solver, self.plans_every = run.id, run.solver, run.plans_every
        self._graphs: WeakKeyDictionary[Graph, int] = WeakKeyDictionary()
        self._log: WriteAheadLog | None = None

    @classmethod
    def create(
        cls,
        directory: str | os.PathLike[str] | None,
        scenario: Scenario,
        solver: str = "fast",
        mode: str = "embedded",
        run_id: str | None = None,
        queued: bool = False,
        measured: Array | None = None,
        workers: int | None = None,
    ) -> Self:
        """Start a record, in memory if ``directory`` is None. An existing run is left alone.

        ``measured`` gives the first states of a plant that is not the model. ``workers`` is kept
        for whoever resumes the run.
        """
        require_checkable(scenario)
        meta = {
            "id": run_id or uuid.uuid4().hex[:12],
            "name": scenario.name,
            "status": "queued" if queued else "running",
            "reason": "",
            "mode": mode,
            "solver": arguments.choice("solver", solver, SOLVERS),
            "plant": "model" if measured is None else "external",
            "version": __version__,
            "created": datetime.now(UTC).isoformat(),
            "horizon": scenario.horizon,
            "dt": scenario.dt if scenario.timed else None,
            "agents": scenario.agents,
            "dimension": scenario.dimension,
            "n_states": scenario.n_states,
            "n_inputs": scenario.n_inputs,
            **({"workers": workers} if workers else {}),
        }
        states = scenario.states if measured is None else measured
        if directory is None:
            database = sqlite3.connect(":memory:", isolation_level=None, check_same_thread=False)
            _initialize(database, meta, scenario, states)
            return cls(database, Run(database, scenario), ExitStack())
        place = Path(directory).absolute()
        refuse_existing(place)
        with ExitStack() as resources, _writing(place):
            place.mkdir(parents=True, exist_ok=True)
            resources.callback(file_format.lock_for_writing(place).release)
            refuse_existing(place)
            # The record gets its name only once it is whole, so a crash leaves none or a valid one.
            draft = place / f".{file_format.FILE_NAME}.draft"
            draft.unlink(missing_ok=True)
            resources.callback(draft.unlink, missing_ok=True)
            with closing(sqlite3.connect(draft, isolation_level=None)) as database:
                database.execute("PRAGMA journal_mode = OFF")
                _initialize(database, meta, scenario, states)
            file = draft.rename(place / file_format.FILE_NAME)
            return cls._attach(file, Run(file, scenario, held=True), resources)

    @classmethod
    def resume(
        cls, directory: str | os.PathLike[str], models: Mapping[str, Model] | None = None
    ) -> Self:
        """Take over an existing record, to go on after its last step."""
        file = Path(directory).absolute() / file_format.FILE_NAME
        file_format.connect(file).close()
        with ExitStack() as resources, _writing(file.parent):
            resources.callback(file_format.lock_for_writing(file.parent).release)
            return cls._attach(file, Run(file, models=models, held=True), resources)

    @classmethod
    def _attach(cls, file: Path, run: Run, resources: ExitStack) -> Self:
        database = resources.enter_context(closing(file_format.connect(file, write=True)))
        recorder = cls(database, run, resources)
        if file_format.on_share(file):
            # A write-ahead log needs memory that all readers share, and so one machine.
            database.execute("PRAGMA journal_mode = DELETE")
        else:
            inputs = 8 * len(run.agents) * run.horizon * run.scenario.n_inputs
            recorder._log = resources.enter_context(closing(WriteAheadLog(database, inputs)))
        recorder._resources = resources.pop_all()
        return recorder

    def append(
        self, plans: StepPlans, seconds: float, states: Array, given: Graph | None = None
    ) -> tuple[Array, float]:
        """Commit a step with the states after it. Returns their outputs − offsets and diameter.

        ``given`` is the graph that the scenario gave the step.
        """
        database, graph, whole = self._database, plans.graph, self.steps % self.plans_every == 0
        blobs = [
            file_format.pack(getattr(plans, name), kind)
            if whole or name in file_format.FLAGS
            else b""
            for name, (kind, _) in PLAN_COLUMNS.items()
        ]
        with self._committing():
            key = self._graphs.get(graph)
            if not whole and self.scenario.graph.period is None and graph == given:
                key = file_format.GRAPH_BY_RULE
            elif key is None:
                key = self.steps
                ends = (side.astype("<i4").tobytes() for side in (graph.sources, graph.targets))
                database.execute("INSERT INTO graphs VALUES (?, ?, ?)", (key, *ends))
            inputs = memoryview(b"")
            if whole:
                inputs = plans.inputs.astype("<f8", order="C", copy=False).data
            else:
                _insert_thinned(database, self.steps, plans)
            row = (self.steps, key, seconds, *blobs)
            if inputs.nbytes < LARGE_STEP:
                database.execute(_INSERT_STEP.format("?"), (*row, inputs))
            else:  # Written in place, as SQLite copies a bound value twice on its way to the pages.
                database.execute(_INSERT_STEP.format("zeroblob(?)"), (*row, inputs.nbytes))
                with database.blobopen("steps", "inputs", self.steps) as blob:
                    blob.write(inputs)
            if self.scenario.separation is not None:
                _insert_separation(database, self.steps, plans)
            brief = self.plans_every > 1
            result = _insert_states(database, self.scenario, self.steps + 1, states, brief)
        if key != file_format.GRAPH_BY_RULE:
            self._graphs[graph] = key
        self.steps += 1
        if self._log:
            self._log.committed()
        return result

    def finish(self, status: str, reason: str = "") -> None:
        """Store the run's status, and why it has it."""
        with self._committing():
            _set_meta(self._database, {"status": status, "reason": reason})

    def thin(self, plans_every: int) -> None:
        """From now on, store the plans of the steps that are multiples of this."""
        if plans_every != self.plans_every:
            with self._committing():
                _thin(self._database, plans_every)
            self.plans_every = plans_every

    def note_workers(self, workers: int) -> None:
        """Store among how many processes the agents are shared, if they run on processes."""
        with self._committing():
            _set_meta(self._database, {"workers": workers})

    @contextmanager
    def _committing(self) -> Iterator[None]:
        if self._log:
            self._log.wait()
        with _writing(self.directory), _transaction(self._database):
            yield

    def run(self) -> Run:
        """The run as it stands."""
        source = self.directory / file_format.FILE_NAME if self.directory else self._database
        return Run(source, self.scenario, held=True)

    def close(self) -> None:
        """Let go of the record."""
        self._resources.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def settle(file: Path, status: str, reason: str) -> None:
    """Give an ending to a copy of a record that has none. Nobody else may have the copy open."""
    with (
        closing(file_format.connect(file, write=True)) as database,
        _writing(file.parent),
        _transaction(database),
    ):
        _set_meta(database, {"status": status, "reason": reason})


def refuse_existing(directory: Path) -> None:
    """Raise ``InputError`` unless a new run can be stored in ``directory``."""
    if (directory / file_format.FILE_NAME).exists():
        raise InputError(
            f"{directory} already holds a run, which is never overwritten; "
            "choose another directory, or resume it"
        )
    if directory.exists() and not directory.is_dir():
        raise InputError(f"{directory} is a file; a run needs a directory")


@contextmanager
def _writing(directory: Path | None) -> Iterator[None]:
    try:
        yield
    except (sqlite3.Error, OSError) as error:
        raise RecordError(
            f"cannot write the run in {directory or 'memory'}: {error}. The completed steps are "
            "kept; check the free space and the permissions, then resume the run"
        ) from error


@contextmanager
def _transaction(database: sqlite3.Connection) -> Iterator[None]:
    try:
        database.execute("BEGIN")
        yield
        database.execute("COMMIT")
    finally:
        if database.in_transaction:
            database.execute("ROLLBACK")


def _initialize(
    database: sqlite3.Connection, meta: Mapping[str, object], scenario: Scenario, states: Array
) -> None:
    database.execute(f"PRAGMA page_size = {file_format.page_size(len(scenario.agents))}")
    with _transaction(database):
        added = () if scenario.separation is None else file_format.SEPARATION_SCHEMA
        for statement in (*file_format.SCHEMA, *added):
            database.execute(statement)
        _set_meta(database, meta)
        if scenario.plans_every > 1:
            _thin(database, scenario.plans_every)
        database.execute("INSERT INTO meta VALUES ('scenario', ?)", (to_json(scenario),))
        if packing.is_large(scenario):
            database.execute(file_format.PACKED_SCHEMA)
            database.executemany("INSERT INTO packed VALUES (?, ?)", packing.pack(scenario))
        _insert_states(database, scenario, 0, states, scenario.plans_every > 1)


def _set_meta(database: sqlite3.Connection, values: Mapping[str, object]) -> None:
    database.executemany(
        "INSERT INTO meta VALUES (?, ?) ON CONFLICT (key) DO UPDATE SET value = excluded.value",
        [(key, json.dumps(value)) for key, value in values.items()],
    )


def _thin(database: sqlite3.Connection, plans_every: int) -> None:
    for statement in file_format.THINNED_SCHEMA:
        database.execute(statement)
    _set_meta(database, {"plans_every": plans_every})


def _insert_thinned(database: sqlite3.Connection, step: int, plans: StepPlans) -> None:
    """Keep the step's last inputs, which the next step starts from, in place of the last step's."""
    database.execute("UPDATE thinned SET last_inputs = NULL WHERE step = ?", (step - 1,))
    row = (step, file_format.pack(plans.inputs[:, -1]))
    database.execute("INSERT INTO thinned VALUES (?, ?)", row)


def _insert_separation(database: sqlite3.Connection, step: int, plans: StepPlans) -> None:
    detours = b"" if plans.detours is None else file_format.pack(plans.detours, "<i4")
    row = (step, plans.rounds, detours, *(plans.spacing or (None,) * len(Spacing._fields)))
    database.execute("INSERT INTO separation VALUES (?, ?, ?, ?, ?, ?, ?)", row)


def _insert_states(
    database: sqlite3.Connection, scenario: Scenario, step: int, states: Array, brief: bool
) -> tuple[Array, float]:
    outputs = scenario.outputs(states)
    spread = scenario.diameter(outputs, step)
    placed = outputs + scenario.offsets
    repeated = brief and np.array_equal(placed, states[:, : scenario.dimension])
    stored = file_format.OUTPUTS_IN_STATES if repeated else file_format.pack(placed)
    row = (step, spread, stored, file_format.pack(states))
    database.execute("INSERT INTO states VALUES (?, ?, ?, ?)", row)
    return outputs, spread
