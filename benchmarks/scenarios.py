"""Load large scenarios and refuse oversized ones, each in a fresh process.

Prints each case's time and peak memory, start-up included. Exits 1 when a refusal takes 2 s or
300 MB, or when twice the agents take more than three times as long to load.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Iterator
from itertools import chain, islice, repeat
from pathlib import Path

#: A file in pieces.
Text = Iterable[str]
#: A name, the scenario, and the file ``data`` beside it.
Case = tuple[str, Text, Text]

LOAD = """
import sys, hullmpc
try:
    hullmpc.load_scenario(sys.argv[1])
except hullmpc.LimitError as error:
    print(error)
    sys.exit(2)
"""
DEFAULTS = '"defaults": {"model": "double_integrator"}'


def scenario(agents: str = "{random: {count: 4}}", graph: str = "ring") -> Text:
    return [f"agents: {agents}\ngraph: {graph}\n"]


def listed(count: int, more: str = "") -> Text:
    """A fleet as ``Scenario.to_mapping`` writes it."""
    agents = (
        f'{"," * (i > 0)}{{"id": "{i}", "state": [{i % 317 / 7}, {i // 317 / 7}, 0.0, 0.0]}}'
        for i in range(count)
    )
    return chain([f'{{{DEFAULTS}, "graph": "ring", {more} "agents": ['], agents, ["]}"])


def table(count: int, spacing: float = 1 / 7) -> Text:
    rows = (f"a{i},{i % 317 * spacing},{i // 317 * spacing},0\n" for i in range(count))
    return chain(["id,x,y,z\n"], rows)


def loads(count: int) -> Iterator[Case]:
    """Large fleets within the limits."""
    yield "random", scenario(f"{{random: {{count: {count}}}}}", "{nearest: 8}"), []
    yield "table", scenario("{file: data}"), table(count, 1 / 100)
    yield "JSON", listed(count), []
    edges = (f"{i} {(i + hop) % count}\n" for i in range(count) for hop in (1, 2, 3, 4))
    yield "edge list", scenario("{random: {}}", "{file: data}"), edges


def refusals() -> Iterator[Case]:
    """Input beyond a limit."""
    many, named = "{random: {count: 1000000}}", "{random: {}}"
    aliases = [f"a{i}: &a{i} [{f'*a{i - 1}, ' * 9}]\n" for i in range(1, 12)]
    yield "agents, random", scenario("{random: {count: 1e9}}"), []
    yield "agents, JSON", listed(1_000_001), []
    yield "agents, table", scenario("{file: data}"), table(1_050_000)
    yield "auto horizon, random", scenario("{random: {count: 1000000, extent: 1e6}}"), []
    yield "auto horizon, table", scenario("{file: data}"), table(100_000, 100)
    yield "agents × horizon", listed(100_000, '"horizon": 2000,'), []
    yield "complete graph", scenario(many, "complete"), []
    yield "radius", scenario(many, "{radius: 5}"), []
    yield "radius, edges", scenario(many, "{radius: 0.05}"), []
    yield "nearest", scenario(many, "{nearest: 1000}"), []
    yield "random graph", scenario(many, "{random: {probability: 0.5}}"), []
    star = (f"{i % 100_000} 0\n" for i in range(400_000))
    yield "neighbors, edge list", scenario(named, "{file: data}"), star
    star = (f"{i % 150_000} 0\n" for i in range(1_099_000))
    yield "neighbors, longest table", scenario(named, "{file: data}"), star
    late = (f"{i % 150_000} {(i + 1) % 150_000 * (i < 1_095_000)}\n" for i in range(1_099_000))
    yield "neighbors, at the very end", scenario(named, "{file: data}"), late
    yield "lines", scenario(named, "{file: data}"), repeat("a b\n" * 1000, 15_000)
    yield "line length", scenario(named, "{file: data}"), repeat("1," * 1000, 30_000)
    yield "file size", repeat("#" * 1000, 70_000), []
    yield "YAML size", repeat("- 1\n" * 1000, 15_000), []
    yield "YAML values", chain(["agents:\n"], repeat("- {position: [1.5, 2.5]}\n", 150_000)), []
    yield "YAML aliases", ["a0: &a0 [1]\n", *aliases], []
    yield "YAML nesting", ["a: ", "[" * 1_000_000], []
    yield "JSON nesting", ["[" * 900_000], []
    yield "JSON values", chain(["["], repeat("0," * 1000, 30_000), ["0]"]), []
    yield (
        "XML elements",
        scenario(named, "{file: data}"),
        chain(["<graphml>"], repeat("<a/>" * 1000, 15_000)),
    )


def measure(name: str, text: Text, data: Text, expected: int) -> tuple[float, float]:
    """CPU seconds, which a busy machine disturbs less than wall time, and peak megabytes."""
    with tempfile.TemporaryDirectory() as folder:
        for file, pieces in (("scenario", text), ("data", data)):
            with Path(folder, file).open("w", encoding="utf-8") as stream:
                stream.writelines(pieces)
        command = [sys.executable, "-c", LOAD, "scenario"]
        environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}
        with subprocess.Popen(
            command, cwd=folder, env=environment, stdout=subprocess.PIPE
        ) as child:
            message = child.stdout.read().decode().strip()
            _, status, usage = os.wait4(child.pid, 0)
    if os.waitstatus_to_exitcode(status) != expected:
        sys.exit(f"{name}: expected exit code {expected}. {message}")
    seconds = usage.ru_utime + usage.ru_stime
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    print(f"{name:28} {seconds:5.2f} s {megabytes:5.0f} MB  {message[:110]}", flush=True)
    return seconds, megabytes


def main() -> None:
    missed = []
    measure("four agents", scenario(), [], 0)
    for small, large in zip(loads(100_000), loads(200_000), strict=True):
        first, _ = measure(f"100,000 agents, {small[0]}", *small[1:], 0)
        second, _ = measure(f"200,000 agents, {large[0]}", *large[1:], 0)
        missed += [small[0]] * (second > 3 * first)
    for name, text, data in islice(loads(1_000_000), 2):
        measure(f"1,000,000 agents, {name}", text, data, 0)
    for name, text, data in refusals():
        seconds, megabytes = measure(name, text, data, 2)
        missed += [name] * (seconds >= 2 or megabytes >= 300)
    if missed:
        sys.exit(f"missed: {'; '.join(missed)}")


if __name__ == "__main__":
    main()
