"""The optimum without inequalities, and how it gives way to a constraint.

All that a plan consists of is stacked in z = (inputs, centered states, y(M) − z̄). Under the
dynamics and the rest condition,

    z = gain · s(0) + basis · v,        J = ‖cost_gain · s(0)‖² + ‖v‖²,

so the optimum is one product. Moving y(M) by δ at least cost adds ``shift · δ`` to z and
‖shift_cost · δ‖² to J.
"""

from functools import cached_property

import numpy as np

from hullmpc.arrays import Array
from hullmpc.control.linear.dynamics import Dynamics


class Response:
    """The precomputed maps of one design and horizon. Make one with ``response_of``."""

    def __init__(
        self, dynamics: Dynamics, from_start: Array, orthogonal: Array, factor: Array
    ) -> None:
        model, horizon, resting = dynamics.model, dynamics.horizon, len(dynamics.rest)
        self.dynamics = dynamics
        #: Where the states and the terminal error begin in z, and its length.
        self.states_at = horizon * model.n_inputs
        self.error_at = self.states_at + (horizon + 1) * model.n_states
        self.length = self.error_at + model.dimension
        self._rest_directions = orthogonal[:, :resting]
        stopping = np.linalg.solve(factor[:resting, :resting].T, from_start[:resting])
        size = from_start.shape[1]
        self.gain = dynamics.forward(np.eye(size), -self._rest_directions @ stopping)
        costs = np.vstack([dynamics.cost_factor, stopping])
        self.cost_gain = np.asarray(np.linalg.qr(costs, mode="r"))
        terminal = factor[resting:, resting:]
        self.shift_cost = np.linalg.inv(terminal.T)
        moves = orthogonal[:, resting:] @ self.shift_cost
        self.shift = dynamics.forward(np.zeros((size, model.dimension)), moves)
        #: W: moving y(M) by δ costs δᵀW⁻¹δ.
        self.compliance: Array = terminal.T @ terminal
        self.resistance: Array = self.shift_cost.T @ self.shift_cost  #: W⁻¹
        low, high = np.linalg.eigvalsh(self.compliance)[[0, -1]]
        #: The least cost of moving y(M) by 1, and whether every direction costs that.
        self.stiffness, self.isotropic = float(1 / high), bool(high - low <= 1e-13 * high)

    @cached_property
    def basis(self) -> Array:
        """(length, M·m). It is dense, so only short horizons ask for it."""
        size, directions = self.gain.shape[1], self._rest_directions
        free = np.eye(self.states_at) - directions @ directions.T
        basis = self.dynamics.forward(np.zeros((size, self.states_at)), free)
        basis[np.abs(basis).max(axis=1) <= 1e-13 * np.abs(basis).max()] = 0
        return basis

    def held(self, fixed: Array) -> Array:
        """Π, (d, d): the part of W that is lost when y(M) is fixed along orthonormal rows.

        Fixing it moves y(M) by −ΠW⁻¹e, where e is how far it is from where it must be.
        """
        if self.isotropic:
            return np.asarray(fixed.T.dot(fixed) / self.stiffness)
        yields = fixed.dot(self.compliance)
        return np.asarray(yields.T.dot(np.linalg.solve(yields.dot(fixed.T), yields)))

    def accurate(self) -> bool:
        """Whether the maps meet the equalities that they stand for, to near rounding."""
        dynamics, d = self.dynamics, self.dynamics.model.dimension
        last = slice(self.error_at - dynamics.model.n_states, self.error_at)
        moving = dynamics.rest @ self.gain[last]
        moving[:, -d:] += dynamics.rest_drift
        misses = (moving, dynamics.rest @ self.shift[last], self.shift[-d:] - np.eye(d))
        finite = np.isfinite(self.gain).all() and np.isfinite(self.cost_gain).all()
        return bool(finite and all(np.abs(miss).max(initial=0) <= 1e-10 for miss in misses))


def response_of(dynamics: Dynamics) -> Response | None:
    """None where the inputs cannot set y(M) and the rest condition independently."""
    model = dynamics.model
    n, d, resting = model.n_states, model.dimension, len(dynamics.rest)
    rows = np.zeros((resting + d, n + model.n_inputs + d))
    rows[:, :n] = np.vstack([dynamics.rest, model.C])
    rows[:resting, -d:] = dynamics.rest_drift
    with np.errstate(over="ignore", invalid="ignore"):
        from_start, from_free = dynamics.backward(rows)
        if from_free.shape[1] < len(rows) or not np.isfinite(from_free).all():
            return None
        orthogonal, factor = np.linalg.qr(from_free.T)
        if np.abs(factor.diagonal()).min() <= 1e-7 * np.abs(factor).max():
            return None
        response = Response(dynamics, from_start, orthogonal, factor)
        return response if response.accurate() else None
