"""A graph from a file: tell its format, and apply ``directed``."""

import re
import unicodedata
from collections.abc import Mapping, Set
from dataclasses import replace
from typing import Any

from hullmpc import limits
from hullmpc.errors import ScenarioError, shown
from hullmpc.scenario.agents.positions import NAME_THE_ENCODING
from hullmpc.scenario.agents.roster import first_repeat
from hullmpc.scenario.files.table import Table
from hullmpc.scenario.files.text_file import TextFile
from hullmpc.scenario.graphs.adjacency import find_labels, read_adjacency
from hullmpc.scenario.graphs.edge_table import read_edges
from hullmpc.scenario.graphs.graphml import read_graphml
from hullmpc.scenario.graphs.network import Network

_XML = re.compile(r"\s*<(?:\?xml|!--|!DOCTYPE|(?:\w+:)?graphml)")
#: networkx's ``write_edgelist`` ends each row with the edge's attributes: ``1 2 {'weight': 3}``.
_WITH_DATA = re.compile(r"(?:#.*\n|\n)*+[^\s{]+ [^\s{]+ \{(?:\}|')")
_EDGE_DATA = re.compile(r" \{.*")
_WEIGHT = re.compile(r"'weight': (?:np\.\w+\()?([^,)}\s]+)")


def read_network(file: TextFile, spec: Mapping[str, Any], agents: Set[str]) -> Network:
    """The edges in a file. ``spec`` is the ``graph`` mapping; ``agents`` may be empty."""
    directed = spec.get("directed")
    if _XML.match(file.text) or file.path.suffix.lower() == ".graphml":
        for key in sorted(spec.keys() & {"window", "columns"}):
            raise ScenarioError(f"GraphML is one fixed graph, not a table; remove the key {key}")
        network = read_graphml(file.text, directed)
    else:
        if "columns" not in spec and _WITH_DATA.match(file.text):
            file = replace(file, text=_EDGE_DATA.sub(_weight, file.text))
            spec = {**spec, "columns": ["source", "target", "weight"]}
        table = Table(file.text)
        labels = None if "columns" in spec else find_labels(table)
        if labels and "window" in spec:
            raise ScenarioError("an adjacency matrix has no times; remove the key window")
        if labels:
            network = read_adjacency(table, labels)
        else:
            network = read_edges(file, table, spec, agents)
            # A contact is mutual; a listed edge means what it means in a scenario.
            directed = "window" not in spec if directed is None else directed
    limits.require("the number of agents in the graph", len(network.names), limits.AGENTS)
    network = network.both_ways() if directed is False else network
    network.require_few_neighbors()
    file.confirm(network.names, NAME_THE_ENCODING)
    if not agents:
        _warn_of_twins(file, network)
    line = network.origin
    return replace(network, origin=lambda name: f"{file.path}, {line(name)}")


def _weight(data: re.Match[str]) -> str:
    weight = _WEIGHT.search(data[0])
    return f" {weight[1] if weight else 1}"


def _warn_of_twins(file: TextFile, network: Network) -> None:
    """Where the graph supplies the ids, a slip in one would add an agent in silence."""
    if twins := first_repeat([_likeness(name) for name in network.names]):
        one, other = (f"{shown(network.names[at])} ({network.origin(at)})" for at in twins)
        file.warn(f"{one} and {other} are read as two agents; if they are one, spell them alike")


def _likeness(name: str) -> str:
    """What ``bob``, ``BOB`` and ``bob.`` have in common, and ``7``, ``007`` and ``7.0``."""
    plain = " ".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(".,;")
    return plain.removesuffix(".0").lstrip("0")
