"""``agents: {random: ...}``: starts drawn from a cube, if need be apart from each other."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from hullmpc import limits
from hullmpc.arrays import Array, IntArray
from hullmpc.control.arguments import semi_axes
from hullmpc.errors import BadValue
from hullmpc.scenario.agents.roster import Roster, table_roster

#: Starts that were too close are replaced in at most this many passes.
_PASSES = 30
#: A pass draws this many points for each start that is lacking, and at least so many in all.
_DRAWS_A_START, _FEWEST_DRAWS = 20, 2_000
#: Points that share a cell of a grid are too close. Its cells have this diagonal.
_DIAGONAL = 0.99


def random_roster(spec: Mapping[str, Any], ids: Sequence[str] | None, dimension: int) -> Roster:
    """Agents placed uniformly in a cube; as many as ``ids`` when the graph has named them."""
    count = spec["count"] if ids is None else len(ids)
    dimension, extent = spec.get("dimension", dimension), spec.get("extent", 10.0)
    limits.require("agents.random.count, the number of agents,", count, limits.AGENTS)
    limits.require("agents.random.dimension", dimension, limits.DIMENSION)
    random = np.random.default_rng(spec.get("seed", 0))

    def draw(number: int) -> Array:
        return np.asarray((2 * random.random((number, dimension)) - 1) * extent)

    if "apart" not in spec:
        return table_roster(ids, {"position": draw(count)})
    key = "agents.random.apart"
    starts = _apart(draw, count, semi_axes(key, spec["apart"], dimension))
    if len(starts) < count:
        raise BadValue(
            key,
            spec["apart"],
            f"{count:,} random starts that far apart do not fit within ±{extent:g}; raise extent, "
            "or lower count",
        )
    return table_roster(ids, {"position": starts})


def _apart(draw: Callable[[int], Array], count: int, axes: Array) -> Array:
    """Up to ``count`` points that are clear of each other, in the order of their drawing."""
    kept = _thinned(draw(count), axes)
    for left in reversed(range(_PASSES)):
        if (lacking := count - len(kept)) <= 0:
            break
        drawn = draw(max(_FEWEST_DRAWS, min(count, _DRAWS_A_START * lacking)))
        new = _thinned(drawn[_nearest(kept / axes, drawn / axes, 1) == len(kept)], axes)
        kept = np.vstack([kept, new])
        # Each pass finds fewer free spots than the last. Small numbers vary, so one is added.
        if len(kept) + (len(new) + 1) * left < count:
            break
    return kept[:count]


def _thinned(points: Array, axes: Array) -> Array:
    """The points without the later one of each two that are too close."""
    # One point to a cell spares the search the crowds, which it cannot split if they coincide.
    cells = np.floor(points / axes * np.sqrt(len(axes)) / _DIAGONAL)
    points = points[np.sort(np.unique(cells, axis=0, return_index=True)[1])]
    crowded, dropped = np.arange(len(points)), np.zeros(len(points), bool)
    while len(crowded):
        scaled = points[crowded] / axes
        nearest = _nearest(scaled, scaled, 2)
        close = nearest < len(crowded)
        dropped[np.maximum(crowded[close], crowded[nearest[close]])] = True
        crowded = crowded[close & ~dropped[crowded]]
    return points[~dropped]


def _nearest(points: Array, to: Array, rank: int) -> IntArray:
    """The index of the nearest point of that rank, or ``len(points)`` if it is 1 or more away."""
    from scipy.spatial import cKDTree

    return np.asarray(cKDTree(points).query(to, [rank], distance_upper_bound=1.0)[1][:, 0])
