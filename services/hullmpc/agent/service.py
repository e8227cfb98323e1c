"""An agent service: its gRPC service, its data plane and its HTTP port."""

from collections.abc import Iterator
from contextlib import ExitStack
from typing import Self

import grpc

from hullmpc.agent.data_plane import DataPlane
from hullmpc.agent.driver import Driver
from hullmpc.agent.metrics import AgentMetrics
from hullmpc.agent.solve_call import Solving
from hullmpc.wire import limits
from hullmpc.wire.addresses import Listening
from hullmpc.wire.health import Health
from hullmpc.wire.http import HttpServer
from hullmpc.wire.keys import Role, load_keys
from hullmpc.wire.server import GrpcServer
from hullmpc.wire.v1 import agent_pb2 as pb
from hullmpc.wire.v1 import agent_pb2_grpc

_ROLES: dict[str, tuple[Role, ...]] = {
    "Solve": ("client", "coordinator"),
    "Drive": ("coordinator",),
}


class _Servicer(agent_pb2_grpc.AgentServiceServicer):
    def __init__(self, driver: Driver) -> None:
        self._driver, self._solving = driver, Solving()

    def Solve(self, request: pb.SolveRequest, context: grpc.ServicerContext) -> pb.SolveResponse:
        limits.require_message(request.ByteSize())
        return self._solving.solve(request)

    def Drive(
        self, request_iterator: Iterator[pb.DriveRequest], context: grpc.ServicerContext
    ) -> Iterator[pb.DriveResponse]:
        return self._driver.drive(request_iterator, context)


class Agent:
    """Listens from its creation until the end of its ``with`` block."""

    def __init__(
        self, listening: Listening, data_port: int = 0, message_loss: float = 0, slots: int = 1
    ) -> None:
        host = listening.checked_host()
        keys = load_keys(listening.keys, "agent") if listening.keys else None
        metrics = AgentMetrics(slots)
        with ExitStack() as stack:
            health = stack.enter_context(Health())
            plane = DataPlane(host, data_port, keys, metrics, message_loss)
            metrics.connections.set_function(lambda: plane.connections)
            self._driver = Driver(plane, metrics, health, slots)
            stack.callback(self._driver.close)
            # Solve calls can take at most half of the threads, so a coordinator always gets in.
            name = pb.DESCRIPTOR.services_by_name["AgentService"].full_name
            # gRPC refuses an oversized message unseen. A host lets it in, to count it.
            largest = limits.order_bytes(slots) if slots > 1 else None
            server = GrpcServer("agent", name, _ROLES, keys, 2 * limits.SOLVES, largest)
            health.on_fault(server.report_unhealthy)
            servicer = _Servicer(self._driver)
            agent_pb2_grpc.add_AgentServiceServicer_to_server(servicer, server.server)
            self.ports = {"port": server.bind(host, listening.port), "data_port": plane.port}
            server.start()
            stack.callback(server.stop)
            if listening.http_port is not None:
                http = HttpServer(host, listening.http_port, metrics.registry, health=health)
                stack.callback(http.stop)
                self.ports["http_port"] = http.port
            self._stack = stack.pop_all()

    def tidy(self) -> None:
        """Do the work of an idle moment."""
        self._driver.tidy()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()
