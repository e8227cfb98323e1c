"""DAQP called directly, on planar problems with box limits whose data is built beforehand.

The limits are DAQP's simple bounds, and the hull is a triangle's three half-planes. DAQP has no
cones, so it is spared the contraction, which is not active in these problems.
"""

from typing import Any

import daqp
import numpy as np

from benchmarks.peers.condensed import Condensed
from hullmpc.arrays import Array


class BoxQp:
    """Minimize u'Hu / 2 + f'u subject to lower ≤ (u, Au) ≤ upper."""

    def __init__(self, form: Condensed) -> None:
        self._form, self._hessian = form, form.hessian
        self._workspace: Any = None

    def build(self, state: Array, neighbors: Array, previous: Array) -> tuple[Array, ...]:
        """Return f, A, upper, lower and the constraints' kinds, in the problem's own units."""
        form = self._form
        data = form.data(state, neighbors, previous)
        start, corners = data.start * data.scale, data.points * data.scale
        normals = (np.roll(corners, -1, axis=0) - corners) @ np.array([[0.0, -1.0], [1.0, 0.0]])
        # The barycenter is the origin, so an outward normal has a positive offset.
        normals /= (normals * corners).sum(axis=1, keepdims=True)
        limit = np.tile(form.design.input_limit, form.horizon)
        upper = np.append(limit, 1 - normals @ form.C @ form.free[-1] @ start)
        lower = np.append(-limit, np.full(len(normals), -1e30))
        rows = normals @ form.C @ form.forced[-1]
        return form.linear @ start, rows, upper, lower, np.zeros(len(upper), np.intc)

    def fresh(self, *data: Array) -> Array:
        """One call, which factors the Hessian again."""
        return daqp.solve(self._hessian, *data)[0]

    def reused(self, linear: Array, rows: Array, upper: Array, lower: Array, kinds: Array) -> Array:
        """Keep the workspace and the Hessian's factor, and start with no active constraint."""
        if self._workspace is None:
            self._workspace = daqp.Model()
            self._workspace.setup(self._hessian, linear, rows, upper, lower, kinds)
        self._workspace.update(None, linear, rows, upper, None, kinds)
        return self._workspace.solve()[0]
