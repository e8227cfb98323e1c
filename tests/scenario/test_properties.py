"""Whatever it is given, the reader answers with a ``ScenarioError`` or a usable scenario."""

import copy
import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy import sparse

from hullmpc import ScenarioError, check, load_scenario
from hullmpc.scenario import schema
from hullmpc.scenario.examples import example_names, example_text
from hullmpc.scenario.files.documents import parse_document

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
SEEDED = settings(
    max_examples=200, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck)
)

TEXTS = [example_text(name) for name in example_names()]
FORMS = [schema.Document, schema.Agent, schema.Scatter, schema.Chance, schema.Stop, schema.Matrices]
FORMS += [schema.GraphFile, schema.Place]
KEYS = st.sampled_from(
    sorted({key for form in FORMS for key in form.__annotations__} | {*schema.GRAPH_FORMS, "bound"})
)
WORDS = ["ring", "auto", "paper", "box", "free", "unicycle", "double_integrator", "1e-5", "inf"]
LEAVES = st.one_of(
    st.sampled_from([None, True, *WORDS, 10**400, 1e100, -1e100, 1e-100, 5e-324]),
    st.integers(-2, 9),
    st.floats(),
    st.text(max_size=4),
)
VALUES = st.recursive(
    LEAVES,
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(KEYS | LEAVES, inner, max_size=3),
    max_leaves=8,
)
TOKENS = st.sampled_from(
    [
        *"\n\r\t ,;|\"'#%-.:[]{}<>&*!?/\\0123\0\xa0\ufeffëxya",
        *["1e999", "nan", "1,5", "\n\n", "id", "time", "null", "<<: ", "---\n", "&a ", "*a "],
        *["2024-03-01T08:00", "sep=;\n", "0001-01-01T00:00+23:59"],
    ]
).map(str.encode) | st.binary(min_size=1, max_size=3)
POSITIONS = [
    "id,x,y,vx,vy\na,1.5,2,0,0\nb,3,4,0,1\n",
    "1 0.5 2.5\n2 3.5 4.5\n",
    "# x;y\n1,5;2\n3;4\n",
    ",0,1\n0,1.5,2\n1,3,4.5\n",
    "id,lat,lon,alt (ft),course\na,47.1,8.5,400,90\nb,47.2,8.5,410,0\n",
    "t,x,y\n0,1,2\n0,3,4\n",
    "crazyflies:\n- id: 1\n  initialPosition: [0, 1, 0]\n",
    "robots:\n  cf1: {enabled: true, initial_position: [0, 1, 0]}\n",
]
GRAPHS = [
    "from,to,weight,type\na,b,1,Undirected\nb,c,2,Directed\n",
    "1 2\n2 3\n",
    "1 2 {'weight': 1}\n",
    ",a,b\na,0,1\nb,1,0\n",
    "1 -1 0\n-1 2 -1\n0 -1 1\n",
    "0,1,2\n0,1,0\n0,0,1.5\n1,0,0\n",
    ",0,1\n0,0,1\n1,1,2\n2,2,0\n",
    "%%MatrixMarket matrix coordinate real symmetric\n3 3 2\n2 1 1\n3 2 0.5\n",
    "%%MatrixMarket matrix array real skew-symmetric\n3 3\n0\n0\n0\n",
    'graph [\nnode [ id 0 label "a" ]\nnode [ id 1 label "b" ]\n'
    "edge [ source 0 target 1 weight 2 ]\n]",
    '*Vertices 3\n1 "a"\n2 b\n*Arcs\n1 2 0.5\n*Edgeslist\n2 3\n*Matrix\n0 1 0\n0 0 0\n0 0 0\n',
    "<graphml><key id='k' attr.name='label' for='node'><default>n</default></key><graph>"
    "<node id='a'><data key='k'>p</data></node><node id='b'/></graph></graphml>",
    "t,i,j\n0,a,b\n70,b,c\n",
    "2024-03-01 08:00 1 2\n2024-03-01 08:05 2 3\n",
    "<graphml><graph><node id='a'/><node id='b'/><edge source='a' target='b'/></graph></graphml>",
]
ROLES = st.sampled_from(["id", "x", "y", "source", "target", "time", "weight", "skip"])
COLUMNS = st.lists(ROLES, max_size=4) | st.dictionaries(ROLES, st.integers(1, 4) | ROLES)

MODELS = st.sampled_from(["single_integrator", "double_integrator", "unicycle"])
FLEETS = st.sampled_from([{"random": {}}, [[0], [1], [2]], {"data": [["a", 0], ["b", 1]]}])


def a_few(**options):
    keys = st.lists(st.sampled_from(list(options)), max_size=2)
    return keys.flatmap(lambda some: st.fixed_dictionaries({key: options[key] for key in some}))


