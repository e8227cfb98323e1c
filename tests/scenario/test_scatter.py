"""Random starts that keep a distance from each other."""

import re

import numpy as np
import pytest
import yaml
from scipy.spatial.distance import pdist

from hullmpc import load_scenario, simulate
from tests.support.scenarios import refusal


def cloud(**keys):
    return {"agents": {"random": keys}, "graph": "ring"}


@pytest.mark.parametrize(
    ("count", "dimension", "apart"),
    [(1, 2, 9), (12, 1, 0.2), (120, 2, 0.3), (300, 3, [0.3, 0.3, 0.6]), (3_000, 3, 0.2)],
)
def test_starts_keep_their_distance_within_the_extent(count, dimension, apart):
    keys = {"count": count, "dimension": dimension, "extent": 2, "apart": apart}
    starts = load_scenario(cloud(**keys)).states
    assert starts.shape == (count, dimension)
    assert np.abs(starts).max() <= 2
    assert (pdist(starts / apart) >= 1).all()
    np.testing.assert_array_equal(load_scenario(cloud(**keys)).states, starts)
    assert not np.array_equal(load_scenario(cloud(**keys, seed=1)).states, starts)


def test_starts_that_are_apart_already_stay_as_they_were_drawn():
    plain = load_scenario(cloud(count=20)).states
    kept = load_scenario(cloud(count=20, apart=0.999 * pdist(plain).min())).states
    np.testing.assert_array_equal(kept, plain)


@pytest.mark.parametrize("extent", [0, 1, 2])
def test_starts_that_do_not_fit_are_refused_and_a_larger_extent_helps(extent):
    message = refusal(cloud(count=200, extent=extent, apart=0.3))
    assert message.startswith("agents.random.apart is 0.3: 200 random starts")
    assert "raise extent" in message
    assert len(load_scenario(cloud(count=200, extent=3, apart=0.3)).agents) == 200


@pytest.mark.parametrize(("value", "remedy"), [(0, "above 0"), ([1, 1, 1], "a list of 2")])
def test_a_bad_distance_is_refused(value, remedy):
    message = refusal(cloud(count=3, apart=value))
    assert message.startswith("agents.random.apart is")
    assert remedy in message


@pytest.mark.parametrize("separation", [0.3, [0.3, 0.3, 0.6]])
def test_the_advice_for_random_starts_that_are_too_close_leads_to_a_run(separation):
    keys = {"formation": {"grid": 0.5, "at": [0, 0, 0]}, "separation": separation, "dt": 0.2}
    scenario = cloud(count=40, dimension=3, extent=1) | keys
    (advice,) = re.findall("write `(.*)` in agents.random", refusal(scenario))
    scenario["agents"]["random"] |= yaml.safe_load(advice)
    run = simulate(scenario)
    assert (run.status, run.smallest_clearance >= 1) == ("converged", True)
