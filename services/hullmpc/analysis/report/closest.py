"""How near two agents came, found at a cost that is bounded."""

import math
from dataclasses import dataclass

import numpy as np

from hullmpc import limits
from hullmpc.analysis.stored import InnerStep, StoredRun, spread
from hullmpc.arrays import Array, IntArray
from hullmpc.control.separation.near import closest_pair, closest_points
from hullmpc.control.separation.paths import Paths, approaches
from hullmpc.record.run import Run, StoredStep
from hullmpc.record.spacing import Spacing
from hullmpc.scenario.motion import traces
from hullmpc.scenario.resolved import Scenario

#: The most outer steps, and agents times instants, that are searched; and numbers read for it.
STEPS, POSITIONS, NUMBERS = 2_000, 1_000_000, 40_000_000
#: Whole paths are searched up to this many pairs times inner steps. Where a fleet meets at one
#: point, each of those is a candidate.
CHORDS = 10_000_000
#: One search for the nearest of a few points takes as long as that of this many.
_FEW = 100


@dataclass(frozen=True)
class Closest:
    """The smallest distance between two agents' outputs, offsets not subtracted."""

    #: The searched outer steps, and the nearest approach within each.
    steps: IntArray
    spacings: list[Spacing]
    #: Whether that is every instant of the run.
    complete: bool
    #: Which of them is the nearest: in separations, if the run has a separation.
    best: int
    #: When in its outer step that was; None without the model or that step's plans.
    inner_step: int | None

    @property
    def distance(self) -> float:
        """The smallest of all."""
        return min(each.distance for each in self.spacings)

    @property
    def nearest(self) -> Spacing:
        """The approach that ``best`` names."""
        return self.spacings[self.best]


def closest_approach(stored: StoredRun) -> Closest | None:
    """Search along the paths, or a sample of the instants of a large run; None for one agent."""
    run, scenario, count = stored.run, stored.scenario, len(stored.run.agents)
    if count < 2:
        return None
    chords = run.steps * run.horizon * count * (count - 1) // 2
    small = run.steps <= STEPS and chords <= CHORDS and not run.thinned
    if not run.steps or not (run.separated or (scenario and small and _computable(run))):
        return _sampled(stored)
    spacings = run.spacings
    best = min(range(run.steps), key=lambda at: (spacings[at].clearance, spacings[at].distance))
    told = scenario if run.has_plans[best] else None
    when = _inner_step(run, told, best, spacings[best]) if told else None
    return Closest(np.arange(run.steps), spacings, True, best, when)


def by_inner_step(stored: StoredRun, unit: Array | float) -> Array | None:
    """The smallest distance within each inner step, in a unit, if few enough paths tell it."""
    run, scenario, horizon = stored.run, stored.scenario, stored.run.horizon
    searches = run.steps * horizon
    if searches > STEPS or searches * len(run.agents) > POSITIONS // 4:
        return None
    if scenario is None or run.plant != "model" or run.thinned or not _computable(run):
        return None
    found = []
    for step, each in enumerate(run.iter_steps()):
        paths = _paths(scenario, step, each, unit)
        pieces = (Paths(paths.values[..., [k, k + 1, horizon + 1 + k]]) for k in range(horizon))
        found += [(closest_pair(piece) or [math.inf])[0] for piece in pieces]
    return np.array(found)


def _paths(scenario: Scenario, step: int, stored: StoredStep, unit: Array | float) -> Paths:
    return Paths.of(traces(scenario, step, stored.states, stored.plans.inputs), unit)


def _computable(run: Run) -> bool:
    """Only an altered record has numbers that are not."""
    return all(np.abs(each).max() <= limits.MAGNITUDE for each in (run.states, run.inputs))


def _inner_step(run: Run, scenario: Scenario, step: int, spacing: Spacing) -> int:
    """The inner step in which a pair is nearest; M if that is at the states measured after it."""
    stored, unit = run.step(step), 1.0 if scenario.separation is None else scenario.separation
    paths = _paths(scenario, step, stored, unit)
    pair = paths.between(np.array([spacing.first]), np.array([spacing.second]))
    gap = stored.next_outputs[spacing.first] - stored.next_outputs[spacing.second]
    return int(np.append(approaches(pair, math.inf).distance, math.hypot(*gap / unit)).argmin())


def _sampled(stored: StoredRun) -> Closest:
    run, count = stored.run, max(len(stored.run.agents), _FEW)
    numbers = 2 * run.states_at(0).size * run.horizon
    steps = stored.readable_steps
    steps = steps[spread(len(steps), max(1, min(STEPS, POSITIONS // count, NUMBERS // numbers)))]
    stride = max(1, math.ceil(len(steps) * run.horizon * count / POSITIONS))

    def nearest(inner: InnerStep) -> tuple[Spacing, int]:
        return min((_at(inner.outputs(k)), k) for k in inner.known(stride))

    found = list(map(nearest, stored.inner_steps(steps.tolist())))
    found.append((_at(run.outputs_at(run.steps)), 0))
    best, spacings = found.index(min(found)), [spacing for spacing, _ in found]
    return Closest(np.append(steps, run.steps), spacings, not run.steps, best, found[best][1])


def _at(points: Array) -> Spacing:
    if not np.abs(points).max() < 1e150:  # Only an altered record has such numbers.
        return Spacing(math.inf, math.inf, 0, 1)
    distance, first, second = closest_points(points)
    return Spacing(distance, math.inf, first, second)
