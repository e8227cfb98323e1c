"""What a linear agent can reach in M steps."""

from dataclasses import dataclass

import numpy as np

from hullmpc.arrays import Array
from hullmpc.control.design import Design
from hullmpc.control.models.linear import LinearModel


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
    n = model.n_states
    # Steps past the n-th add no rank, and their powers of A would drown the earlier ones.
    _, short = input_effects(model, np.eye(n), min(horizon, n))
    rank = int(np.linalg.matrix_rank(short))
    radius = 0.0
    if rank == n:
        _, forced = input_effects(model, np.eye(n), horizon)
        # Leaving out columns can only shrink σ_min, so the radius stays a guarantee.
        usable = np.abs(forced).max(axis=0) <= 1e8 * np.abs(short).max()
        smallest = np.linalg.svd(forced[:, usable], compute_uv=False)[-1]
        radius = float(smallest * design.input_limit.min())
    steers = int(np.linalg.matrix_rank(model.C @ short)) == model.dimension
    return Reach(rank, rank == n, steers, radius)
