"""``hullmpc verify``"""

import json
from pathlib import Path
from typing import Annotated

import typer

_COLORS = {"holds": "green", "fails": "red"}


def verify(
    directory: Annotated[Path, typer.Argument(metavar="DIR", help="The run's directory.")],
    resolve: Annotated[
        bool, typer.Option("--resolve", help="Also solve sampled steps again with cvxpy.")
    ] = False,
    samples: Annotated[int, typer.Option(min=1, help="How many solves --resolve repeats.")] = 40,
    strict: Annotated[
        bool,
        typer.Option(
            "--strict",
            help="Exit 1 also when a condition is not guaranteed or partly checked, or the run "
            "failed.",
        ),
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the findings as JSON.")] = False,
) -> None:
    """Check a stored run against the method's conditions.

    Exits 1 when a condition fails or cannot be checked, and after a relaxed or a fallback plan.
    """
    from hullmpc.analysis import verify as verifier
    from hullmpc.analysis.verify.findings import TITLES
    from hullmpc.cli.progress import printable
    from hullmpc.record.run import open_run

    run = open_run(directory)
    result = verifier.verify(run, resolve=resolve, samples=samples)
    if as_json:
        typer.echo(json.dumps({"status": run.status, **result.to_mapping()}, indent=2))
    else:
        typer.echo(f"{'condition':<24}{'verdict':<15}{'worst margin':>12}{'tolerance':>11}  where")
        for condition in result.conditions:
            margin, tolerance, place = condition.cells()
            verdict = typer.style(
                f"{condition.verdict:<15}", fg=_COLORS.get(condition.verdict, "yellow")
            )
            line = f"{TITLES[condition.name]:<24}{verdict}{margin:>12}{tolerance:>11}  {place}"
            typer.echo(line.rstrip())
            if condition.note:
                typer.echo(f"  {printable(condition.note)}")
        typer.echo(f"\n{result.summary()} The run's status is {run.status}.")
    if not result.ok or (strict and result.verdict != "holds"):
        raise typer.Exit(1)
