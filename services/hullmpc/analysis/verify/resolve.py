"""A sample of a run's solves, made again with the cvxpy reference."""

import numpy as np

from hullmpc.analysis.verify.comparison import LEXICOGRAPHIC, PRIMARY, StoredSolve
from hullmpc.analysis.verify.findings import Condition
from hullmpc.analysis.verify.marks import Marks
from hullmpc.analysis.verify.replan import Replanner
from hullmpc.analysis.verify.tally import Tally, times
from hullmpc.arrays import Array
from hullmpc.control.models.linear import LinearModel
from hullmpc.control.plan import FALLBACK
from hullmpc.control.rounding import longest_horizon
from hullmpc.errors import InputError, SolverError, StepError
from hullmpc.record.flags import Flags
from hullmpc.record.run import Run, StoredStep
from hullmpc.scenario.resolved import Scenario


def resolve_sample(run: Run, samples: int) -> Condition:
    """Solve up to ``samples`` problems again, spread evenly over the steps and the agents."""
    scenario, count = run.scenario, len(run.agents)
    tally, reference = Tally("resolve", run.agents), Replanner(scenario, "cvxpy")
    sample, nonlinear, as_good = _sample(run, samples), 0, 0
    marks, detours, loaded = Marks(run), 0, None
    for step, agent in sample:
        if step != loaded:
            loaded, stored, previous = step, run.step(step), run.inputs_before(step)
        solve = _stored_solve(run.scenario, step, agent, stored, previous)
        plans, plan = stored.plans, None
        model = solve.design.model
        errors = np.full(model.n_inputs, np.inf)
        fault, unsolved, good = "the reference finds other inputs", False, False
        try:
            plan = reference.plan(step, agent, solve.state, solve.points[1:], solve.previous)
            errors = np.abs(plan.inputs - solve.inputs).max(axis=0)
            unsolved = plan.relaxed == FALLBACK
            good = not plan.relaxed and solve.as_good_as(plan, scenario.lexicographic)
        except (StepError, InputError) as refusal:
            fault, unsolved = "the reference finds no plan", isinstance(refusal, SolverError)
        share = LEXICOGRAPHIC if plans.lexicographic[agent] or plans.relaxed[agent] else PRIMARY
        found = solve.agreement(errors, share)
        mark = int(plans.relaxed[agent])
        if marks.detoured(plans)[agent]:
            # The course of a detour is not stored, but the cost of the first solve is.
            detours, mark = detours + 1, marks.first(step, agent, stored, solve.previous)
            if plan is not None:
                found, good = solve.cost_agreement(float(plans.cost[agent]), plan), False
                fault = "the reference finds another cost"
        as_good += good and not found.met.all()
        tally.add(
            np.array([step]),
            np.array([agent]),
            found,
            met=found.met | good,
            blind=run.horizon > longest_horizon(model),
            excuses={
                "it was a fallback plan": mark == FALLBACK,
                "the reference solver failed": unsolved,
                "a nonlinear problem has another local optimum": not isinstance(model, LinearModel),
            },
            fault=fault,
        )
        nonlinear += not isinstance(model, LinearModel)
    remark = f"{len(sample):,} of {run.steps * count:,} solves made again"
    remark += ", all at steps with plans" * run.thinned
    if nonlinear:
        remark += f", {nonlinear:,} of them nonlinear and so with the run's solver"
    if detours:
        remark += f"; a detour replaced the plan, so the costs were compared ({times(detours)})"
    if as_good:
        remark += f"; the inputs differ more but cost no more ({times(as_good)})"
    return tally.condition(remark)


def _stored_solve(
    scenario: Scenario, step: int, agent: int, stored: StoredStep, previous: Array
) -> StoredSolve:
    design = scenario.design_of(agent)
    n, m = design.model.n_states, design.model.n_inputs
    goals = scenario.goals_at(step)
    return StoredSolve(
        design,
        stored.states[agent, :n],
        previous[agent, :m],
        scenario.offsets[agent],
        scenario.outputs(stored.states)[[agent, *stored.plans.graph.hears(agent)]],
        stored.plans.inputs[agent, :, :m],
        None if goals is None or np.isnan(goals[agent, 0]) else goals[agent],
    )


def _sample(run: Run, samples: int) -> list[tuple[int, int]]:
    """Steps and agents: an answered solve from each of equal parts, with the first and last."""
    count, steps = len(run.agents), run.plan_steps
    answers = count - Flags(run).missing.counts[steps]
    total, before = int(answers.sum()), np.cumsum(answers) - answers
    if total > samples:
        ends = np.linspace(0, total, samples + 1).astype(np.int64)
        picks = np.random.default_rng(0).integers(ends[:-1], ends[1:])
        picks[-1], picks[0] = total - 1, 0
    else:
        picks = np.arange(total)
    sample = []
    for pick, row in zip(picks, np.searchsorted(before, picks, "right") - 1, strict=True):
        answered = np.flatnonzero(~run.stored_at("missing", step := int(steps[row])))
        sample.append((step, int(answered[pick - before[row]])))
    return sample
