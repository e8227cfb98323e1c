"""The key ``separation``: its forms, the fleets that cannot keep it, and the horizon it needs."""

import json
import math

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from hullmpc import check, load_scenario
from hullmpc.scenario.spacing import close_pair
from tests.support.scenarios import pair, refusal


def trips(starts, ends, key="goal", **keys):
    """Agents named a, b, c and so on, with these starts, and these goals or offsets."""
    agents = [
        {"id": name, "position": start} | ({} if end is None else {key: end})
        for name, start, end in zip("abcdef", starts, ends, strict=False)
    ]
    return {"agents": agents, "graph": "ring", "separation": 1} | keys


def swap(length, **keys):
    return trips([[0, 0], [length, 0]], [[length, 0], [0, 0]], **keys)


@pytest.mark.parametrize(("given", "axes"), [(0.5, [0.5, 0.5]), ([0.5, 2], [0.5, 2])])
def test_the_separation_survives_the_mapping(given, axes):
    scenario = load_scenario(swap(4, separation=given))
    again = load_scenario(json.loads(json.dumps(scenario.to_mapping())))
    assert again.separation.tolist() == scenario.separation.tolist() == axes
    assert again == scenario != load_scenario(swap(4, horizon=scenario.horizon))


def test_a_scenario_without_it_has_no_such_key():
    assert load_scenario(pair(separation=None)).separation is None
    assert "separation" not in load_scenario(pair()).to_mapping()


@pytest.mark.parametrize(
    ("value", "remedy"),
    [
        (0, "above 0"),
        ([1, -1], "above 0"),
        ("wide", "write a number"),
        ([1, 1, 1], "or a list of 2"),
        (1e-200, "too small"),
    ],
)
def test_a_bad_value_is_refused(value, remedy):
    message = refusal(swap(4, separation=value))
    assert message.startswith("separation is")
    assert remedy in message


APART, CLOSE = [[0, 0], [5, 0], [0, 5]], [[0, 0], [5, 0], [5, 0.75]]


@pytest.mark.parametrize(
    ("scenario", "cause"),
    [
        (trips(CLOSE, APART), "agents 'b' and 'c' start 0.75 apart"),
        (trips(APART, CLOSE), "the goals of agents 'b' and 'c' are 0.75 apart"),
        (trips(APART, CLOSE, "offset"), "the offsets of agents 'b' and 'c' are 0.75 apart"),
        (trips(APART, [None, [3, 3], None], "offset"), "offsets of agents 'a' and 'c' are 0 apart"),
        (trips(CLOSE, APART, separation=[0.5, 1.5]), "0.75 apart, which is 0.5 of the separation"),
        (trips(APART, [[0, 0], [0.9999999, 0], [0, 5]]), "are 0.9999999 apart"),
    ],
)
def test_a_pair_that_is_too_close_is_named(scenario, cause):
    message = refusal(scenario)
    assert cause in message
    assert message.endswith("move them apart, or lower separation")


@pytest.mark.parametrize("origin", [0, 5_400_000.1, 1e12])
def test_exactly_the_separation_is_allowed_in_any_coordinates(origin):
    row = [[origin + 0.3 * at, origin] for at in range(6)]
    assert load_scenario(trips(row, row[::-1], separation=0.3)).separation[0] == 0.3
    assert "closer than" in refusal(trips(row, row[::-1], separation=0.31))


def test_goals_for_all_decide_where_the_fleet_ends_and_otherwise_offsets_do():
    scenario = trips(APART, APART[::-1], defaults={"offset": [1, 1]})
    assert load_scenario(scenario).goals.everyone
    led = trips(APART, [[9, 9], None, None])
    assert "meet at one point" in refusal(led)
    for agent, offset in zip(led["agents"], APART, strict=True):
        agent["offset"] = offset
    assert load_scenario(led).goals.has.tolist() == [True, False, False]


def test_a_fleet_that_is_to_meet_is_refused_but_one_agent_is_not():
    assert "meet at one point" in refusal(pair(separation=1))
    assert "its own goal" in refusal(pair(separation=1, defaults={"goal": [1, 1]}))
    assert check(trips([[0, 0]], [[3, 0]])).guaranteed


@pytest.mark.parametrize("key", ["goal", "offset"])
def test_agents_on_a_line_keep_their_order(key):
    starts = [[4], [0], [2]]
    assert load_scenario(trips(starts, [[9], [7], [8]], key)).dimension == 1
    assert "'c' and 'a' would have to pass" in refusal(trips(starts, [[8], [7], [9]], key))


@pytest.mark.parametrize("dimension", [1, 2, 3, 6])
def test_the_closest_pair_is_that_of_a_search_of_all_pairs(dimension):
    random = np.random.default_rng(dimension)
    points, axes = random.normal(size=(300, dimension)), random.uniform(1, 2, dimension)
    least = pdist(points / axes).min()
    assert close_pair(points, axes * least) is None
    found = close_pair(points, axes * least * 2)
    assert found.share == pytest.approx(0.5)
    assert found.distance == pytest.approx(math.dist(points[found.first], points[found.second]))


def test_a_large_fleet_at_one_point_is_refused():
    assert close_pair(np.ones((100_000, 3)), np.ones(3))[:2] == (0, 1)


@pytest.mark.parametrize(
    ("scenario", "steps", "why"),
    [
        (swap(41), 62, "41 without separation, but detours take 1.5 times"),
        (swap(4, separation=4), 20, "2 separations aside and back adds 16"),
        (swap(4, separation=4, defaults={"stride": 1}), 17, "1 without separation"),
        (swap(1), 10, "a path needs 10 steps"),
    ],
)
def test_auto_leaves_time_for_detours_and_check_says_why(scenario, steps, why):
    result = check(scenario)
    findings = {each.name: each for each in result.findings}
    assert result.scenario.horizon == result.to_mapping()["horizon"]["auto"] == steps
    assert findings["horizon"].verdict == "holds"
    assert why in findings["horizon"].detail
    assert findings["separation"].verdict == "undecidable"
    assert result.ok
    assert not result.warnings()


@pytest.mark.parametrize("model", ["double_integrator", "point_mass", "unicycle", "bicycle"])
def test_auto_is_half_as_long_again_for_every_model(model):
    keys = {"defaults": {"model": model}, "dt": 0.5}
    direct = load_scenario(swap(20, **keys, separation=None)).horizon
    assert load_scenario(swap(20, **keys)).horizon >= 1.5 * direct


def test_other_horizons_stay_as_they_are_and_auto_names_its_limit():
    assert load_scenario(swap(4, horizon=5)).horizon == 5
    assert load_scenario(swap(4, horizon="paper")).horizon == 4
    assert "from 1,500 to that" in refusal(swap(1500))
