"""The keys of a scenario. The docstrings are what an editor shows through the JSON Schema."""

import os
from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal, Required

from pydantic import AfterValidator, ConfigDict, Discriminator, Field, Tag, with_config
from pydantic.json_schema import SkipJsonSchema
from typing_extensions import TypedDict

from hullmpc.scenario import leaf_types as v

_STRICT = ConfigDict(extra="forbid")
GraphName = Literal["ring", "directed_ring", "path", "star", "complete"]


def _about(description: str, **more: Any) -> Any:
    return Field(description=description, **more)


def _one_of(form: Callable[[Any], str | None], remedy: str) -> Discriminator:
    """A union told apart by ``form``, whose tags are in angle brackets so as not to be keys."""
    return Discriminator(form, custom_error_type="form", custom_error_message=remedy)


def _path(value: object) -> str:
    path = os.fspath(value) if isinstance(value, os.PathLike) else value
    if not isinstance(path, str) or not path or not path.isprintable():
        raise ValueError("write a path as text, relative to the scenario")
    return path


def _columns(value: object) -> object:
    if isinstance(value, Mapping):
        return {
            v.text(role): v.text(place) if isinstance(place, str) else v.whole(place, 1)
            for role, place in value.items()
        }
    if roles := v.as_list(value):
        return ["" if role is None else v.text(role) for role in roles]
    raise ValueError("list what each column holds, or map each role to a header or a number")


def _horizon(value: object) -> object:
    if isinstance(value, str) and value in ("auto", "paper"):
        return value
    try:
        return v.whole(value, 1)
    except ValueError:
        raise ValueError("write auto, paper or a whole number, 1 or more") from None


def _center(value: object) -> object:
    if value is None or (isinstance(value, str) and value == "given"):
        return value
    if v.as_list(value) is None:
        raise ValueError(
            "write the center, such as [0, 0], or given to leave the places as they are"
        )
    return v.vector(value)


_Path = Annotated[str, *v.reader(_path, type="string"), _about("Relative to the scenario file.")]
_Columns = Annotated[
    Any,
    *v.reader(
        _columns,
        type=["array", "object"],
        items={"type": ["string", "null"]},
        additionalProperties={"type": ["string", "integer"]},
    ),
    _about("What each column holds, in order; or each role's header name or column number."),
]
_Encoding = Annotated[v.Text, _about("The code page of a file that is not Unicode, as cp1250.")]
_Object = SkipJsonSchema[Annotated[Any, Tag("<object>")]]


@with_config(_STRICT)
class Matrices(TypedDict, total=False):
    """A linear model: the next state is A x + B u, and the output is C x."""

    A: Required[v.Matrix]
    B: Required[v.Matrix]
    C: Required[v.Matrix]
    D: Annotated[v.Weight, _about("It must be zero.")]
    continuous: Annotated[v.Truth, _about("A x + B u is dx/dt, and each input is held for dt.")]
    states: Annotated[list[v.Text], _about("The states' names, for plots and tables.")]
    inputs: Annotated[list[v.Text], _about("The inputs' names, for plots and tables.")]


@with_config(_STRICT)
class NamedModel(TypedDict, total=False):
    """A model by its name, with options."""

    name: Required[v.Text]
    wheelbase: Annotated[v.Positive, _about("Of the bicycle. Default 2.5.")]
    own: Annotated[v.Truth, _about("It is the user's own, though a built-in one has its name.")]


@with_config(_STRICT)
class Polytope(TypedDict):
    """The vectors v with A v ≤ b."""

    A: v.Matrix
    b: v.Numbers


def _model_form(value: object) -> str | None:
    if isinstance(value, str):
        return "<name>"
    if isinstance(value, Mapping):
        return "<named>" if value.keys() & NamedModel.__annotations__ else "<matrices>"
    return "<object>" if any(hasattr(value, part) for part in ("C", "poles")) else None


