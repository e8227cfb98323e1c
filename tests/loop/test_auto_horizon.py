"""`horizon: auto` under the keys for vehicles, where it is promised and where it is not."""

import numpy as np
import pytest

import hullmpc
from hullmpc.control.straight_moves import Axis
from tests.support import physics
from tests.support.scenarios import placed
from tests.support.vehicles import vehicle


def linear_fleet(seed):
    """With a contraction of 0 and a directed ring, plans must go as far as the rule allows for."""
    random, model = np.random.default_rng(seed), list(physics.MODELS)[seed % 4]
    kinds = [kind for kind in physics.KINDS[:-1] if random.random() < 0.5]
    keys = physics.random_keys(random, model, kinds)
    if model == "single_integrator":
        keys.pop("state_polytope", None)
    timing = {key: keys.pop(key) for key in ("dt", "cruise") if key in keys}
    spread = 10 ** random.uniform(-1, 1)
    agents = [{"state": physics.random_state(random, keys, spread)} for _ in range(3)]
    for agent in agents[: random.choice([0, 1, 3])]:
        agent["goal"] = random.uniform(-spread, spread, 2)
    keys |= {"contraction": random.choice([0, 0, 0.5]), "R": 10 ** random.uniform(-2, 3)}
    return timing | {"defaults": keys, "agents": agents, "graph": "directed_ring"}


def wheeled_fleet(seed):
    random, car = np.random.default_rng(seed), seed % 2
    low, high = random.uniform([1, 0.3], [3, 0.7], (2, 2)) * [[-1], [1]]
    keys = {"model": ("unicycle", "bicycle")[car], "input_min": low, "input_max": high}
    optional = {
        "input_rate_limit": random.uniform([1, 0.3], [4, 1]),
        "speed_limit": random.uniform(1.5, 5),
        "input_polytope": {"A": [[1, 2], [-1, -1]], "b": [1.5, 1.2]},
        "stride": random.uniform(1, 4),
    }
    keys |= {key: value for key, value in optional.items() if random.random() < 0.5}
    if seed % 4 == 3:
        keys["state_min"] = [None, None, None, 0]
    if seed % 4 == 2:
        low[random.integers(2)] = 0
    spread, agents = 10 ** random.uniform(-0.5, 1), []
    for _ in range(2):
        place, goal = random.uniform(-spread, spread, (2, 2))
        state = [*place, random.uniform(-7, 7), *[random.uniform(0, 1.4)] * car]
        agents.append({"state": state, "goal": goal})
    return {"dt": random.choice([0.5, 1]), "defaults": keys, "agents": agents}


def assert_never_infeasible(source, steps):
    scenario = hullmpc.load_scenario(source | {"stop": {"steps": steps, "diameter": None}})
    assert hullmpc.check(scenario).guaranteed
    run = hullmpc.simulate(scenario)
    assert run.steps == steps, run.reason
    assert hullmpc.verify(run).ok


@pytest.mark.parametrize("seed", range(60))
def test_linear_fleets_are_never_infeasible(seed):
    assert_never_infeasible(linear_fleet(seed), 10)


@pytest.mark.parametrize("seed", range(8))
def test_unicycles_and_cars_are_never_infeasible(seed):
    assert_never_infeasible(wheeled_fleet(seed), 2)


@pytest.mark.parametrize("seed", range(200, 224))
def test_a_guess_of_a_wheeled_model_keeps_the_promise_without_any_solver(seed):
    scenario = hullmpc.load_scenario(wheeled_fleet(seed))
    design, state = scenario.design_of(0), scenario.states[0]
    move = design.toward(scenario.goals_at(0)[0] - state[:2])
    plans = design.model.guesses(state, move, np.zeros(2), design.room, scenario.horizon)
    paths = design.model.rollout(np.tile(state, (len(plans), 1)), plans)
    applied = np.pad(plans, ((0, 0), (1, 1), (0, 0)))
    rooms = [limit.room(limit.values(applied, paths)).min(axis=(1, 2)) for limit in design.limits]
    ends = np.abs(paths[:, -1] - np.pad(state[:2] + move, (0, len(state) - 2)))
    missed = np.maximum(np.delete(ends, 2, axis=1).max(axis=1), -np.min(rooms, axis=0))
    assert missed.min() < 1e-9


