"""Hold a mapping against the schema, and turn the first fault into one message."""

import json
from collections.abc import Mapping
from functools import cache
from typing import Any, get_args

import numpy as np
from pydantic import TypeAdapter, ValidationError
from pydantic_core import ErrorDetails

from hullmpc import limits
from hullmpc.errors import LimitError, ScenarioError, shown
from hullmpc.scenario import leaf_types, schema
from hullmpc.scenario.graphs.schedules import PERIOD
from hullmpc.scenario.spelling import suggestion

#: Far more keys than any mapping of the schema has. pydantic would report each stray one.
_KEYS = 100

#: The mapping at each place of a scenario, by the last key or form on the way to it.
_PLACES: dict[tuple[str, ...], type] = {
    (): schema.Document,
    ("defaults",): schema.Defaults,
    ("lexicographic",): schema.SecondStage,
    ("formation",): schema.Formation,
    ("origin",): schema.Place,
    ("stop",): schema.Stop,
    ("record",): schema.Recording,
    ("disturbance",): schema.Noise,
    ("agents", "<list>"): schema.Agent,
    **{
        (*agent, *steps): form
        for agent in (("agents", "<list>"), ("defaults",))
        for steps, form in (
            (("model", "<matrices>"), schema.Matrices),
            (("model", "<named>"), schema.NamedModel),
            (("input_polytope",), schema.Polytope),
            (("state_polytope",), schema.Polytope),
        )
    },
    ("agents", "<random>", "random"): schema.Scatter,
    ("graph", "<random>", "random"): schema.Chance,
    **{("agents", f"<{key}>"): form for key, form in schema.AGENT_FORMS.items()},
    **{("graph", f"<{key}>"): form for key, form in schema.GRAPH_FORMS.items()},
}
_EXAMPLES = {
    "agents": "agents: [{position: [0, 0]}, {position: [4, 3]}]",
    "name": "name: bicycle",
    "probability": "probability: 0.2",
    "bound": "bound: 0.01",
    "latitude": "latitude: 47.3977",
    "longitude": "longitude: 8.5456",
}


@cache
def _adapter() -> TypeAdapter[schema.Document]:
    return TypeAdapter(schema.Document)


def json_schema() -> str:
    """The JSON Schema of a scenario file, as text."""
    described = _adapter().json_schema()
    described["properties"]["$schema"] = {"type": "string"}
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return json.dumps(dialect | described, indent=2) + "\n"


def validate(raw: object) -> schema.Document:
    """The scenario's keys with plain, checked values. Raises ``ScenarioError``."""
    if not isinstance(raw, Mapping):
        found = "is empty" if raw is None else f"is {shown(raw)}"
        raise ScenarioError(
            f"the scenario {found}: write a mapping with the keys agents and graph "
            "(`hullmpc examples paper-single` prints one)"
        )
    raw = {key: leaf_types.unmapped(value) for key, value in raw.items() if key != "$schema"}
    _require_sizes(raw)
    try:
        return _adapter().validate_python(raw)
    except ValidationError as error:
        faults = error.errors(include_url=False)
    # A misspelled key explains the missing key that comes with it.
    fault = min(faults, key=lambda each: each["type"] != "extra_forbidden")
    beyond = isinstance(fault.get("ctx", {}).get("error"), LimitError)
    raise (LimitError if beyond else ScenarioError)(_message(fault, raw))


def _require_sizes(raw: Mapping[str, Any]) -> None:
    """Refuse what is too large before any time is spent on its items."""
    agents, graph = raw.get("agents"), raw.get("graph")
    if isinstance(agents, list | tuple):
        limits.require("the number of agents", len(agents), limits.AGENTS)
    steps = graph.get("schedule") if isinstance(graph, Mapping) else None
    if isinstance(steps, list | tuple | np.ndarray) and getattr(steps, "ndim", 1) != 0:
        limits.require("the number of steps in the schedule", len(steps), PERIOD)
        edges = sum(len(step) for step in steps if isinstance(step, list | tuple))
        limits.require("the number of edges in the schedule", edges, limits.EDGES)
    level: list[Any] = [raw, *(agents if isinstance(agents, list | tuple) else ())]
    for _ in range(3):
        level = [each for each in level if isinstance(each, dict)]
        limits.require("the number of keys in a mapping", max(map(len, level), default=0), _KEYS)
        level = [value for each in level for value in each.values() if type(value) is dict]


