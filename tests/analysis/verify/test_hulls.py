"""The verifier's bulk geometry against known shapes, and against the controller's own hulls."""

import numpy as np
import pytest

from hullmpc.analysis.verify.hulls import place
from hullmpc.scenario.graphs.graph import Graph
from tests.support.hulls import Hull, coordinate_noise


def placed(sets, points):
    """Each set of (K, p, d) as one step in which the first agent hears all the others."""
    count = sets.shape[1]
    star = Graph(count, np.arange(count), np.zeros(count))
    asked = np.broadcast_to(points[None, :, None], (1, *sets.shape))
    noise = np.array([[coordinate_noise(*row) for row in rows] for rows in sets.tolist()])
    return place(sets, [star] * len(sets), asked, noise)


SQUARE = [[0, 0], [2, 0], [2, 2], [0, 2], [1, 0], [2, 2], [1, 1]]
CUBE = [[x, y, z] for x in (0, 2) for y in (0, 2) for z in (0, 2)]


@pytest.mark.parametrize(
    ("corners", "point", "rank", "interiority", "inclusion"),
    [
        ([[1, 1], [1, 1]], [1, 4], 0, 0, -3),
        ([[0, 0], [4, 0], [1, 0]], [3, 0], 1, 1, 0),
        ([[0, 0], [4, 0]], [1, 0.5], 1, 1, -0.5),
        ([[0], [4]], [5], 1, -1, -1),
        (SQUARE, [0.5, 1], 2, 0.5, 0.5),
        (SQUARE, [1, -0.25], 2, -0.25, -0.25),
        ([[0, 0], [1, 1e-7], [1, -1e-7]], [-2, 0], 2, -2, -2),
        (SQUARE, [5, 6], 2, -5, -5),
        ([[0, 0], [1e-170, 0], [0, 1e-170]], [1e-170, 1e-170], 0, 0, 0),
        (CUBE, [1, 1, 1.75], 3, 0.25, 0.25),
        (CUBE * 2, [1, 1, 2.5], 3, -0.5, -0.5),
    ],
)
def test_known_shapes(corners, point, rank, interiority, inclusion):
    found = placed(np.array([corners], float), np.array([point], float))
    assert found.rank[0, 0] == rank
    assert found.interiority[0, 0, 0] == pytest.approx(interiority, abs=1e-9)
    assert found.inclusion[0, 0, 0] == pytest.approx(inclusion, abs=1e-9)


@pytest.mark.parametrize("kind", ["plain", "grid", "thin", "clusters", "flat", "far"])
@pytest.mark.parametrize(
    ("dimension", "count"),
    [(1, 4), (2, 2), (2, 3), (2, 5), (2, 40), (3, 3), (3, 4), (3, 9), (3, 15), (5, 6), (5, 9)],
)
def test_agrees_with_the_controllers_hull(dimension, count, kind):
    random = np.random.default_rng([dimension, count])
    sets = random.normal(size=(40, count, dimension))
    if kind == "grid":
        sets = sets.round()
    elif kind == "clusters":
        sets = sets.round() + random.normal(size=sets.shape) * 10.0 ** random.integers(-17, -6)
    elif kind in ("thin", "flat"):
        sets[..., -1] *= 1e-6 if kind == "thin" else 0
        sets = sets @ np.linalg.qr(random.normal(size=(dimension, dimension)))[0]
    elif kind == "far":
        sets = 1e-3 * sets + 5e6
    points = np.einsum("kp,kpd->kd", random.dirichlet(np.ones(count), 40), sets)

    found = placed(sets, points)

    for k, (corners, point) in enumerate(zip(sets, points, strict=True)):
        hull = Hull(corners)
        close = {"rel": 1e-6, "abs": 1e-11 * np.ptp(corners) + hull.noise}
        assert found.rank[k, 0] == hull.rank
        assert found.interiority[0, k, 0] == pytest.approx(hull.interiority(point), **close)
        assert found.depth[k, 0] == pytest.approx(hull.interiority(hull.barycenter), **close)
