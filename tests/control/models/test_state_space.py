"""Linear models in continuous and discrete time, as matrices or objects of other libraries."""

import warnings

import control
import numpy as np
import pytest
from scipy import signal, sparse

import hullmpc
from hullmpc.control.models.lookup import resolve_model
from hullmpc.control.models.state_space import ContinuousTimeWarning
from tests.support.command_line import invoke
from tests.support.scenarios import placed, refusal
from tests.support.services import saved
from tests.support.vehicles import VEHICLES, converted, matrices, vehicle

#: A car with an engine lag of 0.5 s, which sampled at 0.1 s is the case `platoon`.
A, B, C = np.array([[0, 1, 0], [0, 0, 1], [0, 0, -2.0]]), np.array([[0], [0], [2.0]]), np.eye(1, 3)
FORMS = {
    "matrices": {"A": A, "B": B, "C": C, "continuous": True},
    "sparse, with D": {
        "A": sparse.csr_array(A),
        "B": sparse.coo_matrix(B),
        "C": C,
        "D": sparse.csr_array((1, 1)),
        "continuous": True,
    },
    "python-control": control.ss(A, B, C, 0),
    "python-control, discrete": control.ss(A, B, C, 0).sample(0.1),
    "python-control, any sampling time": control.ss(*matrices("platoon"), 0, True),
    "scipy": signal.StateSpace(A, B, C, [[0]]),
    "scipy, discrete": signal.StateSpace(A, B, C, [[0]]).to_discrete(0.1),
}


def line(model, **keys):
    return placed([[0], [3]], "ring", defaults={"model": model}, **keys)


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_sampled_model_and_can_be_stored(form, tmp_path):
    run = hullmpc.simulate(line(FORMS[form], dt=0.1), out=tmp_path)
    stored = hullmpc.open_run(tmp_path).scenario
    assert (run.status, stored) == ("converged", run.scenario)
    direct = hullmpc.Controller(FORMS[form], dt=0.1, horizon=5).design.model
    for model in (stored.design_of(0).model, direct):
        for ours, theirs in zip((model.A, model.B, model.C), matrices("platoon"), strict=True):
            np.testing.assert_allclose(ours, theirs, rtol=1e-13, atol=0)


def test_a_point_mass_is_the_sampled_double_integrator():
    given = {"A": np.eye(6, k=3), "B": np.eye(6, 3, -3), "C": np.eye(3, 6), "continuous": True}
    ours, theirs = resolve_model("point_mass", 3, dt=0.3), resolve_model(given, 3, dt=0.3)
    np.testing.assert_allclose(np.hstack([ours.A, ours.B]), np.hstack([theirs.A, theirs.B]), 1e-15)


def test_the_papers_integrators_take_dt():
    single, double = (resolve_model(f"{k}_integrator", 1, dt=0.5) for k in ("single", "double"))
    assert (single.A.tolist(), single.B.tolist()) == ([[1]], [[0.5]])
    assert (double.A.tolist(), double.B.tolist()) == ([[1, 0.5], [0, 1]], [[0], [0.5]])


def test_sampling_keeps_its_digits_and_its_zeros_in_any_units():
    states, inputs = np.array([1e6, 1e-3, 1e-7]), np.array([1e5])
    given = dict(zip("ABC", converted(A, B, C, states, inputs), strict=True), continuous=True)
    model, expected = (
        resolve_model(given, 1, dt=0.1),
        converted(*matrices("platoon"), states, inputs),
    )
    np.testing.assert_allclose(np.hstack([model.A, model.B]), np.hstack(expected[:2]), rtol=1e-12)
    assert model.holds


def test_names_come_from_python_control_unless_they_are_its_defaults():
    named = resolve_model(control.ss(A, B, C, 0, states=["s", "v", "a"], inputs=["pedal"]), None)
    assert (named.state_names, named.input_names) == (("s", "v", "a"), ("pedal",))
    assert resolve_model(FORMS["python-control"], None).state_names == ("x1", "x2", "x3")


@pytest.mark.parametrize(
    ("model", "keys", "message"),
    [
        (FORMS["scipy, discrete"], {"dt": 0.2}, "dt is 0.2: the model's sampling time is 0.1"),
        (FORMS["python-control, discrete"], {}, "dt is 1.0: the model's sampling time is 0.1"),
        (control.ss(A, B, C, 1), {}, "model.D is [[1.0]]: the output must not depend on the input"),
        (control.tf([1], [1, 0]), {}, "convert it to a StateSpace"),
        (FORMS["matrices"] | {"states": ["s", "v"]}, {}, "model.states is ['s', 'v']: write 3"),
        (FORMS["matrices"] | {"A": 900 * np.eye(3)}, {}, "dt is 1.0: the model overflows"),
    ],
)
def test_mistakes(model, keys, message):
    assert message in refusal(line(model, **keys))


@pytest.mark.parametrize(
    "rates",
    [A, [[0, 1, 0], [-9, 0, 0], [0, 0, -2]], [[0, 1, 0], [0, 0.2, 1], [0, 0, -2]]],
    ids=["car", "oscillator", "unstable"],
)
def test_continuous_matrices_that_are_not_declared_get_a_warning(rates):
    given = {"A": rates, "B": B, "C": C}
    with pytest.warns(ContinuousTimeWarning, match="add `continuous: true`"):
        scenario = hullmpc.load_scenario(line(given, horizon=5))
    with pytest.warns(ContinuousTimeWarning):
        hullmpc.Controller(given, horizon=5)
    with warnings.catch_warnings(action="error"):
        assert hullmpc.load_scenario(line(given | {"continuous": False}, horizon=5)) == scenario
        assert hullmpc.load_scenario(scenario.to_mapping()) == scenario


@pytest.mark.parametrize("name", VEHICLES)
def test_sampled_vehicles_get_no_warning(name):
    with warnings.catch_warnings(action="error"):
        assert hullmpc.load_scenario(vehicle(name, horizon=5)).horizon == 5


def test_the_command_names_the_suspicion_where_auto_fails(tmp_path):
    given = {"A": [[0, 1], [0, 0]], "B": [[0], [1]], "C": [[1, 0]]}
    with pytest.warns(ContinuousTimeWarning):
        done = invoke("check", saved(line(given), tmp_path))
    assert "does it need `continuous: true`?" in done.stderr
