"""Numbers, years and small tables for the terminal."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from tbcore.safe import line
from tbcore.spans import spans

__all__ = ["aligned", "listing", "number", "spans"]


def number(value: float, digits: int = 4) -> str:
    """A number to so many significant figures, but never fewer than its whole part has."""
    if not math.isfinite(value):
        return "no value" if math.isnan(value) else str(value)
    if abs(value) >= 10**digits:
        return f"{value:,.0f}".replace(",", " ")
    if value and abs(value) < 1e-6:
        return f"{value:.{digits - 1}e}"
    return np.format_float_positional(value, precision=digits, fractional=False, trim="-")


def listing(items: Sequence[Any], most: int = 8) -> str:
    rest = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(map(str, items[:most])) + rest


def aligned(rows: Iterable[Sequence[str]], left: int = 1) -> list[str]:
    """Rows as indented lines, with the first `left` columns flush left and the others flush right."""
    cells = [[line(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    pads = [str.ljust if position < left else str.rjust for position in range(len(widths))]
    return [
        "  "
        + "  ".join(pad(cell, width) for pad, cell, width in zip(pads, row, widths, strict=True)).rstrip()
        for row in cells
    ]
