"""Edge lists, adjacency matrices and GraphML."""

import io

import networkx as nx
import pytest

from hullmpc import load_scenario
from tests.support.scenarios import cycle, refusal

MEANT = {"Zoë>007", "007>no", "no>Zoë"}
REVERSED = {"007>Zoë", "no>007", "Zoë>no"}
ROWS = "Zoë,007\n007,no\nno,Zoë\n"
MATRIX = ",Zoë,007,no\nZoë,0,1,0\n007,0,0,0.5\nno,1,0,0\n"


def written(writer, kind=nx.DiGraph, **attributes):
    graph, stream = kind(), io.BytesIO()
    graph.add_edges_from((edge.split(">") for edge in sorted(MEANT)), **attributes)
    writer(graph, stream)
    return stream.getvalue().decode()


GRAPHML = written(nx.write_graphml, weight=2.0)
FILES = {
    "edges": ROWS,
    "edges with spaces": "% a comment\n" + ROWS.replace(",", " "),
    "edges with a header": "Links,\n\n FROM , To \n" + ROWS,
    "edges with the target first": "target,source\n007,Zoë\nno,007\nZoë,no\n",
    "edges with weights": "source;target;weight\nZoë;007;1,250\n007;no;0,5\nno;Zoë;2\nno;007;0\n",
    "edges from networkx": written(nx.write_edgelist),
    "edges with data from networkx": written(nx.write_edgelist, color="dark red", weight=2)
    + "no 007 {'weight': 0}\n",
    "matrix": MATRIX,
    "matrix with a corner": "Who hears whom\nid" + MATRIX,
    "matrix with spaces": MATRIX.replace(",", " "),
    "matrix with decimal commas": MATRIX.replace(",", ";").replace(".", ","),
    "matrix with marks, out of order": ",ZOË,007,NO\nno,x,,\nZoë,,x,\n007,,,x\n",
    "GraphML": GRAPHML,
}


@pytest.mark.parametrize("form", FILES)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_every_form_gives_the_same_graph(form, encoding, with_graph):
    scenario = load_scenario(with_graph(FILES[form].replace("\n", "\r\n").encode(encoding)))
    assert scenario.agents == ("007", "Zoë", "no")
    assert cycle(scenario) == [MEANT]


@pytest.mark.parametrize("text", [ROWS, MATRIX, GRAPHML], ids=["edges", "matrix", "GraphML"])
def test_directed_false_listed_agents_and_accents(text, with_graph):
    mixed = text.replace("Zoë", "Zoe\u0308", 1)
    scenario = load_scenario(with_graph(mixed, ids=["no", "alone", "Zoë", "007"], directed="no"))
    assert scenario.agents == ("no", "alone", "Zoë", "007")
    assert cycle(scenario) == [MEANT | REVERSED]
    message = refusal(with_graph(text, ids=["no", "Zoë", "7"]))
    assert "data.txt, line " in message
    assert "there is no agent '007'" in message


def test_a_file_can_say_that_edges_are_undirected(with_graph):
    assert cycle(load_scenario(with_graph(written(nx.write_graphml, nx.Graph)))) == [
        MEANT | REVERSED
    ]
    gephi = "Source,Target,Type\n1,2,Undirected\n2,3,Directed\n"
    assert cycle(load_scenario(with_graph(gephi))) == [{"1>2", "2>1", "2>3"}]
    assert cycle(load_scenario(with_graph(gephi, directed=True))) == [{"1>2", "2>3"}]


@pytest.mark.parametrize(
    ("text", "columns", "expected"),
    [
        ("a,b\nb,c\n", None, {"a>b", "b>c"}),
        ("u,v\n1,2\n", None, {"1>2"}),
        ("ann,bob\ncy,dan\n", ["source", "target"], {"ann>bob", "cy>dan"}),
        ("9 1 2\n", ["skip", "target", "source"], {"2>1"}),
        ("ear,mouth\n1,2\n", {"source": "mouth", "target": "ear"}, {"2>1"}),
        ("ear,mouth\n1,2\n", {"source": 2, "target": 1}, {"2>1"}),
        ("t,i,j\n5,1,2\n", {"source": "i", "target": "j"}, {"1>2"}),
    ],
)
def test_layouts(text, columns, expected, with_graph):
    keys = {"columns": columns} if columns else {}
    assert cycle(load_scenario(with_graph(text, **keys))) == [expected]


@pytest.mark.parametrize("twin", ["NO", "no.", "ｎｏ", "7", "7.0"])
def test_ids_that_look_alike_are_told(twin, with_graph, caplog):
    load_scenario(with_graph(ROWS, directed=True))
    assert not caplog.text
    assert len(load_scenario(with_graph(f"{ROWS}Zoë,{twin}\n")).agents) == 4
    assert f"'{twin}' (line 4) are read as two agents" in caplog.text


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("1 2 3\n2 3 4\n", 1, "columns: [source, target, weight] or [source, target]"),
        ("0 1 1\n1 2 1\n2 0 1\n", 1, "a matrix must be square, and is read as one with"),
        ("ear,mouth,w\n1,2,3\n2,3,4\n3,1,5\n", 1, "may be a header"),
        ("ann,bob\ncy,dan\n", 1, "may be a header"),
        (ROWS + "no\n", 4, "has 1 cells where the table has 2"),
        (ROWS + "no,\n", 4, "the id is empty"),
        ("from,to,weight\n1,2,-1\n", 2, "the weight is '-1': write 0 for no edge"),
        (MATRIX.replace("0.5", "-1"), 3, "an entry is '-1': write 0 for no edge"),
        (MATRIX.replace("0.5", "NaN"), 3, "an entry is 'NaN'"),
        (MATRIX.replace(",0.5", ""), 3, "write one for each of the 3 columns"),
        (MATRIX + "Total,1,1,1\n", 5, "the row 'Total' has no column"),
        (MATRIX.replace("no,1,0,0\n", ""), 1, "the column 'no' has no row"),
        ("<graphml><graph>\n<node id='a'></graph>", 2, "this is not valid XML"),
        ("<graphml><graph>\n<node/>", 2, "the attribute id is missing"),
        ("<graphml><graph><node id='a'/>\n<node id='a'/>", 2, "is also on line 1"),
        ("<graphml><graph><node id='a'>\n<graph/>", 2, "write one flat graph"),
        ("<?xml version='1.0'?>\n<gexf/>", 2, "export the graph as GraphML"),
        ("<!DOCTYPE g [<!ENTITY e 'a'>]><graphml/>", 1, "XML entities are not allowed"),
    ],
)
def test_a_doubtful_file_is_refused_with_its_line(text, line, cause, with_graph):
    message = refusal(with_graph(text))
    assert f"data.txt, line {line}: " in message
    assert cause in message


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (MATRIX, {"window": 1}, "remove the key window"),
        (GRAPHML, {"columns": ["source"]}, "remove the key columns"),
        (ROWS, {"columns": ["source"]}, "say which column is the target"),
        (ROWS, {"columns": {"sourse": 1}}, "did you mean 'source'?"),
        (ROWS, {"columns": {"source": 1, "target": 1}}, "give target one column of its own"),
        (ROWS, {"columns": {"source": 1, "target": 3}}, "is 3, but this row has 2"),
    ],
)
def test_keys_that_do_not_fit_the_file(text, keys, message, with_graph):
    assert message in refusal(with_graph(text, **keys))
