"""What a pod requests and may use. docs/kubernetes.md has the measurements behind the figures."""

import math
from typing import NamedTuple


class _Bound(NamedTuple):
    """A request or a limit. ``kibibytes`` is the memory that each hosted agent adds."""

    cpu: str
    hosted_cpu: str
    mebibytes: int
    kibibytes: float


_BOUNDS = {
    "agent": {"requests": _Bound("25m", "100m", 96, 2), "limits": _Bound("1", "2", 384, 8)},
    "coordinator": {
        "requests": _Bound("250m", "500m", 256, 5),
        "limits": _Bound("2", "2", 1024, 10),
    },
}
_MEASURED_DEGREE = 6
_ROUNDED_TO = 64


def pod_resources(
    role: str, hosted: int = 0, degree: int = _MEASURED_DEGREE
) -> dict[str, dict[str, str]]:
    """The ``resources`` of a host of ``hosted`` agents, or of the coordinator of so many.

    With none they are those of a fleet in which each agent is a pod.
    """
    load = hosted * max(1, degree / _MEASURED_DEGREE)
    resources = {}
    for name, bound in _BOUNDS[role].items():
        added = _ROUNDED_TO * math.ceil(load * bound.kibibytes / 1024 / _ROUNDED_TO)
        memory = bound.mebibytes + added
        resources[name] = {
            "cpu": bound.hosted_cpu if hosted else bound.cpu,
            "memory": f"{memory}Mi" if memory % 1024 else f"{memory // 1024}Gi",
        }
    return resources
