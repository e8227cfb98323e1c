"""Closed loops with unicycles."""

import numpy as np
import pytest

import hullmpc
from hullmpc.control.plan import PATHS
from tests.support.services import command

GRAPHS = ("ring", "directed_ring", "complete", "star")


def unicycles(positions, headings=None, **keys):
    headings = np.zeros(len(positions)) if headings is None else headings
    agents = [
        {"position": list(map(float, position)), "heading": float(heading)}
        for position, heading in zip(positions, headings, strict=True)
    ]
    return {"defaults": {"model": "unicycle"}, "agents": agents, "graph": "ring", **keys}


def random_fleet(seed, shift=0, **keys):
    random = np.random.default_rng(seed)
    count = random.integers(3, 5)
    positions, headings = random.uniform(-4, 4, (count, 2)), random.uniform(-np.pi, np.pi, count)
    return unicycles(positions + shift, headings, graph=GRAPHS[seed % 4], **keys)


def assert_agrees(run):
    assert run.status == "converged", run.reason
    assert run.diameter[-1] <= 1e-6
    assert hullmpc.verify(run).ok


def test_the_bundled_fleet_is_the_same_in_processes(tmp_path):
    run = hullmpc.simulate("unicycle-fleet")
    assert_agrees(run)
    done = command("run", "unicycle-fleet", "--mode=processes", "--no-report", "--out", tmp_path)
    assert done.returncode == 0, done.stderr
    apart = hullmpc.open_run(tmp_path)
    assert_agrees(apart)
    np.testing.assert_array_equal(apart.states, run.states)
    assert "guess" not in {PATHS[index] for index in np.unique(run.path)}


def test_random_fleets_agree():
    failed = {}
    for seed in range(50):
        run = hullmpc.simulate(random_fleet(seed))
        assert hullmpc.verify(run).ok or run.status != "converged", seed
        assert (run.status == "converged") == (run.diameter[-1] <= 1e-6), seed
        if run.status != "converged":
            failed[seed] = run.status, run.reason
    assert len(failed) <= 1, failed


@pytest.mark.parametrize(
    "scenario",
    [
        unicycles([[0, -1], [0, 1]]),
        unicycles([[0, -1], [0, 0], [0, 1]], graph="path"),
        unicycles([[1, 0], [0, 1], [-1, 0], [0, -1]], np.pi / 2 * np.arange(1, 5)),
    ],
    ids=["side by side", "in a row", "tangent to a circle"],
)
def test_symmetric_starts_do_not_stall(scenario):
    assert_agrees(hullmpc.simulate(scenario))


def test_map_coordinates_change_nothing():
    shift = np.array([691000, 5334000])
    near, far = (hullmpc.simulate(random_fleet(0, place)) for place in (0, shift))
    assert_agrees(far)
    np.testing.assert_allclose(far.outputs[:10] - shift, near.outputs[:10], rtol=0, atol=1e-6)


def test_a_run_on_to_the_rounding_floor_stays_feasible():
    run = hullmpc.simulate(random_fleet(0, stop={"diameter": None, "steps": 90}))
    assert run.steps == 90, run.reason
    assert run.diameter[-20:].max() < 1e-14
    assert np.isfinite(run.states).all()
    assert hullmpc.verify(run).ok


def test_the_auto_horizon_turns_and_then_drives():
    scenario = unicycles([[0, 0], [0, 3]])
    scenario["defaults"] |= {"input_norm": "box", "input_limit": [0.5, 0.4], "contraction": 0}
    run = hullmpc.simulate(scenario)
    assert run.horizon == 4 + 6
    assert_agrees(run)


def test_a_fleet_too_far_apart_closes_in_when_relaxed():
    scenario = unicycles([[0, 0], [30, 20]], horizon=3)
    assert hullmpc.simulate(scenario).status == "infeasible"
    run = hullmpc.simulate(scenario | {"on_infeasible": "relax"})
    assert run.status == "converged"
    assert run.relaxed[0].tolist() == [1, 1]
    assert not run.relaxed[-1].any()


def test_a_resumed_run_is_the_same(tmp_path):
    def interrupt(progress):
        if progress.step == 3:
            raise KeyboardInterrupt

    assert hullmpc.simulate(random_fleet(1), out=tmp_path, on_step=interrupt).steps == 3
    done = command("run", "--resume", tmp_path, "--no-report")
    assert done.returncode == 0, done.stderr
    whole = hullmpc.simulate(random_fleet(1))
    np.testing.assert_array_equal(hullmpc.open_run(tmp_path).states, whole.states)
