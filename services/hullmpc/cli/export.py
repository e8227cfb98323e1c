"""``hullmpc export``"""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer


class ExportFormat(StrEnum):
    csv = "csv"
    json = "json"
    npz = "npz"
    mat = "mat"
    latex = "latex"
    crazyswarm = "crazyswarm"
    mcap = "mcap"


def export(
    directory: Annotated[Path, typer.Argument(metavar="DIR", help="The run's directory.")],
    formats: Annotated[
        list[ExportFormat] | None,
        typer.Option(
            "--format",
            help="Write only this format. Can be repeated. The default is all except crazyswarm "
            "(trajectories for drones) and mcap (a ROS 2 bag).",
        ),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write here, not to DIR/export.")
    ] = None,
    height: Annotated[
        float | None,
        typer.Option(metavar="METERS", help="The z of a planar run, for crazyswarm and mcap."),
    ] = None,
) -> None:
    """Write a run as tables, arrays, drone trajectories or a ROS 2 bag, and print the paths."""
    from hullmpc.analysis.export import export_run
    from hullmpc.record.run import open_run

    chosen = {"formats": [kind.value for kind in formats]} if formats else {}
    for path in export_run(open_run(directory), out, **chosen, height=height):
        typer.echo(path)
