"""The sweep over sizes, hosts and degrees, the same on every launcher."""

import contextlib
import time
import urllib.request
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from prometheus_client.parser import text_string_to_metric_families

from hullmpc.coordinator.client import Client
from hullmpc.errors import DeploymentError
from hullmpc.study.scaling.agreement import fault_of
from hullmpc.study.scaling.launcher import Launcher, Usage
from hullmpc.study.scaling.measurement import HostedMeasurement, Measurement
from hullmpc.study.scaling.points import Layout, Sweep
from hullmpc.study.scaling.workload import possible_degree, workload
from hullmpc.wire.keygen import make_keys

_POLL_SECONDS, _TELL_SECONDS = 0.25, 15
_WARM_UP_STEPS, _WARM_UP_AGENTS_A_HOST = 3, 100
_HOLD_SECONDS = 600


class Study:
    """Runs a sweep. Records go to ``out/runs``, and progress to ``tell``."""

    def __init__(
        self, sweep: Sweep, launcher: Launcher, out: Path, tell: Callable[[str], None]
    ) -> None:
        self._sweep, self._launcher, self._out, self._tell = sweep, launcher, out, tell

    def measurements(self, keys: Path) -> Iterator[Measurement]:
        """Yield each row as it is finished. Each layout starts from no agents, so all are fresh."""
        launcher = self._launcher
        make_keys(keys)
        launcher.start(keys)
        for layout in self._sweep.layouts():
            launcher.scale(0)
            self._wait(launcher.lacking, time.monotonic())
            self._tell(f"{layout}: starting")
            began = time.monotonic()
            launcher.scale(layout.services, layout.slots or 1)
            self._wait(launcher.lacking, began)
            with Client(launcher.address, keys=keys / "client") as client:
                self._wait(lambda: launcher.lacking() or _unconnected(client, layout), began)  # noqa: B023
                ready = time.monotonic() - began
                self._tell(f"{layout}: ready after {ready:.1f} s")
                # Solvers are loaded on first use, which must not count against the first degree.
                few = min(layout.agents, layout.services * _WARM_UP_AGENTS_A_HOST)
                self._run(client, self._workload(few, self._degrees(few)[0], _WARM_UP_STEPS))
                for degree in self._degrees(layout.agents):
                    yield self._measure(client, layout, degree, ready)

    def _degrees(self, agents: int) -> list[int]:
        """The degrees, lowered where a fleet of this size cannot have them."""
        sweep = self._sweep
        return sorted({possible_degree(agents, degree, sweep.graph) for degree in sweep.degrees})

    def _workload(self, agents: int, degree: int, steps: int) -> dict[str, Any]:
        return workload(agents, degree, steps, self._sweep.seed, self._sweep.graph)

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

    def _measure(self, client: Client, layout: Layout, degree: int, ready: float) -> Measurement:
        scenario = self._workload(layout.agents, degree, self._sweep.steps)
        if layout.slots:
            scenario["name"] += f"-hosts-{layout.services}-slots-{layout.slots}"
        run_id = self._run(client, scenario)
        metrics = self._metrics()
        run = client.fetch(run_id, self._out / "runs" / scenario["name"])
        usage = self._usage(client, scenario)
        fault = fault_of(run, scenario)
        verdict = f"NOT verified: {fault}" if fault else "verified"
        self._tell(f"{layout}, degree {degree}: {run.status}, {run.steps} steps, {verdict}")
        row = Measurement.of(
            run,
            launcher=self._sweep.on,
            degree=degree,
            cores=self._launcher.cores,
            verified=fault is None,
            ready_seconds=ready,
            usage=usage,
            metrics=metrics,
        )
        if layout.slots is None:
            return row
        return HostedMeasurement.extending(row, layout.services, layout.slots, metrics)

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
        """The coordinator's samples, each under its name and the values of its labels."""
        url = f"http://{self._launcher.http_address}/metrics"
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            with direct.open(url, timeout=60) as response:
                families = text_string_to_metric_families(response.read().decode())
        except OSError as error:
            raise DeploymentError(f"cannot read the coordinator's metrics: {error}") from error
        samples = (sample for family in families for sample in family.samples)
        return {" ".join([each.name, *each.labels.values()]): each.value for each in samples}


def _unconnected(client: Client, layout: Layout) -> str | None:
    with contextlib.suppress(DeploymentError):
        found, wanted = client.agents(), layout.services
        kind = "hosts" if layout.slots else "agents"
        return None if found == wanted else f"the coordinator reaches {found} of {wanted} {kind}"
    return "the coordinator does not answer"
