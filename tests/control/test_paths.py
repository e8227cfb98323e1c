"""The distances between agents' paths, against sampling them densely and trying all pairs."""

from itertools import combinations

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from hullmpc.control.separation.near import closest_pair, closest_points, near_pairs
from hullmpc.control.separation.paths import Paths, approaches
from hullmpc.control.separation.watch import Watch

INSTANTS = np.linspace(0, 1, 2001)[:, None, None, None]


def wandering(random, count, horizon, dimension, extent, stride=1.0, bend=1.0):
    moves = random.normal(0, stride, (dimension, count, horizon + 1))
    moves[..., 0] = random.uniform(0, extent, (dimension, count))
    bends = random.normal(0, bend, (dimension, count, horizon))
    return Paths(np.concatenate([moves.cumsum(axis=2), bends], axis=2))


def all_pairs(paths):
    first, second = np.array(list(combinations(range(paths.values.shape[1]), 2))).T
    return first, second, approaches(paths.between(first, second), np.inf).distance.min(axis=1)


@pytest.mark.parametrize("dimension", [1, 2, 3])
@pytest.mark.parametrize(("stride", "bend"), [(1, 0), (1, 1), (0.1, 5), (0, 1), (0, 0)])
def test_no_instant_of_a_piece_is_nearer_than_its_distance(dimension, stride, bend):
    paths = wandering(np.random.default_rng(dimension), 60, 4, dimension, 1, stride, bend)
    points, s = paths.points, INSTANTS
    samples = (1 - s) * points[..., :-1] + s * points[..., 1:] - s * (1 - s) * paths.bends
    sampled = np.linalg.norm(samples, axis=1).min(axis=0)
    between_samples = np.linalg.norm(np.diff(samples, axis=0), axis=1).max(axis=0) / 2
    exact = approaches(paths, np.inf).distance
    assert (exact <= sampled + 1e-12).all()
    assert (exact >= sampled - between_samples - 1e-12).all()
    assert (approaches(paths, -np.inf).distance <= exact + 1e-12).all()


@pytest.mark.parametrize(
    ("count", "horizon", "dimension", "extent", "stride"),
    [(80, 12, 3, 15, 0.5), (150, 1, 2, 30, 20), (120, 9, 2, 20, 4), (50, 5, 1, 100, 0.3)],
    ids=["slow", "one long piece", "fast", "on a line"],
)
def test_the_search_finds_what_trying_all_pairs_finds(count, horizon, dimension, extent, stride):
    paths = wandering(np.random.default_rng(0), count, horizon, dimension, extent, stride)
    first, second, distance = all_pairs(paths)
    found = {}
    for batch in near_pairs(paths, 1.5):
        for *pair, least in zip(*batch, strict=True):
            found[*pair] = min(least, found.get(tuple(pair), np.inf))
    near = distance < 1.5
    assert 10 < near.sum() < len(near) / 2
    expected = dict(zip(zip(first[near], second[near], strict=True), distance[near], strict=True))
    assert found == pytest.approx(expected, abs=1e-7)
    assert closest_pair(paths)[0] == pytest.approx(distance.min(), abs=1e-7)


@pytest.mark.parametrize("unit", [1, 1e-170], ids=["ordinary", "squares underflow"])
def test_the_closest_of_more_points_than_are_sampled(unit):
    points = unit * np.random.default_rng(0).random((4_500, 3))
    distance, first, second = closest_points(points)
    assert first < second < len(points)
    assert distance == pdist(points).min() == pdist(points[[first, second]])[0]


def test_a_watch_misses_no_pair_while_paths_change():
    random = np.random.default_rng(1)
    watch = Watch(wandering(random, 40, 6, 2, 15), 1.6)
    for size in [0.03] * 25 + [2, 0.03, 0.03]:
        agents = np.sort(random.choice(40, 10, replace=False))
        values = watch.paths.values[:, agents]
        watch.move(agents, Paths(values + random.normal(size, size, values.shape)))
        first, second, distance = all_pairs(watch.paths)
        near, listed = distance < 1.6, watch.distance < 1.6
        assert watch.first[listed].tolist() == first[near].tolist()
        assert watch.second[listed].tolist() == second[near].tolist()
        np.testing.assert_allclose(watch.distance[listed], distance[near], atol=1e-7)
