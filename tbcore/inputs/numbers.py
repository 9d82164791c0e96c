"""Numbers as people write them: 1234.5, 1,234.5, 1.234,5, 1 234,5, 1'234.5, 1,23,456 and 12%.

A cell like 1,234 has two readings. It is settled only by evidence in its own file, and otherwise refused.
"""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from tbcore.inputs.grid import UNCOMPUTED, Cell, Percentage
from tbcore.inputs.problems import BadCell, quoted

YEAR = re.compile(r"'?([12])[.,\s]?(\d{3})(?:[.,]0+)?")
"""2023, also as a spreadsheet formats it: 2,023 or 2023.0."""
MULTIPLES = {"ones": 1, "thousands": 1e3, "millions": 1e6}
WHOLES = {"proportion": 1, "percent": 100, "per 1000": 1e3, "per 100 000": 1e5, "per million": 1e6}
UNITS = (*MULTIPLES, *WHOLES)
"""What a user may say that counts are in, and shares or rates."""
_MISSING = {"", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "none", ".", "..", "..."}
_DASHES = {"-", "–", "—"}
_TWO_READINGS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_PLAIN = re.compile(r"[0-9]+\.(?:[0-9]{1,2}|[0-9]{4,})")
"""Most cells with decimals, which have one reading and need no slow pattern."""
_OTHER = {".": ",", ",": "."}


def _pattern(decimal: str) -> re.Pattern[str]:
    group, point = f"[ '’{_OTHER[decimal]}]", re.escape(decimal)
    grouped = rf"[1-9]\d{{0,2}}({group})\d{{3}}(?:\1\d{{3}})*|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}}"
    return re.compile(rf"[+-]?(?:(?:{grouped}|\d+)(?:{point}\d*)?|{point}\d+)(?:[eE][+-]?\d+)?")


_PATTERNS = {decimal: _pattern(decimal) for decimal in ".,"}


@dataclass(frozen=True)
class Scale:
    """What a column can hold, as far as that bears on reading it."""

    count: bool = False
    """Numbers of people, which are not written to three decimals."""
    maximum: float = math.inf
    whole: float | None = None
    """100 for a percentage and 1 for a proportion: the value that 100% stands for."""


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.lower() in _MISSING


def is_number(cell: Cell) -> bool:
    return not isinstance(cell, str) or bool(_readings(_tidy(cell).removesuffix("%").strip()))


def has_percent_sign(cell: Cell) -> bool:
    return isinstance(cell, Percentage) or (isinstance(cell, str) and cell.endswith("%"))


def proven_marks(cells: Iterable[Cell]) -> set[str]:
    """The decimal marks that cells with only one reading, like 2,5 or 1,234,567, show to be in use."""
    texts = (_tidy(cell).removesuffix("%").strip() for cell in set(cells) if isinstance(cell, str))
    readings = (_readings(text) for text in texts if not text.isdecimal())
    return {mark for reading in readings if len(reading) == 1 for mark in reading}


def decimal_marks(
    cells: Sequence[Cell], scale: Scale, elsewhere: set[str], delimiter: str | None
) -> set[str]:
    """The decimal marks of a column, from its own cells or else from those proven `elsewhere` in its file."""
    if own := proven_marks(cells):
        return own
    if not scale.count:
        return elsewhere
    usual = {",": ".", ";": ","}.get(delimiter or "")
    found = [_TWO_READINGS.fullmatch(_tidy(cell)) for cell in cells if isinstance(cell, str)]
    doubtful = [match[1] for match in found if match]
    if not elsewhere:
        # One count like 12,345 may be a slip. Several are the way the column is formatted.
        return {_OTHER[mark] for mark in ".," if doubtful.count(mark) > 1 and mark != usual}
    # Decimals in another column are too little to conclude that a count has them.
    return set() if elsewhere & set(doubtful) and (elsewhere, usual) != ({"."}, ".") else elsewhere


def parse(cell: Cell, scale: Scale, marks: set[str], delimiter: str | None) -> float:
    """A cell's number, or NaN if it is empty. `marks` are the decimal marks that its file is known to use."""
    if is_missing(cell):
        return math.nan
    value = _from_text(cell, scale, marks, delimiter) if isinstance(cell, str) else float(cell)
    if not math.isfinite(value):
        raise BadCell(f"{quoted(cell)} is too large", "Correct it")
    if not has_percent_sign(cell):
        return value
    if scale.whole is None:
        raise BadCell(f"{value:g}% is a percentage, which this column does not hold", "Write the number")
    return value if scale.whole == 100 else float(f"{value * scale.whole / 100:.15g}")


def _from_text(cell: str, scale: Scale, marks: set[str], delimiter: str | None) -> float:
    if cell.isdecimal():
        return float(cell)
    text = _tidy(cell).removesuffix("%").strip()
    readings = _readings(text)
    if not readings:
        raise BadCell(*_why_not(cell))
    if scale.count and re.fullmatch(r"\d[.,]\d\dE\+(0[5-9]|1\d)", text):
        raise BadCell(
            f"{quoted(cell)} is a count that the spreadsheet's Scientific format has rounded",
            "Format the column as Number, and save again",
        )
    if len(set(readings.values())) == 1:
        return next(iter(readings.values()))
    mark = "." if "." in text else ","
    as_decimal, as_thousands = readings[mark], readings[_OTHER[mark]]
    if as_thousands > scale.maximum or has_percent_sign(cell):
        return as_decimal
    if len(marks) == 1:
        return readings[next(iter(marks))]
    if not marks and mark == "." and delimiter == "," and not scale.count:
        return as_decimal  # Plain CSV, as every program writes it.
    raise BadCell(
        f"{quoted(cell)} is ambiguous: its {'point' if mark == '.' else 'comma'} may be a thousands "
        "separator or the decimal mark, and the file's other numbers do not show which",
        f"Write {as_thousands:.0f} for thousands, or {text}0 for decimals",
    )


def _why_not(cell: str) -> tuple[str, str]:
    if cell is UNCOMPUTED:
        return f"the cell is {cell}", "Open the workbook in a spreadsheet program and save it"
    if cell in _DASHES:
        return "a dash is ambiguous: it may mean zero or unknown", "Write 0, or leave the cell empty"
    return f"{quoted(cell)} is not a number", "Write the number alone, or leave the cell empty"


def _tidy(text: str) -> str:
    """Text with plain spaces, digits and minus sign. A footnote's raised digit is left to be refused."""
    if text.isascii():
        return text.removeprefix("'")
    if any(unicodedata.category(character) == "No" for character in text):
        return text
    return unicodedata.normalize("NFKC", text).replace("−", "-")


def _readings(text: str) -> dict[str, float]:
    """The value of the text under each decimal mark that it is valid with."""
    if _PLAIN.fullmatch(text):
        return {".": float(text)}
    return {
        decimal: float(re.sub(f"[ '’{_OTHER[decimal]}]", "", text).replace(decimal, "."))
        for decimal, pattern in _PATTERNS.items()
        if pattern.fullmatch(text)
    }
