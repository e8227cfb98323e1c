"""Between messages and the package's own types."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from google.protobuf.internal.containers import RepeatedCompositeFieldContainer

from hullmpc.control.controller import Controller
from hullmpc.control.design import Design, Lexicographic
from hullmpc.control.plan import Plan
from hullmpc.errors import BadValue
from hullmpc.wire.packed import write_floats
from hullmpc.wire.v1 import controller_pb2 as pb
from hullmpc.wire.v1.agent_pb2 import StepPlan

#: Each enum field of the settings, with its type and the prefix of its values' names.
_ENUMS: dict[str, tuple[Any, str]] = {
    "input_norm": (pb.InputNorm, "INPUT_NORM_"),
    "terminal": (pb.Terminal, "TERMINAL_"),
    "lexicographic_when": (pb.LexicographicWhen, "LEXICOGRAPHIC_WHEN_"),
    "on_infeasible": (pb.OnInfeasible, "ON_INFEASIBLE_"),
}
_WEIGHTS = {"Q": "output_weight", "R": "input_weight"}
_POLYTOPES, _NAMES = ("input_polytope", "state_polytope"), ("states", "inputs")
#: This release's ``Ready.last_setting``.
LAST_SETTING: int = max(pb.ControllerSettings.DESCRIPTOR.fields_by_number)


def write_rows(
    rows: Iterable[Iterable[float]], target: RepeatedCompositeFieldContainer[pb.Vector]
) -> None:
    """Append a matrix to a field of vectors."""
    for row in rows:
        target.add(values=row)


def read_rows(name: str, rows: Sequence[pb.Vector]) -> list[list[float]]:
    """A field of vectors, which must be of one length."""
    matrix = [row.values[:] for row in rows]
    if len({len(row) for row in matrix}) > 1:
        raise BadValue(name, matrix, "all its vectors must have the same length")
    return matrix


def settings_message(
    design: Design, horizon: int, lexicographic: Lexicographic, solver: str, on_infeasible: str
) -> pb.ControllerSettings:
    """What ``build_controller`` needs for an equal controller, but the offset and the goal."""
    keys, model = design.to_keys(), design.model
    settings = pb.ControllerSettings(
        dimension=model.dimension,
        horizon=horizon,
        state_min=design.state_min.tolist(),
        state_max=design.state_max.tolist(),
        contraction=design.contraction,
        lexicographic_tolerance=lexicographic.tolerance,
        solver=solver,
        dt=None if design.dt == 1 else design.dt,
        speed_limit=keys.get("speed_limit"),
        stride=keys.get("stride"),
        cruise=design.cruise.velocity.tolist() if design.cruise else None,
    )
    for key in keys.keys() & {"input_limit", "input_min", "input_max", "input_rate_limit"}:
        getattr(settings, key).extend(np.ravel(keys[key]).tolist())
    for key in keys.keys() & _POLYTOPES:
        write_rows(keys[key]["A"], getattr(settings, key).a.rows)
        getattr(settings, key).b.extend(keys[key]["b"])
    words = (design.input_norm, design.terminal, lexicographic.when, on_infeasible)
    for (name, (enum, prefix)), word in zip(_ENUMS.items(), words, strict=True):
        setattr(settings, name, enum.Value(prefix + word.upper()))
    for key, name in _WEIGHTS.items():
        write_rows(getattr(design, key).tolist(), getattr(settings, name).rows)
    if isinstance(described := keys["model"], str):
        settings.model_name = described
    elif "name" in described:
        settings.named_model.MergeFrom(pb.NamedModel(**described))
    else:
        # The matrices are sent as they were sampled here, so that every agent has the same digits.
        names = {key: described.get(key) for key in _NAMES}
        settings.linear_model.MergeFrom(pb.LinearModel(continuous=False, **names))
        for key in "ABC":
            write_rows(
                getattr(model, key).tolist(), getattr(settings.linear_model, key.lower()).rows
            )
    return settings


def unknown_settings(settings: pb.ControllerSettings, last_setting: int) -> list[str]:
    """The fields that an agent has ignored, from its ``Ready.last_setting``."""
    last = last_setting or pb.ControllerSettings.ON_INFEASIBLE_FIELD_NUMBER
    return [field.name for field, _ in settings.ListFields() if field.number > last]


def build_controller(settings: pb.ControllerSettings) -> Controller:
    """The controller that the settings describe. It checks them, and supplies the defaults."""
    keys: dict[str, Any] = {"horizon": settings.horizon}
    lexicographic = {}
    for field, value in settings.ListFields():
        name = field.name
        if name in _ENUMS:
            value = _word(name, value)
        if name.startswith("lexicographic_"):
            lexicographic[name.removeprefix("lexicographic_")] = value
        elif name == "model_name":
            keys["model"] = value
        elif name == "linear_model":
            matrices = {key: read_rows(key, getattr(value, key.lower()).rows) for key in "ABC"}
            keys["model"] = matrices | {key: getattr(value, key)[:] or None for key in _NAMES}
            keys["model"]["continuous"] = value.continuous if value.HasField("continuous") else None
        elif name == "named_model":
            keys["model"] = {"name": ""} | {part.name: each for part, each in value.ListFields()}
        elif name in _POLYTOPES:
            keys[name] = {"A": read_rows(f"{name}.a", value.a.rows), "b": value.b[:]}
        elif name in ("offset", "goal", "cruise"):
            keys[name] = value[:]
        elif field.is_repeated:
            keys[name] = _unwrapped(value[:])
        else:
            keys[name] = value
    for key, name in _WEIGHTS.items():
        if name in keys:
            keys[key] = _unwrapped(_unwrapped(read_rows(name, keys.pop(name).rows)))
    return Controller(**keys, lexicographic=lexicographic or None)


def _unwrapped(values: list[Any]) -> Any:
    return values[0] if len(values) == 1 else values


def _word(name: str, number: int) -> str:
    enum, prefix = _ENUMS[name]
    if number not in enum.values():
        raise BadValue(name, number, f"give one of {', '.join(enum.keys())}")
    return str(enum.Name(number)).removeprefix(prefix).lower()


def write_plan(plan: Plan, message: StepPlan) -> None:
    """Fill in the inputs and the summary."""
    message.inputs = write_floats(plan.inputs)
    write_summary(plan, message.summary)


def write_summary(plan: Plan, summary: pb.PlanSummary) -> None:
    """Fill in what is known about a solve."""
    summary.cost = plan.cost
    summary.interiority = plan.interiority
    summary.lexicographic = bool(plan.lexicographic)
    summary.relaxed = pb.Relaxation.ValueType(plan.relaxed)
    summary.path = plan.path
    summary.n_var, summary.n_eq, summary.n_ineq = plan.size
    summary.total_seconds = plan.total_seconds
    summary.primary_seconds = plan.primary_seconds
    summary.lexicographic_seconds = plan.lexicographic_seconds
