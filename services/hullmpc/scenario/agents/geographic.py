"""Columns of latitude, longitude, altitude and course, as meters and a heading."""

import math
import re
from collections.abc import Mapping, Sequence

import numpy as np

from hullmpc.arrays import Array, lengths
from hullmpc.errors import shown
from hullmpc.scenario.agents.position_roles import GEOGRAPHIC
from hullmpc.scenario.files.column_layout import Layout, as_columns, unit
from hullmpc.scenario.files.source import Source, fault
from hullmpc.scenario.origin import Origin

#: Meters from the origin at which the ground is 200 m below the plane.
_FAR = 50_000
_ANGLES = {"": 1.0, "°": 1.0, "deg": 1.0, "degree": 1.0, "degrees": 1.0}
_ANGLES |= dict.fromkeys(("rad", "radians"), 180 / math.pi)
_LENGTHS = {"": 1.0, "m": 1.0, "meters": 1.0, "metres": 1.0, "km": 1e3, "cm": 1e-2, "mm": 1e-3}
_LENGTHS |= dict.fromkeys(("ft", "feet"), 0.3048)
_RANGES = {"lat": (-90, 90), "lon": (-180, 360)}


def in_meters(
    source: Source,
    layout: Layout,
    values: Mapping[str, Array],
    lines: Sequence[int],
    origin: Origin | None,
    planar: bool,
) -> tuple[dict[str, Array], Origin]:
    """The columns with x, y, z and heading in place of the geographic ones, and their origin."""
    result = dict(values)
    roles = [role for role in ("lat", "lon", "alt") if role in values]
    places = np.column_stack([result.pop(role) * _scale(layout, role) for role in roles])
    for column, (role, (least, most)) in zip(places.T, _RANGES.items(), strict=False):
        for row in np.flatnonzero((column < least) | (column > most))[:1].tolist():
            found = f"{role} is {column[row]:.10g}: write degrees from {least} to {most}"
            raise fault(lines[row], found + _cause_of_range(layout, places[row]))
    origin = origin or Origin.centroid(places)
    meters = origin.to_meters(places)
    if (distances := lengths(meters[:, :2] if len(roles) == 2 else meters)).max() > _FAR:
        # Measured from the median, one bad fix is the farthest, also among few.
        row = int(np.argmax(lengths(meters - np.median(meters, axis=0))))
        source.warn(
            f"line {lines[row]} is {distances[row] / 1000:,.0f} km from the origin, where the "
            "Earth's curvature matters; make sure that this position is right"
        )
    if planar and len(roles) == 3:
        source.warn("the agents move in a plane, so the altitude is not used")
    result |= dict(zip("xy" if planar else "xyz", meters.T, strict=False))
    if "course" in result:
        if "heading" in result:
            raise fault(
                layout.since, f"give a heading or a course, as in {layout.without('course')}"
            )
        course = result.pop("course") * _scale(layout, "course")
        result["heading"] = np.radians((270 - course) % 360 - 180)
    elif "heading" in result:
        roles = ["course" if role == "heading" else role for role in layout.roles]
        source.warn(
            "the heading is read counterclockwise from east; if it is a compass's, in degrees "
            f"clockwise from north, write {as_columns(roles)}"
        )
    return result, origin


def warn_of_degrees(source: Source, layout: Layout) -> None:
    """Say so if ``columns`` makes lengths of a latitude and a longitude."""
    names = {role: layout.name(role) for role in ("x", "y") if role in layout.places}
    if {*map(GEOGRAPHIC.role, names.values())} == {"lat", "lon"}:
        meant = {role: GEOGRAPHIC.role(name) for role, name in names.items()} | {"z": "alt"}
        roles = [meant.get(role) or role for role in layout.roles]
        source.warn(
            f"the degrees in {shown(list(names.values()))} are taken as lengths; for meters, write "
            f"{as_columns(roles)}"
        )


def _scale(layout: Layout, role: str) -> float:
    """What turns a column into degrees or meters, by a header like ``alt (ft)`` or ``alt_ft``."""
    name, units = layout.name(role), _LENGTHS if role == "alt" else _ANGLES
    words = re.findall(r"[^\W\d_]+|°", unit(name)) or re.findall(r"(?:ft|rad)$", name.casefold())
    if (word := next(iter(words), "")) in ("n", "e", "wgs", "msl", "amsl", "agl", "asl"):
        return 1.0
    if word not in units or unit(name).endswith("e7"):
        known = "m or ft" if role == "alt" else "deg or rad"
        raise fault(layout.since - 1, f"{role} is in {shown(unit(name))}; convert it to {known}")
    return units[word]


def _cause_of_range(layout: Layout, place: Array) -> str:
    if abs(place[0]) <= 180 and abs(place[1]) <= 90:
        swapped = [{"lat": "lon", "lon": "lat"}.get(role, role) for role in layout.roles]
        return f"; if the two columns are swapped, write {as_columns(swapped)}"
    return "; MAVLink's whole numbers must be divided by 1e7" * bool(np.abs(place[:2]).max() > 1e6)
