"""GraphML, as networkx, igraph, Gephi and yEd write it. Only nodes and edges are read.

The XML is streamed and no tree is built, so the limits hold while it is read. Entities are
refused: they are how a small XML file expands, or reaches for another file.
"""

from xml.parsers import expat

import numpy as np

from hullmpc import limits
from hullmpc.errors import ScenarioError, shown
from hullmpc.scenario.files.cells import require_id
from hullmpc.scenario.files.text_file import fault
from hullmpc.scenario.graphs.network import Network
from hullmpc.scenario.leaf_types import composed

XML_ELEMENTS = 500_000


class _Reader:
    def __init__(self) -> None:
        self.parser = expat.ParserCreate()
        self.parser.StartElementHandler = self.start
        self.parser.EndElementHandler = lambda _: self.open.pop()
        self.parser.EntityDeclHandler = self.entity
        self.open: list[str] = []
        #: Whether edges are directed by default; None before the graph begins.
        self.default: bool | None = None
        #: The line of each node.
        self.nodes: dict[str, int] = {}
        self.edges: list[tuple[str, str, bool, int]] = []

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
        elif parent == "graph" and tag == "node":
            name = require_id(self.attribute(attributes, "id", line), line)
            if name in self.nodes:
                raise fault(line, f"the node {shown(name)} is also on line {self.nodes[name]}")
            self.nodes[name] = line
            limits.require("the number of agents read so far", len(self.nodes), limits.AGENTS)
        elif parent is None and tag != "graphml":
            raise fault(line, f"this XML is {shown(tag)}; export the graph as GraphML")
        elif tag == "hyperedge" or (tag == "graph" and self.default is not None):
            raise fault(line, "write one flat graph, without groups, hyperedges or a second graph")
        elif tag == "graph":
            self.default = attributes.get("edgedefault", "").lower() == "directed"

    @staticmethod
    def attribute(attributes: dict[str, str], name: str, line: int) -> str:
        if name not in attributes:
            raise fault(line, f"the attribute {name} is missing; add it")
        return composed(attributes[name].strip())


def read_graphml(text: str, directed: bool | None) -> Network:
    """The graph. Edges are directed as the file says, or all of them with ``directed`` true."""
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
    pairs = []
    for source, target, one_way, line in reader.edges:
        for end in (source, target):
            if end not in index:
                raise fault(line, f"the edge ends at {shown(end)}, which is no node; declare it")
        pairs.append((index[source], index[target]))
        if not one_way and directed is None:
            pairs.append((index[target], index[source]))
    ends, lines = np.array(pairs, np.int64).reshape(-1, 2), list(reader.nodes.values())
    return Network(list(index), ends[:, 0], ends[:, 1], lambda node: f"line {lines[node]}")
