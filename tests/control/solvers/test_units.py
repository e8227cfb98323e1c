"""Plans, relaxed plans and the plan check do not depend on the units of states and inputs."""

import numpy as np
import pytest

import hullmpc
from benchmarks.comparison import SOLVERS, controller_for
from hullmpc.control.certify import certify
from hullmpc.control.problem import Problem

#: Position, speed and a lagging acceleration.
A, B, C = (
    np.array([[1, 0.5, 0], [0, 1, 0.5], [0, 0, 0.7]]),
    np.array([[0], [0], [0.3]]),
    np.eye(1, 3),
)
UNITS = [([1, 1, 1], 1), ([1e3, 1e-3, 1e3], 1e-3), ([1e-6, 1e6, 1e-6], 1e6)]


def car(states, push, **keys):
    """The keys of a car whose states and input are multiplied by these factors."""
    states = np.array(states, float)
    model = {"A": A * (states[:, None] / states), "B": states[:, None] * B / push, "C": C / states}
    bounds = np.array([np.inf, 1, 0.6]) * states
    limits = {"input_limit": push, "state_min": -bounds, "state_max": bounds}
    return {"model": model, "horizon": 20, "R": 1e-3 / push**2} | limits | keys


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    ("speed", "neighbor", "relaxed"), [(0.5, 10, 0), (0, 200, 1), (4, 2, 2), (-3, 30, 2)]
)
def test_the_plan_is_the_same_in_any_units(speed, neighbor, relaxed, solver):
    plans = []
    for states, push in UNITS:
        controller = controller_for(car(states, push, on_infeasible="relax"), solver)
        plan = controller.solve(np.array([0, speed, 0]) * states, [[neighbor]], [0.2 * push])
        assert plan.relaxed == relaxed
        plans.append(np.append(plan.inputs / push, plan.states / states))
    assert np.ptp(plans, axis=0).max() <= (1e-5 if relaxed else 1e-9)


@pytest.mark.parametrize(("states", "push"), UNITS)
@pytest.mark.parametrize(
    ("step", "state", "condition"),
    [(-1, 0, "contraction"), (7, 1, "state bounds"), (-1, 1, "rest"), (-1, 2, "rest")],
)
def test_the_check_judges_each_residual_in_its_own_unit(step, state, condition, states, push):
    controller = hullmpc.Controller(**car(states, push, contraction=0))
    design, start = controller.design, np.zeros(3)
    plan, problem = controller.solve(start, [[12]]), Problem.of(design, start, [[12]], [0])

    def check(error):
        deviations = plan.states - design.model.lift @ problem.barycenter
        deviations[step, state] += error * states[state]
        certify(design, problem, plan.inputs, deviations, "a solver", problem.radius)

    check(1e-8)
    with pytest.raises(hullmpc.SolverError, match=condition):
        check(1e-5)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_large_last_input_does_not_pin_the_end_of_a_small_move(solver):
    """A battery: 5,000 W beside a difference in charge of 1e-8."""
    keys = {"model": {"A": [[1]], "B": [[1e-12]], "C": [[1]]}, "input_limit": 5000, "horizon": 1}
    plan = controller_for(keys | {"lexicographic": "never"}, solver).solve([0], [[1e-8]], [4000])
    assert plan.inputs[0, 0] == pytest.approx(4000, rel=1e-9)
