"""The condition that no two agents come closer than the separation at any instant.

What the controllers promise is the plan from the measured states: it keeps every pair clear, and
brings no pair closer that starts too close. What happened is judged as well, and only there can a
disturbance be an excuse.
"""

from collections.abc import Sequence

import numpy as np

from hullmpc import limits
from hullmpc.analysis.verify.encounters import Arcs, encounters
from hullmpc.analysis.verify.findings import Condition
from hullmpc.analysis.verify.margins import SLACK
from hullmpc.analysis.verify.measure import Measure
from hullmpc.analysis.verify.replay import Replay, largest
from hullmpc.analysis.verify.stretch import Stretch
from hullmpc.analysis.verify.tally import Tally
from hullmpc.arrays import Array, BoolArray
from hullmpc.control.tolerances import CLEARANCE, ROUNDING, SHORT_START
from hullmpc.errors import shown
from hullmpc.record.run import Run
from hullmpc.scenario.resolved import fleet_outputs

#: With a tolerance of this many separations, the check would be empty.
_EMPTY = 0.1
#: A stored distance must be right to this share of itself and of the separation.
_STORED = 1e-6


class _Nearest:
    """For S steps of N agents, the encounter that leaves each of them the least room.

    A pair must keep the distance at which it starts its step, but at least ``floor`` and at most
    one separation.
    """

    def __init__(self, arcs: Arcs, floor: float) -> None:
        shape, starts = arcs.terms[:, 0].shape[:2], arcs.terms[:, 0, :, 0]
        self.measure, self.partner = Measure.unasked(shape), np.zeros(shape, np.int64)
        self.time, self.gap = np.zeros(shape), np.zeros_like(starts)
        #: The smallest distance in each step, (S,).
        self.least = np.full(len(starts), np.inf)
        #: The rounding error of each agent's path.
        self.noise = 4 * ROUNDING * (largest(arcs.terms[..., 0, :]).max(axis=1) + 100)
        room = np.full(shape, np.inf)
        for met in encounters(arcs, 1.0):
            one, other = (met.step, met.first), (met.step, met.second)
            apart = np.linalg.norm(starts[one] - starts[other], axis=-1)
            margin = met.distance - np.clip(apart, floor, 1)
            tolerance = SLACK * (CLEARANCE + np.maximum(self.noise[one], self.noise[other]))
            np.minimum.at(self.least, met.step, met.distance)
            for agent, partner in ((met.first, met.second), (met.second, met.first)):
                np.minimum.at(room, (met.step, agent), margin + tolerance)
                worst = np.flatnonzero(margin + tolerance == room[met.step, agent])
                where = met.step[worst], agent[worst]
                self.measure.put(where, Measure.of(margin[worst], tolerance[worst], 1.0))
                self.partner[where], self.time[where] = partner[worst], met.time[worst]
                self.gap[where] = met.gap[worst]


