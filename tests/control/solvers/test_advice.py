"""An infeasible problem's message names the real cause, and each remedy works when followed."""

import pickle
import re

import numpy as np
import pytest

import hullmpc
from benchmarks.comparison import SOLVERS, controller_for
from hullmpc import limits

CART = {"model": "double_integrator", "dimension": 1, "horizon": 10}
UNSTABLE = {"A": [[1, 1], [0, 1.3]], "B": [[0], [1]], "C": [[1, 0]]}
LEAKY = {"A": [[0.5]], "B": [[1]], "C": [[1]]}
ONE_WAY = {"A": [[1, 0], [0, 1]], "B": [[1], [0]], "C": [[1, 0], [0, 1]]}

#: Keys, state and neighbors; the cause; and all remedies but `relax`.
CASES = {
    "too far": (CART, [0, 0], [[1000]], "out of reach", {"horizon", "limit"}),
    "too fast to stop": (CART, [0, 12], [[160]], "cannot come to rest", {"horizon", "limit"}),
    "speed bound": (
        CART | {"state_max": [None, 0.1]},
        [0, 0],
        [[40]],
        "bounds cannot be kept on a way",
        {"horizon", "bounds"},
    ),
    "start outside": (
        CART | {"state_max": [None, 1]},
        [0, 3],
        [[20]],
        r"start is outside the state bounds, with \w+ = 3 beyond \[-inf, 1\]",
        {"start", "bounds"},
    ),
    "toward a wall": (
        CART | {"state_max": [5, None]},
        [0, 4],
        [[4]],
        "from this start, no inputs",
        {"limit", "bounds"},
    ),
    "must keep moving": (
        CART | {"state_min": [None, 0.5]},
        [0, 1],
        [[20]],
        "bounds contradict `terminal: rest`",
        {"bounds", "free"},
    ),
    "hull beyond a wall": (
        CART | {"state_max": [1, None]},
        [0, 0],
        [[20]],
        "bounds exclude every end",
        {"bounds"},
    ),
    "cannot rest there": (
        {"model": LEAKY, "horizon": 5, "terminal": "rest"},
        [1],
        [[1.5]],
        "needs input to stay",
        {"free"},
    ),
    "too weak at any horizon": ({"model": LEAKY, "horizon": 5}, [3], [[5]], "reach", {"limit"}),
    "uncontrollable": ({"model": ONE_WAY, "horizon": 5}, [0, 0], [[0, 1]], "reach", set()),
    "at the longest horizon": (
        {"dimension": 1, "horizon": limits.HORIZON},
        [0],
        [[30_000]],
        "out of reach",
        {"limit"},
    ),
    "cannot be held": (
        {"model": UNSTABLE, "horizon": 20, "input_limit": 0.1},
        [0, 0.5],
        [[8]],
        "out of reach",
        {"limit"},
    ),
    "too long for an unstable model": (
        {"model": UNSTABLE, "horizon": 200, "input_limit": 0.1},
        [0, 0.5],
        [[8]],
        "unstable.*use a shorter horizon, at most 105",
        {"limit"},
    ),
}


def followed(remedy, keys, state):
    """The name of a remedy, and the keys and the state of a user who follows it."""
    if found := re.match(r"a longer horizon than \d+ \((\d+) is enough", remedy):
        return "horizon", keys | {"horizon": int(found[1])}, state
    if found := re.match(r"a larger input_limit \((\d+) times", remedy):
        return "limit", keys | {"input_limit": keys.get("input_limit", 1) * int(found[1])}, state
    return {
        "wider state bounds": ("bounds", keys | {"state_min": -1e3, "state_max": 1e3}, state),
        "a start within them": ("start", keys, np.minimum(state, 1)),
        "`terminal: free`": ("free", keys | {"terminal": "free"}, state),
        "`on_infeasible: relax`": ("relax", keys | {"on_infeasible": "relax"}, state),
    }[remedy]


@pytest.mark.filterwarnings("ignore:horizon is 200")
@pytest.mark.parametrize("name", CASES)
def test_the_cause_is_named_and_every_remedy_helps(name):
    keys, state, neighbors, cause, expected = CASES[name]
    with pytest.raises(hullmpc.Infeasible, match=cause) as caught:
        hullmpc.Controller(**keys).solve(state, neighbors)
    named = set()
    for remedy in str(caught.value).partition(". Try ")[2].split("; "):
        kind, changed, start = followed(remedy.removeprefix("or "), keys, state)
        plan = hullmpc.Controller(**changed).solve(start, neighbors)
        assert (plan.relaxed in (1, 2)) == (kind == "relax")
        named.add(kind)
    assert named - {"relax"} == expected


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_start_outside_the_bounds_that_can_return_has_a_plan(solver):
    plan = controller_for(CART | {"state_max": [None, 1]}, solver).solve([0, 1.5], [[10]])
    assert plan.states[1:, 1].max() <= 1 + 1e-12


def test_the_advice_is_found_only_when_it_is_read_and_survives_pickling():
    calls = []
    error = hullmpc.Infeasible(lambda: calls.append(1) or "too far")
    assert not calls
    copy = pickle.loads(pickle.dumps(error))
    assert (copy.cause, error.at("a", 2).cause, calls) == ("too far", "too far", [1])
    assert repr(error) == "Infeasible('too far', None, None)"
