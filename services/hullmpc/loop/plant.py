"""What the inputs act on: the agents' own models, or a user's simulator or robots."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import numpy as np

from hullmpc.arrays import Array
from hullmpc.control import arguments
from hullmpc.errors import InputError, shown
from hullmpc.scenario.resolved import Scenario


class Plant(Protocol):
    """Anything that measures states and applies inputs can close the loop."""

    def measure(self) -> Mapping[str, Any] | Sequence[Any] | Array:
        """Every agent's state now: by id, or in the scenario's order."""

    def apply(self, inputs: dict[str, Array]) -> object:
        """Apply each agent's M inputs, (M, m), one an inner step, and return when done."""


def trajectories(
    scenario: Scenario, step: int, states: Array, inputs: Array, disturbed: bool = True
) -> Array:
    """The inner states (N, M + 1, n) of an outer step, from states (N, n) and inputs (N, M, m).

    The scenario's disturbance depends on its seed and the step alone, so a resumed run and a
    later check draw the same one.
    """
    count, horizon, _ = inputs.shape
    disturbance = scenario.disturbance if disturbed else None
    if disturbance is None and len(scenario.groups) == 1:
        return scenario.groups[0].design.model.rollout(states, inputs)
    paths = np.zeros((count, horizon + 1, scenario.n_states))
    if disturbance is not None:
        random = np.random.default_rng([disturbance.seed, step])
        pushes = disturbance.bound * random.uniform(-1, 1, (count, horizon, scenario.n_states))
    for group in scenario.groups:
        model, members = group.design.model, group.members
        n = model.n_states
        state, applied = states[members, :n], inputs[members, :, : model.n_inputs]
        if disturbance is None:
            paths[members, :, :n] = model.rollout(state, applied)
            continue
        paths[members, 0, :n] = state
        for k in range(horizon):
            state = model.rollout(state, applied[:, k : k + 1])[:, 1] + pushes[members, k, :n]
            paths[members, k + 1, :n] = state
    return paths


def measure(plant: Plant, scenario: Scenario) -> Array:
    """A user's plant's states, checked and padded to (N, n)."""
    measured: Any = plant.measure()
    agents = scenario.agents
    if isinstance(measured, Mapping):
        by_id = {str(agent): state for agent, state in measured.items()}
        for agent in agents:
            if agent not in by_id:
                raise InputError(f"the plant measured no state for agent {shown(agent)}")
        measured = [by_id[agent] for agent in agents]
    if not hasattr(measured, "__len__") or len(measured) != len(agents):
        raise InputError(
            f"the plant measured {shown(measured)}; it must return {len(agents)} states, "
            "as a mapping by agent id or as a list in the scenario's order"
        )
    states = np.zeros((len(agents), scenario.n_states))
    for group in scenario.groups:
        n = group.design.model.n_states
        for index in group.members:
            key = f"the plant's state of agent {shown(agents[index])}"
            states[index, :n] = arguments.vector(key, measured[index], n)
    return states


def apply(plant: Plant, scenario: Scenario, inputs: Array) -> None:
    """Hand a user's plant its own copy of the inputs (N, M, m), without the padding."""
    plant.apply(
        {
            agent: inputs[index, :, : scenario.design_of(index).model.n_inputs].copy()
            for index, agent in enumerate(scenario.agents)
        }
    )
