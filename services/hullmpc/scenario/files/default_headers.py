"""The headers that tools write for columns without names: ``0,1`` or ``V1,V2`` or ``Var1,Var2``."""

import re
from collections.abc import Sequence

_NUMBERED = re.compile(r"((?:[^\W\d].*?)??)(0|[1-9][0-9]{0,8})")


def numbering_stem(names: Sequence[str]) -> str | None:
    """What comes before the numbers, if the names count up from 0 or 1. pandas puts nothing."""
    first = _NUMBERED.fullmatch(names[0]) if names else None
    if not first or int(first[2]) > 1:
        return None
    counted = [f"{first[1]}{int(first[2]) + at}" for at in range(len(names))]
    return first[1] if counted == list(names) else None


def is_index(name: str) -> bool:
    """Whether this heads the labels of the rows, as pandas and R write them or read them back."""
    return name in ("", "Unnamed: 0", "Row")
