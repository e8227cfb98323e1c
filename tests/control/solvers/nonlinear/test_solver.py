"""Single solves, put back into the equations or compared with another solver."""

import math
import signal

import numpy as np
import pytest
from scipy.optimize import minimize

from hullmpc import Controller, Infeasible, NonlinearModel
from hullmpc.control.solvers.nonlinear import ipopt, quick_method
from tests.support.hulls import Hull

TRIANGLE = [[3, 1], [1, 3]]
DOUBLE = NonlinearModel(
    lambda x, u: np.concatenate([x[:2] + x[2:], x[2:] + u]), name="double", states=4, inputs=2
)


def drive(state, inputs):
    states = [np.array(state, float)]
    for speed, turn in inputs:
        x, y, heading = states[-1]
        states.append(
            [x + speed * math.cos(heading), y + speed * math.sin(heading), heading + turn]
        )
    return np.array(states)


def cost(state, neighbors, inputs, Q=1):
    errors = drive(state, inputs)[:-1, :2] - np.mean([state[:2], *neighbors], axis=0)
    return Q * (errors**2).sum() + (np.diff(inputs, axis=0, prepend=0) ** 2).sum()


def assert_admissible(controller, plan, state, neighbors):
    """Judged at the size of the hull, whatever the heading is."""
    end, hull = drive(state, plan.inputs)[-1, :2], Hull([state[:2], *neighbors])
    start = np.linalg.norm(state[:2] - hull.barycenter)
    tolerance = 1e-7 * hull.shape.extent + controller.horizon * hull.noise
    assert controller.design.input_load(plan.inputs).max() <= 1 + 1e-12
    assert hull.violation(end) <= tolerance
    assert np.linalg.norm(end - hull.barycenter) <= 0.8 * start + tolerance
    np.testing.assert_allclose(plan.terminal_output, end, rtol=0, atol=tolerance)


@pytest.mark.parametrize("size", [2, 1e-3, 1e-6, 1e-9])
@pytest.mark.parametrize("neighbors", [[[0, 1]], [[1, 0]], [[-1, 0]], [[1, 1], [-1, 1]]])
def test_targets_at_the_side_ahead_and_behind_at_every_size(neighbors, size):
    controller, neighbors = Controller("unicycle", horizon=6), size * np.array(neighbors)
    plan = controller.solve([0, 0, 0], neighbors)
    assert plan.path == "shooting"
    assert_admissible(controller, plan, [0, 0, 0], neighbors)


def test_another_solver_finds_nothing_cheaper_nearby():
    state, controller = [0, 0, 2.5], Controller("unicycle", horizon=6, lexicographic="never")
    plan, hull = controller.solve(state, TRIANGLE), Hull([state[:2], *TRIANGLE])
    assert plan.cost == pytest.approx(cost(state, TRIANGLE, plan.inputs), rel=1e-12)

    def room(flat):
        inputs = flat.reshape(-1, 2)
        end = drive(state, inputs)[-1, :2]
        contraction = 0.8 * np.linalg.norm(hull.barycenter) - np.linalg.norm(end - hull.barycenter)
        return [hull.interiority(end), contraction, *(1 - (inputs**2).sum(axis=1))]

    other = minimize(
        lambda flat: cost(state, TRIANGLE, flat.reshape(-1, 2)),
        plan.inputs.ravel() * 0.95,
        constraints={"type": "ineq", "fun": room},
        tol=1e-10,
    )
    assert plan.cost == pytest.approx(other.fun, rel=1e-6)


@pytest.mark.parametrize(
    ("keys", "state", "neighbors"),
    [
        ({}, [0, 0, 1, -1], TRIANGLE),
        ({"terminal": "free", "Q": [[2, 1], [1, 3]], "R": [1, 4]}, [0, 0, 0, 0], [[4, 1]]),
        ({"input_norm": "box", "input_limit": [0.2, 0.4]}, [0, 0, 0.5, 0], TRIANGLE),
        ({"state_max": [None, None, 0.2, 0.2]}, [0, 0, 0, 0], TRIANGLE),
        ({"contraction": 0}, [0, 0, 0, 1], TRIANGLE),
        ({"offset": [5, 5]}, [5, 5, 0, 1], TRIANGLE),
        ({}, [1, 1, 0.5, 0], []),
        ({"R": 1e3}, [0, 0, -1, 0], [[np.cos(k) + 1, np.sin(k)] for k in np.linspace(-2, 2, 12)]),
        ({"Q": 1e-3}, [0, 0, 1, -1], TRIANGLE),
        ({"lexicographic": {"when": "always", "tolerance": 1e-2}}, [0, 0, 0, 0], [[3, 0], [3, 1]]),
        ({"lexicographic": {"when": "always", "tolerance": 1e2}}, [0, 0, 0, 0], [[3, 0], [3, 1]]),
        ({"lexicographic": {"when": "always", "tolerance": 1}, "R": 1e3}, [0, 0, 0, 0], [[3, 0]]),
    ],
)
def test_linear_dynamics_get_the_linear_solvers_plan(keys, state, neighbors):
    plan, expected = (
        Controller(model, horizon=8, **keys).solve(state, neighbors, [0.1, 0])
        for model in (DOUBLE, "double_integrator")
    )
    assert (plan.path, plan.size) == ("shooting", expected.size)
    assert plan.lexicographic == expected.lexicographic
    assert plan.cost == pytest.approx(expected.cost, rel=1e-6)
    assert plan.interiority == pytest.approx(expected.interiority, rel=0.02, abs=1e-6)
    np.testing.assert_allclose(
        plan.inputs, expected.inputs, atol=2e-3 if plan.lexicographic else 1e-5
    )


