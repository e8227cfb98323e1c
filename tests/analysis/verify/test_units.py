"""Verdicts are the same in any units, and an error is measured in the unit of its quantity."""

import numpy as np
import pytest

import hullmpc
from hullmpc.analysis.verify import verify
from tests.analysis.records import altered, example, forged
from tests.support.scenarios import placed
from tests.support.vehicles import in_units, vehicle

#: Factors for (x, y, vx, vy) and for the two inputs.
UNITS = pytest.mark.parametrize(
    ("states", "inputs"),
    [
        ([1, 1, 1, 1], [1, 1]),
        ([1e4, 1e-3, 1e-5, 1e5], [1e-5, 1e4]),
        ([1e-4, 1e5, 1e4, 1e-6], [1e6, 1e-6]),
    ],
)


def planar(states, inputs, **keys):
    """Four double integrators with limits on their inputs and speeds, in other units."""
    defaults = {"model": "double_integrator", "input_norm": "box", "state_max": [None, None, 2, 2]}
    corners = [[0, 0], [4, 1], [3, 5], [-1, 3]]
    plain = hullmpc.load_scenario(placed(corners, "ring", defaults=defaults, horizon=14, **keys))
    return in_units(plain, np.array(states, float), np.array(inputs, float))


@UNITS
def test_an_honest_run_holds_down_to_the_rounding_floor(states, inputs):
    run = hullmpc.simulate(planar(states, inputs, stop={"diameter": None, "steps": 60}))
    assert run.diameter[-1] < 1e-13
    result = verify(run, resolve=True, samples=6)
    assert result.verdict == "holds", result


@UNITS
@pytest.mark.parametrize("axis", [0, 1])
@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("rest", [0] * 13 + [1e-5]),
        # These two leave the plan's end where it was.
        ("input_limits", [0] * 11 + [0.7, -1.4, 0.7]),
        ("state_bounds", [0, 0, 0, 0, 0.7, 0.7, 0.7, -0.7, -0.7, -0.7, -0.7, -0.7, 0, 0]),
    ],
)
def test_a_forged_plan_fails_the_same_condition(states, inputs, axis, name, change):
    def forge(_, own):
        own[:, axis] += np.array(change) * inputs[axis]
        return own

    result = verify(forged(planar(states, inputs), 3, 1, forge))
    found = result[name]
    assert (found.verdict, found.step, found.agent) == ("fails", 3, "2")
    if name == "rest":
        assert result.named("fails") == ["rest"]
        assert -found.margin == pytest.approx(1e-5 * states[axis], rel=1e-3)


@UNITS
@pytest.mark.parametrize("state", range(4))
def test_a_state_that_is_altered_by_a_billionth_is_caught(tmp_path, states, inputs, state):
    run = hullmpc.simulate(planar(states, inputs, stop={"steps": 3}), out=tmp_path)
    shift = 1e-9 * states[state]
    found = verify(altered(run, "states", 3, (1, state), lambda x: x + shift))["dynamics"]
    assert (found.verdict, found.step, found.agent) == ("fails", 2, "2")
    assert -found.margin == pytest.approx(shift, rel=1e-3)


@UNITS
@pytest.mark.parametrize("axis", [0, 1])
def test_solving_again_finds_a_detour_in_either_input(states, inputs, axis):
    def detour(_, own):
        own[2:5, axis] += np.array([0.01, -0.02, 0.01]) * inputs[axis]
        return own

    result = verify(forged(planar(states, inputs), 0, 1, detour), resolve=True)
    assert result.named("fails") == ["resolve"]


def test_an_unstable_model_at_map_coordinates_is_still_checked():
    agents = [{"position": [691_000 + x]} for x in (0, 1, 2.5)]
    forever = {"diameter": None, "steps": 50}
    run = hullmpc.simulate(vehicle("cartpole", horizon=60, agents=agents, stop=forever))
    assert run.diameter[-1] < 1e-8
    assert verify(run).verdict == "holds"


def test_a_pole_that_is_left_swinging_is_caught_at_a_long_horizon():
    def nudge(_, inputs):
        inputs[-1] += 1e-3
        return inputs

    assert "rest" in verify(forged(vehicle("cartpole", horizon=60), 0, 1, nudge)).named("fails")


def test_solving_again_fails_a_plan_that_is_cheaper_but_not_as_deep():
    scenario = example("sluggish-inputs", lexicographic={"tolerance": 1e-2})
    honest = hullmpc.simulate(scenario)
    step, agent = np.argwhere(honest.lexicographic)[0].tolist()
    skipped = hullmpc.simulate(scenario | {"lexicographic": {"when": "never"}})
    for source, verdict in ((honest, "holds"), (skipped, "fails")):
        run = forged(scenario, step, agent, lambda *_, run=source: run.inputs[step, agent])
        assert verify(run, resolve=True)["resolve"].verdict == verdict


def test_solving_again_passes_where_a_thin_hull_leaves_the_second_stage_open():
    random = np.random.default_rng(1)
    agents = [{"position": random.uniform(-2000, 2000, 2)} for _ in range(4)]
    run = hullmpc.simulate(vehicle("satellites", agents=agents, graph="complete"))
    assert verify(run, resolve=True, samples=16)["resolve"].verdict == "holds"
