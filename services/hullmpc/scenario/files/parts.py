"""Files that hold several arrays or sheets, and may be compressed."""

import io
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import NamedTuple

from hullmpc import limits
from hullmpc.errors import ScenarioError, shown
from hullmpc.scenario.spelling import suggestion

#: The bytes of an ``.npz`` or a ``.mat`` file once it is unpacked.
UNPACKED_BYTES = 128 * 2**20

_LISTED = 20


class Part(NamedTuple):
    """An array or a sheet: a few words on it, and why it cannot be used if it cannot."""

    about: str = ""
    obstacle: str = ""
    #: A single number or a hidden sheet is read only when it is asked for.
    minor: bool = False


def array_part(shape: tuple[int, ...]) -> Part:
    """The part for an array of this shape."""
    return Part(" × ".join(map(str, shape)) or "one number", minor=all(n <= 1 for n in shape))


def chosen(parts: Mapping[str, Part], key: str, wanted: str | None) -> str:
    """The name of the part that the scenario's ``key`` asks for, or of the only one."""
    usable = [name for name, part in parts.items() if not part.obstacle]
    major = [name for name in usable if not parts[name].minor] or usable
    if wanted is None and len(major) == 1:
        return major[0]
    if wanted is None and major:
        raise ScenarioError(
            f"the file has {len(major):,} {key}s: {_listing(parts, major)}; choose one, as in "
            f"`{key}: {_as_value(major[0])}`"
        )
    if not parts:
        raise ScenarioError(f"the file has no {key}; write it again with the data")
    name = next(iter(parts)) if wanted is None else wanted
    if name not in parts:
        near = suggestion(name, parts) or "choose one of them"
        listing = _listing(parts, list(parts))
        raise ScenarioError(f"there is no {key} {shown(name)}, only {listing}; {near}")
    if parts[name].obstacle:
        raise ScenarioError(f"{shown(name)} is {parts[name].about}; {parts[name].obstacle}")
    return name


def _listing(parts: Mapping[str, Part], names: list[str]) -> str:
    listed = [f"{shown(n)} ({parts[n].about})".removesuffix(" ()") for n in names[:_LISTED]]
    more = len(names) - _LISTED
    return ", ".join(listed) + f" and {more:,} more" * (more > 0)


def _as_value(name: str) -> str:
    """The name as YAML can hold it."""
    plain = name.isidentifier() and name.lower() != "null"
    return name if plain else "'" + name.replace("'", "''") + "'"


def open_archive(data: bytes, limit: int) -> zipfile.ZipFile:
    """A zip archive that is small enough once unpacked. No member yields more than it declares."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    members = archive.infolist()
    require_unpacked(sum(member.file_size for member in members), limit)
    # zipfile unpacks the other methods without a bound on each piece.
    if {member.compress_type for member in members} - {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}:
        raise ScenarioError("the archive has an unusual compression; write it again")
    return archive


def require_unpacked(size: float, limit: int = UNPACKED_BYTES) -> None:
    """Raise ``LimitError`` if a file unpacks to too many bytes."""
    remedy = "write a file with only the data that is needed, and a large matrix as a sparse one"
    limits.require("the unpacked size in bytes", size, limit, remedy)


@contextmanager
def damage_reported(what: str) -> Iterator[None]:
    """Turn whatever a library raises over a damaged file into a ``ScenarioError``."""
    try:
        yield
    except ScenarioError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise ScenarioError(f"{what} is damaged ({cause}); copy it or write it again") from None
