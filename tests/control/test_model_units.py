"""What a linear model can hold, and what counts as a weight, is the same in any units."""

import numpy as np
import pytest
from scipy.linalg import block_diag, expm

from hullmpc.control import arguments
from hullmpc.control.models.integrators import integrator
from hullmpc.control.models.linear import LinearModel
from hullmpc.errors import BadValue
from tests.support.vehicles import VEHICLES, converted, matrices


def chain(length, dt):
    """Integrators in a row, each stepped by Euler's method."""
    eye = np.eye(length)
    return eye + dt * np.eye(length, k=1), dt * eye[:, -1:], eye[:1]


def mixed(A, B, C):
    """The same system in rotated states, so that every entry carries rounding errors."""
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=A.shape))[0]
    return turn @ A @ turn.T, turn @ B, C @ turn.T


def slow_spring():
    """A spring so weak that its entry in A, 1e-9, is of the size of scaled-up noise."""
    both = expm(0.01 * np.array([[0, 1, 0], [-1e-7, 0, 1], [0, 0, 0]]))
    return both[:2, :2], both[:2, 2:], np.eye(1, 2)


def with_heading():
    """A double integrator, and beside it a heading with its own input that no output shows."""
    A, B, C = chain(2, 0.1)
    return block_diag(A, A), block_diag(B, B), np.hstack([C, 0 * C])


#: Matrices, the rank of A − I, and whether zero input holds any output.
MODELS = {
    "battery": (matrices("battery"), 0, True),
    "cartpole": (matrices("cartpole"), 3, True),
    "crazyflie": (matrices("crazyflie-100hz"), 8, True),
    "rendezvous": (matrices("cw-rendezvous"), 5, False),
    "oscillators": (matrices("oscillators"), 2, False),
    "platoon": (matrices("platoon"), 2, True),
    "satellites": (matrices("satellites"), 2, True),
    "chain": (chain(5, 1e-3), 4, True),
    "mixed chain": (mixed(*chain(4, 0.1)), 3, True),
    "mixed crazyflie": (mixed(*matrices("crazyflie-100hz")), 8, True),
    "slow spring": (slow_spring(), 2, False),
    "heading": (with_heading(), 2, True),
    "two tanks": ((np.eye(2), np.eye(2), np.array([[1.0, 2.0]])), 0, True),
    "wind": ((chain(2, 0.1)[0], np.eye(2, 1), np.eye(1, 2)), 1, True),
}


def assert_same_in_other_units(system, rank, holds, orders):
    plain, random = LinearModel(*system), np.random.default_rng(1)
    for _ in range(20):
        states, inputs = (10 ** random.uniform(-orders, orders, size) for size in plain.B.shape)
        model = LinearModel(*converted(*system, states, inputs))
        assert (model.rest_count, model.holds) == (rank, holds)
        lift = model.lift / states[:, None]
        np.testing.assert_allclose(lift, plain.lift, atol=1e-9)
        np.testing.assert_allclose(plain.C @ lift, np.eye(plain.dimension), atol=1e-12)
        if holds:
            np.testing.assert_allclose(plain.A @ lift, lift, atol=1e-12)
        # The rest rows span the rows of A − I.
        rows, change = model.rest_rows * states, plain.A - np.eye(plain.n_states)
        rows /= np.linalg.norm(rows, axis=1, keepdims=True)
        np.testing.assert_allclose(change @ np.linalg.pinv(rows) @ rows, change, atol=1e-9)


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("orders", [0, 3, 5])
def test_the_structure_is_the_same_in_any_units(name, orders):
    assert_same_in_other_units(*MODELS[name], orders)


@pytest.mark.parametrize("name", ["cartpole", "crazyflie", "rendezvous", "platoon", "satellites"])
def test_rounding_noise_in_place_of_zeros_changes_nothing(name):
    system, rank, holds = MODELS[name]
    random = np.random.default_rng(2)
    noisy = [matrix + 1e-17 * random.normal(size=matrix.shape) for matrix in system]
    assert_same_in_other_units(noisy, rank, holds, 3)


def test_noise_does_not_tie_a_separate_part_to_the_output():
    random = np.random.default_rng(3)
    model = LinearModel(*(m + 1e-17 * random.normal(size=m.shape) for m in with_heading()))
    assert model.rest_rows.tolist() == [[0, 1, 0, 0], [0, 0, 0, 1]]
    assert model.lift.tolist() == [[1], [0], [0], [0]]


def test_integrators_have_plain_rows_and_an_exact_lift():
    model = integrator("double_integrator", 3)
    assert np.array_equal(model.rest_rows, np.eye(6)[3:])
    assert np.array_equal(model.lift, np.eye(6, 3))
    assert integrator("single_integrator", 2).rest_rows.shape == (0, 2)


def test_a_large_dense_model_keeps_its_rank():
    A = block_diag(np.eye(4), np.random.default_rng(4).normal(size=(60, 60)) / 8)
    model = LinearModel(*mixed(A, np.ones((64, 1)), np.eye(2, 64)))
    assert (model.rest_count, model.holds) == (60, True)


@pytest.mark.parametrize("name", VEHICLES)
def test_a_position_sets_the_outputs_states_and_no_others(name):
    model = LinearModel(*matrices(name))
    assert np.array_equal(model.placement, model.C.T)


def test_a_position_that_several_states_have_gets_the_smallest():
    model = LinearModel(*MODELS["two tanks"][0])
    assert model.first_state([5]) == pytest.approx([1, 2])


def test_outputs_are_independent_whatever_the_units_of_the_states():
    assert LinearModel(np.eye(2), np.eye(2), np.diag([1e9, 1e-9])).holds
    with pytest.raises(BadValue, match="rows must be independent"):
        LinearModel(np.eye(2), np.eye(2), [[1e9, 1e-9], [3e9, 3e-9]])


def test_a_weight_is_definite_or_not_whatever_the_units():
    units = np.outer([1e-6, 1e3], [1e-6, 1e3])
    for weight in (np.eye(2), np.array([[1, 0.9], [0.9, 1]])):
        assert np.array_equal(arguments.weight("R", weight * units, 2), weight * units)
    for weight, cause in (
        ([[1, 1], [1, 1]], "positive definite"),
        ([[1, 0], [0, 0]], "positive definite"),
        ([[1, 0.5], [0.1, 1]], "not symmetric"),
    ):
        with pytest.raises(BadValue, match=cause):
            arguments.weight("R", weight * units, 2)
