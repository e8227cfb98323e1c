"""The pushes that an agent takes from the paths of those near it. Lengths are in separations."""

from typing import NamedTuple

import numpy as np

from hullmpc.arrays import Array, BoolArray, IntArray, locate
from hullmpc.control.separation.paths import Approaches, Paths, approaches, dot, length
from hullmpc.control.tolerances import CLEARANCE

#: The pushes aim at this distance, so that a pair is clear well before they have settled.
AIM = 1.08
#: A pair that starts or belongs nearer gets to the aim within this share of the outer step.
_RAMP = 0.15
#: A push remembers this share of each overlap, and its memory fades by a factor in each round.
_GAIN, _FADING = 0.3, 1.02


class Contacts(NamedTuple):
    """Who is pushed by whom in a round: rows sorted by the mover, and then by the partner."""

    movers: IntArray
    partners: IntArray
    #: Where the mover belongs in the end, as seen from the partner, (d, rows).
    places: Array
    #: Whether two agents whose plans end too close are to pass each other.
    passing: bool


def room(places: Array) -> Array:
    """The distance to aim at for the ends of pairs, which have no more than their ``places``."""
    return np.clip(length(places), 1, AIM)


def crowded(distance: Array, places: Array) -> BoolArray:
    """Which pairs end at a distance that lacks half the margin that is aimed at."""
    return np.asarray(distance < (1 + room(places)) / 2 - CLEARANCE)


#: Movers and their partners, as the first two fields of ``Contacts`` hold them.
Pairs = Contacts | tuple[IntArray, IntArray]


class Pushes:
    """Works out pushes, and remembers for each contact and piece how hard it has had to push."""

    def __init__(self) -> None:
        #: The pairs that are known, as ascending codes, and each one's row of the memory.
        self._codes = self._rows = np.zeros(0, np.int64)
        self._memory = np.zeros((0, 0))

    def __call__(self, paths: Paths, known: IntArray, contacts: Contacts) -> Array:
        """The sum of the pushes on y(1) … y(M) of each mover, in rising order, (movers, M, d).

        ``known`` lists, in rising order, the agents whose paths are given.
        """
        horizon, rows = paths.horizon, self._rows_of(contacts, paths.horizon)
        movers, slots = np.unique(contacts.movers, return_inverse=True)
        own, other = np.searchsorted(known, contacts[:2])
        total = np.zeros((len(movers), horizon + 1, len(paths.values)))
        spots, amounts, shifts = [], [], np.zeros_like(total[:, 0])
        for part in paths.batches(len(rows)):
            relative, memory = paths.between(own[part], other[part]), self._memory[rows[part]]
            places = contacts.places[:, part]
            near = approaches(relative, AIM, memory > 0)
            at = near.path, near.piece
            overlap = _aim(near, room(places), horizon) - near.distance[at]
            order = np.sign(own[part] - other[part])[near.path]
            normal = _normal(near, overlap, relative.points[:, near.path, 0], order)
            if contacts.passing:
                blocked = crowded(near.knots[:, -1], places)
                memory[blocked], overlap[blocked[near.path]] = 0.0, 0.0
                way = _way_past(relative.points[:, blocked, -1], places[:, blocked])
                np.add.at(shifts, slots[part][blocked], way.T / 2)
            amounts.append(np.maximum(memory[at] + overlap, 0.0) / 2 * normal)
            spots.append(slots[part][near.path] * (horizon + 1) + near.piece)
            memory[at] = np.maximum(memory[at] + _GAIN * overlap, 0.0) / _FADING
            self._memory[rows[part]] = memory
        where, size = np.concatenate(spots), total[..., 0].size
        for axis, amount in enumerate(np.concatenate(amounts, axis=1)):
            total[..., axis] = np.bincount(where, amount, size).reshape(len(movers), -1)
        share = np.arange(1, horizon + 1)[:, None] / horizon
        return total[:, :-1] + total[:, 1:] + share * share * (3 - 2 * share) * shifts[:, None]

    def recall(self, pairs: Pairs, horizon: int) -> Array:
        """The pressures that are remembered for some pairs, (pairs, M)."""
        rows = self._rows_of(pairs, horizon)
        return self._memory[rows]

    def remember(self, pairs: Pairs, pressures: Array) -> None:
        """Take pressures that another ``Pushes`` recalled, to go on as that one would."""
        rows = self._rows_of(pairs, pressures.shape[1])
        self._memory[rows] = pressures

    def _rows_of(self, pairs: Pairs, horizon: int) -> IntArray:
        codes = pairs[0].astype(np.int64) << 31 | pairs[1]
        at, found = locate(codes, self._codes)
        if not found.all():
            count, fresh = len(self._codes), ~found
            self._codes = np.insert(self._codes, at[fresh], codes[fresh])
            self._rows = np.insert(self._rows, at[fresh], np.arange(count, len(self._codes)))
            at = np.searchsorted(self._codes, codes)
        if len(self._rows) > len(self._memory):
            held, self._memory = self._memory, np.zeros((len(self._rows) * 3 // 2, horizon))
            self._memory[: len(held), : held.shape[1]] = held
        return self._rows[at]


def _aim(near: Approaches, final: Array, horizon: int) -> Array:
    """The distance to push each piece to."""
    ramp = _RAMP * horizon + 1
    early = np.maximum(AIM - near.knots[near.path, 0], 0) * (1 - (near.piece + 1) / ramp)
    late = np.maximum(AIM - final[near.path], 0) * (1 - (horizon - near.piece) / ramp)
    return np.asarray(AIM - np.maximum(np.maximum(early, late), 0))


def _normal(near: Approaches, overlap: Array, start: Array, order: Array) -> Array:
    """Away from the partner, and to the right of the relative motion, or head-on pairs never part.

    The partner finds the opposite direction. On a line, agents keep the order that they start in.
    """
    if len(start) == 1:
        return np.sign(start)
    motion, right = near.motion, np.zeros_like(near.motion)
    right[0], right[1] = motion[1], -motion[0]
    # An agent that climbs straight up has no right, so it gives way along the first axis.
    right[0] += np.where(length(right) < 0.1 * length(motion), motion[2:].sum(axis=0), 0.0)
    normal = _unit(near.point) + np.maximum(overlap, 0) / 2 * _unit(right)
    normal[0] += np.where(normal.any(axis=0), 0.0, order)
    return _unit(normal)


def _way_past(ends: Array, places: Array) -> Array:
    """From each relative end straight toward the pair's places, until it has its room there.

    That move shrinks the pair's disagreement, as if the two were neighbors. Pushed apart instead,
    two agents that are in each other's way would press against each other step after step.
    """
    heading = _unit(places - ends)
    ahead = -dot(ends, heading)
    spare = room(places) ** 2 - dot(ends, ends)
    return np.asarray(heading * (ahead + np.sqrt(ahead * ahead + spare)))


def _unit(vectors: Array) -> Array:
    """Of length 1, but shrinking to zero where the vector is only rounding error."""
    return np.asarray(vectors / np.maximum(length(vectors), 1e-6))
