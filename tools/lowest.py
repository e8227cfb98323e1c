"""Print the lowest version that pyproject.toml allows of each package, as pins for `make lock`."""

import re
import tomllib
from itertools import chain
from pathlib import Path

_PYPROJECT = Path(__file__).resolve().parents[1] / "pyproject.toml"

if __name__ == "__main__":
    declared = tomllib.loads(_PYPROJECT.read_text(encoding="utf-8"))
    project = declared["project"]
    extras = project["optional-dependencies"].values()
    for line in chain(declared["build-system"]["requires"], project["dependencies"], *extras):
        if bound := re.match(r"(.+)>=([\d.]+)", line):
            print(*bound.groups(), sep="==")
