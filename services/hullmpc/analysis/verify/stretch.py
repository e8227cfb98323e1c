"""Successive outer steps as one set of arrays, so that small fleets are checked in bulk too."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hullmpc.analysis.verify.marks import Marks
from hullmpc.arrays import Array, BoolArray, IntArray
from hullmpc.record.run import Run, StoredStep
from hullmpc.scenario.graphs.graph import Graph

#: A stretch ends once its inputs, states and edges hold this many numbers.
_NUMBERS = 300_000


@dataclass(frozen=True)
class Stretch:
    """S steps of N agents. A flag that the scenario does not allow excuses nothing.

    Without ``has_plans``, all inputs are the largest of the latest stored plans. They then serve
    only to bound the rounding errors.
    """

    steps: IntArray  #: (S,)
    stored: Sequence[StoredStep]
    states: Array  #: (S + 1, N, n)
    inputs: Array  #: (S, N, M, m)
    previous_inputs: Array  #: (S, N, m)
    graphs: list[Graph]  #: without the edges into a missing agent, which acted on none of them
    missing: BoolArray  #: (S, N)
    relaxed: NDArray[np.int8]  #: (S, N)
    detoured: BoolArray  #: (S, N): the agent solved again, to keep the separation
    has_plans: bool


def column(stored: Sequence[StoredStep], name: str) -> NDArray[Any]:
    """One of the plans' arrays, with a leading axis of steps."""
    return np.stack([getattr(step.plans, name) for step in stored])


def stretches(run: Run) -> Iterator[Stretch]:
    """All steps of a run, in order."""
    marks, usual = Marks(run), np.zeros(run.scenario.n_inputs)
    stored: list[StoredStep] = []
    numbers, held = 0, run.has_plans
    for index, step in enumerate(run.iter_steps(need_plans=False)):
        stored.append(step)
        numbers += step.plans.inputs.size + run.horizon * step.states.size
        numbers += len(step.plans.graph.sources)
        if numbers >= _NUMBERS or index == run.steps - 1 or held[index + 1] != held[index]:
            if step.has_plans and run.thinned:
                usual = np.abs(step.plans.inputs).max(axis=(0, 1))
            yield _stretch(run, marks, index + 1 - len(stored), stored, usual)
            stored, numbers = [], 0


def _stretch(run: Run, marks: Marks, first: int, stored: list[StoredStep], usual: Array) -> Stretch:
    if stored[0].has_plans:
        inputs = column(stored, "inputs") if len(stored) > 1 else stored[0].plans.inputs[None]
        last_inputs = np.concatenate([run.inputs_before(first)[None], inputs[:-1, :, -1]])
    else:
        inputs = np.broadcast_to(usual, (len(stored), *stored[0].plans.inputs.shape))
        last_inputs = np.broadcast_to(run.scenario.idle_inputs(), inputs[:, :, -1].shape)
    missing = column(stored, "missing") & (run.scenario.on_missing == "drop")
    steps = range(first, first + len(stored))
    return Stretch(
        steps=np.array(steps),
        stored=stored,
        states=np.stack([stored[0].states, *(step.next_states for step in stored)]),
        inputs=inputs,
        previous_inputs=last_inputs,
        graphs=[_used(step.plans.graph, gone) for step, gone in zip(stored, missing, strict=True)],
        missing=missing,
        relaxed=np.stack(list(map(marks.relaxed, steps, stored, last_inputs))),
        detoured=np.stack([marks.detoured(step.plans) for step in stored]),
        has_plans=stored[0].has_plans,
    )


def _used(graph: Graph, missing: BoolArray) -> Graph:
    if not missing.any():
        return graph
    kept = ~missing[graph.targets]
    return Graph(graph.count, graph.sources[kept], graph.targets[kept])
