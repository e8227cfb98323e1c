"""The machine and the libraries that the times were taken with."""

import contextlib
import os
import platform
from importlib.metadata import version
from pathlib import Path

import psutil

from hullmpc.control.kernel.loading import COMPILED

_LIBRARIES = ("numpy", "scipy", "clarabel", "cvxpy", "casadi")


def _processor() -> str:
    with contextlib.suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text("utf-8", "replace").splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()


def _load() -> str:
    # Windows keeps no load average. psutil's imitation starts at 0, or fails.
    return f"{os.getloadavg()[0]:.1f}" if hasattr(os, "getloadavg") else "unknown"


def hardware() -> dict[str, str]:
    """This machine, by label."""
    affinity = getattr(psutil.Process(), "cpu_affinity", None)
    return {
        "Processor": _processor(),
        "Cores": str(len(affinity()) if affinity else psutil.cpu_count()),
        "Memory": f"{psutil.virtual_memory().total / 2**30:.0f} GiB",
        "Load at the start": _load(),
        "System": platform.platform(),
        "Python": platform.python_version(),
        "BLAS threads": os.environ.get("OPENBLAS_NUM_THREADS", "not set"),
        "Compiled kernel": "yes" if COMPILED else "no",
        "Libraries": ", ".join(f"{name} {version(name)}" for name in _LIBRARIES),
    }
