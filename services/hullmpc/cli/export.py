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


def export(
    directory: Annotated[Path, typer.Argument(metavar="DIR", help="The run's directory.")],
    formats: Annotated[
        list[ExportFormat] | None,
        typer.Option("--format", help="Write only this format. Can be repeated."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write here, not to DIR/export.")
    ] = None,
) -> None:
    """Write a run as tables and arrays, and print the files' paths."""
    from hullmpc.analysis.export import export_run
    from hullmpc.record.run import open_run

    for path in export_run(
        open_run(directory), out, [kind.value for kind in formats or ExportFormat]
    ):
        typer.echo(path)
