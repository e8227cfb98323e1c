"""The number of series over a long life."""

from dataclasses import replace

import hullmpc
from hullmpc.agent.service import Agent
from hullmpc.coordinator.discovery import DnsDiscovery
from hullmpc.coordinator.metrics import CoordinatorMetrics
from hullmpc.coordinator.remote_fleet import RemoteFleet
from hullmpc.coordinator.run_summary import RunSummary
from hullmpc.loop.outer import run_loop
from hullmpc.record.recorder import Recorder
from hullmpc.wire.addresses import Listening
from tests.support.services import ring, samples


def test_series_stay_bounded_over_a_thousand_runs_with_different_ids():
    lone = hullmpc.load_scenario(ring(1, 1))
    with (
        Agent(Listening()) as agent,
        RemoteFleet(DnsDiscovery(f"127.0.0.1:{agent.ports['port']}")) as fleet,
    ):
        metrics, counts = CoordinatorMetrics(fleet), []
        for number in range(1000):
            scenario = replace(lone, agents=[f"agent-{number}"])
            with Recorder.create(None, scenario) as recorder:
                summary = RunSummary(recorder.run_id, f"run-{number}", "", "", 0, 0, 1, "", None)
                metrics.begin(summary, scenario, 0)
                metrics.ended(run_loop(recorder, fleet, on_step=metrics.stepped).status)
            if number in (0, 999):
                own = [sample for family in metrics.registry.collect() for sample in family.samples]
                agents = samples(agent.ports["http_port"])
                counts.append((len(own), len(agents)))
    assert counts[0] == counts[1]
    assert metrics.registry.get_sample_value("hullmpc_outer_steps_total") == 1000
    assert {sample.labels.get("agent") for sample in agents} == {None, "agent-999"}
    assert {sample.labels.get("name") for sample in own} == {None, "run-999"}
