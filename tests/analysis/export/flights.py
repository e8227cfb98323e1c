"""Drone scenarios, and a reader of the trajectory files that shares no code with their writer."""

import json
from itertools import combinations

import numpy as np
from numpy.polynomial import polynomial

import hullmpc
from tests.analysis.records import with_meta

DRONE = {"model": "point_mass", "input_limit": 2, "speed_limit": 1.5}


def mission(starts, goals, ids=None, **keys):
    """Drones that each fly to a goal."""
    ids = ids or [f"d{k}" for k in range(len(starts))]
    places = zip(ids, np.asarray(starts).tolist(), np.asarray(goals).tolist(), strict=True)
    agents = [{"id": name, "position": start, "goal": goal} for name, start, goal in places]
    return {"dt": 0.2, "defaults": DRONE, "agents": agents, **keys}


def lanes(count=3, **keys):
    """Drones in lanes a meter apart, each of which flies farther than the last."""
    starts = [[0, k, 1] for k in range(count)]
    return mission(starts, [[1 + k % 3, k, 1.5] for k in range(count)], **keys)


def gathering(count=4, **keys):
    """Drones on a ring that agree on a line, which takes several outer steps."""
    starts = np.random.default_rng(0).uniform(-2, 2, (count, 3)).tolist()
    agents = [{"position": start, "offset": [k, 0, 0]} for k, start in enumerate(starts)]
    stop = {"diameter": 0.01, "steps": 200}
    return {"dt": 0.2, "defaults": DRONE, "agents": agents, "graph": "ring", "stop": stop, **keys}


def claiming(scenario, separation, directory):
    """A run that was planned without a separation, and whose record then states one."""
    run = hullmpc.simulate(scenario, out=directory)
    return with_meta(run, "scenario", run.scenario_mapping | {"separation": separation})


def planned(run, times):
    """The run's positions (T, N, d) at any times: parabolas for a point mass, else chords."""
    times = np.clip(times, 0, run.time[-1])
    inner = np.minimum((times / run.dt).astype(int), len(run.time) - 2)
    since, d = (times - run.time[inner])[:, None, None], run.dimension
    states = run.trajectory[inner]
    if run.scenario.design_of(0).model.name != "point_mass":
        return states[..., :d] + since / run.dt * (run.trajectory[inner + 1] - states)[..., :d]
    inputs = np.concatenate(run.inputs, axis=1).swapaxes(0, 1)[inner]
    return states[..., :d] + since * states[..., d:] + since**2 / 2 * inputs


class Exported:
    """The files in a folder, as a drone holds them."""

    def __init__(self, folder):
        self.summary = json.loads((folder / "crazyswarm.json").read_text())
        paths = [folder / "crazyswarm" / name for name in self.summary["files"].values()]
        self.text = np.array([np.loadtxt(path, delimiter=",", skiprows=1) for path in paths])
        self.rows = self.text.astype(np.float32).astype(float)
        self.durations = self.rows[0, :, 0]
        self.knots = np.append(0, np.cumsum(self.durations))
        #: (power, piece, drone, axis)
        self.powers = self.rows[..., 1:25].reshape(len(paths), -1, 3, 8).transpose(3, 1, 0, 2)

    def within(self, pieces, since, order=0):
        powers = polynomial.polyder(self.powers, order)[:, pieces]
        return polynomial.polyval(since[:, None, None], powers, tensor=False)

    def at(self, times, order=0):
        pieces = np.searchsorted(self.knots[1:-1], times)
        return self.within(pieces, times - self.knots[pieces], order)

    def flight_times(self, run_times):
        """The flight's clock stands still while the run's time is cut out."""
        return sum(np.clip(run_times, begin, end) - begin for begin, end in self.summary["kept"])

    def error(self, run):
        """The largest distance from the run, over all of the run's time."""
        times = np.arange(-0.2, run.time[-1] + 0.2, 0.004)
        gaps = self.at(self.flight_times(times))[..., : run.dimension] - planned(run, times)
        return np.linalg.norm(gaps, axis=-1).max()

    def nearest(self, separation=1.0):
        """The smallest distance in separations, from the roots of its derivative."""
        smallest, axes = np.inf, np.resize(separation, 3)
        for piece, duration in enumerate(self.durations):
            scaled = self.powers[:, piece] * duration ** np.arange(8)[:, None, None] / axes
            for one, other in combinations(range(len(self.rows)), 2):
                gap = scaled[:, one] - scaled[:, other]
                square = sum(np.convolve(axis, axis) for axis in gap.T)
                roots = polynomial.polyroots(polynomial.polytrim(polynomial.polyder(square), 1e-14))
                shares = np.append(np.clip(roots.real, 0, 1), [0, 1])
                distances = np.linalg.norm(polynomial.polyval(shares, gap), axis=0)
                smallest = min(smallest, distances.min())
        return smallest


def exported(run, folder, **options):
    """Export a run, and assert what holds of every flight."""
    hullmpc.export_run(run, folder, "crazyswarm", **options)
    flight = Exported(folder)
    count = len(flight.durations)
    assert 2 <= count <= 31
    assert flight.rows.shape == (len(run.agents), count, 33)
    np.testing.assert_array_equal(flight.text, flight.rows)
    assert (flight.rows[..., 0] == flight.durations).all()
    assert not flight.rows[..., 25:].any()
    for order, rounding in enumerate((2e-5, 1e-4, 1e-3)):
        begins = flight.within(np.arange(count), np.zeros(count), order)
        ends = flight.within(np.arange(count), flight.durations, order)
        np.testing.assert_allclose(ends[:-1], begins[1:], rtol=0, atol=rounding)
        if order:
            assert not begins[0].any()
            np.testing.assert_allclose(ends[-1], 0, atol=rounding)
    assert flight.error(run) - 1e-9 <= flight.summary["largest_error"] <= 0.01
    return flight
