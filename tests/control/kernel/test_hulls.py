"""The kernel's own geometry, seen through its plans, against Qhull and a linear program."""

from itertools import product

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.spatial import ConvexHull

import hullmpc
from hullmpc.control.geometry.local_hull import local_shape
from hullmpc.control.kernel.loading import kernel_hull


def cloud(form, rank, random):
    count = int(random.integers(rank + 1, 40))
    points = random.normal(size=(2001 if form == "sphere" else count, rank))
    if form == "sphere":
        return points / np.linalg.norm(points, axis=1, keepdims=True)
    if form == "lattice":
        return random.permutation(np.array(list(product([0.0, 1, 2], repeat=rank))))
    if form == "clusters":
        copies = np.repeat(points, 4, axis=0)
        return copies + random.normal(size=copies.shape) * 10.0 ** random.integers(-17, -8)
    return points * ([1, 1e-3, 1e-6][:rank] if form == "thin" else 1)


def depths(points, dimension, random):
    """φ of the barycenter and the greatest φ, of points that are turned into more dimensions."""
    axes = np.linalg.qr(random.normal(size=(dimension, points.shape[1])))[0].T
    own, *neighbors = points @ axes
    keys = {"dimension": dimension, "horizon": 2, "input_limit": 1e3}
    center = hullmpc.Controller(**keys, contraction=0).solve(own, neighbors)
    stage = {"when": "always", "tolerance": 1e6}
    deepest = hullmpc.Controller(**keys, contraction=0.999, lexicographic=stage)
    return center, deepest.solve(own, neighbors)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("rank", [2, 3])
@pytest.mark.parametrize("form", ["normal", "sphere", "lattice", "clusters", "thin"])
def test_depths_equal_qhulls(form, rank, seed):
    random = np.random.default_rng([seed, rank])
    points = cloud(form, rank, random)
    points -= points.mean(axis=0)
    points = points[np.argsort(-np.linalg.norm(points, axis=1), kind="stable")]
    widths = np.ptp(points, axis=0)
    normals = ConvexHull(points / widths, qhull_options="QJ" * (form == "clusters")).equations
    normals = normals[:, :-1] / widths
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    offsets = (normals @ points.T).max(axis=1)
    rows = np.column_stack([normals * widths / widths.min(), np.ones(len(normals))])
    largest = -linprog(-np.eye(rank + 1)[-1], rows, offsets / widths.min(), bounds=(None, None)).fun

    center, deepest = depths(points, rank + seed % 3, random)
    assert "clarabel" not in (center.path, deepest.path)
    assert center.interiority == pytest.approx(offsets.min(), rel=1e-8)
    assert deepest.interiority == pytest.approx(largest * widths.min(), rel=1e-6)


@pytest.mark.parametrize(
    ("height", "shift", "flat"),
    [(1e-8, 0, False), (1e-10, 0, True), (1e-5, 1e7, False), (4e-9, 1e7, True)],
)
def test_what_counts_as_flat(height, shift, flat):
    own, *neighbors = np.array([[0, 0], [1, 0], [0.5, height]]) + shift
    plan = hullmpc.Controller(horizon=3, contraction=0).solve(own, neighbors)
    assert plan.path == "closed_form"
    assert plan.interiority == pytest.approx(0.5 if flat else height / 3, rel=1e-3)


@pytest.mark.parametrize("rank", range(5))
@pytest.mark.parametrize("form", ["normal", "lattice"])
def test_the_shape_for_the_nonlinear_solver_is_the_general_solvers(form, rank):
    random = np.random.default_rng(rank)
    own, *others = cloud(form, rank, random) @ random.normal(size=(rank, 4)) + 5
    given = own, np.reshape(others, (-1, 4)), 1e-14
    (shape, center), (expected, mean) = local_shape(*given, quick=True), local_shape(*given)
    assert (kernel_hull(np.array([own, *others]) - own, 1e-14) is None) == (rank > 3)
    assert shape.rank == expected.rank == rank
    np.testing.assert_allclose(center, mean, rtol=0, atol=1e-14)
    for point in random.normal(size=(20, 4)):
        assert shape.interiority(point) == pytest.approx(expected.interiority(point), abs=1e-9)
        assert shape.violation(point) == pytest.approx(expected.violation(point), abs=1e-9)
