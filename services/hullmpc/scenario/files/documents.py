"""JSON and YAML as plain data, within limits that are checked while the file is read.

YAML is built from the parser's events, so no tag ever constructs an object, and an alias is
counted before anything walks it. Scalars follow YAML 1.2: ``1e-5`` is a number and ``no`` is
text. Words for true and false stay text as well; the keys that want them read them.
"""

import json
import math
import re
from dataclasses import dataclass
from typing import Any

import yaml

from hullmpc import limits
from hullmpc.errors import LimitError, ScenarioError, shown
from hullmpc.scenario.files.source import fault
from hullmpc.scenario.leaf_types import DECIMAL, Written

#: YAML parses some fifty times slower than JSON, so it has lower limits.
YAML_BYTES = 4 * 2**20
YAML_VALUES = 200_000
JSON_VALUES = 2_000_000
JSON_KEYS = 600_000

_USE_JSON = "write a large scenario as JSON, or put its agents and edges in table files"
_TOO_DEEP = f"the nesting of lists and mappings is above the limit of {limits.NESTING}"
_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,99}")
_GROUPED = re.compile(r"[-+]?[0-9]+(?:_[0-9]+)+")
_WORDS = {
    **{
        f"{sign}.{word}": float(f"{sign}inf")
        for sign in ("", "+", "-")
        for word in ("inf", "Inf", "INF")
    },
    **dict.fromkeys((".nan", ".NaN", ".NAN"), math.nan),
}
_NULLS = frozenset(("", "~", "null", "Null", "NULL"))
_TAG = "tag:yaml.org,2002:"
_PLAIN_TAGS = {_TAG + name for name in ("str", "int", "float", "bool", "null", "seq", "map")}
_NO_KEY = object()
#: What may stand at a syntax error, and its remedy.
_SLIPS = {
    "\xa0": "replace the no-break space with a plain one",
    r"^ *(//|/\*)": "begin a comment with #",
    "^```": "remove the ``` lines",
    r"^ *\t": "indent with spaces, not tabs",
    r'"\w?:?[.\w]*\\': "write a path with / or in single quotes",
}


def parse_document(text: str) -> object:
    """The data in a JSON or YAML text. Raises ``ScenarioError`` with the line."""
    if re.match(r"\s*[{\[]", text):
        try:
            return _parse_json(text)
        except json.JSONDecodeError as error:
            # YAML's flow style begins in the same way.
            if len(text) > YAML_BYTES:
                raise fault(error.lineno, f"this is not valid JSON: {error.msg}") from None
        except _RepeatedKey as error:
            # The YAML parser can tell the line.
            if len(text) > YAML_BYTES // 8:
                raise ScenarioError(f"the key {error} is repeated; keep one") from None
    return _parse_yaml(text)


class _RepeatedKey(Exception):
    pass


def _unique(pairs: list[tuple[str, object]]) -> dict[str, object]:
    mapping = dict(pairs)
    if len(mapping) < len(pairs):
        seen = set()
        for key, _ in pairs:
            if key in seen:
                raise _RepeatedKey(shown(key))
            seen.add(key)
    return mapping


def _parse_json(text: str) -> object:
    remedy = "put the agents and edges in table files"
    # Each of these marks comes before one key or value.
    limits.require("the number of JSON values", sum(map(text.count, "[{,:")), JSON_VALUES, remedy)
    limits.require("the number of JSON keys", text.count(":"), JSON_KEYS, remedy)
    too_deep = LimitError(_TOO_DEEP)
    try:
        document = json.loads(text, object_pairs_hook=_unique)
    except RecursionError:
        raise too_deep from None
    except json.JSONDecodeError:
        raise
    except ValueError:
        raise LimitError(f"a number is above the limit of {limits.MAGNITUDE:g}") from None
    level = [document]
    for _ in range(limits.NESTING):
        level = [
            child
            for node in level
            for child in (node.values() if type(node) is dict else node)
            if type(child) is list or type(child) is dict
        ]
    if level:
        raise too_deep
    return document


def _scalar(event: yaml.ScalarEvent) -> object:
    text = event.value
    if event.tag in ("!", _TAG + "str") or (event.style and not event.tag):
        return text
    if _INTEGER.fullmatch(text):
        return int(text)
    if DECIMAL.fullmatch(text) or _GROUPED.fullmatch(text):
        return Written(float(text), text)
    if text in _WORDS:
        return Written(_WORDS[text], text)
    return None if text in _NULLS else text


@dataclass(slots=True)
class _Open:
    """A list or a mapping whose end has not come yet."""

    value: Any
    anchor: str | None
    #: How many nodes there were before it.
    since: int
    #: Levels of nesting in it, itself included.
    depth: int = 1
    key: Any = _NO_KEY
    merged: Any = _NO_KEY


