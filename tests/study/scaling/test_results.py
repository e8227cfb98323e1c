"""The workload, the check of a run, and the way from measurements to fits and the report."""

import dataclasses
from collections import Counter

import networkx as nx
import pytest

import hullmpc
from hullmpc.analysis.verify import verify
from hullmpc.errors import DeploymentError
from hullmpc.study.scaling import growth, tables
from hullmpc.study.scaling.agreement import fault_of
from hullmpc.study.scaling.launcher import Usage
from hullmpc.study.scaling.measurement import HostedMeasurement, Measurement
from hullmpc.study.scaling.report import write_report
from hullmpc.study.scaling.workload import possible_degree, workload


@pytest.mark.parametrize(
    ("agents", "wanted", "degree"),
    [
        *[(2, 3, 1), (3, 2, 2), (4, 6, 3), (5, 3, 2), (9, 5, 4), (64, 2, 2), (128, 3, 3)],
        *[(32, 30, 30), (64, 31, 31), (64, 32, 32), (64, 99, 63)],
    ],
)
def test_the_workload_is_regular_connected_and_repeatable(agents, wanted, degree):
    assert possible_degree(agents, wanted) == degree
    scenario = workload(agents, degree, steps=10, seed=3)
    (edges,) = scenario["graph"]["schedule"]
    assert len({tuple(edge) for edge in edges}) == len(edges)
    for end in (0, 1):
        assert Counter(edge[end] for edge in edges) == dict.fromkeys(range(1, agents + 1), degree)
    assert nx.is_strongly_connected(nx.DiGraph(edges))
    assert scenario == workload(agents, degree, steps=10, seed=3)
    assert hullmpc.load_scenario(scenario | {"horizon": "auto"}).horizon <= scenario["horizon"]


def test_a_run_of_another_scenario_is_not_verified():
    scenario = workload(6, 3, steps=5, seed=0)
    assert fault_of(hullmpc.simulate(scenario), scenario) is None
    assert "has 4 steps" in fault_of(hullmpc.simulate(workload(6, 3, steps=4, seed=0)), scenario)
    moved = workload(6, 3, steps=5, seed=0)
    moved["agents"][0]["position"][0] += 1e-6
    assert "differs from the embedded run" in fault_of(hullmpc.simulate(moved), scenario)


def test_only_a_graph_of_the_nearest_may_split_the_fleet():
    scenario = workload(40, 2, steps=12, seed=0, graph="nearest")
    run = hullmpc.simulate(scenario)
    assert not verify(run).ok
    assert fault_of(run, scenario) is None
    halves = workload(4, 2, steps=12, seed=0) | {"graph": {"schedule": [[[1, 2], [3, 4]]]}}
    assert "fails `hullmpc verify" in fault_of(hullmpc.simulate(halves), halves)


def test_usage_counts_established_connections_but_not_probes():
    rest = "00000000:00000000 00:00000000 00000000 10001 0 4242 1"
    text = f"""Name:\thullmpc\nVmRSS:\t   70000 kB
      sl  local_address rem_address   st tx_queue rx_queue tr tm->when retrnsmt uid timeout inode
       0: 00000000:C385 00000000:0000 0A {rest}
       1: 0200F40A:C385 0300F40A:9C40 01 {rest}
       2: 0200F40A:9C42 0300F40A:C385 01 {rest}
       3: 0200F40A:9C44 0400F40A:C385 06 {rest}
       4: 0200F40A:1F91 0100F40A:9C46 01 {rest}
    cat: /proc/net/tcp6: No such file or directory"""
    assert Usage.parse(text) == Usage(70000 * 1024, 2)
    with pytest.raises(DeploymentError, match="cat: not found"):
        Usage.parse("cat: not found")


def row(agents, degree, **changes):
    values = {field.name: 1.0 for field in dataclasses.fields(Measurement)} | {
        "launcher": "processes",
        "agents": agents,
        "degree": degree,
        "cores": 8,
        "status": "converged",
        "steps": 10,
        "verified": True,
        "step_median_seconds": 0.002 * agents**1.5,
        "agent_connections": 2 * degree,
    }
    return Measurement(**(values | changes))


