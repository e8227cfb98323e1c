"""A whole study: choose the launcher, measure, keep the results, and clean up."""

import contextlib
import tempfile
from collections.abc import Callable
from pathlib import Path

from hullmpc.study.folder import claimed
from hullmpc.study.scaling.launcher import Launcher, uninterrupted
from hullmpc.study.scaling.measurement import Measurement
from hullmpc.study.scaling.on_docker import DockerLauncher
from hullmpc.study.scaling.on_kubernetes import KubernetesLauncher
from hullmpc.study.scaling.on_processes import ProcessLauncher
from hullmpc.study.scaling.points import Sweep
from hullmpc.study.scaling.report import write_report
from hullmpc.study.scaling.sweep import Study
from hullmpc.study.scaling.tables import write_csv

CSV, REPORT = "scaling.csv", "report.html"


def run_study(
    sweep: Sweep, out: Path, image: str, context: str | None, tell: Callable[[str], None]
) -> list[Measurement]:
    """Measure the sweep into ``out``. However it ends, the finished rows are there."""
    rows: list[Measurement] = []
    with contextlib.ExitStack() as undo:
        undo.enter_context(claimed(out))
        # Windows cannot remove a record that a coordinator's last report still has open.
        temporary = tempfile.TemporaryDirectory(
            prefix="hullmpc-scaling-", ignore_cleanup_errors=True
        )
        scratch = Path(undo.enter_context(temporary))
        launcher: Launcher
        if sweep.on == "kubernetes":
            launcher = KubernetesLauncher(image, context, sweep)
        elif sweep.on == "docker":
            launcher = DockerLauncher(image)
        else:
            launcher = ProcessLauncher(scratch)
        tell(f"Running on {launcher.description}")

        @undo.push
        def report(_kind: object, error: BaseException | None, _trace: object) -> None:
            if rows:
                stopped = None if error is None else str(error) or "It was interrupted."
                with uninterrupted():
                    write_report(rows, out / REPORT, launcher.description, stopped, sweep.graph)
                tell(f"Wrote {out / CSV} and {out / REPORT}")

        @undo.callback
        def remove() -> None:
            with uninterrupted(), contextlib.closing(launcher):
                tell("Removing what the study made")

        for row in Study(sweep, launcher, out, tell).measurements(scratch / "keys"):
            with uninterrupted():
                rows.append(row)
                write_csv(rows, out / CSV)
    return rows
