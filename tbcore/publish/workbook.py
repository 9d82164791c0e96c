"""The result tables as one Excel workbook, with a sheet of notes."""

from __future__ import annotations

import functools
import math
import re
import sys
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

import pandas as pd
import xlsxwriter

from tbcore.engine.cache import code_digest, digest
from tbcore.publish import downloads, site
from tbcore.run.results import Run

FILE = "results.xlsx"
MOST_ROWS = 50_000
"""Well within Excel's limit. The 650 000 rows of a yearly age-sex split would add a minute to a build."""
_READING = (
    "Each sheet is one result file, unrounded. An empty cell is missing or withheld, never zero. "
    "Read the column flags before quoting a number."
)


def place(run: Run, notes: Sequence[str], workspace: Path, html: Path) -> None:
    """Put the workbook beside the book's result files. It is kept in `workspace` until something changes."""
    explained = {
        table: [downloads.holds(table), *(downloads.meaning(table, column) for column in columns)]
        for table, columns in run.manifest["tables"].items()
    }
    key = digest(run.digest(), list(notes), explained, code_digest(__name__), xlsxwriter.__version__)
    content = site.kept(workspace, key, functools.partial(write, run, notes))
    (html / downloads.FOLDER / FILE).write_bytes(content)


def write(run: Run, notes: Sequence[str], path: Path) -> None:
    """The same run gives the same bytes."""
    print(f"Writing html/{downloads.FOLDER}/{FILE}", file=sys.stderr, flush=True)
    book = xlsxwriter.Workbook(path, {"constant_memory": True, "tmpdir": path.parent})
    book.set_properties({"created": datetime(2000, 1, 1)})
    bold, wrapped = book.add_format({"bold": True}), book.add_format({"text_wrap": True, "valign": "top"})
    sheet = book.add_worksheet("Notes")
    rows: list[tuple[Sequence[str], Any]] = [(["", "", note], wrapped) for note in (*notes, _READING)]
    rows += [([], None), (["Sheet", "Column", "Meaning"], bold)]
    for name in downloads.tables(run):
        whole = run.table(name)
        table, title = _latest(whole), re.sub(r"\W", "_", name)[:31]
        rows.append(([title, "", downloads.holds(name)], bold))
        if len(table) < len(whole):
            cut = f"Only {len(table)} of its {len(whole)} rows are here: the latest. {name}.csv has all."
            rows.append(([title, "", cut], bold))
        rows += [([title, column, downloads.meaning(name, column)], wrapped) for column in table]
        _fill(book.add_worksheet(title), table, bold)
    for column, width in enumerate((24, 38, 120)):
        sheet.set_column(column, column, width)
    for number, (cells, style) in enumerate(rows):
        _write_row(sheet, number, cells, style)
    try:
        book.close()
    except xlsxwriter.exceptions.FileCreateError as error:
        raise error.args[0] from None  # The OSError, such as a full disk.


def _latest(table: pd.DataFrame) -> pd.DataFrame:
    """As many of the latest whole years as fit a sheet; if not even one does, the last rows."""
    if len(table) > MOST_ROWS and "year" in table:
        latest = table[table["year"].rank(method="max", ascending=False) <= MOST_ROWS]
        table = latest if len(latest) else table
    return table.tail(MOST_ROWS)


def _fill(sheet: Any, table: pd.DataFrame, heading: Any) -> None:
    for column, name in enumerate(table):
        sheet.set_column(column, column, 30 if name in ("country", "flags") else max(11, len(name) + 4))
    sheet.freeze_panes(1, 1)
    sheet.autofilter(0, 0, len(table), max(0, len(table.columns) - 1))
    _write_row(sheet, 0, list(table), heading)
    for number, cells in enumerate(table.to_numpy(dtype=object, na_value="").tolist(), 1):
        _write_row(sheet, number, cells)


def _write_row(sheet: Any, row: int, cells: Sequence[Any], style: Any = None) -> None:
    """Whatever is not a number is stored as text, which Excel never takes for a formula, a link or a date."""
    for column, cell in enumerate(cells):
        if type(cell) in (int, float) and math.isfinite(cell):
            sheet.write_number(row, column, cell)
        elif cell != "":
            sheet.write_string(row, column, str(cell), style)
