"""An outer step through 4 agent processes, beside an empty gRPC call to the same processes.

A step is everything between two commits of the paper's single-integrator ring: the orders,
the exchange between agents, the solves, the plant and the record on disk. The empty call is a
health check, sent to all four at once, by the faster of gRPC's two Python clients. The two are
measured in turns, so that both see the same machine.
"""

import argparse
import asyncio
import statistics
import sys
import tempfile
import time
from contextlib import AsyncExitStack, ExitStack

import numpy as np

from hullmpc import Scenario, load_scenario
from hullmpc.coordinator.link_pool import event_loop
from hullmpc.coordinator.processes import process_fleet
from hullmpc.loop.fleet import Fleet
from hullmpc.loop.outer import run_loop
from hullmpc.record.recorder import Recorder
from hullmpc.wire.channels import open_async_channel, open_channel

TARGET = 2.5
EMPTY = "/grpc.health.v1.Health/Check"
CALLS = 20
ROUNDS = 50


def steps(fleet: Fleet, scenario: Scenario) -> list[float]:
    """The times of one run's steps, without the first, which opens the connections."""
    commits = []
    with tempfile.TemporaryDirectory() as folder, Recorder.create(folder, scenario) as recorder:
        run = run_loop(recorder, fleet, on_step=lambda _: commits.append(time.perf_counter()))
    if run.status != "converged":
        sys.exit(f"the run ended as {run.status}: {run.reason}")
    return np.diff(commits[1:]).tolist()


def threaded_calls(addresses: list[str]) -> list[float]:
    with ExitStack() as stack:
        channels = [stack.enter_context(open_channel(a, None, "agent")) for a in addresses]
        methods, ends = [channel.unary_unary(EMPTY) for channel in channels], []
        for _ in range(1 + CALLS):
            for call in [method.future(b"") for method in methods]:
                call.result()
            ends.append(time.perf_counter())
    return np.diff(ends).tolist()


async def async_calls(addresses: list[str]) -> list[float]:
    async with AsyncExitStack() as stack:
        channels = [open_async_channel(address, None, "agent") for address in addresses]
        methods = [(await stack.enter_async_context(c)).unary_unary(EMPTY) for c in channels]
        ends = []
        for _ in range(1 + CALLS):
            for call in [method(b"") for method in methods]:
                await call
            ends.append(time.perf_counter())
    return np.diff(ends).tolist()


def main(rounds: int = ROUNDS) -> None:
    scenario = load_scenario("paper-single")
    times = {"outer step": [], "empty call, threads": [], "empty call, asyncio": []}
    with process_fleet(len(scenario.agents)) as fleet:
        addresses = fleet.processes.addresses()
        steps(fleet, scenario)
        for _ in range(rounds):
            times["outer step"] += steps(fleet, scenario)
            times["empty call, threads"] += threaded_calls(addresses)
            calls = asyncio.run_coroutine_threadsafe(async_calls(addresses), event_loop())
            times["empty call, asyncio"] += calls.result()
    print(f"{'':<22}{'median':>10}{'p99':>12}{'count':>8}")
    for name, values in times.items():
        median, p99 = 1000 * np.percentile(values, [50, 99])
        print(f"{name:<22}{median:>7.2f} ms{p99:>9.2f} ms{len(values):>8}")
    step, *empty = map(statistics.median, times.values())
    ratio = step / min(empty)
    verdict = "met" if ratio <= TARGET else "missed"
    print(f"ratio {ratio:.2f}; the target is at most {TARGET}: {verdict}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=ROUNDS, help="default: %(default)s runs")
    main(max(parser.parse_args().rounds, 1))
