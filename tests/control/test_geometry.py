"""Hulls and diameters against slower, plainer ways to compute them."""

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.spatial import ConvexHull
from scipy.spatial.distance import pdist

from hullmpc.control.diameter import diameter
from hullmpc.control.geometry.depth import deepest_point
from tests.support.hulls import Hull


def embedded_cloud(seed):
    """Points that span ``rank`` of d dimensions, their own coordinates, and the way from those."""
    random = np.random.default_rng(seed)
    rank = random.integers(2, 5)
    flat = random.normal(size=(random.integers(rank + 1, 11), rank))
    axes = np.linalg.qr(random.normal(size=(rank + random.integers(0, 3), rank)))[0].T
    origin = 100 * random.normal(size=axes.shape[1])
    return flat, lambda points: points @ axes + origin


@pytest.mark.parametrize("seed", range(60))
def test_interiority_equals_qhulls(seed):
    flat, place = embedded_cloud(seed)
    hull, facets = Hull(place(flat)), ConvexHull(flat).equations
    inside = np.random.default_rng(seed).dirichlet(np.ones(len(flat))) @ flat
    expected = -(facets @ np.append(inside, 1)).max()
    assert hull.rank == flat.shape[1]
    assert hull.interiority(place(inside)) == pytest.approx(expected, abs=1e-11)
    assert hull.violation(place(inside)) < 1e-11 < hull.violation(place(inside + 20))


@pytest.mark.parametrize("seed", range(40))
def test_the_deepest_point_is_the_center_of_the_largest_ball(seed):
    flat, place = embedded_cloud(seed)
    facets = ConvexHull(flat).equations
    rows = np.column_stack([facets[:, :-1], np.ones(len(facets))])
    largest = -linprog(-np.eye(rows.shape[1])[-1], rows, -facets[:, -1], bounds=(None, None)).fun
    shape = Hull(place(flat)).shape
    depth, point = deepest_point(shape, 1e3)
    assert depth == pytest.approx(largest, rel=1e-7)
    assert shape.interiority(point) == pytest.approx(largest, rel=1e-7)


def test_what_counts_as_flat():
    def rank(height, shift=0.0):
        return Hull(np.array([[0, 0], [1, 0], [0.5, height]]) + shift).rank

    assert (rank(1e-8), rank(1e-10)) == (2, 1)
    assert (rank(1e-5, 1e7), rank(4e-9, 1e7)) == (2, 1)


@pytest.mark.parametrize("dimension", [1, 2, 3, 8])
@pytest.mark.parametrize("count", [2, 100, 1500])
@pytest.mark.parametrize("form", ["cloud", "sphere", "lattice", "far", "tiny"])
def test_the_diameter_is_the_largest_of_all_pairs(form, count, dimension):
    points = np.random.default_rng(count).normal(size=(count, dimension))
    if form == "sphere":
        points /= np.linalg.norm(points, axis=1, keepdims=True)
    points = {"lattice": points.round(), "far": points + 5e6}.get(form, points)
    unit = 2.0**-600 if form == "tiny" else 1.0
    assert diameter(points * unit) / unit == pytest.approx(pdist(points).max(), rel=1e-12)


def test_one_point_has_no_diameter():
    assert diameter(np.full((300, 2), 7.0)) == diameter(np.ones((1, 3))) == 0


@pytest.mark.parametrize("seed", range(30))
def test_points_in_line_or_in_a_plane_span_no_volume(seed):
    random = np.random.default_rng(seed)
    for rank in (0, 1, 2):
        points = random.normal(size=(6, rank)) @ random.normal(size=(rank, 3))
        assert Hull(points + random.normal(size=3)).rank == rank
