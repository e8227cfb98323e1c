"""The rounds of separation on hosts."""

from collections.abc import Callable

import numpy as np

from hullmpc.arrays import IntArray
from hullmpc.control.separation.pushes import Pushes
from hullmpc.coordinator.hosts.batches import Batches, Pass
from hullmpc.coordinator.rounds import idle_paths
from hullmpc.loop.fleet import StepRequest
from hullmpc.loop.rounds import Rounds
from hullmpc.record.step_plans import StepPlans
from hullmpc.scenario.graphs.graph import Graph
from hullmpc.scenario.resolved import Scenario


def settle_batches(
    scenario: Scenario, request: StepRequest, batches: Batches, run: Callable[[Pass], object]
) -> StepPlans:
    """A step's plans from its first pass, after any rounds. ``run`` carries out one round."""
    plans, paths, absent = batches.plans, batches.paths, batches.absent
    if scenario.separation is None:
        return plans

    def leave_idle(agents: IntArray) -> IntArray:
        paths[agents] = idle_paths(scenario, request, agents)
        return agents

    leave_idle(np.flatnonzero(absent))
    rounds = Rounds(scenario, paths, plans.relaxed, request.on_round)
    rounds.fixed |= absent
    for turn in rounds:
        if turn.fresh:
            batches.pushes = Pushes()
        owed = np.zeros(len(paths), bool)
        owed[turn.movers] = True
        contacts = Graph(len(paths), turn.contacts.partners, turn.contacts.movers)
        run(Pass(rounds.count, contacts, owed, turn))
        moved = np.union1d(turn.movers, leave_idle(np.flatnonzero(absent & ~rounds.fixed)))
        rounds.fixed |= absent
        rounds.move(moved, paths[moved])
    plans.rounds = rounds.count
    return plans
