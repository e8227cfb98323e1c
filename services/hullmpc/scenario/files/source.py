"""Where agents or edges come from, and how a message names a place in it."""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from hullmpc.errors import ScenarioError

_LINE = re.compile(r"(?<!['\"\w])line ([0-9]+)\b")
_AT_A_PLACE = re.compile(r"(?:line|row|column) [0-9]")
_AT_A_STEP = re.compile(r"\[[0-9]+\]: ")
_NAMES_A_KEY = re.compile(
    r"`(?:columns|header|transpose|rows|directed|(?:m.._)?weight|known_only|ids|window)\b"
    r"|\bcolumns: [\[{]"
)

_log = logging.getLogger(__name__)


def fault(line: int, cause: str) -> ScenarioError:
    """An error at a line. ``within`` puts the file's name in front."""
    return ScenarioError(f"line {line}: {cause}")


def _placed(place: object, message: str) -> str:
    joint = ", " if _AT_A_PLACE.match(message) else "" if _AT_A_STEP.match(message) else ": "
    return f"{place}{joint}{message}"


@contextmanager
def within(place: object) -> Iterator[None]:
    """Say in which file, or at which key, an error was found."""
    try:
        yield
    except ScenarioError as error:
        raise type(error)(_placed(place, str(error))) from None


@dataclass(frozen=True, kw_only=True)
class Source:
    """A file, a part of one, or an object in Python."""

    #: Its name in a message, such as ``fleet.xlsx, sheet 'Start'``.
    place: str
    #: What the readers' lines are to the user, and how many of them come before the first.
    unit: str = "line"
    above: int = 0
    #: It is the whole value of ``agents`` or ``graph``, and so has no keys beside it.
    bare: bool = False
    #: The warnings so far, which the steps of a schedule share.
    said: set[str] = field(default_factory=set, compare=False)

    def worded(self, message: str) -> str:
        """A reader's message in the terms of this source."""
        if self.unit != "line":
            message = _LINE.sub(self._line, message).removeprefix("the header: ")
        if self.bare and _NAMES_A_KEY.search(message):
            message += "; a key goes beside the data, as in {data: DATA, KEY: VALUE}"
        return message

    def _line(self, found: re.Match[str]) -> str:
        number = int(found[1]) - self.above
        return f"{self.unit} {number}" if number > 0 else "the header"

    def warn(self, message: str) -> None:
        """Tell the user about something that is no error."""
        if message not in self.said:
            self.said.add(message)
            _log.warning("%s: %s", self.place, self.worded(message))

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Name this source in any error."""
        try:
            yield
        except ScenarioError as error:
            raise type(error)(_placed(self.place, self.worded(str(error)))) from None


@dataclass(frozen=True, kw_only=True)
class Numbers(Source):
    """An array of real numbers or truth values, dense or sparse."""

    values: Any
    unit: str = "row"
