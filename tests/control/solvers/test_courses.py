"""Linear problems with a course to follow, or with their end lifted."""

from dataclasses import replace

import numpy as np
import pytest

from hullmpc import Controller, Infeasible
from hullmpc.control.certify import certify, misses_end
from hullmpc.control.design import Design
from hullmpc.control.problem import Problem
from hullmpc.control.solvers.general.general_solver import GeneralSolver
from hullmpc.control.solvers.reference import ReferenceSolver
from hullmpc.errors import SolverError

HORIZON = 12
KEYS = {"Q": [[2, 0.5], [0.5, 1]], "R": 0.5, "speed_limit": 0.9}
DESIGN = Design.build("double_integrator", **KEYS)
STATE, PREVIOUS = np.array([30, -20, 0.1, -0.2]), np.array([0.1, 0.2])
NEIGHBORS = np.array([[36.0, -19.0], [34.0, -14.0]])
ALONE = np.zeros((0, 2))
#: Up to 0.5 along the second axis, and back.
ASIDE = np.outer(np.sin(np.linspace(0, np.pi, HORIZON + 1)[1:]) ** 2, [0, 0.5])
GENERAL, REFERENCE = GeneralSolver(DESIGN, HORIZON), ReferenceSolver(DESIGN, HORIZON)


def pushed(weight, lifted=False):
    """A course that follows the agent's own plan at first, and ends far outside the hull."""
    problem = Problem.of(DESIGN, STATE, NEIGHBORS, PREVIOUS)
    own = GENERAL.primary(problem).states[1:, :2] - problem.barycenter
    course = own + np.outer(np.linspace(0, 1, HORIZON) ** 2, [3, -3])
    return replace(problem, course=course, weight=weight, lifted=lifted)


@pytest.mark.parametrize("weight", [1.0, 300.0, 1e6])
def test_the_general_solver_gives_the_kernels_plan(weight):
    problem = pushed(weight)
    keys = {"horizon": HORIZON, "lexicographic": "never", **KEYS}
    reference = problem.course + problem.barycenter
    expected = Controller("double_integrator", **keys).kernel.solve(
        STATE, NEIGHBORS, PREVIOUS, None, None, None, reference, weight
    )
    found = GENERAL.primary(problem)
    assert found.cost == pytest.approx(expected.cost, rel=1e-8)
    np.testing.assert_allclose(found.inputs, expected.inputs, rtol=0, atol=1e-6)


@pytest.mark.parametrize("lifted", [False, True])
@pytest.mark.parametrize("weight", [10.0, 1e6])
def test_cvxpy_agrees_and_only_a_lifted_plan_leaves_the_hull(weight, lifted):
    problem = pushed(weight, lifted)
    found, expected = GENERAL.primary(problem), REFERENCE.primary(problem)
    assert (found.path, expected.path) == ("clarabel", "cvxpy")
    np.testing.assert_allclose(found.inputs, expected.inputs, rtol=0, atol=1e-7)
    assert misses_end(DESIGN, problem, found.inputs, found.states) == lifted
    assert (found.interiority < -0.1) == lifted
    assert np.linalg.norm(found.states[:, 2:], axis=1).max() <= 0.9 + 1e-9
    np.testing.assert_allclose(found.states[-1, 2:], 0, atol=1e-9)


@pytest.mark.parametrize("solver", [GENERAL, REFERENCE])
def test_the_second_stage_spends_its_tolerance_on_the_whole_cost(solver):
    problem = pushed(100.0)
    primary = solver.primary(problem)
    deeper = solver.deepest(problem, primary, 0.5)
    errors = deeper.states[:, :2] - problem.barycenter
    cost = sum(
        weight * np.sum(rows @ DESIGN.Q * rows)
        for weight, rows in ((1, errors[:-1]), (100, errors[1:] - problem.course))
    )
    cost += 0.5 * np.sum(np.diff(deeper.inputs, axis=0, prepend=[PREVIOUS]) ** 2)
    assert deeper.cost == pytest.approx(cost, rel=1e-10)
    assert deeper.cost - primary.cost == pytest.approx(0.5, rel=1e-3)
    assert deeper.interiority > primary.interiority + 1e-4


@pytest.mark.parametrize("kind", [GeneralSolver, ReferenceSolver])
@pytest.mark.parametrize(("unit", "place"), [(1, 0), (1e-3, 0), (1e3, 0), (1, 5e6)])
def test_an_agent_at_its_goal_steps_aside_and_comes_back(kind, unit, place):
    design, goal = Design.build("point_mass", dt=0.5, input_limit=2 * unit), np.full(2, place * 1.0)
    problem = Problem.of(design, [*goal, 0, 0], ALONE, np.zeros(2), None, goal)
    found = kind(design, HORIZON).primary(replace(problem, course=unit * ASIDE, weight=1e4))
    np.testing.assert_allclose((found.states[1:, :2] - goal) / unit, ASIDE, rtol=0, atol=3e-3)
    np.testing.assert_allclose((found.states[-1] - [*goal, 0, 0]) / unit, 0, atol=1e-9)


def test_a_wall_holds_an_agent_that_is_pushed_into_it():
    design = Design.build("double_integrator", state_max=[np.inf, 0, np.inf, np.inf])
    problem = Problem.of(design, np.zeros(4), ALONE, np.zeros(2))
    found = GeneralSolver(design, HORIZON).primary(replace(problem, course=ASIDE, weight=100.0))
    np.testing.assert_allclose(found.states, 0, atol=1e-9)


@pytest.mark.parametrize("solver", [GENERAL, REFERENCE])
def test_lifting_frees_a_goal_that_is_out_of_reach(solver):
    problem = Problem.of(DESIGN, np.zeros(4), ALONE, np.zeros(2), None, np.array([50.0, 0]))
    with pytest.raises(Infeasible, match="the goal"):
        solver.primary(replace(problem, course=ASIDE, weight=100.0))
    found = solver.primary(replace(problem, lifted=True))
    assert 8 < found.states[-1, 0] < 0.9 * HORIZON
    deviations = found.states - DESIGN.model.lift @ problem.barycenter
    with pytest.raises(SolverError, match="misses the goal"):
        certify(DESIGN, problem, found.inputs, deviations, "a solver", problem.radius)


def test_a_lifted_problem_still_has_to_come_to_rest():
    design = Design.build("double_integrator", input_limit=0.01)
    problem = Problem.of(design, STATE, NEIGHBORS, np.zeros(2))
    with pytest.raises(Infeasible):
        GeneralSolver(design, HORIZON).primary(replace(problem, lifted=True))
