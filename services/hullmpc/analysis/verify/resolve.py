"""A sample of a run's solves, made again with the cvxpy reference."""

import numpy as np

from hullmpc.analysis.verify.findings import Condition
from hullmpc.analysis.verify.replan import Replanner
from hullmpc.analysis.verify.tally import Tally, times
from hullmpc.arrays import Array
from hullmpc.control.design import Design
from hullmpc.control.hull import coordinate_noise
from hullmpc.control.models.linear import LinearModel
from hullmpc.errors import InputError, SolverError, StepError
from hullmpc.record.run import Run

#: Inputs agree to this share of the problem's scale; the second stage is flatter at its optimum.
PRIMARY, LEXICOGRAPHIC = 1e-4, 1e-3
#: Where the cost is flat the reference's inputs are less exact; there costs agree to this share.
COST = 1e-6
#: Two solvers can turn the rounding error of coordinates into inputs that differ by this factor.
_NOISE_GAIN = 100


def resolve_sample(run: Run, samples: int) -> Condition:
    """Solve up to ``samples`` problems again, spread evenly over the steps and the agents."""
    scenario, count = run.scenario, len(run.agents)
    tally, reference = Tally("resolve", run.agents), Replanner(scenario, "cvxpy")
    sample, nonlinear, as_cheap = _sample(run, samples), 0, 0
    for step, agent in sample:
        stored, design = run.step(step), scenario.design_of(agent)
        model, plans, offset = design.model, stored.plans, scenario.offsets[agent]
        outputs, state = scenario.outputs(stored.states), stored.states[agent, : model.n_states]
        neighbors = outputs[plans.graph.hears(agent)]
        previous = run.step(step - 1).plans.inputs[agent, -1] if step else np.zeros(model.n_inputs)
        inputs = plans.inputs[agent, :, : model.n_inputs]
        error, fault, unsolved, cheap = np.inf, "the reference finds other inputs", False, False
        try:
            plan = reference.plan(agent, state, neighbors, previous)
            error = float(np.abs(plan.inputs - inputs).max())
            if not plan.lexicographic and not plan.relaxed:
                center = np.vstack([outputs[agent], neighbors]).mean(axis=0) + offset
                ours, theirs = (
                    _cost(design, state, center, previous, u) for u in (inputs, plan.inputs)
                )
                cheap = ours <= theirs * (1 + COST)
        except (StepError, InputError) as refusal:
            fault, unsolved = "the reference finds no plan", isinstance(refusal, SolverError)
        share = LEXICOGRAPHIC if plans.lexicographic[agent] or plans.relaxed[agent] else PRIMARY
        scale = max(_largest(neighbors - outputs[agent]), _largest(inputs), _largest(previous))
        noise = coordinate_noise(_largest(state), _largest(offset))
        tolerance = share * scale + _NOISE_GAIN * noise
        as_cheap += cheap and error > tolerance
        tally.add(
            np.array([step]),
            np.array([agent]),
            [[-error]],
            tolerance,
            met=np.array([[cheap or error <= tolerance]]),
            excuses={
                "the reference solver failed": unsolved,
                "a nonlinear problem has another local optimum": not isinstance(model, LinearModel),
            },
            fault=fault,
        )
        nonlinear += not isinstance(model, LinearModel)
    remark = f"{len(sample):,} of {run.steps * count:,} solves made again"
    if nonlinear:
        remark += f", {nonlinear:,} of them nonlinear and so with IPOPT"
    if as_cheap:
        remark += f"; the inputs differ more but cost no more ({times(as_cheap)})"
    return tally.condition(remark)


def _cost(design: Design, state: Array, center: Array, previous: Array, inputs: Array) -> float:
    """J of inputs (M, m), about the barycenter ``center``."""
    model = design.model
    errors = model.rollout(state[None], inputs[None])[0, :-1] @ model.C.T - center
    changes = np.diff(inputs, axis=0, prepend=previous[None, : model.n_inputs])
    return float((errors @ design.Q * errors).sum() + (changes @ design.R * changes).sum())


def _largest(values: Array) -> float:
    return float(np.abs(values).max(initial=0))


def _sample(run: Run, samples: int) -> list[tuple[int, int]]:
    """Steps and agents: an answered solve from each of equal parts, with the first and last."""
    answered = np.flatnonzero(~run.missing)
    if len(answered) > samples:
        ends = np.linspace(0, len(answered), samples + 1).astype(np.int64)
        picks = np.random.default_rng(0).integers(ends[:-1], ends[1:])
        picks[-1], picks[0] = len(answered) - 1, 0
        answered = answered[picks]
    return [divmod(index, len(run.agents)) for index in answered.tolist()]
