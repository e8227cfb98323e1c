"""Crazyswarm's ``crazyflies.yaml``: its list of ``crazyflies``, or Crazyswarm2's ``robots``."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from hullmpc import limits
from hullmpc.errors import ScenarioError, shown
from hullmpc.scenario import leaf_types
from hullmpc.scenario.agents.roster import Roster, first_repeat, table_roster
from hullmpc.scenario.files.documents import parse_document
from hullmpc.scenario.files.text_file import TextFile

_SECTION = re.compile(r"^(?:crazyflies|robots) *:(?: *(?:#.*)?\n)++[-{ ]*\w+ *:", re.MULTILINE)


def is_crazyswarm(file: TextFile) -> bool:
    """Whether the file is YAML or JSON, and so not a table."""
    marked = file.suffix in (".yaml", ".yml", ".json")
    return marked or bool(_SECTION.search(file.text, 0, 100_000))


def read_crazyswarm(text: str) -> Roster:
    """The enabled drones, each with its id or name and its initial position."""
    ids, positions = [], list[tuple[float, ...]]()
    for place, name, entry, key in _drones(parse_document(text)):
        if "enabled" in entry and not _read(place, entry, "enabled", leaf_types.truth):
            continue
        ids.append(_read(place, {"id": name} if name else entry, "id", leaf_types.text))
        positions.append(_read(place, entry, key, leaf_types.vector))
        if len(positions[-1]) != len(positions[0]):
            found = f"{place}: {key} is {shown(entry[key])}"
            raise ScenarioError(f"{found}: write {len(positions[0])} numbers, as for the first")
    if not ids:
        raise ScenarioError("no drone is listed and enabled; enable at least one")
    if repeat := first_repeat(ids):
        raise ScenarioError(f"two drones have the id {shown(ids[repeat[0]])}; give each its own")
    return table_roster(ids, {"position": np.array(positions)})


def _drones(document: object) -> Iterator[tuple[str, str | None, dict[str, Any], str]]:
    """Each drone's place for messages, its name if it is a key, its entry, and its position key."""
    sections = document if isinstance(document, dict) else {}
    listed, named = sections.get("crazyflies"), sections.get("robots")
    entries: list[tuple[str, str | None, object, str]]
    if isinstance(listed, list) and named is None:
        limits.require("the number of drones", len(listed), limits.AGENTS)
        entries = [(f"crazyflies[{i}]", None, e, "initialPosition") for i, e in enumerate(listed)]
    elif isinstance(named, dict) and listed is None:
        limits.require("the number of drones", len(named), limits.AGENTS)
        entries = [(f"robot {shown(key)}", key, e, "initial_position") for key, e in named.items()]
    else:
        raise ScenarioError(
            "a YAML or JSON file of agents must be Crazyswarm's, with either a list `crazyflies` "
            "or a mapping `robots`; list other agents in the scenario or in a table"
        )
    for place, name, entry, key in entries:
        if not isinstance(entry, dict):
            raise ScenarioError(f"{place} is {shown(entry)}: write a mapping with the key {key}")
        yield place, name, entry, key


def _read(place: str, entry: dict[str, Any], key: str, read: Any) -> Any:
    if key not in entry:
        raise ScenarioError(f"{place}: the key {key} is missing; add it")
    try:
        return read(entry[key])
    except ValueError as error:
        raise ScenarioError(f"{place}: {key} is {shown(entry[key])}: {error}") from None
