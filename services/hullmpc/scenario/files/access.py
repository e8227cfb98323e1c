"""The only way from a scenario to a path."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from hullmpc.errors import ScenarioError, shown
from hullmpc.scenario.files.text_file import TextFile, read_text, within

_Read = TypeVar("_Read")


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

    def read(self, key: str, spec: Mapping[str, Any], read: Callable[[TextFile], _Read]) -> _Read:
        """What ``read`` makes of the file that ``spec``, the mapping under ``key``, names."""
        path = self.path(f"{key}.file", spec["file"])
        with within(path):
            return read(read_text(path, spec.get("encoding")))
