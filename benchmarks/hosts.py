"""Large fleets on host processes, beside the same fleets in one process.

A fleet is `random` single integrators in the plane, with `horizon: auto`. A step is everything
between two commits: the graph, the orders, the exchange, the solves, the plant and the record on
disk. The first step, which opens the connections, is left out. Under `nearest` few edges cross
hosts; in a random graph most do. Each run has its own process, and memory is the peak above what
the same processes need for a few agents. It needs Linux.
"""

import argparse
import re
import statistics
import sys
import tempfile
import time
from contextlib import nullcontext
from pathlib import Path
from typing import NamedTuple

import numpy as np

import hullmpc
from benchmarks.timing import apart, at_most
from hullmpc.coordinator.processes import ProcessFleet, process_fleet
from hullmpc.loop.embedded import EmbeddedFleet
from hullmpc.loop.outer import Progress, run_loop
from hullmpc.record.recorder import Recorder


class Figures(NamedTuple):
    """Medians over a run's steps, and peaks of memory in bytes."""

    step: float
    cpu: float  #: of the process that runs the outer loop
    solving: float  #: of the slowest host
    exchange: float
    own_memory: float
    host_memory: float  #: of all hosts together
    checksum: float


def _scenario(graph: str, agents: int, steps: int, every: int) -> hullmpc.Scenario:
    graphs = {"nearest": {"nearest": 6}, "random": {"random": {"probability": 6 / agents}}}
    keys = {"agents": {"random": {"count": agents}}, "graph": graphs[graph]}
    keys["record"] = {"plans_every": every}
    return hullmpc.load_scenario(keys | {"stop": {"diameter": None, "steps": steps}})


def _peak(process: object) -> int:
    found = re.search(r"VmHWM:\s*(\d+) kB", Path(f"/proc/{process}/status").read_text())
    assert found
    return 1024 * int(found[1])


def _run(graph: str, agents: int, steps: int, workers: int, every: int) -> Figures:
    marks = []

    def on_step(progress: Progress) -> None:
        phases = progress.plans.phases if progress.plans else None
        marks.append((time.perf_counter(), time.process_time(), *(phases or (0, 0))))

    with process_fleet(agents, workers) if workers else nullcontext(EmbeddedFleet()) as fleet:
        hosts, peaks = fleet.pids if isinstance(fleet, ProcessFleet) else [], []
        for scenario in (_scenario(graph, count, steps, every) for count in (300, agents)):
            marks.clear()
            with tempfile.TemporaryDirectory() as out, Recorder.create(out, scenario) as recorder:
                run = run_loop(recorder, fleet, on_step=on_step)
                if run.steps != steps:
                    sys.exit(f"the run ended early: {run.reason}")
                checksum = float(run.states_at(steps).sum())
            peaks.append((_peak("self"), sum(map(_peak, hosts))))
    table = np.array(marks[1:])
    step, cpu = np.median(np.diff(table[:, :2], axis=0), axis=0)
    exchange, solving = np.median(table[1:, 2:], axis=0)
    own, hosted = np.subtract(peaks[1], peaks[0])
    return Figures(step, cpu, solving, exchange, own, hosted, checksum)


def measure(
    graph: str, agents: int, steps: int, workers: int, repeats: int, every: int = 1
) -> Figures:
    """Print and return the medians of some runs. Without workers they are embedded.

    The record holds the plans of one step in ``every``.
    """
    runs = [apart(_run, graph, agents, steps, workers, every) for _ in range(repeats)]
    found = Figures(*map(statistics.median, zip(*runs, strict=True)))
    print(
        f"{agents:>11,}{workers or 'none':>8}{every:>7}{found.step:>9.3f}{found.solving:>9.3f}"
        f"{found.exchange:>10.3f}{1e6 * found.cpu / agents:>9.2f}"
        f"{found.own_memory / 1e6:>9,.0f}{found.host_memory / 1e6:>10,.0f}",
        flush=True,
    )
    return found


def compare(graph: str, options: argparse.Namespace) -> None:
    """Print one graph's table and its verdicts."""
    agents, steps, workers = options.agents, options.steps, options.workers
    print(f"\n{graph}, six neighbors: seconds of a step, and the outer loop's CPU µs for an agent")
    print("     agents   hosts  plans     step  solving  exchange   CPU µs   own MB  hosts MB")
    embedded = measure(graph, agents, steps, 0, options.repeats)
    hosted = measure(graph, agents, steps, workers, options.repeats)
    thinned = measure(graph, agents, steps, workers, options.repeats, every=100)
    if not hosted.checksum == thinned.checksum == embedded.checksum:
        sys.exit("the hosts did not give the embedded result")
    at_most("  a step, against the embedded one", hosted.step / embedded.step, 3)
    at_most("  the coordinator's CPU for an agent and step, to 1 µs", 1e6 * hosted.cpu / agents, 3)
    at_most("  a hosted agent's memory, to 1 kB", hosted.host_memory / agents / 1e3, 5)
    if options.growth:
        large = measure(graph, 10 * agents, 4, workers, 1)
        memory = [each.own_memory + each.host_memory for each in (hosted, large)]
        at_most("  ten times the agents, time", large.step / hosted.step, 12)
        at_most("  ten times the agents, memory", memory[1] / memory[0], 12)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--agents", type=int, default=100_000, help="default: 100,000")
    parser.add_argument("--workers", type=int, default=4, help="default: 4")
    parser.add_argument("--steps", type=int, default=8, help="default: 8")
    parser.add_argument("--repeats", type=int, default=3, help="runs of each kind (default: 3)")
    growth = "leave out the run of four steps with ten times the agents"
    parser.add_argument("--no-growth", dest="growth", action="store_false", help=growth)
    parser.add_argument("--only", choices=("nearest", "random"), help="one of the two graphs")
    options = parser.parse_args()
    for graph in [options.only] if options.only else ["nearest", "random"]:
        compare(graph, options)


if __name__ == "__main__":
    main()
