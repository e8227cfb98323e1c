"""Small scenarios, and short ways to read them back."""

import re
from pathlib import Path

import pytest
import yaml

from hullmpc import ScenarioError, load_scenario

PAIR = {
    "agents": [{"id": "a", "position": [0, 0]}, {"id": "b", "position": [3, 4]}],
    "graph": "ring",
}


FILES = Path(__file__).parents[1] / "cases" / "files"


def pair(**keys):
    """Two single integrators 5 apart, with some scenario keys replaced."""
    return PAIR | keys


def placed(positions, graph, **keys):
    """Numbered agents at these positions."""
    return {"agents": [{"position": each} for each in positions], "graph": graph, **keys}


def refusal(source, kind=ScenarioError, **options):
    """The one-line message with which a scenario is refused."""
    with pytest.raises(kind) as caught:
        load_scenario(source, **options)
    message = str(caught.value)
    assert "\n" not in message
    return message


def advice(message):
    """Each key that a message suggests, with its value, as the user would copy it into YAML."""
    written = re.findall(r"`(\w+: [^`]+)`|(columns: (?:\[[^]]*]|{[^}]*}))", message)
    return [yaml.safe_load("".join(each)) for each in written]


def following(scenario, key, keys):
    """The scenario with suggested keys added to ``agents`` or ``graph``, or a model to defaults."""
    if "model" in keys:
        return scenario | {"defaults": keys}
    given = scenario[key]
    return scenario | {key: (given if type(given) is dict else {"data": given}) | keys}


def edges(scenario, step=0, outputs=None):
    """A step's edges as ``a>b``, where b hears a."""
    outputs = scenario.outputs(scenario.states) if outputs is None else outputs
    graph, ids = scenario.graph.at(step, outputs), scenario.agents
    return {f"{ids[a]}>{ids[b]}" for a, b in zip(graph.sources, graph.targets, strict=True)}


def cycle(scenario):
    """The edges of each step of a repeating schedule."""
    return [edges(scenario, step) for step in range(scenario.graph.period)]


def starts(scenario):
    """The first states by id."""
    return dict(zip(scenario.agents, scenario.states.tolist(), strict=True))
