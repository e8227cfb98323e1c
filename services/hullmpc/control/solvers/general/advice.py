"""Why a linear agent has no plan, and what would give it one.

The cause is found by solving parts of the problem, and a remedy is named only after the problem
has been solved with it.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial

import numpy as np

from hullmpc import limits
from hullmpc.control.convex_limits import OPTIONAL_LIMITS
from hullmpc.control.design import Design
from hullmpc.control.models.linear import LinearModel
from hullmpc.control.problem import Problem, longest_allowed
from hullmpc.control.rounding import growth_rate, longest_horizon, too_long
from hullmpc.control.solvers.general.attempts import Attempts
from hullmpc.control.solvers.general.cone_solver import NoSolution
from hullmpc.control.solvers.general.sizes import SizeEstimator
from hullmpc.control.solvers.general.sparse_form import SparseForm
from hullmpc.control.solvers.general.target import Target
from hullmpc.errors import HullMpcError, SolverError

_WIDER = "wider state bounds"


@contextmanager
def failures_explained(design: Design, horizon: int) -> Iterator[None]:
    """Turn any library's exception into a ``SolverError``, and add to it what might help."""
    try:
        with np.errstate(all="ignore"):
            yield
    except Exception as error:
        if isinstance(error, HullMpcError) and not isinstance(error, SolverError):
            raise
        cause = error.cause if isinstance(error, SolverError) else repr(error)
        remedies = ["a shorter horizon"] * (horizon > 1)
        remedies += ["a larger input_limit"] * (growth_rate(design.model) > 1.001)
        remedies += ["weights Q and R that are closer together", "or the other `solver`"]
        remedy = too_long(design.model, horizon) or f"try {'; '.join(remedies)}"
        ending = f". {remedy[0].upper()}{remedy[1:]}"
        raise SolverError(cause.removesuffix(ending) + ending) from error


def explain(
    design: Design, horizon: int, problem: Problem, relaxed: Callable[[Problem], object]
) -> str:
    """The message for an infeasible problem. ``relaxed`` is the solver's stage of that name."""
    cause, remedies = _diagnosis(design, horizon, problem)
    with suppress(SolverError):
        relaxed(problem)
        remedies.append("`on_infeasible: relax`")
    if overlong := too_long(design.model, horizon):
        cause += f". An earlier plan may have led to this start, because {overlong}"
    if len(remedies) > 1:
        remedies[-1] = f"or {remedies[-1]}"
    return f"{cause}. Try {'; '.join(remedies)}" if remedies else cause


def _diagnosis(design: Design, horizon: int, problem: Problem) -> tuple[str, list[str]]:
    model, rests = design.model, design.terminal == "rest" and design.model.rest_count > 0
    free = replace(design, terminal="free")
    unbounded = design.without_state_limits()
    end = "the goal" if problem.aimed else "the hull and the contraction"

    def unless_resting() -> list[str]:
        return ["`terminal: free`"] if rests and _solvable(free, horizon, problem) else []

    if rests and design.bounded and _solvable(design, None, problem, hull=False) is False:
        cause = "the state bounds contradict `terminal: rest`, as no state within them is at rest"
        return cause, [_WIDER, *unless_resting()]
    if rests and not model.holds and _solvable(unbounded, None, problem) is False:
        cause = f"the model needs input to stay anywhere in {end}"
        return f"{cause}, which contradicts `terminal: rest`", unless_resting()
    if design.bounded and _solvable(design, None, problem) is False:
        cause = f"the state bounds exclude every end within {end}"
        return cause, [_WIDER, *unless_resting()]
    others = [*_resting_earlier(design, problem), *_larger_limit(design, horizon, problem)]
    if keys := _in_the_way(design, horizon, problem):
        cause = f"{keys[0]} cannot be kept on a way into {end}"
        if _solvable(free, horizon, problem, hull=False) is False:
            cause = f"from this start, no inputs within the limit keep {keys[0]}"
        others += [f"a looser {key}" for key in keys]
        return cause, [*_longer_horizon(design, horizon, problem), *others]
    if design.bounded and _solvable(free, horizon, problem, hull=False) is False:
        cause = "from this start, no inputs within the limit keep the state within its bounds"
        if (outside := _outside(design, problem)) and not _solvable(free, 1, problem, hull=False):
            cause = f"the start is outside the state bounds, with {outside}"
            return f"{cause}, and cannot return in one step", ["a start within them", _WIDER]
        return cause, [*others, _WIDER]
    cause = f"{end} {'is' if problem.aimed else 'are'} out of reach"
    if rests and _solvable(free, horizon, problem):
        cause = f"the agent cannot come to rest {'at' if problem.aimed else 'inside'} {end}"
    if design.bounded and _solvable(unbounded, horizon, problem):
        cause = f"the state bounds cannot be kept on a way into {end}"
        others.append(_WIDER)
    return cause, [*_longer_horizon(design, horizon, problem), *others]


