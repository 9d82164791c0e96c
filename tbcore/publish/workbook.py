"""The result tables as one Excel workbook, with a sheet of notes."""

from __future__ import annotations

import functools
import io
import math
import re
import sys
import zipfile
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

import pandas as pd
import xlsxwriter
from xlsxwriter.utility import xl_col_to_name

from tbcore.engine.cache import code_digest, digest
from tbcore.publish import downloads, site
from tbcore.run.results import Run

FILE = "results.xlsx"
MOST_ROWS = 50_000
"""Well within Excel's limit. The 650 000 rows of a yearly age-sex split would treble the file."""
_MOST_LETTERS = 32_767
"""Excel's limit for a cell."""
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
    """The same run gives the same bytes.

    XlsxWriter makes all but the tables' rows: it would take five times as long over their million cells.
    """
    print(f"Writing html/{downloads.FOLDER}/{FILE}", file=sys.stderr, flush=True)
    frame, tables = io.BytesIO(), dict[str, pd.DataFrame]()
    book = xlsxwriter.Workbook(frame, {"in_memory": True})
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
        _head(book.add_worksheet(title), table, bold)
        tables[f"xl/worksheets/sheet{len(book.worksheets())}.xml"] = table
    for column, width in enumerate((24, 38, 120)):
        sheet.set_column(column, column, width)
    for number, (cells, style) in enumerate(rows):
        _write_row(sheet, number, cells, style)
    book.close()
    with zipfile.ZipFile(frame) as parts, zipfile.ZipFile(path, "w") as archive:
        for part in parts.infolist():
            content = parts.read(part)
            if part.filename in tables:
                content = _with_rows(content.decode(), tables[part.filename]).encode()
            archive.writestr(part, content, zipfile.ZIP_DEFLATED, compresslevel=2)


def _latest(table: pd.DataFrame) -> pd.DataFrame:
    """As many of the latest whole years as fit a sheet; if not even one does, the last rows."""
    if len(table) > MOST_ROWS and "year" in table:
        latest = table[table["year"].rank(method="max", ascending=False) <= MOST_ROWS]
        table = latest if len(latest) else table
    return table.tail(MOST_ROWS)


def _head(sheet: Any, table: pd.DataFrame, heading: Any) -> None:
    for column, name in enumerate(table):
        sheet.set_column(column, column, 30 if name in ("country", "flags") else max(11, len(name) + 4))
    sheet.freeze_panes(1, 1)
    sheet.autofilter(0, 0, len(table), max(0, len(table.columns) - 1))
    _write_row(sheet, 0, list(table), heading)


def _write_row(sheet: Any, row: int, texts: Sequence[str], style: Any) -> None:
    for column, text in enumerate(texts):
        if text:
            sheet.write_string(row, column, text, style)


def _with_rows(sheet: str, table: pd.DataFrame) -> str:
    """A sheet's XML, with the table beneath its heading."""
    numbers = [str(number) for number in range(2, len(table) + 2)]
    columns = []
    for position, name in enumerate(table):
        letter = xl_col_to_name(position)
        codes, values = pd.factorize(table[name])
        ends = [*map(_cell, values.tolist()), ""]  # The last is for the code of a missing value, -1.
        cells = zip(numbers, codes.tolist(), strict=True)
        columns.append([f'<c r="{letter}{row}"{ends[code]}' if ends[code] else "" for row, code in cells])
    rows = (f'<row r="{row}">{"".join(cells)}</row>' for row, *cells in zip(numbers, *columns, strict=True))
    extent = f'<dimension ref="A1:{xl_col_to_name(max(len(columns) - 1, 0))}{len(table) + 1}"/>'
    sheet = re.sub("<dimension [^>]*>", extent, sheet, count=1)
    return sheet.replace("</sheetData>", "".join(rows) + "</sheetData>")


def _cell(value: Any) -> str:
    """The XML of a cell after its address. Excel never takes inline text for a formula, a link or a date."""
    if type(value) in (int, float) and math.isfinite(value):
        return f"><v>{value:.16G}</v></c>"
    # XML has no control characters. Excel spells them _x0007_, so text of that form is spelled out too.
    unwritable = r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9a-fA-F]{4}_)"
    text = re.sub(unwritable, lambda found: f"_x{ord(found[0]):04X}_", str(value)[:_MOST_LETTERS])
    return text and f' t="inlineStr"><is><t xml:space="preserve">{escape(text)}</t></is></c>'
