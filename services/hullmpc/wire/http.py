"""A service's read-only HTTP port: metrics, health, and pages of its own."""

import logging
import socket
import sys
import threading
from collections.abc import Callable
from dataclasses import dataclass
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from socketserver import ThreadingTCPServer
from typing import Any

from prometheus_client import CollectorRegistry, generate_latest

from hullmpc.errors import HullMpcError
from hullmpc.wire import limits
from hullmpc.wire.addresses import cannot_listen
from hullmpc.wire.health import Health

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Reply:
    """The answer to one request."""

    body: bytes
    content_type: str = "text/plain; charset=utf-8"
    status: HTTPStatus = HTTPStatus.OK


class HttpServer(ThreadingTCPServer):
    """Serves /metrics, /healthz and /readyz, and asks ``pages`` about every other path."""

    # On Windows the option would let a second server share a port that is in use.
    allow_reuse_address = sys.platform != "win32"
    daemon_threads = True
    request_queue_size = 64

    def __init__(
        self,
        host: str,
        port: int,
        registry: CollectorRegistry,
        ready: Callable[[], bool] = lambda: True,
        pages: Callable[[str], Reply | None] = lambda path: None,
        health: Health | None = None,
    ) -> None:
        self._health = health or Health()
        self._registry, self._ready, self._pages = registry, ready, pages
        self._places = threading.BoundedSemaphore(limits.HTTP_REQUESTS)
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        try:
            super().__init__((host, port), _Handler)
        except OSError:
            raise cannot_listen(host, port, "--http-port") from None
        self.port: int = self.server_address[1]
        threading.Thread(target=self.serve_forever, name="http", daemon=True).start()

    def server_bind(self) -> None:
        # By default Windows, and some Linux machines, would not take IPv4 callers on ::.
        if self.server_address[0] == "::":
            self.socket.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 0)
        super().server_bind()

    def stop(self) -> None:
        """Stop listening."""
        self.shutdown()
        self.server_close()

    def reply(self, path: str) -> Reply:
        """The answer to a GET."""
        if path == "/metrics":
            return Reply(
                generate_latest(self._registry), "text/plain; version=0.0.4; charset=utf-8"
            )
        if path in ("/healthz", "/readyz"):
            fault = self._health.fault
            if fault or (path == "/readyz" and not self._ready()):
                text = f"{fault or 'not ready'}\n"
                return Reply(text.encode(), status=HTTPStatus.SERVICE_UNAVAILABLE)
            return Reply(b"ok\n")
        try:
            return self._pages(path) or Reply(b"not found\n", status=HTTPStatus.NOT_FOUND)
        except HullMpcError as error:
            return Reply(f"{error}\n".encode(), status=HTTPStatus.INTERNAL_SERVER_ERROR)

    def verify_request(self, request: Any, client_address: Any) -> bool:
        return self._places.acquire(blocking=False)

    def finish_request(self, request: Any, client_address: Any) -> None:
        try:
            super().finish_request(request, client_address)
        except (ConnectionError, TimeoutError):
            pass
        finally:
            self._places.release()

    def handle_error(self, request: Any, client_address: Any) -> None:
        _log.exception("an HTTP request failed")


class _Handler(BaseHTTPRequestHandler):
    server: HttpServer
    timeout = 10

    def do_GET(self) -> None:
        self.wfile.write(self._begin_reply())

    def do_HEAD(self) -> None:
        self._begin_reply()

    def _begin_reply(self) -> bytes:
        reply = self.server.reply(self.path.partition("?")[0])
        self.send_response(reply.status)
        self.send_header("Content-Type", reply.content_type)
        self.send_header("Content-Length", str(len(reply.body)))
        self.send_header("X-Content-Type-Options", "nosniff")
        self.send_header("Cache-Control", "no-store")
        self.end_headers()
        return reply.body

    def version_string(self) -> str:
        return "hullmpc"

    def log_message(self, format: str, *args: Any) -> None:
        _log.debug(format, *args)
