"""Which weights make edges: the positive ones, or those that pass a threshold."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from hullmpc.arrays import BoolArray
from hullmpc.errors import ScenarioError
from hullmpc.scenario.files.source import Source

_THRESHOLDS = ("min_weight", "max_weight")


def is_measured(spec: Mapping[str, Any]) -> bool:
    """Whether the ``graph`` mapping sets a threshold."""
    return any(key in spec for key in _THRESHOLDS)


def require_no_threshold(spec: Mapping[str, Any]) -> None:
    """Raise ``ScenarioError`` for a key that needs weights, where the edges have none."""
    for key in sorted(spec.keys() & {*_THRESHOLDS, "weight"}):
        raise ScenarioError(f"the edges have no weights; add them, or remove the key {key}")


def are_edges(
    weights: Any, spec: Mapping[str, Any], source: Source, found: Callable[[int], str]
) -> BoolArray:
    """Which weights make edges. ``found`` says where one is and what it is, for a message."""
    if not is_measured(spec):
        for at in np.flatnonzero(~((weights >= 0) & (weights < np.inf)))[:1].tolist():
            raise ScenarioError(
                f"{found(at)}: write 0 for no edge and a positive number for one, or choose among "
                "measured links with `min_weight` or `max_weight`"
            )
        return np.asarray(weights > 0)
    low, high = spec.get("min_weight", -np.inf), spec.get("max_weight", np.inf)
    if low > high:
        raise ScenarioError(f"min_weight, {low:g}, is above max_weight, {high:g}; swap them")
    measured = np.isfinite(weights)
    if len(missing := np.flatnonzero(~measured)):
        others = f", and so do {len(missing) - 1:,} more like it" * (len(missing) > 1)
        source.warn(f"{found(int(missing[0]))}, which counts as no link{others}")
    # NumPy rounds the thresholds to the weights' own precision, so a 32-bit 0.9 is at least 0.9.
    with np.errstate(over="ignore"):
        kept = np.asarray(measured & (weights >= low) & (weights <= high))
    if measured.any() and not kept.any():
        span = f"{weights[measured].min():g} to {weights[measured].max():g}"
        source.warn(f"the threshold leaves no edge, as the weights range from {span}")
    return kept
