"""How many threads a computation over many agents may use, and how they share it."""

import functools
import math
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TypeVar

from hullmpc import limits
from hullmpc.errors import BadValue

VARIABLE = "HULLMPC_THREADS"
#: Threads take pieces with plans of about this many numbers. Smaller pieces cost more than they
#: gain, and larger ones delay Ctrl-C.
_SMALLEST_PIECE, _LARGEST_PIECE = 5_000, 500_000
#: With several pieces for each thread, one that is slowed down holds the others up less.
_PIECES_A_THREAD = 8

_Result = TypeVar("_Result")


def in_pieces(
    work: Callable[[slice], _Result], count: int, size: int, threads: int
) -> list[_Result]:
    """The results, in order, of ``work`` on slices of agents whose plans have ``size`` numbers."""
    numbers = count * size
    pieces = min(numbers // _SMALLEST_PIECE, threads * _PIECES_A_THREAD) if threads > 1 else 1
    pieces = max(1, min(count, max(pieces, numbers // _LARGEST_PIECE)))
    parts = [slice(count * k // pieces, count * (k + 1) // pieces) for k in range(pieces)]
    if min(threads, pieces) == 1:
        return list(map(work, parts))
    with ThreadPoolExecutor(min(threads, pieces), "hullmpc-kernel") as pool:
        return list(pool.map(work, parts))


def thread_count() -> int:
    """Return HULLMPC_THREADS if it is set, and otherwise the cores that this process may use.

    Those are the cores of its affinity mask, but no more than its container's CPU quota.
    """
    given = os.environ.get(VARIABLE, "").strip()
    if not given:
        return math.ceil(min(_cores(), cpu_quota()))
    if not (given.isdecimal() and len(given) < 10 and 1 <= int(given) <= limits.THREADS):
        remedy = f"give a whole number from 1 to {limits.THREADS:,}, or unset it to use all cores"
        raise BadValue(VARIABLE, given, remedy)
    return int(given)


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@functools.cache
def cpu_quota(root: Path = Path("/")) -> float:
    """Return the cores' worth of time that Linux's control groups allow, or infinity.

    The process's own group and every group above it can set a quota, and the smallest holds.
    """
    quota = math.inf
    for line in _read(root / "proc/self/cgroup").splitlines():
        controllers, _, group = line.partition(":")[2].partition(":")
        if not controllers:  # Version 2 has one hierarchy.
            mount, files = "sys/fs/cgroup", ["cpu.max"]
        elif "cpu" in controllers.split(","):
            mount, files = "sys/fs/cgroup/cpu", ["cpu.cfs_quota_us", "cpu.cfs_period_us"]
        else:
            continue
        own = Path(group.lstrip("/"))
        for folder in (own, *own.parents):
            words = " ".join(_read(root / mount / folder / name) for name in files).split()
            # A group without a quota has "max" or -1.
            if len(words) == 2 and all(word.isdecimal() and int(word) for word in words):
                quota = min(quota, int(words[0]) / int(words[1]))
    return quota


def _read(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8", errors="replace")
    except OSError:
        return ""
