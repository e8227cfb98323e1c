"""Agents with keys, and services that have lost a thread."""

import urllib.error
from contextlib import contextmanager

import pytest
import zmq
from grpc_health.v1.health_pb2 import HealthCheckRequest, HealthCheckResponse
from grpc_health.v1.health_pb2_grpc import HealthStub
from zmq.utils.monitor import recv_monitor_message

from hullmpc.coordinator.client import Client
from hullmpc.wire.channels import open_channel
from hullmpc.wire.keygen import make_keys
from hullmpc.wire.keys import load_keys
from hullmpc.wire.probe import is_healthy
from tests.support.services import (
    assert_same_run,
    embedded,
    free_port,
    get,
    prepared,
    ring,
    wait_until,
)

SERVING, NOT_SERVING = HealthCheckResponse.SERVING, HealthCheckResponse.NOT_SERVING
#: An agent whose authenticator dies when it refuses its first peer.
FRAIL = prepared("""
from hullmpc.agent import curve
make = curve.Curve.__init__
curve.Curve.__init__ = lambda self, context, secret, _: make(self, context, secret, lambda: 1 / 0)
""")


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keys") / "ключи"
    make_keys(folder)
    return folder


@contextmanager
def handshake(agent, keys, secret):
    """Dial as a peer with this secret and the fleet's public key. Gives its events."""
    with zmq.Context() as context, context.socket(zmq.PUSH) as peer:
        peer.linger, peer.curve_secretkey = 0, secret
        peer.curve_publickey = zmq.curve_public(secret)
        peer.curve_serverkey = zmq.curve_public(own_secret(keys))
        events = zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_DISCONNECTED
        with peer.get_monitor_socket(events) as monitor:
            peer.connect(f"tcp://127.0.0.1:{agent.ports['data_port']}")
            try:
                yield monitor
            finally:
                peer.disable_monitor()


def admits(agent, keys, secret):
    with handshake(agent, keys, secret) as monitor:
        assert monitor.poll(120_000)
        return recv_monitor_message(monitor)["event"] == zmq.EVENT_HANDSHAKE_SUCCEEDED


def kill_authenticator(frail, keys):
    with handshake(frail, keys, zmq.curve_keypair()[1]):
        wait_until(lambda: not is_healthy(frail.ports["http_port"]))


def own_secret(keys):
    return load_keys(keys, "agent").curve_secret.strip()


@contextmanager
def health_of(service, keys, role):
    with open_channel(service.address, load_keys(keys, "client"), role) as channel:
        yield HealthStub(channel)


def assert_unhealthy(service, health, name, cause):
    wait_until(lambda: health.Check(HealthCheckRequest()).status == NOT_SERVING)
    assert health.Check(HealthCheckRequest(service=name)).status == NOT_SERVING
    assert not is_healthy(service.ports["http_port"])
    for path in ("/healthz", "/readyz"):
        with pytest.raises(urllib.error.HTTPError, match="503") as refusal:
            get(service.ports["http_port"], path)
        assert refusal.value.read().decode().startswith(f"{cause} died of ZeroDivisionError")
    (entry,) = [entry for entry in service.entries() if entry["level"] == "error"]
    assert cause in entry["message"]
    assert "ZeroDivisionError" in entry["traceback"]


def test_the_authenticator_tells_the_fleet_from_a_stranger(services, keys):
    agent = services.start("agent", f"--keys={keys}")
    assert not admits(agent, keys, zmq.curve_keypair()[1])
    assert agent.metric("hullmpc_refused_peers_total") >= 1
    assert admits(agent, keys, own_secret(keys))
    assert is_healthy(agent.ports["http_port"])


def test_a_dead_authenticator_is_unhealthy_and_admits_no_one(services, keys):
    agent, stranger = services.start("agent", f"--keys={keys}", program=FRAIL), zmq.curve_keypair()
    with health_of(agent, keys, "agent") as health:
        watched = health.Watch(HealthCheckRequest(), timeout=120)
        assert next(watched).status == SERVING
        assert is_healthy(agent.ports["http_port"])
        kill_authenticator(agent, keys)
        assert next(watched).status == NOT_SERVING
        assert_unhealthy(agent, health, "hullmpc.v1.AgentService", "the thread 'authenticator'")
    assert not admits(agent, keys, stranger[1])
    assert not admits(agent, keys, own_secret(keys))


def test_an_agent_that_cannot_hear_leaves_the_runs_to_the_others(services, keys, tmp_path):
    frail = services.start("agent", f"--keys={keys}", program=FRAIL)
    agents = [frail, *services.agents(2, f"--keys={keys}")]
    coordinator = services.coordinator(agents, f"--keys={keys}")
    with Client(coordinator.address, keys) as client:
        wait_until(lambda: client.agents() == 3)
        kill_authenticator(frail, keys)
        # The coordinator learns of it when it gives the agent a place, as a run of three must.
        crowded = client.submit(ring(3, 5))
        wait_until(lambda: client.agents() == 2)
        client.cancel(crowded)
        run_id = client.submit(ring(2, 5))
        list(client.watch(run_id))
        assert_same_run(client.fetch(run_id, tmp_path / "run"), embedded(ring(2, 5)))


@pytest.mark.parametrize(
    ("method", "cause"),
    [
        ("run_queue.Runner._work", "the thread 'runs'"),
        ("discovery.DnsDiscovery.addresses", "the task 'finding agents'"),
    ],
)
def test_a_coordinator_that_lost_a_part_is_unhealthy(services, keys, method, cause):
    program = prepared(
        f"from hullmpc.coordinator import discovery, run_queue\n{method} = lambda _: 1 / 0"
    )
    flags = f"--agents=127.0.0.1:{free_port()}", f"--runs={services.folder}", f"--keys={keys}"
    coordinator = services.start("coordinator", *flags, program=program)
    with health_of(coordinator, keys, "coordinator") as health:
        assert_unhealthy(coordinator, health, "hullmpc.v1.CoordinatorService", cause)