ROWS = [row(4, 3), row(8, 3), row(8, 6), row(16, 3), row(16, 6, status="step_limit")]


def test_fits_recover_the_law_along_each_axis():
    low, high = growth.series(ROWS, growth.LATENCY, "agents")
    assert (low.fixed, low.x) == ({"degree": 3}, [4, 8, 16])
    assert (high.fixed, high.x) == ({"degree": 6}, [8, 16])
    assert low.fit() == pytest.approx((2, 1.5))
    assert low.change == pytest.approx(7)
    for axis, exponent in (("agents", 0), ("degree", 1)):
        fits = [line.fit()[1] for line in growth.series(ROWS, growth.CONNECTIONS, axis)]
        assert fits == pytest.approx([exponent] * 2, abs=1e-9)


def test_a_run_that_hit_the_step_limit_gives_no_steps_to_consensus():
    assert [line.fixed for line in growth.series(ROWS, growth.STEPS, "agents")] == [{"degree": 3}]
    assert ">10" in tables.times_table(ROWS)[1][-1]


def test_crowding_is_noted_only_where_it_is_known():
    assert "From 16 agents on, the agents outnumber the 8 cores" in tables.crowding_note(ROWS)
    assert tables.crowding_note(ROWS[:3]) is None
    assert tables.crowding_note([row(64, 3, cores=None)]) is None


def test_the_report_shows_fits_and_does_not_hide_a_wrong_run(tmp_path):
    write_report([*ROWS, row(32, 3, verified=False)], tmp_path / "report.html", "<b>place</b>")
    html = (tmp_path / "report.html").read_text()
    for text in ("1 of 6 runs are not verified", "Growth with the degree", "More agents than"):
        assert text in html
    assert ">1.50<" in html
    assert html.count("data:image/svg+xml;base64") >= 16
    assert "<b>place" not in html


def hosted(agents, hosts, slots):
    phases = {"solving": 1e-5 * agents / hosts, "waiting": 1e-3 * hosts, "transport": 2e-6 * agents}
    metrics = {f"hullmpc_run_phase_mean_seconds {name}": value for name, value in phases.items()}
    return HostedMeasurement.extending(row(agents, 6), hosts, slots, metrics)


BY_HOSTS = [hosted(agents, hosts, agents // hosts) for agents in (1000, 4000) for hosts in (2, 10)]


def test_along_the_fleet_it_holds_whichever_of_slots_and_hosts_the_sweep_set():
    lines = growth.series(BY_HOSTS, growth.SOLVING, "agents")
    assert [line.fixed for line in lines] == [{"degree": 6, "hosts": n} for n in (2, 10)]
    assert [line.fit()[1] for line in lines] == pytest.approx([1, 1])
    by_slots = [hosted(agents, 1, slots) for agents in (10, 20) for slots in (50, 100)]
    lines = growth.series(by_slots, growth.SOLVING, "agents")
    assert [line.fixed for line in lines] == [{"degree": 6, "slots": n} for n in (50, 100)]
    assert growth.series(by_slots, growth.SOLVING, "hosts") == []


def test_a_hosted_step_is_shown_in_shares_and_fitted_along_the_hosts(tmp_path):
    header, cells = tables.times_table(BY_HOSTS)
    assert header[-3:] == ["solving ms", "exchange ms", "coordination ms"]
    assert cells[0][-3:] == ["5.00 (56%)", "2.00 (22%)", "2.00 (22%)"]
    for quantity, exponent in ((growth.SOLVING, -1), (growth.EXCHANGE, 1)):
        fits = [line.fit()[1] for line in growth.series(BY_HOSTS, quantity, "hosts")]
        assert fits == pytest.approx([exponent] * 2)
    write_report(BY_HOSTS[:2], tmp_path / "report.html", "here", graph="nearest")
    html = (tmp_path / "report.html").read_text()
    for text in ("Growth with the hosts", "From 10 hosts on", "Connectivity is left out"):
        assert text in html
