"""An active-set Newton method on the multipliers, for problems with balls.

A constraint pushes on its rows of z with a force g, and the plan gives way by the Gram matrix
Γ = basis · basisᵀ: z = free − Γg, and the cost rises by gᵀΓg. A ball of radius r holds where
its rows equal r·g/‖g‖; a bound or a facet is the same with one row. Newton's step for that is

    (Γ + r/‖g‖ · (I − nnᵀ)) g⁺ = free − r·n,        n = g/‖g‖.

Violated constraints join and pulling ones leave. The method returns only when the active ones
hold, all push and no other is violated: the KKT conditions, which prove the optimum.
"""

from dataclasses import dataclass
from math import hypot, sqrt

import numpy as np
from scipy.linalg.lapack import dposv

from hullmpc.arrays import Array
from hullmpc.control.linear.bounds import Bounds
from hullmpc.control.linear.polyhedral import Vertex
from hullmpc.control.linear.response import Response
from hullmpc.control.linear.target import Target
from hullmpc.control.problem import Problem
from hullmpc.control.tolerances import EXACT, LARGEST_PUSH

_MOST_ITERATIONS = 40
_MOST_ROWS = 96
#: A constraint touches a rough optimum within this share of the scale, or of its radius.
_NEAR = 1e-6

#: A constraint is named by its first row of z, or by −1 − index for a facet.
_Active = dict[int, tuple[list[int], float, list[float]]]  # rows, radius, force


@dataclass(slots=True)
class _Task:
    target: Target
    free: Array
    lower: Array
    upper: Array
    tolerance: float
    equalities: tuple[Array, Array] | None


