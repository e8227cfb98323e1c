"""Whether the agents start and end far enough apart for their separation."""

from math import hypot
from typing import NamedTuple

import numpy as np

from hullmpc.arrays import Array
from hullmpc.control.tolerances import ROUNDING, SHORT_START
from hullmpc.errors import ScenarioError, shown
from hullmpc.scenario.goals import Goals

#: Goals and places may fall short of the separation by this share of it, plus their rounding.
_END_SLACK = 1e-9
#: Points in one cell of a grid with this many cells to a separation count as one point.
_CELLS = 1e9


class ClosePair(NamedTuple):
    """Two points, by index, that are closer than the separation."""

    first: int
    second: int
    distance: float
    share: float  #: their distance in separations, below 1

    def how_close(self, separation: Array) -> str:
        """Their distance against the separation, with enough digits to tell the two apart."""
        digits = max(4, 2 - int(np.log10(1 - self.share)))
        apart = f"{self.distance:.{digits}g} apart"
        if (separation == separation[0]).all():
            return f"{apart}, closer than the separation of {separation[0]:.12g}"
        return f"{apart}, which is {self.share:.{digits}g} of the separation {shown(separation)}"


def close_pair(points: Array, separation: Array, slack: float = _END_SLACK) -> ClosePair | None:
    """The closest two of the points (N, d), if they are too close for the separation (d,)."""
    from scipy.spatial import cKDTree

    scaled = points / separation
    # A tree cannot split points that all but coincide, and would compare each with all the others.
    cells = np.floor(scaled * _CELLS)
    order = np.lexsort(cells.T)
    for at in np.flatnonzero((cells[order[1:]] == cells[order[:-1]]).all(axis=1))[:1]:
        return _measured(points, separation, order[at], order[at + 1])
    nearest = cKDTree(scaled).query(scaled, 2, distance_upper_bound=1.0)[1][:, 1]
    ones = np.flatnonzero(nearest < len(points))
    others = nearest[ones]
    gaps = points[ones] - points[others]
    noise = ROUNDING * np.maximum(np.abs(points[ones]), np.abs(points[others]))
    short = np.linalg.norm((np.abs(gaps) + noise) / separation, axis=1) < 1 - slack
    if not short.any():
        return None
    at = np.where(short, np.linalg.norm(gaps / separation, axis=1), np.inf).argmin()
    return _measured(points, separation, ones[at], others[at])


def _measured(points: Array, separation: Array, one: int, other: int) -> ClosePair:
    gap = points[one] - points[other]
    return ClosePair(
        int(min(one, other)), int(max(one, other)), hypot(*gap), hypot(*gap / separation)
    )


def final_shape(offsets: Array, goals: Goals | None) -> Array:
    """Unless every agent has a goal, a fleet ends in the shape of its offsets, led or not."""
    return goals.points if goals and goals.everyone else offsets


def require_apart(
    ids: tuple[str, ...],
    starts: Array,
    offsets: Array,
    goals: Goals | None,
    separation: Array,
    remedy: str,
) -> None:
    """Raise ``ScenarioError`` unless the fleet can keep the separation at its start and end.

    ``remedy`` says how to get starts that are farther apart.
    """
    if len(ids) < 2:
        return

    def both(first: int, second: int) -> str:
        return f"agents {shown(ids[first])} and {shown(ids[second])}"

    ends = final_shape(offsets, goals)
    name = "offsets" if ends is offsets else "goals"
    if (ends == ends[0]).all():
        raise ScenarioError(_meeting(goals, separation))
    if pair := close_pair(starts, separation, SHORT_START):
        raise ScenarioError(
            f"{both(*pair[:2])} start {pair.how_close(separation)}; {remedy}, or lower separation"
        )
    if pair := close_pair(ends, separation):
        raise ScenarioError(
            f"the {name} of {both(*pair[:2])} are {pair.how_close(separation)}; move them apart, "
            "or lower separation"
        )
    if len(separation) == 1:
        order = np.argsort(starts[:, 0])
        for at in np.flatnonzero(np.diff(ends[order, 0]) < 0)[:1]:
            raise ScenarioError(
                f"{both(order[at], order[at + 1])} would have to pass each other, which on a line "
                f"they cannot do and keep the separation; give the {name} in the order of the "
                "starts, or give the positions a second coordinate"
            )


def _meeting(goals: Goals | None, separation: Array) -> str:
    """Why a fleet that meets cannot keep a separation, with a formation that can."""
    shape = f"`formation: {{grid: {2 * separation[:2].max():.3g}}}`"
    remedy = f"give each agent its own `offset` or `goal`, add a formation such as {shape}"
    if goals:
        remedy = f"give each agent its own {'goal' if goals.everyone else 'offset'}"
    return (
        "the agents are to meet at one point, so they cannot keep a separation; "
        f"{remedy}, or remove separation"
    )