@with_config(_STRICT)
class Defaults(TypedDict, total=False):
    """Agent keys that hold for every agent that does not give its own."""

    model: Annotated[
        Annotated[v.Text, Tag("<name>")]
        | Annotated[Matrices, Tag("<matrices>")]
        | Annotated[NamedModel, Tag("<named>")]
        | _Object,
        _one_of(_model_form, "write a model's name, such as double_integrator, or {A, B, C}"),
        _about(
            "The dynamics: a model's name, or {A, B, C}.",
            examples=[
                "single_integrator",
                "double_integrator",
                "point_mass",
                "unicycle",
                "bicycle",
            ],
        ),
    ]
    position: Annotated[v.Vector, _about("The first output.")]
    velocity: Annotated[v.Vector, _about("The first velocity. Default: at rest.")]
    heading: Annotated[v.Number, _about("The first heading, in radians. Default 0.")]
    state: Annotated[v.Vector, _about("The whole first state, in place of position.")]
    offset: Annotated[v.Numbers, _about("The agent's place in a formation. Default 0.")]
    goal: Annotated[v.Vector, _about("An output to go to, whatever the agent hears.")]
    input_limit: Annotated[v.Numbers, _about("The largest input; a list with box. Default 1.")]
    input_norm: Annotated[Literal["euclidean", "box"], _about("How the input is measured.")]
    input_min: Annotated[v.Numbers | None, _about("The least inputs, in place of input_limit.")]
    input_max: Annotated[v.Numbers | None, _about("The largest inputs, in place of input_limit.")]
    input_rate_limit: Annotated[v.Numbers | None, _about("Each input's fastest change a second.")]
    speed_limit: Annotated[v.Positive | None, _about("The largest speed of the output.")]
    input_polytope: Annotated[Polytope | None, _about("A u ≤ b for every input.")]
    state_polytope: Annotated[Polytope | None, _about("A x ≤ b for every state.")]
    stride: Annotated[v.Positive | None, _about("The farthest that one outer step has to go.")]
    state_min: Annotated[v.Bound, _about("Lower bounds on the state; null is unbounded.")]
    state_max: Annotated[v.Bound, _about("Upper bounds on the state; null is unbounded.")]
    Q: Annotated[v.Weight, _about("The weight on the distance to the barycenter. Default 1.")]
    R: Annotated[v.Weight, _about("The weight on changes of the input. Default 1.")]
    contraction: Annotated[v.Number, _about("From 0 up to, but not, 1. Default 0.8.")]
    terminal: Annotated[Literal["rest", "free"] | None, _about("Whether a step ends at rest.")]


@with_config(_STRICT)
class Agent(Defaults, total=False):
    """One agent."""

    id: Annotated[v.Text, _about("Its name. Default: its number, from 1.")]


@with_config(_STRICT)
class AgentFile(TypedDict, total=False):
    """Start positions from a table or a Crazyswarm file."""

    file: Required[_Path]
    columns: _Columns
    encoding: _Encoding


@with_config(_STRICT)
class Scatter(TypedDict, total=False):
    """Positions drawn uniformly from a cube around the origin."""

    count: Annotated[v.Count, _about("How many. Default: the agents that the graph names.")]
    dimension: Annotated[v.Count, _about("Coordinates of a position. Default 2.")]
    extent: Annotated[v.NotNegative, _about("Coordinates lie in ±extent. Default 10.")]
    apart: Annotated[
        v.Distances, _about("The least distance between starts, or one for each axis.")
    ]
    seed: v.Seed


@with_config(_STRICT)
class RandomAgents(TypedDict):
    """Agents at random positions."""

    random: Scatter


@with_config(_STRICT)
class EarlierRun(TypedDict):
    """The agents of a stored run, where it ended."""

    run: _Path


_PLACE_KEYS = ("file", "points", "circle", "grid", "line")


@with_config(
    ConfigDict(
        extra="forbid", json_schema_extra={"oneOf": [{"required": [key]} for key in _PLACE_KEYS]}
    )
)
class Formation(TypedDict, total=False):
    """A place for every agent, from exactly one of file, points, circle, grid and line."""

    file: _Path
    columns: _Columns
    encoding: _Encoding
    points: Annotated[v.Points, _about("The places, as a list of positions.")]
    circle: Annotated[v.Positive, _about("The radius of a level circle.")]
    grid: Annotated[v.Positive, _about("The spacing of a level square grid.")]
    line: Annotated[v.Positive, _about("The spacing of a line along the first axis.")]
    assign: Annotated[v.Truth, _about("Whether each agent gets the best place. Default true.")]
    at: Annotated[
        Any,
        *v.reader(
            _center,
            anyOf=[{"enum": ["given", None]}, {"type": "array", "items": {"type": "number"}}],
        ),
        _about("The center, which makes the places goals; given leaves them where they are."),
    ]


def _one_source(formation: Formation | None) -> Formation | None:
    if formation is None:
        return None
    if sum(key in formation for key in _PLACE_KEYS) != 1:
        raise ValueError(f"give exactly one of {', '.join(_PLACE_KEYS)}, as in {{circle: 2}}")
    for key in ("columns", "encoding"):
        if key in formation and "file" not in formation:
            raise ValueError(f"{key} is only for a file; remove it")
    return formation


@with_config(_STRICT)
class Steps(TypedDict):
    """One edge list an outer step, repeating. In an edge [a, b], b hears a."""

    schedule: Annotated[list[v.EdgeList], Field(min_length=1, fail_fast=True)]


@with_config(_STRICT)
class WithinRadius(TypedDict):
    """Each agent hears all that are within this distance now."""

    radius: v.Positive


@with_config(_STRICT)
class NearestFew(TypedDict):
    """Each agent hears this many of the agents nearest to it now."""

    nearest: v.Count


@with_config(_STRICT)
class Chance(TypedDict, total=False):
    """Each directed edge is drawn anew at every outer step."""

    probability: Required[v.Probability]
    seed: v.Seed


