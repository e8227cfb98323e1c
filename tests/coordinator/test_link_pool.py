"""The coordinator lets go of an address that discovery no longer gives."""

import asyncio
import gc
import socket
import time
from types import SimpleNamespace

import psutil
import pytest

from hullmpc.coordinator.link_pool import LinkPool, event_loop
from tests.support.services import free_port, wait_until


@pytest.fixture
def pool():
    """It follows its list ``addresses``. An idle coordinator collects no garbage, nor does this."""
    addresses = []
    pool = LinkPool(SimpleNamespace(addresses=addresses.copy), None, 1)
    pool.addresses = addresses
    running = asyncio.run_coroutine_threadsafe(pool.run(), event_loop())
    gc.disable()
    yield pool
    gc.enable()
    event_loop().call_soon_threadsafe(pool.close)
    running.result()


def forget(pool):
    pool.addresses.clear()
    wait_until(lambda: pool.discovered == 0)
    time.sleep(0.5)


def assert_nobody_dials(port):
    with socket.create_server(("127.0.0.1", port)) as listener:
        listener.settimeout(3)
        with pytest.raises(TimeoutError):
            listener.accept()


def test_a_dead_agent_is_not_dialed_once_it_is_gone(pool, services):
    agent = services.start("agent", f"--port={free_port()}")
    pool.addresses.append(agent.address)
    wait_until(lambda: pool.connected == 1)
    agent.kill()
    wait_until(lambda: pool.fault)
    time.sleep(0.5)
    forget(pool)
    assert_nobody_dials(agent.ports["port"])


def test_an_address_that_never_answered_is_not_dialed_once_it_is_gone(pool):
    port = free_port()
    pool.addresses.append(f"127.0.0.1:{port}")
    wait_until(lambda: pool.fault)
    forget(pool)
    assert_nobody_dials(port)


def test_a_call_to_a_silent_address_ends_once_it_is_gone(pool):
    def connections():
        return [c for c in psutil.Process().net_connections() if c.raddr[1:] == (port,)]

    with socket.create_server(("127.0.0.1", 0)) as silent:
        port = silent.getsockname()[1]
        pool.addresses.append(f"127.0.0.1:{port}")
        wait_until(connections)
        forget(pool)
        wait_until(lambda: not connections(), 30)
    assert_nobody_dials(port)
