"""The key ``formation``: its places, who takes which, and what is refused."""

import json
import re

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist, pdist

from hullmpc import LimitError, load_scenario, open_run, simulate
from hullmpc.scenario.formation.assignment import ASSIGNED, assign
from tests.support.scenarios import pair, placed, refusal

CORNERS = [[0, 0], [4, 0], [4, 4], [0, 4]]
IN_SPACE = [[*corner, 1] for corner in CORNERS]


def formed(formation, positions=CORNERS, **keys):
    """Agents a, b, c and so on, on a ring unless the formation has a center."""
    agents = [{"id": name, "position": at} for name, at in zip("abcdef", positions, strict=False)]
    graph = {} if "at" in formation else {"graph": "ring"}
    return {"agents": agents, "formation": formation, **graph, **keys}


@pytest.mark.parametrize(
    ("shape", "offsets"),
    [
        ({"circle": 2}, [[2, 0], [0, 2], [-2, 0], [0, -2]]),
        ({"grid": 2}, [[-1, -1], [1, -1], [-1, 1], [1, 1]]),
        ({"line": 2}, [[-3, 0], [-1, 0], [1, 0], [3, 0]]),
        ({"points": np.array(CORNERS[::-1])}, CORNERS[::-1]),
    ],
    ids=["circle", "grid", "line", "points"],
)
def test_without_assign_places_are_taken_in_order_and_lie_level_in_space(shape, offsets):
    planar = load_scenario(formed(shape | {"assign": False}))
    assert planar.goals is None
    assert planar.offsets == pytest.approx(np.array(offsets))
    spatial = load_scenario(formed(shape | {"assign": False}, IN_SPACE))
    assert spatial.offsets.tolist() == [[*offset, 0] for offset in planar.offsets.tolist()]


def test_at_makes_the_places_goals_around_that_center():
    square = {"points": [[10, 12], [12, 12], [10, 10], [12, 10]]}
    run = simulate(formed(square | {"at": [0, 7, 3]}, IN_SPACE))
    assert run.status == "converged"
    expected = [[-1, 6, 3], [1, 6, 3], [1, 8, 3], [-1, 8, 3]]
    assert run.outputs[-1] == pytest.approx(np.array(expected), abs=1e-6)
    given = load_scenario(formed(square | {"at": "given"}))
    assert given.goals.points.tolist() == [[10, 10], [12, 10], [12, 12], [10, 12]]


def test_without_at_the_fleet_agrees_on_where_the_shape_is():
    run = simulate(formed({"grid": 1}))
    assert run.status == "converged"
    assert run.outputs[-1] - run.outputs[-1, 0] == pytest.approx(np.array(CORNERS) / 4, abs=1e-5)


@pytest.mark.parametrize("flat", [(), (2,), (1, 2)], ids=["cloud", "plane", "line"])
def test_the_assignment_has_the_least_sum_of_squares_also_in_map_coordinates(flat):
    random = np.random.default_rng(len(flat))
    starts, places = random.normal(size=(2, 150, 3)) * [[[1, 5, 0.2]], [[30, 2, 9]]]
    places[:, flat] = 0
    squares = cdist(starts, places, "sqeuclidean")
    best = linear_sum_assignment(squares)[1]
    assert assign(starts, places).tolist() == best.tolist()
    far = np.array([500_000, 5_400_000, 300])
    assert assign(starts + far, places - far).tolist() == best.tolist()


def test_the_assignment_copes_with_points_that_coincide():
    assert sorted(assign(np.ones((3, 2)), np.zeros((3, 2)))) == [0, 1, 2]
    assert load_scenario(formed({"circle": 2, "at": [5, 5]}, [[0, 0]])).goals.points.tolist() == [
        [5, 5]
    ]


def test_too_many_agents_to_assign_can_go_in_order():
    scenario = {"agents": {"random": {"count": ASSIGNED + 1}}, "graph": "ring"}
    assert "assign: false" in refusal(scenario | {"formation": {"grid": 1}}, LimitError)
    assert load_scenario(scenario | {"formation": {"grid": 1, "assign": False}}).offsets.any()


def test_on_a_line_the_assignment_keeps_the_order():
    scenario = placed([[4], [0], [2]], "ring", formation={"grid": 1}, separation=1)
    assert load_scenario(scenario).offsets.ravel().tolist() == [1, -1, 0]


def test_a_file_gives_places_by_id_and_the_record_does_without_it(write, tmp_path):
    table = write("name;x;y\nd;0;0\nc;1,5;0\nb;3;0\na;4,5;0\n", "show/places.csv")
    formation = {"file": "places.csv", "assign": False, "at": "given"}
    path = write(json.dumps(formed(formation)), "show/scenario.json")
    scenario = load_scenario(path)
    assert scenario.goals.points[:, 0].tolist() == [4.5, 3, 1.5, 0]
    simulate(scenario, out=tmp_path / "run")
    table.unlink()
    assert open_run(tmp_path / "run").scenario == scenario


