"""The bounds on distances and on errors hold at every instant, and are tight."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist, squareform

from hullmpc.analysis.export.crazyswarm.approaches import approaches, smallest_distance
from hullmpc.analysis.export.crazyswarm.curves import Curves
from hullmpc.analysis.export.crazyswarm.fitting import errors


def tangle(seed, degree=7, knots=(0, 0.7, 2)):
    """Twelve drones on wild curves through one room."""
    points = np.random.default_rng(seed).uniform(-3, 3, (len(knots) - 1, degree + 1, 12, 3))
    points[1:, 0] = points[:-1, -1]
    return Curves(np.array(knots, float), points)


@pytest.mark.parametrize("seed", range(3))
def test_exactly_the_pairs_that_come_near_are_listed(seed):
    curves = tangle(seed)
    sampled = np.min([pdist(places) for places in curves.at(np.linspace(0, 2, 20_001))], axis=0)
    near, found = approaches(curves, 1.0), np.full((12, 12), np.inf)
    np.minimum.at(found, tuple(near.pairs.T), near.distances)
    found = squareform(found, checks=False)
    assert 5 < (sampled < 1).sum() < len(sampled)
    np.testing.assert_array_equal(found < 1, sampled < 1)
    assert (found <= sampled)[found < 1].all()
    np.testing.assert_allclose(found[found < 1], sampled[found < 1], atol=1e-4)
    assert smallest_distance(curves) == pytest.approx(found.min(), abs=1e-6)

    places = curves.at(near.times)[np.arange(len(near.times))[:, None], near.pairs]
    met = np.linalg.norm(places[:, 0] - places[:, 1], axis=-1)
    np.testing.assert_allclose(met, near.distances, atol=2e-7)


def test_the_error_is_bounded_from_above_and_tightly():
    pieces, plan = tangle(0), tangle(1, degree=2, knots=np.linspace(0, 2, 11))
    for piece, bounds in enumerate(errors(pieces, plan)):
        times = np.linspace(*pieces.knots[piece : piece + 2], 5000)
        sampled = np.linalg.norm(pieces.at(times) - plan.at(times), axis=-1).max(axis=0)
        assert (sampled <= bounds + 1e-9).all()
        assert (bounds < 1.1 * sampled).all()
