"""The longest horizon that a fleet may have, for the size of its problems and for rounding."""

from collections.abc import Sequence

from hullmpc import limits
from hullmpc.control.rounding import longest_horizon, too_long
from hullmpc.errors import ScenarioError
from hullmpc.scenario.agents.grouping import Group
from hullmpc.scenario.resolved import Scenario

#: What the record stores of an agent's plan besides its inputs, rounded up.
_RESULT_BYTES = 100


def _sizes(groups: Sequence[Group]) -> dict[str, tuple[int, int, int]]:
    """Each size that grows with the horizon: its base, what an inner step adds, and its limit."""
    models = [group.design.model for group in groups]
    count = sum(len(group.members) for group in groups)
    inputs = max(model.n_inputs for model in models)
    width = max(model.n_states for model in models) + inputs
    solve = max(model.n_states + model.n_inputs for model in models) ** 2
    return {
        "agents × horizon × (states + inputs)": (0, count * width, limits.STEP_VALUES),
        "agents × bytes of a stored plan": (
            count * _RESULT_BYTES,
            count * 8 * inputs,
            limits.STEP_BYTES,
        ),
        "horizon × (states + inputs)²": (0, solve, limits.SOLVE_VALUES),
    }


def longest_accepted(groups: Sequence[Group]) -> int:
    """The longest horizon with which a run of these agents starts; 0 if there is none."""
    by_size = min((limit - base) // each for base, each, limit in _sizes(groups).values())
    return min(by_size, *(longest_horizon(group.design.model) for group in groups))


def require_size(groups: Sequence[Group], horizon: int) -> None:
    """Raise ``LimitError`` when the problems that this horizon makes are too large."""
    for what, (base, each, limit) in _sizes(groups).items():
        if (size := base + horizon * each) > limit:
            longest = longest_accepted(groups)
            remedies = [f"a shorter horizon, at most {longest}"] * (longest > 0)
            remedies += ["fewer agents"] * what.startswith("agents")
            limits.require(what, size, limit, f"use {', or '.join(remedies)}")


def rounding_obstacle(scenario: Scenario) -> str:
    """Why rounding spoils the plans of the most unstable agents; empty if it spoils none."""
    model = min((group.design.model for group in scenario.groups), key=longest_horizon)
    return too_long(model, scenario.horizon)


def require_checkable(scenario: Scenario) -> None:
    """Refuse a new run whose plans rounding would spoil.

    Such a scenario still loads, so that ``check`` can judge it and its stored runs open.
    """
    if obstacle := rounding_obstacle(scenario):
        raise ScenarioError(f"horizon is {scenario.horizon}: {obstacle}")
