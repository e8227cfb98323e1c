"""A graph in a file, a sheet, an array or a DataFrame: tell its format, and read it."""

import re
from collections.abc import Mapping, Set
from dataclasses import replace
from typing import Any

from hullmpc.errors import ScenarioError
from hullmpc.scenario.files.cell_text import as_text
from hullmpc.scenario.files.cells import rough_number
from hullmpc.scenario.files.source import Numbers
from hullmpc.scenario.files.table import SAMPLE, Table
from hullmpc.scenario.files.text_file import NAME_THE_ENCODING, TextFile
from hullmpc.scenario.graphs.adjacency import read_adjacency
from hullmpc.scenario.graphs.edge_table import read_edges
from hullmpc.scenario.graphs.gml import is_gml, read_gml
from hullmpc.scenario.graphs.graph_arrays import holds_matrix, read_edge_array, read_matrices
from hullmpc.scenario.graphs.graphml import read_graphml
from hullmpc.scenario.graphs.matrix_frame import find_matrix
from hullmpc.scenario.graphs.network import Network
from hullmpc.scenario.graphs.pajek import is_pajek, read_pajek
from hullmpc.scenario.graphs.weights import is_measured

_XML = re.compile(r"\s*<(?:\?xml|!--|!DOCTYPE|(?:\w+:)?graphml)")
_EXPORT = "write the graph as an edge list, a matrix, GraphML or GML"
_DOT = r'(?:/\*.*\*/|//.*|\s)*+(?:strict )?(?:di)?graph(?: \w+| "[^"]*")?\s*\{'
#: Texts that would pass for edge lists with strange ids.
_NOT_READ = {
    r'\s*(?:\{\s*"|\[\s*[\[{])': f"JSON, or a printed list; {_EXPORT}, or put its list in `graph`",
    _DOT: f"in Graphviz's DOT language; {_EXPORT}",
    r"(?i)dl\s+n\s*=": f"in UCINET's DL format; {_EXPORT}",
    r"#.*\n# GMT .*\n#": f"networkx's adjacency list; {_EXPORT}, as with write_edgelist",
}
#: networkx's ``write_edgelist`` ends each row with the edge's attributes: ``1 2 {'weight': 3}``.
#: The gap before the brace is found first: trying each gap of a long line would take hours.
_WITH_DATA = re.compile(
    r"(?:#.*\n|\n)*+(?=[^{\n]*+(?<=([ ,;\t]))\{[}'])(?:(?:(?!\1)[^\s{])++\1){2}\{"
)
_TABLE_KEYS = {"window", "columns", "header", "rows"}


def read_network(source: TextFile | Numbers, spec: Mapping[str, Any], agents: Set[str]) -> Network:
    """The edges as they stand there. ``spec`` is the ``graph`` mapping; ``agents`` may be empty."""
    if isinstance(source, Numbers):
        tabular = spec.keys() & {"columns", "window"} or spec.get("header")
        if not tabular or source.values.ndim != 2:
            matrix = holds_matrix(source, spec, agents)
            return read_matrices(source, spec) if matrix else read_edge_array(source, spec)
        source = as_text(source)
    network = _read_graph_format(source, spec) or _read_table(source, spec, agents)
    labels = (label for values in network.attributes.values() for label in values)
    source.confirm([*network.names, *(labels if "ids" in spec else ())], NAME_THE_ENCODING)
    return network


def refuse_table_keys(spec: Mapping[str, Any], what: str) -> None:
    """Raise ``ScenarioError`` for a key that only tables and matrices take."""
    for key in sorted(spec.keys() & _TABLE_KEYS):
        raise ScenarioError(f"{what} is one fixed graph, not a table; remove the key {key}")


def _read_graph_format(file: TextFile, spec: Mapping[str, Any]) -> Network | None:
    if file.delimiter:  # The cells of a sheet or of a DataFrame.
        return None
    if _XML.match(file.text) or file.suffix == ".graphml":
        name, read = "GraphML", read_graphml
    elif is_gml(file):
        name, read = "GML", read_gml
    elif is_pajek(file):
        name, read = "Pajek's format", read_pajek
    else:
        for start, what in () if "columns" in spec else _NOT_READ.items():
            if re.match(start, file.text):
                raise ScenarioError(f"the file is {what}")
        return None
    refuse_table_keys(spec, name)
    return read(file, spec)


def _read_table(file: TextFile, spec: Mapping[str, Any], agents: Set[str]) -> Network:
    if "columns" not in spec and (found := _WITH_DATA.match(file.text)):
        file = replace(file, text=_with_weights(file.text, found[1], spec))
        spec = {key: spec[key] for key in spec.keys() - {"weight"}}
        spec["columns"] = ["source", "target", "weight"]
    table = Table(file.text, file.delimiter)
    if "columns" in spec:
        if "rows" in spec:
            raise ScenarioError("columns is for a list of edges, and rows for a matrix; keep one")
        _warn_of_matrix(file, table)
    elif frame := find_matrix(file, table, spec, agents):
        return read_adjacency(file, table, frame, spec, agents)
    return read_edges(file, table, spec, agents)


def _with_weights(text: str, gap: str, spec: Mapping[str, Any]) -> str:
    """The rows with a weight in place of their attributes."""
    name = re.escape(spec.get("weight", "weight"))
    weight = re.compile(rf"'{name}': (?:np\.\w+\()?([^,)}}\s]+)")
    if (is_measured(spec) or "weight" in spec) and not weight.search(text):
        keys = re.findall(r"'([^']*)': ", text[: text.find("}")])
        remedy = f"name one, as in `weight: {keys[0]}`" if keys else "add it, or remove the key"
        raise ScenarioError(f"no edge has the attribute {spec.get('weight', 'weight')}; {remedy}")
    missing = "nan" if is_measured(spec) else "1"

    def replaced(data: re.Match[str]) -> str:
        return gap + (found[1] if (found := weight.search(data[0])) else missing)

    return re.sub(rf"{gap}\{{.*", replaced, text)


def _warn_of_matrix(file: TextFile, table: Table) -> None:
    """Two columns of a matrix would pass for edges between the agents 0 and 1."""
    rows = table.head
    square = 2 < len(rows) == min(rows[-1].width, SAMPLE)
    if square and {rough_number(cell) for row in rows for cell in row.cells[:2]} <= {0, 1}:
        file.warn("this looks like a matrix; to read it as one, remove the key columns")
