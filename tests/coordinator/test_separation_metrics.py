"""What the coordinator's metrics say about the rounds and the distances."""

import math
import re
from unittest.mock import Mock

import pytest

import hullmpc
from hullmpc.coordinator.metrics import CoordinatorMetrics
from hullmpc.coordinator.run_summary import RunSummary
from hullmpc.loop.outer import Progress
from tests.support.dashboards import GRAFANA, panel_queries
from tests.support.missions import crossing

FORMATION = crossing(4, separation=[0.3, 0.5], stop={"steps": 2, "diameter": None})


class Watched(CoordinatorMetrics):
    """Metrics that follow embedded runs."""

    def __init__(self):
        super().__init__(Mock(missing=0, services=0, pool=Mock(discovered=0, connected=0, slots=0)))

    def follow(self, source):
        scenario = hullmpc.load_scenario(source)
        self.begin(RunSummary("id", "name", "", "", 0, 0, 1, "", None), scenario, 0)
        return hullmpc.simulate(scenario, on_step=self.stepped)

    def value(self, name, **labels):
        return self.registry.get_sample_value(f"hullmpc_{name}", labels)


def test_the_gauges_are_those_of_the_record():
    metrics = Watched()
    assert math.isnan(metrics.value("run_smallest_distance"))
    run = metrics.follow(FORMATION)
    assert metrics.value("rounds_total") == run.rounds[0] > metrics.value("step_rounds") == 0
    for name in ("distance", "clearance"):
        latest, least = getattr(run.spacings[-1], name), getattr(run, f"smallest_{name}")
        assert metrics.value(f"step_smallest_{name}") == latest > least
        assert metrics.value(f"run_smallest_{name}") == least
    assert metrics.value("close_steps_total") == 0


def test_the_distances_are_of_the_latest_run_with_a_separation():
    metrics = Watched()
    first = metrics.follow(FORMATION)
    wider = metrics.follow(crossing(4, separation=0.8))
    assert metrics.value("step_rounds") == wider.rounds[-1] > 0
    metrics.follow("pair-auto")
    assert metrics.value("run_smallest_distance") == wider.smallest_distance > 0.8
    assert metrics.value("rounds_total") == first.rounds.sum() + wider.rounds.sum()
    assert metrics.value("step_rounds") == 0


def test_a_step_that_a_disturbance_made_too_close_is_counted():
    metrics = Watched()
    run = metrics.follow(crossing(6, disturbance={"bound": 0.03}, on_infeasible="relax"))
    assert metrics.value("close_steps_total") == sum(s.clearance < 1 for s in run.spacings) > 0


def test_the_detours_count_as_solving():
    metrics, plans = Watched(), hullmpc.simulate(crossing(2)).step(0).plans
    plans.seconds, plans.cpu_seconds = 0 * plans.seconds + 0.1, 0 * plans.cpu_seconds + [0.2, 0.6]
    metrics.stepped(Progress(1, 0.0, 1.0, plans))
    phases = [metrics.value("step_phase_seconds_total", phase=p) for p in ("solving", "transport")]
    assert phases == pytest.approx([0.6, 0.4])


def test_the_panels_and_the_alert_ask_for_series_that_exist():
    queries = [query for _, query in panel_queries(".*")]
    queries.append((GRAFANA.parent / "prometheus/alerts.yml").read_text())
    names = set(re.findall(r"hullmpc_(\w*(?:rounds|smallest|close)\w*)", " ".join(queries)))
    assert len(names) == 6
    metrics = Watched()
    assert None not in [metrics.value(name) for name in names]
