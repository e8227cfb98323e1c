"""Clarabel called directly on any linear model that can hold its output, in two forms.

With s = (x(0) − lift · z̄, u(−1), 1), the plan z = (u(0..M−1), x(1..M)) is forced · v + free · s.
The sparse form has all of z in its variables v, and the dynamics as equalities. The condensed form
has only the inputs. Each variable and each row is divided by its usual size, without which
Clarabel stalls on models in SI units. The solver is built once and updated in place.
"""

from typing import Any

import clarabel
import numpy as np
from scipy import linalg, sparse

from hullmpc.arrays import Array
from hullmpc.control.design import Design
from hullmpc.control.models.linear import LinearModel


class Scaled:
    """One design, horizon and neighbor count; ``sizes`` are the usual sizes of the states."""

    def __init__(
        self, design: Design, horizon: int, sizes: Array, neighbors: int, condensed: bool
    ) -> None:
        model = design.model
        assert isinstance(model, LinearModel)
        assert model.holds
        assert design.terminal == "rest" or design.given.input_rate_limit is None
        self._design, self._horizon, self._model = design, horizon, model
        n, m, d, count = model.n_states, model.n_inputs, model.dimension, neighbors + 1
        self._length = float((np.abs(model.C) @ sizes).max())
        # From here on, states and inputs are in units of their sizes.
        self._units = np.concatenate([sizes, design.input_limit, [1]])
        A, B = model.A * sizes / sizes[:, None], model.B * design.input_limit / sizes[:, None]
        C = model.C * sizes / self._length
        steps, before = sparse.eye_array(horizon), sparse.eye_array(horizon, k=-1)
        # Each of these maps (v, hull weights, s) to a quantity.
        self._width = horizon * (m if condensed else m + n) + count
        everything = sparse.eye_array(self._width + n + m + 1, format="csr")
        u, weights = everything[: horizon * m], everything[self._width - count : self._width]
        start, previous, one = (
            everything[-n - m - 1 : -m - 1],
            everything[-m - 1 : -1],
            everything[-1:],
        )
        if condensed:
            path = [start.toarray()]
            for k in range(horizon):
                path.append(A @ path[-1] + B @ u[k * m : (k + 1) * m])
            x = sparse.csr_array(np.vstack(path[1:]))
        else:
            x = everything[horizon * m : horizon * (m + n)]
        earlier, last = sparse.vstack([start, x[:-n]]), x[-n:]
        changes = u - sparse.kron(before, np.eye(m)) @ u
        changes -= sparse.eye_array(horizon * m, m) @ previous
        limit = design.input_limit
        cost = earlier.T @ sparse.kron(steps, C.T @ design.Q @ C * self._length**2) @ earlier
        cost += changes.T @ sparse.kron(steps, design.R * np.outer(limit, limit)) @ changes
        # Clarabel's gap is absolute for costs below 1, so a small trip should still cost that much.
        cost = sparse.csr_array(cost / (np.abs(design.Q).max() * (self._length / 10) ** 2))

        # The hull's points change with the data, and are marked by NaN.
        zero = [
            sparse.csr_array(np.full((d, count), np.nan)) @ weights + sparse.csr_array(C) @ last
        ]
        zero.append(sparse.csr_array(np.ones((1, count))) @ weights - one)
        if design.terminal == "rest":
            zero.append(sparse.csr_array(_independent(A - np.eye(n))) @ last)
        if not condensed:
            zero.append(x - sparse.kron(steps, A) @ earlier - sparse.kron(steps, B) @ u)
        positive = [weights]
        for sign, bound in ((1, design.state_max), (-1, -design.state_min)):
            levels = np.tile(bound / sizes, horizon)
            rows = np.flatnonzero(np.isfinite(levels))
            positive.append(sparse.kron(levels[rows, None], one) - sign * x[rows])
            if design.box:
                positive.append(sparse.kron(np.ones((horizon * m, 1)), one) - sign * u)
        balls = (
            []
            if design.box
            else [sparse.vstack([one, u[k : k + m]]) for k in range(0, u.shape[0], m)]
        )
        if (rate := design.given.input_rate_limit) is not None:
            steps_and_rest = sparse.vstack([changes, u[-m:]])
            most = sparse.kron(np.tile(rate * design.dt / limit, horizon + 1)[:, None], one)
            positive += [most - steps_and_rest, most + steps_and_rest]
        if speed := design.given.speed_limit:
            velocity = sparse.csr_array(np.diag(sizes / speed)[model.velocity])
            balls += [
                sparse.vstack([one, velocity @ x[k : k + n]]) for k in range(0, x.shape[0], n)
            ]
        # The contraction's radius is the first entry of the last cone.
        balls.append(sparse.vstack([0 * one, sparse.csr_array(C) @ last]))
        slack = sparse.vstack([*zero, *positive, *balls], format="csc")
        slack.eliminate_zeros()
        slack.sort_indices()
        self._cones = [
            clarabel.ZeroConeT(sum(part.shape[0] for part in zero)),
            clarabel.NonnegativeConeT(sum(part.shape[0] for part in positive)),
            *(clarabel.SecondOrderConeT(ball.shape[0]) for ball in balls),
        ]
        self._matrix = sparse.csc_matrix(-slack[:, : self._width])
        self._sides = sparse.csr_array(slack[:, self._width :])
        self._changing = np.flatnonzero(np.isnan(self._matrix.data))
        self._hessian = sparse.csc_matrix(sparse.triu(cost[: self._width, : self._width]))
        self._hessian.eliminate_zeros()
        self._linear = cost[: self._width, self._width :]
        self._solver: Any = None

    def __call__(self, state: Array, neighbors: Array, previous: Array) -> Array:
        model, design = self._model, self._design
        points = np.vstack([model.C @ state, neighbors])
        center = points.mean(axis=0)
        points = (points - center) / self._length
        given = np.concatenate([state - model.lift @ center, previous, [1]]) / self._units
        linear, sides = self._linear @ given, self._sides @ given
        sides[-model.dimension - 1] = design.contraction * np.sqrt(points[0] @ points[0])
        if self._solver is None:
            settings = clarabel.DefaultSettings()
            settings.verbose = settings.presolve_enable = False
            settings.max_threads = 1
            self._matrix.data[self._changing] = points.ravel()
            problem = self._hessian, linear, self._matrix, sides, self._cones
            self._solver = clarabel.DefaultSolver(*problem, settings)
        else:
            changes = self._changing.tolist(), points.ravel().tolist()
            self._solver.update(q=linear.tolist(), b=sides.tolist(), A=changes)
        inputs = self._solver.solve().x[: self._horizon * model.n_inputs]
        return np.reshape(inputs, (self._horizon, -1)) * design.input_limit


def _independent(rows: Array) -> Array:
    """As many of the rows as their rank, each with 1 as its largest entry."""
    largest = np.abs(rows).max(axis=1)
    rows = rows[largest > 0] / largest[largest > 0, None]
    order = linalg.qr(rows.T, mode="r", pivoting=True)[1]
    return rows[order[: np.linalg.matrix_rank(rows)]]
