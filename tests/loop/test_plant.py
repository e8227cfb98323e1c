"""Closing the loop through a user's own plant, and disturbing the models."""

import numpy as np
import pytest

import hullmpc
from hullmpc.scenario.motion import advance, trajectories

STARTS = {"a": [0.0, 0.0], "b": [4.0, 0.0], "c": [1.0, 3.0]}
TRIO = {
    "agents": [{"id": agent, "position": start} for agent, start in STARTS.items()],
    "graph": "ring",
}


class Carts:
    """Single integrators whose motors give only a share of what they are asked for."""

    def __init__(self, share=1.0):
        self.share, self.applied = share, 0
        self.positions = {agent: np.array(start) for agent, start in STARTS.items()}

    def measure(self):
        return self.positions

    def apply(self, inputs):
        self.applied += 1
        for agent, sequence in inputs.items():
            self.positions[agent] += self.share * sequence.sum(axis=0)
            sequence[:] = np.nan  # The inputs are the plant's own.


def test_a_plant_that_is_the_model_gives_the_same_run():
    run, expected = hullmpc.simulate(TRIO, plant=Carts()), hullmpc.simulate(TRIO)
    assert (run.plant, expected.plant) == ("external", "model")
    np.testing.assert_allclose(run.outputs, expected.outputs, rtol=0, atol=1e-12)
    np.testing.assert_allclose(run.inputs, expected.inputs, rtol=0, atol=1e-12)


def test_a_weaker_plant_still_converges_and_the_record_has_its_states():
    plant = Carts(share=0.6)
    plant.positions["a"] -= 0.5
    run = hullmpc.simulate(TRIO, plant=plant)
    assert run.status == "converged"
    assert run.steps == plant.applied > hullmpc.simulate(TRIO).steps
    np.testing.assert_array_equal(run.states[0, 0], [-0.5, -0.5])
    np.testing.assert_array_equal(run.states[-1], list(plant.positions.values()))


@pytest.mark.parametrize(
    ("measured", "message"),
    [
        ({"a": [0, 0], "b": [1, 1]}, "no state for agent 'c'"),
        ([[0, 0]], "must return 3 states"),
        (None, "must return 3 states"),
        ([[0, 0], [0, np.nan], [1, 1]], "state of agent 'b' .*NaN"),
        ([[0, 0], [0, 1], [1, 1, 1]], r"state of agent 'c' .*expected shape \(2,\)"),
    ],
)
def test_a_bad_measurement_is_named_and_the_steps_are_kept(measured, message, tmp_path):
    plant = Carts(share=0.6)
    plant.measure = lambda: plant.positions if plant.applied < 3 else measured
    with pytest.raises(hullmpc.InputError, match=message):
        hullmpc.simulate(TRIO, plant=plant, out=tmp_path)
    run = hullmpc.open_run(tmp_path)
    assert (run.status, run.steps) == ("failed", 2)


def test_what_is_no_plant_is_refused():
    with pytest.raises(hullmpc.InputError, match=r"measure\(\) and apply"):
        hullmpc.simulate(TRIO, plant=object())
    with pytest.raises(hullmpc.InputError, match="remove it to use a plant"):
        hullmpc.simulate(TRIO | {"disturbance": {"bound": 0.1}}, plant=Carts())


def test_a_disturbance_is_bounded_and_follows_its_seed():
    def pushes(seed):
        keys = {"horizon": 1, "disturbance": {"bound": 0.01, "seed": seed}, "stop": {"steps": 50}}
        run = hullmpc.simulate(TRIO | keys)
        return np.diff(run.states, axis=0) - run.inputs[:, :, 0]

    assert 0.009 < np.abs(pushes(1)).max() <= 0.01
    np.testing.assert_array_equal(pushes(1), pushes(1))
    assert np.abs(pushes(1) - pushes(2)).max() > 0.01


SWAYING = {"A": [[1, 0.1], [0, 0.7]], "B": [[0.3], [0.1]], "C": [[1, 0]]}
DRIFTING = {"A": [[0.9, 0.2], [-0.2, 0.9]], "B": [[0, 1], [1, 0]], "C": [[1, 0]]}
UNSTABLE = {"A": [[1.5]], "B": [[1]], "C": [[1]]}


@pytest.mark.parametrize(
    "models",
    [["double_integrator"], [DRIFTING], [UNSTABLE], ["single_integrator", SWAYING, DRIFTING]],
)
@pytest.mark.parametrize("count", [3, 300])
def test_an_outer_step_ends_where_its_inner_steps_do(models, count):
    agents = [{"position": [i], "model": models[i % len(models)]} for i in range(count)]
    scenario = hullmpc.load_scenario({"agents": agents, "graph": "ring", "horizon": 9})
    random = np.random.default_rng(0)
    states = random.normal(size=scenario.states.shape)
    inputs = random.normal(size=(count, 9, scenario.n_inputs))
    expected = trajectories(scenario, 0, states, inputs)[:, -1]
    np.testing.assert_allclose(advance(scenario, 0, states, inputs), expected, rtol=0, atol=1e-13)


def test_far_coordinates_are_rounded_once_in_an_outer_step():
    scenario = hullmpc.load_scenario({"agents": {"random": {"count": 300}}, "graph": "ring"})
    inputs = np.full((300, scenario.horizon, 2), 2.0**-32)
    states = np.full((300, 2), 5_334_000.0)
    assert (advance(scenario, 0, states, inputs) == states + inputs.sum(axis=1)).all()


class Following:
    """Goes wherever the plan says, and notes what it was given."""

    def __init__(self):
        self.states, self.given = {"a": [0, 0, 0, 0], "b": [3, 4]}, []

    def measure(self):
        return self.states

    def apply(self, inputs, times, *, states=None):
        self.given.append((times, states))
        self.states = {agent: path[-1] for agent, path in states.items()}


def test_a_plant_that_asks_is_given_the_planned_states_and_times():
    agents = [
        {"id": "a", "model": "point_mass", "position": [0, 0]},
        {"id": "b", "position": [3, 4]},
    ]
    source = {"dt": 0.5, "agents": agents, "graph": "ring", "stop": {"steps": 2, "diameter": None}}
    plant, expected = Following(), hullmpc.simulate(source)
    hullmpc.simulate(source, plant=plant)
    times, states = plant.given[1]
    np.testing.assert_array_equal(times, expected.time[expected.horizon :])
    np.testing.assert_allclose(states["a"], expected.trajectory[expected.horizon :, 0], atol=1e-12)
    assert states["b"].shape == (expected.horizon + 1, 2)


def test_a_plant_with_defaults_of_its_own_keeps_them():
    seen = []

    class Repeating:
        def measure(self):
            return [[0, 0], [3, 4]]

        def apply(self, states, times=1, **options):
            seen.append((sorted(states), times, options))

    agents = [{"position": [0, 0]}, {"position": [3, 4]}]
    hullmpc.simulate({"agents": agents, "graph": "ring", "stop": {"steps": 1}}, plant=Repeating())
    assert seen == [(["1", "2"], 1, {})]
