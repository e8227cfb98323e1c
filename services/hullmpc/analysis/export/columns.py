"""The columns that hold a fleet's states and inputs in a table."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from hullmpc.analysis.stored import StoredRun
from hullmpc.arrays import Array, IntArray

#: The other columns of the table.
_TAKEN = ("step", "inner_step", "time", "agent")


@dataclass(frozen=True)
class Columns:
    """With ``dt`` there is one for each name. Otherwise they are x1, x2, … and u1, u2, …."""

    header: list[str]
    #: For each group: its members, their entries in the padded (x, u), and the columns of those.
    places: list[tuple[IntArray, list[int], list[int]]]

    @classmethod
    def of(cls, stored: StoredRun) -> Self:
        run, scenario = stored.run, stored.scenario
        n = run.states_at(0).shape[1]
        m = run.step(0).plans.inputs.shape[2] if run.steps else 0
        header = [*numbered("x", n), *numbered("u", m)]
        if scenario is None:
            every = list(range(n + m))
            return cls(header, [(np.arange(len(run.agents)), every, every)])
        models, places = [group.design.model for group in scenario.groups], []
        states = list(dict.fromkeys(name for each in models for name in each.state_names))
        inputs = list(dict.fromkeys(name for each in models for name in each.input_names[:m]))
        if run.timed:
            header = distinct(states, "state")
            header += distinct(inputs, "input", header)
        for group, model in zip(scenario.groups, models, strict=True):
            entries = [*range(model.n_states), *range(n, n + min(m, model.n_inputs))]
            named = [states.index(name) for name in model.state_names]
            named += [len(states) + inputs.index(name) for name in model.input_names[:m]]
            places.append((group.members, entries, named if run.timed else entries))
        return cls(header, places)

    def filled(self, states: Array, inputs: Array) -> Array:
        """(N, times, columns) from padded states and inputs, with NaN where an agent has none."""
        both = np.concatenate([states, inputs], axis=2)
        cells = np.full((*both.shape[:2], len(self.header)), np.nan)
        times = np.arange(both.shape[1])[:, None]
        for members, entries, columns in self.places:
            rows = members[:, None, None], times
            cells[(*rows, columns)] = both[(*rows, entries)]
        return cells


def numbered(prefix: str, count: int) -> list[str]:
    """Names that count from 1."""
    return [f"{prefix}{k + 1}" for k in range(count)]


def distinct(names: Sequence[str], kind: str, used: Sequence[str] = ()) -> list[str]:
    """The names, each with ``_kind`` added until no other column has it."""
    header = [*_TAKEN, *used]
    for name in names:
        while name in header:
            name += f"_{kind}"
        header.append(name)
    return header[len(header) - len(names) :]
