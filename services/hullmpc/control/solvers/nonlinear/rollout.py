"""What inputs lead to, worked out by the traced model. It is far quicker than the Python one."""

from dataclasses import dataclass, replace
from math import isfinite
from typing import Any

import casadi
import numpy as np

from hullmpc.arrays import Array
from hullmpc.control.design import Design
from hullmpc.control.models.nonlinear import NonlinearModel
from hullmpc.control.solvers.nonlinear.bound_call import BoundCall
from hullmpc.control.solvers.nonlinear.signals import signals_deferred
from hullmpc.control.solvers.nonlinear.trace import constant
from hullmpc.control.tolerances import FINEST, FLOOR


@dataclass(slots=True)
class Start:
    """A plan within the input limits, which may miss the other conditions."""

    inputs: Array  #: (M, m)
    #: The inputs, the changes u(k) − u(k − 1) and the M + 1 states, in one flat array.
    packed: Array
    cost: float
    motion: float  #: the largest distance from the barycenter or push by an input's change
    size: float  #: the unit of the terminal conditions
    miss: float  #: how far it ends from the barycenter, plus how far it leaves the state bounds

    @property
    def states(self) -> Array:
        """(M + 1, n), a view of ``packed``."""
        return self.packed[2 * self.inputs.size :].reshape(len(self.inputs) + 1, -1)

    def reaching(self, detour: float) -> "Start":
        """The plan with sizes that allow for a detour, which it may not make yet."""
        if detour <= self.motion:
            return self
        return replace(self, motion=detour, size=max(self.size, FINEST * detour))


class Rollout:
    """Turns inputs into a ``Start``, on arrays of its own: use it in one thread at a time."""

    @signals_deferred()
    def __init__(self, design: Design, horizon: int, step: Any) -> None:
        n, m = design.model.n_states, design.model.n_inputs
        wanted, setting = casadi.SX.sym("u", m, horizon), casadi.SX.sym("setting", 3 * n + m + 1)
        state, center, origin, previous, extent = casadi.vertsplit(
            setting, np.cumsum([0, n, n, n, m, 1]).tolist()
        )
        model, limit = design.model, design.limits[0]
        assert isinstance(model, NonlinearModel)
        worth = model.worth(design.room)
        if limit.ball:
            apart = wanted - limit.center
            loads = casadi.sqrt(casadi.sum1((apart / limit.radius) ** 2))
            inputs = apart / casadi.repmat(casadi.fmax(loads, 1), m, 1) + limit.center
        else:
            inputs = casadi.fmin(casadi.fmax(wanted, limit.lower), limit.upper)
        states = casadi.horzcat(state, step.mapaccum(horizon)(state, inputs))
        errors = constant(design.model.C) @ (states - center)
        changes = inputs - casadi.horzcat(previous, inputs[:, :-1])
        cost = casadi.dot(errors[:, :-1], constant(design.Q) @ errors[:, :-1])
        cost += casadi.dot(changes, constant(design.R) @ changes)
        pushes = casadi.diag(worth.inputs) @ changes
        motion = casadi.fmax(casadi.norm_inf(casadi.veccat(errors, pushes)), FLOOR)
        size = casadi.fmax(FINEST * motion, casadi.fmax(extent, FLOOR))
        miss = casadi.norm_inf(errors[:, -1])
        if design.bounded:
            placed = states[:, 1:] + origin
            beyond = casadi.fmax(placed - design.state_max, design.state_min - placed)
            miss += casadi.fmax(casadi.mmax(beyond * worth.states), 0)
        # A maximum passes over NaN, and a sum does not.
        total = cost + casadi.sum1(casadi.veccat(wanted, states))
        results = (
            casadi.veccat(inputs, changes, states),
            casadi.vertcat(total, cost, motion, size, miss),
        )
        self._call = BoundCall(
            casadi.Function("rollout", [wanted, setting], list(map(casadi.densify, results)))
        )
        self._wanted = self._call.arguments[0].reshape(horizon, m)

    def plans(self, setting: Array, candidates: Array) -> list[Start]:
        """The plans of inputs (K, M, m), cut to the limits. Those that overflow are dropped.

        ``setting`` is a ``Situation``'s state, center, origin and last input, and the hull's size.
        """
        call, wanted, plans = self._call, self._wanted, []
        call.arguments[1][:] = setting
        for inputs in candidates:
            wanted[:] = inputs
            call.run()
            total, *figures = call.results[1].tolist()
            if isfinite(total):
                packed = call.results[0].copy()
                plans.append(Start(packed[: wanted.size].reshape(wanted.shape), packed, *figures))
        return plans
