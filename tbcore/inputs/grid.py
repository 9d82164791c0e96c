"""The rows of cells that a text file or a workbook is decoded into, within the limits on size."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field

from tbcore import safe
from tbcore.inputs import limits
from tbcore.inputs.problems import unreadable

Cell = str | float
"""Text, or a workbook's number, which needs no parsing. An empty cell is ""."""

SAVE_AS = "Save the table as CSV UTF-8 or as an Excel workbook (.xlsx)"
TRIM = "Keep only the rows and columns that tbcore needs, or split the file"


class _Formula(str):
    """Stands for a formula until its stored result is known."""


UNCOMPUTED = _Formula("a formula without a stored result")


class Percentage(float):
    """A workbook's number that is displayed with a percent sign: 0.125 shown as 12.5% is Percentage(12.5)."""


@dataclass
class Grid:
    """A text file or one sheet of a workbook. `rows[0]` is the spreadsheet's row 1."""

    file: str
    rows: list[list[Cell]]
    delimiter: str | None = None
    notes: list[str] = field(default_factory=list)


def as_text(cell: Cell) -> str:
    """A cell as one line of text, without the guards that keep a spreadsheet from evaluating it."""
    text = f"{cell:.15g}" if isinstance(cell, float) else str(safe.restore(cell))
    text = re.sub(r'^="(.*)"$|[\u200b\u2060]', r"\1", text)
    return " ".join(safe.line(unicodedata.normalize("NFC", text)).split())


def bounded(file: str, rows: Iterable[list[Cell]]) -> list[list[Cell]]:
    kept, cells = [], 0
    for row in rows:
        kept.append(row)
        cells += len(row)
        check_size(file, len(kept), len(row), cells)
    return kept


def check_size(file: str, rows: int, columns: int, cells: int) -> None:
    sizes = {
        "rows": (rows, limits.ROWS),
        "columns": (columns, limits.COLUMNS),
        "cells": (cells, limits.CELLS),
    }
    for what, (count, most) in sizes.items():
        if count > most:
            raise unreadable(file, f"the table is over the limit of {most:,} {what}", TRIM)
