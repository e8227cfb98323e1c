"""The sweep over sizes and degrees, the same on every launcher."""

import contextlib
import time
import urllib.request
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from prometheus_client.parser import text_string_to_metric_families

import hullmpc
from hullmpc.analysis.verify import verify
from hullmpc.coordinator.client import Client
from hullmpc.errors import DeploymentError
from hullmpc.record.run import Run
from hullmpc.study.scaling.launcher import Launcher, Usage
from hullmpc.study.scaling.measurement import Measurement
from hullmpc.study.scaling.workload import possible_degree, workload
from hullmpc.wire.keygen import make_keys

AGREEMENT = 1e-9
"""Outputs must equal the embedded run's to this share of the first diameter."""

_POLL_SECONDS, _TELL_SECONDS = 0.25, 15
_WARM_UP_STEPS = 3
_HOLD_SECONDS = 600


@dataclass(frozen=True)
class Sweep:
    """What to measure. ``timeout`` is the seconds that a fleet may take to get ready."""

    on: str
    agents: tuple[int, ...]
    degrees: tuple[int, ...]
    steps: int
    seed: int
    timeout: float

    def degrees_for(self, agents: int) -> list[int]:
        """The degrees, lowered where a fleet of this size cannot have them."""
        return sorted({possible_degree(agents, degree) for degree in self.degrees})


def fault_of(run: Run, scenario: dict[str, Any]) -> str | None:
    """Why a run is not a correct result of the scenario, if it is not."""
    embedded = hullmpc.simulate(scenario)
    if run.steps != embedded.steps:
        return f"it has {run.steps} steps, and the embedded run {embedded.steps}"
    gap = np.abs(run.outputs - embedded.outputs).max() / embedded.diameter[0]
    if not gap <= AGREEMENT:
        return f"it differs from the embedded run by {gap:.1e} of the first diameter"
    return None if verify(run).ok else f"it fails `hullmpc verify {run.directory}`"


class Study:
    """Runs a sweep. Records go to ``out/runs``, and progress to ``tell``."""

    def __init__(
        self, sweep: Sweep, launcher: Launcher, out: Path, tell: Callable[[str], None]
    ) -> None:
        self._sweep, self._launcher, self._out, self._tell = sweep, launcher, out, tell

    def measurements(self, keys: Path) -> Iterator[Measurement]:
        """Yield each row as it is finished. Each size starts from no agents, so all are fresh."""
        launcher = self._launcher
        make_keys(keys)
        launcher.start(keys)
        for agents in self._sweep.agents:
            launcher.scale(0)
            self._wait(launcher.lacking, time.monotonic())
            self._tell(f"{agents} agents: starting")
            began = time.monotonic()
            launcher.scale(agents)
            self._wait(launcher.lacking, began)
            with Client(launcher.address, keys=keys / "client") as client:
                self._wait(lambda: launcher.lacking() or _unconnected(client, agents), began)  # noqa: B023
                ready = time.monotonic() - began
                self._tell(f"{agents} agents: ready after {ready:.1f} s")
                degrees = self._sweep.degrees_for(agents)
                # Solvers are loaded on first use, which must not count against the first degree.
                self._run(client, workload(agents, degrees[0], _WARM_UP_STEPS, self._sweep.seed))
                for degree in degrees:
                    yield self._measure(client, agents, degree, ready)

    def _wait(self, lacking: Callable[[], str | None], began: float) -> None:
        told = time.monotonic()
        while lack := lacking():
            now, timeout = time.monotonic(), self._sweep.timeout
            if now - began > timeout:
                raise DeploymentError(f"not ready within --timeout {timeout:g} s: {lack}")
            if now - told > _TELL_SECONDS:
                self._tell(f"waiting: {lack}")
                told = now
            time.sleep(_POLL_SECONDS)

    def _run(self, client: Client, scenario: dict[str, Any]) -> str:
        run_id = client.submit(scenario, "fast")
        *_, last = client.watch(run_id)
        if last.status not in ("converged", "step_limit"):
            cause = self._launcher.lacking() or ""
            raise DeploymentError(f"{scenario['name']} is {last.status}: {last.reason} {cause}")
        return run_id

    def _measure(self, client: Client, agents: int, degree: int, ready: float) -> Measurement:
        scenario = workload(agents, degree, self._sweep.steps, self._sweep.seed)
        run_id = self._run(client, scenario)
        metrics = self._metrics()
        run = client.fetch(run_id, self._out / "runs" / scenario["name"])
        usage = self._usage(client, scenario)
        fault = fault_of(run, scenario)
        verdict = f"NOT verified: {fault}" if fault else "verified"
        self._tell(f"{agents} agents, degree {degree}: {run.status}, {run.steps} steps, {verdict}")
        return Measurement.of(
            run,
            launcher=self._sweep.on,
            degree=degree,
            cores=self._launcher.cores,
            verified=fault is None,
            ready_seconds=ready,
            usage=usage,
            metrics=metrics,
        )

    def _usage(self, client: Client, scenario: dict[str, Any]) -> list[Usage]:
        """Connections close when a run ends, and looking during one would slow it down.

        So the scenario is started again, and held after its first step while the launcher looks.
        """
        held = {"step_period": _HOLD_SECONDS, "stop": {"diameter": None, "steps": 2}}
        run_id = client.submit(scenario | held, "fast")
        usage = None
        for progress in client.watch(run_id):
            if progress.step == 1 and usage is None:
                usage = self._launcher.usage()
                client.cancel(run_id)
        if usage is None:
            raise DeploymentError(f"{scenario['name']} did not start again: {progress.reason}")
        return usage

    def _metrics(self) -> dict[str, float]:
        url = f"http://{self._launcher.http_address}/metrics"
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            with direct.open(url, timeout=60) as response:
                families = text_string_to_metric_families(response.read().decode())
        except OSError as error:
            raise DeploymentError(f"cannot read the coordinator's metrics: {error}") from error
        return {sample.name: sample.value for family in families for sample in family.samples}


def _unconnected(client: Client, agents: int) -> str | None:
    with contextlib.suppress(DeploymentError):
        found = client.agents()
        return None if found == agents else f"the coordinator reaches {found} of {agents} agents"
    return "the coordinator does not answer"
