"""The leaf types of the schema: text, numbers, vectors and edge lists.

Each reader returns plain Python values or raises ``ValueError`` with the remedy. Besides JSON's
types they take tuples, numpy values, and numbers that a YAML 1.1 parser has left as text.
"""

import math
import re
import unicodedata
from collections.abc import Callable
from numbers import Integral, Real
from typing import Annotated, Any, NamedTuple

from pydantic import PlainValidator, WithJsonSchema

from hullmpc import limits
from hullmpc.errors import shown

#: Characters in an id or a name.
TEXT_LENGTH = 200

DECIMAL = re.compile(r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_INFINITY = re.compile(r"([-+]?)\.?inf(?:inity)?", re.IGNORECASE)
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]")
_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


class Written(float):
    """A number that remembers its spelling, so that the id ``007`` is not the id ``7``."""

    __slots__ = ("text",)
    text: str

    def __new__(cls, value: float, text: str = "") -> "Written":
        self = super().__new__(cls, value)
        self.text = text
        return self

    def __repr__(self) -> str:
        return self.text


class Edges(NamedTuple):
    """One step's edges by id: ``targets[e]`` hears ``sources[e]``."""

    sources: list[str]
    targets: list[str]


def composed(words: str) -> str:
    """The text with ``ë`` as one character, however it was typed: macOS writes it as two."""
    return words if words.isascii() else unicodedata.normalize("NFC", words)


def text(value: object) -> str:
    """An id or a name. A number is read as it was written."""
    if type(value) is str:
        result = value
    elif isinstance(value, Written):
        result = value.text
    elif isinstance(value, str | Real) and not isinstance(value, bool):
        result = str(value)
    else:
        raise ValueError("write text or a number, in quotes if it is a word like null")
    if not 0 < len(result) <= TEXT_LENGTH or result.isspace():
        limits.require("its length", len(result), TEXT_LENGTH)
        raise ValueError("write at least one character")
    if not result.isprintable() and _UNPRINTABLE.search(result):
        raise ValueError("write it on one line, without control characters")
    return composed(result)


def number(value: object, infinite: bool = False) -> float:
    """A finite number or, where allowed, an infinite one."""
    if type(value) is float and abs(value) <= limits.MAGNITUDE:
        return value
    if isinstance(value, str):
        if sign := _INFINITY.fullmatch(value):
            value = float(sign[1] + "inf")
        elif DECIMAL.fullmatch(value):
            value = float(value)
    if isinstance(value, bool) or not isinstance(value, int | Real):
        raise ValueError(f"write a number in place of {shown(value)}")
    size: Any = abs(value)
    if size != size or (size == math.inf and not infinite):
        raise ValueError(f"write a finite number in place of {shown(value)}")
    if size != math.inf and int(size) > limits.MAGNITUDE:
        raise ValueError(f"the limit on any number is {limits.MAGNITUDE:g}; use larger units")
    return float(value)


def whole(value: object, least: int = 0) -> int:
    """A whole number, which may be written as ``1e3``."""
    if isinstance(value, bool) or not isinstance(value, Integral | float | str):
        raise ValueError(f"write a whole number, {least} or more")
    result = number(value)
    if result < least or not result.is_integer():
        raise ValueError(f"write a whole number, {least} or more")
    return int(value) if isinstance(value, Integral) else int(result)


def truth(value: object) -> bool:
    """``true`` or ``false``, in any of YAML's spellings."""
    if isinstance(value, bool):
        return value
    if isinstance(value, str) and value.lower() in _TRUTH:
        return _TRUTH[value.lower()]
    raise ValueError("write true or false")


def as_list(value: Any) -> list[Any] | None:
    """The items of a list, a tuple, an array or a small sparse matrix; None for anything else."""
    if isinstance(value, list):
        return value
    if isinstance(value, tuple):
        return list(value)
    if hasattr(value, "toarray"):
        limits.require("its longer side", max(value.shape), limits.STATES)
        value = value.toarray()
    return value.tolist() if getattr(value, "ndim", 0) and hasattr(value, "tolist") else None


def vector(value: object) -> tuple[float, ...]:
    """A list of finite numbers."""
    items = as_list(value)
    if not items:
        raise ValueError("write a list of numbers, such as [1, 2]")
    if len(items) > limits.STATES:
        limits.require("its length", len(items), limits.STATES)
    return tuple(map(number, items))


def matrix(value: object) -> tuple[tuple[float, ...], ...]:
    """A list of rows of equal length."""
    rows = as_list(value)
    if not rows or any(as_list(row) is None for row in rows):
        raise ValueError("write a matrix as a list of rows, such as [[1, 0], [0, 1]]")
    limits.require("its number of rows", len(rows), limits.STATES)
    return _equally_long(rows)


