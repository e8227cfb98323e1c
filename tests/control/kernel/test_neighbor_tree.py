"""The kernel's search for the nearest, against all distances."""

import numpy as np
import pytest

from hullmpc.control.kernel.loading import kernel_tree
from hullmpc.scenario.graphs import proximity

RANDOM = np.random.default_rng(0)
CLOUDS = {
    "three points": RANDOM.normal(size=(3, 2)),
    "one leaf and a point": RANDOM.normal(size=(17, 1)),
    "a plane": RANDOM.uniform(size=(700, 2)),
    "eight dimensions": RANDOM.normal(size=(300, 8)),
    "clusters": RANDOM.normal(size=(50, 3)).repeat(9, 0) + 1e-12 * RANDOM.normal(size=(450, 3)),
    "every scale": RANDOM.normal(size=(400, 2)) * 10.0 ** RANDOM.integers(-60, 60, (400, 1)),
    "a lattice": np.indices((20, 20)).reshape(2, -1).T.astype(float, order="C"),
    "few places": RANDOM.integers(0, 4, (300, 2)).astype(float),
    "one place": np.ones((100, 2)),
}


@pytest.mark.parametrize("name", CLOUDS)
@pytest.mark.parametrize("most", [1, 4, 32])
def test_the_nearest_are_found_and_of_equally_near_ones_the_first(name, most):
    points = CLOUDS[name]
    count, k = len(points), min(most, len(points) - 2)
    heard, tree = np.empty((count, k), np.intp), kernel_tree(points)
    for first, end in ((count // 3, count), (0, count // 3)):
        tree.search(first, end, 1e-6, heard)
    distances = np.linalg.norm(points[:, None] - points, axis=2) + np.diag([np.inf] * count)
    cutoff = np.sort(distances, axis=1)[:, k - 1, None]
    tiers = 1 * (distances >= cutoff * (1 - 1e-6)) + (distances > cutoff * (1 + 1e-6))
    np.testing.assert_array_equal(heard, np.sort(tiers.argsort(kind="stable")[:, :k]))


@pytest.mark.parametrize("name", CLOUDS)
def test_the_graph_is_the_same_without_the_kernel(name, monkeypatch):
    points = CLOUDS[name]
    schedule = proximity.Nearest(4, np.zeros_like(points))
    graph = schedule.at(0, points)
    monkeypatch.setattr(proximity, "kernel_tree", lambda _: None)
    assert schedule.at(0, points) == graph


def test_bad_arguments_are_refused():
    for points in (np.zeros((0, 2)), np.array([[np.nan]]), np.zeros((4, 2), np.float32)):
        with pytest.raises(ValueError, match="expected"):
            kernel_tree(points)
    tree = kernel_tree(CLOUDS["one leaf and a point"])
    for first, end, shape in ((0, 18, (17, 2)), (-1, 3, (17, 2)), (0, 3, (17, 16)), (0, 3, (9, 2))):
        with pytest.raises(ValueError, match="expected"):
            tree.search(first, end, 0.0, np.empty(shape, np.intp))
