"""Where moving agents come near each other.

The planner has a search of its own, and the two share no code, so that a fault in one shows.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hullmpc.arrays import Array, IntArray, lengths

#: One tree holds about this many arcs, and one batch about this many pairs of them.
_ARCS, _PAIRS = 100_000, 200_000
_HALVINGS = 55


@dataclass(frozen=True)
class Arcs:
    """N agents in P intervals of each of S steps: y(s) = start + s·rate + s²·curve, 0 ≤ s ≤ 1."""

    terms: Array  #: (S, P, N, 3, d): the start, the rate and the curve

    def until(self, points: Array) -> "Arcs":
        """With one more interval in each step, in which the agents stand at points (S, N, d)."""
        still = np.zeros_like(self.terms[:, :1])
        still[:, 0, :, 0] = points
        return Arcs(np.concatenate([self.terms, still], axis=1))

    def measured_in(self, unit: Array) -> "Arcs":
        """In a unit for each axis."""
        return Arcs(self.terms / unit)


class Encounters(NamedTuple):
    """K pairs of agents, each at its nearest within one interval."""

    step: IntArray  #: counted from the first of the arcs
    first: IntArray
    second: IntArray
    time: Array  #: in intervals since the step began
    gap: Array  #: (K, d), from the second to the first
    distance: Array


def encounters(arcs: Arcs, reach: float) -> Iterator[Encounters]:
    """Batches with every pair that comes within ``reach``, and the nearest pair of each step."""
    from scipy.spatial import cKDTree

    steps, intervals, count, _, dimension = arcs.terms.shape
    terms, most = arcs.terms.reshape(-1, count, 3, dimension), max(1, _ARCS // count)
    bounds = np.full(steps, np.inf)
    for begin in range(0, len(terms), most):
        part = terms[begin : begin + most]
        slot = np.repeat(np.arange(begin, begin + len(part)), count)
        middles, radii = _balls(part)
        # One tree serves all intervals: a further axis sets them farther apart than any search.
        pitch = 2 * (np.ptp(middles, axis=0).sum() + 2 * radii.max() + reach) + 1
        tree = cKDTree(np.column_stack([middles, slot * pitch]), balanced_tree=False)
        neighbor = tree.query(tree.data, [2])[0][:, 0]
        np.minimum.at(bounds, slot // intervals, neighbor)
        noise = 16 * np.finfo(float).eps * (np.abs(middles).max() + np.abs(part[:, :, 1:]).max())
        within = np.maximum(bounds[slot // intervals], reach) + noise
        # Of two balls that come that near, the larger finds the other.
        search = 2 * radii + within
        asking, flat = np.flatnonzero(neighbor <= search), part.reshape(-1, 3, dimension)
        sizes = tree.query_ball_point(tree.data[asking], search[asking], return_length=True)
        for batch in np.split(asking, np.flatnonzero(np.diff(sizes.cumsum() // _PAIRS)) + 1):
            if not len(batch):
                continue
            found = tree.query_ball_point(tree.data[batch], search[batch], return_sorted=False)
            one, other = np.repeat(batch, [len(each) for each in found]), np.concatenate(found)
            kept = (radii[other] < radii[one]) | ((radii[other] == radii[one]) & (other > one))
            one, other = np.minimum(one, other)[kept], np.maximum(one, other)[kept]
            relative = flat[one] - flat[other]
            kept = _at_least(relative) <= within[one]
            share, gap = nearest(relative[kept])
            step, interval = np.divmod(slot[one[kept]], intervals)
            pair = one[kept] % count, other[kept] % count
            yield Encounters(step, *pair, interval + share, gap, lengths(gap))


def _inner(left: Array, right: Array) -> Array:
    return np.asarray(np.einsum("...i,...i", left, right))


def _balls(terms: Array) -> tuple[Array, Array]:
    """Where each arc is at half time, and how far it gets from there.

    The first agent's start and the fleet's mean motion are taken off, which changes no distance.
    """
    start = terms[:, :, 0] - terms[:, :1, 0]
    rate, curve = (terms[:, :, k] - terms[:, :, k].mean(axis=1, keepdims=True) for k in (1, 2))
    middles, radii = start + rate / 2 + curve / 4, lengths(rate + curve) / 2 + lengths(curve) / 4
    return middles.reshape(-1, terms.shape[-1]), radii.ravel()


def _at_least(terms: Array) -> Array:
    """A distance from the origin that each arc (K, 3, d) keeps: its chord's, less its bulge."""
    start, chord = terms[:, 0], terms[:, 1] + terms[:, 2]
    squared = np.maximum(_inner(chord, chord), np.finfo(float).tiny)
    share = np.clip(-_inner(start, chord), 0, squared) / squared
    return lengths(start + share[:, None] * chord) - lengths(terms[:, 2]) / 4


def nearest(terms: Array) -> tuple[Array, Array]:
    """When each arc (K, 3, d) is nearest to the origin, and where it is then.

    The slope of the squared distance is a cubic. A least distance is where that rises through
    zero, and it rises before its first turning point and after its second. Both parts are bisected.
    """
    start, rate, curve = terms.swapaxes(0, 1)
    c0, c1 = _inner(start, rate), _inner(rate, rate) + 2 * _inner(start, curve)
    c2, c3 = 3 * _inner(rate, curve), 2 * _inner(curve, curve)
    with np.errstate(all="ignore"):
        turns = (np.array([[-1], [1]]) * np.sqrt(c2**2 - 3 * c1 * c3) - c2) / (3 * c3)
    turns = np.clip(np.nan_to_num(turns, nan=1.0), 0, 1)
    low, high = np.stack([np.zeros_like(c0), turns[1]]), np.stack([turns[0], np.ones_like(c0)])
    for _ in range(_HALVINGS):
        s = (low + high) / 2
        falling = c0 + s * (c1 + s * (c2 + s * c3)) < 0
        low, high = np.where(falling, s, low), np.where(falling, high, s)
    points = start + low[..., None] * (rate + low[..., None] * curve)
    best = lengths(points).argmin(axis=0), np.arange(len(terms))
    return low[best], points[best]
