"""The test behind `horizon: auto` for a linear model: can it come to rest anywhere near by?"""

import sys

import numpy as np

from hullmpc.arrays import Array
from hullmpc.control.design import Design
from hullmpc.control.models.linear import LinearModel
from hullmpc.control.reach import input_effects
from hullmpc.control.rounding import growth_rate

#: An effect below this share of the others, in balanced units, is rounding noise.
_NOISE = 1e-12
#: The terminal conditions must be met to this share of what they ask.
_MET = 1e-9


def steers(design: Design, model: LinearModel, moving: Array, reach: float, horizon: int) -> bool:
    """Whether the least-norm inputs to rest at any output within ``reach`` keep the limits.

    ``moving`` (K, n) holds the first states, less the states that stand at their outputs.
    The inputs are the sum of a part that stops the agent where it is and a part linear in the
    move. Later outer steps start at rest and need only the second. Each input is measured as a
    share of its limit, so the answer is the same in any units.
    """
    parts = _least_inputs(design, model, moving, reach, horizon)
    if parts is None:
        return False
    move, stops = (part.reshape(horizon, model.n_inputs, -1) for part in parts)
    room = 1 - (
        np.linalg.norm(move, axis=2) if design.box else np.linalg.norm(move, 2, (1, 2))[:, None]
    )
    # An exact fit, such as ten steps of 0.1 for a distance of 1, must not depend on rounding.
    room += _NOISE
    if room.min() < 0:
        return False
    for stop, left in zip(stops, room, strict=True):
        inputs = moving @ stop.T
        used = np.abs(inputs) if design.box else np.linalg.norm(inputs, axis=1)[:, None]
        if not (used <= left).all():
            return False
    return True


def _least_inputs(
    design: Design, model: LinearModel, moving: Array, reach: float, horizon: int
) -> tuple[Array, Array] | None:
    """Matrices to the inputs (M·m,) from a move of length 1 and from a state; None if none do."""
    rows = np.vstack([model.C, model.rest_rows])
    free, forced = input_effects(model, rows, horizon)
    with np.errstate(all="ignore"):
        forced = forced * np.tile(design.input_limit, horizon)
        # Each condition is divided by the effect that the inputs have on it, if they have any.
        sizes = np.abs(forced).max(axis=1)
        push = (np.abs(model.B) * design.input_limit / model.scales[:, None]).max()
        usual = np.abs(rows * model.scales).max(axis=1) * push
        steered = sizes > _NOISE * usual
        sizes = np.where(steered, sizes, usual)[:, None]
        free, forced = free / sizes, forced * steered[:, None] / sizes
        moves = np.eye(len(rows), model.dimension) * reach / sizes
        wanted = np.hstack([moves, free @ moving.T])
    if not (np.isfinite(forced).all() and np.isfinite(wanted).all()):
        return None
    # An unstable mode outgrows the others in every row, and leaves them that many digits fewer.
    growth = growth_rate(model) ** horizon
    inverse = np.linalg.pinv(forced, max(_NOISE / growth, 10 * sys.float_info.epsilon))
    asked = np.maximum(np.abs(wanted).max(axis=0), np.abs(moves).max())
    allowed = (_MET + 100 * sys.float_info.epsilon * growth) * asked
    if (np.abs((forced @ inverse) @ wanted - wanted) > allowed).any():
        return None
    return inverse @ moves, inverse @ free
