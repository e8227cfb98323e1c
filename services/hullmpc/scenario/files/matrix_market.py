"""Matrix Market files, read by SciPy.

SciPy takes the start of a malformed number for the whole, so that ``0,5`` is 0, and crashes on a
last line that ends in a space. So the lines are tidied and checked first.
"""

import io
import re
from typing import Any

from hullmpc import limits
from hullmpc.errors import ScenarioError, shown
from hullmpc.scenario.files.parts import require_unpacked
from hullmpc.scenario.files.source import fault
from hullmpc.scenario.leaf_types import DECIMAL

_BANNER = re.compile(r"\s*%+ ?MatrixMarket(.*)", re.IGNORECASE)
_KIND = re.compile(
    r"matrix (coordinate|array) (real|double|(?:unsigned-)?integer|pattern) "
    r"(general|symmetric|skew-symmetric|hermitian)"
)
_NUMBER = rf"(?:{DECIMAL.pattern}|(?i:-?inf(?:inity)?|nan))"
_INDEX = "[0-9]{1,18}"
_SKIPPED = re.compile(r"(?:[ \t]*(?:%.*)?\n)*+")
_COMMENT = re.compile(r"^[ \t]*%.*|(?<=[ \t])\+|^\+", re.MULTILINE)


def is_matrix_market(text: str) -> bool:
    """Whether the text begins with the format's banner."""
    return bool(_BANNER.match(text))


def read_matrix_market(text: str) -> Any:
    """The matrix, sparse or dense, with both halves of a symmetric one."""
    from scipy.io import mmread

    banner, text = _BANNER.match(text), text + "\n"
    assert banner
    if not (kind := _KIND.fullmatch(" ".join(banner[1].lower().split()))):
        raise fault(
            text.count("\n", 0, banner.end()) + 1,
            f"the kind is {shown(banner[1].strip())}; write a real matrix, such as "
            "`matrix coordinate real general`",
        )
    listed, valued = kind[1] == "coordinate", kind[2] != "pattern"
    gap = _SKIPPED.match(text, banner.end())
    assert gap
    sizes, line = text[gap.end() : text.find("\n", gap.end())], text.count("\n", 0, gap.end()) + 1
    if not re.fullmatch(_row([_INDEX] * (2 + listed)), sizes):
        numbers = "rows, columns and entries" if listed else "rows and columns"
        raise fault(line, f"the sizes are {shown(sizes)}; write the numbers of {numbers}")
    rows, columns, *entries = map(int, sizes.split())
    limits.require("the size of the matrix", max(rows, columns), limits.AGENTS)
    limits.require("the number of entries", sum(entries), limits.EDGES)
    require_unpacked(0 if listed else 8 * rows * columns)
    if not rows * columns or (rows != columns and kind[3] != "general") or not (listed or valued):
        raise fault(
            line, f"there is no {kind[0]} of {rows} × {columns}; mend the sizes or the kind"
        )

    body = text[gap.end() + len(sizes) + 1 :]
    body = _COMMENT.sub("", body) if "%" in body or "+" in body else body
    _require_rows(body, line, [_INDEX] * (2 * listed) + [_NUMBER] * valued)
    head = f"%%MatrixMarket matrix {kind[1]} {'real' if valued else 'pattern'} {kind[3]}\n"
    try:
        return mmread(io.BytesIO(f"{head}{sizes.strip()}\n{body}".encode()), spmatrix=False)
    except (ValueError, OverflowError) as error:
        found = re.fullmatch(r"(?s)(?:Line (\d+): )?(.*?)\.?", str(error))
        assert found
        cause = f"the entries do not fit the sizes on line {line} ({found[2]}); they count from 1"
        raise fault(int(found[1]) + line - 2, cause) if found[1] else ScenarioError(cause) from None


def _row(cells: list[str]) -> str:
    return r"[ \t]*" + r"[ \t]+".join(cells) + r"[ \t]*"


def _require_rows(body: str, above: int, cells: list[str]) -> None:
    good = re.match(rf"(?:(?:{_row(cells)}|[ \t]*)\n)*+", body)
    assert good
    if (end := good.end()) < len(body):
        parts = ["a row", "a column"] * (len(cells) > 1) + ["a number"] * (len(cells) != 2)
        raise fault(
            above + body.count("\n", 0, end) + 1,
            f"the entry is {shown(body[end : body.index(chr(10), end)])}; write "
            f"{', '.join(parts)}, separated by spaces and with decimal points",
        )
