"""The sheets of an ``.xlsx`` workbook, read by openpyxl. No formula or macro is run."""

import io
import re
import warnings
import zipfile
from contextlib import closing
from typing import Any

from hullmpc.errors import ScenarioError, shown
from hullmpc.scenario.files.cell_text import cell_text, require_cells
from hullmpc.scenario.files.parts import Part, chosen, damage_reported, open_archive

#: The bytes of a workbook once it is unpacked.
WORKBOOK_BYTES = 64 * 2**20

_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
#: Libraries that write formulas cannot compute them, and ask for that to be done on opening.
_UNCOMPUTED = re.compile(rb'fullCalcOnLoad="(?:1|true)"')


def read_sheet(data: bytes, wanted: str | None) -> tuple[str, list[list[str]]]:
    """The name of one sheet, and its rows from the first as ``cell_text``, equally long."""
    # openpyxl warns of styles and extensions that it drops, none of which hold values.
    with (
        warnings.catch_warnings(action="ignore"),
        damage_reported("the workbook"),
        open_archive(data, WORKBOOK_BYTES) as archive,
        closing(_opened(data, values=True)) as book,
    ):
        name = chosen({sheet.title: _part(sheet) for sheet in book.worksheets}, "sheet", wanted)
        if _may_lack_values(archive):
            with closing(_opened(data, values=False)) as formulas:
                _require_computed(formulas[name])
        return name, _rows(book[name])


def _opened(data: bytes, values: bool) -> Any:
    from openpyxl import load_workbook

    book: Any = load_workbook(io.BytesIO(data), read_only=True, data_only=values, keep_links=False)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # The stated size is often wrong, and would cut rows off.
    return book


def _cells(sheet: Any) -> Any:
    """The rows, refused as soon as the rectangle around them is too large."""
    width = 0
    for number, row in enumerate(sheet.iter_rows(), 1):
        width = max(width, len(row))
        require_cells(number, 1 if not row else width)
        yield row


def _part(sheet: Any) -> Part:
    if all(cell.value is None for row in _cells(sheet) for cell in row):
        return Part("empty", "write the table in it, with values in place of formulas")
    return Part() if sheet.sheet_state == "visible" else Part("hidden", minor=True)


def _may_lack_values(archive: zipfile.ZipFile) -> bool:
    def contents(pattern: str) -> Any:
        return (archive.read(name) for name in archive.namelist() if re.fullmatch(pattern, name))

    return any(map(_UNCOMPUTED.search, contents(r"xl/workbook\d*\.xml"))) and any(
        map(_FORMULA.search, contents(r"xl/worksheets/[^/]*\.xml"))
    )


def _require_computed(sheet: Any) -> None:
    for cell in (cell for row in _cells(sheet) for cell in row if cell.data_type == "f"):
        raise ScenarioError(
            f"the formula in cell {cell.coordinate} of the sheet {shown(sheet.title)} has never "
            "been computed; write values, or recalculate and save the workbook in a spreadsheet "
            "program"
        )


def _rows(sheet: Any) -> list[list[str]]:
    rows = [[_text(cell) for cell in row] for row in _cells(sheet)]
    for row in rows:
        while row and not row[-1]:
            row.pop()
        if row and row[0].startswith(('"# ', '"% ', '"// ')):
            row[:] = ["#"]
    width = max(map(len, rows))
    return [row + [""] * (width - len(row)) if row else row for row in rows]


def _text(cell: Any) -> str:
    value = cell.value
    # The id 007 is often the number 7 in the format 000.
    if type(value) is int and value >= 0 and re.fullmatch("00+", cell.number_format or ""):
        return str(value).zfill(len(cell.number_format))
    return cell_text(value)