def _equally_long(rows: list[Any]) -> tuple[tuple[float, ...], ...]:
    result = tuple(map(vector, rows))
    if len(set(map(len, result))) > 1:
        raise ValueError("give every row the same length")
    return result


def _points(value: object) -> object:
    rows = as_list(value)
    if not rows or any(as_list(row) is None for row in rows):
        raise ValueError("write a list of positions, such as [[0, 0], [1, 0]]")
    limits.require("its number of positions", len(rows), limits.AGENTS)
    return _equally_long(rows)


def _numbers(value: object) -> object:
    return number(value) if as_list(value) is None else vector(value)


def _weight(value: object) -> object:
    rows = as_list(value)
    return matrix(rows) if rows and as_list(rows[0]) is not None else _numbers(value)


def _bound(value: object) -> object:
    items = as_list(value)
    if items is None:
        return None if value is None else number(value, infinite=True)
    limits.require("its length", len(items), limits.STATES)
    return tuple(None if item is None else number(item, infinite=True) for item in items)


def _positive(value: object) -> float:
    if (result := number(value)) <= 0:
        raise ValueError("write a number above 0")
    return result


def _distances(value: object) -> object:
    return _positive(value) if as_list(value) is None else tuple(map(_positive, vector(value)))


def _not_negative(value: object) -> float:
    if (result := number(value)) < 0:
        raise ValueError("write a number, 0 or more")
    return result


def _probability(value: object) -> float:
    if not 0 <= (result := number(value)) <= 1:
        raise ValueError("write a number from 0 to 1")
    return result


def is_network(value: object) -> bool:
    """Whether this is a networkx graph, without importing networkx."""
    return any(kind.__module__.startswith("networkx.") for kind in type(value).__mro__)


def _edges(value: object) -> object:
    if is_network(value):
        return value
    pairs = as_list(value)
    if pairs is None:
        raise ValueError("write a list of edges, such as [[a, b], [b, c]], or [] for none")
    limits.require("its number of edges", len(pairs), limits.EDGES)
    edges = Edges([], [])
    for pair in pairs:
        ends = as_list(pair)
        if ends is None or len(ends) != 2:
            raise ValueError(
                f"{shown(pair)} is not an edge; write each step as a list of pairs, "
                "as in schedule: [[[a, b], [b, c]], [[c, a]]]"
            )
        edges.sources.append(text(ends[0]))
        edges.targets.append(text(ends[1]))
    return edges


def reader(read: Callable[[object], object], **schema: object) -> tuple[object, object]:
    """The annotations of a key: how it is read, and how the JSON Schema describes it."""
    # pydantic would take a second parameter of ``read`` as a request for its context.
    return PlainValidator(lambda value: read(value)), WithJsonSchema(schema)


_NUMBER = {"type": "number"}
_POSITIVE = {"type": "number", "exclusiveMinimum": 0}
_TEXT: dict[str, Any] = {"type": ["string", "number"], "minLength": 1, "maxLength": TEXT_LENGTH}
_VECTOR: dict[str, Any] = {"type": "array", "items": _NUMBER, "minItems": 1}
_MATRIX: dict[str, Any] = {"type": "array", "items": _VECTOR, "minItems": 1}
_BOUND = {"type": ["number", "null"]}
_PAIR = {"type": "array", "items": _TEXT, "minItems": 2, "maxItems": 2}

Text = Annotated[str, *reader(text, **_TEXT)]
Number = Annotated[float, *reader(number, **_NUMBER)]
Positive = Annotated[float, *reader(_positive, **_POSITIVE)]
NotNegative = Annotated[float, *reader(_not_negative, type="number", minimum=0)]
Probability = Annotated[float, *reader(_probability, type="number", minimum=0, maximum=1)]
Seed = Annotated[int, *reader(whole, type="integer", minimum=0)]
Count = Annotated[int, *reader(lambda value: whole(value, 1), type="integer", minimum=1)]
Truth = Annotated[bool, *reader(truth, type="boolean")]
Vector = Annotated[Any, *reader(vector, **_VECTOR)]
Matrix = Annotated[Any, *reader(matrix, **_MATRIX)]
Points = Annotated[Any, *reader(_points, **_MATRIX)]
Numbers = Annotated[Any, *reader(_numbers, anyOf=[_NUMBER, _VECTOR])]
Distances = Annotated[Any, *reader(_distances, anyOf=[_POSITIVE, _VECTOR | {"items": _POSITIVE}])]
Weight = Annotated[Any, *reader(_weight, anyOf=[_NUMBER, _VECTOR, _MATRIX])]
Bound = Annotated[Any, *reader(_bound, anyOf=[_BOUND, {"type": "array", "items": _BOUND}])]
EdgeList = Annotated[Any, *reader(_edges, type="array", items=_PAIR)]
