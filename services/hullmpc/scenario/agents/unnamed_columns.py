"""The roles of a table's columns where no header names them: perhaps an id, and then numbers."""

import re
from collections.abc import Sequence

from hullmpc import limits
from hullmpc.errors import ScenarioError, shown
from hullmpc.scenario.agents.start_shape import StartShape
from hullmpc.scenario.files.cells import FLOATING, is_number, rough_number
from hullmpc.scenario.files.column_layout import as_columns
from hullmpc.scenario.files.source import Source, fault
from hullmpc.scenario.files.table import Row

_Roles = list[str] | None
TRANSPOSE = "if each column is an agent, add `transpose: true`"


def unnamed_roles(
    source: Source, rows: Sequence[Row], width: int, shape: StartShape, indexed: bool
) -> list[str]:
    """The roles that the values and the model leave. ``indexed`` rows begin with their label."""
    lead = ["skip"] * indexed
    labels = [row.cells[indexed] if indexed < len(row.cells) else "" for row in rows]
    after_id, unnamed = shape.roles(width - indexed - 1), shape.roles(width - indexed)
    named = after_id and [*lead, "id", *after_id]
    unnamed = unnamed and ["id"] * indexed + unnamed
    if not all(map(is_number, labels)):
        _refuse_slip(rows, labels)
        choices = [named]
    elif indexed:
        choices = [unnamed or named]
    elif all(re.fullmatch(r"[0-9]{1,18}", label) for label in labels):
        choices = _after_whole_numbers(source, rows, width, named, unnamed)
    else:
        # numpy writes ids as 1.0, 2.0 and so on. From 0 they are as likely to be a row along x.
        counting = len(rows) > 1 and _counts(labels) and all(map(FLOATING.fullmatch, labels))
        choices = [
            named if counting and (rough_number(labels[0]) or not unnamed) else None,
            unnamed,
        ]
        choices += [["x", "y", "z", "heading"]] * (width == 4 and not shape.model)
    layouts = [choice for choice in choices if choice]
    if len(layouts) == 1:
        return layouts[0]
    if layouts:
        raise fault(
            rows[0].line,
            f"without a header, it is not clear what the {width} columns of "
            f"{shown(rows[0].cells)} hold; add a header, or "
            + " or ".join(map(as_columns, layouts)),
        )
    ids = not is_number(labels[0]) or (len(rows) > 1 and _counts(labels))
    lead = [*lead, "id"] if ids else ["id"] * indexed
    raise fault(rows[0].line, str(misfit(shape, lead, width - len(lead), len(rows))))


def misfit(shape: StartShape, lead: list[str], numbers: int, rows: int) -> ScenarioError:
    """The error for rows of so many ``numbers``, after the columns ``lead``, that fit no start."""
    cause = f"a row has {numbers:,} number{'s' * (numbers != 1)}"
    cause += f", and {shape.choices()}" if shape.model else ", which make no position"
    remedies = []
    if rows < numbers and (shape.roles(rows) or shape.roles(rows - 1)):
        remedies.append(TRANSPOSE)
    if numbers in (4, 6) and shape.dimension in (None, numbers // 2):
        remedies.append(
            "for positions and velocities, write `model: double_integrator` in defaults"
        )
    if numbers > (dimension := shape.dimension or 2) and dimension <= 3:
        roles = [*lead, *"xyz"[:dimension], *["skip"] * min(numbers - dimension, limits.DIMENSION)]
        remedies.append(f"to use only some columns, name them, as in {as_columns(roles)}")
    return ScenarioError("; ".join([cause, *(remedies or ["add the missing columns"])]))


def _refuse_slip(rows: Sequence[Row], labels: Sequence[str]) -> None:
    """A word among decimals is a damaged number, and not a sign that the column holds ids."""
    if any(is_number(label) and not label.isdigit() for label in labels):
        at = next(at for at, label in enumerate(labels) if not is_number(label))
        found = f"the first number is {shown(labels[at]) if labels[at] else 'empty'}"
        remedy = "write a finite number, or if that column holds ids, add a header such as id,x,y"
        raise fault(rows[at].line, f"{found}: {remedy}")


def _counts(labels: Sequence[str]) -> bool:
    numbers = list(map(rough_number, labels))
    return numbers in (list(range(len(labels))), list(range(1, len(labels) + 1)))


def _after_whole_numbers(
    source: Source, rows: Sequence[Row], width: int, named: _Roles, unnamed: _Roles
) -> list[_Roles]:
    """The layouts that remain when the first column could be ids as well as x."""
    labels = [row.cells[0] for row in rows]
    counting = _counts(labels)
    if any(len(label) > 1 and label[0] == "0" for label in labels):
        return [named]
    decimals = all(re.search("[.,]", cell) for row in rows for cell in row.cells[1 : row.width])
    if width == 4 and named and not (counting and (decimals or not unnamed)):
        repeated = len(set(labels)) < len(labels)
        taken, other = (unnamed, named) if repeated and unnamed else (named, unnamed)
        remedy = f"write {as_columns(other)}" if other else "add one"
        source.warn(
            f"without a header, the columns are read as {', '.join(taken)}; if wrong, {remedy}"
        )
        return [taken]
    if named and counting and (width == 4 or (decimals and len(rows) > 1)):
        return [named]
    return [unnamed] if unnamed == ["x", "y"] and not counting else [named, unnamed]
