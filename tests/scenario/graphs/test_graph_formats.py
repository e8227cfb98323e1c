"""GML, Pajek's format, Matrix Market, and labels as ids."""

import networkx as nx
import numpy as np
import pytest

from hullmpc import load_scenario
from tests.support.scenarios import advice, edges, following, refusal

WRITERS = {"GML": nx.generate_gml, "Pajek": nx.generate_pajek, "GraphML": nx.generate_graphml}


def text_of(form, graph):
    return "\n".join(WRITERS[form](graph)) + "\n"


def numbered(scenario, count):
    return scenario | {"agents": np.arange(float(count))}


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
@pytest.mark.parametrize("form", WRITERS)
def test_a_file_of_networkx_gives_what_its_graph_gives(form, kind, with_graph, caplog):
    named = kind([("Zoë b", "007"), ("007", "no"), ("007", "no")])
    named.add_node("alone")
    scenario = load_scenario(with_graph(text_of(form, named)))
    assert scenario == load_scenario({"agents": {"random": {}}, "graph": named})
    # The nodes' numbers count, and not the order in which the file has them.
    shuffled = kind([(2, 0), (3, 1), (0, 3)])
    scenario = load_scenario(numbered(with_graph(text_of(form, shuffled)), 4))
    assert edges(scenario) >= {"3>1", "4>2", "1>4"}
    assert scenario == load_scenario(numbered({"graph": shuffled}, 4))
    assert not caplog.text


IGRAPH_GML = """Creator "igraph version 0.10"
Version 1
graph
[
  directed 1
  node [ id 0 name "ann" ]
  node [ id 1 name "bob" ]
  node [ id 2 name "cy" ]
  edge [ source 0 target 1 weight 1e-05 ]
  edge [ source 1 target 2 weight 0.5 ]
  edge [ source 1 target 2 weight 0.25 ]
]
"""


def test_gml_with_names_repeated_edges_and_exponents(with_graph):
    assert edges(load_scenario(with_graph(IGRAPH_GML))) == {"ann>bob", "bob>cy"}
    assert edges(load_scenario(with_graph(IGRAPH_GML, min_weight=0.1))) == {"bob>cy"}
    assert edges(load_scenario(numbered(with_graph(IGRAPH_GML), 3))) == {"1>2", "2>3"}
    own = following(with_graph(IGRAPH_GML), "graph", {"ids": "id"})
    assert edges(load_scenario(own)) == {"0>1", "1>2"}


VERTICES = '% drawn in Pajek\n*Network trial\n*Vertices 3\n1 "a" 0.1 0.2 0.5\n3 "c"\n2 "b" ic Red\n'


@pytest.mark.parametrize(
    ("sections", "meant"),
    [
        ("*Arcs\n*Edges\n1 2 1\n", {"a>b", "b>a"}),
        ("*Arcs\n 1  2 1 c Blue\n\n*Edges\n2 3\n", {"a>b", "b>c", "c>b"}),
        ('*edges\n2 3\n*ARCS :1 "hears"\n1 2\n', {"a>b", "b>c", "c>b"}),
        ("*Arcslist\n1 2 3\n2\n", {"a>b", "a>c"}),
        ("*Edgeslist\n1 2 3\n", {"a>b", "a>c", "b>a", "c>a"}),
        ("*Matrix\n0 0.5 0\n0 0 1\n0 0 0\n", {"a>b", "b>c"}),
        ("", set()),
    ],
)
def test_the_sections_of_a_pajek_file(sections, meant, with_graph):
    assert edges(load_scenario(with_graph(VERTICES + sections))) == meant


def test_pajek_vertices_without_labels_are_the_agents_in_order(with_graph):
    scenario = with_graph("*Vertices 3\n*Arcs\n1 3\n", ids=["p", "q", "r"])
    assert edges(load_scenario(scenario)) == {"p>r"}


GRAPHML = """<graphml xmlns:y="y">
<key id="k" for="node" attr.name="{0}"/><key id="g" for="node" yfiles.type="nodegraphics"/>
<key id="w" for="edge" attr.name="snr"><default>9</default></key>
<graph edgedefault="directed">
<node id="n0">{1}</node>
<node id="n1">{2}</node>
<node id="n2">{3}</node>
<edge source="n0" target="n1"/><edge source="n1" target="n2"><data key="w">3</data></edge>
</graph></graphml>
"""
DATA = '<data key="k">{}</data>'
YED = (
    '<data key="g"><y:ShapeNode><y:NodeLabel>{}<y:LabelModel/>\n</y:NodeLabel></y:ShapeNode></data>'
)


def graphml(name="label", wrap=DATA, labels=("cy", "A &amp; B", "ann")):
    return GRAPHML.format(name, *map(wrap.format, labels))


