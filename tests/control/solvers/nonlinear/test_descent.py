"""The quick method beside IPOPT: the same plans, and what happens when either gives up."""

import copy
import pickle
from concurrent.futures import ThreadPoolExecutor

import casadi
import numpy as np
import pytest

from hullmpc import Controller, Infeasible, NonlinearModel, SolverError
from hullmpc.control.solvers.nonlinear import ipopt, quick_method

ARGUMENTS = [0, 0, 0.3], [[3, 1], [1, 3]], [0.1, 0]


def fragile(term):
    def step(x, u):
        return [x[0] + u[0], x[1] + u[1] + term(x, u)]

    return NonlinearModel(step, name="fragile", states=2, inputs=2)


@pytest.mark.parametrize(
    ("keys", "neighbors"),
    [
        ({}, [[3, 1], [1, 3]]),
        ({}, [[6, 3]]),
        ({"contraction": 0}, [[3, 1], [1, 3]]),
        ({"Q": 1e-3, "lexicographic": {"tolerance": 1e-3}}, [[3, 1], [1, 3]]),
        ({"input_norm": "box", "input_limit": [0.5, 0.2]}, [[3, 1], [1, 3]]),
        ({"state_min": [None, -0.1, None], "state_max": [None, None, 0.8]}, [[3, 1], [1, 3]]),
        ({"state_min": [None, None, 0.3], "state_max": [None, None, 0.3]}, [[3, 0], [1, 3]]),
    ],
)
def test_ipopt_takes_over_and_finds_the_same_plan(monkeypatch, keys, neighbors):
    controller = Controller("unicycle", horizon=6, **keys)
    quick = controller.solve([0, 0, 0.3], neighbors, [0.1, 0])
    monkeypatch.setattr(quick_method, "_ITERATIONS", 1)
    plan = controller.solve([0, 0, 0.3], neighbors, [0.1, 0])
    assert (quick.path, plan.path) == ("shooting", "ipopt")
    assert quick.cost == pytest.approx(plan.cost, rel=1e-8)
    assert quick.interiority == pytest.approx(plan.interiority, abs=1e-4)
    np.testing.assert_allclose(quick.inputs, plan.inputs, rtol=0, atol=1e-4)


def test_a_long_horizon_and_a_large_model_go_straight_to_ipopt():
    assert Controller("unicycle", horizon=61).solve(*ARGUMENTS).path == "ipopt"
    model = NonlinearModel(lambda x, u: x + np.sin(u), name="large", states=12, inputs=12)
    assert Controller(model, horizon=2).solve(np.zeros(12), [[1, 1]]).path == "ipopt"


@pytest.mark.parametrize(
    "term",
    [
        lambda x, u: np.sqrt(0.95 - u[0]),
        lambda x, u: np.sqrt(u @ u) / 2,
        lambda x, u: np.log(1 - x[0]),
        lambda x, u: 1e-3 / u[0],
        lambda x, u: 1e30 * u[0] ** 2,
        lambda x, u: np.exp(600 * u[0]),
    ],
    ids=["not a number", "no derivative", "a cliff", "a pole", "huge", "overflow"],
)
def test_a_model_that_gives_bad_numbers_ends_quietly_and_leaves_no_trace(monkeypatch, capfd, term):
    monkeypatch.setitem(ipopt._OPTIONS["ipopt"], "max_iter", 10)

    def answer(controller, neighbor):
        try:
            plan = controller.solve([0, 0], [neighbor])
        except (Infeasible, SolverError) as error:
            return str(error)
        assert np.isfinite(plan.states).all()
        assert np.hypot(*(plan.terminal_output - np.divide(neighbor, 2))) < 0.41 * np.hypot(
            *neighbor
        )
        return plan.inputs.tolist()

    used, fresh = (Controller(fragile(term), horizon=3) for _ in range(2))
    answer(used, [5, 0])
    assert answer(used, [0.5, 1]) == answer(fresh, [0.5, 1])
    assert capfd.readouterr() == ("", "")


def test_a_model_that_is_never_finite_is_named_with_a_remedy():
    controller = Controller(fragile(lambda x, u: np.sqrt(x[0])), horizon=3)
    with pytest.raises(SolverError, match=r"fragile gives states that are not finite\. Try"):
        controller.solve([-5, 0], [[-4, 0]])


def test_an_error_in_casadi_becomes_a_solver_error(monkeypatch):
    def failing(**_):
        raise RuntimeError("Error in Function::call:\nout of memory")

    monkeypatch.setattr(casadi, "nlpsol", lambda *_: failing)
    with pytest.raises(SolverError, match=r"'out of memory'\. Try a longer horizon"):
        Controller("unicycle", horizon=2).solve([0, 0, 0], [[100, 0]])


def test_a_problem_that_just_misses_is_infeasible():
    controller = Controller("unicycle", horizon=3)
    assert controller.solve([0, 0, 0], [[29.99, 0]]).path == "shooting"
    with pytest.raises(Infeasible):
        controller.solve([0, 0, 0], [[30.1, 0]])


def test_solvers_that_give_up_do_not_call_a_problem_infeasible(monkeypatch):
    monkeypatch.setattr(quick_method, "_ITERATIONS", 0)
    monkeypatch.setitem(ipopt._OPTIONS["ipopt"], "max_iter", 0)
    with pytest.raises(SolverError, match=r"Maximum_Iterations_Exceeded\. Try"):
        Controller(fragile(lambda x, u: 0), horizon=3).solve([0, 0], [[-1, -2.1]])


def test_more_equalities_than_variables_print_nothing(capfd):
    model = NonlinearModel(lambda x, u: x + np.append(u, u), name="rail", states=2, inputs=1)
    controller = Controller(model, horizon=1, contraction=0)
    np.testing.assert_allclose(controller.solve([0, 0], [[1, 1]]).inputs, [[0.5]], atol=1e-8)
    with pytest.raises(Infeasible):
        controller.solve([0, 0], [[1, -1]])
    assert capfd.readouterr() == ("", "")


def test_threads_that_share_a_controller_get_their_own_plans():
    shared, alone = (Controller("unicycle", horizon=5, Q=1e-3) for _ in range(2))
    random = np.random.default_rng(0)
    cases = [(random.normal(size=3), random.normal(size=(1 + k % 7, 2))) for k in range(40)]
    with ThreadPoolExecutor(4) as pool:
        plans = list(pool.map(shared.solve, *zip(*cases, strict=True)))
    assert any(plan.lexicographic for plan in plans)
    for case, plan in zip(cases, plans, strict=True):
        np.testing.assert_array_equal(plan.inputs, alone.solve(*case).inputs)


def test_a_controller_can_be_copied_and_pickled():
    controller = Controller("unicycle", horizon=5)
    expected = controller.solve(*ARGUMENTS).inputs
    for twin in (copy.deepcopy(controller), pickle.loads(pickle.dumps(controller))):
        np.testing.assert_array_equal(twin.solve(*ARGUMENTS).inputs, expected)
