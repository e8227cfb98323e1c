"""The loop over many agents: its threads, and the arrays that it is given."""

import threading
from dataclasses import replace

import numpy as np
import pytest

import hullmpc
from hullmpc.control.kernel.many_agents import FleetArrays, solve_many
from hullmpc.record.step_plans import StepPlans

COUNT = 3000
SPEEDS = {"state_min": [None] * 3 + [-1.5] * 3, "state_max": [None] * 3 + [1.5] * 3}
MAPPING = {
    "defaults": {"model": "double_integrator", **SPEEDS},
    "agents": {"random": {"count": COUNT, "dimension": 3}},
    "graph": {"random": {"probability": 0.002, "seed": 1}},
    "horizon": 16,
    "stop": {"steps": 2},
}


@pytest.fixture(scope="module")
def scenario():
    return hullmpc.load_scenario(MAPPING)


@pytest.fixture
def step(scenario):
    outputs, members = scenario.outputs(scenario.states), np.arange(COUNT)
    graph, kernel = scenario.graph.at(0, outputs), hullmpc.Controller.from_design
    arrays = scenario.states, np.zeros((COUNT, 3)), scenario.offsets, outputs
    fleet = FleetArrays(*map(np.array, (*arrays, graph.indptr, graph.sources)))
    return (
        kernel(scenario.design_of(0), 16).kernel,
        members,
        fleet,
        StepPlans.empty(scenario, graph),
    )


def test_every_thread_count_gives_the_same_bits(scenario, monkeypatch):
    runs = []
    for threads in ("1", "2", "7"):
        monkeypatch.setenv("HULLMPC_THREADS", threads)
        runs.append(hullmpc.simulate(scenario))
    assert runs[0].steps == 2
    for name in ("inputs", "cost", "interiority", "path", "states"):
        for run in runs[1:]:
            np.testing.assert_array_equal(getattr(run, name), getattr(runs[0], name))


def test_the_work_is_shared_among_threads(step):
    kernel, *given = step
    together = threading.Barrier(2, timeout=60)

    class Meeting:
        def solve_many(self, *arguments):
            together.wait()  # One thread alone would wait here in vain.
            return kernel.solve_many(*arguments)

    assert solve_many(Meeting(), *given, 2).mean() > 0.99


def test_an_agent_with_bad_numbers_or_edges_is_left_unsolved(step):
    kernel, members, fleet, plans = step
    expected = kernel.solve_many(members, fleet, plans)
    hearing = np.flatnonzero(expected & (np.diff(fleet.starts) > 0))[10:60:10]
    fleet.states[hearing[0], 4], fleet.previous_inputs[hearing[1], 0] = np.nan, np.inf
    fleet.sources[fleet.starts[hearing[2:4]]] = -1, COUNT
    fleet.starts[hearing[4]] = 10**12
    expected[[*hearing, hearing[4] - 1]] = False
    np.testing.assert_array_equal(kernel.solve_many(members, fleet, plans), expected)
    assert not len(kernel.solve_many(members[:0], fleet, plans))


@pytest.mark.parametrize(
    "spoil",
    [
        lambda array: array[:-1],
        lambda array: array.astype(np.float32),
        lambda array: np.repeat(array, 2, axis=0)[::2],
        lambda array: array[:0],
    ],
    ids=["short", "float32", "strided", "empty"],
)
def test_arrays_of_another_shape_or_type_are_refused(spoil, step):
    kernel, members, fleet, plans = step
    for name in fleet._fields[:-2]:
        with pytest.raises(ValueError, match="expected"):
            kernel.solve_many(members, fleet._replace(**{name: spoil(getattr(fleet, name))}), plans)
    with pytest.raises(ValueError, match="expected"):
        kernel.solve_many(members, fleet._replace(goals=spoil(fleet.outputs)), plans)
    for name in ("inputs", "cost", "interiority", "lexicographic", "path", "size", "seconds"):
        with pytest.raises(ValueError, match="expected"):
            kernel.solve_many(members, fleet, replace(plans, **{name: spoil(getattr(plans, name))}))


def test_members_that_do_not_exist_and_results_that_cannot_be_written_are_refused(step):
    kernel, members, fleet, plans = step
    for stranger in (-1, COUNT):
        with pytest.raises(ValueError, match=f"no agent {stranger}"):
            kernel.solve_many(np.array([stranger]), fleet, plans)
    plans.cost.flags.writeable = False
    with pytest.raises(ValueError, match="writable"):
        kernel.solve_many(members, fleet, plans)
