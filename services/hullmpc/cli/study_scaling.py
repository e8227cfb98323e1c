"""``hullmpc study scaling``."""

import dataclasses
import enum
import json
import math
import signal
import time
from pathlib import Path
from typing import Annotated

import typer

from hullmpc.errors import BadValue, HullMpcError, InputError, Interrupted

_MOST_AGENTS = 10_000
_MOST_NEIGHBORS = 1_000
_IMAGE = "hullmpc:local"


class Place(enum.StrEnum):
    """Where the fleet runs."""

    processes = "processes"
    docker = "docker"
    kubernetes = "kubernetes"


def _numbers(flag: str, text: str, most: int) -> tuple[int, ...]:
    try:
        numbers = sorted({int(part) for part in text.split(",")})
    except ValueError:
        raise BadValue(flag, text, "write whole numbers with commas between, as 4,8,16") from None
    if numbers[0] < 2 or numbers[-1] > most:
        raise BadValue(flag, text, f"each number must be from 2 to {most}")
    return tuple(numbers)


def study_scaling(
    on: Annotated[Place, typer.Option(help="Where the fleet runs.")] = Place.processes,
    agents: Annotated[str, typer.Option(metavar="N,N,...", help="Fleet sizes.")] = "4,8,16",
    degrees: Annotated[
        str, typer.Option(metavar="K,K,...", help="Neighbors of each agent, tried at every size.")
    ] = "3,6",
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="A new or empty folder [default: studies/scaling-TIME]."),
    ] = None,
    steps: Annotated[int, typer.Option(min=2, help="The most outer steps of a run.")] = 1000,
    seed: Annotated[int, typer.Option(min=0, help="Of the positions and the graphs.")] = 0,
    image: Annotated[
        str | None, typer.Option(help=f"For docker and kubernetes [default: {_IMAGE}].")
    ] = None,
    context: Annotated[
        str | None, typer.Option(help="The kubeconfig's context [default: the current one].")
    ] = None,
    timeout: Annotated[
        float, typer.Option(metavar="SECONDS", help="How long a fleet may take to get ready.")
    ] = 300,
    as_json: Annotated[bool, typer.Option("--json", help="Print the rows as JSON.")] = False,
) -> None:
    """Measure what a fleet costs as its size and its degree grow.

    Starts real services for each size, runs and verifies a generated scenario, and writes
    scaling.csv and report.html. Removes what it made, also after Ctrl-C or a failure.
    """
    sizes = _numbers("--agents", agents, _MOST_AGENTS)
    neighbors = _numbers("--degrees", degrees, _MOST_NEIGHBORS)
    if not 0 < timeout < math.inf:
        raise BadValue("--timeout", timeout, "give a positive number of seconds")
    if context is not None and on is not Place.kubernetes:
        raise InputError("--context names a cluster; add --on kubernetes")
    if image is not None and on is Place.processes:
        raise InputError("--image needs containers; add --on docker or --on kubernetes")

    from hullmpc.study.scaling import tables
    from hullmpc.study.scaling.launcher import STOP_SIGNALS
    from hullmpc.study.scaling.study import run_study
    from hullmpc.study.scaling.sweep import Sweep

    for number in STOP_SIGNALS:  # Each acts as Ctrl-C does, unless it is ignored, as under nohup.
        if signal.getsignal(number) == signal.SIG_DFL:
            signal.signal(number, signal.default_int_handler)
    sweep = Sweep(on.value, sizes, neighbors, steps, seed, timeout)
    out = out or Path("studies", time.strftime("scaling-%Y%m%d-%H%M%S"))
    try:
        rows = run_study(sweep, out, image or _IMAGE, context, lambda t: typer.echo(t, err=True))
    except KeyboardInterrupt:
        raise Interrupted("the study was interrupted") from None

    if as_json:
        typer.echo(json.dumps([dataclasses.asdict(row) for row in rows], indent=2))
    else:
        shown = [tables.times_table(rows), tables.costs_table(rows)]
        shown.append(tables.growth_table(rows, "agents"))
        typer.echo("\n\n".join(tables.as_text(table) for table in shown if table[1]))
    if note := tables.crowding_note(rows):
        typer.echo(note, err=True)
    if wrong := sum(not row.verified for row in rows):
        raise HullMpcError(f"{wrong} of {len(rows)} runs are not verified; see {out / 'runs'}")
