"""An agent's part in the rounds of separation. All that it needs comes with the order."""

import math
from collections.abc import Mapping

import numpy as np

from hullmpc.arrays import Array
from hullmpc.control import arguments
from hullmpc.control.controller import Controller
from hullmpc.control.plan import Plan
from hullmpc.control.separation.giving_way import detour_from, give_way
from hullmpc.control.separation.paths import Paths, trace
from hullmpc.control.separation.pushes import Contacts, Pushes
from hullmpc.errors import BadValue, InputError
from hullmpc.wire.convert import write_plan
from hullmpc.wire.packed import read_floats, write_floats
from hullmpc.wire.v1 import agent_pb2 as pb


def read_separation(assignment: pb.Assignment, dimension: int) -> Array | None:
    """The checked separation, if the run has one."""
    if not (given := assignment.separation[:]):
        return None
    separation = arguments.vector("separation", given, dimension)
    if min(given) <= 0:
        raise BadValue("separation", given, "give distances above 0")
    return separation


def check_round(turn: pb.Round, separation: Array | None) -> None:
    """Check what the rounds of agents and of hosts have in common."""
    if separation is None:
        raise InputError("a round needs an assignment with a separation")
    if not 0 <= turn.weight < math.inf:
        raise BadValue("weight", turn.weight, "give a finite number, at least 0")


class Giver:
    """Gives way to the agents that come near, as the embedded fleet does for each of its own."""

    def __init__(self, assignment: pb.Assignment, controller: Controller) -> None:
        self._controller, self._index = controller, assignment.index
        self._shape = 2 * controller.horizon + 1, controller.design.model.dimension
        self._separation = read_separation(assignment, self._shape[1])

    def begin(self, plan: Plan, neighbors: list[list[float]], message: pb.StepPlan) -> None:
        """Add to a step's first plan what the rounds need, if the run has a separation."""
        if self._separation is not None:
            message.carry.neighbors = write_floats(neighbors)
            self._write_path(plan, message)

    def _write_path(self, plan: Plan, message: pb.StepPlan) -> None:
        message.carry.path = write_floats(trace(self._controller.design, plan.states, plan.inputs))

    def checked_path(self, order: pb.Step) -> Array:
        """Check the order of a round, and return the agent's own path from it."""
        turn = order.round
        check_round(turn, self._separation)
        indices = [partner.index for partner in turn.partners]
        if indices != sorted(set(indices) - {self._index}):
            raise BadValue("partners", indices, "list other agents, once each and ascending")
        if order.hears != [partner.index for partner in turn.partners if not partner.path]:
            raise BadValue("hears", order.hears[:], "list the partners that come without a path")
        for partner in turn.partners:
            arguments.vector("a partner's place", partner.place[:], self._shape[1])
        return read_floats("the path", turn.plan.carry.path, *self._shape)

    def give_way(
        self,
        order: pb.Step,
        heard: Mapping[int, list[float]],
        previous_input: list[float] | None,
        now: float,
        message: pb.StepPlan,
    ) -> None:
        """Fill in the plan after a round, from the partners' paths that were ``heard``."""
        turn, controller = order.round, self._controller
        message.CopyFrom(turn.plan)
        own = read_floats("the path", message.carry.path, *self._shape)
        push = self._push(turn, own, heard, message.carry)
        if not push.any():
            return
        neighbors = read_floats("the neighbors", message.carry.neighbors, -1, self._shape[1])
        given = controller.checked(order.state[:], neighbors, previous_input, now)
        detour = detour_from(own, push, turn.weight, turn.lifted)
        message.carry.detours += 1
        if plan := give_way(controller, given, detour, message.summary):
            write_plan(plan, message)
            self._write_path(plan, message)

    def _push(
        self, turn: pb.Round, own: Array, heard: Mapping[int, list[float]], carry: pb.Carry
    ) -> Array:
        """The sum of the partners' pushes, (M, d). It brings the carry's pressures up to date."""
        assert self._separation is not None
        traces, places = {self._index: own}, {}
        for partner in turn.partners:
            if partner.path:
                traces[partner.index] = read_floats("a partner's path", partner.path, *self._shape)
            elif partner.index in heard:
                traces[partner.index] = np.reshape(heard[partner.index], self._shape)
            else:
                continue
            places[partner.index] = partner.place[:]
        if not places:
            return np.zeros(0)
        pushes, horizon = Pushes(), self._controller.horizon
        if earlier := sorted(carry.pressures):
            held = [read_floats("a pressure", carry.pressures[each], horizon) for each in earlier]
            pushes.remember((np.full(len(held), self._index), np.array(earlier)), np.array(held))
        known = sorted(traces)
        paths = Paths.of(np.array([traces[agent] for agent in known]), self._separation)
        movers = np.full(len(places), self._index)
        columns = np.column_stack(list(places.values()))
        contacts = Contacts(movers, np.array(list(places)), columns, turn.passing)
        push: Array = pushes(paths, np.array(known), contacts)[0] * self._separation
        for index, row in zip(places, pushes.recall(contacts, horizon), strict=True):
            if row.any():
                carry.pressures[index] = write_floats(row)
            elif index in carry.pressures:
                del carry.pressures[index]
        return push
