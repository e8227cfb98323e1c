"""The distances of a fleet's near pairs, kept up to date while some of its paths change."""

import numpy as np

from hullmpc import limits
from hullmpc.arrays import Array, IntArray
from hullmpc.control.separation.near import near_pairs
from hullmpc.control.separation.paths import Paths, approaches

#: Pairs are listed up to this much beyond the reach, so that the list outlasts small changes.
_SKIN = 1.0


class Watch:
    """Lists every pair that comes within ``reach``, and some more. Lengths are in separations."""

    first: IntArray  #: the lower index of each pair
    second: IntArray
    #: Each pair's smallest distance, or where that is beyond the reach, a lower bound.
    distance: Array

    def __init__(self, paths: Paths, reach: float) -> None:
        self.paths, self._reach = paths, reach
        self._list()

    def _list(self) -> None:
        count, total = self.paths.values.shape[1], 0
        found, distances = [np.zeros(0, np.int64)], [np.zeros(0)]
        for first, second, distance in near_pairs(self.paths, self._reach, _SKIN):
            found.append(first * count + second)
            distances.append(distance)
            total += len(distance)
            remedy = "use a formation with `assign`, or move fewer agents at a time"
            limits.require("the number of close encounters", total, limits.ENCOUNTERS, remedy)
        keys, pairs = np.unique(np.concatenate(found), return_inverse=True)
        self.first, self.second = np.divmod(keys, count)
        self.distance = np.full(len(keys), np.inf)
        np.minimum.at(self.distance, pairs, np.concatenate(distances))
        self._listed, self._drift = self.paths.values.copy(), np.zeros(count)

    def move(self, agents: IntArray, paths: Paths) -> None:
        """Give some agents new paths."""
        change = np.zeros(len(self._drift))
        change[agents] = Paths(paths.values - self.paths.values[:, agents]).farthest()
        self._drift[agents] = Paths(paths.values - self._listed[:, agents]).farthest()
        self.paths.values[:, agents] = paths.values
        if self._drift.max() > _SKIN / 2:
            self._list()
            return
        nearer = change[self.first] + change[self.second]
        self.distance -= nearer
        stale = np.flatnonzero((nearer > 0) & (self.distance < self._reach))
        for part in self.paths.batches(len(stale)):
            pairs = stale[part]
            relative = self.paths.between(self.first[pairs], self.second[pairs])
            self.distance[pairs] = approaches(relative, self._reach).distance.min(axis=1)
