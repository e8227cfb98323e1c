"""Linear dynamics, given by their matrices."""

from collections.abc import Hashable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from hullmpc.arrays import Array
from hullmpc.control import arguments
from hullmpc.control.models.base import Model
from hullmpc.errors import BadValue


class LinearModel(Model):
    """x⁺ = Ax + Bu and y = Cx, with A (n, n), B (n, m) and C (d, n)."""

    def __init__(self, A: ArrayLike, B: ArrayLike, C: ArrayLike, name: str = "linear") -> None:
        self.A, self.B, output = _matrix("A", A), _matrix("B", B), _matrix("C", C)
        n = len(self.A)
        for key, matrix, axis in (("A", self.A, 1), ("B", self.B, 0), ("C", output, 1)):
            if matrix.shape[axis] != n:
                raise BadValue(
                    f"model.{key}",
                    matrix,
                    f"expected {n} {('rows', 'columns')[axis]}, as A has {n} rows, "
                    f"found shape {matrix.shape}",
                )
        super().__init__(name, output, self.B.shape[1])
        _, sizes, directions = np.linalg.svd(self.A - np.eye(n))
        moving = int((sizes > 1e-12 * max(1.0, sizes[0])).sum())
        #: Orthonormal rows E with Ex = 0 exactly where Ax = x.
        self.rest_rows: Array = directions[:moving]
        self._equilibria: Array = directions[moving:].T

    @cached_property
    def key(self) -> Hashable:
        return (self.name, self.B.shape, self.A.tobytes(), self.B.tobytes(), self.C.tobytes())

    @cached_property
    def holds(self) -> bool:
        held = self.C @ self._equilibria
        floor = 1e-9 * float(np.abs(self.C).max())
        return held.size > 0 and int(np.linalg.matrix_rank(held, floor)) == self.dimension

    @property
    def rest_count(self) -> int:
        return len(self.rest_rows)

    @cached_property
    def lift(self) -> Array:
        """S with CS = I and, where the model holds, AS = S."""
        frame = self._equilibria if self.holds else np.eye(self.n_states)
        lift = frame @ np.linalg.pinv(self.C @ frame)
        # Exact zeros and ones keep far coordinates from leaking into the other states.
        nearest = np.round(lift)
        exact = np.abs(lift - nearest) <= 1e-14 * np.abs(lift).max()
        return np.asarray(np.where(exact, nearest, lift) + 0.0, np.float64)

    def rollout(self, states: Array, inputs: Array) -> Array:
        # Stepping relative to the start rounds far coordinates once, not once a step.
        anchor = states @ self.C.T @ self.lift.T if self.holds else np.zeros_like(states)
        count, horizon, _ = inputs.shape
        path = np.empty((horizon + 1, count, self.n_states))
        path[0] = states - anchor
        np.matmul(inputs.swapaxes(0, 1), self.B.T, out=path[1:])
        transition = self.A.T
        for k in range(horizon):
            path[k + 1] += path[k].dot(transition)
        path += anchor
        path[0] = states
        return path.swapaxes(0, 1)

    def describe(self) -> object:
        if self.name != "linear":
            return self.name
        return {"A": self.A.tolist(), "B": self.B.tolist(), "C": self.C.tolist()}


def _matrix(key: str, value: ArrayLike) -> Array:
    matrix = arguments.numbers(f"model.{key}", value)
    if matrix.ndim != 2 or matrix.size == 0:
        raise BadValue(f"model.{key}", value, "write a matrix, as a list of rows")
    return matrix
