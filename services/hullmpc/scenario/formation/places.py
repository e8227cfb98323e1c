"""The places of a formation: a named shape, a list of points or a file of positions."""

from collections.abc import Mapping
from math import ceil, sqrt
from typing import Any, NamedTuple

import numpy as np

from hullmpc.arrays import Array
from hullmpc.errors import ScenarioError
from hullmpc.scenario.agents.positions import read_roster
from hullmpc.scenario.agents.start_shape import StartShape
from hullmpc.scenario.files.source import Numbers
from hullmpc.scenario.files.text_file import TextFile
from hullmpc.scenario.formation.assignment import centered
from hullmpc.scenario.origin import Origin

#: The named shapes, and what the number of each is.
SHAPES = {"circle": "radius", "grid": "spacing", "line": "spacing"}


class Places(NamedTuple):
    """Points (P, columns) as they were given, and their ids if a file has any."""

    points: Array
    ids: tuple[str, ...] | None = None


def shape_places(shape: str, size: float, count: int, dimension: int) -> Places:
    """A shape around the origin, in the first two axes.

    A circle runs counterclockwise from the first axis. A grid is filled row by row.
    """
    numbers = np.arange(count)
    if shape == "circle":
        if dimension == 1:
            raise ScenarioError("a circle needs two dimensions, and the agents have one; use line")
        angles = 2 * np.pi * numbers / count
        axes = [np.cos(angles), np.sin(angles)]
    elif shape == "grid" and dimension > 1:
        axes = list(np.divmod(numbers, ceil(sqrt(count))))[::-1]
    else:
        axes = [numbers]
    points = np.zeros((count, dimension))
    points[:, : len(axes)] = np.column_stack(axes)
    return Places(size * (points if shape == "circle" and count > 1 else centered(points)))


def read_places(
    file: TextFile | Numbers, spec: Mapping[str, Any], dimension: int, origin: Origin | None
) -> Places:
    """The positions in a file that could also be one of agents, whose origin they share."""
    roster = read_roster(file, spec, StartShape(planar=dimension == 2), origin)
    with file.blamed():
        if roster.origin and not origin and spec.get("at") == "given":
            raise ScenarioError(
                "the places are latitudes and longitudes, but the agents' are not; add the point "
                "that their positions count from, as in `origin: {latitude: 47.4, longitude: 8.5}`"
            )
        if "position" not in roster.batches[0].start:
            raise ScenarioError("the table holds whole states; give the places as x, y and z")
    start = roster.batches[0].start
    if unused := [key for key in start if key != "position"]:
        file.warn(f"a place is only a position, so the {' and the '.join(unused)} is not used")
    return Places(start["position"], None if roster.numbered else roster.ids)


def in_dimension(points: Array, dimension: int) -> Array:
    """The points with as many coordinates as the agents. Level places suit a plane and space."""
    columns = points.shape[1]
    if (columns, dimension) == (2, 3):
        return np.column_stack([points, np.zeros(len(points))])
    if (columns, dimension) == (3, 2) and not np.ptp(points[:, 2]):
        return points[:, :2]
    if columns != dimension:
        raise ScenarioError(
            f"a place has {columns} coordinate{'s' * (columns > 1)}, and the position of an agent "
            f"has {dimension}; give the places {dimension}"
        )
    return points
