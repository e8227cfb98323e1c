"""The leaf types of the schema: text, numbers, vectors and edge lists.

Each reader returns plain Python values or raises ``ValueError`` with the remedy. Besides JSON's
types they take tuples, numpy values, and numbers that a YAML 1.1 parser has left as text.
"""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Set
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


def between(least: int, most: int) -> tuple[object, object]:
    """The annotations of a number in a range."""

    def read(value: object) -> float:
        if not least <= (result := number(value)) <= most:
            raise ValueError(f"write a number from {least} to {most}")
        return result

    return reader(read, type="number", minimum=least, maximum=most)


def is_network(value: object) -> bool:
    """Whether this is a networkx graph, without importing networkx."""
    return any(kind.__module__.startswith("networkx.") for kind in type(value).__mro__)


def is_frame(value: object) -> bool:
    """Whether this is a DataFrame of pandas or polars, without importing either."""
    return hasattr(value, "columns") and hasattr(value, "to_numpy")


def is_sparse(value: object) -> bool:
    """Whether this is one of SciPy's sparse arrays or matrices."""
    return hasattr(value, "tocoo")


def is_data(value: object) -> bool:
    """Whether this is a list, an array, a sparse matrix or a DataFrame."""
    array = hasattr(value, "__array__") and getattr(value, "ndim", 1) != 0
    return bool(isinstance(value, list | tuple) or is_sparse(value) or array)


def _table(value: object) -> object:
    if not is_data(value):
        raise ValueError("write a list of rows; in Python also an array or a DataFrame")
    return value


def is_graph_data(value: object) -> bool:
    """Whether this is such data, a set of edges or a networkx graph."""
    return is_network(value) or isinstance(value, Set) or is_data(value)


def unmapped(value: Any) -> Any:
    """Data that poses as a mapping, as ``graph.edges`` and a DOK matrix do, in a plainer form."""
    if is_network(value) and not hasattr(value, "adjacency") and isinstance(value, Iterable):
        return list(value)
    return value.tocoo() if is_sparse(value) and value.format == "dok" else value


def _graph_data(value: object) -> object:
    return unmapped(value) if is_graph_data(value) else _table(value)


def _step(value: Any) -> object:
    """A schedule's step as ``Edges`` if it is a list of pairs. Anything else is read later."""
    value = unmapped(value)
    if is_network(value) or is_frame(value) or is_sparse(value):
        return value
    rows = getattr(value, "ndim", 0) or isinstance(value, list | tuple)
    first = as_list(value[0]) if rows and len(value) else None
    two_by_two = getattr(value, "shape", None) == (2, 2)
    example = "each step as a list of pairs, as in schedule: [[[a, b], [b, c]], [[c, a]]]"
    return value if two_by_two or len(first or ()) > 2 else edge_list(value, example)


def edge_list(value: object, example: str = "pairs, as in [[a, b], [b, c]]") -> Edges:
    """A list of pairs of ids."""
    pairs = as_list(value)
    if pairs is None:
        raise ValueError("write a list of edges, such as [[a, b], [b, c]], or [] for none")
    limits.require("its number of edges", len(pairs), limits.EDGES)
    edges = Edges([], [])
    for pair in pairs:
        ends = as_list(pair)
        if ends is None or len(ends) != 2:
            raise ValueError(f"{shown(pair)} is not an edge; write {example}")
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
#: Pairs of ids, with or without a weight, or the rows of a matrix.
_EDGES: dict[str, Any] = {
    "type": "array",
    "items": {"type": "array", "items": _TEXT, "minItems": 2},
}

Text = Annotated[str, *reader(text, **_TEXT)]
Number = Annotated[float, *reader(number, **_NUMBER)]
Positive = Annotated[float, *reader(_positive, **_POSITIVE)]
NotNegative = Annotated[float, *reader(_not_negative, type="number", minimum=0)]
Probability = Annotated[float, *between(0, 1)]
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
Step = Annotated[Any, *reader(_step, **_EDGES)]
GraphData = Annotated[Any, *reader(_graph_data, **_EDGES)]
Rows = Annotated[Any, *reader(_table, type="array", items={"type": "array"}, minItems=1)]
