"""What a terminal shows while a run goes on."""

import math
import sys
from typing import TYPE_CHECKING, Self

from hullmpc.scenario.resolved import Scenario

if TYPE_CHECKING:
    from rich.progress import Progress


def printable(text: str) -> str:
    """Text from a scenario, without the characters that a terminal would obey."""
    return "".join(character if character.isprintable() else "?" for character in text)


def share_done(scenario: Scenario, step: int, first: float, diameter: float) -> float:
    """How far a run is: by its steps, or by the decades that its diameter has fallen."""
    share, target = step / max(scenario.stop_steps, 1), scenario.stop_diameter
    if target and first > target:
        share = max(share, math.log(first / max(diameter, target)) / math.log(first / target))
    return min(share, 1.0)


class ProgressBar:
    """Inside its ``with`` block, draws a run's progress on standard error if that is a terminal."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._text = scenario, "starting"
        self._first: float | None = None
        self._bar: Progress | None = None

    def __enter__(self) -> Self:
        if sys.stderr.isatty():
            from rich.console import Console
            from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

            text = TextColumn("{task.description}", markup=False)
            columns = BarColumn(), TimeElapsedColumn(), text
            self._bar = Progress(*columns, console=Console(stderr=True), transient=True)
            self._task = self._bar.add_task(self._text, total=1.0)
            self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar:
            self._bar.stop()

    def show_step(self, step: int, diameter: float | None, status: str = "") -> None:
        """Show the completed steps, or the status of a run that has not begun."""
        if not self._bar:
            return
        if diameter is None or status == "queued":
            self._bar.update(self._task, description=status)
            return
        self._first = diameter if self._first is None else self._first
        self._text = f"step {step:,}, diameter {diameter:.3g}"
        # Short of 1, at which the clock would stop.
        done = 0.999 * share_done(self._scenario, step, self._first, diameter)
        self._bar.update(self._task, completed=done, description=self._text)

    def show_round(self, number: int, movers: int) -> None:
        """Show a round of separation, since a change of formation can be one long step."""
        if self._bar:
            text = f"{self._text}, round {number}, agents giving way: {movers:,}"
            self._bar.update(self._task, description=text)
