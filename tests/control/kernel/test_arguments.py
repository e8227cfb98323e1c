"""Whatever the arguments, the kernel gives the right plan or a clear error, within its memory."""

import copy
import pickle
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np
import pytest

import hullmpc
from hullmpc import limits
from hullmpc.control.kernel import outcomes
from tests.control.problems import Sample, assert_admissible, sample

STATE, PREVIOUS = np.array([1.0, -2, 0.5, 0.25]), np.array([0.25, -0.5])
NEIGHBORS = np.array([[9.0, 1], [4, 12], [-1, 3]])


def unaligned(array):
    return np.frombuffer(b"\0" + array.tobytes(), offset=1).reshape(array.shape)


FORMS = {
    "strided": lambda array: np.repeat(array, 3, axis=-1)[..., ::3],
    "reversed": lambda array: array[::-1].copy()[::-1],
    "Fortran": np.asfortranarray,
    "float32": lambda array: array.astype(np.float32),
    "long double": lambda array: array.astype(np.longdouble),
    "big-endian": lambda array: array.astype(">f8"),
    "unaligned and read-only": unaligned,
    "objects": lambda array: array.astype(object),
    "masked": np.ma.array,
    "lists": np.ndarray.tolist,
    "memoryview": memoryview,
}


@pytest.fixture(scope="module")
def controller():
    return hullmpc.Controller("double_integrator", horizon=8)


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_an_array_gives_the_same_bits(form, controller):
    expected = controller.solve(STATE, NEIGHBORS, PREVIOUS)
    plan = controller.solve(*map(FORMS[form], (STATE, NEIGHBORS, PREVIOUS)))
    assert plan.path == expected.path == "newton"
    np.testing.assert_array_equal(plan.states, expected.states)


@pytest.mark.parametrize("nobody", [[], (), np.empty((0, 2)), np.empty((0, 2), np.float32)])
def test_an_agent_that_hears_nobody_stays(nobody, controller):
    plan = controller.solve(STATE, nobody)
    assert plan.path != "clarabel"
    np.testing.assert_allclose(plan.states[-1], [1, -2, 0, 0], rtol=0, atol=1e-12)


@pytest.mark.parametrize("place", range(3))
@pytest.mark.parametrize(
    "spoil",
    [
        lambda array: array * np.nan,
        lambda array: array * np.inf,
        lambda array: array * 1e200,
        lambda array: array[..., :0],
        lambda array: array[..., :1],
        lambda array: array[None],
        lambda array: np.append(array, array, axis=-1),
        lambda array: "text",
        lambda array: {"x": array},
    ],
)
def test_a_bad_argument_is_named(spoil, place, controller):
    arguments = [STATE, NEIGHBORS, PREVIOUS]
    arguments[place] = spoil(arguments[place])
    assert controller.kernel.solve(*arguments, None) == outcomes.UNREADABLE
    with pytest.raises(hullmpc.InputError, match=["state", "neighbors", "previous_input"][place]):
        controller.solve(*arguments)


@pytest.mark.parametrize("dimension", [1, 2, 3, 4])
def test_the_most_neighbors_after_few_and_one_too_many(dimension):
    around = np.random.default_rng(0).normal(size=(limits.NEIGHBORS + 1, dimension))
    around = 3 * around / np.linalg.norm(around, axis=1, keepdims=True) + 2
    keys, zeros = {"dimension": dimension, "horizon": 9, "R": 50}, np.zeros(dimension)
    controller = hullmpc.Controller(**keys)
    for count in (1, 15, 16, 33, limits.NEIGHBORS, 2):
        plan = controller.solve(zeros, around[:count])
        assert plan.path != "clarabel"
        assert_admissible(Sample(keys, zeros, around[:count], zeros), plan)
    with pytest.raises(hullmpc.LimitError, match="neighbors is 2,001"):
        controller.solve(zeros, around)


@pytest.mark.parametrize("norm", ["euclidean", "box"])
def test_the_most_states_inputs_and_outputs(norm):
    random = np.random.default_rng(0)
    model = {"A": 0.9 * np.eye(64), "B": random.normal(size=(64, 64)), "C": np.eye(8, 64)}
    keys = {"model": model, "horizon": 4, "input_norm": norm, "state_max": 9, "input_limit": 0.1}
    problem = Sample(keys, np.zeros(64), random.normal(size=(12, 8)) + 1, np.zeros(64))
    plan = problem.solve()
    assert plan.path in ("newton", "interior_point")
    assert_admissible(problem, plan)


@pytest.mark.parametrize("seed", range(60))
def test_numbers_of_any_size_give_a_finite_plan_or_none(seed):
    problem, random = sample(seed), np.random.default_rng(seed)
    kernel = hullmpc.Controller(**problem.keys).kernel
    given = problem.state, problem.neighbors, problem.previous
    expected = kernel.solve(*given, None)
    for _ in range(30):
        powers = random.choice([-320, -160, -99, -17, 0, 0, 0, 17, 98], 3)
        each = [part * 10.0 ** random.choice(powers, part.shape) for part in given]
        plan = kernel.solve(*each, None)
        assert plan in range(1, 5) or np.isfinite([plan.cost, *plan.states.ravel()]).all()
    again = kernel.solve(*given, None)
    assert again == expected if isinstance(again, int) else (again.states == expected.states).all()


def test_facets_and_references_of_the_wrong_shape_or_value_do_no_harm():
    kernel, own = hullmpc.Controller(dimension=4, horizon=3).kernel, np.zeros(4)
    given = own, np.eye(4), None, None, None
    assert kernel.solve(*given) == outcomes.NEEDS_FACETS
    for facets in (np.ones((5, 4)), np.ones((5, 10))[:, ::2], [[1.0] * 5]):
        with pytest.raises(ValueError, match="expected"):
            kernel.solve(*given, facets)
    for value in (np.nan, np.inf, -1.0, 0.0):
        with suppress(AttributeError):
            assert np.isfinite(kernel.solve(*given, np.full((999, 5), value)).inputs).all()
    for reference, weight in ((None, 1), (np.ones((2, 4)), 1), (np.ones((3, 4)), np.nan)):
        assert kernel.solve(*given, None, reference, weight) == outcomes.UNREADABLE


@pytest.mark.parametrize("horizon", [8, 90], ids=["holding the lock", "without the lock"])
def test_threads_share_a_controller(horizon):
    controller, random = hullmpc.Controller(horizon=horizon), np.random.default_rng(0)
    heard = [random.uniform(0, horizon / 2, (count % 40, 2)) for count in range(400)]

    def inputs(neighbors):
        return controller.solve([0, 0], neighbors).inputs

    with ThreadPoolExecutor(8) as pool:
        np.testing.assert_array_equal(list(pool.map(inputs, heard)), list(map(inputs, heard)))


@pytest.mark.parametrize("again", [copy.deepcopy, lambda kept: pickle.loads(pickle.dumps(kept))])
def test_a_controller_can_be_copied_and_pickled(again, controller):
    plan = again(controller).solve(STATE, NEIGHBORS)
    np.testing.assert_array_equal(plan.inputs, controller.solve(STATE, NEIGHBORS).inputs)
