"""Bad values of the keys for vehicles, each with its one message, and the keys in a record."""

import numpy as np
import pytest

import hullmpc
from tests.support import physics
from tests.support.scenarios import pair, refusal


def mass(cruise=None, **defaults):
    keys = {} if cruise is None else {"cruise": cruise}
    return pair(defaults={"model": "point_mass", **defaults}, **keys)


def led(*goals, **keys):
    agents = [{"position": [0, 0], **({"goal": goal} if goal else {})} for goal in goals]
    return {"agents": agents, **keys}


APART = {"A": [[1, 0], [-1, 0]], "b": [1, -2]}
LEAK = {"A": [[0.9, 0], [0, 1]], "B": np.eye(2), "C": np.eye(2)}


@pytest.mark.parametrize(
    ("source", "fault", "remedy"),
    [
        (pair(dt=0), "dt is 0", "write a number above 0"),
        (mass() | {"dt": 1e60}, "dt is 1e+60", "use a larger unit"),
        (mass(input_min=0.1, input_max=2), "input_min is 0.1: it excludes zero", "0 or less"),
        (mass(input_max=[1, -1]), "input_max is [1.0, -1.0]: it excludes zero", "0 or more"),
        (mass(input_min=0, input_max=[1, 0]), "it holds uy at 0", "remove that input"),
        (mass(input_min=0), "the limits allow an input only one sign", "write a number of steps"),
        (mass(input_rate_limit=[1, 0]), "input_rate_limit is [1.0, 0.0]", "a limit above 0"),
        (mass(speed_limit=-1), "speed_limit is -1", "above 0"),
        (mass(stride=0), "stride is 0", "above 0"),
        (mass(speed_limit=2, velocity=[3, 0]), "3, is above the speed_limit of 2", "start slower"),
        (mass(speed_limit=1e-4), "the `auto` horizon is 50,001", "loosen the limits"),
        (mass(input_polytope=APART), "input_polytope is {'A'", "it is empty"),
        (mass(input_polytope={"A": [[1, 0]], "b": -1}), "it excludes zero input", "no b below 0"),
        (mass(input_polytope={"A": [[1, 0, 0]], "b": 1}), "input_polytope.A", "expected 2 columns"),
        (mass(input_polytope={"A": [[0, 0]], "b": 1}), "row 1 is all zeros", "remove that row"),
        (mass(input_polytope={"A": [[1, 0]]}), "input_polytope: the key b is missing", "add it"),
        (pair(defaults={"state_polytope": APART}), "state_polytope is {'A'", "it is empty"),
        (
            pair(defaults={"state_polytope": {"A": [[1, 0]], "b": -9}, "state_min": -1}),
            "empty within state_min and state_max",
            "raise b",
        ),
        (
            pair(defaults={"state_polytope": {"A": [[1, 1]], "b": 5}}),
            "agent 'b': state is [3.0, 4.0]: it is outside state_polytope",
            "move the start",
        ),
        (mass([2, 0], speed_limit=2), "is not below the speed_limit of 2", "cruise slower"),
        (mass([0, 3], speed_limit=2), "cruise is [0.0, 3.0]: its speed, 3,", "cruise slower"),
        (mass([2, 0], state_max=[9, 9, None, None]), "it moves x without end", "remove the bound"),
        (
            mass([2, 0], state_polytope={"A": [[1, 1, 0, 0]], "b": 9}),
            "state_polytope bounds that position",
            "remove the bound",
        ),
        (mass([2, 0], state_max=[None, None, 1, 1]), "no room within state_min", "cruise slower"),
        (pair(cruise=[1, 0]), "the constant input [1, 0]", "widen the limit"),
        (mass([2]), "cruise is [2.0]", "expected shape (2,)"),
        (mass([1, 0], model=LEAK), "no constant input", "choose another direction"),
        (mass([0.5, 0], model="unicycle"), "no horizon rule under cruise", "a number of steps"),
        (led([1, 1], [1, 2], None, graph="ring"), "the leaders disagree", "make them equal"),
        (led([1, 1], None), "the key graph is missing", "give every agent a goal"),
        (led([1]), "goal is [1.0]", "write 2 numbers"),
        (
            led([1, 1], [9, 1], defaults={"state_max": 5}),
            "agent '2': goal is [9.0, 1.0]: x = 9 is outside the state bounds",
            "move the goal",
        ),
        (mass(model="bicycle", input_limit=2), "steering angle must stay below π/2", "[2, 0.6]"),
        (mass(model={"name": "unicycle", "wheelbase": 1}), "only the built-in bicycle", "remove"),
        (mass(model={"name": "bicycle", "wheelbas": 1}), "unknown key", "did you mean 'wheelbase'"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_names_its_key_and_a_remedy(source, fault, remedy):
    message = refusal(source)
    assert fault in message
    assert remedy in message


def test_a_controller_refuses_the_same():
    with pytest.raises(hullmpc.InputError, match=r"goal is \[9.0, 0.0\]: x = 9 is outside"):
        hullmpc.Controller(horizon=3, goal=[9, 0], state_max=5)
    with pytest.raises(hullmpc.InputError, match="write a mapping with the keys A and b"):
        hullmpc.Controller(horizon=3, input_polytope=([[1, 0]], [1]))


def test_what_is_at_a_limit_or_across_the_cruise_is_allowed():
    lane = {"state_min": [None, 2, None, None], "state_max": [None, 5, None, None]}
    source = mass([0.1, 0], speed_limit=0.7, velocity=[0.42, 0.56], **lane)
    source["agents"] = [{"position": [0, 2]}, {"position": [3, 4]}]
    assert hullmpc.simulate(source).status == "converged"


def test_rounding_in_the_matrices_does_not_make_the_speed_a_position():
    model = {"A": [[1 + 2e-16, 0.1], [0, 1]], "B": [[0.005], [0.1]], "C": [[1, 0]]}
    controller = hullmpc.Controller(model, dt=0.1, horizon=20, cruise=[2], speed_limit=3)
    assert controller.solve([0, 2], [[0]]).terminal_output == pytest.approx([4])


def test_one_side_of_the_box_leaves_the_other_to_the_input_limit():
    keys = hullmpc.load_scenario(mass(input_limit=3, input_min=-1)).to_mapping()["defaults"]
    assert (keys["input_min"], keys["input_max"]) == ([-1, -1], [3, 3])


@pytest.mark.parametrize("seed", range(8))
def test_a_mixed_fleet_with_any_keys_loads_again_as_it_was(seed):
    random, agents = np.random.default_rng(seed), []
    for model in physics.MODELS:
        kinds = [kind for kind in physics.KINDS[:-2] if random.random() < 0.5]
        keys = physics.random_keys(random, model, kinds)
        del keys["dt"]
        agents += [keys | {"position": [0, 0]}] * random.integers(1, 3)
    agents[0] = agents[0] | {"goal": [1, 2]}
    scenario = hullmpc.load_scenario({"agents": agents, "graph": "ring", "dt": 0.3, "horizon": 4})
    again = hullmpc.load_scenario(scenario.to_mapping())
    assert [group.design for group in again.groups] == [group.design for group in scenario.groups]
    np.testing.assert_array_equal(again.goals_at(0), scenario.goals_at(0))
    assert again == scenario


def test_an_agent_can_opt_out_of_a_default_limit():
    source = mass(speed_limit=1)
    source["agents"] = [{"position": [0, 0]}, {"position": [1, 1], "speed_limit": None}]
    scenario = hullmpc.load_scenario(source)
    assert [len(scenario.design_of(agent).limits) for agent in (0, 1)] == [2, 1]
