"""An agent's metrics."""

from collections.abc import Iterable

from prometheus_client import Counter, Gauge, Metric

from hullmpc.agent.labeled_metrics import AgentSeries
from hullmpc.wire.metrics import new_registry
from hullmpc.wire.v1.controller_pb2 import ControllerSettings

_REASONS = ("malformed", "other_run", "late", "repeated", "overflow", "lost")


class AgentMetrics:
    """The process's own series, and those of the agent id that it holds.

    An id's series start at zero, outlive the run, and give way when the process gets another
    id or another process gets theirs. So their number is fixed, however many ids pass through.
    """

    def __init__(self) -> None:
        self.registry = new_registry("agent")
        self.series: AgentSeries | None = None
        discarded = Counter(
            "hullmpc_discarded_messages",
            "Data-plane messages that were thrown away.",
            ["reason"],
            registry=self.registry,
        )
        self._discarded = {reason: discarded.labels(reason) for reason in _REASONS}
        self.refused_peers = Counter(
            "hullmpc_refused_peers", "Data-plane peers with a foreign key.", registry=self.registry
        )
        self.connections = Gauge(
            "hullmpc_peer_connections", "Outgoing data-plane connections.", registry=self.registry
        )
        self.registry.register(self)

    def collect(self) -> Iterable[Metric]:
        """The current id's series, for the registry."""
        series = self.series
        return series.collect() if series else ()

    def discard(self, reason: str) -> None:
        """Count a frame that was thrown away."""
        self._discarded[reason].inc()

    def assign(self, agent: str, run: str, settings: ControllerSettings) -> AgentSeries:
        """The series of an id, ready for a run."""
        if self.series is None or self.series.agent != agent:
            self.series = AgentSeries(agent)
        self.series.begin_run(run, settings)
        return self.series

    def give_up(self, agent: str) -> None:
        """End the series of an id, if they are the current ones."""
        if self.series and self.series.agent == agent:
            self.series = None
