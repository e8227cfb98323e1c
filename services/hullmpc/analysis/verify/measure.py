"""A condition's margins, each beside the tolerance and the size of its own quantity."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from hullmpc.arrays import Array, BoolArray


@dataclass(frozen=True)
class Measure:
    """Three arrays of one shape. A margin is infinite where the condition asks nothing."""

    margin: Array
    tolerance: Array
    size: Array

    @classmethod
    def of(cls, margin: ArrayLike, tolerance: ArrayLike, size: ArrayLike = 0.0) -> Self:
        """From values that broadcast to one shape."""
        return cls(*np.broadcast_arrays(np.asarray(margin, float), tolerance, size))

    @classmethod
    def unasked(cls, shape: tuple[int, ...]) -> Self:
        """A measure that asks nothing yet, to be filled with ``put``."""
        return cls(np.full(shape, np.inf), np.zeros(shape), np.zeros(shape))

    def put(self, where: tuple[object, ...], part: "Measure") -> None:
        """Copy a part into some places."""
        for name in ("margin", "tolerance", "size"):
            getattr(self, name)[where] = getattr(part, name)

    @property
    def met(self) -> BoolArray:
        """Where the margin is at least minus the tolerance."""
        return self.margin >= -self.tolerance

    @property
    def room(self) -> Array:
        """What is left, as a share of the size. It is negative where the condition is not met."""
        # Sizes near the tolerance are rounding noise, which must not look like the worst place.
        unit = np.maximum(self.size, np.maximum(self.tolerance, np.finfo(float).tiny))
        room = (self.margin + self.tolerance) / unit
        return np.where(np.isnan(room), -np.inf, room)

    def worst(self) -> "Measure":
        """Of the quantities along the last axis, the one with the least room."""
        least = self.room.argmin(axis=-1)[..., None]
        parts = (self.margin, self.tolerance, self.size)
        return Measure(*(np.take_along_axis(part, least, -1)[..., 0] for part in parts))

    def worse(self, other: "Measure") -> "Measure":
        """At each place, whichever of the two has less room."""
        own = self.room <= other.room
        return Measure(
            np.where(own, self.margin, other.margin),
            np.where(own, self.tolerance, other.tolerance),
            np.where(own, self.size, other.size),
        )
