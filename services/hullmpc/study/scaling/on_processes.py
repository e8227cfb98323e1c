"""The launcher that runs the services as processes of this machine, on loopback."""

import contextlib
import json
import os
import shutil
import uuid
from pathlib import Path

import psutil

from hullmpc.errors import DeploymentError
from hullmpc.study.scaling.launcher import SAMPLED_AGENTS, Launcher, Usage, uninterrupted
from hullmpc.wire.children import Child

_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class _Service(Child):
    """One child process. Its output goes to files beside ``stem``."""

    def __init__(self, stem: Path, arguments: list[str], settings: dict[str, str]) -> None:
        self._out, self._log = stem.with_suffix(".out"), stem.with_suffix(".log")
        inherited = {k: v for k, v in os.environ.items() if not k.startswith("HULLMPC_")}
        with self._out.open("wb") as out, self._log.open("wb") as log:
            command = ["hullmpc", *arguments, "--port=0", "--http-port=0"]
            super().__init__(command, out, log, inherited | _ONE_THREAD | settings)

    def ports(self) -> dict[str, int]:
        """The ports that it has announced; empty while it starts."""
        if (code := self.process.poll()) is not None:
            log = self._log.read_text("utf-8", errors="replace")[-1000:]
            raise DeploymentError(f"{self._log.stem} ended with exit code {code}:\n{log}")
        line = self._out.read_text("utf-8")
        return json.loads(line) if line.endswith("\n") else {}


class ProcessLauncher(Launcher):
    """A coordinator is given its agents' ports when it starts, so each size has its own."""

    def __init__(self, scratch: Path) -> None:
        super().__init__()
        self.description = "processes on this machine"
        affinity = getattr(psutil.Process(), "cpu_affinity", None)
        self.cores = len(affinity()) if affinity else psutil.cpu_count()
        self._scratch = scratch
        self._agents: list[_Service] = []
        self._coordinator: _Service | None = None

    def start(self, keys: Path) -> None:
        self._keys = f"--keys={keys}"
        self._undo.callback(self._stop)

    def scale(self, agents: int, slots: int = 1) -> None:
        self._stop()
        settings = self._host_environment(agents, slots)
        for number in range(agents):
            arguments = ["agent", self._keys, "--data-port=0"]
            with uninterrupted():
                self._agents.append(
                    _Service(self._scratch / f"agent-{number}", arguments, settings)
                )

    def lacking(self) -> str | None:
        ports = [agent.ports() for agent in self._agents]
        if not ports:
            return None
        if not all(ports):
            return f"{ports.count({})} of {len(ports)} agents have not started"
        if self._coordinator is None:
            agents = ",".join(f"127.0.0.1:{each['port']}" for each in ports)
            # Those of the last fleet are fetched, and can be large.
            shutil.rmtree(self._scratch / "runs", ignore_errors=True)
            runs = self._scratch / "runs" / uuid.uuid4().hex
            arguments = ["coordinator", self._keys, f"--agents={agents}", f"--runs={runs}"]
            with uninterrupted():
                self._coordinator = _Service(self._scratch / "coordinator", arguments, {})
        if not (own := self._coordinator.ports()):
            return "the coordinator has not started"
        self.address = f"127.0.0.1:{own['port']}"
        self.http_address = f"127.0.0.1:{own['http_port']}"
        return None

    def usage(self) -> list[Usage]:
        try:
            sample = [psutil.Process(each.process.pid) for each in self._agents[:SAMPLED_AGENTS]]
            return [
                Usage(
                    process.memory_info().rss,
                    sum(c.status == psutil.CONN_ESTABLISHED for c in process.net_connections()),
                )
                for process in sample
            ]
        except psutil.Error as error:
            raise DeploymentError(f"cannot measure an agent: {error}") from error

    def _stop(self) -> None:
        with uninterrupted():
            services = [self._coordinator, *self._agents]
            self._coordinator, self._agents = None, []
            # Their records are fetched and their folder is temporary: nothing needs a clean stop.
            with contextlib.ExitStack() as ending:
                for service in filter(None, services):
                    service.process.kill()
                    ending.callback(service.close)