@pytest.mark.parametrize(("name", "wrap"), [("Label", DATA), ("name", DATA), ("label", YED)])
def test_graphml_labels_serve_as_ids(name, wrap, with_graph, caplog):
    text, meant = graphml(name, wrap), {"cy>A & B", "A & B>ann"}
    assert edges(load_scenario(with_graph(text, ids=["ann", "cy", "A & B"]))) == meant
    assert edges(load_scenario(following(with_graph(text), "graph", {"ids": name}))) == meant
    assert edges(load_scenario(with_graph(text))) == {"n0>n1", "n1>n2"}
    assert edges(load_scenario(numbered(with_graph(text), 3))) == {"1>2", "2>3"}
    assert edges(load_scenario(with_graph(text, min_weight=5))) == {"n0>n1"}
    assert not caplog.text
    assert "line 5: there is no agent 'cy'" in refusal(with_graph(text, ids=["ann", "A & B", "di"]))


def test_labels_that_cannot_be_ids(with_graph):
    def refused(text, name):
        return refusal(following(with_graph(text), "graph", {"ids": name}))

    assert "line 7: two nodes have the label 'a'" in refused(graphml(labels="aba"), "label")
    assert "line 6: the label of the node 'n1' is ''" in refused(graphml(labels="a b"), "label")
    assert "write one of ['id', 'callsign']" in refused(graphml("callsign"), "label")
    assert "remove the key" in refused("a,b\nb,a\n", "label")


def test_the_weights_attribute_is_suggested(with_graph):
    graph = nx.DiGraph([(1, 2, {"snr": 9, "lag": 1}), (2, 1, {"snr": 1, "lag": 9})])
    for text in (text_of("GML", graph), "\n".join(nx.generate_edgelist(graph))):
        scenario = with_graph(text, min_weight=5)
        assert edges(load_scenario(following(scenario, "graph", *advice(refusal(scenario))))) == {
            "1>2"
        }


MARKET = "%%MatrixMarket matrix coordinate real symmetric\n% a path\n3 3 2\n2 1 0.5\n3 2 1\n"


@pytest.mark.parametrize(
    "text",
    [
        MARKET.rstrip() + " ",
        MARKET.replace("\n", "\r\n\r\n").encode("utf-16"),
        MARKET[1:].upper(),
        MARKET.replace("real", "integer").replace(" 1\n", "\t+1E0\n% the end\n"),
        "%%MatrixMarket matrix coordinate pattern symmetric\n3 3 2\n2 1\n3 2\n",
        "%%MatrixMarket matrix array real symmetric\n3 3\n0\n1\n0\n0\n1\n0\n",
    ],
)
def test_matrix_market(text, with_graph):
    assert edges(load_scenario(with_graph(text))) == {"1>2", "2>1", "2>3", "3>2"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (MARKET.replace("0.5", "0,5"), "line 4: the entry is '2 1 0,5'"),
        (MARKET.replace("0.5", "1 7"), "line 4: the entry is '2 1 1 7'"),
        (MARKET.replace("3 2 1", "3 0 1"), "line 5: the entries do not fit the sizes on line 3"),
        (MARKET.replace("3 2 1\n", ""), "the entries do not fit the sizes on line 3"),
        (MARKET + "3 1 1\n", "the entries do not fit the sizes on line 3"),
        (MARKET.replace("3 3 2", "3 4 2"), "line 3: there is no matrix coordinate real symmetric"),
        (MARKET.replace("3 3 2", "3 3"), "line 3: the sizes are '3 3'"),
        (MARKET.replace("real", "complex"), "line 1: the kind is"),
        (IGRAPH_GML.replace("target 1", "target 7"), "undefined target 7"),
        (IGRAPH_GML.replace("id 1", "id 0"), "node id 0 is duplicated"),
        (IGRAPH_GML.replace("0.5", "0,5"), "line 10: this is not valid GML"),
        (IGRAPH_GML[:-3], "this is not valid GML"),
        (IGRAPH_GML.replace('node [ id 0 name "ann" ]', "node 0"), "this is not valid GML"),
        ("graph [ ]", "the GML file has no nodes"),
        (VERTICES + "*Arcs\n1\n", "line 8: the vertex is ''"),
        (VERTICES + "*Arcs\n0 1\n", "line 8: the vertex is '0'; write its number, from 1 to 3"),
        (VERTICES + "*Arcs\n1 2 0,5\n", "line 8: the weight is '0,5'"),
        (VERTICES + "*Matrix\n0 1 0\n", "line 7: the matrix has 1 rows"),
        (VERTICES + "*Vertices 2\n", "line 7: the section '*Vertices 2' is not read here"),
        (VERTICES.replace('3 "c"', '1 "c"'), "line 5: the vertex 1 is also on line 4"),
        (VERTICES.replace('"c"', "O'Neil"), "line 5: a quote is not closed"),
        ("*Vertices 5 2\n", "for a network of one mode"),
        ('{"directed": false, "nodes": []}', "the file is JSON"),
        ("[[0 1]\n [1 0]]", "or a printed list"),
        ("/* drawn */\ndigraph G {\na -> b\n}", "Graphviz's DOT language"),
        ("#run.py\n# GMT Mon Jan  1\n# \n0 1 2\n1 2\n", "networkx's adjacency list"),
    ],
)
def test_a_damaged_or_foreign_file(text, message, with_graph):
    assert message in refusal(with_graph(text))
