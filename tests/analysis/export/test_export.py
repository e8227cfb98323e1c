"""Every export is read back by the usual reader of its format."""

import csv
import json
import re

import numpy as np
import pytest
from scipy.io import loadmat

import hullmpc
from hullmpc.analysis.export import export_run
from hullmpc.analysis.export.text import inert
from tests.analysis.records import (
    HOSTILE_IDS,
    crossing,
    example,
    interrupted,
    lossy,
    named,
    without_its_model,
)

TABLES = ("agents", "steps", "outputs", "trajectories", "solves", "edges", "complexity")


def read_csv(path):
    with path.open(newline="", encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


def read_json(path):
    return json.loads(path.read_text(), parse_constant=pytest.fail)


def numbers(rows, *columns):
    return np.array([[float(row[column] or "nan") for column in columns] for row in rows])


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    run = hullmpc.simulate("mixed-fleet", out=tmp_path_factory.mktemp("run"))
    export_run(run)
    return run, run.directory / "export"


def test_csv_holds_the_run_exactly(mixed):
    run, folder = mixed
    outputs = read_csv(folder / "outputs.csv")
    assert [row["agent"] for row in outputs[:4]] == run.agents
    assert np.array_equal(numbers(outputs, "y1", "y2"), run.outputs.reshape(-1, 2))
    assert np.array_equal(numbers(read_csv(folder / "steps.csv"), "diameter")[:, 0], run.diameter)
    solves = read_csv(folder / "solves.csv")
    assert np.array_equal(numbers(solves, "cost")[:, 0], run.cost.ravel())
    assert np.array_equal(numbers(solves, "n_var", "n_eq", "n_ineq"), run.size.reshape(-1, 3))


def test_a_separation_adds_its_rounds_and_distances(tmp_path):
    run = hullmpc.simulate(crossing(4, separation=[0.3, 0.5], stop={"steps": 2, "diameter": None}))
    export_run(run, tmp_path)
    by_step = np.column_stack([run.rounds, [each[:2] for each in run.spacings]])
    names = ("rounds", "distance", "clearance")
    steps = read_csv(tmp_path / "steps.csv")
    assert list(steps[0]) == ["step", "time", "diameter", "seconds", *names]
    np.testing.assert_array_equal(numbers(steps, *names), [*by_step, [np.nan] * 3])
    assert steps[0]["rounds"] == str(run.rounds[0]) != "0"
    detours = [row["detours"] for row in read_json(tmp_path / "solves.json")]
    assert detours == run.detours.ravel().tolist()
    for arrays in (np.load(tmp_path / "run.npz"), loadmat(tmp_path / "run.mat")):
        np.testing.assert_array_equal(np.column_stack([arrays[name] for name in names]), by_step)
        np.testing.assert_array_equal(arrays["detours"], run.detours)
        assert arrays["separation"].ravel().tolist() == [0.3, 0.5]
        assert arrays["smallest_distance"] == run.smallest_distance
        assert arrays["smallest_clearance"] == run.smallest_clearance


@pytest.mark.parametrize(("count", "steps"), [(1, 1), (2, 0)])
def test_a_separation_without_a_pair_or_a_step_has_no_distance(count, steps, tmp_path):
    export_run(interrupted(crossing(count), steps), tmp_path)
    assert [row["distance"] for row in read_json(tmp_path / "steps.json")] == [None] * (steps + 1)
    assert np.load(tmp_path / "run.npz")["clearance"].tolist() == [np.inf] * steps


def test_a_run_without_separation_gains_no_column(mixed):
    _, folder = mixed
    assert list(read_csv(folder / "steps.csv")[0]) == ["step", "diameter", "seconds"]
    assert list(read_csv(folder / "solves.csv")[0])[-1] == "retries"


def test_trajectories_obey_the_model_and_leave_padding_empty(mixed):
    run, folder = mixed
    rows = read_csv(folder / "trajectories.csv")
    assert len(rows) == 4 * (run.steps * run.horizon + 1)
    drone = numbers([row for row in rows if row["agent"] == "drone"], "x1", "x3", "u1")
    np.testing.assert_allclose(np.diff(drone[:, :2], axis=0), drone[:-1, 1:], atol=1e-14)
    assert {row["x3"] for row in rows if row["agent"] == "rover"} == {""}


@pytest.mark.parametrize("table", TABLES)
def test_json_has_the_rows_of_the_csv(mixed, table):
    _, folder = mixed
    rows = read_json(folder / f"{table}.json")
    as_text = [{key: "" if cell is None else str(cell) for key, cell in r.items()} for r in rows]
    assert rows
    assert as_text == read_csv(folder / f"{table}.csv")


def test_arrays(mixed):
    run, folder = mixed
    matlab = loadmat(folder / "run.mat", simplify_cells=True)
    with np.load(folder / "run.npz", allow_pickle=False) as arrays:
        for name in ("diameter", "outputs", "states", "inputs", "cost", "lexicographic", "size"):
            assert np.array_equal(arrays[name], getattr(run, name))
            assert np.array_equal(matlab[name], getattr(run, name))
        assert list(arrays["agents"]) == list(matlab["agents"]) == run.agents
        assert np.array_equal(matlab["edges"], arrays["edges"] + 1)


def test_edges_point_at_the_agent_that_hears(tmp_path):
    export_run(hullmpc.simulate("one-edge-at-a-time"), tmp_path, ["csv", "npz"])
    assert read_csv(tmp_path / "edges.csv")[3] == {"step": "3", "source": "4", "target": "1"}
    with np.load(tmp_path / "run.npz") as arrays:
        assert arrays["edges"][3].tolist() == [3, 3, 0]


def test_a_missing_agent_has_no_cost(tmp_path):
    export_run(lossy(example("paper-single"), lambda step: [2] * (step == 0)), tmp_path, "json")
    row = read_json(tmp_path / "solves.json")[2]
    assert (row["missing"], row["cost"], row["path"]) == (1, None, None)


@pytest.mark.parametrize(
    ("text", "safe"),
    [
        ("=1+1", "'=1+1"),
        ("+a", "'+a"),
        ("-2+3", "'-2+3"),
        ("@SUM(A1)", "'@SUM(A1)"),
        (" =1", "' =1"),
        ("a;=1", "a;'=1"),
        ("'=1", "''=1"),
        ("drone-7", "drone-7"),
    ],
)
def test_formulas_are_made_inert(text, safe):
    assert inert(text) == safe


def test_no_id_becomes_a_formula_or_a_command(tmp_path):
    export_run(hullmpc.simulate(named(HOSTILE_IDS)), tmp_path)
    for table in set(TABLES) - {"steps"}:
        cells = {cell for row in read_csv(tmp_path / f"{table}.csv") for cell in row.values()}
        assert "'=1+1" in cells
        assert "=1+1" not in cells
    assert [row["agent"] for row in read_json(tmp_path / "agents.json")] == HOSTILE_IDS

    rows = (tmp_path / "complexity.tex").read_text("utf-8").splitlines()[4:-2]
    assert len(rows) == len(HOSTILE_IDS)
    for row in rows:
        bare = re.sub(r"\\[#$%&_{}]|\\text(backslash|less|greater)\{\}", "", row)
        assert re.fullmatch(r"(\{[^\\#$%&_{}^~]*\} & ){4}\{\(\d+, 3, \d+\)\} \\\\", bare), row


def test_a_run_without_steps(tmp_path):
    assert len(export_run(interrupted("paper-single", 0), tmp_path)) == 2 * len(TABLES) + 3
    assert read_json(tmp_path / "solves.json") == []
    assert len(read_csv(tmp_path / "trajectories.csv")) == 4


def test_a_run_whose_model_is_not_installed(tmp_path):
    run = without_its_model(tmp_path)
    export_run(run)
    rows = read_json(tmp_path / "export" / "trajectories.json")
    assert [row["x1"] is None for row in rows] == [row["inner_step"] > 0 for row in rows]
    assert read_json(tmp_path / "export" / "agents.json")[1]["offset1"] == 1


def test_bad_requests_write_nothing(tmp_path):
    run = hullmpc.simulate("pair-auto")
    with pytest.raises(hullmpc.InputError, match="xlsx"):
        export_run(run, tmp_path, ["csv", "xlsx"])
    with pytest.raises(hullmpc.InputError, match="in memory"):
        export_run(run)
    assert not list(tmp_path.iterdir())


def test_with_dt_tables_have_times_and_the_names_of_the_states(tmp_path):
    agents = [
        {"id": "car", "model": "bicycle", "position": [0, 0], "goal": [4, 0]},
        {"id": "cart", "model": "unicycle", "position": [1, 0]},
        {"id": "drone", "model": "point_mass", "position": [2, 0]},
    ]
    source = {"dt": 0.5, "agents": agents, "graph": "path", "horizon": 9, "stop": {"steps": 1}}
    run = hullmpc.simulate(source)
    hullmpc.export_run(run, tmp_path)
    rows = read_json(tmp_path / "trajectories.json")
    assert " ".join(rows[0]) == (
        "step inner_step time agent x y heading speed vx vy "
        "acceleration steering speed_input turn_rate ux uy"
    )
    car, cart, drone = rows[6:9]
    assert (car["time"], car["speed"], car["vx"]) == (1, run.trajectory[2, 0, 3], None)
    assert (cart["speed"], cart["speed_input"]) == (None, run.inputs[0, 1, 2, 0])
    assert (drone["vx"], drone["heading"]) == (run.trajectory[2, 2, 2], None)
    assert [row["time"] for row in read_json(tmp_path / "steps.json")] == [0, 4.5]
    assert list(read_json(tmp_path / "outputs.json")[0]) == ["step", "time", "agent", "x", "y"]
    for table in ("solves", "edges"):
        assert {row["time"] for row in read_json(tmp_path / f"{table}.json")} == {0}
    assert [row["goal1"] for row in read_json(tmp_path / "agents.json")] == [4, None, None]
    with np.load(tmp_path / "run.npz") as arrays:
        np.testing.assert_array_equal(arrays["time"], run.time)
        np.testing.assert_array_equal(arrays["trajectory"], run.trajectory)


def test_a_states_name_is_never_a_formula_or_another_columns(tmp_path):
    model = {"A": [[1, 1], [0, 1]], "B": [[0], [1]], "C": [[1, 0]], "states": ["=x", "time"]}
    source = {"dt": 2, "agents": [{"model": model, "position": [0], "goal": [1]}]}
    hullmpc.export_run(hullmpc.simulate(source), tmp_path, "csv")
    assert list(read_csv(tmp_path / "trajectories.csv")[0])[4:] == ["'=x", "time_state", "u1"]
    assert list(read_csv(tmp_path / "outputs.csv")[0])[3:] == ["'=x"]
