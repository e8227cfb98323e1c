"""The data of the animation, for templates/animation.js.

A frame holds every drawn agent's output − offset as 16-bit integers, relative to the frame's own
center and size. So the last frames of a converged run are as sharp as the first. Under `cruise`
the outputs are those that an observer who moves at that velocity sees.
"""

import base64
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hullmpc.analysis.stored import InnerStep, StoredRun, spread
from hullmpc.arrays import Array, BoolArray
from hullmpc.control.plan import FALLBACK, is_relaxed
from hullmpc.control.tolerances import FLOOR
from hullmpc.scenario.graphs.graph import Graph

#: The most agents, frames, coordinates in all frames, and edges in one and in all steps.
AGENTS, FRAMES, COORDINATES, EDGES, ALL_EDGES = 2_000, 2_000, 800_000, 8_000, 200_000
#: In space, the hull of up to this many agents gets shaded facets besides its outline.
_FACETED = 100
_NAME = 40


def _packed(array: NDArray[Any], kind: str) -> str:
    return base64.b64encode(array.astype(kind).tobytes()).decode()


class Scene:
    """Collects ``steps`` outer steps, then the final outputs."""

    def __init__(self, stored: StoredRun, steps: int) -> None:
        run = stored.run
        self._stored, count = stored, len(run.agents)
        self.agents = spread(count, min(AGENTS, COORDINATES // (run.dimension * (steps + 1))))
        frames = min(FRAMES, COORDINATES // (run.dimension * len(self.agents)))
        per_step = max(1, frames // (steps + 1)) if stored.scenario else 1
        self._stride = math.ceil(run.horizon / per_step)
        fixed = (
            stored.scenario
            and stored.scenario.on_missing == "wait"
            and stored.scenario.graph.period
        )
        self._most_edges = min(EDGES, ALL_EDGES // max(1, min(steps, fixed or steps)))
        self._numbers = np.full(count, -1)
        self._numbers[self.agents] = np.arange(len(self.agents))
        self._graphs = {"": 0}
        self._frames: list[dict[str, object]] = []
        self._steps: list[dict[str, object]] = []
        self._places: list[Array] = []
        #: Whether some edges between drawn agents are left out.
        self.thinned = False

    def add(self, inner: InnerStep) -> None:
        """Append an outer step."""
        plans = inner.plans
        graph = self._graphs.setdefault(self._edges(plans.graph), len(self._graphs))
        outputs = np.stack([inner.outputs(k)[self.agents] for k in inner.known(self._stride)], 1)
        self._append(inner.step, outputs, graph, plans.relaxed, plans.missing)

    def finish(self, outputs: Array) -> None:
        """Append the outputs after the last step, (N, d)."""
        nobody = np.zeros(len(outputs), bool)
        self._append(
            self._stored.run.steps, outputs[self.agents, None], 0, nobody.astype(np.int8), nobody
        )

    def _append(
        self, step: int, outputs: Array, graph: int, relaxed: NDArray[np.int8], missing: BoolArray
    ) -> None:
        agreed = outputs.swapaxes(0, 1) - self._stored.offsets[self.agents]
        times = self._stored.time(step, self._stride * np.arange(len(agreed)))
        agreed -= times[:, None, None] * self._stored.cruise
        agreed = np.where(np.abs(agreed) < 1e150, agreed, 0.0)  # Only an altered record has others.
        low, high = agreed.min(axis=1), agreed.max(axis=1)
        centers, units = (low + high) / 2, np.maximum((high - low).max(axis=1), FLOOR) / 32_000
        places = ((agreed - centers[:, None]) / units[:, None, None]).round()
        self._steps.append(
            {
                "step": step,
                "frame": len(self._frames),
                "diameter": f"{self._stored.run.diameter[step]:.3g}",
                "graph": graph,
                "facets": _facets(places[0]),
                "relaxed": self._bits(is_relaxed(relaxed)),
                "fallback": self._bits(relaxed == FALLBACK),
                "missing": self._bits(missing),
            }
        )
        self._places.append(places)
        self._frames += [
            {
                "step": len(self._steps) - 1,
                "inner": k * self._stride,
                "center": center,
                "unit": unit,
            }
            for k, (center, unit) in enumerate(zip(centers.tolist(), units.tolist(), strict=True))
        ]

    def _bits(self, marked: BoolArray) -> str:
        return _packed(np.packbits(marked[self.agents]), "u1") if marked.any() else ""

    def _edges(self, graph: Graph) -> str:
        sources, targets = self._numbers[graph.sources], self._numbers[graph.targets]
        drawn = np.flatnonzero((sources >= 0) & (targets >= 0))
        self.thinned |= len(drawn) > self._most_edges
        drawn = drawn[spread(len(drawn), self._most_edges)]
        return _packed(np.column_stack([sources[drawn], targets[drawn]]), "<u2")

    def to_mapping(self, colors: Sequence[str]) -> dict[str, object]:
        """The scene as JSON, given the drawn agents' colors."""
        stored, goals = self._stored, {}
        if stored.goals is not None:
            places = (stored.goals - stored.offsets)[self.agents].tolist()
            goals = {agent: place for agent, place in enumerate(places) if not math.isnan(place[0])}
        return {
            "dimension": stored.run.dimension,
            "axes": stored.output_names,
            "names": [stored.run.agents[agent][:_NAME] for agent in self.agents],
            "colors": colors,
            "offsets": stored.offsets[self.agents].tolist() if stored.offsets.any() else None,
            "goals": list(goals.items()),
            "clock": {"dt": stored.run.dt, "horizon": stored.run.horizon}
            if stored.run.timed
            else None,
            "steps": self._steps,
            "frames": self._frames,
            "places": _packed(np.concatenate(self._places), "<i2"),
            "graphs": list(self._graphs),
        }


def _facets(places: Array) -> list[list[int]]:
    """The triangles of a hull in space; none for a flat one, whose outline says it all."""
    if places.shape[1] != 3 or not 4 <= len(places) <= _FACETED:
        return []
    from scipy.spatial import ConvexHull, QhullError

    try:
        return list(ConvexHull(places).simplices.tolist())
    except QhullError:
        return []
