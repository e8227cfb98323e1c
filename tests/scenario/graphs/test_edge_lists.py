"""Edge lists from other tools and in Python, their direction, and measured links."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from hullmpc import check, load_scenario
from tests.support.scenarios import advice, cycle, edges, following, refusal

PAIRS = [(0, 2), (2, 1), (1, 3), (3, 0), (3, 2)]
NUMBERED = {f"{a + 1}>{b + 1}" for a, b in PAIRS}
NAMES = ["ann", "bob", "cy", "dan"]
WORDS = [(NAMES[a], NAMES[b]) for a, b in PAIRS]
NAMED = {f"{a}>{b}" for a, b in WORDS}


def fleet(graph, ids=None):
    agents = [
        {"position": [at]} | ({"id": ids[at]} if ids else {}) for at in range(len(ids or NAMES))
    ]
    return {"agents": agents, "graph": graph}


OBJECTS = {
    "tuples": list,
    "lists": lambda pairs: [list(pair) for pair in pairs],
    "a set": set,
    "a view": lambda pairs: nx.DiGraph(pairs).edges,
    "an array": np.array,
    "with weights": lambda pairs: [*((*pair, 0.5) for pair in pairs), (*pairs[0][::-1], 0)],
    "with attributes": lambda pairs: list(nx.DiGraph(pairs).edges(data=True)),
    "a DataFrame": pd.DataFrame,
    "a DataFrame with names": lambda pairs: nx.to_pandas_edgelist(nx.DiGraph(pairs)),
    "a filtered DataFrame": lambda pairs: pd.DataFrame([pairs[0][::-1], *pairs]).iloc[1:],
    "a MultiIndex": lambda pairs: pd.Series(1.0, pd.MultiIndex.from_tuples(pairs, names=[*"ij"])),
}


@pytest.mark.parametrize("form", OBJECTS)
def test_plain_edge_lists(form, caplog):
    from_one = [(a + 1, b + 1) for a, b in PAIRS]
    for pairs, ids, meant in (
        (PAIRS, None, NUMBERED),
        (from_one, None, NUMBERED),
        (WORDS, NAMES, NAMED),
    ):
        caplog.clear()
        scenario = fleet(OBJECTS[form](pairs), ids)
        assert edges(load_scenario(scenario)) == meant
        assert "{data: DATA, KEY: VALUE}" in caplog.text
        both = load_scenario(following(scenario, "graph", advice(caplog.text)[0]))
        assert edges(both) == meant | {">".join(edge.split(">")[::-1]) for edge in meant}


def test_an_edge_list_in_yaml(write):
    text = "agents: {random: {}}\ngraph: [[007, 7], [7, 007], [7, no]]\n"
    assert edges(load_scenario(write(text, "s.yaml"))) == {"007>7", "7>007", "7>no"}
    assert edges(load_scenario(fleet([]))) == set()


WRITERS = {
    "savetxt": lambda path, pairs: np.savetxt(path, pairs),
    "to_csv": lambda path, pairs: pd.DataFrame(pairs).to_csv(path),
    "to_csv of floats": lambda path, pairs: pd.DataFrame(pairs, dtype=float).to_csv(path),
    "to_csv with names": lambda p, pairs: nx.to_pandas_edgelist(nx.DiGraph(pairs)).to_csv(p),
    "writetable": lambda path, pairs: pd.DataFrame(np.add(pairs, 1)).to_csv(
        path, index=False, header=["EndNodes_1", "EndNodes_2"]
    ),
    "write_edgelist": lambda path, pairs: nx.write_edgelist(nx.DiGraph(pairs), path),
    "write_edgelist, commas": lambda p, pairs: nx.write_edgelist(
        nx.DiGraph(pairs), p, delimiter=","
    ),
}


@pytest.mark.parametrize("form", WRITERS)
def test_edge_lists_of_other_tools(form, tmp_path, caplog):
    WRITERS[form](tmp_path / "edges", PAIRS)
    assert edges(load_scenario(fleet({"file": tmp_path / "edges", "directed": True}))) == NUMBERED
    assert not caplog.text


@pytest.mark.parametrize("header", ["0,1", "Var1,Var2", "V1,V2"])
def test_a_default_header_above_names(header, with_graph, caplog):
    text = f"{header}\n" + "".join(f"{a},{b}\n" for a, b in WORDS)
    assert edges(load_scenario(with_graph(text, directed=True))) == NAMED
    assert len(load_scenario(with_graph(text, **advice(caplog.text)[0])).agents) == 6


def test_pandas_header_above_numbers_is_asked_about(with_graph, caplog):
    scenario = with_graph(pd.DataFrame(PAIRS).to_csv(index=False), directed=True)
    load_scenario(scenario)
    ways = advice(caplog.text)
    caplog.clear()
    read = [edges(load_scenario(following(scenario, "graph", keys))) for keys in ways]
    meant = {f"{a}>{b}" for a, b in PAIRS}
    assert read == [meant, meant | {"0>1"}]
    assert not caplog.text


def test_edges_as_columns():
    scenario = fleet(np.transpose(PAIRS))
    assert (
        edges(load_scenario(following(scenario, "graph", *advice(refusal(scenario))))) == NUMBERED
    )


def test_numbered_nodes_and_agents_with_ids(caplog):
    for first in (0, 1):
        caplog.clear()
        assert edges(load_scenario(fleet(np.add(PAIRS, first), NAMES))) == NAMED
        assert f"so the node '{first}' is the agent 'ann'" in caplog.text
    assert edges(load_scenario(fleet([(0, 1), (1, 2)]))) == {"1>2", "2>3"}
    assert "run from 0 to 4, and the 4 agents are" in refusal(fleet([(0, 1), (1, 4)]))
    assert not advice(refusal(fleet(PAIRS, list("4321"))))
    assert "there is no agent '0'" in refusal(fleet([(0, 1), (1, 2)], NAMES))
    assert "there is no agent '4'" in refusal(fleet(np.add(PAIRS, 1), list("1237")))
    steps = {"schedule": [[(0, 1)], nx.DiGraph([(2, 3)]), [(1, 2)]]}
    assert cycle(load_scenario(fleet(steps))) == [{"1>2"}, {"3>4"}, {"2>3"}]


@pytest.mark.parametrize(
    "text",
    ["1,2\n2,1\n2,3\n", "Source,Target,Type\n1,2,Directed\n", "1,1\n2,2\n3,3\n"],
    ids=["one reverse", "the file says so", "only loops"],
)
def test_no_warning_where_the_direction_is_meant(text, with_graph, caplog):
    load_scenario(with_graph(text))
    assert not caplog.text


@pytest.mark.parametrize(
    "graph",
    [
        [(1, 2), (3, 2), (4, 2)],
        {"schedule": [[(1, 2), (3, 2)], [(4, 2)]]},
        nx.DiGraph([(1, 2), (2, 1), (3, 2), (4, 2)]),
    ],
    ids=["list", "schedule", "networkx"],
)
def test_check_suggests_both_ways_where_that_connects_the_fleet(graph):
    finding = check(fleet(graph)).findings[0]
    assert finding.verdict == "fails"
    assert check(following(fleet(graph), "graph", advice(finding.detail)[0])).guaranteed


def test_check_does_not_suggest_what_would_not_help():
    assert "directed" not in str(check(fleet({"schedule": [[(1, 2), (3, 4)]]})))


LINKS = """src,dst,channel,rssi
ann,bob,11,-62
bob,ann,11,-80
bob,cy,11,-80.5
cy,gateway,11,-40
gateway,ann,11,-41
cy,ann,11,
dan,cy,12,-70
"""


def test_a_link_table_is_thresholded_and_limited_by_following_the_advice(with_graph, caplog):
    scenario = with_graph(LINKS, ids=NAMES, min_weight=-80)
    message = refusal(scenario)
    assert "choose one of ['channel', 'rssi']" in message
    scenario = following(scenario, "graph", {"weight": "RSSI"})
    scenario = following(scenario, "graph", *advice(refusal(scenario)))
    assert edges(load_scenario(scenario)) == {"ann>bob", "bob>ann", "dan>cy"}
    assert "line 7: the weight is '', which counts as no link" in caplog.text
    band = following(scenario, "graph", {"max_weight": -65})
    assert edges(load_scenario(band)) == {"bob>ann", "dan>cy"}
    assert edges(load_scenario(following(scenario, "graph", {"min_weight": 0}))) == set()
    assert "the threshold leaves no edge, as the weights range from -80.5 to -40" in caplog.text


def test_thresholds_in_every_form(with_graph):
    graph = nx.DiGraph()
    graph.add_weighted_edges_from([(0, 1, 0.9), (1, 2, 0.89), (2, 3, 1), (3, 0, 0.2)])
    frame = nx.to_pandas_edgelist(graph)
    data = [graph, frame, frame.to_numpy(), list(graph.edges(data=True))]
    data += [nx.to_numpy_array(graph, dtype=np.float32), nx.to_scipy_sparse_array(graph)]
    data += [frame.astype({"weight": np.float32}), frame.rename(columns={"weight": "prr"})]
    texts = [nx.generate_edgelist(graph), nx.generate_edgelist(graph, data=["weight"])]
    texts += [nx.generate_graphml(graph), nx.generate_gml(graph), nx.generate_pajek(graph)]
    texts += [frame.to_csv(sep=";", decimal=",").split("\n")]
    files = [with_graph("\n".join(text), f"{at}.txt")["graph"] for at, text in enumerate(texts)]
    for given in [*({"data": each} for each in data), *files]:
        assert edges(load_scenario(fleet(given | {"min_weight": 0.9}))) == {"1>2", "3>4"}
        assert edges(load_scenario(fleet(given | {"max_weight": 0.89}))) == {"2>3", "4>1"}


def test_a_matrix_of_signal_strengths_asks_for_a_threshold():
    strengths = np.array([[0, -50, -90, 0], [-50, 0, -60, 0], [-90, -60, 0, 0], [0, 0, 0, 0]])
    assert "choose among measured links with `min_weight`" in refusal(fleet(strengths))
    scenario = load_scenario(fleet({"data": strengths, "min_weight": -70}))
    assert edges(scenario) == {"1>2", "2>1", "2>3", "3>2"}


def test_a_log_is_limited_without_moving_its_windows(with_graph):
    log = "t,i,j,w\n0,ann,eve,9\n10,ann,bob,9\n20,bob,cy,1\n"
    scenario = with_graph(log, ids=NAMES, window=10, known_only=True, min_weight=5)
    assert cycle(load_scenario(scenario)) == [set(), {"ann>bob", "bob>ann"}, set()]


def test_one_graph_of_a_log(with_graph):
    scenario = with_graph("when,from,to\n0,a,b\n9,b,a\n")
    one = following(scenario, "graph", advice(refusal(scenario))[-1])
    assert cycle(load_scenario(one)) == [{"a>b", "b>a"}]


@pytest.mark.parametrize("index", [False, True])
def test_each_reading_of_three_columns(index, with_graph):
    scenario = with_graph(
        pd.DataFrame([[1, 2, 0], [2, 3, 4]] * 2).to_csv(index=index, header=index)
    )
    weighted, timed = (following(scenario, "graph", keys) for keys in advice(refusal(scenario))[:2])
    assert cycle(load_scenario(weighted)) == [{"2>3"}]
    log = following(timed, "graph", {"window": 1, "directed": True})
    assert cycle(load_scenario(log)) == [{"2>0"}, {"3>4"}]


def test_an_unknown_header(with_graph):
    scenario = with_graph("mouth,ear\nann,bob\ncy,dan\n")
    named, edge = (following(scenario, "graph", keys) for keys in advice(refusal(scenario)))
    assert edges(load_scenario(named)) == {"ann>bob", "cy>dan"}
    assert edges(load_scenario(edge)) == {"mouth>ear", "ann>bob", "cy>dan"}


@pytest.mark.parametrize(
    ("graph", "message"),
    [
        ({"data": WORDS, "min_weight": 1}, "the edges have no weights"),
        ({"data": np.array(PAIRS), "max_weight": 1}, "the edges have no weights"),
        ({"data": [(1, 2, 3)], "min_weight": 2, "max_weight": 1}, "is above max_weight"),
        ({"data": WORDS, "known_only": True}, "there is no agent 'ann'"),
        ([(1, 2), (3,), (2, 3)], "(3,) is not an edge"),
        (np.array([[1, 2], [2, 2.5], [3, 1]]), "row 2: the target is 2.5"),
        (nx.path_graph(4).nodes, "0 is not an edge"),
        (pd.DataFrame({"source": [1, 2], "target": [2, None]}), "row 2: the id is empty"),
    ],
)
def test_mistakes(graph, message):
    assert message in refusal(fleet(graph))
