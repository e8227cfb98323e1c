"""Draw the manual's pictures from real runs: ``python docs/images/draw.py [FOLDER]``."""

import io
import sys
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.collections import LineCollection
from matplotlib.patches import Circle
from PIL import Image
from scipy.spatial import ConvexHull

import hullmpc
from hullmpc.analysis import charts
from hullmpc.analysis.stored import StoredRun

COUNT, HULLS = 11, 6
BLUE = charts.COLORS[0]


def scenario() -> dict[str, object]:
    """Double integrators around an ellipse, all circling; each hears the next three."""
    random = np.random.default_rng(3)
    angles = (np.arange(COUNT) + random.uniform(-0.25, 0.25, COUNT)) * 2 * np.pi / COUNT
    rays = np.column_stack([np.cos(angles), np.sin(angles)])
    positions = rays * random.uniform(0.85, 1.05, (COUNT, 1)) * [12, 7]
    states = np.hstack([positions, rays[:, ::-1] * [-0.9, 0.6]])
    edges = [[(k + ahead) % COUNT + 1, k + 1] for k in range(COUNT) for ahead in (1, 2, 3)]
    return {
        "defaults": {"model": "double_integrator"},
        "agents": [{"state": state} for state in states.tolist()],
        "graph": {"schedule": [edges]},
    }


def consensus() -> bytes:
    """The paths with the fleet's hulls, and the diameter, as a PNG file."""
    run = hullmpc.simulate(scenario())
    figure, (plane, decay) = charts.new_chart(1, 2, width=10, height=3.9)
    plane.get_gridspec().set_width_ratios([1.75, 1])
    for outputs in run.outputs[:HULLS]:
        corners = outputs[ConvexHull(outputs).vertices].T
        plane.fill(*corners, facecolor=(BLUE, 0.045), edgecolor=(BLUE, 0.3), linewidth=0.8)
    steps = StoredRun(run).inner_steps(range(run.steps))
    paths = np.concatenate([inner.outputs for inner in steps], axis=1)
    colors = colormaps["plasma"](0.85 * (1 - np.abs(np.linspace(-1, 1, COUNT, endpoint=False))))
    plane.add_collection(LineCollection(list(paths), colors=colors, linewidths=1.5))
    for step, outputs in enumerate(run.outputs[:HULLS]):
        plane.scatter(*outputs.T, 12 if step else 60, colors, edgecolors="white", lw=0.6, zorder=3)
    plane.set_aspect("equal")
    plane.set_axis_off()
    plane.set_title(f"{COUNT} agents and their shrinking hull", color=charts.INK, size=11)

    decay.plot(run.diameter, linewidth=2)
    charts.log_axis(decay)
    decay.set_xlabel("outer step")
    decay.set_title("Largest distance between two agents", color=charts.INK, size=11)
    return charts.render(figure, "png", dpi=140)


def crossing() -> bytes:
    """Sixteen drones that cross a circle, without and with a separation, as a PNG file."""
    angles, apart = np.arange(16) * np.pi / 8, 0.3
    starts = 2 * np.column_stack([np.cos(angles), np.sin(angles)])
    mission = {
        "dt": 0.1,
        "defaults": {"model": "point_mass", "input_limit": 2, "speed_limit": 1},
        "agents": [{"position": start, "goal": -start} for start in starts],
        "stop": {"steps": 1},
    }
    figure, planes = charts.new_chart(1, 2, width=8, height=4)
    colors = colormaps["plasma"](0.85 * (1 - np.abs(np.linspace(-1, 1, 16, endpoint=False))))
    cases = {"Without a separation": {}, f"With a separation of {apart} m": {"separation": apart}}
    for plane, (title, keys) in zip(planes, cases.items(), strict=True):
        paths = hullmpc.simulate(mission | keys).trajectory[..., :2]
        plane.add_collection(LineCollection(list(paths.swapaxes(0, 1)), colors=colors, lw=1.2))
        plane.scatter(*starts.T, 14, colors)
        tightest = paths[np.linalg.norm(paths, axis=2).mean(axis=1).argmin()]
        for center, color in zip(tightest, colors, strict=True):
            plane.add_patch(Circle(center, apart / 2, facecolor=(*color[:3], 0.3), edgecolor=color))
        plane.set_aspect("equal")
        plane.set_axis_off()
        plane.set_title(title, color=charts.INK, size=11)
    return charts.render(figure, "png", dpi=120)


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parent
    for name, draw in {"run.png": consensus, "separation.png": crossing}.items():
        with charts.DRAWING:
            picture = Image.open(io.BytesIO(draw()))
        # A palette makes the file a third of the size.
        picture = picture.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
        picture.save(folder / name, optimize=True)
        print(folder / name)