def _in_the_way(design: Design, horizon: int, problem: Problem) -> list[str]:
    """The optional limits without any one of which there is a plan."""
    given = (key for key in OPTIONAL_LIMITS if getattr(design.given, key) is not None)
    return [key for key in given if _solvable(design.with_limits(**{key: None}), horizon, problem)]


def _outside(design: Design, problem: Problem) -> str:
    """The first state that starts outside its bounds, or nothing."""
    (low, high), start = problem.bounds(design), np.asarray(problem.start)
    state = start + design.model.lift.dot(problem.barycenter)
    state += design.frame.state if design.frame else 0.0
    for index in np.flatnonzero((start < low) | (start > high)):
        bounds = f"[{design.given.state_min[index]:g}, {design.given.state_max[index]:g}]"
        return f"{design.model.state_names[index]} = {state[index]:g} beyond {bounds}"
    return ""


def _longer_horizon(design: Design, horizon: int, problem: Problem) -> list[str]:
    longest, tried = min(longest_allowed(design), longest_horizon(design.model)), horizon
    while tried < longest:
        tried = min(longest, tried * (2 if tried == horizon else 4))
        if _solvable(design, tried, problem):
            return [f"a longer horizon than {horizon} ({tried} is enough for this step)"]
    return []


def _larger_limit(design: Design, horizon: int, problem: Problem) -> list[str]:
    for factor in (2, 10, 100, 10_000):
        larger = design.with_limits(
            input_min=factor * design.given.input_min, input_max=factor * design.given.input_max
        )
        if larger.input_limit.max() <= limits.MAGNITUDE and _solvable(larger, horizon, problem):
            return [f"a larger input_limit ({factor} times as large is enough for this step)"]
    return []


def _resting_earlier(design: Design, problem: Problem) -> list[str]:
    """This remedy is for the steps that led to a moving start, so it cannot be tried here."""
    model, resting = design.model, replace(design, terminal="rest")
    assert isinstance(model, LinearModel)
    moving = design.terminal == "free" and model.holds and model.rest_rows.dot(problem.start).any()
    if moving and _solvable(resting, None, problem):
        return ["`terminal: rest` from the first step, so that none ends too fast for the next"]
    return []


def _solvable(
    design: Design, horizon: int | None, problem: Problem, hull: bool = True
) -> bool | None:
    """Whether there is a plan; None if the solver cannot tell.

    Without a horizon, it is whether any state at all could be the last. Without the ``hull``, a
    plan may end at any output.
    """
    model, steps = design.model, horizon or 1
    assert isinstance(model, LinearModel)
    form = SparseForm(design, model, steps, dynamic=horizon is not None)
    solve = partial(form.solve, problem, Target.of(problem) if hull else None, "cost", None)
    with suppress(SolverError), failures_explained(design, steps):
        sizes = SizeEstimator(design, model, steps).estimate(problem)
        try:
            if horizon is None:
                return solve(sizes, 0).point.residual < 1e-9 or None
            radius = problem.radius if hull else None
            Attempts(design, model, "clarabel").plan(problem, sizes, solve, radius)
        except NoSolution:
            return False
        return True
    return None
