"""The roles that the columns of a table of agents can have, and the headers that mean them."""

from collections.abc import Iterable

from hullmpc.scenario.agents.start_shape import AXES, PARTS
from hullmpc.scenario.files.column_layout import Roles, folded

_OWNERS = ("agent", "robot", "drone")
_SHARED = {
    "id": ["id", "name", "label", "node", "#", *_OWNERS, *(f"{each}id" for each in _OWNERS)],
    **{f"offset_{a}": [f"offset{a}", f"{a}offset"] for a in AXES},
}
_MOTION = {
    **{f"v{a}": [f"v{a}", f"vel{a}", f"{a}vel", f"velocity{a}", f"{a}velocity"] for a in AXES},
    "heading": ["heading", "yaw", "theta"],
}


def _spelled(stems: Iterable[str], units: Iterable[str]) -> list[str]:
    return [f"{gps}{stem}{unit}" for gps in ("", "gps") for unit in ("", *units) for stem in stems]


_HEIGHTS = _spelled(("alt", "altitude", "height", "elevation", "ele"), ("m", "ft"))

CARTESIAN = Roles(
    {
        **{a: [a, f"p{a}", f"pos{a}", f"{a}pos", f"position{a}", f"{a}position"] for a in AXES},
        **_MOTION,
        **_SHARED,
    },
    required=["x"],
)
GEOGRAPHIC = Roles(
    {
        "lat": _spelled(("lat", "latitude"), ("deg", "rad")),
        "lon": _spelled(("lon", "longitude", "lng", "long"), ("deg", "rad")),
        "alt": [*_HEIGHTS, "z"],
        "course": _spelled(("course", "bearing", "cog", "azimuth"), ("deg", "rad")),
        **_MOTION,
        **_SHARED,
    },
    required=["lat", "lon"],
)
_SURVEYED = Roles(
    {
        "x": _spelled(("east", "easting"), ("m",)),
        "y": _spelled(("north", "northing"), ("m",)),
        "z": ["up", "upm", "z", *_HEIGHTS],
        **_MOTION,
        **_SHARED,
    },
    required=["x", "y"],
)
_STATES = Roles({**{role: [folded(role)] for role in PARTS["state"]}, **_SHARED}, ["state_1"])

_SYSTEMS = (CARTESIAN, GEOGRAPHIC, _SURVEYED, _STATES)


def roles_for(names: Iterable[str]) -> Roles | None:
    """The first set of roles for which these headers, or entries of ``columns``, give a start."""
    names = list(names)[:200]
    return next((each for each in _SYSTEMS if {*map(each.role, names)} >= {*each.required}), None)
