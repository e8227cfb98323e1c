"""A service that listens on every address is reached by IPv4 and by IPv6, at all its ports."""

import socket

import pytest

from hullmpc.coordinator.client import Client
from hullmpc.wire.keygen import make_keys
from tests.support.services import assert_same_run, embedded, ring


def has_ipv6():
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        return False
    return True


@pytest.mark.skipif(not has_ipv6(), reason="needs IPv6 on loopback")
@pytest.mark.parametrize("host", ["0.0.0.0", "::"])
def test_a_fleet_is_reached_by_both_families(services, tmp_path, host):
    make_keys(tmp_path / "keys")
    flags = f"--host={host}", f"--keys={tmp_path / 'keys'}"
    agents = services.agents(2, *flags)
    coordinator = services.coordinator([agents[0], f"[::1]:{agents[1].ports['port']}"], *flags)
    for service in (*agents, coordinator):
        for port in service.ports.values():
            for address in ("127.0.0.1", "::1"):
                socket.create_connection((address, port), timeout=60).close()
    scenario = ring(2, 3)
    with Client(f"[::1]:{coordinator.ports['port']}", keys=tmp_path / "keys") as client:
        run_id = client.submit(scenario)
        list(client.watch(run_id))
        assert_same_run(client.fetch(run_id, tmp_path / "run"), embedded(scenario))
