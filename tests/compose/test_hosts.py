"""HULLMPC_SLOTS: many agents to a container. The tests share one stack of eight hosts."""

import math
import time

import pytest

from hullmpc.study.scaling.agreement import fault_of
from hullmpc.study.scaling.workload import workload
from tests.compose.checks import assert_equals_embedded, assert_scraped, ring
from tests.compose.stack import Stack, address_of, eventually
from tests.support.dashboards import panel_queries
from tests.support.missions import crossing

pytestmark = [pytest.mark.compose, pytest.mark.timeout(600)]

AGENTS, HOSTS, SLOTS, STEPS = 10_000, 8, 1500, 8
LARGE = workload(AGENTS, 6, STEPS, seed=0, graph="nearest") | {"patience": 300}
SERIES = 'count({job="agent"})'


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    with Stack(tmp_path_factory.mktemp("hosts"), slots=SLOTS) as stack:
        stack.up("--no-build", agents=HOSTS)
        assert_scraped(stack, "sum(hullmpc_slots)", {None: HOSTS * SLOTS})
        # The panels of distance stay empty until a run has had a separation.
        assert_equals_embedded(stack.run(crossing(4, patience=300)))
        yield stack


@pytest.fixture(scope="module", autouse=True)
def quiet_since(stack):
    """When the stack had started. Until then its services were down, and alerts rightly said so."""
    assert_scraped(stack, "ALERTS", {}, label="alertname")
    return time.time()


def assert_embedded_result(run):
    assert (run.status, run.steps, len(run.agents)) == ("step_limit", STEPS, AGENTS), run.reason
    assert fault_of(run, LARGE) is None


def assert_panels_fill(stack, selected, processes):
    """Every query has finite values, and CPU and memory have one line for each process."""
    for panel, query in panel_queries(selected):
        # A rate needs two scrapes of a new series.
        series = eventually(lambda q=query: stack.prometheus("query", query=q)["result"], panel, 30)
        assert all(math.isfinite(float(each["value"][1])) for each in series), panel
        if panel in ("CPU", "Memory") and "agent_info" in query:
            assert len({each["metric"]["agent"] for each in series}) == processes, panel
            assert len(series) == processes, panel


def test_with_a_few_agents_a_host_each_has_its_own_series(stack):
    run = stack.run(ring(3 * HOSTS, stop={"steps": 5}))
    assert_equals_embedded(run)
    assert_scraped(stack, "hullmpc_run_solves", dict.fromkeys(run.agents, run.steps))
    assert_scraped(stack, "hullmpc_cost", dict(zip(run.agents, run.cost[-1], strict=True)))
    assert_panels_fill(stack, ".*", HOSTS)
    assert_panels_fill(stack, "2", 1)


def test_10_000_agents_on_8_containers_give_the_embedded_result(stack):
    run = stack.run(LARGE)
    assert_embedded_result(run)
    shares = {
        f"{address_of(host)}:8081": STEPS * AGENTS / HOSTS for host in stack.containers("agent")
    }
    assert_scraped(stack, "sum by (instance) (hullmpc_run_solves)", shares, label="instance")
    assert_scraped(stack, "hullmpc_run_hosts", {None: HOSTS})
    # One agent with series of its own has about 200.
    assert stack.values(SERIES)[None] < HOSTS * 17 * 200
    assert len(stack.values("hullmpc_agent_info")) <= HOSTS * 18
    assert_panels_fill(stack, ".*", HOSTS)
    assert_panels_fill(stack, "host 3", 1)


def test_a_container_removed_during_the_run_changes_nothing(stack):
    with stack.client() as client:
        run_id = client.submit(LARGE | {"step_period": 2.5}, "fast")
        eventually(lambda: client.get(run_id).steps >= 1, "the first step")
        stack.containers("agent")[3].remove(force=True)
        assert client.get(run_id).steps < STEPS - 1
    assert_embedded_result(stack.finish(run_id))
    assert_scraped(stack, "hullmpc_run_hosts", {None: HOSTS - 1})
    assert_scraped(stack, "hullmpc_slots_connected", {None: (HOSTS - 1) * SLOTS})


def test_no_alert_has_fired_and_too_few_slots_raise_one(stack, quiet_since):
    fired = f'max_over_time(ALERTS{{alertstate="firing"}}[{int(time.time() - quiet_since)}s])'
    assert stack.values(fired, "alertname") == {}
    for host in stack.containers("agent")[6:]:
        host.remove(force=True)
    assert_scraped(stack, 'ALERTS{alertname="AgentsMissing"}', {"AgentsMissing": 1}, "alertname")
