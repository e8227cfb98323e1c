"""A run's report: one HTML file that needs nothing else, and its figures as files."""

import os
from pathlib import Path

import numpy as np

from hullmpc.analysis import charts
from hullmpc.analysis.output import destination, replacing
from hullmpc.analysis.page import Page
from hullmpc.analysis.report import sections
from hullmpc.analysis.report.closest import closest_approach
from hullmpc.analysis.report.digest import Digest
from hullmpc.analysis.report.figures import run_charts
from hullmpc.analysis.stored import StoredRun
from hullmpc.control import arguments
from hullmpc.record.run import Run

__all__ = ["save_figures", "write_report"]


def write_report(run: Run, path: str | os.PathLike[str] | None = None) -> Path:
    """Write the report, by default as ``report.html`` in the run's directory. Thread-safe."""
    stored = StoredRun(run)
    target = destination(run, path, "report.html")
    made = run.created[:16].replace("T", " ")
    page = Page(
        sections.short(run.name, 200),
        f"Run {run.id} · {made} UTC · {run.mode} mode · {run.solver} solver"
        + " · external plant" * (run.plant != "model"),
    )
    with np.errstate(all="ignore"):
        closest = closest_approach(stored)
        if verification := sections.outcome(page, stored, closest):
            sections.verification_table(page, verification)
        sections.marked_steps(page, stored)
        digest = Digest(stored)
        sections.animation(page, digest, closest)
        if run.steps:
            page.heading("Figures")
            sections.figure_notes(page, digest)
            with charts.DRAWING:
                for chart in run_charts(digest, closest):
                    page.chart(chart.figure, chart.title, chart.caption)
            sections.complexity(page, run)
    return page.write(target)


def save_figures(
    run: Run, directory: str | os.PathLike[str] | None = None, format: str = "pdf"
) -> list[Path]:
    """Save each figure as ``pdf``, ``svg`` or ``png``, by default in the run's ``figures``."""
    stored = StoredRun(run)
    arguments.choice("format", format, ("pdf", "svg", "png"))
    folder, paths = destination(run, directory, "figures"), []
    with np.errstate(all="ignore"), charts.DRAWING:
        for chart in run_charts(Digest(stored), closest_approach(stored)):
            paths.append(folder / f"{chart.name}.{format}")
            with replacing(paths[-1]) as scratch:
                scratch.write_bytes(charts.render(chart.figure, format))
    return paths
