import http.client
import itertools
import socket
import subprocess
import sys
from contextlib import ExitStack, closing

import pytest

from hullmpc.errors import DeploymentError
from hullmpc.wire import limits
from hullmpc.wire.http import HttpServer
from hullmpc.wire.metrics import BUCKETS, new_registry
from hullmpc.wire.probe import is_healthy
from tests.support.services import free_port, get, wait_until


@pytest.fixture
def server():
    server = HttpServer("127.0.0.1", 0, new_registry("agent"), ready=lambda: False)
    yield server
    server.stop()


@pytest.mark.parametrize(
    ("method", "path", "status"),
    [
        ("GET", "/healthz?verbose", 200),
        ("HEAD", "/metrics", 200),
        ("GET", "/readyz", 503),
        ("GET", "/other", 404),
        ("POST", "/metrics", 501),
    ],
)
def test_status(server, method, path, status):
    with closing(http.client.HTTPConnection("127.0.0.1", server.port)) as connection:
        connection.request(method, path)
        assert connection.getresponse().status == status


def test_the_probe_tells_a_service_from_none(server):
    probe = [sys.executable, "-m", "hullmpc.wire.probe"]
    assert subprocess.run([*probe, str(server.port)]).returncode == 0
    assert subprocess.run([*probe, str(free_port())]).returncode == 1


def test_silent_callers_take_a_bounded_number_of_threads(server):
    with ExitStack() as stack:
        for _ in range(limits.HTTP_REQUESTS):
            stack.enter_context(socket.create_connection(("127.0.0.1", server.port)))
        assert not is_healthy(server.port)
    wait_until(lambda: is_healthy(server.port))
    assert "hullmpc_build_info" in get(server.port, "/metrics")


def test_a_port_in_use_names_its_flag(server):
    with pytest.raises(DeploymentError, match=f"{server.port}.*--http-port"):
        HttpServer("127.0.0.1", server.port, new_registry("agent"))


def test_buckets_resolve_a_microsecond_to_ten_seconds():
    assert (BUCKETS[0], BUCKETS[-1]) == (1e-6, 10)
    assert max(high / low for low, high in itertools.pairwise(BUCKETS)) < 2.51
