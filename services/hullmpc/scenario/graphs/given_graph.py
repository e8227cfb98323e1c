"""The forms of ``graph`` that name agents, from the key's value to edges between their ids."""

import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hullmpc import limits
from hullmpc.errors import ScenarioError, shown
from hullmpc.scenario import leaf_types
from hullmpc.scenario.agents.roster import Roster, first_repeat
from hullmpc.scenario.files.access import Files
from hullmpc.scenario.files.source import Source
from hullmpc.scenario.graphs.graph_data import listed_network, read_data
from hullmpc.scenario.graphs.graph_file import read_network
from hullmpc.scenario.graphs.network import Network
from hullmpc.scenario.graphs.node_names import with_agent_ids
from hullmpc.scenario.graphs.schedules import Listing
from hullmpc.scenario.leaf_types import Edges


def given_network(graph: Any, roster: Roster | None, files: Files) -> Network | None:
    """The edges, or None for a graph that names no agents. Without a roster it supplies the ids."""
    if isinstance(graph, str | None):
        return None
    bare = not isinstance(graph, dict)
    spec: Mapping[str, Any] = {"data": graph} if bare else graph
    source: Source
    if "file" in spec:
        source = content = files.source("graph", spec)
        with source.blamed():
            network = read_network(content, spec, roster.known if roster else frozenset())
    elif "data" in spec:
        source, network = read_data(spec["data"], Source(place="graph", bare=bare), spec, roster)
    elif "schedule" in spec:
        source, network = Source(place="graph.schedule"), _schedule(spec, roster)
    else:
        return None
    with source.blamed():
        return _finished(network, source, spec, roster)


def _finished(
    network: Network, source: Source, spec: Mapping[str, Any], roster: Roster | None
) -> Network:
    limits.require("the number of agents in the graph", len(network.names), limits.AGENTS)
    network = with_agent_ids(network, roster, spec, source)
    # A contact is mutual; a listed edge means what it means in a scenario.
    if not spec.get("directed", "window" not in spec):
        network = network.both_ways()
    network.require_few_neighbors()
    if not roster and "file" in spec:
        _warn_of_twins(source, network)
    remedy = "add `directed: false` to graph"
    if source.bare:
        remedy = "add `directed: false`, as in graph: {data: DATA, directed: false}"
    lone = network.lone_edges() if network.plain_list and "directed" not in spec else np.zeros(0)
    if one_way := bool(len(lone) and lone.all()):
        source.warn(
            "no edge has its reverse, so each target hears its source and not the other way; add "
            "`directed: false` if the links work both ways, and otherwise `directed: true`"
        )
    return replace(network, listing=Listing(remedy, one_way))


def _schedule(spec: Mapping[str, Any], roster: Roster | None) -> Network:
    """The steps of a ``schedule``: each is a list of edges, a matrix or a networkx graph."""
    steps, nodes, like = list[Edges](), list[Sequence[str]](), Source(place="")
    for number, step in enumerate(spec["schedule"]):
        names: Sequence[str] = ()
        if not isinstance(step, Edges):
            keys = {"rows", "directed"} - ({"rows"} if leaf_types.is_network(step) else set())
            like = replace(like, place=f"graph.schedule[{number}]")
            source, network = read_data(step, like, {k: spec[k] for k in keys & {*spec}}, roster)
            if network.period > 1:
                raise ScenarioError(f"{like.place} is a stack of matrices; give one for each step")
            # Other steps' nodes are matched together, since one alone may not show how they count.
            if network.unnamed or _counts_from_zero(network.names, roster):
                with source.blamed():
                    network = with_agent_ids(network, roster, {}, source)
            names, ids = network.names, np.array(network.names, object)
            step = Edges(ids[network.sources].tolist(), ids[network.targets].tolist())
        steps.append(step)
        nodes.append(names)
    return listed_network(steps, nodes, "[{}]")


def _counts_from_zero(names: Sequence[str], roster: Roster | None) -> bool:
    return bool(roster and roster.numbered and {*names} == {*map(str, range(len(roster.ids)))})


def _warn_of_twins(source: Source, network: Network) -> None:
    """Where a file supplies the ids, a slip in one would add an agent in silence."""
    if twins := first_repeat([_likeness(name) for name in network.names]):
        one, other = (
            f"{shown(network.names[at])} ({network.origin(at)})".removesuffix(" ()") for at in twins
        )
        source.warn(f"{one} and {other} are read as two agents; if they are one, spell them alike")


def _likeness(name: str) -> str:
    """What ``bob``, ``BOB`` and ``bob.`` have in common, and ``7``, ``007`` and ``7.0``."""
    plain = " ".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(".,;")
    return plain.removesuffix(".0").lstrip("0")
