"""What a linear agent can reach in M steps."""

from dataclasses import dataclass

import numpy as np

from hullmpc.arrays import Array
from hullmpc.control.design import Design
from hullmpc.control.models.linear import LinearModel

#: A direction that is moved by less than this, in balanced units, counts as not steered.
_NOISE = 1e-10


@dataclass(frozen=True)
class Reach:
    """The M-step controllability of one design."""

    rank: int  #: of [B, AB, …, A^(M−1) B]
    controllable: bool  #: the rank is n
    output_controllable: bool  #: the inputs can move y(M) in every direction
    radius: float  #: σ_min · (smallest input limit): a ball of states that is surely reachable


def input_effects(model: LinearModel, rows: Array, horizon: int) -> tuple[Array, Array]:
    """``rows · x(M) = free · x(0) + forced · U``: returns free (r, n) and forced (r, M·m)."""
    blocks = []
    with np.errstate(over="ignore", invalid="ignore"):
        for _ in range(horizon):
            blocks.append(rows @ model.B)
            rows = rows @ model.A
    return rows, np.hstack(blocks[::-1])


def reachability(design: Design, horizon: int) -> Reach | None:
    """The paper's reachability lemma for a design; None for a nonlinear model."""
    model = design.model
    if not isinstance(model, LinearModel):
        return None
    steered = _steered(model, horizon)
    rank, outputs = steered.shape[1], model.C * model.scales
    outputs = outputs / np.abs(outputs).max(axis=1, keepdims=True) @ steered
    steers = rank > 0 and int(np.linalg.matrix_rank(outputs, _NOISE)) == model.dimension
    whole = rank == model.n_states
    radius = _smallest_gain(model, horizon) * float(design.room.inputs.min()) if whole else 0.0
    return Reach(rank, whole, steers, radius)


def _steered(model: LinearModel, horizon: int) -> Array:
    """An orthonormal basis, in balanced units, of the span of [B, AB, …, A^(M−1) B].

    Powers of A − I have the same span, and do not all point one way when the steps are short.
    """
    n, scales = model.n_states, model.scales
    change = (model.A - np.eye(n)) * (scales / scales[:, None])
    change /= max(np.abs(change).max(), 1e-4)
    fresh = model.B / scales[:, None]
    sizes = np.abs(fresh).max(axis=0)
    fresh, basis = fresh / np.where(sizes > 0, sizes, 1), np.zeros((n, 0))
    for _ in range(min(horizon, n)):
        for _ in range(2):  # The second pass removes the rounding errors of the first.
            fresh = fresh - basis @ (basis.T @ fresh)
        directions, lengths, _ = np.linalg.svd(fresh, full_matrices=False)
        fresh = directions[:, lengths > _NOISE]
        if not fresh.size:
            break
        basis, fresh = np.hstack([basis, fresh]), change @ fresh
    return basis


def _smallest_gain(model: LinearModel, horizon: int) -> float:
    """σ_min of [B, AB, …, A^(M−1) B], which has rank n, or a lower bound on it."""
    n = model.n_states
    _, forced = input_effects(model, np.eye(n), horizon)
    with np.errstate(all="ignore"):
        # High powers of an unstable A would drown the others. Leaving them out only lowers σ_min.
        sizes = np.abs(forced / model.scales[:, None]).max(axis=0)
        usable = np.isfinite(sizes) & (sizes <= 1e8 * sizes[-n * model.n_inputs :].max())
        # Through the triangular factor, states in small units keep their digits.
        triangle = np.asarray(np.linalg.qr(forced[:, usable].T, mode="r"))
        if len(triangle) < n or not triangle.diagonal().all():
            return 0.0
        inverse = np.linalg.inv(triangle)
    return 1 / float(np.linalg.norm(inverse, 2)) if np.isfinite(inverse).all() else 0.0
