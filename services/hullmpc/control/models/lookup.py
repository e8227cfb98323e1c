"""The model that a value of the ``model`` key selects."""

from collections.abc import Mapping
from functools import cache
from typing import Any

from hullmpc.control import arguments
from hullmpc.control.models.base import Model
from hullmpc.control.models.bicycle import bicycle
from hullmpc.control.models.integrators import INTEGRATORS, integrator
from hullmpc.control.models.nonlinear import SHARED_NAMES
from hullmpc.control.models.state_space import StateSpace
from hullmpc.control.models.unicycle import unicycle
from hullmpc.errors import BadValue

ENTRY_POINTS = "hullmpc.models"


@cache
def _installed(name: str) -> Model | None:
    from importlib.metadata import entry_points

    entries = entry_points(group=ENTRY_POINTS)
    arguments.choice("model", name, (*INTEGRATORS, "unicycle", "bicycle", *sorted(entries.names)))
    if name not in entries.names:
        return None
    try:
        model = entries[name].load()
    except Exception as error:
        raise BadValue(
            "model", name, f"its package fails to load ({error}); reinstall it"
        ) from error
    if not isinstance(model, Model) or model.name != name:
        raise BadValue(
            "model", name, "its entry point must be a hullmpc.NonlinearModel of the same name"
        )
    return model


def _own(name: str, models: Mapping[str, Model] | None) -> Model | None:
    return models[name] if models and name in models else _installed(name)


def _named(name: str, models: Mapping[str, Model] | None) -> Model | None:
    if name in INTEGRATORS and name not in SHARED_NAMES:
        return None
    if name == "unicycle":
        return (models or {}).get(name) or unicycle()
    return _own(name, models) or (bicycle() if name == "bicycle" else None)


def _with_options(keys: Mapping[str, Any], models: Mapping[str, Model] | None) -> Model | None:
    """The form {name, wheelbase} of the bicycle, or {name, own}, which is never built in."""
    for key in keys:
        arguments.choice("a key of model", key, ("name", "wheelbase", "own"))
    if not isinstance(name := keys["name"], str):
        raise BadValue("model.name", name, "write a model's name")
    if "wheelbase" in keys:
        if name != "bicycle" or keys.get("own"):
            raise BadValue("model", keys, "only the built-in bicycle has a wheelbase; remove it")
        return bicycle(arguments.size("model.wheelbase", keys["wheelbase"]))
    if not keys.get("own"):
        return _named(name, models)
    if found := _own(name, models):
        return found
    problem = "it is a model of the user's own, not the built-in one; install it, or pass it in"
    raise BadValue("model", name, f"{problem} `models`")


def _fixed(model: object, models: Mapping[str, Model] | None) -> Model | StateSpace | None:
    """The model that ``model`` selects, or None for an integrator, which needs a dimension."""
    if isinstance(model, Model):
        return model
    if isinstance(model, str):
        return _named(model, models)
    if isinstance(model, Mapping) and "name" in model:
        return _with_options(model, models)
    if all(key in model if isinstance(model, Mapping) else hasattr(model, key) for key in "ABC"):
        return StateSpace.read(model)
    if hasattr(model, "num") or hasattr(model, "poles"):
        raise BadValue("model", model, "convert it to a StateSpace, with control.ss or to_ss")
    if callable(model):
        raise BadValue("model", model, "wrap the function in hullmpc.NonlinearModel")
    raise BadValue("model", model, "write a model's name, or a mapping with the keys A, B and C")


def model_dimension(model: object, models: Mapping[str, Model] | None = None) -> int | None:
    """The output dimension where the model fixes it; None for the integrators."""
    fixed = _fixed(model, models)
    return None if fixed is None else fixed.dimension


def resolve_model(
    model: object, dimension: int | None, models: Mapping[str, Model] | None = None, dt: float = 1.0
) -> Model:
    """The discrete model for a value of the ``model`` key. Integrators are planar unless told."""
    size = None if dimension is None else arguments.whole("dimension", dimension)
    fixed = _fixed(model, models)
    if fixed is None:
        return integrator(
            model["name"] if isinstance(model, Mapping) else str(model), size or 2, dt
        )
    found = fixed.sampled(dt)
    if size not in (None, found.dimension):
        raise BadValue(
            "model",
            found.describe(),
            f"it has {found.dimension} outputs, but the dimension is {size}; make them equal",
        )
    return found
