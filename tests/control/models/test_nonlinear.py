"""Writing a model: what is worked out from the function, and what a mistake is told."""

import math
import subprocess
import sys

import numpy as np
import pytest

import hullmpc
from hullmpc import Controller, InputError, NonlinearModel
from hullmpc.control.models.unicycle import unicycle
from hullmpc.control.solvers.nonlinear.trace import trace


def car(state, applied):
    x, y, heading, speed = state
    turn = speed * np.tan(0.6 * applied[1])
    along = [x + speed * np.cos(heading), y + speed * np.sin(heading)]
    return [*along, heading + turn, speed + applied[0]]


def current(x, u):
    return x + u + 0.2 * np.sin(x[::-1])


def planar(step, **keys):
    return NonlinearModel(step, **{"name": "mine", "states": 2, "inputs": 2} | keys)


def pair(model, **keys):
    agents = [{"model": model, "position": position} for position in ([0, -1], [0.5, 1])]
    return {"agents": agents, "graph": "ring", "horizon": 10, **keys}


def test_names_outputs_and_heading():
    names = ["x", "y", "heading", "speed"]
    model = NonlinearModel(car, states=names, inputs=2, outputs=["y", "x"], heading="heading")
    assert (model.name, model.input_names) == ("car", ("u1", "u2"))
    assert model.first_state([1, 2], heading=3).tolist() == [2, 1, 3, 0]


def test_a_car_rests_when_its_speed_is_zero():
    model = NonlinearModel(car, states=4, inputs=2)
    plan = Controller(model, horizon=12).solve([0, 0, 0, 0], [[0, 2]])
    assert (model.holds, model.rest_count, plan.size[1]) == (True, 1, 4)
    assert plan.path == "shooting"
    assert abs(plan.states[-1, 3]) < 1e-8
    assert abs(plan.terminal_output[0]) < 1e-7
    assert 0.2 <= plan.terminal_output[1] <= 1.8


def test_a_model_that_drifts_ends_free():
    model = planar(current)
    assert not model.holds
    assert Controller(model, horizon=3).design.terminal == "free"
    plan = Controller(model, horizon=6, terminal="rest").solve([1, 0], [[-1, 0]])
    np.testing.assert_allclose(current(plan.states[-1], 0), plan.states[-1], atol=1e-7)


def test_an_agent_alone_works_against_its_drift():
    plan = Controller(planar(current), horizon=6).solve([1, 2], [])
    assert plan.path == "shooting"
    np.testing.assert_allclose(plan.terminal_output, [1, 2], rtol=0, atol=1e-9)


@pytest.mark.parametrize(
    ("step", "movable"),
    [
        (lambda x, u: x + np.tanh(u), True),
        (current, False),
        (lambda x, u: x + u * (1 + np.floor(x[0] / 100)), False),
    ],
)
def test_only_dynamics_that_are_the_same_everywhere_are_centered(step, movable):
    assert trace(planar(step)).movable is movable


@pytest.mark.parametrize(
    "step",
    [
        lambda x, u: (x[0] + u[0], x[1] + np.sin(u[1])),
        lambda x, u: x + np.array([[1, 0.5], [0, 1]]) @ u,
        lambda x, u: np.array([x[0] + u[0] / np.hypot(1, u[1]), x[1] + u[1]]),
        lambda x, u: [x[0] + np.fmin(u[0], 5), x[1] + np.arctan2(u[1], 1)],
        lambda x, u: x + u / (1 + np.linalg.norm(np.append(u, 1))),
        current,
    ],
)
def test_simulate_takes_a_model(step):
    run = hullmpc.simulate(pair(planar(step)))
    assert run.status == "converged", run.reason
    assert hullmpc.verify(run).ok


def test_a_stored_run_is_opened_with_its_model(tmp_path):
    model = planar(current)
    hullmpc.simulate(hullmpc.load_scenario(pair("mine"), models={"mine": model}), out=tmp_path)
    assert hullmpc.verify(hullmpc.open_run(tmp_path, models={"mine": model})).ok


def test_a_horizon_rule_makes_auto_work():
    with pytest.raises(hullmpc.ScenarioError, match="no horizon rule"):
        hullmpc.load_scenario(pair(planar(np.add), horizon="auto"))
    model = planar(np.add, horizon=lambda limit, states, distance: distance / limit.min())
    assert hullmpc.load_scenario(pair(model, horizon="auto")).horizon == 3


@pytest.mark.parametrize(
    ("step", "keys", "message"),
    [
        (lambda x, u: x[:1], {}, "must return 2 numbers, the next x1, x2"),
        (lambda x, u: None, {}, "must return 2 numbers.*returned None"),
        (lambda x, u: "ab", {}, "must return 2 numbers"),
        (lambda x, u: x + u[2], {}, "fails at the state.*IndexError"),
        (lambda x: x, {}, "TypeError"),
        (lambda x, u: x, {"name": None}, "a name of its own"),
        (np.add, {"name": "single_integrator"}, "a name of its own"),
        ("x + u", {}, "pass a function"),
        (np.add, {"horizon": 5}, "pass a function"),
        (np.add, {"states": "xy"}, "a list of names"),
        (np.add, {"states": ["x", "x"]}, "repeated"),
        (np.add, {"inputs": 0}, "1 or more"),
        (np.add, {"outputs": 3}, "at most 2"),
        (np.add, {"outputs": ["z"]}, "one of x1, x2"),
        (np.add, {"heading": "z"}, "one of x1, x2"),
    ],
)
def test_a_mistake_is_named_at_once(step, keys, message):
    with pytest.raises(InputError, match=message):
        planar(step, **keys)


@pytest.mark.parametrize(
    "step",
    [
        lambda x, u: [x[0] + math.sin(u[0]), x[1] + u[1]],
        lambda x, u: x + u if u[0] > 0 else x - u,
        lambda x, u: [x[0] + max(u[0], 0), x[1]],
        lambda x, u: x + u.astype(float),
    ],
)
def test_a_function_that_cannot_be_traced_is_refused(step):
    with pytest.raises(InputError, match=r"cannot trace the model mine.*numpy's functions"):
        Controller(planar(step), horizon=3)


def test_a_misshapen_guess_is_named():
    controller = Controller(planar(np.add, guess=lambda *_: [0, 0]), horizon=3)
    with pytest.raises(InputError, match=r"guess of the model mine.*\(3, 2\)"):
        controller.solve([0, 0], [[1, 0]])


def test_the_unicycle_rolls_out_as_its_function_says():
    random = np.random.default_rng(1)
    states, inputs = random.normal(size=(4, 3)), random.normal(size=(4, 7, 2))
    stepwise = NonlinearModel.rollout(unicycle(), states, inputs)
    np.testing.assert_allclose(unicycle().rollout(states, inputs), stepwise, atol=1e-13)


def test_casadi_loads_only_to_solve_and_prints_nothing(tmp_path):
    (tmp_path / "ipopt.opt").write_text("print_level 5\nmax_iter 0\n")
    code = """
import sys, hullmpc
hullmpc.check(hullmpc.load_scenario("unicycle-fleet"))
assert "casadi" not in sys.modules
assert hullmpc.Controller("unicycle", horizon=5).solve([0, 0, 0], [[0, 2]]).path == "shooting"
from hullmpc.control.solvers.nonlinear import quick_method
quick_method._ITERATIONS = 0
assert hullmpc.Controller("unicycle", horizon=5).solve([0, 0, 0], [[0, 2]]).path == "ipopt"
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, cwd=tmp_path)
    assert (done.returncode, done.stdout, done.stderr) == (0, b"", b"")
