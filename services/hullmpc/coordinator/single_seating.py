"""A run in which each agent has a service of its own."""

import logging
import time
from collections.abc import Iterable

import numpy as np

from hullmpc.arrays import IntArray
from hullmpc.coordinator.answers import Answers
from hullmpc.coordinator.exchange import Exchange
from hullmpc.coordinator.link import Link
from hullmpc.coordinator.rounds import settle
from hullmpc.coordinator.seating import Exchanging, Seating
from hullmpc.coordinator.sequencer import Sequencer
from hullmpc.loop.fleet import StepRequest
from hullmpc.record.step_plans import StepPlans
from hullmpc.scenario.resolved import Scenario
from hullmpc.wire.convert import settings_message
from hullmpc.wire.v1 import agent_pb2 as pb

_log = logging.getLogger(__name__)


def assignments(scenario: Scenario, run_id: str, run_tag: int, solver: str) -> list[pb.Assignment]:
    """Each agent's identity and problem."""
    by_index = {}
    for group in scenario.groups:
        settings = settings_message(
            group.design, scenario.horizon, scenario.lexicographic, solver, scenario.on_infeasible
        )
        for index in group.members.tolist():
            by_index[index] = assignment = pb.Assignment(
                run_id=run_id,
                run_tag=run_tag,
                agent_id=scenario.agents[index],
                index=index,
                settings=settings,
                separation=None if scenario.separation is None else scenario.separation.tolist(),
            )
            assignment.settings.offset.extend(scenario.offsets[index].tolist())
            if scenario.goals and scenario.goals.has[index]:
                assignment.settings.goal.extend(scenario.goals.points[index].tolist())
    return [by_index[index] for index in range(len(by_index))]


class SingleSeating(Seating):
    """A service's place is its agent's index."""

    _sequencer: Sequencer

    def __init__(self, scenario: Scenario, run_id: str, solver: str) -> None:
        super().__init__(scenario, run_id)
        self._assignments = assignments(scenario, run_id, self._run_tag, solver)
        self._sequencer = Sequencer(scenario, self._run_tag)
        self._unready = set(range(len(scenario.agents)))

    def fill(self, links: Iterable[Link]) -> None:
        """An agent gets the id that it had before where possible, so that its metrics go on."""
        vacant = sorted(self._unready.difference(self._places.values()))
        if not vacant:
            return
        taken = {link.welcome.instance for link in self._places if link.welcome}
        by_instance = {link.welcome.instance: link for link in links if link.welcome}
        free = [link for instance, link in by_instance.items() if instance not in taken]
        if not self._started and len(free) < len(vacant):
            return
        free.sort(key=lambda link: (link.busy, link.address))
        wanted = {self._scenario.agents[index]: index for index in vacant}
        others = []
        for link in free:
            if link.agent_id in wanted and not link.busy:
                self._assign(link, wanted.pop(link.agent_id))
            else:
                others.append(link)
        for link, index in zip(others, wanted.values(), strict=False):
            self._assign(link, index)

    def _assign(self, link: Link, index: int) -> None:
        self._places[link], link.agent_id = index, self._scenario.agents[index]
        self._assignments[index].given_at = link.given_at = time.time_ns()
        link.send(pb.DriveRequest(assignment=self._assignments[index]))

    def unready(self) -> IntArray:
        return np.array(sorted(self._unready.copy()), np.int64)

    def _ready(self, link: Link, place: int, last_setting: int) -> None:
        if self._knows(link, [self._assignments[place].settings], last_setting, place):
            self._unready.discard(place)
            self._count()
            self._links[place] = link
            self._sequencer.seat(place, link.peer(place))
            if self._started:
                self._warn("%s is back", link, [place])

    def _vacate(self, place: int) -> IntArray:
        self._unready.add(place)
        self._count()
        self._sequencer.vacate(place)
        return np.array([place])

    def _count(self) -> None:
        self.missing = len(self._unready)
        self.services = len(self._assignments) - self.missing

    def _begin(self, request: StepRequest, now: float) -> Answers:
        return self._sequencer.begin(request, now)

    def _carry_out(self, exchange: Exchange, now: float) -> None:
        _log.debug("%d agents give way", len(exchange.hears), extra=self._where())
        self._sequencer.carry_out(exchange, now)

    def _settle(self, request: StepRequest, answers: Answers, run: Exchanging) -> StepPlans:
        return settle(self._scenario, request, answers, run)