def test_box_and_euclidean_limits_bind():
    state, neighbors = [0, 0, 1], [[8, 0]]
    ball = Controller("unicycle", horizon=12, input_limit=0.5).solve(state, neighbors)
    box = Controller("unicycle", horizon=12, input_limit=[0.5, 0.2], input_norm="box")
    plan = box.solve(state, neighbors)
    assert np.linalg.norm(ball.inputs, axis=1).max() == pytest.approx(0.5, rel=1e-6)
    np.testing.assert_allclose(np.abs(plan.inputs).max(axis=0), [0.5, 0.2], rtol=1e-6)
    assert_admissible(box, plan, state, neighbors)


def test_state_bounds_hold_on_the_way():
    state, neighbors = [100, 0, 0], [[100, 3]]
    free = Controller("unicycle", horizon=8).solve(state, neighbors)
    controller = Controller(
        "unicycle", horizon=8, state_min=[99.98, None, -1.2], state_max=[100.02, None, 1.2]
    )
    plan = controller.solve(state, [[100, 0.3]])
    assert np.abs(free.states[:, 0] - 100).max() > 0.02
    assert np.abs(plan.states[:, 0] - 100).max() == pytest.approx(0.02, abs=1e-7)
    assert np.abs(plan.states[:, 2]).max() <= 1.2
    assert_admissible(controller, plan, state, [[100, 0.3]])


def test_the_second_stage_leaves_the_boundary_within_its_tolerance():
    state, neighbors, keys = [0, 0, 0], [[2, 1], [1, 2]], {"horizon": 5, "Q": 1e-3}
    first = Controller("unicycle", lexicographic="never", **keys).solve(state, neighbors)
    controller = Controller("unicycle", lexicographic={"tolerance": 1e-3}, **keys)
    plan = controller.solve(state, neighbors)
    assert (first.lexicographic, plan.lexicographic) == (False, True)
    assert first.interiority < 1e-6 < 1e-3 < plan.interiority
    assert plan.cost == first.cost
    assert 0.9e-3 < cost(state, neighbors, plan.inputs, 1e-3) - first.cost <= 1e-3
    assert_admissible(controller, plan, state, neighbors)


def test_an_agent_alone_returns_to_its_place():
    controller = Controller("unicycle", horizon=6)
    assert not controller.solve([1, 2, 3], []).inputs.any()
    plan = controller.solve([1, 2, 3], [], [0.5, 0.1])
    np.testing.assert_allclose(drive([1, 2, 3], plan.inputs)[-1, :2], [1, 2], atol=1e-9)
    assert plan.inputs[0, 0] > 0.01


def test_a_solve_depends_on_its_arguments_alone():
    used, fresh = (Controller("unicycle", horizon=3) for _ in range(2))
    used.solve([0, 0, 1], [[1, 1]], [0.3, 0.3])
    with pytest.raises(Infeasible, match=r"searches locally.*longer horizon than 3"):
        used.solve([0, 0, 0], [[100, 0]])
    plan, expected = (controller.solve([0, 0, 2], TRIANGLE) for controller in (used, fresh))
    np.testing.assert_array_equal(plan.inputs, expected.inputs)


def test_a_plan_that_no_solver_finished_says_so(monkeypatch):
    monkeypatch.setattr(quick_method, "_ITERATIONS", 0)
    monkeypatch.setitem(ipopt._OPTIONS["ipopt"], "max_iter", 0)
    controller = Controller("unicycle", horizon=6)
    plan = controller.solve([0, 0, 0], [[0, 2]])
    assert plan.path == "guess"
    assert_admissible(controller, plan, [0, 0, 0], [[0, 2]])


def test_relax_takes_the_smallest_contraction():
    plan = Controller("unicycle", horizon=3, on_infeasible="relax").solve([0, 0, 0], [[100, 0]])
    assert plan.relaxed == 1
    np.testing.assert_allclose(plan.terminal_output, [3, 0], atol=1e-5)


def test_relax_brakes_an_agent_that_cannot_stay_in_its_hull():
    controller = Controller(DOUBLE, horizon=3, on_infeasible="relax")
    plan = controller.solve([0, 0, -10, 0], [[1, 0]])
    assert plan.relaxed == 2
    np.testing.assert_allclose(plan.inputs, [[1, 0]] * 3, atol=1e-5)


def test_relax_returns_toward_the_state_bounds():
    controller = Controller("unicycle", horizon=2, state_max=[0, None, None], on_infeasible="relax")
    plan = controller.solve([5, 0, 0], [[-20, 0]])
    assert plan.relaxed == 2
    np.testing.assert_allclose(plan.states[:, 0], [5, 4, 3], atol=1e-5)


@pytest.mark.parametrize("iterations", [60, 0], ids=["the quick method", "IPOPT"])
def test_ctrl_c_inside_a_solver_is_not_lost(capfd, monkeypatch, iterations):
    monkeypatch.setattr(quick_method, "_ITERATIONS", iterations)
    controller = Controller("unicycle", horizon=10)
    interrupt = signal.signal(signal.SIGINT, signal.default_int_handler)
    timer = signal.signal(signal.SIGVTALRM, lambda *_: signal.raise_signal(signal.SIGINT))

    def work(processor_seconds):
        signal.setitimer(signal.ITIMER_VIRTUAL, processor_seconds)
        for _ in range(500):
            controller.solve([0, 0, 1], TRIANGLE)

    try:
        for delay in np.linspace(0.001, 0.02, 20):
            with pytest.raises(KeyboardInterrupt):
                work(delay)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, timer)
        signal.signal(signal.SIGINT, interrupt)
    assert capfd.readouterr() == ("", "")
