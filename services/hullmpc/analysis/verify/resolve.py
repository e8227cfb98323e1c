"""A sample of a run's solves, made again with the cvxpy reference."""

import numpy as np

from hullmpc.analysis.verify.comparison import LEXICOGRAPHIC, PRIMARY, StoredSolve
from hullmpc.analysis.verify.findings import Condition
from hullmpc.analysis.verify.marks import Marks
from hullmpc.analysis.verify.replan import Replanner
from hullmpc.analysis.verify.tally import Tally, times
from hullmpc.control.models.linear import LinearModel
from hullmpc.control.plan import FALLBACK
from hullmpc.control.rounding import longest_horizon
from hullmpc.errors import InputError, SolverError, StepError
from hullmpc.record.run import Run


def resolve_sample(run: Run, samples: int) -> Condition:
    """Solve up to ``samples`` problems again, spread evenly over the steps and the agents."""
    scenario, count = run.scenario, len(run.agents)
    tally, reference = Tally("resolve", run.agents), Replanner(scenario, "cvxpy")
    sample, nonlinear, as_good = _sample(run, samples), 0, 0
    marks, detours = Marks(run), 0
    for step, agent in sample:
        solve, stored = _stored_solve(run, step, agent), run.step(step)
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
    if nonlinear:
        remark += f", {nonlinear:,} of them nonlinear and so with the run's solver"
    if detours:
        remark += f"; a detour replaced the plan, so the costs were compared ({times(detours)})"
    if as_good:
        remark += f"; the inputs differ more but cost no more ({times(as_good)})"
    return tally.condition(remark)


def _stored_solve(run: Run, step: int, agent: int) -> StoredSolve:
    scenario, stored = run.scenario, run.step(step)
    design = scenario.design_of(agent)
    n, m = design.model.n_states, design.model.n_inputs
    goals = scenario.goals_at(step)
    return StoredSolve(
        design,
        stored.states[agent, :n],
        run.step(step - 1).plans.inputs[agent, -1, :m] if step else design.idle_input,
        scenario.offsets[agent],
        scenario.outputs(stored.states)[[agent, *stored.plans.graph.hears(agent)]],
        stored.plans.inputs[agent, :, :m],
        None if goals is None or np.isnan(goals[agent, 0]) else goals[agent],
    )


def _sample(run: Run, samples: int) -> list[tuple[int, int]]:
    """Steps and agents: an answered solve from each of equal parts, with the first and last."""
    answered = np.flatnonzero(~run.missing)
    if len(answered) > samples:
        ends = np.linspace(0, len(answered), samples + 1).astype(np.int64)
        picks = np.random.default_rng(0).integers(ends[:-1], ends[1:])
        picks[-1], picks[0] = len(answered) - 1, 0
        answered = answered[picks]
    return [divmod(index, len(run.agents)) for index in answered.tolist()]
