"""`--scale agent=16`, also on a bad network. The tests share one stack, and grow it in order."""

import json

import numpy as np
import pytest

import hullmpc
from hullmpc.analysis.verify import verify
from tests.compose.checks import (
    assert_equals_embedded,
    assert_prometheus_agrees,
    assert_scraped,
    ring,
)
from tests.compose.stack import DATA_PORT, Stack, address_of, eventually
from tests.support.missions import crossing, sampled_clearance

pytestmark = pytest.mark.compose

# Each agent hears those one and four places away in the ring: 64 messages a step.
EDGES = [[a + 1, (a + shift) % 16 + 1] for a in range(16) for shift in (-4, -1, 1, 4)]
SIXTEEN = ring(16, graph={"schedule": [EDGES]}, patience=300)


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    with Stack(tmp_path_factory.mktemp("scale"), log_level="debug") as stack:
        yield stack


def test_too_few_agents_are_counted_and_scaling_is_all_it_takes(stack):
    stack.up("--no-build")
    run = stack.run(SIXTEEN | {"patience": 3})
    assert run.status == "interrupted"
    assert "only 4" in run.reason
    assert "--scale agent=16" in run.reason

    stack.up("--no-build", agents=16)
    run = stack.run(SIXTEEN)
    assert run.status == "converged"
    assert_equals_embedded(run)
    targets = {f"{address_of(agent)}:8081": 1 for agent in stack.containers("agent")}
    assert len(targets) == 16
    assert_scraped(stack, 'up{job="agent"}', targets, label="instance")
    assert_prometheus_agrees(stack, [run])


def test_linear_and_nonlinear_agents_mix(stack):
    stack.up("--no-build", agents=16)
    done = stack.hullmpc("run", "unicycle-fleet", "--out", "mixed", "--no-report")
    assert done.returncode == 0, done.stderr
    run = hullmpc.open_run(stack.folder / "mixed")
    assert {"unicycle"} < {group.design.model.name for group in run.scenario.groups}
    assert run.status == "converged"
    assert_equals_embedded(run)


def test_new_agent_ids_add_no_series(stack):
    stack.up("--no-build", agents=16)
    series = []
    for number in range(5):
        agents = [{"id": f"{number}-{index}", "position": [index, 0]} for index in range(16)]
        run = stack.run({"agents": agents, "graph": "ring", "stop": {"steps": 1}})
        assert_scraped(stack, "hullmpc_run_solves", dict.fromkeys(run.agents, 1))
        series.append(eventually(lambda: stack.values('count({job="agent"})'), "the series"))
    assert all(count == series[0] for count in series)


def test_with_30_percent_of_the_packets_lost_waiting_changes_nothing(stack):
    stack.up("--no-build", agents=16)
    lose = f"tcp dport {DATA_PORT} numgen random mod 100 < 30 counter drop"
    scenario = SIXTEEN | {"stop": {"steps": 5}}  # few, since TCP backs off for seconds
    with stack.filtering(stack.containers("agent"), lose) as lost:
        run = stack.run(scenario)
    assert sum(lost) > 0.3 * len(EDGES) * run.steps
    assert_equals_embedded(run)


def test_with_30_percent_of_the_messages_lost_the_fleet_agrees(stack):
    stack.settings["message_loss"] = 0.3
    stack.up("--no-build", agents=16)

    run = stack.run(SIXTEEN | {"on_missing": "drop", "deadline": 0.5})
    assert run.status == "converged"
    assert verify(run).ok
    # Of over 1,000 messages, 76% arriving is four standard deviations too many. On a loaded
    # machine some more miss the deadline.
    sent = len(EDGES) * run.steps
    assert sent > 1000
    assert 0.4 < sum(len(graph.sources) for graph in run.graphs) / sent < 0.76

    assert_equals_embedded(stack.run(SIXTEEN))
    eventually(lambda: stack.values("sum(hullmpc_retries_total) > 0"), "the retries to be counted")


def test_an_agent_that_is_killed_during_the_rounds_changes_nothing(stack):
    # Lost messages slow the rounds down, so that the kill falls among them.
    stack.settings["message_loss"] = 0.3
    stack.up("--no-build", agents=16)

    def logged(start):
        lines = map(json.loads, stack.coordinator.logs().splitlines())
        mine = (line for line in lines if line.get("run") == run_id)
        return [line.get("round", 0) for line in mine if line["message"].startswith(start)]

    scenario, victim = crossing(16, patience=300), stack.containers("agent")[5]
    with stack.client() as client:
        run_id = client.submit(scenario, "fast")
    eventually(lambda: max(logged(""), default=0) >= 2, "the second round")
    victim.kill()
    (lost_in,) = eventually(lambda: logged("lost agent"), "the loss to be noticed")
    victim.start()
    run, embedded = stack.finish(run_id), hullmpc.simulate(scenario)
    assert 2 <= lost_in < run.rounds[0]
    assert run.status == "converged"
    assert_equals_embedded(run)
    np.testing.assert_array_equal(run.detours, embedded.detours)
    assert sampled_clearance(run) >= 1
