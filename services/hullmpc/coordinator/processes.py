"""A fleet of agent processes on this machine, for ``--mode processes``."""

import json
import os
import subprocess
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager

from hullmpc import limits
from hullmpc.control.kernel.loading import warn_if_missing
from hullmpc.coordinator.discovery import Shortage
from hullmpc.coordinator.remote_fleet import RemoteFleet
from hullmpc.errors import BadValue, DeploymentError, LimitError
from hullmpc.threads import VARIABLE, thread_count
from hullmpc.wire.children import Child
from hullmpc.wire.lifetime import allow_many_sockets
from hullmpc.wire.limits import SERVICES

_MODULE = "hullmpc.agent.child"
#: An agent listens within seconds. A cold disk with a virus scanner can make that a minute.
_START_SECONDS = 120.0
#: What one agent takes once it has loaded its solvers, with some room.
_AGENT_BYTES = 80 * 2**20
_FEWER = "spread the agents over fewer with --workers, or use --mode embedded"


class AgentProcesses:
    """Keeps ``count`` agent services alive on loopback ports. None outlives this process."""

    def __init__(self, count: int, slots: int = 1) -> None:
        self._lock, self._closed = threading.Lock(), threading.Event()
        # Agents that all load at once would all be late.
        self._starting = threading.Semaphore(2 * (os.cpu_count() or 1))
        self._processes: dict[int, subprocess.Popen[bytes]] = {}
        self._addresses: dict[int, str] = {}
        self._keepers: list[threading.Thread] = []
        self._count, self._slots = count, slots
        self._environment = {"OPENBLAS_NUM_THREADS": "1", **os.environ}
        self._environment[VARIABLE] = str(max(1, thread_count() // count))
        self.fault = ""

    def start(self) -> None:
        """Start them all, and wait until they listen. One that does not in time is an error."""
        warn_if_missing()
        for index in range(self._count):
            self._keepers.append(threading.Thread(target=self._keep, args=(index,), daemon=True))
            self._keepers[-1].start()
        while len(self._addresses) < self._count:
            if self.fault:
                raise DeploymentError(f"{self.fault}; --mode embedded needs no processes")
            time.sleep(0.01)

    @property
    def pids(self) -> list[int]:
        """The ids of the processes."""
        with self._lock:
            return [process.pid for _, process in sorted(self._processes.items())]

    def addresses(self) -> list[str]:
        """The gRPC addresses of those that listen now."""
        return list(self._addresses.values())

    def describe_shortage(self, shortage: Shortage) -> str:
        """Say that there are too few processes."""
        cause = f": {self.fault}" if self.fault else ""
        found = f"{shortage.services} of {self._count}"
        return f"only {found} agent processes answered{shortage.within}{cause}"

    def _keep(self, index: int) -> None:
        while not self._closed.is_set():
            try:
                self._live_once(index)
            except OSError as error:
                self.fault = f"an agent process could not be started: {error.strerror}"
            self._closed.wait(0.2)

    def _live_once(self, index: int) -> None:
        with ExitStack() as stack:
            with self._starting:
                with self._lock:
                    if self._closed.is_set():
                        return
                    arguments = [_MODULE, str(self._slots)]
                    child = Child(arguments, subprocess.PIPE, environment=self._environment)
                    stack.callback(child.close)
                    self._processes[index] = child.process
                output = child.process.stdout
                assert output is not None
                with child.deadline(_START_SECONDS):
                    ports = next((line for line in output if line.startswith(b'{"port"')), None)
                    code = None if ports else child.process.wait()
            if ports:
                self._addresses[index] = f"127.0.0.1:{json.loads(ports)['port']}"
                # A user's model may print, and must not block on a full pipe.
                while output.read(2**16):
                    pass
                del self._addresses[index]
            elif child.late:
                self.fault = f"an agent process did not come up within {_START_SECONDS:g} s"
            else:
                self.fault = f"an agent process ended at its start, with code {code}"

    def close(self) -> None:
        """End them all. They hold nothing worth an orderly stop."""
        with self._lock:
            self._closed.set()
            for process in self._processes.values():
                process.kill()
        for keeper in self._keepers:
            keeper.join(5)


class ProcessFleet(RemoteFleet):
    """A remote fleet that knows its processes."""

    def __init__(self, processes: AgentProcesses) -> None:
        super().__init__(processes)
        self.processes = processes

    @property
    def pids(self) -> list[int]:
        """The ids of the agent processes."""
        return self.processes.pids


@contextmanager
def process_fleet(count: int, workers: int | None = None) -> Iterator[ProcessFleet]:
    """Start processes for ``count`` agents, restart those that die, and end them all afterward.

    With ``workers`` the agents are spread over that many processes, and otherwise have one each.
    """
    if workers is not None and workers < 1:
        raise BadValue("workers", workers, "give a whole number, at least 1")
    services = min(workers or count, count)
    limits.require("the number of agent processes", services, SERVICES, _FEWER)
    _require_memory(services)
    allow_many_sockets()
    with closing(AgentProcesses(services, -(-count // services))) as processes:
        processes.start()
        with ProcessFleet(processes) as fleet:
            yield fleet


def _require_memory(count: int) -> None:
    import psutil

    fitting = psutil.virtual_memory().total // _AGENT_BYTES
    if count > fitting:
        raise LimitError(
            f"{count:,} agent processes need about {count * _AGENT_BYTES / 2**30:.0f} GiB; the "
            f"limit on this machine is {fitting:,} of them; {_FEWER}"
        )
