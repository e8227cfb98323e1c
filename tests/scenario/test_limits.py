"""Input beyond a limit is refused with the limit named; large input within the limits loads."""

import json
from pathlib import Path

import numpy as np
import pytest

from hullmpc import LimitError, check, limits, load_scenario
from hullmpc.scenario import leaf_types
from hullmpc.scenario.agents import roster
from hullmpc.scenario.files import cell_text, documents, parts, table, text_file, workbook
from hullmpc.scenario.graphs import adjacency, gml, graphml, pajek, schedules
from hullmpc.wire import limits as wire_limits
from tests.support.scenarios import pair, placed, refusal


def swarm(count, graph="ring", **keys):
    return {"agents": {"random": {"count": count}}, "graph": graph, **keys}


def linear(states, inputs):
    return {"model": {"A": np.eye(states), "B": np.eye(states, inputs), "C": np.eye(2, states)}}


def assert_refused(source, what, limit):
    message = refusal(source, LimitError)
    assert what in message
    assert f"above the limit of {limit:,}" in message


@pytest.mark.parametrize(
    ("source", "what", "limit"),
    [
        (swarm(10**12), "number of agents", limits.AGENTS),
        (pair(agents=[{}] * (limits.AGENTS + 1)), "number of agents", limits.AGENTS),
        (placed([[0] * 9], "ring"), "dimension", limits.DIMENSION),
        (pair(agents=[{"state": [0] * 9}]), "dimension", limits.DIMENSION),
        (pair(defaults=linear(65, 2)), "model.A", limits.STATES),
        (pair(defaults=linear(2, 65)), "model.B", limits.INPUTS),
        (pair(horizon=10**9), "horizon", limits.HORIZON),
        (placed([[0], [1e9]], "ring"), "`auto` horizon", limits.HORIZON),
        (swarm(100_000, horizon=1000), "agents × horizon", limits.STEP_VALUES),
        (swarm(10**4, defaults=linear(2, 64), horizon=200), "stored plan", limits.STEP_BYTES),
        (pair(defaults=linear(64, 64), horizon=2000), "inputs)²", limits.SOLVE_VALUES),
        (pair(stop={"steps": 1e9}), "stop.steps", limits.STEPS),
        (pair(name="n" * 201), "its length", leaf_types.TEXT_LENGTH),
        (swarm(50_000, "complete"), "neighbors", limits.NEIGHBORS),
        (swarm(50_000, "star"), "neighbors", limits.NEIGHBORS),
        (swarm(50_000, {"radius": 99}), "neighbors", limits.NEIGHBORS),
        (swarm(50_000, {"nearest": 2001}), "neighbors", limits.NEIGHBORS),
        (swarm(50_000, {"nearest": 1000}), "edges", limits.EDGES),
        (swarm(50_000, {"random": {"probability": 0.5}}), "neighbors", limits.NEIGHBORS),
        (swarm(50_000, {"random": {"probability": 0.01}}), "edges", limits.EDGES),
        (
            swarm(2002, {"schedule": [[[other, 1] for other in range(2, 2003)]]}),
            "neighbors of agent '1'",
            limits.NEIGHBORS,
        ),
        (pair(graph={"schedule": [[["a", "b"]] * 9999] * 1001}), "edges", limits.EDGES),
        (pair(graph={"schedule": [[]] * 100_001}), "steps in the schedule", schedules.PERIOD),
        (
            pair(agents=[{"position": [0], "R": 1 + i} for i in range(10_001)]),
            "kinds of agent",
            roster.DESIGNS,
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_problems(source, what, limit):
    assert_refused(source, what, limit)


def test_a_number_too_large_to_square():
    assert "the limit on any number is 1e+100" in refusal(placed([[1e200]], "ring"))
    faint = {"model": {"A": [[1]], "B": [[1]], "C": [[1e-60]]}}
    assert "above the limit of 1e+100" in refusal(placed([[1e60]], "ring", defaults=faint))


def aliases():
    levels = [f"a{i}: &a{i} [{', '.join([f'*a{i - 1}'] * 9)}]" for i in range(1, 20)]
    return "\n".join(["a0: &a0 [1]", *levels])


@pytest.mark.parametrize(
    ("make", "what", "limit"),
    [
        (aliases, "aliases", limits.ALIAS_NODES),
        (lambda: "a: " + "[" * 40 + "]" * 40, "nesting", limits.NESTING),
        (lambda: "a: " + "[" * 100_000, "nesting", limits.NESTING),
        (lambda: "[" * 40 + "]" * 40, "nesting", limits.NESTING),
        (lambda: "[" * 100_000, "nesting", limits.NESTING),
        (lambda: "#" * 5_000_000, "size of a YAML file", documents.YAML_BYTES),
        (lambda: "a: [" + "a," * 200_001 + "]", "YAML values", documents.YAML_VALUES),
        (lambda: "[" + "1," * 2_000_001 + "1]", "JSON values", documents.JSON_VALUES),
        (lambda: "{" + '"a":1,' * 600_001 + "}", "JSON keys", documents.JSON_KEYS),
        (lambda: "#😀" + " " * 2**24, "emoji", text_file.WIDE_BYTES),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_scenario_files(make, what, limit, write):
    assert_refused(write(make()), what, limit)


def test_a_large_file_is_refused_by_its_size(write):
    path = write("")
    with path.open("wb") as stream:
        stream.truncate(limits.FILE_BYTES + 1)
    assert_refused(path, "size in bytes", limits.FILE_BYTES)


def matrix(size):
    rows = "".join(f"n{row}" + ",1" * size + "\n" for row in range(size))
    return "".join(f",n{column}" for column in range(size)) + "\n" + rows


@pytest.mark.parametrize(
    ("make", "what", "limit"),
    [
        (lambda: "1 2\n" * (table.TABLE_LINES + 1), "number of lines", table.TABLE_LINES),
        (lambda: "1 " * 60_000, "length of a line", table.LINE_LENGTH),
        (lambda: "1," * 2_000_000, "length of a line", table.LINE_LENGTH),
        (lambda: "".join(f"{i} -{i}\n" for i in range(500_001)), "agents", limits.AGENTS),
        (lambda: matrix(2501), "size of the matrix", adjacency.MATRIX_SIZE),
        (lambda: matrix(2002), "neighbors", limits.NEIGHBORS),
        (lambda: "<graphml>" + "<a/>" * 500_001, "XML elements", graphml.XML_ELEMENTS),
        (lambda: "<graphml>" + "<a>" * 40, "nesting", limits.NESTING),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_graph_files(make, what, limit, with_graph):
    assert_refused(with_graph(make()), what, limit)


def test_only_distinct_neighbors_in_one_step_count(with_graph):
    def log(time):
        rows = [f"0 {other} 0\n" for other in range(limits.NEIGHBORS + 1)] * 2
        text = "".join([*rows, f"{time} 0 last\n"])
        return with_graph(text, window=10, columns=["time", "source", "target"])

    scenario = load_scenario(log(10))
    assert scenario.graph.at(0, scenario.states).degrees.max() == limits.NEIGHBORS
    assert_refused(log(9), "neighbors of agent '0' is 2,001", limits.NEIGHBORS)


@pytest.mark.parametrize(
    "log",
    [
        "t,i,j\n0,1,2\n1e9,1,2\n5,1,2\n",
        "".join(f"{1000 * row} a b\n" for row in range(10_000)) + "a damaged row\n",
    ],
    ids=["out of order", "before its end is read"],
)
def test_a_log_of_too_many_windows(log, with_graph):
    assert_refused(with_graph(log, window=1), "windows", schedules.PERIOD)


def test_a_table_of_too_many_agents(with_agents):
    assert_refused(with_agents("x\n" + "1\n" * (limits.AGENTS + 1)), "agents", limits.AGENTS)


def test_a_hundred_thousand_agents_load_from_json_and_are_checked(write):
    scenario = load_scenario(swarm(100_000, {"nearest": 8}))
    again = load_scenario(write(json.dumps(scenario.to_mapping())))
    assert np.array_equal(again.states, scenario.states)
    assert set(again.graph.at(0, again.states).degrees) == {8}
    assert check(again).warnings() == []


@pytest.mark.parametrize("graph", ["ring", {"nearest": 8}])
def test_a_million_random_agents_are_within_the_limits(graph):
    scenario = load_scenario(swarm(10**6, graph))
    assert (len(scenario.agents), scenario.horizon) == (10**6, 29)


def test_a_long_horizon_with_many_states_and_neighbors_loads():
    scenario = load_scenario(swarm(1001, "complete", defaults=linear(64, 64), horizon=1000))
    assert (scenario.horizon, scenario.n_states) == (1000, 64)
    assert set(scenario.graph.at(0, scenario.states).degrees) == {1000}


def test_the_manual_states_every_limit():
    page = (Path(__file__).parents[2] / "docs" / "limits.md").read_text(encoding="utf-8")
    modules = [limits, wire_limits, roster, schedules, leaf_types]
    modules += [adjacency, cell_text, documents, gml, graphml, pajek, parts, table, text_file]
    for module in [*modules, workbook]:
        for name, limit in vars(module).items():
            if name.isupper() and name[0] != "_" and name != "SAMPLE" and type(limit) is int:
                figure = f"{limit:,}" if limit % 2**20 else f"{limit // 2**20} MiB"
                assert f"| {figure} " in page, f"{module.__name__}.{name}"
