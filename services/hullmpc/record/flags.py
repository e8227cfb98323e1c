"""Which agents were marked at which steps, counted without loading the flags of a whole run."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hullmpc.arrays import BoolArray, IntArray
from hullmpc.control.plan import FALLBACK, LEAST_VIOLATION, LOOSER_CONTRACTION, YIELDED, is_relaxed
from hullmpc.record.run import Run


class Flag:
    """The places, each an agent at a step, at which a stored array passes a test."""

    def __init__(self, run: Run, name: str, test: Callable[[NDArray[Any]], Any]) -> None:
        self._run, self._name, self._test = run, name, test

    @cached_property
    def counts(self) -> IntArray:
        """How many agents have it at each step, (steps,)."""
        counts = [
            self._test(block).sum(axis=1) if block.any() else np.zeros(len(block), np.int64)
            for block in self._run.iter_blocks(self._name)
        ]
        return np.concatenate([np.zeros(0, np.int64), *counts])

    @property
    def total(self) -> int:
        """At how many places it is set."""
        return int(self.counts.sum())

    def agents_at(self, step: int) -> IntArray:
        """The indices of the agents that have it at a step."""
        return np.flatnonzero(self._test(self._run.stored_at(self._name, step)))

    def whole(self) -> BoolArray:
        """Every place, (steps, agents)."""
        return np.asarray(self._test(self._run.stored(self._name)))


class Flags:
    """The flags of a run. Each is counted when it is first asked for."""

    def __init__(self, run: Run) -> None:
        def marked(value: int) -> Flag:
            return Flag(run, "relaxed", lambda marks: marks == value)

        self.looser, self.least_violation = marked(LOOSER_CONTRACTION), marked(LEAST_VIOLATION)
        self.fallback, self.yielded = marked(FALLBACK), marked(YIELDED)
        #: A looser contraction, the least violation, or a plan that yields.
        self.relaxed = Flag(run, "relaxed", is_relaxed)
        self.missing = Flag(run, "missing", np.asarray)
        self.lexicographic = Flag(run, "lexicographic", np.asarray)
