"""Reading what a host is sent. Nothing in it is trusted: every array is checked here."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from hullmpc import limits
from hullmpc.agent.rounds import check_round, read_separation
from hullmpc.arrays import Array, BoolArray, IntArray, locate
from hullmpc.control.controller import Controller
from hullmpc.errors import BadValue, InputError
from hullmpc.wire.convert import build_controller
from hullmpc.wire.limits import LABEL_LENGTH, LABELED_AGENTS
from hullmpc.wire.packed import read_agents, read_array, read_floats, read_indices
from hullmpc.wire.v1 import agent_pb2 as pb


class Hosted(NamedTuple):
    """A host's agents and their problems. The arrays have a row for each agent."""

    agents: IntArray
    kinds: IntArray  #: indices into ``controllers``
    controllers: list[Controller]
    built: dict[bytes, Controller]  #: the same, by their serialized settings
    offsets: Array
    goals: Array | None
    separation: Array | None
    horizon: int
    n_states: int
    n_inputs: int


class Turn(NamedTuple):
    """What a batch adds in a round of separation, as ``agent.proto`` describes it."""

    places: Array
    pressures: Array
    lifted: BoolArray
    counts: IntArray
    neighbors: Array


class Batch(NamedTuple):
    """One order to a host."""

    agents: IntArray  #: those that are to solve
    rows: IntArray  #: where they stand among the hosted agents
    states: Array
    previous_inputs: Array
    degrees: IntArray
    sources: IntArray  #: whom they hear, as rows of the ``known`` followed by the ``guests``
    known: IntArray  #: the agents whose ``values`` came with the order
    values: Array
    guests: IntArray  #: the agents that are to be heard on the data plane
    turn: Turn | None


def read_hosting(
    assignment: pb.Assignment, slots: int, built: Mapping[bytes, Controller]
) -> Hosted:
    """Check a host's assignment, and build the controllers that are not ``built`` yet."""
    hosting = assignment.hosting
    if not assignment.agent_id:
        raise BadValue("agent_id", "", "give the host's name")
    agents = read_agents("the hosted agents", hosting.agents)
    count, remedy = len(agents), "start it with more --slots"
    limits.require("the number of agents for this host", count, slots, remedy)
    kinds = read_indices("kinds", hosting.kinds, count)
    if not np.array_equal(np.unique(kinds), np.arange(len(hosting.settings))):
        raise InputError("each agent must have one of the settings, and each of them an agent")
    ids = [name[:LABEL_LENGTH] for name in hosting.ids]
    if not len(ids) == len(set(ids)) == (count if count <= LABELED_AGENTS else 0):
        raise InputError(f"give each of up to {LABELED_AGENTS} agents its own id, and more none")
    keys = [settings.SerializeToString(deterministic=True) for settings in hosting.settings]
    controllers = [
        built.get(key) or build_controller(settings)
        for key, settings in zip(keys, hosting.settings, strict=True)
    ]
    n, m = hosting.n_states, hosting.n_inputs
    limits.require("the number of states", n, limits.STATES)
    limits.require("the number of inputs", m, limits.INPUTS)
    shapes = {(each.horizon, each.design.model.dimension) for each in controllers} or {(1, 1)}
    models = [each.design.model for each in controllers]
    if len(shapes) > 1 or any(each.n_states > n or each.n_inputs > m for each in models):
        raise InputError("the settings must share a horizon and a dimension, and fit n and m")
    [(horizon, d)] = shapes
    limits.require("agents × horizon × inputs", count * horizon * m, limits.STEP_VALUES)
    goals = None
    if hosting.goals:
        goals = read_array("goals", hosting.goals, "<f8", count, d).astype(float)
        _require_usable("goals", goals[~np.isnan(goals).all(axis=1)])
    offsets = _numbers("offsets", hosting.offsets, count, d)
    separation = read_separation(assignment, d) if count else None
    built = dict(zip(keys, controllers, strict=True))
    return Hosted(agents, kinds, controllers, built, offsets, goals, separation, horizon, n, m)


def read_batch(order: pb.Step, hosted: Hosted) -> Batch:
    """Check an order against the agents that the host holds."""
    batch, d = order.batch, hosted.offsets.shape[1]
    agents, known = read_agents("agents", batch.agents), read_agents("known", batch.known)
    rows, held = locate(agents, hosted.agents)
    if not held.all():
        raise InputError(f"the agent with the index {agents[~held][0]} is not on this host")
    if not locate(agents, known)[1].all():
        raise InputError("every agent that is to solve must be among the known ones")
    count, width = len(agents), d * (2 * hosted.horizon + 1 if order.round.number else 1)
    degrees = read_indices("degrees", batch.degrees, count)
    sources = read_indices("sources", batch.sources, int(degrees.sum()))
    limits.require("the number of edges", len(sources), 2 * limits.EDGES)
    listeners = np.repeat(agents, degrees)
    unordered = (sources[1:] <= sources[:-1]) & (listeners[1:] == listeners[:-1])
    if unordered.any() or (sources == listeners).any():
        raise InputError("for each agent, sources must list other agents, once each and ascending")
    places, here = _among(sources, known)
    guests, among_guests = np.unique(sources[~here], return_inverse=True)
    places[~here] = len(known) + among_guests
    limits.require("the number of values to hear", len(guests) * width, limits.STEP_VALUES)
    return Batch(
        agents,
        rows,
        _numbers("states", batch.states, count, hosted.n_states),
        _numbers("previous_inputs", batch.previous_inputs, count, hosted.n_inputs),
        *(degrees, places, known, _numbers("values", batch.values, len(known), width), guests),
        _read_turn(order, hosted, degrees) if order.round.number else None,
    )


def _among(sources: IntArray, known: IntArray) -> tuple[IntArray, BoolArray]:
    """As ``locate``. Many sources in no order are found far sooner in a table than by search."""
    if not len(known) or known[-1] > 100 * len(sources):
        return locate(sources, known)
    table = np.full(known[-1] + 2, -1, np.int32)
    table[known] = np.arange(len(known))
    rows = table.take(sources, mode="clip").astype(np.int64)
    return rows, rows >= 0


def _read_turn(order: pb.Step, hosted: Hosted, degrees: IntArray) -> Turn:
    batch, count, contacts = order.batch, len(degrees), int(degrees.sum())
    check_round(order.round, hosted.separation)
    if not degrees.all():
        raise InputError("in a round, every agent that is to solve needs a partner")
    counts = read_indices("neighbor_counts", batch.neighbor_counts, count)
    d = hosted.offsets.shape[1]
    return Turn(
        _numbers("places", batch.places, contacts, d),
        _numbers("pressures", batch.pressures, contacts, hosted.horizon),
        read_array("lifted", batch.lifted, "u1", count) != 0,
        counts,
        _numbers("neighbors", batch.neighbors, int(counts.sum()), d),
    )


def _numbers(name: str, data: bytes, *shape: int) -> Array:
    values = read_floats(name, data, *shape)
    _require_usable(name, values)
    return values


def _require_usable(name: str, values: Array) -> None:
    if not np.abs(values).max(initial=0) <= limits.MAGNITUDE:
        raise InputError(f"{name} holds a number that is not within ±{limits.MAGNITUDE:g}")
