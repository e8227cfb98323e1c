"""Linear dynamics around the barycenter, and their optimal feedback.

With ξ = x − S z̄ the dynamics are ξ⁺ = Aξ + Bu + D z̄, where D = (A − I)S is zero for a model
that holds any output. The extended state s = (ξ, u(−1), z̄) makes the cost a plain regulator
problem in Δ = u − u(−1), which a square-root Riccati recursion solves in O(M):

    Δ(k) = −K(k) s(k) + L(k) v(k)    gives    J = ‖F s(0)‖² + Σ ‖v(k)‖².

So in terms of v the cost is a sphere, and since the feedback is stabilizing, nothing grows with
the horizon even when A is unstable.
"""

import numpy as np

from hullmpc.arrays import Array
from hullmpc.control.certify import certify, within_limits
from hullmpc.control.design import Design
from hullmpc.control.models.linear import LinearModel
from hullmpc.control.problem import Problem, Solution

#: Errors in the inputs that grow more than this over the horizon are corrected by feedback.
_SENSITIVE = 1e3


class Dynamics:
    """The centered dynamics of one design over M steps."""

    def __init__(self, design: Design, horizon: int) -> None:
        model = design.model
        assert isinstance(model, LinearModel)
        self.design, self.model, self.horizon = design, model, horizon
        n, m, d = model.n_states, model.n_inputs, model.dimension
        self.drift = np.zeros((n, d)) if model.holds else model.A @ model.lift - model.lift
        #: E with E·x(M) = 0 for ``terminal: rest``, (r, n), and E·S for the centered form.
        self.rest = model.rest_rows if design.terminal == "rest" else np.zeros((0, n))
        self.rest_drift = np.zeros((len(self.rest), d)) if model.holds else self.rest @ model.lift
        size = n + m + d
        self._transition = np.eye(size)
        self._transition[:n] = np.hstack([model.A, model.B, self.drift])
        self._entry = self._transition[:, n : n + m]
        stage = np.zeros((m + d + size, m + size))
        stage[:m, :m] = np.linalg.cholesky(design.R).T
        stage[m : m + d, m : m + n] = np.linalg.cholesky(design.Q).T @ model.C
        both = np.hstack([self._entry, self._transition])
        heads = np.empty((horizon, m, m + size))
        self.cost_factor = np.zeros((size, size))
        with np.errstate(over="ignore", invalid="ignore"):
            for k in reversed(range(horizon)):
                stage[m + d :] = self.cost_factor @ both
                triangle = np.asarray(np.linalg.qr(stage, mode="r"))
                heads[k], self.cost_factor = triangle[:m], triangle[m:, m:]
            self._lead = np.linalg.inv(heads[:, :, :m])
            self._feedback = self._lead @ heads[:, :, m:]
            self._sensitive = (
                not np.abs(np.linalg.matrix_power(model.A, horizon)).max() < _SENSITIVE
            )

    def forward(self, starts: Array, free: Array) -> Array:
        """Inputs, states and y(M) − z̄, stacked by rows, for columns s(0) and v (M·m, columns)."""
        n, m, horizon = self.model.n_states, self.model.n_inputs, self.horizon
        columns = starts.shape[1]
        rows = np.empty((horizon * m + (horizon + 1) * n + self.model.dimension, columns))
        inputs = rows[: horizon * m].reshape(horizon, m, columns)
        states = rows[horizon * m : -self.model.dimension].reshape(horizon + 1, n, columns)
        pushes = self._lead @ free.reshape(horizon, m, columns)
        extended, states[0] = starts, starts[:n]
        for k in range(horizon):
            change = pushes[k] - self._feedback[k] @ extended
            extended = self._transition @ extended + self._entry @ change
            states[k + 1], inputs[k] = extended[:n], extended[n : n + m]
        rows[-self.model.dimension :] = self.model.C @ states[-1]
        return rows

    def backward(self, rows: Array) -> tuple[Array, Array]:
        """``rows · s(M)`` as matrices on s(0) and on v."""
        blocks = []
        for k in reversed(range(self.horizon)):
            through = rows @ self._entry
            blocks.append(through @ self._lead[k])
            rows = rows @ self._transition - through @ self._feedback[k]
        return rows, np.hstack(blocks[::-1])

    def certified(
        self, problem: Problem, inputs: Array, states: Array, path: str, radius: float | None
    ) -> Solution:
        """Put a solver's inputs (M, m) through the dynamics, and check the result.

        Its own centered ``states`` (M + 1, n) only serve to keep an unstable model on course.
        """
        model, n = self.model, self.model.n_states
        drift = self.drift.dot(problem.barycenter)
        planned, inputs = inputs, within_limits(self.design, inputs)
        rolled = np.empty_like(states)
        rolled[0] = problem.start
        rolled[1:] = inputs @ model.B.T + drift
        for k in range(self.horizon):
            if self._sensitive and radius is not None:
                correction = self._feedback[k, :, :n].dot(rolled[k] - states[k])
                if k:
                    lag = inputs[k - 1] - planned[k - 1]
                    correction += self._feedback[k, :, n : n + len(lag)].dot(lag) - lag
                inputs[k] = within_limits(self.design, planned[k] - correction)
                rolled[k + 1] = model.B.dot(inputs[k]) + drift
            rolled[k + 1] += model.A.dot(rolled[k])
        return certify(self.design, problem, inputs, rolled, path, radius)