class _Builder:
    """Builds one document from YAML events."""

    def __init__(self) -> None:
        self.documents: list[object] = []
        self.open = [_Open(self.documents, None, 0)]
        #: Each anchor's value, number of nodes and depth.
        self.anchors: dict[str, tuple[object, int, int]] = {}
        self.written = self.aliased = 0

    def take(self, event: Any) -> None:
        kind, before = type(event), self.written + self.aliased
        if kind is yaml.ScalarEvent:
            self._count(event)
            self._add(_scalar(event), event.anchor, before, 0)
        elif kind is yaml.SequenceStartEvent or kind is yaml.MappingStartEvent:
            self._count(event)
            limits.require("the nesting of lists and mappings", len(self.open), limits.NESTING)
            self.open.append(
                _Open({} if kind is yaml.MappingStartEvent else [], event.anchor, before)
            )
        elif kind is yaml.SequenceEndEvent or kind is yaml.MappingEndEvent:
            node = self.open.pop()
            self._add(self._merge(node), node.anchor, node.since, node.depth)
        elif kind is yaml.AliasEvent:
            self._alias(event.anchor)

    def _count(self, event: Any) -> None:
        self.written += 1
        if self.written > YAML_VALUES:
            limits.require("the number of YAML values", self.written, YAML_VALUES, _USE_JSON)
        if event.tag and event.tag != "!" and event.tag not in _PLAIN_TAGS:
            raise ScenarioError(f"the tag {shown(event.tag)} is not allowed; write plain data")

    def _alias(self, anchor: str) -> None:
        if anchor not in self.anchors:
            raise ScenarioError(f"the alias {shown(anchor)} needs a finished anchor above it")
        value, nodes, depth = self.anchors[anchor]
        self.written, self.aliased = self.written + 1, self.aliased + nodes
        limits.require("the number of YAML values", self.written, YAML_VALUES, _USE_JSON)
        limits.require("the number of values from YAML aliases", self.aliased, limits.ALIAS_NODES)
        nesting = len(self.open) - 1 + depth
        limits.require("the nesting of lists and mappings", nesting, limits.NESTING)
        self._add(value, None, 0, depth)

    def _add(self, value: object, anchor: str | None, since: int, depth: int) -> None:
        if anchor:
            self.anchors[anchor] = (value, self.written + self.aliased - since, depth)
        parent = self.open[-1]
        if depth >= parent.depth:
            parent.depth = depth + 1
        if type(parent.value) is list:
            parent.value.append(value)
        elif parent.key is _NO_KEY:
            if depth:
                raise ScenarioError(f"{shown(value)} cannot be a key; write `key: value`")
            parent.key = (
                value if isinstance(value, str) else "null" if value is None else repr(value)
            )
            if parent.key in parent.value or (parent.key == "<<" and parent.merged is not _NO_KEY):
                raise ScenarioError(f"the key {shown(parent.key)} is repeated; keep one")
        elif parent.key == "<<":
            parent.merged, parent.key = value, _NO_KEY
        else:
            parent.value[parent.key], parent.key = value, _NO_KEY

    @staticmethod
    def _merge(node: _Open) -> object:
        """Apply a ``<<`` key: the mapping's own keys win, then the earlier sources."""
        if node.merged is not _NO_KEY:
            for source in node.merged if isinstance(node.merged, list) else [node.merged]:
                if not isinstance(source, dict):
                    raise ScenarioError(f"<< is {shown(source)}: merge a mapping, as in <<: *name")
                for key, value in source.items():
                    node.value.setdefault(key, value)
        return node.value


def _parse_yaml(text: str) -> object:
    limits.require("the size of a YAML file in characters", len(text), YAML_BYTES, _USE_JSON)
    builder, event = _Builder(), None
    try:
        for event in yaml.parse(text, _LOADER):
            builder.take(event)
            if len(builder.documents) > 1 and builder.documents.pop() is not None:
                raise ScenarioError("a second YAML document ends here; keep one to a file")
    except ScenarioError as error:
        line = event.start_mark.line + 1 if event and event.start_mark else 1
        raise type(error)(f"line {line}: {error}") from None
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(error, text) from None
    except yaml.reader.ReaderError as error:
        code = error.character
        line = text.count("\n", 0, max(text.find(chr(code)), 0)) + 1
        raise fault(line, f"the character U+{code:04X} is not allowed in YAML; remove it") from None
    return builder.documents[0] if builder.documents else None


def _syntax_error(error: yaml.MarkedYAMLError, text: str) -> ScenarioError:
    index = error.problem_mark.line if error.problem_mark else 0
    if "nesting depth" in str(error.problem):
        # libyaml looks ahead, and may reach its own limit before it reports the first bracket.
        return LimitError(f"line {index + 1}: {_TOO_DEEP}")
    lines = text.split("\n", index + 1)
    remedy = "check the brackets, the quotes and the indentation"
    near = "\n".join(lines[max(index - 1, 0) : index + 1])
    if causes := [cure for pattern, cure in _SLIPS.items() if re.search(pattern, near, re.M)]:
        remedy = causes[0]
    elif error.context_mark and error.context_mark.line != index:
        remedy += f" from line {error.context_mark.line + 1} on"
    return fault(index + 1, f"this is not valid YAML or JSON ({error.problem}); {remedy}")
