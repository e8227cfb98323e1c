"""Reading a stored run."""

import math
import os
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hullmpc.arrays import Array, IntArray
from hullmpc.control.models.base import Model
from hullmpc.record import file_format
from hullmpc.record.spacing import Spacing, spacing_at, spacing_during
from hullmpc.record.step_reader import StepReader
from hullmpc.record.step_reader import StoredStep as StoredStep
from hullmpc.scenario.graphs.graph import Graph
from hullmpc.scenario.motion import trajectories


def _plan_column(name: str, doc: str) -> "cached_property[NDArray[Any]]":
    def read(run: "Run") -> NDArray[Any]:
        if name not in file_format.FLAGS:
            instead = f"use `run.stored({name!r})` for the steps in `run.plan_steps`"
            run.require_plans(f"`run.{name}`", instead)
        return run.stored(name)

    read.__doc__ = doc
    return cached_property(read)


class Run(StepReader):
    """A run as it stood when it was opened. Its arrays are read on first use.

    ``status`` is converged, step_limit, infeasible, interrupted or failed; while its writer
    lives it is queued or running. ``reason`` explains it. ``unfinished`` says that the run has
    not ended by itself: it is live, or its writer died. A ``thinned`` run has the plans of only
    its ``plan_steps``, and what needs those of every step raises ``InputError``.
    """

    @cached_property
    def diameter(self) -> Array:
        """V, as ``Scenario.diameter`` has it, before each step and after the last, (steps + 1,)."""
        return np.array(list(self._rows("states", "diameter")), np.float64)

    @cached_property
    def outputs(self) -> Array:
        """C x, (steps + 1, agents, d)."""
        outputs = np.empty((self.steps + 1, len(self.agents), self.dimension))
        with self._database() as database:
            for step in range(self.steps + 1):
                outputs[step] = self._snapshot(database, step)[1]
        return outputs

    @cached_property
    def states(self) -> Array:
        """(steps + 1, agents, n), padded with zeros to the longest state."""
        return self.stored("states")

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
        self.require_plans("`run.trajectory`", "use `run.states` for the outer steps")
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

    inputs = _plan_column("inputs", "(steps, agents, M, m), padded with zeros to the longest.")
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
        return self.stored("detours")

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
        self.require_plans("without a separation, the smallest distance")
        return [
            spacing_during(self.scenario, step, each.states, each.plans.inputs, each.next_states)
            for step, each in enumerate(self.iter_steps())
        ]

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

    def __repr__(self) -> str:
        return f"<Run {self.name!r}: {self.status}, {len(self.agents)} agents, {self.steps} steps>"


def open_run(
    directory: str | os.PathLike[str], *, models: Mapping[str, Model] | None = None
) -> Run:
    """Open the run stored in a directory. ``models`` supplies those that are not installed."""
    place = Path(directory).absolute()
    return Run(place if place.is_file() else place / file_format.FILE_NAME, models=models)
