"""The bicycle, models in continuous time, and the limits of nonlinear agents."""

import pickle

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import hullmpc
from hullmpc import Controller, NonlinearModel
from tests.support import physics

NAMES = {"states": ["x", "y", "heading", "speed"], "inputs": 2, "heading": "heading"}
FORWARD = {"input_norm": "box", "input_limit": [2, 0.6], "state_min": [None, None, None, 0]}


def rates(state, applied):
    _, _, heading, speed = state
    turn = speed * np.tan(applied[1]) / 2.5
    return [speed * np.cos(heading), speed * np.sin(heading), turn, applied[0]]


def euler(state, applied):
    return state + 0.1 * np.array(rates(state, applied))


@pytest.mark.parametrize(
    ("model", "accuracy"),
    [("bicycle", 1e-11), (NonlinearModel(rates, continuous=True, substeps=16, **NAMES), 1e-6)],
    ids=["bicycle", "continuous"],
)
def test_an_inner_step_follows_the_differential_equation(model, accuracy):
    sampled = Controller(model, dt=0.5, horizon=1).design.model
    state, applied = np.array([1, -2, 0.7, 12.0]), np.array([-1.5, 0.55])
    exact = solve_ivp(lambda _, x: rates(x, applied), (0, 0.5), state, rtol=1e-13, atol=1e-13)
    after = sampled.rollout(state[None], applied[None, None])[0, 1]
    np.testing.assert_allclose(after, exact.y[:, -1], rtol=0, atol=accuracy)


@pytest.mark.parametrize("turn", [1e-9, 1.99, 2.01, 90])
def test_a_bicycle_stays_on_its_circle_however_far_it_turns_in_a_step(turn):
    model, radius = Controller("bicycle", horizon=1).design.model, 2.5 / np.tan(0.5)
    after = model.rollout(np.array([[0, 0, 0, radius * turn]]), np.array([[[0, 0.5]]]))[0, 1]
    expected = [radius * np.sin(turn), 2 * radius * np.sin(turn / 2) ** 2, turn]
    np.testing.assert_allclose(after[:3], expected, rtol=1e-12)


@pytest.mark.parametrize("model", ["bicycle", NonlinearModel(euler, **NAMES)], ids=["ours", "own"])
@pytest.mark.parametrize("keys", [{"goal": [-0.3, 0]}, {"contraction": 0.8}], ids=str)
def test_a_car_that_cannot_reverse_loops_to_a_target_just_behind_it(model, keys):
    controller = Controller(model, dt=0.1, horizon=80, **FORWARD, **keys)
    plan = controller.solve([0, 0, 0, 0], [[-0.6, 0]])
    assert abs(plan.states[-1, 2]) == pytest.approx(2 * np.pi, abs=0.3)
    assert plan.states[:, 3].min() >= -1e-9
    expected = [-0.3 if "goal" in keys else -0.06, 0]
    np.testing.assert_allclose(plan.terminal_output, expected, atol=1e-6)


def test_a_car_that_can_reverse_just_backs_up():
    limits = FORWARD | {"state_min": None}
    plan = Controller("bicycle", dt=0.1, horizon=30, goal=[-0.3, 0], **limits).solve([0, 0, 0, 0])
    np.testing.assert_allclose(plan.states[:, 1:3], 0, atol=1e-6)


def mass(state, applied):
    return [*state[2:], *applied]


@pytest.mark.parametrize("seed", range(6))
def test_a_point_mass_as_a_nonlinear_model_has_the_linear_ones_optimum(seed):
    """The problem is then convex, so the local optimum must be the reference's."""
    random = np.random.default_rng(seed)
    kinds = [kind for index, kind in enumerate(physics.KINDS) if (index + seed) % 3]
    keys = physics.random_keys(random, "point_mass", kinds) | {"dt": 0.5, "horizon": 24}
    keys |= {"terminal": "rest", "lexicographic": "never"}
    given = physics.random_state(random, keys, 3), random.uniform(-5, 5, (3, 2)), [0.1, -0.1]
    # Both then measure the speed as (y(k+1) − y(k)) / dt.
    matrices = {"A": np.eye(4, k=2), "B": np.eye(4, 2, -2), "C": np.eye(2, 4), "continuous": True}
    function = NonlinearModel(mass, states=4, inputs=2, continuous=True, substeps=1)
    expected = Controller(**keys | {"model": matrices}, solver="cvxpy").solve(*given)
    plan = Controller(**keys | {"model": function}).solve(*given)
    assert (plan.cost, plan.size) == (pytest.approx(expected.cost, rel=1e-6), expected.size)
    np.testing.assert_allclose(plan.states, expected.states, atol=1e-3)


def test_the_rule_of_a_continuous_model_gives_a_time():
    model = NonlinearModel(
        lambda _, u: u,
        states=2,
        inputs=2,
        name="puck",
        continuous=True,
        horizon=lambda limit, states, distance: distance / limit.min(),
    )
    source = {"agents": [{"model": model, "position": [0, 0], "goal": [3, 4]}], "dt": 0.25}
    assert (hullmpc.simulate(source).horizon, hullmpc.check(source).guaranteed) == (20, True)
    source["defaults"] = {"speed_limit": 0.5}
    assert "does not allow for speed_limit" in hullmpc.check(source).warnings()[0]


def test_a_cruising_car_can_be_pickled():
    keys = {"dt": 0.5, "horizon": 8, "cruise": [5, 0], "input_norm": "box", "input_limit": [2, 0.5]}
    controller, given = Controller("bicycle", **keys), ([0, 0, 0, 5], [[1, 1]])
    copied = pickle.loads(pickle.dumps(controller))
    np.testing.assert_array_equal(copied.solve(*given).inputs, controller.solve(*given).inputs)


def test_a_relaxed_unicycle_keeps_its_rate_and_speed_limits():
    keys = {"input_rate_limit": 0.5, "speed_limit": 0.6, "on_infeasible": "relax", "goal": [9, 2]}
    plan = Controller("unicycle", dt=0.5, horizon=4, **keys).solve([0, 0, 0])
    assert plan.relaxed == 2
    assert plan.inputs[:, 0].max() == pytest.approx(0.6, abs=1e-5)
    assert np.abs(np.diff(plan.inputs, axis=0, prepend=0)).max() <= 0.25 + 1e-8


@pytest.mark.parametrize("model", ["bicycle", NonlinearModel(euler, **NAMES)], ids=["ours", "own"])
def test_a_car_that_cannot_reverse_stays_at_its_goal(model):
    agents = [{"position": [0, 0], "heading": 0.3, "goal": [5, 2]}]
    keys = {"dt": 0.1, "horizon": 75, "stop": {"steps": 3, "diameter": None}}
    run = hullmpc.simulate({"defaults": {"model": model, **FORWARD}, "agents": agents, **keys})
    np.testing.assert_allclose(run.trajectory[75:, 0, :2] - [5, 2], 0, atol=1e-8)
    assert hullmpc.verify(run).verdict == "holds"


def test_under_cruise_a_bound_on_the_heading_counts_its_turns():
    bounds = {"state_min": [None, None, -3.2], "state_max": [None, None, 3.3]}
    keys = {"dt": 0.5, "horizon": 40, "cruise": [-1, 0], "input_limit": 3, "goal": [0, 9]}
    headings = Controller("unicycle", **keys, **bounds).solve([0, 0, -3]).states[:, 2]
    assert -3.2 - 1e-7 <= headings.min() <= headings.max() <= 3.3 + 1e-7
