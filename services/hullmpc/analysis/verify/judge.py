"""The method's conditions, judged step by step.

A condition on the terminal output is judged twice: on the plan, which is the stored inputs in
the model, and on the stored next state. A disturbance can excuse the second, never the first.
At a step whose plans are not stored only the second can be judged.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hullmpc.analysis.verify.findings import TITLES, Condition
from hullmpc.analysis.verify.hulls import Placement, place
from hullmpc.analysis.verify.margins import Margins, end_margins, margins
from hullmpc.analysis.verify.measure import Measure
from hullmpc.analysis.verify.replan import Replanner
from hullmpc.analysis.verify.replay import Replay, largest, replay
from hullmpc.analysis.verify.separation import Separation
from hullmpc.analysis.verify.stretch import Stretch
from hullmpc.analysis.verify.tally import Tally, times
from hullmpc.arrays import Array, BoolArray
from hullmpc.control import tolerances
from hullmpc.control.plan import FALLBACK, LEAST_VIOLATION, LOOSER_CONTRACTION, YIELDED
from hullmpc.errors import InputError, StepError
from hullmpc.record.run import Run

#: A hull is too small or thin to tell its inside from its boundary below this many tolerances.
MEASURABLE = 10

_COASTED = "a missing agent coasted"
_RELAXED = "the plan was relaxed"
_FALLBACK = "it was a fallback plan"
_YIELDED = "the plan yielded to keep the separation"
_DETOUR = "φ is within the tolerance of 0 after a detour"
_GRAZED = "φ is within the tolerance of 0, and a larger lexicographic.tolerance may raise it"
_UNTOLD = "φ is within the tolerance of 0 at a step without plans, which cannot be solved again"

Excuses = dict[str, BoolArray]


class Recomputed(NamedTuple):
    """What the record states too, for S steps."""

    diameters: Array  #: (S + 1,)
    misstated: BoolArray  #: (S,): whether the stored smallest distance is wrong


class Judge:
    """Takes a run's stretches in order, and keeps a tally of each condition."""

    def __init__(self, run: Run) -> None:
        self._run, self._scenario = run, run.scenario
        self._tallies = {name: Tally(name, run.agents) for name in TITLES}
        self._everyone = np.arange(len(run.agents))
        #: Which agents have a goal.
        self._led = (
            run.scenario.goals.has if run.scenario.goals else np.zeros(len(run.agents), bool)
        )
        self._replanner = Replanner(run.scenario, run.solver)
        self._unmeasured = 0
        self._pushed = ""
        if run.plant != "model":
            self._pushed = "the plant did not follow the model"
        elif run.scenario.disturbance is not None:
            self._pushed = "the disturbance moved an agent off its plan"
        apart = run.scenario.separation is not None
        self._separation = Separation(run, self._pushed) if apart else None

    def add(self, stretch: Stretch) -> Recomputed:
        """Judge a stretch of steps."""
        scenario = self._scenario
        replays = replay(self._run, stretch)
        outputs = scenario.outputs(stretch.states)
        ends = np.stack([outputs[1:], outputs[1:]])
        for each in replays:
            ends[0][each.own] = each.planned[:, :, -1] @ each.design.model.C.T - each.offsets
        ends -= scenario.cruise * scenario.time_at(1)
        magnitude = np.maximum(largest(outputs[:-1]), largest(scenario.offsets))
        noise = tolerances.ROUNDING * magnitude + tolerances.FLOOR
        hulls = place(outputs[:-1], stretch.graphs, ends, noise)
        if scenario.goals:
            hulls = self._aimed(hulls, stretch, replays, outputs[:-1], ends)
        if stretch.has_plans:
            found = margins(replays, hulls, stretch.states[1:])
        else:
            found = end_margins(replays, hulls, self._likely_motion(stretch))

        broken = {
            _COASTED: stretch.missing,
            _RELAXED: stretch.relaxed == LEAST_VIOLATION,
            _FALLBACK: stretch.relaxed == FALLBACK,
        }
        self._motion(stretch, found, broken)
        escaped = self._ends(stretch, hulls, found, broken)
        self._interiority(stretch, outputs, hulls, found)

        spread = np.array(
            [
                scenario.diameter(points, step)
                for step, points in enumerate(outputs, stretch.steps[0])
            ]
        )
        tolerance = 2 * found.end.tolerance.max(axis=1, keepdims=True)
        self._tallies["diameter"].add(
            stretch.steps,
            None,
            Measure.of(-np.diff(spread)[:, None], tolerance, spread[:-1, None]),
            blind=found.blind.any(axis=1, keepdims=True),
            excuses={
                "it grew where hull inclusion was not guaranteed": escaped.any(1, keepdims=True)
            },
            fault="it grew",
        )
        if self._separation is None:
            return Recomputed(spread, np.zeros(len(stretch.steps), bool))
        return Recomputed(spread, self._separation.add(stretch, replays))

    def _likely_motion(self, stretch: Stretch) -> Array:
        """How far a plan may have gone, (S,): across the fleet, or on with the last input."""
        spread, separation = self._run.diameter, self._scenario.separation
        motion = np.maximum(spread[stretch.steps], spread[np.maximum(stretch.steps - 1, 0)])
        return np.asarray(motion + (0 if separation is None else separation.max()))

    def _aimed(
        self,
        hulls: Placement,
        stretch: Stretch,
        replays: Sequence[Replay],
        outputs: Array,
        ends: Array,
    ) -> Placement:
        """Put the barycenter of an agent with a goal at that goal, or one stride toward it."""
        scenario = self._scenario
        trips = np.array([scenario.goals_at(step) for step in stretch.steps.tolist()])
        trips = trips - scenario.offsets - outputs
        for each in replays:
            trips[each.own] = each.design.toward(trips[each.own])
        missed = np.linalg.norm(ends - outputs - trips, axis=-1)
        return replace(
            hulls,
            center=np.where(self._led[:, None], trips, hulls.center),
            distance=np.where(self._led, missed, hulls.distance),
        )

    def _motion(self, stretch: Stretch, found: Margins, broken: Excuses) -> None:
        """The conditions on states and inputs."""
        steps, everyone, tallies = stretch.steps, self._everyone, self._tallies
        if stretch.has_plans:
            tallies["dynamics"].add(
                steps,
                everyone,
                found.dynamics,
                blind=found.blind,
                excuses={self._pushed: self._run.plant != "model"},
                fault="the next state is not what the inputs give",
            )
        for name, measures in found.limits.items():
            if name in ("input_limits", "input_polytope"):  # Nothing excuses these.
                tallies[name].add(steps, everyone, measures[0])
            else:
                blind = found.blind & (name != "input_rate_limit")
                self._twice(name, stretch, measures, blind, broken)
        tallies["missing"].used |= bool(stretch.missing.any())
        if stretch.missing.any() and stretch.has_plans:
            pushed = largest(stretch.inputs - self._scenario.idle_inputs()[:, None], 2)
            margin = np.where(stretch.missing, -pushed, np.inf)
            fault = "an agent that did not answer has an input"
            tallies["missing"].add(steps, everyone, Measure.of(margin, 0.0), fault=fault)
        if np.isfinite(found.rest.margin).any():
            tallies["rest"].add(steps, everyone, found.rest, blind=found.blind, excuses=broken)

    def _ends(
        self, stretch: Stretch, hulls: Placement, found: Margins, broken: Excuses
    ) -> BoolArray:
        """The hull, the contraction and the goal. Returns where an end strays for a known cause."""

        def judged(margins: Array, asked: BoolArray) -> list[Measure]:
            return [replace(found.end, margin=each) for each in np.where(asked, margins, np.inf)]

        escaped = np.zeros(stretch.missing.shape, bool)
        broken = {**broken, _YIELDED: stretch.relaxed == YIELDED}
        if self._led.any():
            arrival = judged(-hulls.distance, self._led)
            escaped |= self._twice("goal", stretch, arrival, found.blind, broken)
        inclusion = judged(hulls.inclusion, ~self._led)
        escaped |= self._twice("hull", stretch, inclusion, found.blind, broken)
        looser = (stretch.relaxed == LOOSER_CONTRACTION) & (
            hulls.distance[0] <= hulls.start + found.end.tolerance
        )
        excuses = {**broken, _RELAXED: looser | broken[_RELAXED]}
        contraction = judged(found.radius - hulls.distance, ~self._led & ~stretch.missing)
        self._twice("contraction", stretch, contraction, found.blind, excuses)
        return escaped

    def _twice(
        self,
        name: str,
        stretch: Stretch,
        measures: Sequence[Measure],
        blind: BoolArray,
        excuses: Excuses,
    ) -> BoolArray:
        """Judge a condition as it was planned and as it happened."""
        planned, happened = measures
        kept = planned.met | (not stretch.has_plans)
        return self._tallies[name].add(
            stretch.steps,
            self._everyone,
            planned.worse(happened),
            blind=blind,
            excuses={**excuses, self._pushed: kept & bool(self._pushed)},
        )

    def _interiority(
        self, stretch: Stretch, outputs: Array, hulls: Placement, found: Margins
    ) -> None:
        """φ > 0 counts only when φ is above the tolerance: less could be a solver's error."""
        tolerance = found.end.tolerance
        measurable = (hulls.depth > MEASURABLE * tolerance) & ~found.blind
        self._unmeasured += int(((hulls.rank > 0) & ~measurable & ~found.blind).sum())
        planned, margin = hulls.interiority[0], hulls.interiority.min(axis=0)
        stage = self._scenario.lexicographic
        grazing = measurable & (np.abs(planned) <= tolerance) & (stretch.relaxed == 0)
        # Such a plan is excused if it lies too deep to start the second stage, or if that stage
        # gains no more. The stored flag is not asked: the stage is run again.
        excused = grazing & (planned > tolerances.BOUNDARY * hulls.depth + tolerance / MEASURABLE)
        staged = stage.when != "never" and stage.tolerance > 0
        # The course of a detour is not stored, so its stage cannot be run again.
        detoured = grazing & stretch.detoured & staged
        untold = grazing & staged & (not stretch.has_plans)
        if staged and stretch.has_plans:
            for step, agent in np.argwhere(grazing & ~excused & ~detoured).tolist():
                best = self._deepest(stretch, outputs[step], step, agent)
                excused[step, agent] = best <= MEASURABLE * tolerance[step, agent]
        self._tallies["interiority"].add(
            stretch.steps,
            self._everyone,
            Measure(np.where(measurable | found.blind, margin, np.inf), tolerance, hulls.depth),
            blind=found.blind,
            met=~measurable | (margin > tolerance),
            excuses={
                _FALLBACK: stretch.relaxed == FALLBACK,
                _YIELDED: stretch.relaxed == YIELDED,
                _RELAXED: stretch.relaxed > 0,
                self._pushed: ((planned > tolerance) | (not stretch.has_plans))
                & bool(self._pushed),
                _DETOUR: detoured,
                _GRAZED: excused,
                _UNTOLD: untold,
            },
            fault="an agent ended on or beyond its hull's boundary",
        )

    def _deepest(self, stretch: Stretch, outputs: Array, step: int, agent: int) -> float:
        """The φ that the agent's controller reaches; infinite if it has no plan at all."""
        state, previous = stretch.states[step, agent], stretch.previous_inputs[step, agent]
        neighbors = outputs[stretch.graphs[step].hears(agent)]
        try:
            number = int(stretch.steps[step])
            return self._replanner.plan(number, agent, state, neighbors, previous).interiority
        except (StepError, InputError):
            return np.inf

    def conditions(self) -> list[Condition]:
        """The conditions that applied to the steps so far."""
        remarks = {}
        if self._unmeasured:
            remarks["interiority"] = (
                f"a hull was too small or too thin to tell ({times(self._unmeasured)})"
            )
        if self._scenario.disturbance is not None:
            remarks["dynamics"] = "replayed with the scenario's seeded disturbance"
        return [
            tally.condition(remarks.get(name, ""))
            for name, tally in self._tallies.items()
            if tally.used
        ] + (self._separation.conditions() if self._separation else [])
