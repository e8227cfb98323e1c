"""Whether a measured run is a correct result of its scenario."""

import contextlib
import dataclasses
import tempfile
from typing import Any

import numpy as np

import hullmpc
from hullmpc.analysis.verify import verify
from hullmpc.record.run import Run

AGREEMENT = 1e-9
"""States must equal the embedded run's to this share of the first diameter."""


def fault_of(run: Run, scenario: dict[str, Any]) -> str | None:
    """Why a run is not a correct result of the scenario, if it is not.

    Memory holds one step at a time: the embedded run is stored beside a stored run.
    """
    with contextlib.ExitStack() as undo:
        out = None
        if run.directory:
            out = undo.enter_context(
                tempfile.TemporaryDirectory(prefix="embedded-", dir=run.directory)
            )
        embedded = hullmpc.simulate(scenario, out=out)
        if embedded.status == "interrupted":  # That is how a run takes Ctrl-C.
            raise KeyboardInterrupt
        if run.steps != embedded.steps:
            return f"it has {run.steps} steps, and the embedded run {embedded.steps}"
        steps = range(run.steps + 1)
        gaps = [np.abs(run.states_at(step) - embedded.states_at(step)).max() for step in steps]
        gap = np.max(gaps) / embedded.diameter[0]
    if not gap <= AGREEMENT:
        return f"it differs from the embedded run by {gap:.1e} of the first diameter"
    found = verify(run)
    if "nearest" in scenario["graph"]:  # It splits the fleet, in the embedded run as well.
        others = tuple(each for each in found.conditions if each.name != "connectivity")
        found = dataclasses.replace(found, conditions=others)
    return None if found.ok else f"it fails `hullmpc verify {run.directory}`"
