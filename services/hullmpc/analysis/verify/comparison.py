"""A stored plan against the reference's plan for the same problem."""

from dataclasses import dataclass

import numpy as np

from hullmpc.analysis.verify.hulls import place
from hullmpc.analysis.verify.measure import Measure
from hullmpc.arrays import Array
from hullmpc.control.design import Design, Lexicographic
from hullmpc.control.models.linear import LinearModel
from hullmpc.control.plan import Plan
from hullmpc.control.tolerances import BOUNDARY, FLOOR, ROUNDING
from hullmpc.control.units import units_of
from hullmpc.scenario.graphs.graph import Graph

#: Inputs agree to this share of their size; the second stage is flatter at its optimum.
PRIMARY, LEXICOGRAPHIC = 1e-4, 1e-3
#: Where the cost is flat the reference's inputs are less exact; there costs agree to this share.
COST = 1e-6
#: Two solvers can turn the rounding error of coordinates into inputs that differ by this factor.
_NOISE_GAIN = 100
#: An input that hardly moves the output is judged as if it had this share of the others' effect.
_WEAKEST = 1e-3


@dataclass(frozen=True)
class StoredSolve:
    """One agent's problem at one step, with the inputs that were applied."""

    design: Design
    state: Array  #: (n,)
    previous: Array  #: (m,)
    offset: Array  #: (d,)
    points: Array  #: (p, d): its own output and then its neighbors', each less its offset
    inputs: Array  #: (M, m)
    goal: Array | None  #: (d,)

    @property
    def _barycenter(self) -> Array:
        own: Array = self.points[0]
        if self.goal is None:
            return np.asarray(self.points.mean(axis=0))
        return own + self.design.toward(self.goal - self.offset - own)

    def agreement(self, errors: Array, share: float) -> Measure:
        """The worst of the inputs' ``errors`` (m,) against a ``share`` of their sizes, (1, 1)."""
        design, kick = self.design, self._kick()
        # An input's size is its largest value, or the one, up to its limit, that crosses the hull.
        extent = np.abs(np.vstack([self.points, self._barycenter]) - self.points[0]).max()
        pushes = np.abs(np.vstack([self.previous, self.inputs]) - design.idle_input).max(axis=0)
        sizes = np.maximum(pushes, np.minimum(extent / kick, design.input_limit))
        if not design.box:  # Inputs under one Euclidean limit have one unit.
            sizes[:] = sizes.max()
        tolerance = share * sizes + _NOISE_GAIN * self._noise() / kick
        return Measure.of(-errors[None, None], tolerance).worst()

    def as_good_as(self, plan: Plan, stage: Lexicographic) -> bool:
        """Whether the inputs cost no more and, where the second stage counts, end as deep."""
        model, count = self.design.model, len(self.points)
        both = np.stack([self.inputs, plan.inputs])
        outputs = model.rollout(np.tile(self.state, (2, 1)), both) @ model.C.T - self.offset
        if cruise := self.design.cruise:
            outputs -= cruise.path(len(self.inputs)) @ model.C.T
        errors = outputs[:, :-1] - self._barycenter
        changes = np.diff(both, axis=1, prepend=np.tile(self.previous, (2, 1, 1)))
        tracking = (errors @ self.design.Q * errors).sum(axis=(1, 2))
        ours, theirs = tracking + (changes @ self.design.R * changes).sum(axis=(1, 2))
        cheap = bool(ours <= theirs * (1 + COST))
        if stage.when == "never" or (cheap and not plan.lexicographic):
            return cheap

        hears = Graph(count, np.arange(1, count), np.zeros(count - 1, np.int64))
        ends = np.broadcast_to(outputs[:, None, None, -1], (2, 1, *self.points.shape))
        hull = place(self.points[None], [hears], ends, np.full((1, count), self._noise()))
        (depth, reached), slack = hull.interiority[:, 0, 0], PRIMARY * hull.extent[0, 0]
        if not plan.lexicographic and reached <= BOUNDARY * hull.depth[0, 0] + slack:
            # So near the boundary, another solver may rightly have run the second stage.
            cheap = bool(ours <= theirs * (1 + COST) + stage.tolerance)
        return cheap and bool(depth >= reached - slack)

    def cost_agreement(self, stored: float, plan: Plan) -> Measure:
        """A stored J* against the reference's, (1, 1). It is what remains of a replaced plan."""
        design, steps = self.design, len(self.inputs)
        # J is a sum of squares, so its root has the error of the outputs and of the inputs.
        weight = np.sqrt(steps * (np.trace(design.Q) + np.diag(design.R) @ self._kick() ** -2))
        root = np.sqrt(max(plan.cost, 0.0))
        error = (LEXICOGRAPHIC if plan.relaxed else PRIMARY) * root
        error += _NOISE_GAIN * self._noise() * weight
        return Measure.of([[-abs(stored - plan.cost)]], error * (2 * root + error))

    def _kick(self) -> Array:
        """How far one step of each input moves the output, (m,); 1 where that is not known."""
        limit = self.design.input_limit
        if isinstance(self.design.model, LinearModel):
            kick = units_of(self.design, len(self.inputs)).kick
            if kick.any():
                return np.asarray(np.maximum(kick, _WEAKEST * (kick * limit).max() / limit))
        return np.ones_like(limit)

    def _noise(self) -> float:
        """The rounding error of the agent's coordinates."""
        model, sizes = self.design.model, np.abs(self.state)
        if isinstance(model, LinearModel):
            sizes = np.abs(model.C) @ sizes
        return float(ROUNDING * max(sizes.max(), np.abs(self.offset).max()) + FLOOR)
