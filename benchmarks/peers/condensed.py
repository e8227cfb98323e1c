"""An integrator's problem with the states eliminated, as the linear peers all take it.

With s = (x(0) − z̄, u(−1)) and the stacked inputs u, x(k) = free[k] · s + forced[k] · u and
J = ‖rootᵀ(u − gain · s)‖² + a constant. Lengths are in units of the problem's size, without which
a general solver's tolerances overtake a closed loop's last steps.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hullmpc.arrays import Array
from hullmpc.control.controller import Controller
from hullmpc.control.models.linear import LinearModel


@dataclass
class Data:
    """One problem, centered and scaled."""

    start: Array  #: s
    points: Array  #: (p, d)
    radius: float
    unit: float  #: what multiplies the limits
    scale: float


class Condensed:
    """The matrices of one controller's design and horizon."""

    def __init__(self, controller: Controller) -> None:
        design, horizon = controller.design, controller.horizon
        model = design.model
        assert isinstance(model, LinearModel)
        self.design, self.horizon, self.stage = design, horizon, controller.lexicographic
        n, m = model.n_states, model.n_inputs
        self.n, self.m, self.d, self.C = n, m, model.dimension, model.C
        free, forced = [np.eye(n, n + m)], [np.zeros((n, horizon * m))]
        for k in range(horizon):
            free.append(model.A @ free[-1])
            forced.append(model.A @ forced[-1] + model.B @ np.eye(m, horizon * m, k * m))
        self.free, self.forced = np.array(free), np.array(forced)
        on_start, on_inputs = (np.vstack(model.C @ x[:-1]) for x in (self.free, self.forced))
        changes = np.eye(horizon * m) - np.eye(horizon * m, k=-m)
        tracking, smoothing = (np.kron(np.eye(horizon), part) for part in (design.Q, design.R))
        self.hessian = on_inputs.T @ tracking @ on_inputs + changes.T @ smoothing @ changes
        self.linear = on_inputs.T @ tracking @ on_start
        self.linear[:m, n:] -= design.R
        self.root = np.linalg.cholesky(self.hessian)
        self.gain = -np.linalg.solve(self.hessian, self.linear)
        self.rest = model.rest_rows if design.terminal == "rest" else np.zeros((0, n))
        #: The states with bounds. The benchmarks bound only speeds, and those on both sides.
        self.bounded = np.flatnonzero(np.isfinite(design.state_max))

    def data(self, state: Array, neighbors: Array, previous: Array) -> Data:
        """Center and scale the arguments of a solve."""
        d = self.d
        points = np.vstack([state[:d], neighbors])
        points -= points.sum(axis=0) / len(points)
        scale = float(np.abs(points).max())
        points /= scale
        start = np.concatenate([points[0], state[d:] / scale, previous / scale])
        radius = self.design.contraction * float(np.sqrt(points[0] @ points[0]))
        return Data(start, points, radius, min(1 / scale, 1e3), scale)

    def solve(
        self,
        data: Data,
        primary: Callable[[Data], tuple[Array, Array]],
        deepest: Callable[[Data, Array, float], Array],
    ) -> Array:
        """Run a peer's stages: the first gives inputs and weights, the second inputs.

        The second stage is benchmarked on triangles, where φ = min of weight × height.
        """
        inputs, weights = primary(data)
        if self.stage.when == "boundary":
            sides = np.roll(data.points, 1, axis=0) - np.roll(data.points, -1, axis=0)
            area = abs(sides[0, 0] * sides[1, 1] - sides[0, 1] * sides[1, 0])
            heights = area / np.sqrt((sides * sides).sum(axis=1))
            if (weights * heights).min() <= 1e-3 * heights.min() / 3:
                excess = self.root.T @ (inputs - self.gain @ data.start)
                budget = np.sqrt(excess @ excess + self.stage.tolerance / data.scale**2)
                inputs = deepest(data, heights, float(budget))
        return inputs.reshape(self.horizon, self.m) * data.scale
