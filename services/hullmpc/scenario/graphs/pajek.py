"""Pajek's ``.net``. networkx parses it one section at a time.

Given a whole file, networkx reads every section after the first of edges as part of that one, takes
a list of neighbors for one edge with a weight, and skips damaged rows.
"""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from hullmpc import limits
from hullmpc.errors import ScenarioError, shown
from hullmpc.scenario.agents.roster import numbers
from hullmpc.scenario.files.source import fault
from hullmpc.scenario.files.text_file import TextFile
from hullmpc.scenario.graphs.attributed import strong_edges
from hullmpc.scenario.graphs.network import Network
from hullmpc.scenario.graphs.node_names import by_labels
from hullmpc.scenario.leaf_types import DECIMAL, composed

#: Vertices and edges together.
PAJEK_ITEMS = 200_000

_START = re.compile(r"(?:\s*%.*\n)*+\s*\*(?:network|vertices)\b", re.IGNORECASE)
_SECTIONS = ("arcs", "edges", "arcslist", "edgeslist", "matrix")


class _Section(NamedTuple):
    line: int
    words: list[str]
    rows: list[tuple[int, str]]


def is_pajek(file: TextFile) -> bool:
    """Whether the first thing after any comments is the network's name or its vertices."""
    return bool(_START.match(file.text))


def read_pajek(file: TextFile, spec: Mapping[str, Any]) -> Network:
    """The graph, with the vertices named by their labels if they all have one."""
    _require_few(file.text.count("\n"))
    vertices, *others = _sections(file.text)
    labels = _labels(vertices)
    edges: list[tuple[int, int, dict[str, float], bool]] = []
    for section in others:
        rows = _edge_rows(section, len(labels), len(edges))
        one_way = not section.words[0].startswith("edges") or "directed" in spec
        parsed = _parsed([], rows).edges(data=True)
        edges += [(int(tail) - 1, int(head) - 1, data, one_way) for tail, head, data in parsed]
    ids, data = numbers(len(labels)), [edge[2] for edge in edges]
    strong = strong_edges(data, spec, file, lambda at: [end + 1 for end in edges[at][:2]])
    ends = np.array([edge[:2] for edge in edges], np.int64).reshape(-1, 2)
    ends = np.vstack([ends[strong], ends[strong & ~np.array([e[3] for e in edges], bool), ::-1]])
    attributes = {"id": ids, "label": labels}
    network = Network(ids, ends[:, 0], ends[:, 1], lambda _: "", declared=True)
    return by_labels(replace(network, attributes=attributes, unnamed=not any(labels)))


def _parsed(vertices: Sequence[str], arcs: Iterable[str] = ()) -> Any:
    from networkx import parse_pajek

    return parse_pajek([f"*vertices {len(vertices)}", *vertices, "*arcs", *arcs])


def _require_few(items: int) -> None:
    limits.require("the number of vertices and edges", items, PAJEK_ITEMS, "use an edge list")


def _sections(text: str) -> list[_Section]:
    sections: list[_Section] = []
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if line.startswith("*"):
            words = line[1:].lower().split() or [""]
            if words[0] == "network" and not sections:
                continue
            if words[0] not in (_SECTIONS if sections else ("vertices",)):
                remedy = "write one network: *Vertices, and then *Arcs, *Edges or *Matrix"
                raise fault(number, f"the section {shown(line)} is not read here; {remedy}")
            sections.append(_Section(number, words, []))
        elif line and not line.startswith("%"):
            if not sections:
                raise fault(number, "a row comes before *Vertices; move or remove it")
            sections[-1].rows.append((number, line))
    if not sections:
        raise ScenarioError("the Pajek file has no *Vertices; export it again")
    return sections


def _labels(section: _Section) -> list[str]:
    """Each vertex's label; empty for one that has none or is not listed."""
    if len(section.words) != 2 or not re.fullmatch("[1-9][0-9]{0,17}", section.words[1]):
        raise fault(section.line, "write *Vertices and their number, for a network of one mode")
    _require_few(count := int(section.words[1]))
    labels, seen = [""] * count, dict[int, int]()
    for line, text in section.rows:
        first, *rest = text.split(maxsplit=1)
        number = _vertex(first, count, line)
        if seen.setdefault(number, line) != line:
            raise fault(line, f"the vertex {number} is also on line {seen[number]}; keep one")
        try:
            # One at a time, as networkx would join two vertices that have the same label.
            (label,) = _parsed([text]) if rest else [""]
        except ValueError:
            raise fault(line, 'a quote is not closed; put the label between two "') from None
        labels[number - 1] = composed(label.strip())
    return labels


def _vertex(word: str, count: int, line: int) -> int:
    if not re.fullmatch("[0-9]{1,18}", word) or not 0 < int(word) <= count:
        raise fault(line, f"the vertex is {shown(word)}; write its number, from 1 to {count:,}")
    return int(word)


def _edge_rows(section: _Section, count: int, earlier: int) -> Iterator[str]:
    """The section's edges, each as two checked numbers and perhaps a weight."""
    kind = section.words[0]
    if kind == "matrix" and len(section.rows) != count:
        raise fault(section.line, f"the matrix has {len(section.rows)} rows; write {count}")
    for row, (line, text) in enumerate(section.rows, 1):
        words = text.split()
        if kind == "matrix":
            if len(words) != count or not all(map(DECIMAL.fullmatch, words)):
                raise fault(line, f"write {count} numbers in each row of the matrix")
            edges = [f"{row} {at} {word}" for at, word in enumerate(words, 1) if float(word)]
        elif kind.endswith("list"):
            first, *others = (_vertex(word, count, line) for word in words)
            edges = [f"{first} {other}" for other in others]
        else:
            tail, head = (_vertex(word, count, line) for word in [*words, ""][:2])
            weight = "".join(words[2:3])
            if not DECIMAL.fullmatch(weight) and re.match(r"[-+.,0-9]", weight):
                raise fault(line, f"the weight is {shown(weight)}; write it with a decimal point")
            edges = [f"{tail} {head} {weight if DECIMAL.fullmatch(weight) else ''}"]
        _require_few(count + (earlier := earlier + len(edges)))
        yield from edges
