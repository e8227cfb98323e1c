"""Whether the state bounds leave any state at which an agent can rest."""

import numpy as np

from hullmpc.control.design import Design
from hullmpc.control.models.linear import LinearModel


def rest_conflict(design: Design) -> str:
    """How the state bounds contradict ``terminal: rest`` and what to do; empty if they do not.

    Nothing is known about a nonlinear model's equilibria, so it never has a conflict here.
    """
    design = design.in_frame
    model = design.model
    if design.terminal != "rest" or not design.bounded or not isinstance(model, LinearModel):
        return ""
    # Zero is an equilibrium, so only bounds that keep a state away from zero can be at fault.
    nearest = np.clip(0.0, design.state_min, design.state_max)
    blamed = (nearest != 0) & model.rest_rows.any(axis=0)
    if not blamed.any():
        return ""
    from scipy.optimize import linprog

    usual = (np.abs(nearest) / model.scales)[blamed].max() * model.scales
    unit = np.where(nearest != 0, np.abs(nearest), usual)
    rows = model.rest_rows * unit
    found = linprog(
        np.zeros(model.n_states),
        A_eq=rows / np.abs(rows).max(axis=1, keepdims=True),
        b_eq=np.zeros(len(rows)),
        bounds=np.column_stack([design.state_min / unit, design.state_max / unit]),
    )
    if found.status != 2:
        return ""
    names = ", ".join(model.state_names[index] for index in np.flatnonzero(blamed))
    return (
        f"the state bounds contradict `terminal: rest`: no state within them is at rest; let the "
        f"bounds of {names} include 0, or use `terminal: free` with a number for `horizon`"
    )