TABLE_KEYS = st.just({}) | a_few(columns=COLUMNS, header=st.booleans(), transpose=st.booleans())
GRAPH_KEYS = a_few(
    window=st.just(60),
    directed=st.booleans(),
    rows=st.just("hear"),
    min_weight=st.just(0.7),
    weight=st.sampled_from(["weight", "x"]),
    known_only=st.just(True),
    ids=st.sampled_from(["label", "id"]),
)


@st.composite
def objects(draw):
    """A small table of numbers or of anything, in one of the forms that Python has."""
    numbers = st.integers(-1, 3) | st.sampled_from([0, 1, 0.5, np.nan, np.inf, 1e300])
    cells = draw(st.sampled_from([st.integers(0, 2), numbers, numbers | LEAVES, VALUES]))
    height, width = draw(st.integers(1, 4)), draw(st.integers(1, 4))
    rows = [[draw(cells) for _ in range(width)] for _ in range(height)]
    frame = pd.DataFrame(rows, dtype=object if str(10**400) in str(rows) else None)
    names = draw(st.permutations(["id", "x", "y", "source", "target", "weight", "t", 0]))
    forms = [rows, frame, frame.to_numpy(), frame.to_numpy()[0], frame.to_numpy()[None]]
    named = frame.set_axis(names[:width], axis=1)
    forms += [named, named.set_index(names[0]), frame.set_index(0)]
    if frame.to_numpy().dtype.kind in "if":
        forms += [sparse.csr_array(frame.to_numpy()), sparse.coo_array(frame.to_numpy()[0])]
    return forms[draw(st.integers(0, len(forms) - 1))]


@st.composite
def altered(draw):
    """An example in which a few values are replaced, added or removed."""
    document = copy.deepcopy(parse_document(draw(st.sampled_from(TEXTS))))
    for _ in range(draw(st.integers(1, 2))):
        nodes = [document]
        for node in nodes:
            children = node.values() if isinstance(node, dict) else node
            nodes += [child for child in children if child and isinstance(child, dict | list)]
        node = draw(st.sampled_from(nodes))
        key = draw(st.sampled_from(list(node if isinstance(node, dict) else range(len(node)))))
        action = draw(st.sampled_from(["replace", "add", "remove"]))
        if action == "remove":
            del node[key]
        else:
            added = action == "add" and isinstance(node, dict)
            node[draw(KEYS) if added else key] = draw(LEAVES | VALUES)
    return document


@st.composite
def damaged(draw, samples):
    """A file in which a few stretches of bytes are replaced."""
    data = draw(st.sampled_from(samples)).encode()
    for _ in range(draw(st.integers(0, 4))):
        start = draw(st.integers(0, len(data)))
        patch = b"".join(draw(st.lists(TOKENS, max_size=3)))
        data = data[:start] + patch + data[start + draw(st.sampled_from([0, 1, 2, 5, 30])) :]
    return data


def assert_refused_or_usable(source):
    try:
        scenario = load_scenario(source)
    except ScenarioError as error:
        message = str(error)
    else:
        assert np.isfinite(scenario.states).all()
        assert len(set(scenario.agents)) == len(scenario.states) > 0
        assert load_scenario(json.loads(json.dumps(scenario.to_mapping(), allow_nan=False))) == (
            scenario
        )
        message = " ".join(check(scenario).warnings())
    assert "\n" not in message
    assert len(message) < 2000


@SEEDED
@given(altered() | st.dictionaries(KEYS, VALUES))
def test_mappings(source):
    assert_refused_or_usable(source)


@SEEDED
@given(damaged(TEXTS + [json.dumps(parse_document(text)) for text in TEXTS]))
def test_scenario_files(write, data):
    assert_refused_or_usable(write(data))


@SEEDED
@given(damaged(POSITIONS), MODELS, TABLE_KEYS)
def test_position_files(with_agents, data, model, keys):
    assert_refused_or_usable(with_agents(data, model=model, **keys))


@SEEDED
@given(damaged(GRAPHS), FLEETS, TABLE_KEYS, GRAPH_KEYS)
def test_graph_files(with_graph, data, agents, layout, keys):
    assert_refused_or_usable(with_graph(data, **layout, **keys) | {"agents": agents})


@SEEDED
@given(objects(), MODELS, TABLE_KEYS)
def test_objects_as_agents(data, model, keys):
    agents = {"data": data, **keys} if keys else data
    assert_refused_or_usable({"defaults": {"model": model}, "agents": agents, "graph": "ring"})


@SEEDED
@given(objects(), FLEETS, TABLE_KEYS, GRAPH_KEYS)
def test_objects_as_graphs(data, agents, layout, keys):
    for graph in (data, {"data": data, **layout, **keys}, {"schedule": [data]}):
        assert_refused_or_usable({"agents": agents, "graph": graph})
