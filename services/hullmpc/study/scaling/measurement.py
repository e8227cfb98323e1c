"""One row of the study: what one run of one fleet cost."""

from dataclasses import dataclass
from statistics import fmean
from typing import Self

import numpy as np

from hullmpc.record.run import Run
from hullmpc.study.scaling.launcher import Usage


@dataclass(frozen=True)
class Measurement:
    """The fields are the columns of scaling.csv, which docs/scaling.md explains."""

    launcher: str
    agents: int
    degree: int
    cores: float | None
    status: str
    steps: int
    verified: bool
    ready_seconds: float
    first_step_seconds: float
    step_median_seconds: float
    step_p99_seconds: float
    solving_seconds: float
    waiting_seconds: float
    coordination_seconds: float
    solve_cpu_seconds: float
    solve_cpu_mean_seconds: float
    messages_per_step: float
    bytes_per_step: float
    agent_memory_bytes: float
    agent_connections: float
    coordinator_cpu_seconds_per_step: float
    coordinator_memory_bytes: float | None

    @classmethod
    def of(
        cls,
        run: Run,
        *,
        launcher: str,
        degree: int,
        cores: float | None,
        verified: bool,
        ready_seconds: float,
        usage: list[Usage],
        metrics: dict[str, float],
    ) -> Self:
        """Reduce a run's record, its agents' usage and the coordinator's metrics.

        Step 0 opens the connections, so the latencies leave it out. A step waits for the agent with
        the largest waiting + solving time: those two are the step's, and the rest is coordination.
        """
        later = slice(1 if run.steps > 1 else 0, None)
        step = run.step_seconds[later]
        waiting, solving = run.wait_seconds[later], run.seconds[later, :, 0]
        slowest = np.arange(len(step)), (waiting + solving).argmax(axis=1)
        return cls(
            launcher=launcher,
            agents=len(run.agents),
            degree=degree,
            cores=cores,
            status=run.status,
            steps=run.steps,
            verified=verified,
            ready_seconds=ready_seconds,
            first_step_seconds=float(run.step_seconds[0]),
            step_median_seconds=float(np.median(step)),
            step_p99_seconds=float(np.quantile(step, 0.99)),
            solving_seconds=float(solving[slowest].mean()),
            waiting_seconds=float(waiting[slowest].mean()),
            coordination_seconds=float((step - (waiting + solving)[slowest]).mean()),
            solve_cpu_seconds=float(np.median(run.cpu_seconds)),
            solve_cpu_mean_seconds=float(run.cpu_seconds.mean()),
            messages_per_step=float(run.messages.sum() / run.steps),
            bytes_per_step=float(run.bytes.sum() / run.steps),
            agent_memory_bytes=fmean(each.memory for each in usage),
            agent_connections=fmean(each.connections for each in usage),
            coordinator_cpu_seconds_per_step=metrics["hullmpc_run_cpu_seconds"] / run.steps,
            coordinator_memory_bytes=metrics.get("process_resident_memory_bytes"),
        )

    @property
    def oversubscribed(self) -> bool:
        """Whether agents had to take turns on the cores."""
        return self.cores is not None and self.agents > self.cores
