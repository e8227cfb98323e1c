"""Move fitted pieces slightly, where the plan has no margin for the errors of the fit.

A plan may hold a pair at exactly the separation. Any fit, and even the rounding to 32 bits, then
brings the pair a little too near. Here lengths are in separations, so a pair is clear from 1 on.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from hullmpc.analysis.export.crazyswarm.approaches import Approaches, approaches
from hullmpc.analysis.export.crazyswarm.curves import Curves, bernstein, nodes_of
from hullmpc.arrays import Array, lengths

#: A shift builds up over at least this many seconds, so it adds next to no acceleration.
_RAMP = 0.5
_ROUNDS = 10


def parted(curves: Curves, rounding: float, slight: float) -> Iterator[Curves]:
    """Attempts at curves that are still clear after each position is off by ``rounding``.

    ``slight`` is a distance by which all drones may be moved without anyone's minding.
    """
    clear = 1 + 4 * rounding + 1e-6
    # Scaling the fleet about its center parts all pairs at once, however many of them touch.
    arms = curves.points - curves.points.mean(axis=2, keepdims=True)
    allowed = (slight + 50 * rounding) / max(lengths(arms).max(), 1)
    needed = clear / max(approaches(curves, clear).distances.min(initial=1), 1e-9) - 1
    curves = Curves(curves.knots, curves.points + min(needed, allowed) * arms)
    if needed <= allowed:
        yield curves
    if len((near := approaches(curves, clear)).times):
        yield from _shifted(curves, near, clear + slight / 4)


def _shifted(curves: Curves, near: Approaches, aim: float) -> Iterator[Curves]:
    """The least shifts that part the pairs at the moments found so far, for more and more moments.

    Each drone has a shift at each of a few knots, and blends from one to the next.
    """
    from scipy import sparse

    stations = [0.0]
    for knot in curves.knots[1:-1]:
        if min(knot - stations[-1], curves.knots[-1] - knot) >= _RAMP:
            stations.append(knot)
    blends = _blends(np.array([*stations, curves.knots[-1]]))
    shape = (len(stations) + 1, *curves.points.shape[2:])
    at_nodes = blends.at(nodes_of(curves.knots))[..., 0]
    current, rows, needs = curves, [], []
    for _ in range(_ROUNDS):
        normals = _relative(current, near)
        normals /= np.maximum(lengths(normals), 1e-300)[:, None]
        needs.append(aim - np.einsum("rd,rd->r", normals, _relative(curves, near)))
        weights = blends.at(near.times)[..., 0]
        moment, station = np.nonzero(weights)
        entries = weights[moment, station, None, None] * normals[moment, None] * [[1], [-1]]
        places = (station[:, None, None], near.pairs[moment, :, None], np.arange(3))
        indices = (np.repeat(moment, 6), np.ravel_multi_index(places, shape).ravel())
        rows.append(sparse.csr_array((entries.ravel(), indices), (len(normals), np.prod(shape))))
        shifts = _least(sparse.vstack(rows).tocsc(), np.concatenate(needs))
        if shifts is None:
            return
        moves = Curves.through(curves.knots, np.tensordot(at_nodes, shifts.reshape(shape), 1))
        points = curves.points + moves.points
        points[0, :3], points[-1, -3:] = points[0, 0], points[-1, -1]
        yield (current := Curves(curves.knots, points))
        near = approaches(current, (1 + aim) / 2)
        if not len(near.times):
            return


def _blends(stations: Array) -> Curves:
    """The weight of each station's shift, as a curve that is at rest at every station."""
    units = np.eye(len(stations))
    points = np.stack([units[:-1]] * 3 + [units[1:]] * 3, axis=1)
    return Curves(stations, points[..., None])


def _relative(curves: Curves, near: Approaches) -> Array:
    """Where the first drone of each pair is from the second, at its moment, (R, 3)."""
    pieces, shares = curves.locate(near.times)
    first, second = (curves.points[pieces, :, drones] for drones in near.pairs.T)
    return np.asarray(np.einsum("rk,rkd->rd", bernstein(curves.degree, shares), first - second))


def _least(matrix: Any, needs: Array) -> Array | None:
    """The shortest x with matrix·x ≥ needs, or None if the solver finds none."""
    import clarabel
    from scipy import sparse

    used, unit = np.flatnonzero(np.diff(matrix.indptr)), np.abs(needs).max()
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    cost, cones = sparse.identity(len(used), format="csc"), [clarabel.NonnegativeConeT(len(needs))]
    solution = clarabel.DefaultSolver(
        cost, np.zeros(len(used)), -matrix[:, used], -needs / unit, cones, settings
    ).solve()
    if str(solution.status) not in ("Solved", "AlmostSolved"):
        return None
    shifts = np.zeros(matrix.shape[1])
    shifts[used] = unit * np.array(solution.x)
    return shifts
