"""The visible sheets of an xlsx file as grids, with the stored results of formulas."""

from __future__ import annotations

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Sequence
from typing import Any

from tbcore.inputs import limits
from tbcore.inputs.grid import SAVE_AS, TRIM, UNCOMPUTED, Cell, Grid, Percentage, bounded
from tbcore.inputs.problems import ALL, Refused, listed, unreadable

_EMPTY_RESULT = " "  # Of a formula like IF(A1 > 0, A1, ""). No other cell holds it, since text is stripped.


def read_workbook(file: str, content: bytes) -> list[Grid]:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            # The zip module never unpacks more than the size that an entry declares.
            if sum(entry.file_size for entry in archive.infolist()) > limits.UNPACKED_BYTES:
                most = f"{limits.UNPACKED_BYTES / 1e6:g} MB"
                raise unreadable(file, f"the workbook unpacks to more than the limit of {most}", TRIM)
            if "xl/workbook.xml" not in archive.namelist():
                raise unreadable(file, "this is a zip archive or another program's document", SAVE_AS)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About styles and extensions, which are not read.
            sheets, hidden = _sheets(file, content, computed=False)
            if any(cell is UNCOMPUTED for rows in sheets.values() for row in rows for cell in row):
                _put_results(sheets, _sheets(file, content, computed=True)[0])
    except Refused:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise.
        raise unreadable(file, f"the workbook is damaged ({error})", SAVE_AS) from error
    notes = [f"{file}: hidden sheets not used: {listed(hidden, ALL)}."] if hidden else []
    return [
        Grid(file if len(sheets) == 1 else f"{file} [{n}]", rows, None, notes) for n, rows in sheets.items()
    ]


def _sheets(file: str, content: bytes, *, computed: bool) -> tuple[dict[str, list[list[Cell]]], list[str]]:
    """The visible sheets, with the stored results of formulas if `computed`, and the names of the others."""
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=computed, keep_links=False)
    sheets = {}
    for sheet in book.worksheets:
        if sheet.sheet_state == "visible":
            sheet.reset_dimensions()  # Some programs declare the wrong size.
            sheets[sheet.title] = bounded(file, (_cells(row) for row in sheet.iter_rows()))
    return sheets, [sheet.title for sheet in book.worksheets if sheet.title not in sheets]


def _cells(row: Sequence[Any]) -> list[Cell]:
    cells = [_cell(cell) for cell in row]
    while cells and cells[-1] == "":
        cells.pop()
    return cells


def _cell(cell: Any) -> Cell:
    match cell.value:
        case _ if cell.data_type == "f":
            return UNCOMPUTED
        case None:
            return _EMPTY_RESULT if cell.data_type == "str" else ""
        case bool() | datetime.date() | datetime.time() | datetime.timedelta():
            return str(cell.value).removesuffix(" 00:00:00")
        case int() | float() if "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format or ""):
            return Percentage(f"{100 * cell.value:.15g}")
        case int() | float():
            return float(cell.value)
        case _:
            return str(cell.value).strip()


def _put_results(sheets: dict[str, list[list[Cell]]], results: dict[str, list[list[Cell]]]) -> None:
    for name, rows in sheets.items():
        for row, computed in zip(rows, results[name], strict=True):
            for position, result in enumerate(computed):
                if row[position] is UNCOMPUTED and result != "":
                    row[position] = "" if result == _EMPTY_RESULT else result