def _place(steps: tuple[int | str, ...], raw: Mapping[str, Any]) -> str:
    """A path such as ``stop.steps``, or ``agent 'b': position``."""
    path = "".join(
        f"[{step}]" if isinstance(step, int) else f".{step}"
        for step in steps
        if not str(step).startswith("<")
    ).lstrip(".")
    if steps[:2] != ("agents", "<list>") or len(steps) < 3:
        return path
    index = int(steps[2])
    try:
        agent = f"agent {shown(leaf_types.text(raw['agents'][index]['id']))}"
    except (ValueError, LookupError, TypeError):
        agent = f"agent number {index + 1}"
    return f"{agent}: {path.partition('.')[2]}".removesuffix(": ")


def _keys(steps: tuple[int | str, ...]) -> list[str]:
    return list(_PLACES[tuple(step for step in steps if isinstance(step, str))].__annotations__)


def _message(fault: ErrorDetails, raw: Mapping[str, Any]) -> str:
    steps, kind, value = fault["loc"], fault["type"], fault["input"]
    if kind in ("extra_forbidden", "invalid_key", "missing"):
        key = value if kind == "invalid_key" else steps[-1]
        inside = f"{where}: " if (where := _place(steps[:-1], raw)) else ""
        if kind != "missing":
            return f"{inside}unknown key {shown(key)}; {_instead(key, steps[:-1])}"
        example = f", as in `{_EXAMPLES[str(key)]}`" if key in _EXAMPLES else ""
        return f"{inside}the key {key} is missing; add it{example}"
    remedy = _remedy(fault).removesuffix(f" in place of {shown(value)}")
    return f"{_place(steps, raw)} is {'null' if value is None else shown(value)}: {remedy}"


def _instead(key: object, steps: tuple[int | str, ...]) -> str:
    """What to write in place of an unknown key."""
    keys = _keys(steps)
    if not steps and key in schema.Defaults.__annotations__:
        return "it is an agent key, so move it under defaults or into an agent"
    if steps == ("defaults",) and key == "id":
        return "give each agent its own id"
    if steps == ("graph", steps[-1] if steps else None) and key in schema.GRAPH_FORMS:
        return "a graph has one form, so keep only one of " + ", ".join(schema.GRAPH_FORMS)
    if steps and key in schema.Document.__annotations__ and key != "name":
        return "it is a scenario key, so move it to the top level"
    return suggestion(key, keys) or f"the keys here are {', '.join(keys)}"


def _remedy(fault: ErrorDetails) -> str:
    steps, kind, value = fault["loc"], fault["type"], fault["input"]
    context = fault.get("ctx", {})
    if kind == "value_error":
        return str(context["error"])
    if kind == "literal_error":
        choices = context["expected"].replace("'", "")
        near = suggestion(value, choices.replace(" or ", ", ").split(", "))
        if steps[0] == "graph" and not near:
            choices = ", ".join(get_args(schema.GraphName)) + " or a form such as {file: PATH}"
        return f"write {choices}; {near}".removesuffix("; ")
    if kind == "dict_type":
        return f"write a mapping with the keys {', '.join(_keys(steps))}"
    if kind == "form" and isinstance(value, Mapping):
        forms = schema.GRAPH_FORMS if steps[0] == "graph" else schema.AGENT_FORMS
        near = next(filter(None, (suggestion(key, forms) for key in value)), "")
        return f"{fault['msg']}; {near}".removesuffix("; ")
    plain = {
        "list_type": "write a list",
        "too_short": "give at least one entry",
        "string_type": "write text",
    }
    return plain.get(kind, fault["msg"])


if __name__ == "__main__":
    print(json_schema(), end="")
