"""The model that a value of the ``model`` key selects."""

from collections.abc import Mapping
from functools import cache

from hullmpc.control import arguments
from hullmpc.control.models.base import Model
from hullmpc.control.models.integrators import INTEGRATORS, integrator
from hullmpc.control.models.linear import LinearModel
from hullmpc.errors import BadValue

ENTRY_POINTS = "hullmpc.models"


@cache
def _installed(name: str) -> Model:
    if name == "unicycle":
        from hullmpc.control.models.unicycle import unicycle

        return unicycle
    from importlib.metadata import entry_points

    entries = entry_points(group=ENTRY_POINTS)
    arguments.choice("model", name, (*INTEGRATORS, "unicycle", *sorted(entries.names)))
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


def _fixed(model: object, models: Mapping[str, Model] | None) -> Model | None:
    """The model that ``model`` selects, or None for an integrator, which needs a dimension."""
    if isinstance(model, Model):
        return model
    if isinstance(model, str):
        if model in INTEGRATORS:
            return None
        return models[model] if models and model in models else _installed(model)
    if isinstance(model, Mapping) and set(model) == {"A", "B", "C"}:
        return LinearModel(model["A"], model["B"], model["C"])
    if callable(model):
        raise BadValue("model", model, "wrap the function in hullmpc.NonlinearModel")
    raise BadValue("model", model, "write a model's name, or a mapping with the keys A, B and C")


def model_dimension(model: object, models: Mapping[str, Model] | None = None) -> int | None:
    """The output dimension where the model fixes it; None for the integrators."""
    fixed = _fixed(model, models)
    return None if fixed is None else fixed.dimension


def resolve_model(
    model: object, dimension: int | None, models: Mapping[str, Model] | None = None
) -> Model:
    """The model for a value of the ``model`` key. Integrators are planar unless told."""
    size = None if dimension is None else arguments.whole("dimension", dimension)
    fixed = _fixed(model, models)
    if fixed is None:
        return integrator(str(model), size or 2)
    if size not in (None, fixed.dimension):
        raise BadValue(
            "model",
            fixed.describe(),
            f"it has {fixed.dimension} outputs, but the dimension is {size}; make them equal",
        )
    return fixed
