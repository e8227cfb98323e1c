"""Newton's method on the KKT conditions, which takes a rough optimum to rounding error.

Clarabel stops at about nine digits of the cost. That is only half as many of the inputs, and too
few for a tiny hull at the end of a wide swing. Its point usually shows which constraints are
active, and holding those as equalities gives the optimum. Where it does not, Mehrotra's
interior-point steps go on from it until they do, or until the products sλ have vanished.
"""

from contextlib import suppress

import numpy as np

from hullmpc.arrays import Array
from hullmpc.control.solvers.general.cone_program import ConeProgram, Iterate
from hullmpc.control.solvers.general.kkt_conditions import Conditions

#: Errors below this are rounding.
_ROUNDING = 1e-14
#: The interior-point steps end at this gap, after so many of them, or so many without progress.
_GAP, _MOST_STEPS, _PATIENCE = 1e-19, 60, 6


def without_inequalities(program: ConeProgram) -> Iterate | None:
    """The optimum under the equalities alone, if it meets the other constraints too."""
    x = np.zeros(len(program.linear))
    conditions = Conditions(program, x)
    return _on_active_set(conditions, x, np.ones(conditions.count), np.zeros(conditions.count))


def refined(program: ConeProgram, x: Array, dual: Array) -> Iterate:
    """The best point that can be reached from an interior-point solver's last one."""
    conditions = Conditions(program, x)
    limits, slacks = conditions.limits, np.zeros(conditions.count)
    multipliers = np.append(dual[: conditions.count - len(program.cones)], dual[conditions.heads])
    conditions.move_to(x, multipliers)
    slacks[limits], multipliers[limits] = _centered(-conditions.values[limits], multipliers[limits])
    conditions.move_to(x, multipliers)
    best = found = conditions.iterate(slacks)
    idle, tried, lowest = 0, np.inf, np.inf
    with suppress(RuntimeError):  # The equations are singular.
        for _ in range(_MOST_STEPS):
            if found is best and max(best.gap, 1e-3 * _GAP) < 1e-3 * tried:
                if exact := _on_active_set(conditions, x, slacks, multipliers):
                    return exact
                tried = best.gap
                conditions.move_to(x, multipliers)
            x, slacks, multipliers = _step(conditions, x, slacks, multipliers)
            conditions.move_to(x, multipliers)
            # A ball's curvature uses room that the step did not foresee.
            room = -conditions.values[limits]
            loose = room > np.maximum(slacks[limits] / 2, multipliers[limits])
            slacks[limits] = np.where(loose, room, slacks[limits])
            found = conditions.iterate(slacks)
            idle, lowest = (0, found.gap) if _GAP < found.gap < 0.9 * lowest else (idle + 1, lowest)
            if _error(found) <= _error(best):
                best, idle = found, 0
            done = best.residual <= _ROUNDING and best.gap <= _GAP
            if done or idle >= _PATIENCE or not np.isfinite(found.residual):
                break
    return best


def _on_active_set(
    conditions: Conditions, x: Array, slacks: Array, multipliers: Array
) -> Iterate | None:
    """The optimum, if the constraints with more force than room are the active ones."""
    limits, holds = conditions.limits, np.ones(conditions.count)
    holds[limits] = multipliers[limits] > slacks[limits]
    multipliers, slacks, last = holds * multipliers, np.zeros(conditions.count), 1.0
    conditions.move_to(x, multipliers)
    with suppress(RuntimeError):  # The equations are singular.
        solve = conditions.factored(holds, 1 - holds)
        for _ in range(8):
            step = solve(-np.concatenate([conditions.gradient, holds * conditions.values]))
            x, multipliers = x + step[: len(x)], holds * (multipliers + step[len(x) :])
            # A wrong guess shows as a residual that stays: no force may pull, and no room lack.
            multipliers[limits] = np.maximum(multipliers[limits], 0)
            conditions.move_to(x, multipliers)
            slacks[limits] = np.maximum(-conditions.values[limits], 0)
            found = conditions.iterate(slacks)
            # One step beyond the first that is within rounding leaves only the last digit.
            if last <= _ROUNDING and _error(found) <= _ROUNDING:
                return found
            if not _error(found) < 0.1 * last and _error(found) > _ROUNDING:
                break
            last = _error(found)
    return None


def _error(point: Iterate) -> float:
    return float(np.max([point.residual, point.gap, _ROUNDING]))


def _centered(slacks: Array, multipliers: Array) -> tuple[Array, Array]:
    """Positive slacks and multipliers near these, with no product far below the others."""
    product = max(float(np.abs(slacks * multipliers).sum()) / max(len(slacks), 1), 1e-20)
    larger = np.maximum(np.maximum(slacks, multipliers), np.sqrt(product))
    smaller = np.maximum(np.minimum(slacks, multipliers), product / larger)
    loose = slacks > multipliers
    return np.where(loose, larger, smaller), np.where(loose, smaller, larger)


def _step(
    conditions: Conditions, x: Array, slacks: Array, multipliers: Array
) -> tuple[Array, Array, Array]:
    """One step of Mehrotra's predictor and corrector."""
    limits = conditions.limits
    room, force = slacks[limits], multipliers[limits]
    holds, gives = np.ones(len(slacks)), np.zeros(len(slacks))
    holds[limits], gives[limits] = force / (force + room), room / (force + room)
    solve, missed = conditions.factored(holds, gives), conditions.values + slacks

    def toward(change: Array) -> tuple[Array, Array, Array, float]:
        """The direction that changes each product sλ by so much, and how far it can go."""
        right = -holds * missed
        right[limits] -= change / (force + room)
        step = solve(np.concatenate([-conditions.gradient, right]))
        # The smaller of a slack and its multiplier follows from the larger, to keep its digits.
        pushed, freed = step[len(x) :], -(missed + conditions.change(step[: len(x)]))[limits]
        pushed[limits] = np.where(force < room, (change - force * freed) / room, pushed[limits])
        freed = np.where(force < room, freed, (change - room * pushed[limits]) / force)
        fastest = np.maximum(-freed / room, -pushed[limits] / force).max(initial=1e-9)
        return step[: len(x)], freed, pushed, 1 / float(fastest)

    products = room * force
    _, freed, pushed, length = toward(-products)
    length, gap = min(length, 1.0), float(products.sum()) or 1.0
    left = max(float((room + length * freed).dot(force + length * pushed[limits])) / gap, 0.0)
    aim = left**3 * gap / max(len(room), 1)
    moved, freed, pushed, length = toward(aim - products - length * freed * pushed[limits])
    length = min(1.0, length * (1 - min(max(left, 1e-6), 1e-2)))
    slacks = slacks.copy()
    slacks[limits] += length * freed
    return x + length * moved, slacks, multipliers + length * pushed
