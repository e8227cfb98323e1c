"""From a run to pieces that have been checked as the drones will hold them."""

from dataclasses import dataclass

import numpy as np

from hullmpc.analysis.export.crazyswarm.approaches import Approaches, approaches
from hullmpc.analysis.export.crazyswarm.curves import Curves
from hullmpc.analysis.export.crazyswarm.fitting import PIECES, errors, fit
from hullmpc.analysis.export.crazyswarm.idle import Trimmed, trimmed
from hullmpc.analysis.export.crazyswarm.parting import parted
from hullmpc.analysis.export.crazyswarm.plan import TOLERANCE, on_parabolas, planned
from hullmpc.analysis.export.space import Space
from hullmpc.arrays import Array, lengths
from hullmpc.control.tolerances import NEARLY_CLEAR
from hullmpc.errors import InputError, shown

#: The time constants, in seconds, that are tried in turn. A shorter one is tighter and jerkier.
_SMOOTHING = (0.03, 0.02, 0.012, 0.006)
#: Chords meet at corners, and following those tightly takes large accelerations. These go first.
_ROUNDING_CORNERS = (0.08, 0.06, 0.045)
#: The distance, in separations, that counts as clear. The excess covers the check's own rounding.
_CLEAR = 1 + 1e-9
#: A move of this many meters is too small to matter to a drone.
_SLIGHT = 2e-4


@dataclass(frozen=True)
class Flight:
    """Pieces whose numbers are all 32-bit floats."""

    durations: Array  #: (P,)
    powers: Array  #: the coefficients of 1, t, …, t⁷, (P, 8, N, 3)
    plan: Curves  #: the plan without its idle time
    kept: Array  #: the stretches of the run's time that are flown, (stretches, 2)
    error: float  #: an upper bound of the distance from the plan

    @property
    def curves(self) -> Curves:
        """The same pieces by their control points."""
        return Curves.from_powers(self.durations, self.powers)


def flight_of(space: Space) -> Flight:
    """Fit a run, or raise ``InputError`` with the reason why it cannot be flown."""
    whole = planned(space)
    short, axes = trimmed(whole, space.run.horizon), _axes(space)
    closest, nearest = np.inf, None
    for smoothing in _SMOOTHING if on_parabolas(space).all() else (*_ROUNDING_CORNERS, *_SMOOTHING):
        fitted = fit(short.plan, short.ends, smoothing)
        flight = _rounded(fitted, short)
        if not flight.error <= TOLERANCE:
            if flight.error > max(0.9 * closest, 2 * TOLERANCE):
                break  # There are too few pieces, and less smoothing does not help.
            closest = min(closest, flight.error)
            continue
        if axes is None or not len((near := _conflicts(flight, axes)).times):
            return flight
        if nearest is None:
            _require_a_clear_plan(space, whole.scaled(1 / axes))
        nearest = near
        rounding = float(lengths((flight.curves.points - fitted.points) / axes).max())
        for attempt in parted(fitted.scaled(1 / axes), rounding, _SLIGHT / axes.max()):
            flight = _rounded(attempt.scaled(axes), short)
            if not flight.error <= TOLERANCE:
                break
            if not len(_conflicts(flight, axes).times):
                return flight
    raise _refusal(space, short.plan, closest, nearest)


def _rounded(curves: Curves, short: Trimmed) -> Flight:
    """The curves as a drone holds them, with their distance from the plan."""
    exact = np.diff(curves.knots), curves.powers()
    durations, powers = (numbers.astype(np.float32).astype(np.float64) for numbers in exact)
    held = Curves.from_powers(durations, powers)
    error = max(float(errors(held, short.plan).max()), short.error(held))
    return Flight(durations, powers, short.plan, short.kept, error)


def _conflicts(flight: Flight, axes: Array) -> Approaches:
    return approaches(flight.curves.scaled(1 / axes), _CLEAR)


def _axes(space: Space) -> Array | None:
    """The separation along x, y and z. All drones of a planar run have the same z."""
    axes = space.scenario.separation
    return None if axes is None else np.resize(axes, 3)


def _worst(space: Space, near: Approaches) -> str:
    worst = near.distances.argmin()
    first, second = (shown(space.run.agents[drone]) for drone in near.pairs[worst])
    share = np.floor(near.distances[worst] * 1e6) / 1e4
    return f"{first} and {second} to {share:g}% of the separation at {near.times[worst]:.2f} s"


def _require_a_clear_plan(space: Space, plan: Curves) -> None:
    if len((near := approaches(plan, NEARLY_CLEAR)).times):
        raise InputError(
            f"the run itself brings the drones {_worst(space, near)}, so nothing is written; "
            "export a run without a disturbance or a plant, and check it with `hullmpc verify`"
        )


def _refusal(space: Space, plan: Curves, error: float, near: Approaches | None) -> InputError:
    shorter = "split the run into shorter ones with `stop: {steps: N}` and `agents: {run: DIR}`"
    if near is not None:
        return InputError(
            f"the fitted pieces bring the drones {_worst(space, near)} of the flight, and cannot "
            f"be parted within {TOLERANCE} m of the plan, so nothing is written; put starts and "
            f"places {2 * TOLERANCE} m farther apart than the separation, or {shorter}"
        )
    if space.scenario.disturbance:
        smoother = "leave out the disturbance"
    elif on_parabolas(space).all():
        smoother = "lower the limits"
    else:
        smoother = "plan with `model: point_mass`"
    return InputError(
        f"the run is too long or too abrupt for the {PIECES} pieces that a drone holds: over its "
        f"{plan.knots[-1]:.4g} s of motion they stray {error:.3g} m from the plan, and "
        f"{TOLERANCE} m is allowed; {shorter}, or {smoother}"
    )
