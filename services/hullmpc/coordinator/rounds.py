"""The rounds of separation on agent services: what each is ordered, and who is dropped."""

from collections import defaultdict
from collections.abc import Callable

import numpy as np

from hullmpc.arrays import Array, IntArray, rows_by_value
from hullmpc.control.separation.paths import trace
from hullmpc.coordinator.answers import Answers
from hullmpc.coordinator.exchange import Exchange
from hullmpc.loop.fleet import StepRequest
from hullmpc.loop.rounds import Round, Rounds
from hullmpc.record.step_plans import StepPlans
from hullmpc.scenario.resolved import Scenario
from hullmpc.wire.packed import write_floats
from hullmpc.wire.v1 import agent_pb2 as pb


def settle(
    scenario: Scenario, request: StepRequest, answers: Answers, run: Callable[[Exchange], object]
) -> StepPlans:
    """A step's plans from its first answers, after any rounds. ``run`` carries out one round."""
    plans = answers.plans()
    if scenario.separation is None:
        return plans
    traces = np.empty((len(scenario.agents), 2 * scenario.horizon + 1, scenario.dimension))
    traces[plans.missing] = idle_paths(scenario, request, np.flatnonzero(plans.missing))
    for index in np.flatnonzero(~plans.missing).tolist():
        traces[index] = answers.path(index)
    rounds = Rounds(scenario, traces, plans.relaxed, request.on_round)
    rounds.fixed |= plans.missing
    for turn in rounds:
        if turn.fresh:
            for answer in answers.results.values():
                answer.plan.carry.pressures.clear()
        exchange = _exchange(request.step, rounds.count, turn, answers, traces)
        run(exchange)
        answers.results.update(exchange.results)
        moved = {index: answers.path(index) for index in sorted(exchange.results)}
        for index in exchange.silent:
            del answers.results[index]
            traces[index] = moved[index] = idle_paths(scenario, request, np.array([index]))[0]
            rounds.fixed[index] = True
        rounds.move(np.array(list(moved)), np.array(list(moved.values())))
    plans = answers.plans()
    plans.rounds, plans.detours = rounds.count, np.zeros(len(traces), np.int32)
    for index, answer in answers.results.items():
        plans.detours[index] = answer.plan.carry.detours
    return plans


def idle_paths(scenario: Scenario, request: StepRequest, agents: IntArray) -> Array:
    """The paths of agents that are dropped from the step."""
    paths = np.zeros((len(agents), 2 * scenario.horizon + 1, scenario.dimension))
    for kind, rows in rows_by_value(scenario.group_numbers[agents]).items():
        design = scenario.groups[kind].design
        inputs = np.tile(design.idle_input, (len(rows), scenario.horizon, 1))
        states = design.model.rollout(request.states[agents[rows], : design.model.n_states], inputs)
        paths[rows] = trace(design, states, inputs)
    return paths


def _exchange(step: int, number: int, turn: Round, answers: Answers, idle: Array) -> Exchange:
    """Paths go only to the agents that solve in this round, from those that come near them."""
    hears: dict[int, list[int]] = {mover: [] for mover in turn.movers}
    tells: dict[int, list[int]] = defaultdict(list, {mover: [] for mover in turn.movers})
    parts: dict[int, pb.Round] = defaultdict(pb.Round)
    movers, others, places, passing = turn.contacts
    for mover, lifted in zip(turn.movers, turn.lifted, strict=True):
        parts[mover].weight, parts[mover].lifted = turn.weight, lifted
        parts[mover].passing = passing
    for mover, other, place in zip(movers.tolist(), others.tolist(), places.T, strict=True):
        partner = parts[mover].partners.add(index=other, place=place)
        if other in answers.results:
            hears[mover].append(other)
            tells[other].append(mover)
        else:
            partner.path = write_floats(idle[other])
    for index in tells:
        parts[index].number = number
        parts[index].plan.CopyFrom(answers.results[index].plan)
    return Exchange(step, number, hears, dict(tells), dict(parts))
