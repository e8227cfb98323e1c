"""Plan a change of formation, export it for Crazyswarm, and fly the files in RotorPy.

    python fly.py [SCENARIO] [--out DIR] [--height METERS] [--timescale FACTOR]

The simulator gets nothing from hullmpc but the exported CSV files.
"""

import argparse
import json
import sys
import tempfile
from pathlib import Path

import numpy as np
from numpy.polynomial import polynomial
from scipy.spatial.distance import pdist

import hullmpc

try:
    from rotorpy.controllers.quadrotor_control import SE3Control
    from rotorpy.vehicles.crazyflie_params import quad_params as crazyflie
    from rotorpy.vehicles.multirotor import Multirotor
except ImportError:
    sys.exit('this example needs the simulator RotorPy: pip install "hullmpc[fly]"')

#: The controller's period, and how long the drones hover after the last piece, in seconds.
PERIOD, HOVER = 0.01, 1.0
GRAVITY = 9.81


def setpoints(file: Path, timescale: float) -> np.ndarray:
    """A file's position, velocity and acceleration in each period, (periods, 3, 3)."""
    rows = np.loadtxt(file, delimiter=",", skiprows=1, dtype=np.float32).astype(float)
    knots = np.append(0, np.cumsum(rows[:, 0]))
    times = np.minimum(np.arange(0, knots[-1] * timescale + HOVER, PERIOD) / timescale, knots[-1])
    pieces = np.searchsorted(knots[1:-1], times)
    powers = rows[pieces, 1:25].reshape(-1, 3, 8).T
    derivatives = [polynomial.polyder(powers, order, 1 / timescale) for order in range(3)]
    since = times - knots[pieces]
    return np.stack([polynomial.polyval(since, each, tensor=False).T for each in derivatives], 1)


def fly(wanted: np.ndarray) -> np.ndarray:
    """Where a Crazyflie that starts in a hover is in each period, (periods, 3)."""
    hover = np.sqrt(crazyflie["mass"] * GRAVITY / (4 * crazyflie["k_eta"]))
    state = {name: np.zeros(3) for name in ("v", "w", "wind")}
    state |= {"x": wanted[0, 0], "q": np.array([0, 0, 0, 1.0]), "rotor_speeds": np.full(4, hover)}
    integrator = {"method": "RK23", "first_step": PERIOD}
    drone = Multirotor(crazyflie, state, integrator_kwargs=integrator)
    controller, flown = SE3Control(crazyflie), []
    for period, (position, velocity, acceleration) in enumerate(wanted):
        flown.append(state["x"])
        target = {"x": position, "x_dot": velocity, "x_ddot": acceleration, "yaw": 0, "yaw_dot": 0}
        state = drone.step(state, controller.update(period * PERIOD, state, target), PERIOD)
    return np.array(flown)


def smallest_distance(paths: np.ndarray) -> float:
    """Of any two drones in any period, for paths (drones, periods, 3)."""
    return min(pdist(places).min() for places in paths.swapaxes(0, 1))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "scenario", nargs="?", default=Path(__file__).with_name("rows-to-circle.yaml")
    )
    parser.add_argument("--out", type=Path, help="keep the exported files in this folder")
    parser.add_argument("--height", type=float, help="the z of a planar scenario, in meters")
    parser.add_argument("--timescale", type=float, default=1.0, help="2 flies half as fast")
    options = parser.parse_args()
    if not 0 < options.timescale < np.inf:
        parser.error("--timescale must be above 0")

    run = hullmpc.simulate(options.scenario)
    if len(run.agents) < 2:
        parser.error("the scenario must have at least two drones")
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.out or scratch
        *files, index = hullmpc.export_run(run, folder, "crazyswarm", height=options.height)
        summary = json.loads(index.read_text("utf-8"))
        wanted = np.array([setpoints(file, options.timescale) for file in files])
    flown = np.array([fly(own) for own in wanted])
    errors = np.linalg.norm(flown - wanted[:, :, 0], axis=-1)

    seconds = summary["duration"] * options.timescale
    print(f"{len(files)} drones, {summary['pieces']} pieces, {seconds:.1f} s")
    print(f"largest error of the fit: {summary['largest_error']:.4f} m")
    print(f"largest tracking error: {errors.max():.3f} m")
    print(f"root mean square tracking error: {np.sqrt(np.mean(errors**2)):.3f} m")
    print(f"smallest distance exported: {summary['smallest_distance']:.3f} m")
    print(f"smallest distance flown: {smallest_distance(flown):.3f} m")
    if (separation := run.scenario.separation) is not None:
        share = smallest_distance(flown[..., : run.dimension] / separation)
        print(f"smallest share of the separation flown: {share:.3f}")


if __name__ == "__main__":
    try:
        main()
    except hullmpc.HullMpcError as error:
        sys.exit(f"error: {error}")
