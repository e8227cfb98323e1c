"""The method's conditions, judged step by step.

A condition on the terminal output is judged twice: on the plan, which is the stored inputs in
the model, and on the stored next state. A disturbance can excuse the second, never the first.
"""

import numpy as np

from hullmpc.analysis.verify.findings import TITLES, Condition
from hullmpc.analysis.verify.hulls import Placement, place
from hullmpc.analysis.verify.replan import Replanner
from hullmpc.analysis.verify.replay import Replay, largest, replay
from hullmpc.analysis.verify.stretch import Stretch
from hullmpc.analysis.verify.tally import Tally, times
from hullmpc.arrays import Array, BoolArray
from hullmpc.control import tolerances
from hullmpc.control.diameter import diameter
from hullmpc.control.plan import LEAST_VIOLATION, LOOSER_CONTRACTION
from hullmpc.errors import InputError, StepError
from hullmpc.record.run import Run

#: The controller checks its plan with other roundings, so its tolerances are widened by this.
SLACK = 2
#: A hull is too small or thin to tell its inside from its boundary below this many tolerances.
MEASURABLE = 10

_COASTED = "a missing agent coasted"
_RELAXED = "the plan was relaxed"


class Judge:
    """Takes a run's stretches in order, and keeps a tally of each condition."""

    def __init__(self, run: Run) -> None:
        self._run, self._scenario = run, run.scenario
        self._tallies = {name: Tally(name, run.agents) for name in TITLES}
        self._everyone = np.arange(len(run.agents))
        self._replanner = Replanner(run.scenario, run.solver)
        self._unmeasured = 0
        self._pushed = ""
        if run.plant != "model":
            self._pushed = "the plant did not follow the model"
        elif run.scenario.disturbance is not None:
            self._pushed = "the disturbance moved an agent off its plan"

    def add(self, stretch: Stretch) -> Array:
        """Judge a stretch of S steps, and return its diameters, (S + 1,)."""
        scenario = self._scenario
        replayed = replay(self._run, stretch)
        outputs = scenario.outputs(stretch.states)
        ends = np.stack([scenario.outputs(replayed.planned), outputs[1:]])
        magnitude = np.maximum(largest(outputs[:-1]), largest(scenario.offsets))
        noise = tolerances.ROUNDING * magnitude + tolerances.FLOOR
        hulls = place(outputs[:-1], stretch.graphs, ends, noise)
        scale = np.maximum(hulls.extent, replayed.momentum)
        tolerance = SLACK * (tolerances.CONSTRAINT * scale + replayed.rounding)

        self._motion(stretch, replayed)
        broken = {_COASTED: stretch.missing, _RELAXED: stretch.relaxed == LEAST_VIOLATION}
        if any(group.design.bounded for group in scenario.groups):
            self._twice("state_bounds", stretch, replayed.state_margin, tolerance, scale, broken)
        if np.isfinite(replayed.rest_margin).any():
            self._tallies["rest"].add(
                stretch.steps, self._everyone, replayed.rest_margin, tolerance, excuses=broken
            )
        escaped = self._twice("hull", stretch, hulls.inclusion, tolerance, scale, broken)

        margin = replayed.contraction * hulls.start - hulls.distance
        margin[:, stretch.missing] = np.inf
        looser = (stretch.relaxed == LOOSER_CONTRACTION) & (
            hulls.distance[0] <= hulls.start + tolerance
        )
        relaxed = {_RELAXED: looser | broken[_RELAXED]}
        self._twice("contraction", stretch, margin, tolerance, scale, relaxed)
        self._interiority(stretch, outputs, hulls, tolerance)

        spread = np.array([diameter(points) for points in outputs])
        self._tallies["diameter"].add(
            stretch.steps,
            None,
            -np.diff(spread)[:, None],
            2 * tolerance.max(axis=1, keepdims=True),
            size=spread[:-1, None],
            excuses={
                "it grew where hull inclusion was not guaranteed": escaped.any(1, keepdims=True)
            },
            fault="it grew",
        )
        return spread

    def _motion(self, stretch: Stretch, replayed: Replay) -> None:
        steps, everyone = stretch.steps, self._everyone
        self._tallies["dynamics"].add(
            steps,
            everyone,
            -replayed.mismatch,
            SLACK * (replayed.rounding + tolerances.EXACT * largest(stretch.inputs, 2)),
            excuses={self._pushed: self._run.plant != "model"},
            fault="the next state is not what the inputs give",
        )
        limit = replayed.input_limit
        self._tallies["input_limits"].add(
            steps, everyone, replayed.input_margin, SLACK * tolerances.INPUT * limit, size=limit
        )
        if stretch.missing.any():
            margin = np.where(stretch.missing, -largest(stretch.inputs, 2), np.inf)
            fault = "an agent that did not answer has an input"
            self._tallies["missing"].add(steps, everyone, margin, 0.0, fault=fault)

    def _twice(
        self,
        name: str,
        stretch: Stretch,
        margins: Array,
        tolerance: Array,
        scale: Array,
        excuses: dict[str, BoolArray],
    ) -> BoolArray:
        """Judge margins (2, S, N), as planned and as it happened."""
        excuses = {**excuses, self._pushed: (margins[0] >= -tolerance) & bool(self._pushed)}
        return self._tallies[name].add(
            stretch.steps,
            self._everyone,
            margins.min(axis=0),
            tolerance,
            size=scale,
            excuses=excuses,
        )

    def _interiority(
        self, stretch: Stretch, outputs: Array, hulls: Placement, tolerance: Array
    ) -> None:
        """φ > 0 counts only when φ is above the tolerance: less could be a solver's error."""
        measurable = hulls.depth > MEASURABLE * tolerance
        self._unmeasured += int(((hulls.rank > 0) & ~measurable).sum())
        planned, margin = hulls.interiority[0], hulls.interiority.min(axis=0)
        stage = self._scenario.lexicographic
        grazing = measurable & (np.abs(planned) <= tolerance) & (stretch.relaxed == 0)
        # Such a plan is excused if it lies too deep to start the second stage, or if that stage
        # gains no more. The stored flag is not asked: the stage is run again.
        excused = grazing & (planned > tolerances.BOUNDARY * hulls.depth + tolerance / MEASURABLE)
        if stage.when != "never" and stage.tolerance > 0:
            for step, agent in np.argwhere(grazing & ~excused).tolist():
                best = self._deepest(stretch, outputs[step], step, agent)
                excused[step, agent] = best <= MEASURABLE * tolerance[step, agent]
        self._tallies["interiority"].add(
            stretch.steps,
            self._everyone,
            np.where(measurable, margin, np.inf),
            tolerance,
            size=hulls.depth,
            met=~measurable | (margin > tolerance),
            excuses={
                _RELAXED: stretch.relaxed > 0,
                self._pushed: (planned > tolerance) & bool(self._pushed),
                "φ is within the tolerance of 0": excused,
            },
            fault="an agent ended on or beyond its hull's boundary",
        )

    def _deepest(self, stretch: Stretch, outputs: Array, step: int, agent: int) -> float:
        """The φ that the agent's controller reaches; infinite if it has no plan at all."""
        state, previous = stretch.states[step, agent], stretch.previous_inputs[step, agent]
        neighbors = outputs[stretch.graphs[step].hears(agent)]
        try:
            return self._replanner.plan(agent, state, neighbors, previous).interiority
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
        ]