@pytest.mark.parametrize("seed", range(30))
def test_a_straight_move_keeps_its_limits_in_the_steps_that_are_counted(seed):
    random = np.random.default_rng(seed)
    push, change, speed, distance = 10 ** random.uniform([-1, -2, -1, -1], [1, 1, 1, 2])
    axis = Axis(1 + seed % 2, push, change if seed % 3 else np.inf, speed)
    inputs = axis.inputs(-distance, axis.steps(distance))
    speeds = inputs if axis.order == 1 else np.cumsum(inputs)
    assert len(inputs) == axis.steps(distance)
    assert speeds.sum() == pytest.approx(-distance)
    assert np.abs(inputs).max() <= push * (1 + 1e-9)
    assert np.abs(np.diff(inputs, prepend=0, append=0)).max() <= axis.change * (1 + 1e-9)
    if axis.order == 2:
        assert np.abs(speeds).max() <= speed * (1 + 1e-9)
        assert speeds[-1] == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize(
    ("defaults", "dt", "rules"),
    [
        ({}, 0.5, (40, 40)),
        ({"speed_limit": 0.5}, 1, (40, 20)),
        ({"stride": 3}, 1, (3, 20)),
        ({"model": "double_integrator"}, 0.5, (18, 18)),
        ({"model": "point_mass", "input_min": -0.25, "input_max": 9}, 1, (18, 18)),
        # Two seconds to speed up and two to brake cover 4 m, and 16 m at 2 m/s take eight more.
        ({"model": "point_mass", "speed_limit": 2}, 0.5, (24, 18)),
        ({"model": "point_mass", "state_min": [None, -2], "state_max": [None, 7]}, 0.5, (24, 18)),
    ],
    ids=str,
)
def test_the_rules_for_20_meters(defaults, dt, rules):
    found = hullmpc.check(placed([[0], [20]], "ring", defaults=defaults, dt=dt)).to_mapping()
    assert (found["horizon"]["auto"], found["horizon"]["paper"]) == rules
    assert found["guaranteed"]


@pytest.mark.parametrize(
    "bounds", [{"state_max": [99, 2]}, {"state_min": [None, 0], "state_max": [None, 2]}], ids=str
)
def test_a_bound_on_the_position_or_against_reversing_leaves_no_guarantee(bounds):
    source = placed([[0], [20]], "ring", dt=0.5, defaults={"model": "point_mass", **bounds})
    assert "with state bounds no horizon rule" in hullmpc.check(source).warnings()[0]


def test_a_bound_on_the_position_does_not_hide_one_on_the_velocity():
    bounds = {"state_min": [-99, -2], "state_max": [99, 2]}
    source = placed([[0], [20]], "ring", dt=0.5, defaults={"model": "point_mass", **bounds})
    assert hullmpc.load_scenario(source).horizon == 24


def test_velocity_bounds_of_plain_matrices_are_allowed_for():
    model = {"A": [[1, 1], [0, 1]], "B": [[0], [1]], "C": [[1, 0]]}
    keys = {"model": model, "state_min": [None, -0.5], "state_max": [None, 0.7], "contraction": 0}
    assert_never_infeasible(placed([[0], [40]], "ring", defaults=keys), 2)


LEAKING = {"model": {"A": [[0.999]], "B": [[1]], "C": [[1]]}}


@pytest.mark.parametrize(
    "source",
    [
        placed([[0], [10], [40], [55]], "path", defaults=LEAKING),
        vehicle("cw-rendezvous", horizon="auto"),
        vehicle("oscillators", horizon="auto"),
        placed([[0], [10], [40], [55]], "path", defaults=LEAKING | {"stride": 2}),
    ],
    ids=["a leak", "an orbit", "an oscillator", "a leak and a stride"],
)
def test_a_model_that_zero_input_cannot_hold_gets_a_horizon_that_is_not_guaranteed(source):
    checked, run = hullmpc.check(source), hullmpc.simulate(source)
    verdicts = {finding.name: finding for finding in checked.findings}
    for name in ("horizon", "feasibility"):
        assert verdicts[name].verdict == "undecidable"
        assert "not guaranteed" in verdicts[name].detail
    assert (run.status, hullmpc.verify(run).verdict) == ("converged", "holds")
