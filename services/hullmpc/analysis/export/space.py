"""A run as motion in three dimensions and in seconds, which drones and ROS both expect."""

from collections.abc import Iterator

import numpy as np

from hullmpc.analysis.stored import StoredRun
from hullmpc.arrays import Array
from hullmpc.control import arguments
from hullmpc.errors import BadValue, InputError
from hullmpc.scenario.motion import trajectories
from hullmpc.scenario.resolved import fleet_outputs


class Space:
    """The outputs of a run as x, y and z. Missing axes are 0, except that z is ``height``."""

    def __init__(self, stored: StoredRun, kind: str, height: float | None, fewest: int) -> None:
        """Refuse, in the name of the format ``kind``, a run of under ``fewest`` dimensions."""
        self.run = run = stored.run
        if not fewest <= run.dimension <= 3:
            raise InputError(
                f"the format {kind} is for vehicles whose output is a position with {fewest} to 3 "
                f"coordinates, but this run's output has {run.dimension}; export csv instead"
            )
        if not run.timed:
            raise InputError(
                f"the format {kind} needs meters and seconds, but this run has no time in "
                "seconds; give the scenario a `dt` and run it again"
            )
        if stored.scenario is None:
            raise InputError(f"the format {kind} needs the run's models: {stored.obstacle}")
        run.require_plans(f"the format {kind}", "export csv")
        if height is not None and run.dimension == 3:
            raise BadValue("height", height, "this run has heights of its own; leave it out")
        self.scenario = stored.scenario
        self._height = 0.0 if height is None else arguments.number("height", height)

    def vectors(self, outputs: Array) -> Array:
        """Differences of outputs, (..., d), as (..., 3)."""
        padded = np.zeros((*outputs.shape[:-1], 3))
        padded[..., : self.run.dimension] = outputs
        return padded

    def positions(self, states: Array) -> Array:
        """Where agents with the states (..., N, n) are, (..., N, 3)."""
        positions = self.vectors(fleet_outputs(self.scenario.groups, states))
        positions[..., 2] += self._height
        return positions

    def steps(self) -> Iterator[tuple[Array, Array]]:
        """Each outer step's inner states (M + 1, N, n) and inputs (M, N, m)."""
        for step, stored in enumerate(self.run.iter_steps()):
            inputs = stored.plans.inputs
            states = trajectories(self.scenario, step, stored.states, inputs)
            yield states.swapaxes(0, 1), inputs.swapaxes(0, 1)

    def coasting(self, step: int) -> Array:
        """The states (2, N, n) before an outer step, and after an inner step of idle input."""
        states, idle = self.run.states_at(step), self.scenario.idle_inputs()[:, None]
        return trajectories(self.scenario, step, states, idle, disturbed=False).swapaxes(0, 1)
