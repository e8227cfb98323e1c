"""Whether rounding lets the plans end near enough to where they should for the fleet to meet."""

import sys
from bisect import bisect_left

import numpy as np

from hullmpc.arrays import Array
from hullmpc.control.models.linear import LinearModel
from hullmpc.control.rounding import amplification
from hullmpc.scenario.resolved import Scenario

#: An error above this share of a length leaves that length in doubt.
_DOUBTFUL = 0.01
#: Up to this factor, errors are those of the coordinates themselves, whatever the horizon.
_ORDINARY = 1e3


def rounding_doubt(scenario: Scenario) -> str:
    """Why rounding may keep the fleet from its target diameter; empty if it will not.

    The estimates are cautious, so a run may still converge.
    """
    outputs = scenario.outputs(scenario.states)
    place = np.abs(outputs).max(axis=0) + np.abs(scenario.offsets).max(axis=0)
    models = {group.design.model.key: group.design.model for group in scenario.groups}
    linear = [model for model in models.values() if isinstance(model, LinearModel)]

    def doubt(steps: int) -> str:
        return next(filter(None, (_doubt(scenario, model, place, steps) for model in linear)), "")

    if not (found := doubt(scenario.horizon)):
        return ""
    longest = bisect_left(range(1, scenario.horizon), True, key=lambda steps: bool(doubt(steps)))
    return f"{found}; use a shorter horizon, at most {longest}" if longest else found


def _doubt(scenario: Scenario, model: LinearModel, place: Array, steps: int) -> str:
    """The doubt about one model after so many steps, where outputs are as large as ``place``."""
    effects = np.abs(model.C) @ amplification(model, scenario.horizon)[steps]
    # The states of a move shrink with the fleet, so their errors stay a share of the move.
    if sys.float_info.epsilon * _growth(model, effects, model.scales) > _DOUBTFUL:
        return "rounding errors may grow as large as a plan's own move"
    # The state that stands at the meeting point does not shrink.
    standing = np.abs(model.lift) @ place
    error, target = sys.float_info.epsilon * (effects @ standing).max(), scenario.stop_diameter
    if target and error > _DOUBTFUL * target and _growth(model, effects, standing) > _ORDINARY:
        return (
            f"rounding errors may move the end of a plan by {error:.1g}, which is too much for a "
            f"stop.diameter of {target:g}"
        )
    return ""


def _growth(model: LinearModel, effects: Array, sizes: Array) -> float:
    """By what factor relative errors in states of these sizes have grown in the last output."""
    return float((effects @ sizes).max() / (np.abs(model.C) @ sizes).max())
