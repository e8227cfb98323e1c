"""The verifier's search for near pairs, against all pairs and the roots of their cubics."""

import tracemalloc
from itertools import combinations

import numpy as np
import pytest
from numpy.polynomial import Polynomial

from hullmpc.analysis.verify import encounters as search
from hullmpc.analysis.verify.encounters import Arcs, encounters, nearest


def by_roots(terms):
    squared = sum(Polynomial(axis) ** 2 for axis in terms.T)
    shares = np.clip([0, 1, *squared.deriv().trim().roots().real], 0, 1)
    return min(np.linalg.norm(s ** np.arange(3) @ terms) for s in shares)


@pytest.mark.parametrize("dimension", [1, 2, 3])
@pytest.mark.parametrize("curve", [0, 1e-3, 1, 30])
def test_the_nearest_point_of_an_arc(dimension, curve):
    terms = np.random.default_rng(dimension).normal(size=(100, 3, dimension))
    terms[:, 2] *= curve
    terms[:, 1] -= terms[:, 2]  # Out and back, so that the distance may have two minima.
    terms[:5, 1] = 0
    shares, points = nearest(terms)
    expected = [by_roots(each) for each in terms]
    np.testing.assert_allclose(np.linalg.norm(points, axis=1), expected, atol=1e-9)
    powers = shares[:, None] ** np.arange(3)
    np.testing.assert_allclose(points, np.einsum("kp,kpd->kd", powers, terms), atol=1e-12)


@pytest.mark.parametrize("spread", [1, 5, 100])
@pytest.mark.parametrize("small", [False, True], ids=["one batch", "many batches"])
def test_no_near_pair_is_missed(spread, small, monkeypatch):
    if small:
        monkeypatch.setattr(search, "_ARCS", 50)
        monkeypatch.setattr(search, "_PAIRS", 20)
    random = np.random.default_rng(spread)
    terms = random.normal(size=(2, 3, 25, 3, 2))
    terms[..., 0, :] *= spread
    terms[..., 1:, :] *= random.choice([0, 0.2, spread], (2, 3, 25, 1, 1))
    first, second = np.array(list(combinations(range(25), 2))).T
    relative = terms[:, :, first] - terms[:, :, second]
    expected = np.linalg.norm(nearest(relative.reshape(-1, 3, 2))[1], axis=1)
    expected = expected.reshape(2, 3, -1).min(axis=1)
    found = np.full((2, 25, 25), np.inf)
    for met in encounters(Arcs(terms), 1.0):
        np.minimum.at(found, (met.step, met.first, met.second), met.distance)
    wanted = (expected < 1) | (expected == expected.min(axis=1, keepdims=True))
    np.testing.assert_allclose(found[:, first, second][wanted], expected[wanted], atol=1e-12)


def test_one_fast_agent_in_a_large_fleet_takes_no_array_of_all_pairs():
    terms = np.zeros((1, 2, 80 * 80, 3, 2))
    terms[..., 0, :] = 3 * np.indices((80, 80)).reshape(2, -1).T
    terms[0, 1, 0, :2] = [-5, 120.5], [300, 0]
    tracemalloc.start()
    batches = list(encounters(Arcs(terms), 1.0))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    passed = np.concatenate([met.second[met.distance < 1] for met in batches])
    assert sorted(passed) == list(range(40, 80 * 80, 80))
    assert peak < (80 * 80) ** 2
