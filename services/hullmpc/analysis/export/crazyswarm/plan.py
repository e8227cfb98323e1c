"""The paths that a run gives its drones, and the reasons why a run cannot be flown."""

import numpy as np

from hullmpc.analysis.export.crazyswarm.curves import Curves
from hullmpc.analysis.export.space import Space
from hullmpc.arrays import BoolArray, lengths
from hullmpc.errors import InputError, shown

#: How far the pieces may be from the plan, in meters.
TOLERANCE = 0.01
#: A drone that is slower than this, in meters a second, counts as at rest.
_REST = 0.05
#: Beyond this many meters, 32-bit floats are a millimeter or more apart.
_REACH = 8192


def on_parabolas(space: Space) -> BoolArray:
    """Which drones are point masses, (N,)."""
    curved = np.zeros(len(space.run.agents), bool)
    for group in space.scenario.groups:
        curved[group.members] = group.design.model.parabolic
    return curved


def planned(space: Space) -> Curves:
    """A piece for each inner step: the parabola of a point mass, and the chord of other models."""
    _require_rest(space)
    run, pieces = space.run, []
    curved = on_parabolas(space)[:, None]
    for states, inputs in space.steps():
        positions = space.positions(states)
        middle = (positions[:-1] + positions[1:]) / 2
        if curved.any():
            middle -= curved * space.vectors(inputs[..., : run.dimension]) * run.dt**2 / 4
        pieces.append(np.stack([positions[:-1], middle, positions[1:]], axis=1))
    points = np.concatenate(pieces)
    if not (farthest := np.abs(points).max()) < _REACH:
        raise InputError(
            f"a coordinate of this run is {farthest:.6g} m, and a drone's 32-bit floats hold "
            f"millimeters only up to {_REACH} m; plan around an origin near the drones"
        )
    jumps = lengths(points[1:, 0] - points[:-1, -1])
    if jumps.max(initial=0) > TOLERANCE:
        inner, drone = np.unravel_index(jumps.argmax(), jumps.shape)
        raise InputError(
            f"after step {inner // run.horizon} the plant had drone {shown(run.agents[drone])} "
            f"{jumps.max():.3g} m from where its plan ended, and a flight cannot jump; "
            "export a run without a plant"
        )
    return Curves(run.time, points)


def _require_rest(space: Space) -> None:
    run = space.run
    if run.status not in ("converged", "step_limit"):
        remedy = f"; to fly the steps that it has, run it with `stop: {{steps: {run.steps}}}`"
        raise InputError(
            f"this run's status is {run.status}, so it holds no whole flight"
            + (remedy if run.steps else "")
        )
    if space.scenario.cruise.any():
        raise InputError("a flight starts and ends at rest, but this run has a `cruise`; remove it")
    for step, when, remedy in (
        (0, "starts", "start it without a velocity"),
        (run.steps, "ends", "plan with `terminal: rest`, and without a disturbance or a plant"),
    ):
        before, after = space.positions(space.coasting(step))
        speeds = lengths(after - before) / run.dt
        if speeds.max() > _REST:
            raise InputError(
                f"a flight {when} at rest, but drone {shown(run.agents[speeds.argmax()])} "
                f"{when} at {speeds.max():.3g} m/s; {remedy}"
            )
    if not run.steps:
        raise InputError("this run has no steps, so there is nothing to fly")
