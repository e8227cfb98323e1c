"""The files in tests/cases/files, which other programs wrote or which are written as they do."""

import math

import numpy as np
import pytest

from hullmpc import check, load_scenario
from tests.support.scenarios import FILES, advice, edges, following, refusal, starts

POINTS = [[1.37, -2.3], [-4.59, -4.83], [3.13, 4.13], [1.07, 2.29], [0.44, 4.35]]
RING = edges(load_scenario({"agents": POINTS, "graph": "ring"}))


def agents_of(name, model="single_integrator", **keys):
    return {"defaults": {"model": model}, "agents": {"file": FILES / name, **keys}, "graph": "ring"}


def graph_of(name, agents=POINTS, **keys):
    return {"agents": agents, "graph": {"file": FILES / name, **keys}}


def test_pandas_header_without_an_index(caplog):
    scenario = agents_of("positions-pandas-no-index.csv")
    assert load_scenario(scenario).states.tolist() == POINTS
    assert "line 1, ['0', '1'], is taken as a header" in caplog.text
    as_agent = load_scenario(following(scenario, "agents", *advice(caplog.text)))
    assert as_agent.states.tolist() == [[0, 1], *POINTS]


def test_pandas_header_and_index(caplog):
    scenario = load_scenario(agents_of("positions-pandas.csv"))
    assert starts(scenario) == dict(zip("01234", POINTS, strict=True))
    assert not caplog.text


def test_unicycles_take_a_third_number_as_their_heading():
    scenario = load_scenario(agents_of("positions-x-y-heading.csv", "unicycle"))
    assert scenario.states.tolist() == np.column_stack([POINTS, [0, 1.57, 3.14, 0.5, 1]]).tolist()
    assert load_scenario(agents_of("positions-x-y-heading.csv")).dimension == 3


def test_latitude_and_longitude_become_meters():
    scenario = load_scenario(agents_of("positions-lat-lon.csv"))
    a, b, _ = scenario.states
    assert math.dist(a, b) == pytest.approx(58.4, abs=0.05)
    assert b - a == pytest.approx([37.75, 44.47, 2], abs=0.01)
    assert scenario.states.mean(axis=0) == pytest.approx([0, 0, 0], abs=1e-6)


@pytest.mark.parametrize("agents", [POINTS, {"random": {}}], ids=["five agents", "from the graph"])
@pytest.mark.parametrize(
    ("name", "keys"),
    [
        *[(name, {}) for name in ("adjacency-bare.csv", "laplacian.csv", "ring.mtx")],
        *[(f"octave-v{version}.mat", {}) for version in (4, 6)],
        *[("octave-v7.mat", {"array": name}) for name in ("A", "S", "B", "L", "fleet.links")],
        ("libreoffice.xlsx", {"sheet": "Links"}),
    ],
)
def test_a_ring_of_five(name, keys, agents, caplog):
    assert edges(load_scenario(graph_of(name, agents, **keys))) == RING
    assert not caplog.text


def test_an_undirected_list_from_networkx_is_one_way_with_a_warning(caplog):
    scenario = graph_of("ring-networkx.edgelist")
    assert edges(load_scenario(scenario)) == {"1>2", "1>5", "2>3", "3>4", "4>5"}
    both, one = advice(caplog.text)
    assert both == {"directed": False}
    assert advice(str(check(scenario))) == [both]
    caplog.clear()
    assert edges(load_scenario(following(scenario, "graph", both))) == RING
    assert "directed" not in str(check(following(scenario, "graph", one)))
    assert not caplog.text


def test_a_matlab_workspace_lists_its_arrays():
    message = refusal(agents_of("octave-v7.mat"))
    assert "8 arrays: 'A' (5 × 5), 'S' (5 × 5), " in message
    assert (
        "'X' (5 × 2), 'fleet.start' (2 × 5), 'fleet.links' (5 × 5), 'steps' (5 × 5 × 2)" in message
    )
    assert edges(load_scenario(graph_of("octave-v7.mat", **advice(message)[0]))) == RING
    assert load_scenario(agents_of("octave-v7.mat", array="X")).states.tolist() == POINTS
    assert "'names' is a cell array" in refusal(agents_of("octave-v7.mat", array="names"))
    steps = load_scenario(graph_of("octave-v7.mat", array="steps"))
    assert [edges(steps, step) for step in range(3)] == [RING, set(), RING]


def test_an_agent_in_each_column(caplog):
    scenario = agents_of("octave-v7.mat", array="fleet.start")
    assert load_scenario(scenario).states.shape == (2, 5)
    turned = following(scenario, "agents", advice(caplog.text)[0])
    assert load_scenario(turned).states.tolist() == POINTS


def test_a_workbook_with_a_title_formulas_and_padded_ids():
    message = refusal(agents_of("libreoffice.xlsx"))
    assert "2 sheets: 'Start positions', 'Links'; choose one" in message
    scenario = load_scenario(agents_of("libreoffice.xlsx", **advice(message)[0]))
    assert starts(scenario) == {f"{7 + at:03}": [2 * at, at / 4] for at in range(5)}
    assert starts(load_scenario(agents_of("libreoffice.xlsx", sheet="Lists"))) == {"1": [1.5]}
    assert "'Sheet3' is empty" in refusal(agents_of("libreoffice.xlsx", sheet="Sheet3"))
    assert "did you mean 'Links'?" in refusal(agents_of("libreoffice.xlsx", sheet="links"))