class Newton:
    """Solves every linear problem whose active constraints are few and independent."""

    def __init__(self, response: Response, bounds: Bounds) -> None:
        self._bounds, self._error_at = bounds, response.error_at
        self._m, self._inputs = response.dynamics.model.n_inputs, response.states_at
        self._terminal = list(range(response.error_at, response.length))
        pushed = np.union1d(np.arange(response.states_at), [*bounds.rows, *self._terminal])
        self._gram: Array = response.basis[pushed] @ response.basis.T
        self._place = dict(zip(pushed.tolist(), range(len(pushed)), strict=True))
        diagonal = self._gram[range(len(pushed)), pushed].tolist()
        self._give = dict(zip(pushed.tolist(), diagonal, strict=True))
        self._largest = max(diagonal)

    def solve(
        self,
        problem: Problem,
        target: Target,
        free: Array,
        lower: Array,
        upper: Array,
        vertex: Vertex | None,
        rough: Array | None,
    ) -> tuple[Array, float, float, bool] | None:
        """z, its added cost, dJ/d margin, and whether ``vertex`` was already optimal; or None.

        With a ``rough`` optimum z, the method starts from the constraints that touch it.
        """
        equalities = target.equalities(len(self._terminal))
        task = _Task(target, free, lower, upper, self._bounds.tolerance(problem), equalities)
        active: _Active = {}
        if rough is not None:
            violated = self._touching(task, rough, _NEAR * problem.scale)
        else:
            violated = self._violated(task, free if vertex is None else vertex.z, active)
        if vertex is not None:
            if not violated:
                return vertex.z, vertex.cost, 2 * sum(vertex.on_facets), True
            self._adopt(task, vertex, active)
        budget = [_MOST_ITERATIONS]
        while True:
            active = violated | active
            settled = self._settle(task, active, budget)
            if settled is None:
                return None
            z, cost, force = settled
            violated = self._violated(task, z, active)
            if not violated:
                if force * self._largest > LARGEST_PUSH * problem.scale:
                    return None
                slope = 2 * sum(entry[2][0] for key, entry in active.items() if key < 0)
                return z, cost, slope, False

    def _adopt(self, task: _Task, vertex: Vertex, active: _Active) -> None:
        for index in np.flatnonzero(vertex.on_bounds).tolist():
            row, force = int(self._bounds.rows[index]), float(vertex.on_bounds[index])
            active[row] = [row], task.upper[index] if force > 0 else -task.lower[index], [force]
        for index, force in enumerate(vertex.on_facets):
            if force > 0:
                height = task.target.shape.faces.offsets[index] - task.target.margin
                active[-1 - index] = [], height, [force]

    def _touching(self, task: _Task, z: Array, near: float) -> _Active:
        """The constraints at z. Their forces are so small that a first step keeps their normals."""
        found: _Active = {}
        bounds, target = self._bounds, task.target
        balls = []
        if target.point is None:
            balls.append((self._error_at, len(self._terminal), target.radius))
            faces = target.shape.faces
            heights = faces.offsets - target.margin
            rooms = heights - faces.outward.dot(z[self._error_at :])
            for index in np.flatnonzero(rooms < min(near, 0.1 * target.shape.depth)).tolist():
                found[-1 - index] = [], heights[index], [1.0]
        if bounds.ball is not None:
            firsts = range(0, self._inputs, self._m)
            balls += [(first, self._m, bounds.ball) for first in firsts]
        for first, size, radius in balls:
            if hypot(*z[first : first + size]) > radius * (1 - _NEAR):
                found[first] = self._ball(z, first, size, radius * (1 + _NEAR), radius)
        for sign, sides in ((1.0, task.upper), (-1.0, task.lower)):
            for index in np.flatnonzero(sign * (sides - z[bounds.rows]) < near).tolist():
                row = int(bounds.rows[index])
                found[row] = [row], sign * sides[index], [sign]
        return found

    def _violated(self, task: _Task, z: Array, active: _Active) -> _Active:
        """The violated constraints that are not active, each with the force it alone needs."""
        found: _Active = {}
        bounds, target = self._bounds, task.target
        if bounds.ball is not None:
            most = (bounds.ball * (1 + EXACT)) ** 2
            for k, square in enumerate(bounds.input_squares(z)):
                first = k * self._m
                if square > most and first not in active:
                    found[first] = self._ball(z, first, self._m, sqrt(square), bounds.ball)
        if len(bounds.rows):
            at = z[bounds.rows]
            excess = np.maximum(at - task.upper, task.lower - at)
            for index in (excess > task.tolerance).nonzero()[0].tolist():
                row = int(bounds.rows[index])
                if at[index] > task.upper[index]:
                    found[row] = [row], task.upper[index], [1.0]
                else:
                    found[row] = [row], -task.lower[index], [-1.0]
        if target.point is None:
            error = z[self._error_at :].tolist()
            length = hypot(*error)
            if length > target.radius + task.tolerance and self._error_at not in active:
                ball = self._ball(z, self._error_at, len(error), length, target.radius)
                found[self._error_at] = ball
            if target.shape.interiority(error) < target.margin - 1e-3 * task.tolerance:
                faces = target.shape.faces
                index = int((faces.outward.dot(error) - faces.offsets).argmax())
                if -1 - index not in active:
                    found[-1 - index] = [], faces.offsets[index] - target.margin, [1.0]
        return found

    def _ball(
        self, z: Array, first: int, size: int, length: float, radius: float
    ) -> tuple[list[int], float, list[float]]:
        factor = (1 - radius / length) / (self._give[first] or self._largest)
        force = [factor * entry for entry in z[first : first + size].tolist()]
        return list(range(first, first + size)), radius, force

    def _settle(
        self, task: _Task, active: _Active, budget: list[int]
    ) -> tuple[Array, float, float] | None:
        """Make the active constraints hold, dropping those that pull. Returns z, cost and ‖g‖."""
        # A force that is zero but for rounding would make r/‖g‖ swamp Γ, so it leaves too.
        idle = 1e-2 * task.tolerance / self._largest
        while budget[0] > 0:
            keys = sorted(active, reverse=True)  # Facets last.
            system = self._system(task, active, keys)
            if system is None:
                return None
            influence, gram, free = system
            groups, radii, forces = [], [], []
            for key in keys:
                _, radius, force = active[key]
                groups += [key] * len(force)
                radii += [radius] * len(force)
                forces += force
            signed, spare = len(forces), len(free) - len(forces)
            labels = np.array(groups + list(range(-(2**40), spare - 2**40)))
            same = (labels[:, None] == labels) * 1.0
            radius_of, g = np.array(radii + [0.0] * spare), np.array(forces + [1.0] * spare)
            close = (0.1 * EXACT) ** 2 * float(free.dot(free))
            pulling: set[int] = set()
            fresh = True
            while not pulling and budget[0] > 0:
                lengths = np.sqrt(same.dot(g * g)) + 1e-300
                normal = g / lengths
                wanted = free - radius_of * normal
                if not fresh:
                    miss = wanted - gram.dot(g)
                    if miss.dot(miss) <= close:
                        break
                fresh = False
                budget[0] -= 1
                across = np.eye(len(g)) - same * normal * normal[:, None]
                _, g, failed = dposv(gram + across * (radius_of / lengths), wanted)
                if failed:
                    return None
                along = same.dot(g * normal).tolist()
                pulling = {groups[i] for i in range(signed) if not along[i] > idle}
            forces, at = g.tolist(), 0
            for key in keys:
                rows, radius, force = active[key]
                active[key] = rows, radius, forces[at : at + len(force)]
                at += len(force)
            for key in pulling:
                del active[key]
            if not pulling and budget[0] > 0:
                return task.free - g.dot(influence), float(g.dot(gram.dot(g))), hypot(*forces)
            if not active and task.equalities is None:
                return task.free, 0.0, 0.0
        return None

    def _system(
        self, task: _Task, active: _Active, keys: list[int]
    ) -> tuple[Array, Array, Array] | None:
        """For the active rows, then facets, then equalities: Γ on all of z, Γ, and ``free``."""
        rows = [row for key in keys for row in active[key][0]]
        if len(rows) > _MOST_ROWS:
            return None
        influence = self._gram.take([self._place[row] for row in rows], 0)
        facets = [-1 - key for key in keys if key < 0]
        if not facets and task.equalities is None:
            return influence, influence.take(rows, 1), task.free.take(rows)
        error = task.free[self._error_at :]
        normals = task.target.shape.faces.outward[facets] if facets else np.zeros((0, len(error)))
        free = [task.free.take(rows), normals.dot(error)]
        if task.equalities is not None:
            fixed, values = task.equalities
            normals = np.concatenate([normals, fixed])
            free.append(fixed.dot(error) - values)
        influence = np.concatenate([influence, normals.dot(self._gram[-len(error) :])])
        crossed = influence[:, self._error_at :].dot(normals.T)
        return (
            influence,
            np.concatenate([influence.take(rows, 1), crossed], 1),
            np.concatenate(free),
        )