@with_config(_STRICT)
class RandomEdges(TypedDict):
    """A random graph."""

    random: Chance


@with_config(_STRICT)
class GraphFile(TypedDict, total=False):
    """An edge list, an adjacency matrix, GraphML or a timed contact log."""

    file: Required[_Path]
    window: Annotated[v.Positive, _about("Seconds of a contact log that make one outer step.")]
    directed: Annotated[v.Truth, _about("With false, every edge works both ways.")]
    columns: _Columns
    encoding: _Encoding


@with_config(_STRICT)
class SecondStage(TypedDict, total=False):
    """The stage that moves a plan's end away from the boundary of the hull."""

    when: Literal["boundary", "always", "never"]
    tolerance: Annotated[v.NotNegative, _about("The cost that it may add. Default 1e-5.")]


@with_config(_STRICT)
class Stop(TypedDict, total=False):
    """When the run ends."""

    diameter: Annotated[v.NotNegative | None, _about("Default 1e-6; null runs all the steps.")]
    steps: Annotated[v.Seed, _about("The most outer steps. Default 1000.")]


@with_config(_STRICT)
class Noise(TypedDict, total=False):
    """Uniform noise in ±bound, added to every state component at every inner step."""

    bound: Required[v.NotNegative]
    seed: v.Seed


#: The forms of ``agents`` and ``graph`` that are mappings, by the key that marks each.
AGENT_FORMS: dict[str, type] = {"file": AgentFile, "random": RandomAgents, "run": EarlierRun}
GRAPH_FORMS: dict[str, type] = {
    "schedule": Steps,
    "radius": WithinRadius,
    "nearest": NearestFew,
    "random": RandomEdges,
    "file": GraphFile,
}


def _marked(value: object, forms: Mapping[str, type]) -> str | None:
    return next((f"<{key}>" for key in forms if isinstance(value, Mapping) and key in value), None)


def _agents_form(value: object) -> str | None:
    return "<list>" if isinstance(value, list | tuple) else _marked(value, AGENT_FORMS)


def _graph_form(value: object) -> str | None:
    if isinstance(value, str):
        return "<name>"
    return "<object>" if v.is_network(value) else _marked(value, GRAPH_FORMS)


@with_config(ConfigDict(extra="forbid", title="hullmpc scenario"))
class Document(TypedDict, total=False):
    """A fleet, who hears whom, and how to run it."""

    name: Annotated[v.Text, _about("Default: the file's name.")]
    description: Annotated[str, _about("A note for readers. It changes nothing.")]
    defaults: Defaults | None
    agents: Required[
        Annotated[
            Annotated[list[Agent], Field(min_length=1, fail_fast=True), Tag("<list>")]
            | Annotated[AgentFile, Tag("<file>")]
            | Annotated[RandomAgents, Tag("<random>")]
            | Annotated[EarlierRun, Tag("<run>")],
            _one_of(
                _agents_form,
                "write a list of agents, {file: PATH}, {run: DIR} or {random: {count: N}}",
            ),
        ]
    ]
    graph: Annotated[
        Annotated[GraphName, Tag("<name>")]
        | Annotated[Steps, Tag("<schedule>")]
        | Annotated[WithinRadius, Tag("<radius>")]
        | Annotated[NearestFew, Tag("<nearest>")]
        | Annotated[RandomEdges, Tag("<random>")]
        | Annotated[GraphFile, Tag("<file>")]
        | _Object,
        _one_of(
            _graph_form,
            "write ring, directed_ring, path, star, complete, {schedule: [EDGES, ...]}, "
            "{radius: R}, {nearest: K}, {random: {probability: P}} or {file: PATH}",
        ),
        _about("Who hears whom. It may be left out if every agent has a goal."),
    ]
    dt: Annotated[v.Positive, _about("The length of an inner step, in seconds. Default 1.")]
    cruise: Annotated[v.Numbers, _about("A velocity of the output at which the fleet moves on.")]
    formation: Annotated[Formation | None, AfterValidator(_one_source)]
    separation: Annotated[
        v.Distances | None, _about("The least distance between agents, or one for each axis.")
    ]
    horizon: Annotated[
        Any,
        *v.reader(_horizon, anyOf=[{"enum": ["auto", "paper"]}, {"type": "integer", "minimum": 1}]),
        _about("Inner steps in an outer step, or the rule that picks it. Default auto."),
    ]
    lexicographic: SecondStage
    stop: Stop
    disturbance: Noise | None
    step_period: Annotated[v.NotNegative, _about("Least seconds between outer steps. Default 0.")]
    on_infeasible: Annotated[Literal["stop", "relax"], _about("What a step without a plan does.")]
    on_missing: Annotated[Literal["wait", "drop"], _about("What a silent agent causes.")]
    deadline: Annotated[v.Positive, _about("Seconds until drop leaves an agent out. Default 1.")]
    patience: Annotated[v.Positive, _about("Seconds to wait for missing agents. Default 60.")]
