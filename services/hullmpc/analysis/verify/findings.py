"""What a verification finds: for each condition a verdict, the worst margin and its place."""

import math
from dataclasses import asdict, dataclass
from typing import Any, Literal

from hullmpc.errors import shown

Verdict = Literal["holds", "not guaranteed", "fails", "not checked", "partly checked"]

#: Every condition by its name, with the title that a reader sees, in the order of the output.
TITLES = {
    "dynamics": "Dynamics",
    "input_limits": "Input limits",
    "input_rate_limit": "Input rate limit",
    "input_polytope": "Input polytope",
    "speed_limit": "Speed limit",
    "state_bounds": "State bounds",
    "state_polytope": "State polytope",
    "separation": "Separation",
    "rest": "Terminal rest",
    "hull": "Hull inclusion",
    "contraction": "Contraction",
    "goal": "Goal",
    "interiority": "Strict interiority",
    "diameter": "Monotone diameter",
    "connectivity": "Joint connectivity",
    "feasibility": "Feasibility",
    "missing": "Zero input when missing",
    "record": "Consistent record",
    "resolve": "Reference solver",
}


@dataclass(frozen=True)
class Condition:
    """One condition over a whole run.

    ``margin`` is the room that was left at the worst place, in the units of the quantity: an
    inequality is met down to ``-tolerance``, and an equality's margin is minus its error. The
    worst place is the one with the least room relative to the size of its problem.
    """

    name: str
    verdict: Verdict
    note: str = ""
    #: At how many places, each an agent at a step, the condition was not met.
    violations: int = 0
    margin: float | None = None
    tolerance: float | None = None
    step: int | None = None
    agent: str | None = None

    def cells(self) -> tuple[str, str, str]:
        """The margin, the tolerance and the place as text."""
        margin, tolerance = (
            "" if value is None else f"{value + 0.0:.3g}" for value in (self.margin, self.tolerance)
        )
        place = "" if self.step is None else f"step {self.step}"
        if self.agent is not None:
            place += f", agent {shown(self.agent)}"
        return margin, tolerance, place


@dataclass(frozen=True)
class Verification:
    """The conditions that apply to a run; ``verification["hull"]`` gives one by its name."""

    conditions: tuple[Condition, ...]
    steps: int
    #: Fewer than ``steps`` only in the report of a very large run.
    steps_checked: int
    #: For a thinned run, a sentence on which steps have plans.
    thinning: str = ""

    def __getitem__(self, name: str) -> Condition:
        return {condition.name: condition for condition in self.conditions}[name]

    def named(self, verdict: Verdict) -> list[str]:
        """The names of the conditions with this verdict."""
        return [condition.name for condition in self.conditions if condition.verdict == verdict]

    @property
    def verdict(self) -> Verdict:
        """The gravest verdict of any condition."""
        if self.named("fails"):
            return "fails"
        if self.named("not guaranteed"):
            return "not guaranteed"
        if not self._complete:
            return "not checked"
        return "partly checked" if self.named("partly checked") else "holds"

    @property
    def _complete(self) -> bool:
        return not self.named("not checked") and self.steps_checked == self.steps

    @property
    def ok(self) -> bool:
        """All that is stored was checked, nothing fails, and no plan was relaxed or a fallback.

        A condition may still be ``not guaranteed`` for a cause outside the controllers, such as
        a disturbance or an agent that coasted, or ``partly checked`` in a thinned run. Ask for
        ``verdict == "holds"`` to rule those out.
        """
        relaxed = any(c.name == "feasibility" and c.violations for c in self.conditions)
        return self._complete and not self.named("fails") and not relaxed

    def summary(self) -> str:
        """The findings in a sentence or two."""
        kinds: tuple[Verdict, ...] = ("fails", "not guaranteed", "not checked", "partly checked")
        parts = [
            f"{verdict.capitalize()}: {', '.join(TITLES[name].lower() for name in names)}."
            for verdict in kinds
            if (names := self.named(verdict))
        ]
        if self.verdict == "partly checked":
            parts.insert(0, "Every condition holds wherever it could be checked.")
        parts += filter(None, [self.thinning])
        if self.steps_checked < self.steps:
            parts.append(
                f"Only {self.steps_checked:,} of the {self.steps:,} steps were checked here; "
                "`hullmpc verify` checks them all."
            )
        if not parts and not self.steps:
            return "No step was completed, so there is nothing to check."
        every = "the one step" if self.steps == 1 else f"all {self.steps:,} steps"
        return " ".join(parts) or f"Every condition holds at {every}."

    def to_mapping(self) -> dict[str, Any]:
        """The findings as strict JSON."""
        conditions = [asdict(condition) for condition in self.conditions]
        for condition in conditions:
            for key in ("margin", "tolerance"):
                if condition[key] is not None and not math.isfinite(condition[key]):
                    condition[key] = None
        return {
            "ok": self.ok,
            "verdict": self.verdict,
            "summary": self.summary(),
            "steps": self.steps,
            "conditions": conditions,
        }
