"""Which host holds which agents as hosts come and go. No sockets and no clock."""

from collections.abc import Mapping

import numpy as np

from hullmpc.arrays import IntArray
from hullmpc.coordinator.hosts.host_sequencer import VACANT, HostSequencer
from hullmpc.coordinator.hosts.placement import line_up, shares
from hullmpc.scenario.resolved import Scenario
from hullmpc.wire.convert import settings_message
from hullmpc.wire.limits import LABELED_AGENTS
from hullmpc.wire.packed import write_floats, write_indices
from hullmpc.wire.v1 import agent_pb2 as pb

#: The hosts whose agents have changed, each with its new assignment.
Changes = dict[int, pb.Assignment]


class Lodging:
    """Gives agents to the hosts of a ``HostSequencer``. Send each change before any later order.

    The agents of a lost host go to an idle host that has room for them all. Failing that, they
    are spread over the spare slots, until such a host appears.
    """

    def __init__(self, scenario: Scenario, run_id: str, run_tag: int, solver: str) -> None:
        self._scenario, self._run_id, self._run_tag = scenario, run_id, run_tag
        self.sequencer = HostSequencer(scenario, run_tag)
        options = scenario.horizon, scenario.lexicographic, solver, scenario.on_infeasible
        self._settings = [settings_message(group.design, *options) for group in scenario.groups]
        self._hosts: dict[int, tuple[pb.Peer, int]] = {}
        #: All agents, with those that hear each other close together.
        self._order: IntArray | None = None
        #: The agents of lost hosts that were spread over others, host by host.
        self._spread: list[IntArray] = []

    def join(self, hosts: Mapping[int, tuple[pb.Peer, int]]) -> Changes:
        """Take new hosts, each by its number and with its slots. They stand by until ``fill``."""
        self._hosts |= hosts
        return self._give({host: np.zeros(0, np.int64) for host in hosts})

    def leave(self, host: int) -> None:
        """A host is lost."""
        del self._hosts[host]
        self.sequencer.vacate(host)

    def fill(self) -> Changes:
        """Find hosts for as many agents without one as there are spare slots."""
        members, vacant = self.sequencer.members, self.sequencer.owner == VACANT
        spare = {host: slots - len(members[host]) for host, (_, slots) in self._hosts.items()}
        count = int(np.count_nonzero(vacant))
        counts = shares(count, list(spare.values()))
        if self._order is None:
            if sum(counts) < count:
                return {}
            homeless = self._order = line_up(self._scenario, counts)
        elif not sum(counts):
            return {}
        else:
            homeless = self._order[vacant[self._order]]
            if (idle := self._idle_host(count)) is not None:
                return self._give({idle: homeless})
            self._spread.append(homeless[: sum(counts)])
        parts = zip(spare, np.split(homeless, np.cumsum(counts)), strict=False)
        return self._give({h: np.append(members[h], part) for h, part in parts if len(part)})

    def relieve(self) -> Changes:
        """Between two steps, give agents that were spread to a host that has come since."""
        if not self._spread or (idle := self._idle_host(len(self._spread[-1]))) is None:
            return {}
        agents, members = self._spread.pop(), self.sequencer.members
        holders = set(np.unique(self.sequencer.owner[agents]).tolist()) - {VACANT}
        kept = {host: np.setdiff1d(members[host], agents) for host in holders}
        return self._give(kept | {idle: agents})

    def _idle_host(self, count: int) -> int | None:
        idle = (host for host, agents in self.sequencer.members.items() if not len(agents))
        return next((host for host in idle if self._hosts[host][1] >= count), None)

    def _give(self, agents: Mapping[int, IntArray]) -> Changes:
        seats = {host: (self._hosts[host][0], np.sort(own)) for host, own in agents.items()}
        self.sequencer.seat(seats)
        return {host: self._assignment(host, own) for host, (_, own) in seats.items()}

    def _assignment(self, host: int, agents: IntArray) -> pb.Assignment:
        scenario = self._scenario
        assignment = pb.Assignment(run_id=self._run_id, run_tag=self._run_tag)
        assignment.agent_id, hosting = f"host {host}", assignment.hosting
        if scenario.separation is not None:
            assignment.separation.extend(scenario.separation.tolist())
        used, kinds = np.unique(scenario.group_numbers[agents], return_inverse=True)
        hosting.settings.extend(self._settings[kind] for kind in used)
        hosting.agents, hosting.kinds = write_indices(agents), write_indices(kinds)
        hosting.offsets = write_floats(scenario.offsets[agents])
        if scenario.goals:
            hosting.goals = write_floats(scenario.goals.points[agents])
        if len(agents) <= LABELED_AGENTS:
            hosting.ids.extend(scenario.agents[index] for index in agents)
        hosting.n_states, hosting.n_inputs = scenario.n_states, scenario.n_inputs
        return assignment
