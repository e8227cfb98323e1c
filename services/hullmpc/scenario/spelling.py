"""What a misspelled word probably meant."""

from collections.abc import Iterable
from difflib import get_close_matches

from hullmpc.errors import shown


def suggestion(word: object, choices: Iterable[str]) -> str:
    """``did you mean X?`` for the nearest choice, or nothing when none is near."""
    folded = {choice.lower(): choice for choice in choices}
    near = get_close_matches(str(word)[:50].lower(), folded, 1)
    return f"did you mean {shown(folded[near[0]])}?" if near else ""
