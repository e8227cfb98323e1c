"""A run's rounds, and its smallest distance against a dense search of all pairs."""

import math
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from scipy.spatial.distance import pdist, squareform

import hullmpc
from tests.analysis.records import Drifting, crossing, execute, interrupted, named, swarm

#: Instants in an inner step, at which the dense search looks.
INSTANTS = 400


def densely(run, unit=1.0):
    """The smallest distance of each pair in each step, (steps, pairs), from above."""
    d, s = run.dimension, np.linspace(0, 1, INSTANTS + 1)[:, None, None, None]
    path, inputs = run.trajectory, run.inputs.swapaxes(1, 2).reshape(-1, len(run.agents), d)
    places = (1 - s) * path[:-1, :, :d] + s * path[1:, :, :d]
    if run.scenario.design_of(0).model.name == "point_mass":
        time = s * run.dt
        places = path[:-1, :, :d] + time * path[:-1, :, d:] + time**2 / 2 * inputs
    first, second = np.triu_indices(len(run.agents), 1)
    gaps = np.linalg.norm((places[:, :, first] - places[:, :, second]) / unit, axis=-1)
    return gaps.min(axis=0).reshape(run.steps, run.horizon, -1).min(axis=1)


@pytest.mark.parametrize(
    "source",
    [
        pytest.param(crossing(5), id="separation"),
        pytest.param("formation-change", id="ellipsoid"),
        pytest.param(crossing(4, defaults={}, disturbance={"bound": 0.01}), id="disturbance"),
        pytest.param(swarm(6, 3, steps=2, dt=0.5, defaults={"model": "point_mass"}), id="parabola"),
        pytest.param(swarm(6, steps=2), id="chord"),
    ],
)
def test_the_smallest_distance_is_that_of_a_dense_search(source, tmp_path):
    hullmpc.simulate(source, out=tmp_path)
    run = hullmpc.open_run(tmp_path)
    distances = judged = densely(run)
    found = np.array([each.distance for each in run.spacings])
    assert (found <= distances.min(axis=1) + 1e-12).all()
    np.testing.assert_allclose(found, distances.min(axis=1), atol=1e-4)
    assert run.smallest_distance == found.min()
    if run.separated:
        judged = densely(run, run.scenario.separation)
        assert run.smallest_clearance == pytest.approx(judged.min(), abs=1e-4)
    for spacing, pairs in zip(run.spacings, judged, strict=True):
        assert squareform(pairs)[spacing.first, spacing.second] == pytest.approx(pairs.min(), 1e-4)


def test_a_meeting_between_two_inner_steps_counts():
    agents = [{"position": [x, 0], "goal": [-x, 0]} for x in (-0.4, 0.4)]
    run = hullmpc.simulate({"agents": agents, "horizon": 1})
    assert min(pdist(each)[0] for each in run.trajectory) == pytest.approx(0.8)
    assert run.smallest_distance == pytest.approx(0, abs=1e-12)


def test_the_states_that_a_plant_ends_at_count():
    agents = [{"position": [x, 0], "goal": [x, 0]} for x in (0, 2)]
    source = {"agents": agents, "horizon": 5, "separation": 1}
    source["stop"] = {"steps": 1, "diameter": None}
    run = hullmpc.simulate(source, plant=Drifting(source, [[0.3, 0], [0, 0]]))
    assert (run.smallest_distance, run.smallest_clearance) == pytest.approx((0.5, 0.5))


def test_a_stored_run_has_the_rounds_of_its_steps(tmp_path):
    seen = []
    hullmpc.simulate(crossing(6), out=tmp_path, on_step=lambda each: seen.append(each.plans))
    run, (_, plans) = hullmpc.open_run(tmp_path), seen
    assert run.separated
    assert 0 < plans.detours.max() <= plans.rounds
    assert (run.rounds.tolist(), run.spacings) == ([plans.rounds], [plans.spacing])
    np.testing.assert_array_equal(run.detours, [plans.detours])
    stored = run.step(0).plans
    assert (stored.rounds, stored.spacing) == (plans.rounds, plans.spacing)
    np.testing.assert_array_equal(stored.detours, plans.detours)


def test_a_run_without_separation_keeps_the_first_format(tmp_path):
    run = hullmpc.simulate(named("abc"), out=tmp_path)
    with closing(sqlite3.connect(tmp_path / "run.sqlite")) as database:
        assert database.execute("PRAGMA user_version").fetchone() == (1,)
    assert (run.separated, run.smallest_clearance) == (False, math.inf)
    np.testing.assert_array_equal(run.rounds, np.zeros(3))
    np.testing.assert_array_equal(run.detours, np.zeros((3, 3)))


@pytest.mark.parametrize("separation", [None, 0.4])
def test_a_single_agent_is_near_nobody(separation):
    run = hullmpc.simulate(crossing(1, separation=separation))
    assert (run.spacings, run.step(0).plans.spacing) == ([], None)
    assert run.smallest_distance == run.smallest_clearance == math.inf


def test_a_run_without_a_step_has_the_distance_of_its_starts():
    run = interrupted(crossing(2), 0)
    assert (run.smallest_distance, run.smallest_clearance) == pytest.approx((4, 10))
    assert (run.rounds.shape, run.detours.shape) == ((0,), (0, 2))


@pytest.mark.parametrize(
    "statement",
    [
        "DELETE FROM separation",
        "UPDATE separation SET distance = NULL",
        "UPDATE separation SET second = 2",
        "UPDATE separation SET first = -1",
    ],
)
def test_a_damaged_table_of_separation_is_named(statement, tmp_path):
    run = execute(hullmpc.simulate(crossing(2), out=tmp_path), statement)
    with pytest.raises(hullmpc.RecordError, match="damaged"):
        _ = run.smallest_distance
    with pytest.raises(hullmpc.RecordError, match="damaged"):
        hullmpc.verify(run)
