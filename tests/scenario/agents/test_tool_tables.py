"""Start positions as pandas, NumPy and MATLAB write them, and as objects in Python."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from hullmpc import load_scenario, simulate
from tests.support.scenarios import advice, following, refusal, starts

NUMBERS = np.random.default_rng(1).uniform(-5, 5, (7, 6))
THREE_STATES = {"A": np.eye(3), "B": np.eye(3), "C": np.eye(2, 3)}


def fleet(agents, model="single_integrator"):
    return {"defaults": {"model": model}, "agents": agents, "graph": "ring", "horizon": 5}


def written(name, save):
    def write(values, folder):
        save(folder / name, values)
        return {"file": folder / name}

    return write


def with_pandas(name="t.csv", stem=None, **options):
    def save(path, values):
        frame = pd.DataFrame(values).rename(columns=lambda at: f"{stem}{at + 1}" if stem else at)
        (frame.to_excel if name.endswith("xlsx") else frame.to_csv)(path, **options)

    return written(name, save)


FORMS = {
    "savetxt": written("t.txt", np.savetxt),
    "to_csv": with_pandas(),
    "to_csv, no index": with_pandas(index=False),
    "to_csv, a named index": with_pandas(index_label="id"),
    "to_csv, bare": with_pandas(index=False, header=False),
    "to_csv, decimal commas": with_pandas(sep=";", decimal=","),
    "writetable": with_pandas(stem="Var", index=False),
    "write.csv": with_pandas(stem="V", quoting=2),
    "to_excel": with_pandas("t.xlsx"),
    "to_excel, no index": with_pandas("t.xlsx", index=False),
    "save": written("t.npy", np.save),
    "savez": written("t.npz", lambda path, values: np.savez(path, start=values, dt=0.1)),
    "array": lambda values, _: values,
    "lists": lambda values, _: values.tolist(),
    "a list of arrays": lambda values, _: list(values),
    "sparse": lambda values, _: sparse.csr_array(values),
    "DataFrame": lambda values, _: pd.DataFrame(values),
    "DataFrame with an index": lambda values, _: pd.DataFrame(values, list("abcdefg")),
}


@pytest.mark.parametrize(
    ("model", "width", "dimension"),
    [
        ("single_integrator", 1, 1),
        ("single_integrator", 2, 2),
        ("single_integrator", 3, 3),
        ("double_integrator", 4, 2),
        ("point_mass", 6, 3),
        ("unicycle", 3, 2),
        ("bicycle", 4, 2),
        (THREE_STATES, 3, 2),
    ],
    ids=lambda value: "matrices" if isinstance(value, dict) else None,
)
@pytest.mark.parametrize("form", FORMS)
def test_the_model_settles_what_the_numbers_are(form, model, width, dimension, tmp_path):
    scenario = load_scenario(fleet(FORMS[form](NUMBERS[:, :width], tmp_path), model))
    assert scenario.dimension == dimension
    assert scenario.states == pytest.approx(NUMBERS[:, :width], rel=1e-15)


def test_an_array_is_copied_and_may_have_any_dimension():
    positions = NUMBERS[:, :5].copy()
    scenario = load_scenario(fleet(positions, "double_integrator"))
    positions[:] = 0
    assert scenario.states.tolist() == np.hstack([NUMBERS[:, :5], positions]).tolist()
    assert load_scenario(fleet(np.arange(3))).states.tolist() == [[0], [1], [2]]
    assert load_scenario(fleet(np.array([[1, 0, 0], [2, 4, 3]]))).dimension == 3
    assert simulate({"agents": NUMBERS[:, :2], "graph": np.ones((7, 7))}).status == "converged"


def test_dataframes_give_ids_and_roles(caplog):
    frame = pd.DataFrame(
        {"y": [2.5, 4], "x": [1, 3]}, pd.Index(["#3", 'a "b", c'], name="callsign")
    )
    meant = {"#3": [1, 2.5], 'a "b", c': [3, 4]}
    assert starts(load_scenario(fleet(frame))) == meant
    assert starts(load_scenario(fleet(frame.reset_index(names="id")))) == meant
    assert starts(load_scenario(fleet(frame.reset_index(names="Unnamed: 0")))) == meant
    assert (
        starts(load_scenario(fleet(frame.reset_index(names="name").to_records(index=False))))
        == meant
    )
    assert load_scenario(fleet(frame.reset_index(drop=True))).agents == ("1", "2")
    assert load_scenario(fleet(frame.assign(id=[7.0, 9.0]).reset_index(drop=True))).agents == (
        "7",
        "9",
    )
    assert starts(load_scenario(fleet(frame.x))) == {"#3": [1], 'a "b", c': [3]}
    assert not caplog.text


@pytest.mark.parametrize(
    ("text", "model", "meant"),
    [
        ("0,1,2\nann,1,2\nbob,3,4\n", "single_integrator", {"ann": [1, 2], "bob": [3, 4]}),
        (",0,1,2\n0,ann,1,2\n1,bob,3,4\n", "single_integrator", {"ann": [1, 2], "bob": [3, 4]}),
        (",0,1\n4,1,2\n9,3,4\n", "single_integrator", {"4": [1, 2], "9": [3, 4]}),
        ("0,1\n1.0,2.0\n3.0,4.0\n", "single_integrator", {"1": [1, 2], "2": [3, 4]}),
        ("0,1\n4,3\n", "single_integrator", {"1": [0, 1], "2": [4, 3]}),
        ("name,easting,northing\na,1,2\n", "single_integrator", {"a": [1, 2]}),
        ("a 1 2 0.5\n", "unicycle", {"a": [1, 2, 0.5]}),
        ("1 1 2 0.5\n2 3 4 0\n", "unicycle", {"1": [1, 2, 0.5], "2": [3, 4, 0]}),
        ("0 0 1 0\n0 3 0 1\n", "double_integrator", {"1": [0, 0, 1, 0], "2": [0, 3, 0, 1]}),
        (
            "1.000000e+00 5.5 6 7\n2.000000e+00 8 9 1\n",
            "single_integrator",
            {"1": [5.5, 6, 7], "2": [8, 9, 1]},
        ),
    ],
)
def test_tables_without_names(text, model, meant, with_agents):
    assert starts(load_scenario(with_agents(text, model=model))) == meant


def test_whole_numbers_below_pandas_header_are_asked_about(with_agents, caplog):
    scenario = with_agents("0,1\n4,3\n5,6\n")
    assert len(load_scenario(scenario).agents) == 3
    headed = following(scenario, "agents", *advice(caplog.text))
    assert load_scenario(headed).states.tolist() == [[4, 3], [5, 6]]


@pytest.mark.parametrize(
    ("text", "model", "meant"),
    [
        ("1,0,0\n2,4,3\n", "single_integrator", [[[0, 0], [4, 3]], [[1, 0, 0], [2, 4, 3]]]),
        ("1,0,0\n2,4,3\n", "unicycle", [[[0, 0, 0], [4, 3, 0]], [[1, 0, 0], [2, 4, 3]]]),
        ("7,1,2\n9,4,3\n", THREE_STATES, [[[1, 2, 0], [4, 3, 0]], [[7, 1, 2], [9, 4, 3]]]),
        (
            "0.5,1,2,3\n",
            "single_integrator",
            [[[0.5], [1], [2], [3]], [[0.5, 1, 2, 3]], [[0.5, 1]]],
        ),
        (
            "0.5,1,2,3,4\n5,6,7,8,9\n",
            "unicycle",
            [[[0.5, 5, 0], [1, 6, 0], [2, 7, 0], [3, 8, 0], [4, 9, 0]], [[0.5, 1, 0], [5, 6, 0]]],
        ),
        (
            "".join(f"{at},{at}.5,6,7,8,9\n" for at in range(6)),
            "unicycle",
            [[[at + 0.5, 6, 0] for at in range(6)]],
        ),
        ("who,p,q\na,1,2\n", "single_integrator", [[[1, 2]]]),
        (",p,q,r\n0,1,2,3\n", "unicycle", [[[1, 2, 3]]]),
        ("id,x,y,yaw\na,1,2,3\n", "single_integrator", [[[1, 2, 3]], [[1, 2]]]),
        ("x,y,vx,vy\n1,2,3,4\n", "single_integrator", [[[1, 2, 3, 4]], [[1, 2]]]),
        ("x,y,z,yaw\n1,2,3,4\n", "unicycle", [[[1, 2, 4]]]),
        ("x,y,z,yaw\n1,2,3,4\n", "point_mass", [[[1, 2, 3, 0, 0, 0]]]),
    ],
)
def test_each_suggestion_gives_the_fleet_that_it_describes(text, model, meant, with_agents):
    scenario = with_agents(text, model=model)
    ways = advice(refusal(scenario))
    assert [
        load_scenario(following(scenario, "agents", way)).states.tolist() for way in ways
    ] == meant


def test_advice_for_an_object_says_where_the_key_goes():
    scenario = fleet(pd.DataFrame({"p": [1.0, 3.0], "q": [2.0, 4.0]}))
    message = refusal(scenario)
    assert message.endswith("a key goes beside the data, as in {data: DATA, KEY: VALUE}")
    mended = following(scenario, "agents", *advice(message))
    assert load_scenario(mended).states.tolist() == [[1, 2], [3, 4]]
    wide = fleet(np.arange(40.0).reshape(2, 20))
    turned = following(wide, "agents", advice(refusal(wide))[0])
    assert load_scenario(turned).states.tolist() == [[at, 20 + at] for at in range(20)]


@pytest.mark.parametrize(
    ("agents", "message"),
    [
        (np.array([[1, 2], [3, np.nan]]), "agents, row 2: number 2 is nan"),
        (np.ma.masked_equal([[1, 2], [3, 0]], 0), "agents, row 2: number 2 is nan"),
        (np.zeros((9, 4, 2)), "as a trajectory may"),
        (np.zeros((0, 2)), "the array has the shape (0, 2)"),
        (np.array([1 + 2j, 3j]), "the numbers are complex"),
        (np.float64(3), "write a list of agents or of positions"),
        ([[1, 2], [3]], "row 2: [3] is not like the first row"),
        ([[1, 2], {"position": [3, 4]}], "is not like the first row"),
        (pd.DataFrame({"x": [1, None], "y": [2, 3]}), "agents, row 2: x is empty"),
        (pd.DataFrame({"x": [1, None], "y": [2, None]}), "agents, row 2: every value is missing"),
        (pd.DataFrame({"id": ["a", "a"], "x": [1, 2]}), "row 2: the id 'a' is also on row 1"),
        (pd.DataFrame({"x": []}), "the DataFrame is empty"),
        ({"data": "start.csv"}, "write a list of rows"),
    ],
)
def test_mistakes(agents, message):
    assert message in refusal(fleet(agents))


TIMES = np.arange(3000) / 100
TRACK = pd.DataFrame({"t": TIMES, "x": np.cos(TIMES), "y": np.sin(TIMES)})
CLOCK = pd.date_range("2024-03-01", periods=len(TIMES), freq="10ms")
TIMELINES = {
    "seconds": TRACK.to_csv(index=False),
    "with pandas' index": TRACK.to_csv(),
    "a unit and a mode": TRACK.assign(mode="hover").rename(columns={"t": "Time (s)"}).to_csv(),
    "newest first": TRACK[::-1].to_csv(index=False),
    "dates": TRACK.assign(t=CLOCK).to_csv(index=False),
    "dates as the index": TRACK[["x", "y"]].set_index(CLOCK).to_csv(),
    "seconds as the index": TRACK[["x", "y"]].set_index(TIMES).to_csv(),
    "a GPS track": "timestamp,lat,lon\n1,47.1,8.1\n2,47.2,8.1\n",
    "TUM": "# timestamp tx ty tz qx qy qz qw\n1.1 0 0 0 0 0 0 1\n1.2 1 0 0 0 0 0 1\n",
    "rostopic": "%time,field.x,field.y\n100,0.5,0\n200,1.5,0\n",
}


@pytest.mark.parametrize("form", TIMELINES)
def test_a_timeline_is_refused_for_what_it_is(form, with_agents):
    assert "this is the timeline of one vehicle" in refusal(with_agents(TIMELINES[form]))


def test_no_way_around_makes_a_fleet_of_a_timeline_by_accident(with_agents, caplog):
    text = TIMELINES["seconds"]
    for scenario in (
        with_agents(text, "a.csv", columns={"x": "x", "y": "y"}),
        with_agents(text.partition("\n")[2], "b.csv", columns=["time", "x", "y"]),
        fleet(TRACK),
        fleet(TRACK.set_index("t")),
        fleet(TRACK[["x", "y"]].set_index(CLOCK)),
    ):
        assert "this is the timeline of one vehicle" in refusal(scenario)
    for scenario in (with_agents(text.partition("\n")[2]), fleet(TRACK.to_numpy())):
        caplog.clear()
        load_scenario(scenario)
        assert "the first column rises from row to row, as a time would" in caplog.text


def test_fleets_with_a_time_column_load(with_agents):
    for text in ("t,x\n5,1\n5,2\n", "t,id,x\n1,a,1\n2,b,2\n", "t,callsign,x\n1,a,1\n2,b,2\n"):
        assert load_scenario(with_agents(text)).states.tolist() == [[1], [2]]
    scenario = with_agents("t,x\n1,1\n2,2\n")
    assert len(load_scenario(following(scenario, "agents", *advice(refusal(scenario)))).agents) == 2
    assert "the table is a log over time" in refusal(with_agents("t,id,x\n1,a,1\n1,b,2\n2,a,1\n"))
