"""Cut the time in which no drone moves out of a plan, for all drones alike."""

from dataclasses import dataclass

import numpy as np

from hullmpc.analysis.export.crazyswarm.curves import Curves
from hullmpc.arrays import Array, lengths
from hullmpc.errors import InputError

#: The fleet is idle while every drone stays this near to one place, in meters.
STILL = 0.001
#: This many seconds stay on each side of a cut, for the fit to come to rest in.
_MARGIN = 0.2


@dataclass(frozen=True)
class Trimmed:
    """A plan without its idle time, and what was cut out of it."""

    plan: Curves
    ends: Array  #: where the drones start and end, (2, N, 3)
    kept: Array  #: from when to when in the run each stretch is, (stretches, 2)
    cut: Array  #: the control points of the inner steps that are cut out
    moments: Array  #: the time in ``plan`` that stands for each of those

    def error(self, pieces: Curves) -> float:
        """An upper bound of the distance from the pieces to the run, while its time is cut out."""
        return float(lengths(pieces.at(self.moments)[:, None] - self.cut).max(initial=0))


def trimmed(whole: Curves, horizon: int) -> Trimmed:
    """Plans come to rest where outer steps end, so each idle stretch lies around such an end."""
    points, dt = whole.points, float(whole.knots[1])
    ends, count, margin = points[[0, -1], [0, -1]], len(points), int(np.ceil(_MARGIN / dt - 1e-9))
    first, last = _idle_steps(points, ends[0]), count - _idle_steps(points[::-1], ends[1])
    if first >= last:
        raise InputError(f"no drone moves by more than {2 * STILL} m, so there is nothing to fly")
    # A plan sets off at once. Without a margin before the run, the fit would have to catch up.
    before, after = max(0, margin - first), max(0, margin - (count - last))
    kept = np.zeros(count, bool)
    kept[max(0, first - margin) : last + margin] = True
    for stop in range(horizon, last, horizon):
        if stop >= first:
            begin = stop - _idle_steps(points[first:stop][::-1], points[stop, 0]) + margin
            end = stop + _idle_steps(points[stop:last], points[stop, 0]) - margin
            if begin < end:
                kept[begin:end], first = False, end + margin

    held = np.broadcast_to(ends[:, None, None], (2, margin, *points.shape[1:]))
    points = np.concatenate([held[0, :before], points, held[1, :after]])
    kept = np.pad(kept, (before, after), constant_values=True)
    bounds = np.flatnonzero(np.diff(kept, prepend=False, append=False)) - before
    plan = Curves(dt * np.arange(kept.sum() + 1, dtype=np.float64), points[kept])
    moments = plan.knots[np.cumsum(kept)[~kept]]
    return Trimmed(plan, ends, dt * bounds.reshape(-1, 2).astype(float), points[~kept], moments)


def _idle_steps(points: Array, places: Array) -> int:
    """For how many of these inner steps, from the first on, the drones stay at their places."""
    away = (k for k, piece in enumerate(points) if lengths(piece - places).max() > STILL)
    return next(away, len(points))
