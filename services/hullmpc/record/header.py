"""Opening a record: what it says about its run, and its scenario."""

import json
import os
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

from hullmpc.control.models.base import Model
from hullmpc.control.models.nonlinear import SHARED_NAMES
from hullmpc.errors import InputError, RecordError
from hullmpc.record import file_format
from hullmpc.scenario.origin import Origin
from hullmpc.scenario.resolved import Scenario


class RecordHeader:
    """The part of ``Run`` that reads no step."""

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
            self._tables = {name for (name,) in database.execute("SELECT name FROM sqlite_master")}
            version = database.execute("PRAGMA user_version").fetchone()[0]
            #: Whether the scenario has a ``separation``.
            self.separated: bool = version == 2 or "separation" in self._tables
            #: New steps are stored with their plans if they are multiples of this.
            self.plans_every: int = meta.get("plans_every", 1)
            #: Among how many processes ``hullmpc run --workers`` shared the agents.
            self.workers: int | None = meta.get("workers")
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
            self._scenario = self._unpacked() if "packed" in self._tables else self._listed()
        return self._scenario

    def _unpacked(self) -> Scenario:
        from hullmpc.scenario.packing import unpack

        with self._database() as database:
            parts = dict(database.execute("SELECT part, CAST(data AS BLOB) FROM packed"))
            return unpack(parts, self._models, json.loads)

    def _listed(self) -> Scenario:
        from hullmpc.scenario.loading import read_scenario

        mapping = self.scenario_mapping
        # A record without the key dt is older than the built-in models of these names.
        for keys in () if self._shares_names else (mapping["defaults"], *mapping["agents"]):
            if keys.get("model") in SHARED_NAMES:
                keys["model"] = {"name": keys["model"], "own": True}
        return read_scenario(mapping, self._models, read_run=None)

    @property
    def scenario_mapping(self) -> dict[str, Any]:
        """The resolved scenario as stored: plain data, which needs no model to be installed."""
        with self._database() as database:
            row = database.execute("SELECT value FROM meta WHERE key = 'scenario'").fetchone()
            return dict(json.loads(row[0]))

    @cached_property
    def settings(self) -> dict[str, Any]:
        """The same without ``agents`` and ``graph``, which is quick to read for any fleet."""
        text = "SELECT value FROM meta WHERE key = 'scenario'"
        if "packed" in self._tables:
            text = "SELECT CAST(data AS TEXT) FROM packed WHERE part = 'keys'"
        with self._database() as database:
            row = database.execute(f"SELECT json_remove(({text}), '$.agents', '$.graph')")
            return dict(json.loads(row.fetchone()[0]))

    @property
    def origin(self) -> Origin | None:
        """The point on the Earth from which the outputs count, if the scenario has one."""
        with file_format.reading(self.directory):
            return Origin(**stored) if (stored := self.settings.get("origin")) else None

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
