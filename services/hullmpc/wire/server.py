"""A gRPC server with health checking, reflection, roles, and errors as status codes."""

import logging
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

import grpc
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection

from hullmpc.errors import HullMpcError, Infeasible, InputError, LimitError
from hullmpc.wire.addresses import cannot_listen, join_address
from hullmpc.wire.channels import MESSAGE_BYTES, Options, keepalive
from hullmpc.wire.keys import Keys, Role, role_name

_log = logging.getLogger(__name__)
Code = grpc.StatusCode


class Refusal(HullMpcError):
    """A call is refused, with a status code of its own."""

    def __init__(self, code: Code, message: str) -> None:
        super().__init__(message)
        self.code = code


def _status_code(error: HullMpcError) -> Code:
    if isinstance(error, Refusal):
        return error.code
    if isinstance(error, LimitError):
        return Code.RESOURCE_EXHAUSTED
    if isinstance(error, InputError):
        return Code.INVALID_ARGUMENT
    return Code.FAILED_PRECONDITION if isinstance(error, Infeasible) else Code.INTERNAL


@contextmanager
def _guarded(context: grpc.ServicerContext, roles: tuple[Role, ...] | None) -> Iterator[None]:
    try:
        if roles is not None:
            names: Iterable[object] = context.auth_context().get("x509_common_name", ())
            if not any(role_name(role).encode() in names for role in roles):
                raise Refusal(
                    Code.PERMISSION_DENIED, f"this call needs the key of the {' or '.join(roles)}"
                )
        yield
    except HullMpcError as error:
        code = _status_code(error)
        _log.info("refused a call from %s with %s: %s", context.peer(), code.name, error)
        # The details travel in a header, and a long header fails the call with another code.
        context.abort(code, str(error).encode()[:2000].decode(errors="ignore"))


class _Guard(grpc.ServerInterceptor):
    """Checks the caller's role. A method of the service that lists no role admits nobody."""

    def __init__(self, service: str, roles: Mapping[str, tuple[Role, ...]] | None) -> None:
        self._prefix, self._roles = f"/{service}/", roles

    def intercept_service(
        self, continuation: Callable[[Any], Any], handler_call_details: grpc.HandlerCallDetails
    ) -> Any:
        handler, method = continuation(handler_call_details), handler_call_details.method
        if handler is None or not method.startswith(self._prefix):
            return handler
        name = method.removeprefix(self._prefix)
        roles = None if self._roles is None else self._roles.get(name, ())
        kind = "_".join(
            "stream" if streams else "unary"
            for streams in (handler.request_streaming, handler.response_streaming)
        )
        behavior = getattr(handler, kind)

        def unary(request: Any, context: grpc.ServicerContext) -> Any:
            with _guarded(context, roles):
                return behavior(request, context)

        def stream(request: Any, context: grpc.ServicerContext) -> Iterator[Any]:
            with _guarded(context, roles):
                yield from behavior(request, context)

        return getattr(grpc, f"{kind}_rpc_method_handler")(
            stream if handler.response_streaming else unary,
            handler.request_deserializer,
            handler.response_serializer,
        )


class GrpcServer:
    """One service on one port. Add the servicer to ``server``, then ``bind`` and ``start``.

    ``roles`` says who may call each method; it applies when there are keys. Health checking
    and reflection are open to every key of the fleet.
    """

    def __init__(
        self,
        role: Role,
        service: str,
        roles: Mapping[str, tuple[Role, ...]],
        keys: Keys | None,
        calls: int,
        message_bytes: int | None = None,
    ) -> None:
        options: Options = [
            # Otherwise a second server shares the port without a word.
            ("grpc.so_reuseport", 0),
            ("grpc.max_receive_message_length", message_bytes or MESSAGE_BYTES[role]),
            ("grpc.http2.bdp_probe", int(role != "agent")),
            ("grpc.http2.max_ping_strikes", 0),
            ("grpc.keepalive_permit_without_calls", 1),
            *keepalive(10_000, 20_000),
        ]
        self.server = grpc.server(
            ThreadPoolExecutor(calls, "grpc"),
            interceptors=[_Guard(service, roles if keys else None)],
            options=options,
            maximum_concurrent_rpcs=calls,
        )
        self._keys = keys
        self._health = health.HealthServicer()
        self._health.set(service, health_pb2.HealthCheckResponse.SERVING)
        health_pb2_grpc.add_HealthServicer_to_server(self._health, self.server)
        names = (service, health.SERVICE_NAME, reflection.SERVICE_NAME)
        reflection.enable_server_reflection(names, self.server)

    def bind(self, host: str, port: int) -> int:
        """Take the port, and return its number."""
        address, keys = join_address(host, port), self._keys
        try:
            if keys is None:
                port = self.server.add_insecure_port(address)
            else:
                credentials = grpc.ssl_server_credentials(
                    [(keys.private_key, keys.certificate)], keys.authority, True
                )
                port = self.server.add_secure_port(address, credentials)
        except RuntimeError:
            raise cannot_listen(host, port, "--port") from None
        return port

    def start(self) -> None:
        """Begin to answer."""
        self.server.start()

    def report_unhealthy(self) -> None:
        """From now on, health checks and their watchers get NOT_SERVING."""
        self._health.enter_graceful_shutdown()

    def stop(self) -> None:
        """Stop at once. Every call of ours can be repeated."""
        self.report_unhealthy()
        self.server.stop(0).wait(1)
