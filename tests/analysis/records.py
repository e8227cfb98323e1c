"""Runs for the analysis to look at: honest ones, forged ones, and ones altered on disk."""

import json
import sqlite3
from contextlib import closing
from dataclasses import replace

import numpy as np

import hullmpc
from hullmpc.errors import Interrupted
from hullmpc.loop.embedded import EmbeddedFleet
from hullmpc.loop.outer import run_loop
from hullmpc.record.recorder import Recorder
from hullmpc.scenario.graphs.graph import Graph
from tests.support.missions import circle, mission

#: Ids that are markup, math, formulas or commands somewhere.
HOSTILE_IDS = [
    "</script><script>document.title='hit'</script>",
    "<img src=x onerror=\"document.title='hit'\">",
    r"$\frac{$",
    "=1+1",
    "_under & 50% #1",
    r"[1]\input{x}",
    "{{ 7 * 7 }}",
    "机器人",
]


def example(name, **keys):
    """A bundled scenario as a mapping, with some keys changed."""
    return {**hullmpc.load_scenario(name).to_mapping(), **keys}


def thinned(scenario, every):
    """The scenario with the plans of one step in ``every``."""
    return {**scenario, "record": {"plans_every": every}}


def named(ids, **keys):
    """A ring of single integrators with these ids."""
    agents = [{"id": name, "position": [k, k * k % 5]} for k, name in enumerate(ids)]
    return {"agents": agents, "graph": "ring", "stop": {"steps": 3}, **keys}


def swarm(count, dimension=2, steps=4, **keys):
    """A seeded random fleet."""
    agents = {"random": {"count": count, "dimension": dimension, "extent": 5, "seed": 1}}
    return {"agents": agents, "graph": "ring", "stop": {"steps": steps}, **keys}


def crossing(count, origin=0.0, **keys):
    """Point masses that cross a circle of radius 2 to its opposite side, and keep 0.4 apart."""
    places, drone = circle(count, 2), {"model": "point_mass", "input_limit": 2}
    return mission(origin + places, origin - places, 0.4, drone, stop={"steps": 3}) | keys


def cornered(**keys):
    """A crossing with too short a horizon: the first plans are relaxed, and their detours yield."""
    return crossing(4, horizon=8, on_infeasible="relax", **keys)


class _Meddling(EmbeddedFleet):
    def __init__(self, before, after):
        super().__init__()
        self._before_solving, self._after_solving = before, after

    def solve(self, request):
        request = self._before_solving(request)
        plans = super().solve(request)
        self._after_solving(request, plans)
        return plans


def meddled(scenario, before=lambda request: request, after=lambda *_: None, out=None, plant=None):
    """A run whose requests and plans are changed on the way, so its record is consistent."""
    measured = plant and plant.measure()
    with Recorder.create(out, hullmpc.load_scenario(scenario), measured=measured) as recorder:
        return run_loop(recorder, _Meddling(before, after), plant=plant)


def forged(scenario, step, agent, inputs):
    """A run that ends with ``step``, in which one agent has ``inputs(request, its own)``."""

    def after(request, plans):
        if request.step == step:
            plans.inputs[agent] = inputs(request, plans.inputs[agent].copy())

    return meddled({**scenario, "stop": {"diameter": None, "steps": step + 1}}, after=after)


def interrupted(scenario, step, out=None):
    """A run that is canceled before ``step``."""

    def before(request):
        if request.step == step:
            raise Interrupted("canceled")
        return request

    return meddled(scenario, before, out=out)


def lossy(scenario, missing, loss=0.0, seed=0, out=None):
    """A run under ``drop`` that loses links, and in which ``missing(step)`` give no answer."""
    random, idle = np.random.default_rng(seed), hullmpc.load_scenario(scenario).idle_inputs()

    def before(request):
        graph, gone = request.graph, missing(request.step)
        kept = random.random(len(graph.sources)) >= loss
        kept &= ~np.isin(graph.sources, gone) & ~np.isin(graph.targets, gone)
        return replace(request, graph=Graph(graph.count, graph.sources[kept], graph.targets[kept]))

    def after(request, plans):
        gone = missing(request.step)
        plans.missing[gone], plans.inputs[gone] = True, idle[gone, None]

    return meddled({**scenario, "on_missing": "drop"}, before, after, out)


class Drifting:
    """Single integrators in a steady wind: a plant that is not the model."""

    def __init__(self, scenario, wind):
        self.states, self.wind = hullmpc.load_scenario(scenario).states.copy(), np.asarray(wind)

    def measure(self):
        return self.states

    def apply(self, inputs):
        for applied in np.stack(list(inputs.values()), axis=1):
            self.states = self.states + applied + self.wind


def execute(run, statement, *values):
    """Run SQL on a stored record, and open it again."""
    with closing(sqlite3.connect(run.directory / "run.sqlite")) as database, database:
        assert database.execute(statement, values).rowcount
    return hullmpc.open_run(run.directory)


def altered(run, column, step, index, change):
    """The run with ``change`` applied to part of one stored array."""
    array = getattr(run, column)[step].copy()
    array[index] = change(array[index])
    table = {"states": "states", "outputs": "states", "detours": "separation"}.get(column, "steps")
    return execute(run, f"UPDATE {table} SET {column} = ? WHERE step = ?", array.tobytes(), step)


def with_meta(run, key, value):
    """The run with one stored key changed."""
    return execute(run, "UPDATE meta SET value = ? WHERE key = ?", json.dumps(value), key)


def without_its_model(directory):
    """A formation whose model is a Python object that nobody has installed."""
    scenario = named("abc")
    scenario["agents"][1]["offset"] = [1, 0]
    run = hullmpc.simulate(scenario, out=directory)
    mapping = run.scenario_mapping
    mapping["defaults"]["model"] = "hovercraft"
    return with_meta(run, "scenario", mapping)