class Separation:
    """Takes the stretches of a run with a separation in order."""

    def __init__(self, run: Run, pushed: str) -> None:
        """``pushed`` says what may have moved agents off their plans, if anything."""
        assert run.scenario.separation is not None
        self._run, self._unit, self._pushed = run, run.scenario.separation, pushed
        self._tally, self._pair = Tally("separation", run.agents), ""

    def add(self, stretch: Stretch, replays: Sequence[Replay]) -> BoolArray:
        """Judge S steps, and return those whose stored smallest distance is wrong, (S,)."""
        if len(self._run.agents) < 2:
            return np.zeros(len(stretch.steps), bool)
        after = fleet_outputs(self._run.scenario.groups, stretch.states[1:])
        if stretch.has_plans:
            planned = flown = self._arcs(replays, [each.planned for each in replays])
            if disturbed := [each.disturbed for each in replays if each.disturbed is not None]:
                flown = self._arcs(replays, disturbed)
            flown = flown.until(after)
        else:  # Only the instant at which the step ends is known.
            still = np.zeros_like(after)
            planned = flown = Arcs(np.stack([after, still, still], axis=2)[:, None])
        # A path that overflows is drawn in to where it can be computed with. It fails `dynamics`.
        planned, flown = (_finite(each.measured_in(self._unit)) for each in (planned, flown))
        happened = _Nearest(flown, 1 - SHORT_START)
        promised = _Nearest(planned, 0.0) if self._pushed else happened
        if not stretch.has_plans:
            happened.time[:] = self._run.horizon
        kept, before = promised.measure.met, self._tally.worst
        # Where a plan breaks its promise, that is named, and not what a disturbance added.
        measure = Measure(
            np.where(kept, happened.measure.margin, promised.measure.margin),
            np.where(kept, happened.measure.tolerance, promised.measure.tolerance),
            np.ones(kept.shape),
        )
        self._tally.add(
            stretch.steps,
            np.arange(len(self._run.agents)),
            measure,
            blind=SLACK * happened.noise > _EMPTY,
            excuses={self._pushed: kept & bool(self._pushed)},
            fault="an agent came too close to another",
        )
        if (worst := self._tally.worst) is not before:
            assert worst.step is not None
            assert worst.agent is not None
            place = worst.step - int(stretch.steps[0]), self._run.agents.index(worst.agent)
            self._pair = self._describe(happened if kept[place] else promised, place, worst.step)
        return self._misstated(stretch, flown, happened)

    def _arcs(self, replays: Sequence[Replay], paths: Sequence[Array]) -> Arcs:
        """The outputs between the inner steps: parabolas for a point mass, and else chords."""
        run = self._run
        terms = np.zeros((len(paths[0]), len(run.agents), run.horizon, 3, run.dimension))
        for replay, path in zip(replays, paths, strict=True):
            model, dt = replay.design.model, replay.design.dt
            outputs = path @ model.C.T
            curve = np.zeros_like(outputs[:, :, 1:])
            if model.parabolic:
                curve = replay.inputs * (dt * dt / 2)
            rate = np.diff(outputs, axis=2) - curve
            terms[replay.own] = np.stack([outputs[:, :, :-1], rate, curve], axis=3)
        return Arcs(terms.swapaxes(1, 2))

    def _describe(self, nearest: _Nearest, place: tuple[int, int], step: int) -> str:
        agents, gap = self._run.agents, nearest.gap[place]
        one, other = (shown(agents[each]) for each in sorted((place[1], nearest.partner[place])))
        share = float(np.linalg.norm(gap))
        digits = 4 if abs(share - 1) > 1e-3 else 10
        return (
            f"agents {one} and {other} are {np.linalg.norm(gap * self._unit):.{digits}g} apart, "
            f"which is {share:.{digits}g} of the separation, at step {step}, inner step "
            f"{min(nearest.time[place], self._run.horizon):.2f}"
        )

    def _misstated(self, stretch: Stretch, flown: Arcs, happened: _Nearest) -> BoolArray:
        """Where the record's clearance or distance is not the one that was found here."""
        widest, least = self._unit.max(), happened.least
        if np.ptp(self._unit):
            least = np.full_like(least, np.inf)
            for met in encounters(flown.measured_in(widest / self._unit), 0.0):
                np.minimum.at(least, met.step, met.distance)
        spacings = [step.plans.spacing or (np.nan, np.nan) for step in stretch.stored]
        stored = np.array([(each[0] / widest, each[1]) for each in spacings]).T
        found = np.stack([least, happened.least])
        tolerance = _STORED * (1 + found) + SLACK * happened.noise.max(axis=1)
        # Without the plans, the agents may have come nearer than was found, but not less near.
        error = np.abs(stored - found) if stretch.has_plans else stored - found
        return np.asarray(~(error <= tolerance).all(axis=0))

    def conditions(self) -> list[Condition]:
        """The condition, if it applied to any step so far."""
        return [self._tally.condition(self._pair)] if self._tally.used else []


def _finite(arcs: Arcs) -> Arcs:
    far = limits.MAGNITUDE**0.7  # The fourth powers in the search must not overflow.
    return Arcs(np.nan_to_num(np.clip(arcs.terms, -far, far), copy=False))
