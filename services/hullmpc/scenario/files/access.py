"""The only way from a scenario to a path, and from a path or an object to a source."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hullmpc.errors import ScenarioError, shown
from hullmpc.scenario.files import signatures
from hullmpc.scenario.files.cell_text import table_text, transposed
from hullmpc.scenario.files.in_memory import data_source
from hullmpc.scenario.files.matlab_file import read_matlab
from hullmpc.scenario.files.matrix_market import is_matrix_market, read_matrix_market
from hullmpc.scenario.files.numpy_file import read_npy, read_npz
from hullmpc.scenario.files.source import Numbers, Source, within
from hullmpc.scenario.files.text_file import TextFile, decoded, read_bytes, tidy
from hullmpc.scenario.files.workbook import read_sheet

_ARCHIVES = {signatures.NPZ: read_npz, signatures.MATLAB: read_matlab}
_OCTAVE_TYPE = re.compile(r"^# name: .*\n# type: (.*)\n# (\w+)", re.MULTILINE)


@dataclass(frozen=True)
class Files:
    """``folder`` is where a scenario's paths start, or None when no file may be read."""

    folder: Path | None

    def path(self, key: str, written: str) -> Path:
        """The path that is written under this key."""
        if self.folder is None:
            raise ScenarioError(
                f"{key} is {shown(written)}: files are not read here, so a scenario must "
                "carry its data; submit it with `hullmpc run`, or send Scenario.to_mapping()"
            )
        if os.path.exists(path := self.folder / written):  # noqa: PTH110
            return path
        # A scenario written on Windows.
        return self.folder / written.replace("\\", "/")

    def source(self, key: str, spec: Mapping[str, Any], bare: bool = False) -> TextFile | Numbers:
        """The content of the ``file`` or the ``data`` in ``spec``, the mapping under ``key``."""
        if "data" in spec:
            return open_data(spec["data"], Source(place=key, bare=bare), spec)
        path = self.path(f"{key}.file", spec["file"])
        with within(path):
            content = _content(path, spec)
        return _turned(content if isinstance(content, TextFile) else _sourced(*content), spec)


def open_data(data: object, like: Source, spec: Mapping[str, Any]) -> TextFile | Numbers:
    """What an object in a scenario holds."""
    return _turned(_sourced(data, like), spec)


def _sourced(data: object, like: Source) -> TextFile | Numbers:
    with within(like.place):
        return data_source(data, like)


def _turned(source: TextFile | Numbers, spec: Mapping[str, Any]) -> TextFile | Numbers:
    with source.blamed():
        return transposed(source) if spec.get("transpose") else source


def _content(path: Path, spec: Mapping[str, Any]) -> TextFile | tuple[Any, Source]:
    """A text, or an array with its place."""
    data, suffix = read_bytes(path), path.suffix.lower()
    kind = signatures.kind_of(data, suffix)
    if kind and kind.remedy:
        raise kind.refusal()
    own = "sheet" if kind is signatures.WORKBOOK else "array" if kind in _ARCHIVES else None
    for key in sorted(spec.keys() & {"array", "sheet"} - {own}):
        remedy = f"write {own} in place of {key}" if own else f"remove the key {key}"
        raise ScenarioError(
            f"the file is {kind.name if kind else 'text'}, without {key}s; {remedy}"
        )
    if kind is signatures.WORKBOOK:
        name, rows = read_sheet(data, spec.get("sheet"))
        return table_text(rows, Source(place=f"{path}, sheet {shown(name)}"))
    if kind in _ARCHIVES:
        name, values = _ARCHIVES[kind](data, spec.get("array"))
        return values, Source(place=f"{path}, array {shown(name)}" if name else str(path))
    if kind is signatures.NPY:
        return read_npy(data), Source(place=str(path))
    text, guessed = decoded(data, spec.get("encoding"))
    del data
    text = tidy(text)
    if is_matrix_market(text):
        return read_matrix_market(text), Source(place=str(path))
    if text.startswith("# Created by Octave"):
        _require_one_matrix(text)
    return TextFile(place=str(path), text=text, suffix=suffix, guessed=guessed)


def _require_one_matrix(text: str) -> None:
    """Octave's own text format is a table with comments, if it holds one plain matrix."""
    if _OCTAVE_TYPE.findall(text) not in ([("matrix", "rows")], [("bool matrix", "rows")]):
        raise ScenarioError(
            "the file is in Octave's own text format, and holds more than one plain matrix or "
            "something else; save it with `save -v7`"
        )
