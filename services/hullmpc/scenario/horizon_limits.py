"""The longest horizon that a fleet may have, for the size of its problems and for rounding."""

from collections.abc import Sequence

from hullmpc import limits
from hullmpc.control.rounding import longest_horizon, too_long
from hullmpc.errors import ScenarioError
from hullmpc.scenario.resolved import Group, Scenario


def _sizes(groups: Sequence[Group]) -> dict[str, tuple[int, int]]:
    """Each size that grows with the horizon: what an inner step adds to it, and its limit."""
    models = [group.design.model for group in groups]
    count = sum(len(group.members) for group in groups)
    width = max(model.n_states for model in models) + max(model.n_inputs for model in models)
    solve = max(model.n_states + model.n_inputs for model in models) ** 2
    return {
        "agents × horizon × (states + inputs)": (count * width, limits.STEP_VALUES),
        "horizon × (states + inputs)²": (solve, limits.SOLVE_VALUES),
    }


def longest_accepted(groups: Sequence[Group]) -> int:
    """The longest horizon with which a run of these agents starts; 0 if there is none."""
    by_size = min(limit // each for each, limit in _sizes(groups).values())
    return min(by_size, *(longest_horizon(group.design.model) for group in groups))


def require_size(groups: Sequence[Group], horizon: int) -> None:
    """Raise ``LimitError`` when the problems that this horizon makes are too large."""
    for what, (each, limit) in _sizes(groups).items():
        if horizon * each > limit:
            longest = longest_accepted(groups)
            remedies = [f"a shorter horizon, at most {longest}"] * (longest > 0)
            remedies += ["fewer agents"] * what.startswith("agents")
            limits.require(what, horizon * each, limit, f"use {', or '.join(remedies)}")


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
