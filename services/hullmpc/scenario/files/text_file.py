"""The one place where a file becomes text: its size, its encoding and its line ends."""

import codecs
import re
import stat
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from hullmpc import limits
from hullmpc.errors import ScenarioError, shown
from hullmpc.scenario.files.signatures import UNKNOWN, is_binary, kind_of
from hullmpc.scenario.files.source import Source, fault

#: One character beyond U+FFFF makes Python hold the whole text at four bytes a character.
WIDE_BYTES = limits.FILE_BYTES // 4
NAME_THE_ENCODING = "add a key such as `encoding: cp1250`, or save the file as UTF-8"

_FOUR_BYTES = re.compile(rb"\xf0[\x90-\xbf][\x80-\xbf]{2}")
# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_DECLARED = re.compile(rb"""\s*<\?xml[^>]{0,100}encoding=["']([\w-]{1,40})""")
#: What other code pages look like in Windows-1252: symbols, or long runs of accented letters.
_NOT_WESTERN = re.compile("[^\0-\x7fÀ-ÖØ-öø-ÿŠšŽžŒœ€’–—°µ\xa0]|[^\0-\x7f]{3}|[ÂÃ][^\0-\x7fÀ-ÿ]")


@dataclass(frozen=True, kw_only=True)
class TextFile(Source):
    """A file's text, with ``\\n`` line ends, or the cells of a sheet or a DataFrame as text."""

    text: str
    #: The file's extension, in lower case.
    suffix: str = ""
    #: The file is not UTF-8 and nothing names its encoding, so it was read as Windows-1252.
    guessed: bool = False
    #: What is known of a table that was not text: what separates its cells here, whether its
    #: first row is a header, and whether its first column is a DataFrame's index.
    delimiter: str | None = None
    headed: bool | None = None
    indexed: bool = False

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


def read_text(path: Path) -> TextFile:
    """Read a file or a pipe that can only be text."""
    data = read_bytes(path)
    if kind := kind_of(data, path.suffix.lower()):
        raise kind.refusal()
    text, guessed = decoded(data, None)
    del data
    return TextFile(place=str(path), text=tidy(text), guessed=guessed)


def decoded(data: bytes, encoding: str | None) -> tuple[str, bool]:
    """The text, and whether its encoding is a guess. A byte-order mark outranks ``encoding``."""
    known = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    known = known or _wide_encoding(data)
    wide = (encoding or "").lower().replace("_", "-").startswith(("utf-16", "utf-32", "utf16"))
    if not known and not wide and is_binary(data):
        raise UNKNOWN.refusal()
    if len(data) > WIDE_BYTES and not data.isascii() and _FOUR_BYTES.search(data):
        limits.require("the size in bytes of a file with emoji", len(data), WIDE_BYTES)
    known = known or encoding
    if not known and (declared := _DECLARED.match(data)) and b"utf" not in declared[1].lower():
        known = declared[1].decode()
    return _decode(data, known)


def tidy(text: str) -> str:
    """The text with ``\\n`` line ends and without marks."""
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if (place := text.find("\0")) >= 0:
        cause = "there is a zero byte, so the file is damaged or not text"
        raise fault(text.count("\n", 0, place) + 1, f"{cause}; remove it, or write the file again")
    # Joined files carry further marks, and old DOS programs end a file with Ctrl-Z.
    return text.replace("\ufeff", "").removesuffix("\x1a")


def read_bytes(path: Path) -> bytes:
    """All of a file or a pipe, if it is within the limit."""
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
    """UTF-16 and UTF-32 without a mark show in their zero bytes, as the text is mostly ASCII."""
    head = data[:2000]
    for name in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be") if b"\0" in head else ():
        text = head.decode(name, "replace")
        plain = text.encode("ascii", "ignore")
        if 2 * len(plain) > len(text) and not is_binary(plain):
            return name
    return None


def _decode(data: bytes, known: str | None) -> tuple[str, bool]:
    try:
        return data.decode(known or "utf-8"), False
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
    except (LookupError, UnicodeError):
        raise ScenarioError(f"{shown(known)} is not an encoding; name one such as cp1250") from None
    if known:
        raise fault(line, f"the text is not valid {known.removesuffix('-sig')}; save it as UTF-8")
    return data.decode("cp1252", "replace"), True
