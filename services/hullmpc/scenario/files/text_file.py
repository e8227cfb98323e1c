"""The one place where a file becomes text: its size, its encoding and its line ends."""

import codecs
import logging
import re
import stat
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from hullmpc import limits
from hullmpc.errors import ScenarioError, shown

#: One character beyond U+FFFF makes Python hold the whole text at four bytes a character.
WIDE_BYTES = limits.FILE_BYTES // 4

_FOUR_BYTES = re.compile(rb"\xf0[\x90-\xbf][\x80-\xbf]{2}")
# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_BINARY = {
    b"PK\x03\x04": "it is a workbook or a zip archive; save the table as CSV",
    b"\xd0\xcf\x11\xe0": "it is a workbook; save the table as CSV",
    b"\x1f\x8b": "it is compressed; unpack it first",
}
_DECLARED = re.compile(rb"""\s*<\?xml[^>]{0,100}encoding=["']([\w-]{1,40})""")
#: What other code pages look like in Windows-1252: symbols, or long runs of accented letters.
_NOT_WESTERN = re.compile("[^\0-\x7fÀ-ÖØ-öø-ÿŠšŽžŒœ€’–—°µ\xa0]|[^\0-\x7f]{3}|[ÂÃ][^\0-\x7fÀ-ÿ]")

_log = logging.getLogger(__name__)


def fault(line: int, cause: str) -> ScenarioError:
    """An error at a line. ``within`` puts the file's name in front."""
    return ScenarioError(f"line {line}: {cause}")


@contextmanager
def within(place: object) -> Iterator[None]:
    """Say in which file, or at which key, an error was found."""
    try:
        yield
    except ScenarioError as error:
        joint = ", " if str(error).startswith("line ") else ": "
        raise type(error)(f"{place}{joint}{error}") from None


@dataclass(frozen=True)
class TextFile:
    """A file's text, with ``\\n`` line ends."""

    path: Path
    text: str
    #: The file is not UTF-8 and nothing names its encoding, so it was read as Windows-1252.
    guessed: bool = False

    def warn(self, message: str) -> None:
        """Tell the user about something in the file that is no error."""
        _log.warning("%s: %s", self.path, message)

    def confirm(self, ids: Iterable[str], remedy: str) -> None:
        """Make sure that a guessed code page changes no id in silence."""
        touched = [name for name in ids if not name.isascii()] if self.guessed else []
        for name in touched:
            if _NOT_WESTERN.search(name):
                line = self.text.count("\n", 0, max(self.text.find(name), 0)) + 1
                cause = f"the text is not UTF-8, and as Windows-1252 it has {shown(name)}"
                raise fault(line, f"{cause}; {remedy}")
        if touched:
            self.warn(f"read as Windows-1252, which gives {shown(touched[0])}; if wrong, {remedy}")


def read_text(path: Path, encoding: str | None = None) -> TextFile:
    """Read a file or a pipe. A byte-order mark outranks ``encoding``."""
    data = _read_bytes(path)
    for magic, remedy in _BINARY.items():
        if data.startswith(magic):
            raise ScenarioError(f"the file is not text: {remedy}")
    if len(data) > WIDE_BYTES and not data.isascii() and _FOUR_BYTES.search(data):
        limits.require("the size in bytes of a file with emoji", len(data), WIDE_BYTES)
    known = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    known = known or _wide_encoding(data) or encoding
    if not known and (declared := _DECLARED.match(data)) and b"utf" not in declared[1].lower():
        known = declared[1].decode()
    text, guessed = _decode(data, known)
    del data
    return TextFile(path, tidy(text), guessed)


def tidy(text: str) -> str:
    """The text with ``\\n`` line ends and without marks."""
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if (place := text.find("\0")) >= 0:
        raise fault(text.count("\n", 0, place) + 1, "the file is not text; save it as UTF-8")
    # Joined files carry further marks, and old DOS programs end a file with Ctrl-Z.
    return text.replace("\ufeff", "").removesuffix("\x1a")


def _read_bytes(path: Path) -> bytes:
    what = "the file's size in bytes"
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise ScenarioError("this is a folder; name a file")
        limits.require(what, status.st_size, limits.FILE_BYTES)
        with path.open("rb") as stream:
            data = stream.read(limits.FILE_BYTES + 1)
    except FileNotFoundError:
        raise ScenarioError("there is no such file; paths are relative to the scenario") from None
    except OSError as error:
        raise ScenarioError(f"the file cannot be read: {error.strerror}") from None
    limits.require(what, len(data), limits.FILE_BYTES)
    return data


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 without a mark shows in its zero bytes, as these files are mostly ASCII."""
    head = data[:2000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _decode(data: bytes, known: str | None) -> tuple[str, bool]:
    """The text, and whether its encoding is a guess."""
    try:
        return data.decode(known or "utf-8"), False
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
    except (LookupError, UnicodeError):
        raise ScenarioError(f"{shown(known)} is not an encoding; name one such as cp1250") from None
    if known:
        raise fault(line, f"the text is not valid {known.removesuffix('-sig')}; save it as UTF-8")
    return data.decode("cp1252", "replace"), True
