"""Containers die, hang and lose their network in the middle of a run."""

import contextlib
import os
import re
import signal
import time

import pytest

from hullmpc.analysis.verify import verify
from tests.compose.checks import assert_equals_embedded, assert_scraped, ring
from tests.compose.stack import DATA_PORT, Stack, address_of, eventually

pytestmark = pytest.mark.compose

# Slow to converge, so that every step still moves the agents by far more than the tolerance.
PACED = ring(
    4,
    defaults={"model": "double_integrator", "contraction": 0.9, "R": 1000},
    stop={"diameter": None, "steps": 40},
    step_period=0.25,
    patience=300,
)


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    with Stack(tmp_path_factory.mktemp("faults")) as stack:
        stack.up("--no-build")
        yield stack


@pytest.fixture
def client(stack):
    stack.wait_for_agents(4)
    with stack.client() as client:
        yield client


def under_way(client, **keys):
    run_id = client.submit(PACED | keys, "fast")
    eventually(lambda: client.get(run_id).steps >= 2, "the first steps")
    return run_id


@contextlib.contextmanager
def killed(stack, agent):
    agent.kill()
    yield
    agent.start()


@contextlib.contextmanager
def paused(stack, agent):
    agent.pause()
    yield
    agent.unpause()


@contextlib.contextmanager
def disconnected(stack, agent):
    stack.network.disconnect(agent)
    yield
    stack.network.connect(agent, aliases=["agent"])


@contextlib.contextmanager
def replaced(stack, agent):
    agent.remove(force=True)
    # The engine gives out the lowest free address: hold that, so the new agent gets another.
    holders = []
    try:
        while address_of(agent) not in map(address_of, holders):
            assert len(holders) < 8
            options = {"network": stack.network.name, "detach": True}
            holders.append(stack.engine.containers.run(stack.images.base, "sleep 600", **options))
            holders[-1].reload()
        yield
        stack.up("--no-build", "--no-deps", services=["agent"])
        assert address_of(agent) not in map(address_of, stack.containers("agent"))
    finally:
        for holder in holders:
            holder.remove(force=True)


@pytest.mark.parametrize("fault", [killed, paused, disconnected, replaced])
def test_a_run_waits_for_an_agent_and_ends_as_if_undisturbed(stack, client, fault):
    run_id = under_way(client)
    with fault(stack, stack.containers("agent")[1]):
        before = client.get(run_id).steps
        time.sleep(6)
        held = client.get(run_id)
    assert held.status == "running"
    assert held.steps <= before + 1
    assert_equals_embedded(stack.finish(run_id))


@pytest.mark.parametrize("fault", [paused, disconnected])
def test_an_agent_that_comes_back_to_a_taken_place_is_not_drawn_twice(tmp_path, fault):
    with Stack(tmp_path) as stack:
        stack.up("--no-build", agents=5)
        with stack.client() as client:
            run_id = under_way(client)
        query = 'hullmpc_agent_info{agent="2"}'
        holder = eventually(lambda: stack.values(query, "instance"), "the agent's metrics")
        (agent,) = (a for a in stack.containers("agent") if f"{address_of(a)}:8081" in holder)
        with fault(stack, agent):
            run = stack.finish(run_id)
        assert_equals_embedded(run)
        stack.wait_for_agents(5)
        assert_scraped(stack, 'sum(up{job="agent"})', {None: 5})
        assert_scraped(stack, "count by (agent) (hullmpc_agent_info)", dict.fromkeys(run.agents, 1))


def test_a_killed_coordinator_is_restarted_and_finishes_its_runs(stack, client):
    active, queued = under_way(client), client.submit("paper-single", "fast")
    steps = []
    for progress in client.watch(active):
        if progress.diameter is not None:
            steps.append(progress.step)
            if len(steps) == 8:
                # Not `docker kill`, which also tells the engine not to restart the container.
                os.kill(stack.coordinator.attrs["State"]["Pid"], signal.SIGKILL)
    assert stack.coordinator.attrs["RestartCount"] == 1
    assert steps == list(range(steps[0], 41))
    assert_equals_embedded(stack.finish(active))
    assert_equals_embedded(stack.finish(queued))


def test_a_lost_agent_raises_an_alert_and_the_interrupted_run_resumes(stack, client):
    # The patience also has to last while the new agent loads its solver, on a busy machine too.
    run_id = under_way(client, patience=30)
    with killed(stack, stack.containers("agent")[0]):
        run = stack.finish(run_id)
        alert = 'ALERTS{alertname="AgentsMissing", alertstate="firing"}'
        assert_scraped(stack, alert, {None: 1})
    assert run.status == "interrupted"
    assert re.match(r"agent '\d' went missing", run.reason)
    stack.wait_for_agents(4)
    client.resume(run_id)
    assert_equals_embedded(stack.finish(run_id))
    assert_scraped(stack, alert, {})


def test_under_drop_a_paused_agent_gets_zero_input_and_rejoins(stack, client):
    keys = {"on_missing": "drop", "deadline": 0.5, "stop": {"diameter": 1e-6, "steps": 500}}
    run_id = under_way(client, defaults={"model": "single_integrator"}, **keys)
    with paused(stack, stack.containers("agent")[2]):
        before = client.get(run_id).steps
        eventually(lambda: client.get(run_id).steps >= before + 4, "steps without the agent")
    run = stack.finish(run_id)
    assert run.status == "converged"
    assert run.missing.sum() >= 2
    assert not run.inputs[run.missing].any()
    assert verify(run).ok


def test_outputs_go_from_agent_to_agent_and_not_through_the_coordinator(stack, client):
    agents = stack.containers("agent")
    from_agents = f"ip saddr {{ {', '.join(map(address_of, agents))} }}"
    with (
        stack.filtering(agents, f"{from_agents} tcp dport {DATA_PORT} counter") as direct,
        stack.filtering(
            [stack.coordinator], f"{from_agents} tcp sport {DATA_PORT} counter"
        ) as relayed,
    ):
        run = stack.run("paper-single")
    assert run.status == "converged"
    assert min(direct) >= 2 * run.steps
    assert relayed == [0]

    # Nor by another way: cut off from each other, but not from the coordinator, they hear nothing.
    with stack.filtering(agents, f"{from_agents} counter drop"):
        run = stack.run(ring(4, on_missing="drop", deadline=1, stop={"steps": 3}))
    assert run.steps == 3
    assert not run.missing.all()
    assert [len(graph.sources) for graph in run.graphs] == [0, 0, 0]
