"""Turn what a user wrote for a key into numbers, or say what is wrong with it."""

from collections.abc import Sequence
from difflib import get_close_matches
from numbers import Integral
from typing import TypeGuard, cast

import numpy as np

from hullmpc import limits
from hullmpc.arrays import Array
from hullmpc.errors import BadValue


def numbers(key: str, value: object, *, infinite: bool = False) -> Array:
    """An array of any shape, without NaN and, unless ``infinite``, within the magnitude limit."""
    try:
        raw = np.asarray(value.toarray() if hasattr(value, "toarray") else value)
        if raw.dtype.kind not in "iufO" or value is None:
            raise TypeError
        array = raw.astype(np.float64)
    except (TypeError, ValueError, OverflowError):
        raise BadValue(key, value, "write numbers, in rows of equal length") from None
    if np.isnan(array).any():
        raise BadValue(key, value, "NaN and null are not numbers; write finite ones")
    if not infinite and (np.abs(array) > limits.MAGNITUDE).any():
        raise BadValue(key, value, f"write finite numbers, at most {limits.MAGNITUDE:g} in size")
    return array


def _plain(value: object) -> TypeGuard[float]:
    """Whether it is an ordinary number. Thousands of designs are checked quicker without arrays."""
    return type(value) in (int, float) and abs(cast(float, value)) <= limits.MAGNITUDE


def number(key: str, value: object) -> float:
    """One finite number."""
    if _plain(value):
        return float(value)
    array = numbers(key, value)
    if array.ndim:
        raise BadValue(key, value, "write one number")
    return float(array)


def whole(key: str, value: object) -> int:
    """A whole number from 1."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 1:
        raise BadValue(key, value, "write a whole number, 1 or more")
    return int(value)


def vector(key: str, value: object, size: int, *, fill: bool = False) -> Array:
    """``size`` finite numbers; with ``fill``, one number stands for all."""
    if fill and _plain(value):
        return np.full(size, float(value))
    return _sized(key, value, numbers(key, value), size, fill)


def size(key: str, value: object) -> float:
    """One number above 0."""
    if (found := number(key, value)) < 1 / limits.MAGNITUDE:
        raise BadValue(key, value, "write a number above 0")
    return found


def positive(key: str, value: object, count: int) -> Array:
    """``count`` limits above 0; one number stands for all."""
    found = vector(key, value, count, fill=True)
    if found.min() < 1 / limits.MAGNITUDE:
        raise BadValue(key, value, "write a limit above 0")
    return found


def matrix(key: str, value: object) -> Array:
    """A dense or sparse matrix with at least one entry."""
    found = numbers(key, value)
    if found.ndim != 2 or found.size == 0:
        raise BadValue(key, value, "write a matrix, as a list of rows")
    return found


def names(key: str, given: object, letter: str, most: int) -> tuple[str, ...]:
    """Distinct names, or as many numbered ones as ``given`` says."""
    if isinstance(given, Integral):
        count = whole(key, given)
        limits.require(f"the number of {key}", count, most)
        return tuple(f"{letter}{index + 1}" for index in range(count))
    found = tuple(given) if isinstance(given, list | tuple) else ()
    if not found or not all(isinstance(name, str) and name for name in found):
        raise BadValue(key, given, "write a list of names, or how many there are")
    if len(set(found)) < len(found):
        raise BadValue(key, given, "a name is repeated; make them differ")
    return found


def bound(key: str, value: object, size: int, missing: float) -> Array:
    """A state bound, (size,), with ``missing`` (±∞) where there is none."""
    if value is None:
        return np.full(size, missing)
    entries = value
    if isinstance(value, list | tuple):
        entries = [missing if entry is None else entry for entry in value]
    array = _sized(key, value, numbers(key, entries, infinite=True), size, fill=True)
    if (array * -np.sign(missing) > limits.MAGNITUDE).any():
        raise BadValue(key, value, f"no state can meet it; write null or {missing} for no bound")
    return np.where(np.abs(array) > limits.MAGNITUDE, missing, array)


def _sized(key: str, value: object, array: Array, size: int, fill: bool) -> Array:
    if array.ndim == 0 and (fill or size == 1):
        return np.full(size, array)
    if array.shape != (size,):
        either = "one number or " if fill else ""
        raise BadValue(key, value, f"expected {either}shape ({size},), found shape {array.shape}")
    return array


def weight(key: str, value: object, size: int) -> Array:
    """A positive definite matrix, (size, size), from a number, a diagonal or a matrix."""
    if _plain(value) and value >= 1 / limits.MAGNITUDE:
        return np.eye(size) * value
    array = numbers(key, value)
    if array.shape in ((), (size,)):
        array = np.eye(size) * array
    if array.shape != (size, size):
        raise BadValue(
            key,
            value,
            f"expected a number, a diagonal of {size} or a {size} x {size} matrix, "
            f"found shape {array.shape}",
        )
    if (smallest := array.diagonal().min()) < 1 / limits.MAGNITUDE:
        problem = f"it must be positive definite, but its diagonal has {smallest:.3g}"
        raise BadValue(key, value, f"{problem}; raise its diagonal")
    # With ones on its diagonal, a weight is the same in any units.
    roots = np.sqrt(array.diagonal())
    unitless = array / np.outer(roots, roots)
    if np.abs(unitless - unitless.T).max() > 1e-9 * np.abs(unitless).max():
        raise BadValue(
            key, value, "it must be symmetric and positive definite; it is not symmetric"
        )
    low, high = np.linalg.eigvalsh(unitless + unitless.T)[[0, -1]] / 2
    if low <= 1e-14 * high:
        raise BadValue(
            key,
            value,
            "it must be positive definite, but scaled to a diagonal of ones its smallest "
            f"eigenvalue is {low:.3g}; raise its diagonal",
        )
    return (array + array.T) / 2


def choice(key: str, value: object, choices: Sequence[str]) -> str:
    """One of the given words."""
    if isinstance(value, str) and value in choices:
        return value
    close = get_close_matches(value.lower()[:100], choices, 1) if isinstance(value, str) else []
    hint = f"did you mean {close[0]!r}? " if close else ""
    raise BadValue(key, value, f"{hint}{'W' if hint else 'w'}rite one of {', '.join(choices)}")


def semi_axes(key: str, value: float | tuple[float, ...], dimension: int) -> Array:
    """Positive distances, given once or for each axis, as one for each axis."""
    axes = np.array(value, np.float64)
    if axes.ndim and len(axes) != dimension:
        problem = f"write one distance, or a list of {dimension}, one for each axis of a position"
        raise BadValue(key, axes, problem)
    if axes.min() < 1 / limits.MAGNITUDE:
        raise BadValue(key, axes, "it is too small to work with; use smaller units")
    return np.broadcast_to(axes, dimension)
