"""A large scenario as a few named parts of bytes, which are quick to send, store and check.

``keys`` is the JSON of a scenario whose ``agents`` holds one agent for each kind. The other parts
give the real agents, and any listed edges. ``UploadRun`` in coordinator.proto defines them.
"""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hullmpc import limits
from hullmpc.arrays import Array, rows_by_value
from hullmpc.errors import ScenarioError, shown
from hullmpc.scenario import leaf_types
from hullmpc.scenario.agents.roster import DESIGNS, START_KEYS, Batch, Roster, first_repeat
from hullmpc.scenario.chaining import Models
from hullmpc.scenario.files.access import Files
from hullmpc.scenario.graphs.network import Network
from hullmpc.scenario.graphs.schedules import PERIOD
from hullmpc.scenario.loading import assemble, checked_keys, parse_text
from hullmpc.scenario.resolved import Scenario

PARTS = ("keys", "ids", "kinds", "states", "offsets", "goals", "edge_counts", "edges")
#: From this many values on, a listed scenario takes a good part of a second to read.
_LARGE = 200_000

Parts = Mapping[str, bytes | bytearray]


def is_large(scenario: Scenario) -> bool:
    """Whether the scenario is worth packing."""
    edges = sum(len(graph.sources) for graph in scenario.listed_graphs)
    points = 1 + bool(scenario.offsets.any()) + bool(scenario.goals)
    each = 3 + points + scenario.n_states + (points - 1) * scenario.dimension
    return len(scenario.agents) * each + 3 * edges > _LARGE


def pack(scenario: Scenario) -> Iterator[tuple[str, bytes]]:
    """The parts by name. Those that the scenario does not need are left out."""
    defaults, differing = scenario.design_keys()
    kinds = [
        {**own, "state": [0] * group.design.model.n_states}
        for own, group in zip(differing, scenario.groups, strict=True)
    ]
    keys = {**scenario.settings(), "defaults": defaults, "agents": kinds}
    if not (graphs := scenario.listed_graphs):
        keys["graph"] = scenario.graph.to_value(scenario.agents)
    yield "keys", json.dumps(keys).encode()
    yield "ids", "\n".join(scenario.agents).encode()
    yield "kinds", scenario.group_numbers.astype("<i4").tobytes()
    yield "states", scenario.states.astype("<f8", copy=False).tobytes()
    if scenario.offsets.any():
        yield "offsets", scenario.offsets.astype("<f8", copy=False).tobytes()
    if scenario.goals:
        yield "goals", scenario.goals.points.astype("<f8", copy=False).tobytes()
    if graphs:
        yield "edge_counts", np.array([len(each.sources) for each in graphs], "<i4").tobytes()
        pairs = (np.column_stack([each.sources, each.targets]).astype("<i4") for each in graphs)
        yield "edges", b"".join(each.tobytes() for each in pairs)


def unpack(
    parts: Parts, models: Models = None, parse: Callable[[str], object] = parse_text
) -> Scenario:
    """The scenario, checked like any other. ``parse`` reads the text of ``keys``."""
    keys = checked_keys(parse(_text(parts, "keys")))
    kinds = keys["agents"]
    if not isinstance(kinds, list) or not all(_is_kind(kind) for kind in kinds):
        raise _fault("keys", "must list one agent for each kind, with a state and no other start")
    limits.require("the number of kinds of agent", len(kinds), DESIGNS)
    ids = _ids(_text(parts, "ids"))
    roster, network = Roster(ids, _batches(parts, kinds, len(ids))), None
    graph = keys.get("graph", "")
    if "edge_counts" in parts or "edges" in parts:
        if graph:
            raise _fault("keys", "has a graph, and so has the part edges; keep one")
        keys, network = {**keys, "graph": None}, _network(parts, ids)
    elif not isinstance(graph, str | dict) or not {"schedule", "data", "file"}.isdisjoint(graph):
        raise _fault("keys", "cannot list edges; put them in the parts edge_counts and edges")
    return assemble(keys, "scenario", roster, network, Files(None), models)


def _fault(part: str, problem: str) -> ScenarioError:
    return ScenarioError(f"the part {part} of the packed scenario {problem}")


