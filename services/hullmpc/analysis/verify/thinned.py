"""What a verification cannot say of a run that stored the plans of only some steps."""

from dataclasses import replace

from hullmpc.analysis.verify.findings import Condition
from hullmpc.record.run import Run

_ONLY = "checked only at the steps with plans"
_ENDS = "at the steps without plans, only their last states were checked"
_OF_INPUTS = ("dynamics", "input_limits", "input_rate_limit", "input_polytope", "missing")
_OF_PATHS = ("state_bounds", "state_polytope", "separation")
_LISTED = 6


def qualified(run: Run, condition: Condition) -> Condition:
    """The condition with a note on what was left out of it, and a verdict that admits that."""
    gaps = dict.fromkeys(_OF_INPUTS, _ONLY) | dict.fromkeys(_OF_PATHS, _ENDS)
    limits = (limit for group in run.scenario.groups for limit in group.design.limits)
    of_states = all(limit.on_states for limit in limits if limit.key == "speed_limit")
    gaps["speed_limit"] = _ENDS if of_states else _ONLY
    if run.plant != "model" or run.scenario.disturbance is not None:
        gaps["rest"] = _ONLY
    if not run.thinned or condition.name not in gaps:
        return condition
    return replace(
        condition,
        verdict="partly checked" if condition.verdict == "holds" else condition.verdict,
        note="; ".join(filter(None, [condition.note, gaps[condition.name]])),
    )


def plans_held(run: Run) -> str:
    """A sentence on which steps have plans; empty if all have."""
    if not run.thinned:
        return ""
    steps = [str(step) for step in run.plan_steps.tolist()]
    listed = steps if len(steps) <= _LISTED else [*steps[:3], "…", *steps[-2:]]
    return (
        f"The record holds the plans of only {len(steps):,} of the {run.steps:,} steps "
        f"({', '.join(listed)}); the other steps were judged by their states."
    )
