"""Units for a linear model's states in which its matrices can be compared entry by entry.

Each state is measured by the strongest chain of matrix entries that leads to it from an input,
and by the strongest that leads from it to an output. Both change with the state's unit and with
nothing else, and an entry that is only rounding noise is never part of the strongest chain.
"""

import numpy as np

from hullmpc.arrays import Array

#: A state that passes on less than this share of an input's effect is tied to one side only.
_WEAK = np.log(1e-12)
#: Entries below this are left out, as long as the inputs reach every output without them.
_NOISE = 1e-15
#: No scale lies beyond this factor, so that the balanced matrices stay finite.
_WIDEST = np.log(1e100)


def state_scales(A: Array, B: Array, C: Array) -> Array:
    """The balanced unit of each state, (n,), in the user's unit of that state."""
    change = np.abs(A - np.eye(len(A)))
    # Dividing by the fastest rate keeps a chain from gaining by going round in circles.
    rate = max(1.0, float(np.abs(np.linalg.eigvals(change)).max()))
    for noise in (_NOISE, 0.0):
        links = _logarithms(change, noise) - np.log(rate)
        inputs = _logarithms(B, noise * np.abs(B).max(axis=0))
        outputs = _logarithms(C, noise * np.abs(C).max(axis=1, keepdims=True))
        seen = _strongest(links.T, outputs.max(axis=0))
        gains = (inputs + seen[:, None]).max(axis=0)
        gains = np.where(np.isfinite(gains), gains, inputs.max(axis=0))
        driven = _strongest(links, (inputs - np.nan_to_num(gains, neginf=0)).max(axis=1))
        if np.isfinite((outputs + driven).max(axis=1)).all():
            break
    # Of a weakly tied state's two measures, the one farther from the user's unit is the noise.
    nearer = np.where(np.abs(driven) < np.abs(seen), driven, -seen)
    with np.errstate(invalid="ignore"):
        scales = np.where(driven + seen > _WEAK, (driven - seen) / 2, nearer)
    return np.asarray(np.exp(np.where(np.isfinite(scales), scales, 0).clip(-_WIDEST, _WIDEST)))


def _logarithms(matrix: Array, floor: Array | float) -> Array:
    sizes = np.abs(matrix)
    return np.asarray(np.log(sizes, out=np.full(sizes.shape, -np.inf), where=sizes > floor))


def _strongest(links: Array, start: Array) -> Array:
    """The largest sum, (n,), along any chain of ``links[to, from]`` that begins with ``start``."""
    for _ in start:
        longer = np.maximum(start, (links + start).max(axis=1))
        if np.array_equal(longer, start):
            break
        start = longer
    return start
