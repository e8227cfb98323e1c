"""A run in brief, as the coordinator lists it and as its clients get it."""

from dataclasses import asdict, dataclass, fields
from typing import Self

from hullmpc.wire.v1 import coordinator_pb2 as pb

_PREFIX = "RUN_STATUS_"
ENDINGS = ("converged", "step_limit", "infeasible", "interrupted", "failed")


@dataclass(frozen=True)
class RunSummary:
    """``status`` is "queued", "running" or one of ``ENDINGS``; ``created`` is in ISO 8601."""

    id: str
    name: str
    status: str
    reason: str
    steps: int
    diameter: float
    agents: int
    created: str
    #: None for a run that is to do all its steps.
    target_diameter: float | None

    @property
    def ended(self) -> bool:
        """Whether the run neither runs nor waits to."""
        return self.status not in ("queued", "running")

    def to_message(self) -> pb.RunSummary:
        """The same, for the wire."""
        values = asdict(self)
        values["status"] = _PREFIX + self.status.upper()
        return pb.RunSummary(**values)

    @classmethod
    def from_message(cls, run: pb.RunSummary) -> Self:
        """The inverse of ``to_message``. A status of a later release reads "unspecified"."""
        known = run.status if run.status in pb.RunStatus.values() else pb.RUN_STATUS_UNSPECIFIED
        values = {field.name: getattr(run, field.name) for field in fields(cls)}
        values["status"] = pb.RunStatus.Name(known).removeprefix(_PREFIX).lower()
        if not run.HasField("target_diameter"):
            values["target_diameter"] = None
        return cls(**values)
