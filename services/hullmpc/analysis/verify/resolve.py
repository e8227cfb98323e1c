"""A sample of a run's solves, made again with the cvxpy reference."""

import numpy as np

from hullmpc.analysis.verify.accuracy import units_of
from hullmpc.analysis.verify.findings import Condition
from hullmpc.analysis.verify.measure import Measure
from hullmpc.analysis.verify.replan import Replanner
from hullmpc.analysis.verify.tally import Tally, times
from hullmpc.arrays import Array
from hullmpc.control.design import Design
from hullmpc.control.models.linear import LinearModel
from hullmpc.control.plan import FALLBACK
from hullmpc.control.rounding import longest_horizon
from hullmpc.control.tolerances import FLOOR, ROUNDING
from hullmpc.errors import InputError, SolverError, StepError
from hullmpc.record.run import Run

#: Inputs agree to this share of their size; the second stage is flatter at its optimum.
PRIMARY, LEXICOGRAPHIC = 1e-4, 1e-3
#: Where the cost is flat the reference's inputs are less exact; there costs agree to this share.
COST = 1e-6
#: Two solvers can turn the rounding error of coordinates into inputs that differ by this factor.
_NOISE_GAIN = 100
#: An input that hardly moves the output is judged as if it had this share of the others' effect.
_WEAKEST = 1e-3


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
        previous = np.zeros(model.n_inputs)
        if step:
            previous = run.step(step - 1).plans.inputs[agent, -1, : model.n_inputs]
        inputs = plans.inputs[agent, :, : model.n_inputs]
        errors = np.full(model.n_inputs, np.inf)
        fault, unsolved, cheap = "the reference finds other inputs", False, False
        try:
            plan = reference.plan(agent, state, neighbors, previous)
            errors, unsolved = np.abs(plan.inputs - inputs).max(axis=0), plan.relaxed == FALLBACK
            if not plan.lexicographic and not plan.relaxed:
                center = np.vstack([outputs[agent], neighbors]).mean(axis=0) + offset
                ours, theirs = (
                    _cost(design, state, center, previous, u) for u in (inputs, plan.inputs)
                )
                cheap = ours <= theirs * (1 + COST)
        except (StepError, InputError) as refusal:
            fault, unsolved = "the reference finds no plan", isinstance(refusal, SolverError)
        share = LEXICOGRAPHIC if plans.lexicographic[agent] or plans.relaxed[agent] else PRIMARY
        kick = _kick(design, run.horizon)
        distance = _largest(neighbors - outputs[agent])
        sizes = _input_sizes(design, np.vstack([previous, inputs]), distance / kick)
        coordinates = np.abs(model.C) @ np.abs(state) if isinstance(model, LinearModel) else state
        noise = ROUNDING * max(_largest(coordinates), _largest(offset)) + FLOOR
        found = Measure.of(-errors[None, None], share * sizes + _NOISE_GAIN * noise / kick).worst()
        as_cheap += cheap and not found.met.all()
        tally.add(
            np.array([step]),
            np.array([agent]),
            found,
            met=found.met | cheap,
            blind=run.horizon > longest_horizon(model),
            excuses={
                "it was a fallback plan": plans.relaxed[agent] == FALLBACK,
                "the reference solver failed": unsolved,
                "a nonlinear problem has another local optimum": not isinstance(model, LinearModel),
            },
            fault=fault,
        )
        nonlinear += not isinstance(model, LinearModel)
    remark = f"{len(sample):,} of {run.steps * count:,} solves made again"
    if nonlinear:
        remark += f", {nonlinear:,} of them nonlinear and so with the run's solver"
    if as_cheap:
        remark += f"; the inputs differ more but cost no more ({times(as_cheap)})"
    return tally.condition(remark)


def _kick(design: Design, horizon: int) -> Array:
    """How far one step of each input moves the output, (m,); 1 where that is not known."""
    limit = design.input_limit
    if isinstance(design.model, LinearModel) and (kick := units_of(design, horizon).kick).any():
        return np.asarray(np.maximum(kick, _WEAKEST * (kick * limit).max() / limit))
    return np.ones_like(limit)


def _input_sizes(design: Design, inputs: Array, crossing: Array) -> Array:
    """Each input's largest value, or up to its limit the one for ``crossing`` the hull, (m,)."""
    sizes: Array = np.maximum(np.abs(inputs).max(axis=0), np.minimum(crossing, design.input_limit))
    # Inputs under one Euclidean limit have one unit.
    return sizes if design.box else np.full_like(sizes, sizes.max())


def _cost(design: Design, state: Array, center: Array, previous: Array, inputs: Array) -> float:
    """J of inputs (M, m), about the barycenter ``center``."""
    model = design.model
    errors = model.rollout(state[None], inputs[None])[0, :-1] @ model.C.T - center
    changes = np.diff(inputs, axis=0, prepend=previous[None])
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
