"""The stateless Solve call."""

import threading
from collections import OrderedDict

from hullmpc import limits as problem_limits
from hullmpc.control.controller import Controller
from hullmpc.wire import limits
from hullmpc.wire.convert import build_controller, read_rows, write_rows, write_summary
from hullmpc.wire.server import Code, Refusal
from hullmpc.wire.v1 import agent_pb2 as pb


class Solving:
    """Solves requests on many threads. Controllers are kept only to save building them."""

    def __init__(self) -> None:
        self._places = threading.BoundedSemaphore(limits.SOLVES)
        self._lock = threading.Lock()
        self._kept: OrderedDict[bytes, Controller] = OrderedDict()

    def solve(self, request: pb.SolveRequest) -> pb.SolveResponse:
        """The plan for one request."""
        if not self._places.acquire(blocking=False):
            raise Refusal(
                Code.RESOURCE_EXHAUSTED,
                f"this agent is at its limit of {limits.SOLVES} solves at once; call again",
            )
        try:
            return self._solve(request)
        finally:
            self._places.release()

    def _solve(self, request: pb.SolveRequest) -> pb.SolveResponse:
        count = len(request.neighbors)
        problem_limits.require("the number of neighbors", count, problem_limits.NEIGHBORS)
        neighbors = read_rows("neighbors", request.neighbors)
        key = request.settings.SerializeToString(deterministic=True)
        # A controller is not thread-safe, so it leaves the store while it is in use.
        with self._lock:
            controller = self._kept.pop(key, None)
        controller = controller or build_controller(request.settings)
        try:
            previous = request.previous_input[:] or None
            plan = controller.solve(request.state[:], neighbors, previous, request.time)
        finally:
            with self._lock:
                self._kept[key] = controller
                if len(self._kept) > limits.KEPT_CONTROLLERS:
                    self._kept.popitem(last=False)
        response = pb.SolveResponse(terminal_output=plan.terminal_output.tolist())
        write_rows(plan.inputs.tolist(), response.inputs)
        write_rows(plan.states.tolist(), response.states)
        write_summary(plan, response.summary)
        return response
