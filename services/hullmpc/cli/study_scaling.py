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

from hullmpc import limits
from hullmpc.errors import BadValue, HullMpcError, InputError, Interrupted

_MOST_AGENTS, _MOST_HOSTED_AGENTS = 10_000, 1_000_000
#: Drawing a regular graph takes 20 s at this size.
_MOST_ON_A_REGULAR_GRAPH = 100_000
_STEPS, _FEWEST_STEPS = 1000, 5
#: On hosts the default steps store about this many plans, of 390 bytes each, in a record.
_PLANS = 1_000_000
_MOST_NEIGHBORS = 1_000
_IMAGE = "hullmpc:local"


class Place(enum.StrEnum):
    """Where the fleet runs."""

    processes = "processes"
    docker = "docker"
    kubernetes = "kubernetes"


class GraphKind(enum.StrEnum):
    """Who hears whom."""

    regular = "regular"
    nearest = "nearest"


def _numbers(
    flag: str, text: str | None, least: int, most: int, beyond: str = ""
) -> tuple[int, ...]:
    if text is None:
        return ()
    try:
        numbers = sorted({int(part) for part in text.split(",")})
    except ValueError:
        raise BadValue(flag, text, "write whole numbers with commas between, as 4,8,16") from None
    if numbers[0] < least or numbers[-1] > most:
        remedy = beyond if numbers[-1] > most else ""
        raise BadValue(flag, text, f"each number must be from {least} to {most}{remedy}")
    return tuple(numbers)


def study_scaling(
    on: Annotated[Place, typer.Option(help="Where the fleet runs.")] = Place.processes,
    agents: Annotated[str, typer.Option(metavar="N,N,...", help="Fleet sizes.")] = "4,8,16",
    degrees: Annotated[
        str, typer.Option(metavar="K,K,...", help="Neighbors of each agent, tried at every size.")
    ] = "3,6",
    slots: Annotated[
        str | None,
        typer.Option(
            metavar="N,N,...", help="Agents to a process, container or pod, tried at every size."
        ),
    ] = None,
    hosts: Annotated[
        str | None,
        typer.Option(
            metavar="H,H,...",
            help="Numbers of hosts, tried at every size [default: as few as --slots allows].",
        ),
    ] = None,
    graph: Annotated[
        GraphKind | None,
        typer.Option(
            help=f"Who hears whom [default: regular, or nearest if a size is above {_MOST_AGENTS}]."
        ),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="A new or empty folder [default: studies/scaling-TIME]."),
    ] = None,
    steps: Annotated[
        int | None,
        typer.Option(
            min=2,
            help=f"The most outer steps of a run [default: {_STEPS}; fewer for a large fleet on"
            " hosts].",
        ),
    ] = None,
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
    """Measure what a fleet costs as its size, its degree and its hosts grow.

    Starts real services for each size, runs and verifies a generated scenario, and writes
    scaling.csv and report.html. Removes what it made, also after Ctrl-C or a failure.
    """
    hosted = slots is not None or hosts is not None
    most = _MOST_HOSTED_AGENTS if hosted else _MOST_AGENTS
    sizes = _numbers("--agents", agents, 2, most, "" if hosted else "; for more, add --slots")
    neighbors = _numbers("--degrees", degrees, 2, _MOST_NEIGHBORS)
    capacities = _numbers("--slots", slots, 1, _MOST_HOSTED_AGENTS)
    host_counts = _numbers("--hosts", hosts, 1, _MOST_AGENTS)
    if graph is GraphKind.regular and sizes[-1] > _MOST_ON_A_REGULAR_GRAPH:
        raise InputError(
            f"--graph regular takes at most {_MOST_ON_A_REGULAR_GRAPH} agents; use --graph nearest"
        )
    graph = graph or (GraphKind.nearest if sizes[-1] > _MOST_AGENTS else GraphKind.regular)
    # A graph's limit would otherwise be met only when the largest fleet is already running.
    edges = sizes[-1] * min(neighbors[-1], sizes[-1] - 1)
    limits.require("agents × degree, the number of edges,", edges, limits.EDGES, "lower --degrees")
    if steps is None:
        steps = min(_STEPS, max(_FEWEST_STEPS, _PLANS // sizes[-1])) if hosted else _STEPS
    if not 0 < timeout < math.inf:
        raise BadValue("--timeout", timeout, "give a positive number of seconds")
    if context is not None and on is not Place.kubernetes:
        raise InputError("--context names a cluster; add --on kubernetes")
    if image is not None and on is Place.processes:
        raise InputError("--image needs containers; add --on docker or --on kubernetes")

    from hullmpc.study.scaling import tables
    from hullmpc.study.scaling.launcher import STOP_SIGNALS
    from hullmpc.study.scaling.points import Sweep
    from hullmpc.study.scaling.study import run_study

    sweep = Sweep(
        on.value, sizes, neighbors, steps, seed, timeout, capacities, host_counts, graph.value
    )
    for number in STOP_SIGNALS:  # Each acts as Ctrl-C does, unless it is ignored, as under nohup.
        if signal.getsignal(number) == signal.SIG_DFL:
            signal.signal(number, signal.default_int_handler)
    out = out or Path("studies", time.strftime("scaling-%Y%m%d-%H%M%S"))
    try:
        rows = run_study(sweep, out, image or _IMAGE, context, lambda t: typer.echo(t, err=True))
    except KeyboardInterrupt:
        raise Interrupted("the study was interrupted") from None

    if as_json:
        typer.echo(json.dumps([dataclasses.asdict(row) for row in rows], indent=2))
    else:
        shown = [tables.times_table(rows), tables.costs_table(rows)]
        shown += [tables.growth_table(rows, "agents"), tables.growth_table(rows, "hosts")]
        typer.echo("\n\n".join(tables.as_text(table) for table in shown if table[1]))
    if note := tables.crowding_note(rows):
        typer.echo(note, err=True)
    if wrong := sum(not row.verified for row in rows):
        raise HullMpcError(f"{wrong} of {len(rows)} runs are not verified; see {out / 'runs'}")
