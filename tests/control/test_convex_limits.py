"""Seeded problems with every limit, on each solver, against the problem as the manual states it."""

import numpy as np
import pytest

import hullmpc
from hullmpc.control.kernel import loading
from tests.support import physics
from tests.support.physics import KINDS, MODELS


def random_problem(seed, model, kinds):
    random = np.random.default_rng([seed, len(model), *map(KINDS.index, kinds)])
    keys = physics.random_keys(random, model, kinds)
    keys |= {
        "horizon": round(random.uniform(4, 14) / keys["dt"]),
        "terminal": "free" if seed % 4 == 3 else "rest",
        "R": 10 ** random.uniform(-1, 1),
        "contraction": random.uniform(0.1, 0.9),
    }
    neighbors = random.uniform(-5, 5, (random.integers(1, 5), 2))
    previous = physics.cruising(keys)[1] + random.uniform(-0.1, 0.1, 2)
    return keys, (physics.random_state(random, keys, 3), neighbors, previous)


def controllers(keys):
    """The kernel, the general solver and the reference."""
    made = [
        hullmpc.Controller(**keys, solver=solver, lexicographic="never")
        for solver in ("fast", "fast", "cvxpy")
    ]
    made[1].kernel = None
    return made


def compare(keys, arguments):
    """Hold each solver to the optimum. Returns the keys whose limits are reached."""
    expected, reached = physics.optimum(keys, *arguments), set()
    for controller in controllers(keys):
        if expected is None:
            with pytest.raises(hullmpc.Infeasible):
                controller.solve(*arguments)
            continue
        plan, (A, B, C) = controller.solve(*arguments), physics.matrices(keys)
        assert plan.cost == pytest.approx(expected[0], rel=1e-6)
        np.testing.assert_allclose(plan.inputs, expected[1], rtol=0, atol=5e-3)
        stepped = plan.states[:-1] @ A.T + plan.inputs @ B.T
        np.testing.assert_allclose(plan.states[1:], stepped, rtol=0, atol=1e-11)
        np.testing.assert_allclose(plan.terminal_output, C @ plan.states[-1], rtol=0, atol=1e-11)
        for key, excess in physics.excesses(keys, arguments[2], plan.inputs, plan.states).items():
            assert excess.max() <= 1e-8, key
            reached |= {key} if excess.max() > -1e-7 else set()
        if controller.kernel and loading.COMPILED:
            assert plan.path != "clarabel"
    return reached


@pytest.mark.parametrize(
    ("kind", "key"),
    [
        ("asymmetric", "input_min"),
        ("rate", "input_rate_limit"),
        ("speed", "speed_limit"),
        ("input polytope", "input_polytope"),
        ("state polytope", "state_polytope"),
        ("stride", "input_limit"),
        ("goal", "input_limit"),
        ("cruise", "input_limit"),
    ],
)
def test_each_key_alone(kind, key):
    reached = [
        key in compare(*random_problem(seed, model, [kind]))
        for seed, model in enumerate([*MODELS, "point_mass"])
    ]
    assert any(reached)


@pytest.mark.parametrize("seed", range(16))
def test_keys_together(seed):
    kinds = np.array(KINDS)[np.random.default_rng(seed).random(len(KINDS)) < 0.5].tolist()
    compare(*random_problem(seed // 4 + 4 * seed, list(MODELS)[seed % 4], kinds))


@pytest.mark.parametrize(
    ("keys", "rows"),
    [
        ({"input_min": -1, "input_max": 2}, 2 * 2 * 10 - 10),
        ({"input_rate_limit": 5}, 2 * 2 * 11),
        ({"input_rate_limit": 5, "terminal": "free"}, 2 * 2 * 10),
        ({"speed_limit": 5}, 10),
        ({"input_polytope": {"A": np.ones((3, 2)), "b": 9}}, 3 * 10),
        ({"state_polytope": {"A": np.ones((2, 4)), "b": 9}}, 2 * 10),
        ({"goal": [1, 1]}, -2),
        ({"stride": 1, "cruise": [0.1, 0]}, 0),
    ],
    ids=str,
)
def test_a_limit_adds_its_rows_to_the_size(keys, rows):
    given = np.zeros(4), [[1, 0], [0, 1]]
    plain = hullmpc.Controller("point_mass", horizon=10).solve(*given)
    for controller in controllers({"model": "point_mass", "horizon": 10, **keys}):
        assert controller.solve(*given).size[2] == plain.size[2] + rows


@pytest.mark.parametrize("model", MODELS)
def test_a_relaxed_plan_keeps_every_limit_on_the_inputs(model):
    keys, (state, neighbors, previous) = random_problem(0, model, KINDS[:5])
    keys |= {"horizon": 3, "on_infeasible": "relax", "contraction": 0.01}
    state[2:4] *= 20
    plan = hullmpc.Controller(**keys).solve(state, 50 + neighbors, previous)
    found = physics.excesses(keys | {"terminal": "free"}, previous, plan.inputs, plan.states)
    assert plan.relaxed in (1, 2)
    assert max(found[key].max() for key in found if key.startswith("input")) <= 1e-8


def test_a_last_input_beyond_the_limit_is_relaxed_too():
    keys = {"model": "point_mass", "horizon": 5, "input_rate_limit": 0.1}
    given = np.zeros(4), [[1, 0]], [3, 0]
    with pytest.raises(hullmpc.Infeasible, match="input_rate_limit"):
        hullmpc.Controller(**keys).solve(*given)
    plan = hullmpc.Controller(**keys, on_infeasible="relax").solve(*given)
    assert plan.relaxed == 2
    np.testing.assert_allclose(plan.inputs[:, 0], [0.9, 0.8, 0.7, 0.6, 0.5], atol=1e-6)


@pytest.mark.parametrize(
    "keys",
    [
        {"speed_limit": 0.1},
        {"input_rate_limit": 0.01},
        {"input_polytope": {"A": [[1, 0]], "b": 0.01}},
        {"state_polytope": {"A": [[0, 0, 1, 0]], "b": 0.1}},
    ],
    ids=lambda keys: next(iter(keys)),
)
def test_the_limit_that_is_in_the_way_is_named(keys):
    controller = hullmpc.Controller("point_mass", horizon=8, goal=[5, 0], **keys)
    with pytest.raises(hullmpc.Infeasible) as caught:
        controller.solve(np.zeros(4))
    (key,) = keys
    assert f"{key} cannot be kept on a way into the goal" in str(caught.value)
    assert f"a looser {key}" in str(caught.value)
    assert "is enough for this step" in str(caught.value)
