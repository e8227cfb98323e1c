"""1,000 seeded schedules of loss, repetition, reordering and restart, in each of the two modes.

They are played to single agents, and to hosts.
"""

import functools
from collections import Counter

import numpy as np
import pytest

import hullmpc
from hullmpc.analysis.verify import verify
from hullmpc.loop.outer import run_loop
from hullmpc.record.recorder import Recorder
from hullmpc.wire.convert import build_controller
from hullmpc.wire.v1.controller_pb2 import ControllerSettings
from tests.coordinator.scripted import ScriptedFleet
from tests.coordinator.scripted_hosts import ScriptedHosts
from tests.support.services import assert_same_run, ring

GRAPHS = [
    "ring",
    "directed_ring",
    "star",
    "complete",
    {"random": {"probability": 0.5, "seed": 3}},
    {"schedule": [[[1, 2], [3, 4]], [[2, 3]], [[4, 1], [1, 3]]]},
]
FAULTS = {"lost", "repeated", "late", "other_run", "malformed", "restart", "cut", "pause"}
#: Each kind of fleet, with its agents and the further things that must happen to it.
FLEETS = {"agents": (ScriptedFleet, 4, set()), "hosts": (ScriptedHosts, 9, {"moved", "relieved"})}


@functools.cache
def controller(settings):
    return build_controller(ControllerSettings.FromString(settings))


@pytest.fixture(autouse=True)
def _shared_controllers(monkeypatch):
    """Building each agent's controller would take longer than the run that is tested."""
    for module in ("member", "batch"):
        name = f"hullmpc.agent.{module}.build_controller"
        monkeypatch.setattr(name, lambda given: controller(given.SerializeToString()))


@functools.cache
def scenario(kind, on_missing, count):
    model = "double_integrator" if kind % 2 else "single_integrator"
    keys = {"graph": GRAPHS[kind], "defaults": {"model": model, "input_limit": 3}}
    keys |= {"on_missing": on_missing, "deadline": 0.2}
    return hullmpc.load_scenario(ring(count, 3, horizon=5, **keys))


@functools.cache
def undisturbed(kind, count):
    return hullmpc.simulate(scenario(kind, "wait", count))


def scripted_run(fleet, count, seed, on_missing, happened):
    fleet = fleet(seed)
    with Recorder.create(None, scenario(seed % len(GRAPHS), on_missing, count)) as recorder:
        run = run_loop(recorder, fleet)
    happened += fleet.happened
    return run


@pytest.mark.parametrize("first", range(0, 1000, 250))
@pytest.mark.parametrize("kind", FLEETS)
def test_wait_gives_the_undisturbed_result(first, kind):
    fleet, count, more = FLEETS[kind]
    happened, retries = Counter(), 0
    for seed in range(first, first + 250):
        run = scripted_run(fleet, count, seed, "wait", happened)
        assert_same_run(run, undisturbed(seed % len(GRAPHS), count))
        assert not run.missing.any(), seed
        retries += run.retries.sum()
    assert happened.keys() >= FAULTS | more
    assert retries > 250


@pytest.mark.parametrize("first", range(0, 1000, 250))
@pytest.mark.parametrize("kind", FLEETS)
def test_drop_passes_verify_on_the_graph_that_happened(first, kind):
    fleet, count, more = FLEETS[kind]
    happened, missing, dropped = Counter(), 0, 0
    for seed in range(first, first + 250):
        run = scripted_run(fleet, count, seed, "drop", happened)
        assert (run.status, run.steps) == ("step_limit", 3), (seed, run.reason)
        assert verify(run).ok, seed
        assert not np.any(run.inputs[run.missing]), seed
        for heard, planned in zip(
            run.graphs, undisturbed(seed % len(GRAPHS), count).graphs, strict=True
        ):
            assert all(set(heard.hears(i)) <= set(planned.hears(i)) for i in range(count)), seed
            dropped += len(planned.sources) - len(heard.sources)
        missing += run.missing.sum()
    assert happened.keys() >= FAULTS | more
    assert missing > 25
    assert dropped > 250
