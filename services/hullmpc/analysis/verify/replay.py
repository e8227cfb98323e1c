"""The stored inputs put back into the models."""

from dataclasses import dataclass

import numpy as np

from hullmpc.analysis.stored import like_agents
from hullmpc.analysis.verify.stretch import Stretch
from hullmpc.arrays import Array, BoolArray, IntArray
from hullmpc.control.design import Design
from hullmpc.record.run import Run
from hullmpc.scenario.motion import trajectories


@dataclass(frozen=True)
class Replay:
    """What S steps of K like agents come to, without the padding of a mixed fleet."""

    design: Design
    #: Selects these agents from an array (S, N, ...).
    own: tuple[slice, slice | IntArray]
    inputs: Array  #: (S, K, M, m)
    previous_inputs: Array  #: (S, K, m)
    planned: Array  #: (S, K, M + 1, n): the states under the model alone
    disturbed: Array | None  #: the same with the scenario's seeded disturbance, if it has one
    #: Whether the plant rounded the whole state at every inner step, not only its change.
    stepwise: bool
    offsets: Array  #: (K, d)
    detoured: BoolArray  #: (S, K)

    def in_frame(self, paths: Array) -> Array:
        """States (S, K, M + 1, n) as measured from those of the cruise, if there is one."""
        if (cruise := self.design.cruise) is None:
            return paths
        return paths - cruise.origins(paths[:, :, :1]) - cruise.path(self.inputs.shape[2])


def replay(run: Run, stretch: Stretch) -> list[Replay]:
    """Roll every agent's stored inputs out from its stored state, one group after another.

    A step without plans gets the straight line from its states to the next ones.
    """
    scenario, before = run.scenario, stretch.states[:-1]
    paths = None
    if scenario.disturbance is not None and stretch.has_plans:
        steps = zip(stretch.steps.tolist(), before, stretch.inputs, strict=True)
        paths = np.stack([trajectories(scenario, *step) for step in steps])
    replays = []
    for design, members in like_agents(scenario):
        own = slice(None), members
        n, m = design.model.n_states, design.model.n_inputs
        inputs, first = stretch.inputs[own][..., :m], before[own][..., :n]
        if stretch.has_plans:
            planned = rollout(design, first, inputs)
        else:
            planned = np.linspace(first, stretch.states[1:][own][..., :n], run.horizon + 1, axis=2)
        replays.append(
            Replay(
                design=design,
                own=own,
                inputs=inputs,
                previous_inputs=stretch.previous_inputs[own][..., :m],
                planned=planned,
                disturbed=None if paths is None else paths[own][..., :n],
                stepwise=run.plant != "model" or scenario.disturbance is not None,
                offsets=scenario.offsets[members],
                detoured=stretch.detoured[own],
            )
        )
    return replays


def rollout(design: Design, states: Array, inputs: Array) -> Array:
    """(S, K, M + 1, n) from states (S, K, n) and inputs (S, K, M, m)."""
    steps, count, horizon, m = inputs.shape
    n = states.shape[-1]
    path = design.model.rollout(states.reshape(-1, n), inputs.reshape(-1, horizon, m))
    return path.reshape(steps, count, horizon + 1, n)


def largest(array: Array, axes: int = 1) -> Array:
    """The largest magnitude over the last axes."""
    flat = np.abs(array).reshape(*array.shape[: array.ndim - axes], -1)
    if flat.shape[-1] > 8:
        return np.asarray(flat.max(axis=-1))
    # numpy reduces a short last axis row by row, which is ten times slower.
    return np.asarray(np.maximum.reduce(np.moveaxis(flat, -1, 0).copy()))
