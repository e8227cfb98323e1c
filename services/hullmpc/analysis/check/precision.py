"""Whether rounding lets the plans end near enough to where they should for the fleet to meet."""

import sys

import numpy as np

from hullmpc.arrays import Array
from hullmpc.control.models.linear import LinearModel
from hullmpc.control.rounding import amplification
from hullmpc.scenario.resolved import Scenario

#: An error above this share of a length leaves that length in doubt.
_DOUBTFUL = 0.1
#: Up to this factor, errors are those of the coordinates themselves, whatever the horizon.
_ORDINARY = 1e3


def rounding_doubt(scenario: Scenario) -> str:
    """Why rounding may keep the fleet from its target diameter; empty if it will not.

    The estimates are cautious, so a run may still converge.
    """
    outputs = scenario.outputs(scenario.states)
    place = np.abs(outputs).max(axis=0) + np.abs(scenario.offsets).max(axis=0)
    for model in {group.design.model for group in scenario.groups}:
        if not isinstance(model, LinearModel):
            continue
        effects = np.abs(model.C) @ amplification(model, scenario.horizon)[-1]
        # The states of a move shrink with the fleet, so their errors stay a share of the move.
        share = sys.float_info.epsilon * _growth(model, effects, model.scales)
        if share > _DOUBTFUL:
            return (
                "rounding errors may grow as large as a plan's own move over so many steps; "
                "use a shorter horizon"
            )
        # The state that stands at the meeting point does not shrink.
        standing = np.abs(model.lift) @ place
        error = sys.float_info.epsilon * float((effects @ standing).max())
        target = scenario.stop_diameter
        if target and error > _DOUBTFUL * target and _growth(model, effects, standing) > _ORDINARY:
            return (
                f"rounding errors may move the end of a plan by {error:.1g}, and stop.diameter is "
                f"{target:g}; use a shorter horizon, or a stop.diameter of {20 * error:.1g} or more"
            )
    return ""


def _growth(model: LinearModel, effects: Array, sizes: Array) -> float:
    """By what factor relative errors in states of these sizes have grown in the last output."""
    return float((effects @ sizes).max() / (np.abs(model.C) @ sizes).max())
