"""How far the limits let each input, its change and each state go from zero."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from math import inf

import numpy as np

from hullmpc.arrays import Array
from hullmpc.control.limit import Limit


@dataclass(frozen=True)
class Room:
    """A design's limits, as the horizon rules and the guesses of nonlinear models ask for them."""

    limits: Sequence[Limit]
    #: (2, m): how far each input alone may go below zero and above it.
    inputs: Array
    #: (m,): the largest change of each input in one inner step; infinite without a rate limit.
    changes: Array
    #: (2, n): how far each state alone may go below zero and above it.
    states: Array
    plain: bool  #: as ``Design.plain``

    @classmethod
    def of(cls, limits: Sequence[Limit], plain: bool) -> "Room":
        """From limits that begin with the input limit."""
        m, n = limits[0].now.shape[1], limits[0].state.shape[1]
        inputs, changes, states = np.full((2, m), inf), np.full(m, inf), np.full((2, n), inf)
        for limit in limits:
            if limit.before.any():
                changes = np.minimum(changes, _along(limit, limit.now).min(axis=0))
            elif limit.on_inputs:
                inputs = np.minimum(inputs, _along(limit, limit.now))
            elif limit.on_states:
                states = np.minimum(states, _along(limit, limit.state))
        return cls(limits, inputs, changes, states, plain)

    def share(self, sizes: Array) -> float:
        """The largest share, up to 1, of the inputs ±``sizes`` (m,) that may be used together."""
        corners = np.array(list(product((-1, 1), repeat=len(sizes)))) * sizes
        together = (each for each in self.limits if each.on_inputs and not each.before.any())
        return min(1.0, *(each.reach(each.now @ corner) for each in together for corner in corners))

    def beyond(self, states: Sequence[int] = ()) -> list[Limit]:
        """The limits that involve a state other than these."""
        others = np.delete(np.arange(self.states.shape[1]), states)
        return [each for each in self.limits if each.state[:, others].any() or each.move.any()]


def _along(limit: Limit, rows: Array) -> Array:
    return np.array([[limit.reach(sign * column) for column in rows.T] for sign in (-1, 1)])
