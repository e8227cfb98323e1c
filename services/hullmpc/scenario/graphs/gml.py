"""GML, as networkx, igraph, Gephi and yEd write it. networkx parses it."""

import re
from collections.abc import Mapping
from typing import Any

from hullmpc import limits
from hullmpc.errors import ScenarioError
from hullmpc.scenario.files.source import fault
from hullmpc.scenario.files.text_file import TextFile
from hullmpc.scenario.graphs.attributed import read_networkx
from hullmpc.scenario.graphs.network import Network
from hullmpc.scenario.graphs.node_names import by_labels

#: networkx parses only about 1 MiB a second.
GML_BYTES = 16 * 2**20

#: networkx would read 1e-05 as the number 1 and an attribute e.
_BARE_EXPONENT = re.compile(r'"[^"]*"|(?<![\w.])([0-9]+)(?=[eE][-+]?[0-9])')


def is_gml(file: TextFile) -> bool:
    """Whether the file is named so, or opens a graph after its comments and its creator."""
    return file.suffix == ".gml" or bool(re.search(r"(?m)^\s*graph\s*\[", file.text[:2000]))


def read_gml(file: TextFile, spec: Mapping[str, Any]) -> Network:
    """The graph, with the nodes named by their labels if they all have one."""
    import networkx

    limits.require("the size of a GML file", len(file.text), GML_BYTES, "use an edge list")
    text = _BARE_EXPONENT.sub(lambda found: found[0] + ".0" * bool(found[1]), file.text)
    text = text.replace("\xa0", " ")
    # Without this, networkx refuses an edge that is listed twice.
    text = re.sub(r"(?m)^([ \t]*graph\s*\[)", r"\1 multigraph 1 ", text, count=1)
    try:
        graph = networkx.parse_gml(text.split("\n"), label=None)
    except RecursionError:
        limits.require("the nesting of lists", text.count("["), limits.NESTING)
        raise
    except (networkx.NetworkXError, AttributeError, LookupError, TypeError, ValueError) as error:
        said = str(error).partition("\n")[0]
        found = re.fullmatch(r"(.*) at \((\d+), \d+\)", said)
        cause = f"this is not valid GML ({(found[1] if found else said)[:200]}); export it again"
        raise fault(int(found[2]), cause) if found else ScenarioError(cause) from None
    if not len(graph):
        raise ScenarioError("the GML file has no nodes; write at least one")
    return by_labels(read_networkx(graph, spec, file))