def test_ids_in_a_file_match_all_agents_or_none(write, caplog):
    def scenario(*ids):
        rows = "".join(f"{name},{x},0\n" for x, name in enumerate(ids))
        return formed({"file": write(f"id,x,y\n{rows}"), "assign": False})

    assert "agent 'd' has none, and the place 'e' has no agent" in refusal(scenario(*"abce"))
    assert load_scenario(scenario(*"zyxw")).offsets[:, 0].tolist() == [0, 1, 2, 3]
    assert "taken in order" in caplog.text


def test_a_planar_fleet_takes_the_level_places_of_a_crazyswarm_file(write):
    drones = [{"id": at, "initialPosition": each} for at, each in enumerate(IN_SPACE[::-1])]
    file = write(json.dumps({"crazyflies": drones}), "crazyflies.yaml")
    assert load_scenario(formed({"file": file})).offsets.tolist() == CORNERS
    assert "formation.file is" in refusal(formed({"file": file}), allow_files=False)


@pytest.mark.parametrize("shape", ["circle", "grid", "line"])
@pytest.mark.parametrize("separation", [0.3, [0.3, 0.7]])
def test_a_tight_shape_names_the_least_size_that_would_do(shape, separation):
    def scenario(size):
        return formed({shape: size}, [*CORNERS, [9, 9]], separation=separation)

    size = float(re.search(rf"`{shape}: (.*)`", refusal(scenario(0.1)))[1])
    assert 1 - 1e-9 < pdist(load_scenario(scenario(size)).offsets / separation).min() < 1.01


def test_the_advice_to_a_fleet_that_would_meet_gives_a_scenario_that_runs():
    spacing = re.search(r"`formation: \{grid: (.*)\}`", refusal(pair(separation=[1, 2])))[1]
    assert simulate(pair(separation=[1, 2], formation={"grid": spacing})).status == "converged"


@pytest.mark.parametrize(
    ("scenario", "cause"),
    [
        (formed({}), "give exactly one of file, points, circle, grid, line"),
        (formed({"circle": 1, "grid": 1}), "give exactly one of"),
        (formed({"cirlce": 1}), "did you mean 'circle'?"),
        (formed("circle"), "write a mapping with the keys"),
        (formed({"circle": 0}), "formation.circle is 0: write a number above 0"),
        (formed({"line": 1, "columns": ["x"]}), "columns is only for a file"),
        (formed({"line": 1, "at": "home"}), "write the center"),
        (formed({"line": 1, "at": [0, 0]}, IN_SPACE), "at is [0.0, 0.0]: write 3 numbers"),
        (formed({"line": 1e100}), "a place is above the limit"),
        (formed({"circle": 1}, [[0], [1]]), "a circle needs two dimensions"),
        (formed({"points": [1, 2]}), "write a list of positions"),
        (formed({"points": CORNERS[:3]}), "3 places for 4 agents"),
        (formed({"points": CORNERS}, CORNERS[:3]), "4 places for 3 agents"),
        (formed({"points": np.eye(4, 3)}), "a place has 3 coordinates"),
        (formed({"points": CORNERS, "at": "given"}, IN_SPACE), "the places have no height"),
        (formed({"file": "nowhere.csv"}), "nowhere.csv: there is no such file"),
        (formed({"line": 1}, defaults={"offset": 1}), "defaults: offset is given, but formation"),
        (
            formed({"line": 1}, agents=[{"position": [0]}, {"position": [1], "goal": [2]}]),
            "agent '2': goal is given, but formation",
        ),
        (formed({"line": 1, "at": None}), "or fix the formation's center with `at`"),
        (
            formed({"points": [[0, 0], [3, 0], [6, 0], [3, 1]]}, separation=2),
            "the places number 2 and number 4 are 1 apart",
        ),
        (
            formed({"line": 4, "at": [0, 0]}, defaults={"state_max": 5}),
            "x = 6 is outside the state bounds [-inf, 5]; move or shrink the formation",
        ),
    ],
)
def test_a_formation_that_cannot_be_is_refused_with_its_cause(scenario, cause):
    assert cause in refusal(scenario)


def test_the_drones_of_the_example_would_collide_without_their_separation():
    scenario = load_scenario("formation-change")
    run = simulate(scenario.to_mapping() | {"separation": None})
    assert min(pdist(each[:, :3] / scenario.separation).min() for each in run.trajectory) < 0.5
    assert simulate(scenario).status == "converged"
