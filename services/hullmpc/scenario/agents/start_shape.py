"""What a row of numbers without names can be for the fleet's model."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

from hullmpc import limits
from hullmpc.control.models.lookup import model_dimension, resolve_model
from hullmpc.errors import BadValue

AXES = ("x", "y", "z")
#: The roles of the columns that make up each agent key.
PARTS = {
    "position": AXES,
    "velocity": tuple(f"v{axis}" for axis in AXES),
    "offset": tuple(f"offset_{axis}" for axis in AXES),
    "heading": ("heading",),
    "state": tuple(f"state_{number}" for number in range(1, limits.STATES + 1)),
}


class StartShape(NamedTuple):
    """What a model starts from. The default knows no model, and suits the places of a formation."""

    model: str = ""
    #: None for the integrators, which take any.
    dimension: int | None = None
    states: int | None = None
    velocity: bool = True
    heading: bool = True
    #: Whether the fleet moves in a plane, and so has no use for an altitude.
    planar: bool = False

    @classmethod
    def of(cls, keys: Mapping[str, Any], models: Mapping[str, Any] | None) -> Self:
        """The shape for the model in a scenario's ``defaults``."""
        given = (keys.get("defaults") or {}).get("model", "single_integrator")
        try:
            dimension = model_dimension(given, models)
            model = resolve_model(given, dimension, models, keys.get("dt", 1.0))
        except BadValue:
            return cls()  # It is reported with the agent that it belongs to.
        has = model.velocity is not None, model.heading is not None
        return cls(model.name, dimension, dimension and model.n_states, *has, dimension == 2)

    def roles(self, width: int) -> list[str] | None:
        """The roles of so many numbers, if the model can start from them."""
        if self.dimension in (None, width) and 0 < width <= len(AXES):
            return list(AXES[:width])
        if self.dimension is None:
            moving = self.velocity and width in (4, 6)
            return [*AXES[: width // 2], *PARTS["velocity"][: width // 2]] if moving else None
        if self.heading and width - 1 == self.dimension <= len(AXES):
            return [*AXES[: self.dimension], "heading"]
        return list(PARTS["state"][:width]) if width == self.states else None

    def choices(self) -> str:
        """Which rows the model starts from, as the start of a sentence."""
        rows = filter(None, map(self.roles, range(1, limits.STATES + 1)))
        words = [f"its {len(r)} states" if r[0] != "x" else f"`{' '.join(r)}`" for r in rows]
        listed = " or ".join(filter(None, [", ".join(words[:-1]), words[-1]]))
        return f"the model {self.model} starts from {listed}"
