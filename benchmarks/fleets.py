"""Large embedded fleets: the cost per agent and step, the gain from two cores, and the growth.

A fleet is `random` with the default extent and `horizon: auto`. Its time is that of the whole run
from the first step until the record on disk is closed: graphs, solves, plant and record. Set-up is
shown apart. Each run has its own process, whose peak memory is measured above what it needs for a
few agents.
"""

import argparse
import os
import statistics
import sys
import tempfile
from time import perf_counter
from typing import Any, NamedTuple
from unittest.mock import patch

import hullmpc
from benchmarks.timing import apart, at_least, at_most, peak_mebibytes, timed
from hullmpc.loop.outer import Progress
from hullmpc.threads import VARIABLE, thread_count


class Kind(NamedTuple):
    """A fleet, and how many times faster than the parameterized solve an agent's step should be."""

    model: str
    dimension: int
    graph: object
    target: float

    def scenario(self, agents: int, steps: int) -> hullmpc.Scenario:
        """Agents that do all the steps."""
        keys = {
            "defaults": {"model": self.model},
            "agents": {"random": {"count": agents, "dimension": self.dimension}},
            "graph": self.graph,
            "stop": {"diameter": None, "steps": steps},
        }
        return hullmpc.load_scenario(keys)


KINDS = {
    "a ring in the plane": Kind("single_integrator", 2, "ring", 400),
    "3-D double integrators, nearest 8": Kind("double_integrator", 3, {"nearest": 8}, 300),
}


class Figures(NamedTuple):
    """One run's seconds, and its memory."""

    set_up: float  #: loading the scenario and starting the record
    run: float
    graph: float
    solves: float
    mebibytes: float


def _run(kind: Kind, agents: int, steps: int, threads: int) -> Figures:
    os.environ[VARIABLE] = str(threads)
    if hasattr(os, "sched_setaffinity"):  # The record's own thread would use a further core.
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:threads])
    hullmpc.simulate(kind.scenario(300, 2))
    before, started = peak_mebibytes(), perf_counter()
    scenario, marks, answers, graphs = kind.scenario(agents, steps), [], [], []
    graph_at = type(scenario.graph).at

    def clocked(*arguments: Any) -> Any:
        [seconds], [graph] = timed(graph_at, [arguments])
        graphs.append(seconds)
        return graph

    def on_step(progress: Progress) -> None:
        marks.append(perf_counter())
        answers.append(progress.seconds)

    with tempfile.TemporaryDirectory() as folder, patch.object(type(scenario.graph), "at", clocked):
        run = hullmpc.simulate(scenario, out=folder, on_step=on_step)
        seconds = perf_counter() - marks[0]
    if run.steps != steps:
        sys.exit(f"the run ended early: {run.reason}")
    memory = peak_mebibytes() - before
    return Figures(marks[0] - started, seconds, sum(graphs), sum(answers) - sum(graphs), memory)


def measure(kind: Kind, agents: int, steps: int, threads: int, repeats: int) -> Figures:
    """Print and return the medians of some runs."""
    runs = [apart(_run, kind, agents, steps, threads) for _ in range(repeats)]
    found = Figures(*map(statistics.median, zip(*runs, strict=True)))
    parts = found.run, found.graph, found.solves, found.run - found.graph - found.solves
    each = "".join(f"{1e6 * seconds / (agents * steps):>8.2f}" for seconds in parts)
    print(
        f"{agents:>11,}{steps:>7}{threads:>9}{each}{found.set_up:>10.2f}{found.mebibytes:>8,.0f}",
        flush=True,
    )
    return found


def parameterized_solve() -> float:
    """The median seconds of a parameterized cvxpy solve in the paper's first experiment."""
    from benchmarks.peers.condensed import Condensed
    from benchmarks.peers.parameterized import Parameterized
    from benchmarks.problems import closed_loop

    controller, cases = closed_loop("paper-single")
    form = Condensed(controller.from_design(controller.design, controller.horizon, None, "never"))
    return statistics.median(timed(Parameterized(form), cases * 4)[0])


def compare(title: str, kind: Kind, options: argparse.Namespace) -> None:
    """Print one fleet's table and its verdicts."""
    agents, steps, threads = options.agents, options.steps, thread_count()
    print(f"\n{title}: µs per agent and step")
    print("     agents  steps    cores   whole   graph  solves    rest  set-up s     MiB")
    before = apart(parameterized_solve)
    by_threads = {
        count: measure(kind, agents, steps, count, options.repeats)
        for count in sorted({1, min(2, threads), threads})
    }
    peer = min(before, apart(parameterized_solve))
    what = f"  per agent and step, against a parameterized cvxpy solve of {1e6 * peer:,.0f} µs"
    at_least(what, peer * agents * steps / by_threads[threads].run, kind.target)
    if threads > 1:
        one, two = by_threads[1], by_threads[2]
        at_least("  two cores against one, the solves", one.solves / two.solves, 1.6)
        at_least("  two cores against one, the whole step", one.run / two.run, 1.6)
    if options.largest:
        small = measure(kind, options.largest // 10, 3, threads, options.repeats)
        large = measure(kind, options.largest, 3, threads, options.repeats)
        whole = (large.set_up + large.run) / (small.set_up + small.run)
        at_most("  ten times the agents, time of the steps", large.run / small.run, 12)
        at_most("  ten times the agents, time with set-up", whole, 12)
        at_most("  ten times the agents, memory", large.mebibytes / small.mebibytes, 12)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--agents", type=int, default=20_000, help="default: 20,000")
    parser.add_argument("--steps", type=int, default=20, help="default: 20")
    parser.add_argument("--repeats", type=int, default=3, help="runs of each size (default: 3)")
    largest = "agents of the run that shows the growth; 0 leaves it out (default: 1,000,000)"
    parser.add_argument("--largest", type=int, default=1_000_000, help=largest)
    parser.add_argument("--only", default="", help="the fleets whose names hold this text")
    options = parser.parse_args()
    for title, kind in KINDS.items():
        if options.only in title:
            compare(title, kind, options)


if __name__ == "__main__":
    main()
