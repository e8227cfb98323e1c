"""What the benchmarks share: the clock, the memory, the verdict on a target, and the hardware."""

import multiprocessing
import os
import platform
import resource
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from time import perf_counter
from typing import Any, TypeVar

_Result = TypeVar("_Result")


def timed(solve: Callable[..., Any], problems: Sequence[Any]) -> tuple[list[float], list[Any]]:
    """The seconds of each whole call, and its answer."""
    seconds, answers = [], []
    for problem in problems:
        started = perf_counter()
        answer = solve(*problem)
        seconds.append(perf_counter() - started)
        answers.append(answer)
    return seconds, answers


def peak_mebibytes() -> float:
    """The most memory that this process has held so far."""
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (2**20 if sys.platform == "darwin" else 2**10)


def apart(function: Callable[..., _Result], *arguments: object) -> _Result:
    """Call in a new process. This one should stay small, since a child inherits its peak memory."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def at_least(what: str, ratio: float, target: float) -> None:
    """Print a ratio that should reach its target."""
    _verdict(what, ratio, f"at least {target:,g}", ratio >= target)


def at_most(what: str, ratio: float, target: float) -> None:
    """Print a ratio that should stay within its target."""
    _verdict(what, ratio, f"at most {target:,g}", ratio <= target)


def _verdict(what: str, ratio: float, target: str, met: bool) -> None:
    print(f"{what}: {ratio:,.1f} times; the target is {target}: {'met' if met else 'MISSED'}")


def hardware() -> str:
    """The processor, the cores and the Python."""
    details = Path("/proc/cpuinfo")
    lines = details.read_text().splitlines() if details.exists() else []
    names = [line.partition(": ")[2] for line in lines if line.startswith("model name")]
    processor = names[0] if names else platform.processor() or platform.machine()
    return f"{processor}, {os.cpu_count()} cores, Python {platform.python_version()}"