def _is_kind(kind: object) -> bool:
    return isinstance(kind, dict) and kind.keys() & {"id", *START_KEYS} == {"state"}


def _part(parts: Parts, name: str) -> bytes | bytearray:
    if name not in parts:
        raise _fault(name, "is missing")
    return parts[name]


def _text(parts: Parts, name: str) -> str:
    try:
        return _part(parts, name).decode()
    except UnicodeDecodeError:
        raise _fault(name, "is not UTF-8") from None


def _array(parts: Parts, name: str, kind: str, *shape: int) -> NDArray[Any]:
    """A part as an array, in which one length may be −1."""
    data = _part(parts, name)
    try:
        return np.frombuffer(data, kind).reshape(shape)
    except ValueError:
        wanted = " × ".join(f"{size:,}" if size >= 0 else "some" for size in shape)
        problem = f"has {len(data):,} bytes, which are not {wanted} numbers of {kind[-1]} bytes"
        raise _fault(name, problem) from None


def _numbers(name: str, values: Array) -> Array:
    if not (np.abs(values) <= limits.MAGNITUDE).all():
        raise _fault(name, f"has a number that is not finite, or is above {limits.MAGNITUDE:g}")
    return values


def _points(parts: Parts, name: str, count: int) -> Array | None:
    if name not in parts:
        return None
    points = _array(parts, name, "<f8", count, -1)
    if not 0 < points.shape[1] <= limits.DIMENSION:
        raise _fault(name, f"must have 1 to {limits.DIMENSION} numbers for each agent")
    return points


def _ids(text: str) -> tuple[str, ...]:
    limits.require("the number of agents", text.count("\n") + 1, limits.AGENTS)
    try:
        ids = tuple(map(leaf_types.text, text.split("\n")))
    except ValueError as error:
        raise _fault("ids", f"has an id that cannot be used: {error}") from None
    if repeat := first_repeat(ids):
        raise _fault("ids", f"has the id {shown(ids[repeat[0]])} twice")
    return ids


def _batches(parts: Parts, kinds: Sequence[Mapping[str, Any]], count: int) -> tuple[Batch, ...]:
    """For each kind, its agents without a goal and those with one."""
    numbers = _array(parts, "kinds", "<i4", count)
    if not 0 <= numbers.min() <= numbers.max() < len(kinds):
        raise _fault("kinds", f"must hold numbers from 0 to {len(kinds) - 1:,}")
    states = _array(parts, "states", "<f8", count, max(len(kind["state"]) for kind in kinds))
    offsets, goals = (_points(parts, name, count) for name in ("offsets", "goals"))
    codes = 2 * numbers + (0 if goals is None else ~np.isnan(goals).all(axis=1))
    batches = []
    for code, members in rows_by_value(codes).items():
        number, led = divmod(code, 2)
        own = dict(kinds[number])
        start = {"state": _numbers("states", states[members, : len(own.pop("state"))])}
        if offsets is not None:
            start["offset"] = _numbers("offsets", offsets[members])
        if goals is not None and led:
            start["goal"] = _numbers("goals", goals[members])
        batches.append(Batch(members, own, start))
    return tuple(sorted(batches, key=lambda batch: int(batch.members[0])))


def _network(parts: Parts, ids: Sequence[str]) -> Network:
    counts = _array(parts, "edge_counts", "<i4", -1)
    limits.require("the number of steps in the schedule", len(counts), PERIOD)
    if not len(counts) or counts.min() < 0:
        raise _fault("edge_counts", "must give each step's number of edges, 0 or more")
    total = int(counts.sum(dtype=np.int64))
    limits.require("the number of edges in the schedule", total, limits.EDGES)
    edges = _array(parts, "edges", "<i4", total, 2)
    if total and not 0 <= edges.min() <= edges.max() < len(ids):
        raise _fault("edges", f"must hold the agents' indices, from 0 to {len(ids) - 1:,}")
    sources, targets = edges.T.astype(np.int64)
    steps = np.repeat(np.arange(len(counts)), counts)
    network = Network(ids, sources, targets, lambda _: "", steps, len(counts))
    network.require_few_neighbors()
    return network
