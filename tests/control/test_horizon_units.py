"""Horizons and ranks are the same in any units, and allow for the growth of rounding errors."""

import numpy as np
import pytest
from scipy.linalg import block_diag

import hullmpc
from hullmpc import limits
from hullmpc.control.design import Design
from hullmpc.control.models.linear import LinearModel
from hullmpc.control.reach import reachability
from hullmpc.control.rounding import longest_horizon
from tests.support.scenarios import placed
from tests.support.vehicles import converted, in_units, matrices, random_units, vehicle

#: What the `auto` rule gave these vehicles when it was first released.
AUTO = {"battery": 114, "cartpole": 30, "crazyflie-100hz": 159, "platoon": 310, "satellites": 65}


def design(A, B, C):
    return Design.build({"A": A, "B": B, "C": C})


@pytest.mark.parametrize("name", AUTO)
def test_auto_and_the_ranks_are_the_same_in_any_units(name):
    plain = hullmpc.load_scenario(vehicle(name, horizon="auto"))
    assert plain.horizon == AUTO[name]
    for seed in range(3):
        mapping = in_units(plain, *random_units(plain, seed, orders=5))
        other = hullmpc.load_scenario(mapping | {"horizon": "auto"})
        assert other.horizon == plain.horizon
        for steps in (1, 2, 3, plain.horizon):
            ours, theirs = (reachability(each.design_of(0), steps) for each in (plain, other))
            assert (ours.rank, ours.output_controllable) == (
                theirs.rank,
                theirs.output_controllable,
            )
        assert theirs.controllable


@pytest.mark.parametrize("unit", [1, 3e-7, 7e5])
def test_a_horizon_that_fits_exactly_is_found_in_any_units(unit):
    defaults = {"model": {"A": [[1]], "B": [[1 / unit]], "C": [[1]]}, "input_limit": 0.1 * unit}
    assert hullmpc.load_scenario(placed([[0], [1]], "ring", defaults=defaults)).horizon == 10


def test_short_steps_do_not_hide_a_rank():
    eye = np.eye(7)
    chain = design(eye + 1e-3 * np.eye(7, k=1), 1e-3 * eye[:, -1:], eye[:1])
    assert [reachability(chain, steps).rank for steps in (1, 4, 7, 50)] == [1, 4, 7, 7]


def test_a_state_that_no_input_moves_is_found_in_any_units():
    twins = np.diag([0.9, 0.9]), np.ones((2, 1)), np.eye(2)
    for states in ([1.0, 1.0], [1e-6, 1e6]):
        reach = reachability(design(*converted(*twins, np.array(states), np.ones(1))), 9)
        assert (reach.rank, reach.output_controllable, reach.radius) == (1, False, 0)


def test_the_reachable_radius_keeps_its_digits_beside_a_far_larger_state():
    A, B, C = np.eye(2), np.array([[1e9, 1e9], [1e-9, -1e-9]]), np.diag([1e-9, 1e9])
    assert reachability(design(A, B, C), 2).radius == pytest.approx(2e-9, rel=1e-9)


def test_the_longest_horizon_is_the_same_in_any_units():
    system, random = matrices("cartpole"), np.random.default_rng(0)
    longest = longest_horizon(LinearModel(*system))
    assert 60 <= longest < 100
    for _ in range(5):
        states, inputs = (10 ** random.uniform(-5, 5, size) for size in (4, 1))
        assert longest_horizon(LinearModel(*converted(*system, states, inputs))) == longest


def test_the_longest_horizon_of_one_pole_leaves_four_digits():
    assert longest_horizon(LinearModel([[2]], [[1]], [[1]])) == 39  # 2³⁹ < 1e12 < 2⁴⁰


def test_repeated_poles_shorten_it_only_where_one_drives_the_other():
    def longest(A):
        return longest_horizon(LinearModel(A, np.eye(len(A)), np.eye(len(A))))

    apart = 1.3 * np.eye(3)
    assert longest(apart) == longest([[1.3]]) == 105
    assert longest(apart + 0.3 * np.eye(3, k=1)) < 95


@pytest.mark.parametrize("name", ["crazyflie-100hz", "cw-rendezvous", "oscillators", "platoon"])
def test_a_model_that_is_not_unstable_may_have_any_horizon(name):
    assert longest_horizon(LinearModel(*matrices(name))) == limits.HORIZON


def test_an_unstable_state_that_no_input_reaches_does_not_count():
    assert longest_horizon(LinearModel(block_diag(1, 2), [[1], [0]], [[1, 0]])) == limits.HORIZON
