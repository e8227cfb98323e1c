"""Nonlinear problems with a course to follow, or with their end lifted."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from hullmpc import Infeasible, NonlinearModel
from hullmpc.control.certify import misses_end
from hullmpc.control.design import Design
from hullmpc.control.problem import Problem
from hullmpc.control.solvers.general.general_solver import GeneralSolver
from hullmpc.control.solvers.nonlinear.nonlinear_solver import NonlinearSolver

HORIZON = 16
#: Up to 0.5 along the second axis, and back.
ASIDE = np.outer(np.sin(np.linspace(0, np.pi, HORIZON + 1)[1:]) ** 4, [0, 0.5])
DOUBLE = NonlinearModel(
    lambda x, u: np.concatenate([x[:2] + x[2:], x[2:] + u]), name="double", states=4, inputs=2
)
CART = NonlinearModel(
    lambda x, u: x + 0.5 * np.array([u[0] * np.cos(x[2]), u[0] * np.sin(x[2]), u[1]]),
    name="cart",
    states=3,
    inputs=2,
)
solver_of = cache(NonlinearSolver)


def vehicle(name, unit=1.0):
    model, turn = {
        "unicycle": ("unicycle", 2),
        "cart": (CART, 2),
        "bicycle": ({"name": "bicycle", "wheelbase": 0.3 * unit}, 0.6),
    }[name]
    return Design.build(model, dt=0.5, input_norm="box", input_limit=[unit, turn])


def trip(design, way, place=0.0):
    """From rest, facing along the first axis, to a goal that far ahead."""
    state = np.zeros(design.model.n_states)
    state[:2] = place
    goal = state[:2] + np.array([way, 0])
    return Problem.of(design, state, np.zeros((0, 2)), np.zeros(2), None, goal)


def pushed(solver, problem, push, weight=100.0):
    own = solver.primary(problem).states[1:, :2] - problem.barycenter
    return replace(problem, course=own + push, weight=weight)


@pytest.mark.parametrize("quick", [True, False])
@pytest.mark.parametrize(("weight", "lifted"), [(1, False), (1e6, False), (100, True), (0, True)])
def test_a_linear_model_gets_the_linear_solvers_plan(weight, lifted, quick):
    keys = {"Q": [[2, 0.5], [0.5, 1]], "input_limit": 0.3}
    ours, linear = Design.build(DOUBLE, **keys), Design.build("double_integrator", **keys)
    general, solver = GeneralSolver(linear, HORIZON), solver_of(ours, HORIZON, quick)
    problem = Problem.of(linear, [30, -20, 0.1, -0.2], [[36, -19], [34, -14]], [0.1, 0.2])
    push = np.outer(np.linspace(0, 1, HORIZON) ** 2, [3, -3])
    problem = replace(pushed(general, problem, push, weight), lifted=lifted)
    found, expected = solver.primary(problem), general.primary(problem)
    assert found.path == ("shooting" if quick else "ipopt")
    assert found.cost == pytest.approx(expected.cost, rel=1e-7)
    np.testing.assert_allclose(found.states, expected.states, rtol=0, atol=1e-4)
    assert misses_end(ours, problem, found.inputs, found.states) == (lifted and weight > 0)
    if not lifted:
        tolerance = 1e-3 * expected.cost
        deeper = solver.deepest(problem, found, tolerance)
        deepest = general.deepest(problem, expected, tolerance)
        assert deeper.cost <= found.cost + tolerance
        gains = (each.interiority - expected.interiority for each in (deeper, deepest))
        assert next(gains) == pytest.approx(next(gains), rel=0.03)


@pytest.mark.parametrize("name", ["unicycle", "cart", "bicycle"])
def test_a_push_from_the_side_bends_the_path_continuously(name):
    design = vehicle(name)
    solver = solver_of(design, HORIZON)
    # The first steps are the ones on the way: the cost makes a vehicle arrive early.
    problem = pushed(solver, trip(design, 5.0), np.roll(ASIDE, -2, axis=0))
    found = solver.primary(problem)
    assert found.states[:, 1].max() == pytest.approx(0.5, abs=0.05)
    np.testing.assert_allclose(found.states[-1, :2], [5, 0], atol=1e-8)
    near = solver.primary(replace(problem, course=problem.course + 1e-3 * ASIDE))
    assert 1e-4 < np.abs(near.states - found.states)[:, :2].max() < 1e-3
    np.testing.assert_array_equal(solver.primary(problem).inputs, found.inputs)


@pytest.mark.parametrize(
    ("name", "unit", "place"),
    [
        ("unicycle", 1, 0),
        ("unicycle", 1e-3, 0),
        ("unicycle", 1e3, 0),
        ("unicycle", 1, 5e6),
        ("cart", 1, 0),
        ("bicycle", 1, 0),
        ("bicycle", 1, 5e6),
    ],
)
def test_a_parked_vehicle_steps_aside_and_comes_back(name, unit, place):
    design = replace(vehicle(name, unit), Q=np.eye(2) / unit**2, R=np.diag([1 / unit**2, 1]))
    problem = replace(trip(design, 0.0, place), course=unit * ASIDE, weight=1e3)
    found = solver_of(design, HORIZON).primary(problem)
    outputs = (found.states[:, :2] - place) / unit
    assert outputs[:, 1].max() == pytest.approx(0.5, abs=0.05)
    np.testing.assert_allclose(outputs[-1], 0, atol=1e-8)
    assert not misses_end(design, problem, found.inputs, found.states)


@pytest.mark.parametrize("size", [0, 1e-6])
def test_a_push_that_is_not_worth_a_turn_leaves_a_unicycle_standing(size):
    design = vehicle("unicycle")
    problem = replace(trip(design, 0.0), course=size * ASIDE, weight=100.0)
    found = solver_of(design, HORIZON).primary(problem)
    np.testing.assert_allclose(found.states, 0, atol=1e-12)
    assert found.cost == pytest.approx(100 * np.sum(problem.course**2), rel=1e-9, abs=0)


def test_a_car_that_is_as_near_as_it_can_park_has_not_missed_its_goal():
    design, still = vehicle("bicycle"), (np.zeros((HORIZON, 2)), np.zeros((HORIZON + 1, 4)))
    assert not misses_end(design, trip(design, 1e-10), *still)
    assert misses_end(design, trip(design, 1e-8), *still)


def test_a_unicycle_that_cannot_reverse_turns_to_its_course():
    design = Design.build("unicycle", dt=0.5, input_norm="box", input_min=[0, -2], input_max=[1, 2])
    problem = replace(trip(design, 0.0), course=-ASIDE, weight=1e3)
    found = solver_of(design, HORIZON).primary(problem)
    assert found.states[:, 1].min() == pytest.approx(-0.5, abs=0.1)
    assert found.inputs[:, 0].min() >= 0


def test_lifting_frees_a_goal_that_is_out_of_reach():
    design = vehicle("unicycle")
    solver, problem = solver_of(design, HORIZON), trip(design, 20.0)
    straight = np.outer(np.arange(1, HORIZON + 1) / 2 - 20, [1, 0])
    problem = replace(problem, course=straight + ASIDE, weight=100.0)
    with pytest.raises(Infeasible):
        solver.primary(problem)
    for lifted in (replace(problem, lifted=True), replace(problem, lifted=True, course=None)):
        found = solver.primary(lifted)
        assert 7.5 < found.states[-1, 0] <= 8
        assert misses_end(design, lifted, found.inputs, found.states)
