"""Which agent each node of a graph is: by its name, by a label, by its number or by its order."""

import re
from collections.abc import Mapping, Sequence, Set
from dataclasses import replace
from typing import Any

import numpy as np

from hullmpc.errors import ScenarioError, shown
from hullmpc.scenario import leaf_types
from hullmpc.scenario.agents.roster import Roster, first_repeat
from hullmpc.scenario.files.cells import FLOATING, SCIENTIFIC, without_decimals
from hullmpc.scenario.files.source import Source
from hullmpc.scenario.graphs.network import Network
from hullmpc.scenario.spelling import suggestion

_LABELS = ("label", "name")
#: igraph and yEd call their nodes n0, n1 and so on.
_NUMBER = re.compile(r"n?(0|[1-9][0-9]{0,8})")


def with_agent_ids(
    network: Network, roster: Roster | None, spec: Mapping[str, Any], source: Source
) -> Network:
    """The network with ids as its names. Without a roster, its names are to become the ids."""
    agents = roster.known if roster else frozenset()
    if "ids" in spec:
        network = replace(network, names=_attribute(network, spec["ids"]))
    elif agents and not agents.issuperset(network.names):
        network = replace(network, names=_best_names(network, agents))
    if not agents or not agents.issuperset(network.names):
        spelling = FLOATING if agents else SCIENTIFIC
        network = replace(network, names=without_decimals(list(network.names), spelling))
    if roster is None:
        if spec.get("known_only"):
            raise ScenarioError("the graph supplies the agents' ids, so remove the key known_only")
        return network
    if network.unnamed:
        return _in_order(network, roster, source)
    if agents.issuperset(network.names):
        return network
    names = _by_number(network.names, roster, bool(spec.get("known_only")), source)
    as_many = network.declared and len(network.names) == len(roster.ids)
    if not names and as_many and roster.numbered and agents.isdisjoint(network.names):
        source.warn(f"the agents have no ids, so they take {shown(list(network.names))} in order")
        names = roster.ids
    return _among_agents(replace(network, names=names or network.names), roster, spec)


def by_labels(network: Network) -> Network:
    """The network named by its nodes' labels, if each has one of its own."""
    for key, values in network.attributes.items():
        if key.casefold() in _LABELS and _usable(values):
            return replace(network, names=values)
    return network


def _usable(values: Sequence[str]) -> bool:
    """Whether every node has a value of its own that can be an id."""
    try:
        return not first_repeat([leaf_types.text(value) for value in values])
    except ValueError:
        return False


def _attribute(network: Network, wanted: str) -> Sequence[str]:
    found = [name for name in network.attributes if name.casefold() == wanted.casefold()]
    if not found:
        names = [name for name, values in network.attributes.items() if _usable(values)]
        remedy = f"write one of {shown(names)}" if names else "remove the key"
        raise ScenarioError(f"ids is {shown(wanted)}, which the nodes do not have; {remedy}")
    values = network.attributes[found[0]]
    for node, value in enumerate(values):
        try:
            leaf_types.text(value)
        except ValueError as error:
            cause = f"the {found[0]} of the node {shown(network.names[node])} is {shown(value)}"
            raise ScenarioError(f"{_at(network, node)}{cause}: {error}") from None
    if repeat := first_repeat(values):
        cause = f"two nodes have the {found[0]} {shown(values[repeat[0]])}"
        raise ScenarioError(f"{_at(network, repeat[1])}{cause}; give each its own")
    return values


def _best_names(network: Network, agents: Set[str]) -> Sequence[str]:
    """The names or the labels, whichever has more of the agents' ids."""
    keys = set(_LABELS)
    # A file's own numbers must not overrule labels that are numbers in another order.
    if agents.isdisjoint(network.names) and not all(map(str.isdigit, network.names)):
        keys.add("id")
    labels = [values for key, values in network.attributes.items() if key.casefold() in keys]
    choices = [network.names, *filter(_usable, labels)]
    return max(choices, key=lambda names: len(agents & set(names)))


def _in_order(network: Network, roster: Roster, source: Source) -> Network:
    """The nodes as the agents in their order."""
    nodes, count = len(network.names), len(roster.ids)
    if nodes != count:
        raise ScenarioError(
            f"the graph has {nodes:,} node{'s' * (nodes != 1)} without ids, and there "
            f"{'is 1 agent' if count == 1 else f'are {count:,} agents'}; give it one for each agent"
        )
    numeric = not roster.numbered and all(map(_NUMBER.fullmatch, roster.ids))
    if numeric and list(roster.ids) != sorted(roster.ids, key=lambda name: (len(name), name)):
        source.warn(
            f"the nodes have no ids, and are the agents in their order, {shown(list(roster.ids))}; "
            "if they go by the ids' numbers, sort the agents"
        )
    return replace(network, names=roster.ids)


def _by_number(
    names: Sequence[str], roster: Roster, known_only: bool, source: Source
) -> Sequence[str] | None:
    """The ids of nodes that count from 0 or from 1, where it is safe to take them in order."""
    ids, count = roster.ids, len(roster.ids)
    numbers = [int(found[1]) for found in map(_NUMBER.fullmatch, names) if found]
    if len(set(numbers)) < len(names):
        return None
    first = min(numbers)
    whole = first <= 1 and max(numbers) - first + 1 == len(names) == count
    if roster.numbered:
        fits = whole or (first == 0 and (max(numbers) < count or known_only))
    else:
        counting = list(ids) == [str(1 - first + at) for at in range(count)]
        fits = whole and (counting or roster.known.isdisjoint(names))
    if not fits:
        return None
    if not (whole and roster.numbered):
        start = names[numbers.index(first)]
        source.warn(
            f"the nodes count from {first}, and are read as the agents in their order, so the "
            f"node {shown(start)} is the agent {shown(ids[0])}"
        )
    # A node beyond the last agent gets a name that no agent can have.
    return [ids[number - first] if number - first < count else "" for number in numbers]


def _among_agents(network: Network, roster: Roster, spec: Mapping[str, Any]) -> Network:
    known = np.array([name in roster.known for name in network.names], bool)
    if known.all():
        return network
    if spec.get("known_only") and known.any():
        return network.among(known)
    node = int(np.argmin(known))
    name, ids = network.names[node], roster.ids
    near = "" if name.isdigit() else suggestion(name, ids[:1000])
    listed = shown(list(ids[:9]))
    remedy = near or f"the ids are {listed}"
    if name == "0" and all(map(str.isdigit, network.names)):
        last = max(network.names, key=lambda number: (len(number), number))
        remedy = f"the nodes run from 0 to {last}, and the {len(ids):,} agents are {listed}"
    elif known.sum() > 1:
        remedy = f"to leave out the links of others, add `known_only: true`; {remedy}"
    raise ScenarioError(f"{_at(network, node)}there is no agent {shown(name)}; {remedy}")


def _at(network: Network, node: int) -> str:
    return f"{place}: " if (place := network.origin(node)) else ""
