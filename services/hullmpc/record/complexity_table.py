"""The paper's complexity table of a run."""

from dataclasses import dataclass

import numpy as np

from hullmpc.record.run import Run


@dataclass(frozen=True)
class ComplexityRow:
    """One agent's solve times, in seconds, and the size of its largest problem.

    As in the paper, a solve without a lexicographic stage counts with time 0 for it.
    """

    agent: str
    total_mean: float
    total_max: float
    primary_mean: float
    primary_max: float
    lexicographic_mean: float
    lexicographic_max: float
    n_var: int
    n_eq: int
    n_ineq: int


def complexity_table(run: Run) -> list[ComplexityRow]:
    """A row for each agent, over the steps that it answered; none for a run without steps."""
    if run.steps == 0:
        return []
    answered = np.maximum((~run.missing).sum(axis=0), 1)
    means = run.seconds.sum(axis=0) / answered[:, None]
    times = np.stack([means, run.seconds.max(axis=0)], axis=2).reshape(-1, 6).tolist()
    sizes = run.size.max(axis=0).tolist()
    return [
        ComplexityRow(agent, *time, *size)
        for agent, time, size in zip(run.agents, times, sizes, strict=True)
    ]
