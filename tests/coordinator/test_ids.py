"""Only one agent exports the metrics of an id: the one that was given it last."""

import signal

import pytest

from hullmpc.coordinator.client import Client
from tests.support.services import ENDLESS, pause, ring, samples, wait_until


def ids(agent):
    return {sample.labels.get("agent") for sample in samples(agent.ports["http_port"])} - {None}


def run(coordinator, scenario):
    with Client(coordinator.address) as client:
        assert list(client.watch(client.submit(scenario)))[-1].status == "step_limit"


def test_an_agent_that_comes_back_to_a_taken_place_gives_its_id_up(services):
    agents = services.agents(5)
    coordinator = services.coordinator(agents)
    with Client(coordinator.address) as client:
        wait_until(lambda: client.agents() == 5)
        run_id = client.submit(ENDLESS | {"patience": 600})
        wait_until(lambda: client.get(run_id).steps)
        (absent,) = (agent for agent in agents if ids(agent) == {"2"})
        (spare,) = (agent for agent in agents if not ids(agent))
        pause(absent.process.pid)
        wait_until(lambda: ids(spare) == {"2"})
        absent.process.send_signal(signal.SIGCONT)
        wait_until(lambda: not ids(absent))
        steps = client.get(run_id).steps
        wait_until(lambda: client.get(run_id).steps > steps)
    assert sorted(name for agent in agents for name in ids(agent)) == ["1", "2", "3", "4"]


@pytest.mark.parametrize("order", [1, -1])
def test_a_new_coordinator_leaves_each_id_to_its_latest_holder(services, order):
    agents = services.agents(5)
    earlier, later = agents[:3], agents[3:]
    for fleet in (earlier, later):
        coordinator = services.coordinator(fleet)
        run(coordinator, ring(len(fleet), 2))
        coordinator.kill()
    services.coordinator(agents[::order])
    wait_until(lambda: set().union(*map(ids, earlier)) == {"3"})
    assert [agent.metric("hullmpc_run_solves") for agent in later] == [2, 2]
