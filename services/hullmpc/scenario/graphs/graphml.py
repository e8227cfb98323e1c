"""GraphML, as networkx, igraph, Gephi and yEd write it.

The XML is streamed and no tree is built, so the limits hold while it is read. Entities are
refused: they are how a small XML file expands, or reaches for another file.
"""

from collections.abc import Mapping
from typing import Any
from xml.parsers import expat

import numpy as np

from hullmpc import limits
from hullmpc.errors import ScenarioError, shown
from hullmpc.scenario.files.cells import require_id
from hullmpc.scenario.files.source import fault
from hullmpc.scenario.files.text_file import TextFile
from hullmpc.scenario.graphs.attributed import node_attributes, strong_edges
from hullmpc.scenario.graphs.network import Network
from hullmpc.scenario.leaf_types import composed

XML_ELEMENTS = 500_000

#: Defaults are copied to every node or edge, so only so many are.
_DEFAULTS = 20


class _Reader:
    def __init__(self) -> None:
        self.parser = expat.ParserCreate()
        self.parser.StartElementHandler = self.start
        self.parser.EndElementHandler = self.end
        self.parser.EntityDeclHandler = self.entity
        self.open: list[str] = []
        #: Whether edges are directed by default; None before the graph begins.
        self.default: bool | None = None
        #: The line of each node.
        self.nodes: dict[str, int] = {}
        self.edges: list[tuple[str, str, bool, int]] = []
        #: The attributes of each node and of each edge, and the defaults for both.
        self.data: dict[str, list[dict[str, str]]] = {"node": [], "edge": []}
        self.defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}}
        #: What each key is for, and its name.
        self.keys: dict[str, tuple[str, str]] = {}
        #: The attribute whose text is being read: its depth, its owner, its name and its pieces.
        self.reading: tuple[int, dict[str, str], str, list[str]] | None = None

    def entity(self, *_: object) -> None:
        raise fault(self.parser.CurrentLineNumber, "XML entities are not allowed; remove them")

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        tag, line = tag.rpartition(":")[2], self.parser.CurrentLineNumber
        parent = self.open[-1] if self.open else None
        self.open.append(tag)
        if len(self.open) > limits.NESTING:
            limits.require(f"line {line}: the nesting of elements", len(self.open), limits.NESTING)
        if parent == "graph" and tag == "edge":
            stated = attributes.get("directed")
            directed = self.default if stated is None else stated.lower() in ("true", "1")
            ends = [self.attribute(attributes, end, line) for end in ("source", "target")]
            self.edges.append((ends[0], ends[1], bool(directed), line))
            self.data[tag].append(dict(self.defaults[tag]))
        elif parent == "graph" and tag == "node":
            name = require_id(self.attribute(attributes, "id", line), line)
            if name in self.nodes:
                raise fault(line, f"the node {shown(name)} is also on line {self.nodes[name]}")
            self.nodes[name] = line
            self.data[tag].append(dict(self.defaults[tag]))
            limits.require("the number of agents read so far", len(self.nodes), limits.AGENTS)
        elif parent is None and tag != "graphml":
            raise fault(line, f"this XML is {shown(tag)}; export the graph as GraphML")
        elif tag == "hyperedge" or (tag == "graph" and self.default is not None):
            raise fault(line, "write one flat graph, without groups, hyperedges or a second graph")
        elif tag == "graph":
            self.default = attributes.get("edgedefault", "").lower() == "directed"
        elif tag == "key":
            key = attributes.get("id", "")
            self.keys[key] = attributes.get("for", "all"), attributes.get("attr.name", "")
        elif tag == "default" and parent == "key" and self.keys:
            kind, name = next(reversed(self.keys.values()))
            if name and kind in self.defaults and len(self.defaults[kind]) < _DEFAULTS:
                self.read(self.defaults[kind], name)
        elif tag == "data" and self.data.get(parent or ""):
            key = attributes.get("key", "")
            if name := self.keys.get(key, ("", key))[1]:
                self.read(self.data[parent or ""][-1], name)
        elif tag == "NodeLabel" and self.data["node"] and not self.data["node"][-1].get("label"):
            self.read(self.data["node"][-1], "label")  # yEd has it among the node's graphics.

    def read(self, owner: dict[str, str], name: str) -> None:
        self.reading = len(self.open), owner, name, []
        self.parser.CharacterDataHandler = self.reading[3].append

    def end(self, tag: str) -> None:
        if self.reading and self.reading[0] == len(self.open):
            _, owner, name, pieces = self.reading
            owner[name], self.reading, self.parser.CharacterDataHandler = (
                "".join(pieces),
                None,
                None,
            )
        self.open.pop()

    @staticmethod
    def attribute(attributes: dict[str, str], name: str, line: int) -> str:
        if name not in attributes:
            raise fault(line, f"the attribute {name} is missing; add it")
        return composed(attributes[name].strip())


def read_graphml(file: TextFile, spec: Mapping[str, Any]) -> Network:
    """The graph. Edges are directed as the file says, or all of them with ``directed`` true."""
    text = file.text
    elements = text.count("<") - text.count("</")
    limits.require("the number of XML elements", elements, XML_ELEMENTS, "use an edge list")
    reader = _Reader()
    # Blank lines before the declaration are harmless, though XML forbids them.
    if (start := text.find("<")) > 0 and text[:start].isspace() and text.startswith("<?xml", start):
        declaration, mark, rest = text[start:].partition("?>")
        text = declaration + mark + text[:start] + rest
    try:
        reader.parser.Parse(text, True)
    except expat.ExpatError as error:
        cause = expat.errors.messages[error.code]
        raise fault(error.lineno, f"this is not valid XML ({cause}); export it again") from None
    if not reader.nodes:
        raise ScenarioError("the GraphML file has no nodes; write at least one")
    index = {name: number for number, name in enumerate(reader.nodes)}
    strong = strong_edges(reader.data["edge"], spec, file, lambda at: reader.edges[at][:2])
    pairs = []
    for (source, target, one_way, line), kept in zip(reader.edges, strong, strict=True):
        for end in (source, target):
            if end not in index:
                raise fault(line, f"the edge ends at {shown(end)}, which is no node; declare it")
        if kept:
            pairs.append((index[source], index[target]))
        if kept and not one_way and "directed" not in spec:
            pairs.append((index[target], index[source]))
    ends, lines = np.array(pairs, np.int64).reshape(-1, 2), list(reader.nodes.values())
    return Network(
        list(index),
        ends[:, 0],
        ends[:, 1],
        lambda node: f"line {lines[node]}",
        declared=True,
        attributes=node_attributes(list(index), reader.data["node"], spec),
    )
