"""Adjacency matrices and Laplacians, as each tool writes them and as objects in Python."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import io, sparse

from hullmpc import load_scenario
from tests.support.scenarios import advice, cycle, edges, following, refusal


def frame_writer(name="m.csv", columns=None, **options):
    def write(matrix, folder):
        frame = pd.DataFrame(matrix)
        if columns:
            frame.columns = [f"{columns}{at + 1}" for at in range(len(matrix))]
            frame.index += 1
        (frame.to_excel if name.endswith("xlsx") else frame.to_csv)(folder / name, **options)
        return {"file": folder / name}

    return write


def writer(name, save):
    def write(matrix, folder):
        save(folder / name, matrix)
        return {"file": folder / name}

    return write


FORMS = {
    "savetxt": writer("m.txt", np.savetxt),
    "savetxt with a comment": writer("m.txt", lambda p, m: np.savetxt(p, m, "%g", header="A")),
    "writematrix": writer("m.csv", lambda path, m: np.savetxt(path, m, "%.15g", ",")),
    "save -ascii": writer("m.txt", lambda path, m: np.savetxt(path, m, "%16.7e", "")),
    "to_csv": frame_writer(),
    "to_csv, no index": frame_writer(index=False),
    "to_csv, no header": frame_writer(header=False),
    "to_csv, bare": frame_writer(header=False, index=False),
    "to_csv, decimal commas": frame_writer(sep=";", decimal=","),
    "writetable": frame_writer(columns="Var", index=False),
    "write.csv": frame_writer(columns="V", quoting=2),
    "to_excel": frame_writer("m.xlsx"),
    "to_excel, bare": frame_writer("m.xlsx", header=False, index=False, startrow=2, startcol=1),
    "mmwrite": writer("m.mtx", lambda path, m: io.mmwrite(path, sparse.coo_array(m))),
    "mmwrite, dense": writer("m.mtx", io.mmwrite),
    "save": writer("m.npy", np.save),
    "save, by columns": writer("m.npy", lambda p, m: np.save(p, np.asfortranarray(m, ">f4"))),
    "savez": writer("m.npz", np.savez_compressed),
    "save_npz": writer("m.npz", lambda path, m: sparse.save_npz(path, sparse.csr_array(m))),
    "array": lambda matrix, _: matrix,
    "lists": lambda matrix, _: matrix.tolist(),
    "DataFrame": lambda matrix, _: pd.DataFrame(matrix),
    **{
        kind.__name__: lambda matrix, _, kind=kind: kind(matrix)
        for kind in (sparse.csr_array, sparse.coo_array, sparse.dok_array, sparse.lil_array)
    },
}


def fleet(count, graph):
    return {"agents": np.arange(count, dtype=float), "graph": graph, "horizon": 3}


def told(matrix):
    """The edges in which each row tells its columns."""
    return {f"{i + 1}>{j + 1}" for i, j in np.argwhere(matrix) if i != j}


def weighted(count, seed=0):
    """A directed cycle and some more edges, with weights."""
    random = np.random.default_rng(seed)
    pattern = np.roll(np.eye(count), 1, 1) + np.triu(random.random((count, count)) < 0.3, 2)
    return pattern * random.integers(1, 9, (count, count)) / 4


@pytest.mark.parametrize("count", [3, 4, 7])
@pytest.mark.parametrize("form", FORMS)
def test_symmetric_matrices_need_no_word(form, count, tmp_path, caplog):
    weights = weighted(count) + weighted(count).T
    binary = (weights > 0).astype(int)
    for matrix in (binary, weights, np.diag(weights.sum(1)) - weights, binary + np.eye(count)):
        scenario = load_scenario(fleet(count, FORMS[form](matrix, tmp_path)))
        assert edges(scenario) == told(weights)
    assert not caplog.text


@pytest.mark.parametrize("form", FORMS)
def test_an_unsymmetric_matrix_says_how_it_is_read(form, tmp_path, caplog):
    matrix = weighted(5)
    scenario = fleet(5, FORMS[form](matrix, tmp_path))
    assert edges(load_scenario(scenario)) == told(matrix)
    assert edges(load_scenario(fleet(5, nx.from_numpy_array(matrix, create_using=nx.DiGraph)))) == (
        told(matrix)
    )
    assert "not symmetric, and the entry (i, j) is read as: column j hears row i" in caplog.text
    ways = advice(caplog.text)
    caplog.clear()
    read = [edges(load_scenario(following(scenario, "graph", keys))) for keys in ways]
    assert read == [told(matrix), told(matrix.T), told(matrix + matrix.T)]
    assert not caplog.text


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("form", ["savetxt", "to_csv", "mmwrite", "csr_array"])
def test_a_laplacian_is_read_as_the_consensus_dynamics_have_it(form, sign, tmp_path, caplog):
    hears = weighted(6)
    hears[0] = 0  # The first agent is a leader.
    laplacian = sign * (np.diag(hears.sum(1)) - hears)
    for matrix, read in ((laplacian, "row i hears column j"), (laplacian.T, "column j hears")):
        caplog.clear()
        assert edges(load_scenario(fleet(6, FORMS[form](matrix, tmp_path)))) == told(hears.T)
        assert "the Laplacian is not symmetric" in caplog.text
        assert read in caplog.text


def test_normalized_and_pinned_laplacians():
    graph = nx.lollipop_graph(3, 2)
    pinned = nx.laplacian_matrix(graph).toarray() + np.diag([1, 0, 0, 0, 0])
    for matrix in (nx.normalized_laplacian_matrix(graph), pinned):
        assert edges(load_scenario(fleet(5, matrix))) == edges(load_scenario(fleet(5, graph)))


@pytest.mark.parametrize("matrix", [[[0, 1], [1, 0]], [[1, -1], [-1, 1]], [[0, 0.5], [0.5, 0]]])
@pytest.mark.parametrize("form", FORMS)
def test_two_agents(form, matrix, tmp_path):
    assert edges(load_scenario(fleet(2, FORMS[form](np.array(matrix), tmp_path)))) == {"1>2", "2>1"}


@pytest.mark.parametrize("form", ["savetxt", "to_csv", "to_csv, no index", "to_csv, no header"])
@pytest.mark.parametrize("count", [99, 100, 101, 130])
def test_more_rows_than_the_layout_is_told_from(form, count, tmp_path):
    matrix = weighted(count)
    assert edges(load_scenario(fleet(count, FORMS[form](matrix, tmp_path)))) == told(matrix)


def test_distances_are_not_taken_for_ids(with_graph, caplog):
    """The first row of a symmetric matrix equals its first column, as labels would."""
    text = "0 1 2 3\n1 0 1 2\n2 1 0 1\n3 2 1 0\n"
    near = with_graph(text, ids=list("abcd"), max_weight=1)
    assert edges(load_scenario(near)) == {"a>b", "b>a", "b>c", "c>b", "c>d", "d>c"}
    assert len(load_scenario(with_graph(text.replace("3", "2.5"))).agents) == 4
    assert len(load_scenario(with_graph(text, ids=list("123"))).agents) == 3
    assert not caplog.text
    assert len(load_scenario(with_graph(text)).agents) == 3
    assert len(load_scenario(with_graph(text, **advice(caplog.text)[0])).agents) == 4


def test_which_agent_a_row_is(with_graph, caplog):
    bare, labeled = "0,1,0\n0,0,1\n0,0,0\n", ",p,q,r\nr,0,0,0\nq,0,0,1\np,0,1,0\n"
    keys = {"rows": "tell"}
    assert edges(load_scenario(with_graph(bare, ids=list("cab"), **keys))) == {"c>a", "a>b"}
    assert edges(load_scenario(with_graph("b,a,c\n" + bare, ids=list("cab"), **keys))) == {
        "b>a",
        "a>c",
    }
    assert edges(load_scenario(with_graph("b,0,1,0\na,0,0,1\nc,0,0,0\n", **keys))) == {"b>a", "a>c"}
    assert not caplog.text
    assert edges(load_scenario(fleet(3, with_graph(labeled, **keys)["graph"]))) == {"3>2", "2>1"}
    assert "the agents have no ids, so they take ['r', 'q', 'p'] in order" in caplog.text
    serials = with_graph(",31,17,24\n31,0,1,0\n17,0,0,1\n24,0,0,0\n", **keys)["graph"]
    assert edges(load_scenario(fleet(3, serials))) == {"1>2", "2>3"}
    assert edges(load_scenario(with_graph(bare, ids=list("312"), **keys))) == {"3>1", "1>2"}
    assert "if they go by the ids' numbers, sort the agents" in caplog.text
    assert "3 nodes without ids, and there are 4 agents" in refusal(with_graph(bare, ids=[*"abcd"]))


def test_a_dataframe_with_labels_and_gaps():
    links = pd.DataFrame({"from": list("abc"), "to": list("bca"), "quality": [0.5, 1, 2]})
    matrix = links.pivot(index="from", columns="to", values="quality")
    scenario = load_scenario({"agents": {"random": {}}, "graph": matrix})
    assert edges(scenario) == {"a>b", "b>c", "c>a"}


def test_matrices_as_a_schedule(tmp_path, caplog):
    stack = np.array([weighted(4, seed) for seed in range(3)])
    np.save(tmp_path / "stack.npy", stack)
    mixed = [sparse.csr_array(stack[0]), stack[1].tolist(), np.argwhere(stack[2]) + 1]
    for graph in (
        stack,
        {"file": tmp_path / "stack.npy"},
        {"schedule": stack},
        {"schedule": mixed},
    ):
        caplog.clear()
        scenario = fleet(4, graph)
        assert cycle(load_scenario(scenario)) == list(map(told, stack))
        assert caplog.text.count("not symmetric") == 1
    turned = load_scenario(fleet(4, {"schedule": list(stack), "rows": "hear"}))
    assert cycle(turned) == [told(page.T) for page in stack]


def test_blank_cells_are_zeros(with_graph):
    scenario = load_scenario(with_graph(",1,,1\n1,,1,\n,1,,1\n1,,1,\n"))
    assert edges(scenario) == edges(load_scenario(fleet(4, "ring")))


RING = "0,1,0,0,1\n1,0,1,0,0\n0,1,0,1,0\n0,0,1,0,1\n1,0,0,1,0\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2.5,-2.5,0,0\n-2.5,4.5,-2,0\n0,-2,5,-3\n", "the matrix has 3 rows and 4 columns"),
        (RING[:-10], "the matrix has 4 rows and 5 columns"),
        (RING + "1,0,0,1,0\n", "the matrix has 6 rows and 5 columns"),
        (RING.replace("0,0,1,0,1", "0,0,1,0"), "line 4: the row has 4 entries"),
        (RING.replace("0,0,1,0,1", "0,0,1,0,1,1"), "line 4: the row has 6 entries"),
        (RING.replace("0,0,1,0,1", "0,0,l,0,1"), "line 4: an entry is 'l'"),
        (RING.replace("0,0,1,0,1", "0,0,-1,0,1"), "line 4: an entry is '-1': write 0 for no edge"),
    ],
)
def test_a_damaged_matrix(text, message, with_graph):
    assert message in refusal(with_graph(text))


@pytest.mark.parametrize(
    ("graph", "message"),
    [
        (np.ones((4, 5)), "graph: the matrix has 4 rows and 5 columns"),
        (np.full((4, 4), np.nan), "graph, row 1: an entry is nan"),
        (np.eye(4) * 1j, "the numbers are complex"),
        (np.ones((2, 2, 4, 4)), "the array has the shape (2, 2, 4, 4)"),
        ([[9]], "the graph has 1 node without ids, and there are 4 agents"),
        (np.ones((0, 0)), "the array has the shape (0, 0)"),
        ([[0, 1, 0], [1, 0]], "row 2: [1, 0] is not like the first row"),
        ({"data": np.eye(4), "window": 1, "rows": "hear"}, "window"),
        ({"schedule": [np.ones((3, 4, 4))]}, "graph.schedule[0]"),
    ],
)
def test_an_array_that_is_no_graph(graph, message):
    assert message in refusal(fleet(4, graph))


def test_columns_on_a_matrix_get_a_warning(with_graph, caplog):
    load_scenario(with_graph(RING, columns=["source", "target"]))
    assert "this looks like a matrix; to read it as one, remove the key columns" in caplog.text


def test_three_by_three_is_asked_about(with_graph):
    rows = [[1, 2, 1], [2, 3, 1], [3, 1, 1]]
    text = "".join(" ".join(map(str, row)) + "\n" for row in rows)
    for scenario in (with_graph(text, ids=list("123")), fleet(3, np.array(rows))):
        ways = advice(refusal(scenario))
        assert edges(load_scenario(following(scenario, "graph", ways[0]))) == {"1>2", "2>3", "3>1"}
        assert edges(load_scenario(following(scenario, "graph", ways[-1]))) == told(np.ones((3, 3)))
