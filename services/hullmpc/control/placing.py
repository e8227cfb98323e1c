"""Whether an agent's first state and its goal keep its limits."""

from collections.abc import Iterator

import numpy as np

from hullmpc.arrays import Array, BoolArray
from hullmpc.control.convex_limits import STATE_BOUNDS
from hullmpc.control.design import Design
from hullmpc.control.limit import Limit
from hullmpc.control.tolerances import EXACT
from hullmpc.errors import BadValue


def misplaced_starts(design: Design, states: Array) -> Iterator[tuple[int, BadValue]]:
    """The first states (K, n) that break a limit, each as its index and an error."""
    for limit in _on_states(design):
        for agent, row in np.argwhere(_breaks(limit, states)).tolist():
            problem = _excess(design, limit, row, states[agent], "move the start")
            yield agent, BadValue("state", states[agent], problem)


def misplaced_goals(design: Design, goals: Array) -> Iterator[tuple[int, BadValue]]:
    """The same for goals (K, d). Only the rows that the output alone decides are asked."""
    model, states = design.model, goals @ design.model.lift.T
    for limit in (each for each in _on_states(design) if not each.ball):
        others = np.abs(limit.state - limit.state @ model.lift @ model.C)
        decided = (others <= EXACT * np.abs(limit.state).max(axis=1, keepdims=True)).all(axis=1)
        for agent, row in np.argwhere(_breaks(limit, states) & decided).tolist():
            problem = _excess(design, limit, row, states[agent], "move the goal")
            yield agent, BadValue("goal", goals[agent], problem)


def _on_states(design: Design) -> list[Limit]:
    """Thousands of designs without such limits load quicker if no limit is stated."""
    limited = design.bounded or design.given.speed_limit
    return [limit for limit in design.limits if limit.on_states] if limited else []


def _breaks(limit: Limit, states: Array) -> BoolArray:
    """The rows that states (K, n) break. A sum or a norm is allowed its rounding error."""
    allowed = 0.0 if limit.key == STATE_BOUNDS else EXACT * limit.effect(np.abs(states))
    return np.asarray(limit.room(states @ limit.state.T) < -allowed)


def _excess(design: Design, limit: Limit, row: int, state: Array, remedy: str) -> str:
    values = limit.state @ state
    if limit.key == STATE_BOUNDS:
        name = design.model.state_names[limit.state[row].argmax()]
        return (
            f"{name} = {values[row]:g} is outside the state bounds [{limit.lower[row]:g}, "
            f"{limit.upper[row]:g}]; {remedy}, or widen state_min and state_max"
        )
    if limit.key == "speed_limit":
        speed = f"its speed, {np.linalg.norm(values):g},"
        return f"{speed} is above the speed_limit of {limit.radius:g}; start slower, or raise it"
    return (
        f"it is outside state_polytope, whose row {row + 1} gives {values[row]:g} for a b of "
        f"{limit.upper[row]:g}; {remedy}, or widen the polytope"
    )
