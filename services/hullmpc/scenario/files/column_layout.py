"""Which column holds what: by a table's header, or by the scenario's ``columns`` key."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from hullmpc.errors import ScenarioError, shown
from hullmpc.scenario.files.cells import looks_numeric
from hullmpc.scenario.files.default_headers import is_index
from hullmpc.scenario.files.source import fault
from hullmpc.scenario.files.table import Row, Table
from hullmpc.scenario.files.text_file import TextFile
from hullmpc.scenario.spelling import suggestion

_UNIT = re.compile(r"[(\[]([^(\[]*)[)\]]\s*$")
#: A row that was commented out, or one whose id is like #3.
_NUMBERED = re.compile(r"\n(#[0-9]{1,20})[,;|\t ]+[-+#]?[0-9]")


def folded(name: str) -> str:
    """A header without its unit, its letter case and its punctuation."""
    return re.sub(r"[\W_]+", "", _UNIT.sub("", name).casefold()) or name.strip()


def unit(name: str) -> str:
    """The unit in a header such as ``x (m)``; empty when there is none."""
    found = _UNIT.search(name)
    return found[1].strip().casefold() if found else ""


def as_columns(roles: Sequence[str]) -> str:
    """The key that gives a table's columns these roles, for a message."""
    return f"columns: [{', '.join(roles)}]"


@dataclass(frozen=True)
class Layout:
    """The data begins at line ``since`` and has ``width`` columns; ``places`` are by role."""

    since: int
    width: int
    places: Mapping[str, int]
    header: Sequence[str] = ()

    @property
    def roles(self) -> list[str]:
        """The role of each column, or ``skip``."""
        by_place = {place: role for role, place in self.places.items()}
        return [by_place.get(place, "skip") for place in range(max(by_place) + 1)]

    def without(self, *unwanted: str) -> str:
        """The key ``columns`` that keeps all roles but these, for a message."""
        return as_columns(["skip" if role in unwanted else role for role in self.roles])

    def name(self, role: str) -> str:
        """The header of the column with this role; empty when there is none."""
        return "".join(self.header[self.places[role] :][:1])

    def tell_omissions(self, file: TextFile, table: Table, chosen: bool) -> None:
        """Warn of what is left unread, unless the user has ``chosen`` so or a header shows it."""
        used = set(self.places.values())
        unused = [name for place, name in enumerate(self.header) if place not in used]
        unused = [name for name in unused if not is_index(name)]
        if unused and not chosen:
            file.warn(f"the columns {shown(unused)} are not used; `columns` can assign them")
        top = table.head[0]
        if top.line < self.since and not self.header:
            file.warn(f"line {top.line}, {shown(top.cells[: top.width])}, is taken as a title")
        if "\n#" in file.text and (numbered := _NUMBERED.search(file.text)):
            line = file.text.count("\n", 0, numbered.end()) + 1
            file.warn(f"line {line} is taken as a comment; if {numbered[1]} is an id, quote it")


@dataclass(frozen=True)
class Roles:
    """The roles that a kind of table has, each with the headers that mean it, best first."""

    headers: Mapping[str, Sequence[str]]
    required: Sequence[str]

    def role(self, name: str) -> str | None:
        """The role that a header or an entry of ``columns`` stands for."""
        name = folded(name)
        return next((role for role, names in self.headers.items() if name in names), None)

    def is_header(self, row: Row) -> bool:
        """Whether the row names every required role."""
        return set(map(self.role, row.cells[:200])) >= set(self.required)

    def by_header(self, row: Row) -> Layout:
        """The layout under a header. A role's own name outranks the other names for it."""
        places = {}
        for role, names in self.headers.items():
            found = [place for place, name in enumerate(row.cells) if folded(name) in names]
            found = [place for place in found if folded(row.cells[place]) == names[0]] or found
            if len(found) > 1:
                rivals = " and ".join(shown(row.cells[place]) for place in found[:3])
                remedy = f"rename one, or choose by number with columns: {{{role}: N, ...}}"
                raise fault(row.line, f"{rivals} could each be the {role}; {remedy}")
            if found:
                places[role] = found[0]
        return Layout(row.line + 1, row.width, places, row.cells)

    def by_columns(
        self, columns: Sequence[str] | Mapping[str, str | int], table: Table, body: Row
    ) -> Layout:
        """The layout that ``columns`` gives. ``body`` is the first row that is surely no title."""
        if not isinstance(columns, Mapping):
            pairs = [(name, at) for at, name in enumerate(columns, 1) if self.role(name)]
            if len(columns) > len(body.cells):
                raise fault(
                    body.line, f"columns lists {len(columns)}, but this row has {body.width}"
                )
            return Layout(body.line, max(body.width, len(columns)), self._places(pairs, columns))
        names = [folded(place) for place in columns.values() if isinstance(place, str)]
        header = body
        if names:
            rows = [*table.head, table.caption]
            header = max(rows, key=lambda row: len(set(names) & set(map(folded, row.cells))))
            header = header if set(names) & set(map(folded, header.cells)) else body
        pairs = [(name, _place(name, place, header)) for name, place in columns.items()]
        places = self._places(pairs, columns)
        if names:
            return Layout(header.line + 1, header.width, places, header.cells)
        return Layout(body.line, max(body.width, *(at for _, at in pairs)), places)

    def _places(self, pairs: Sequence[tuple[str, int]], columns: object) -> dict[str, int]:
        """Places from 0 by role, from the names and numbers in ``columns``."""
        given = f"columns is {shown(columns)}"
        places: dict[str, int] = {}
        for name, number in pairs:
            if (role := self.role(name)) is None:
                near = suggestion(name, self.headers) or f"they are {', '.join(self.headers)}"
                raise ScenarioError(f"{given}: {shown(name)} is not a role; {near}")
            if role in places or number - 1 in places.values():
                raise ScenarioError(f"{given}: give {role} one column of its own")
            places[role] = number - 1
        for role in self.required:
            if role not in places:
                raise ScenarioError(f"{given}: say which column is the {role}")
        return places


def _place(role: str, place: str | int, header: Row) -> int:
    """The number, from 1, of the column that ``columns`` gives by its number or its header."""
    if isinstance(place, int):
        if place > len(header.cells):
            raise fault(header.line, f"columns.{role} is {place}, but this row has {header.width}")
        return place
    for spell in (str.casefold, folded):
        found = [at for at, name in enumerate(header.cells, 1) if spell(name) == spell(place)]
        if len(found) == 1:
            return found[0]
    cause = f"columns.{role} is {shown(place)}, which is not the name of exactly one column"
    raise fault(header.line, f"{cause} in {shown(header.cells)}; use a name or a number from 1")


def below_titles(table: Table) -> list[Row]:
    """The first rows without the titles above them.

    A title is one cell of text or, where spaces separate, words that do not fit the columns.
    Anything else may be damaged data, which must be reported and not skipped.
    """
    rows = table.head
    width = rows[len(rows) * 2 // 3].width
    for start, row in enumerate(rows[:-1]):
        filled = [cell for cell in row.cells if cell]
        if len(filled) == 1:
            title = width > 1 and not looks_numeric(filled[0])
        else:
            prose = not any(map(looks_numeric, filled[:2])) and row.width != width
            # Commas in a sentence are followed by spaces, and so are words.
            title = prose and (table.delimiter is None or " " in filled[0])
        if not title:
            return rows[start:]
    return rows[-1:]
