"""Text stays text: a user's names and notes on their way into a page, a figure, a file name or a CSV file."""

from __future__ import annotations

import csv
import hashlib
import re
from collections.abc import Callable, Iterable
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

# Control characters, line separators, and the marks that reverse the direction of what follows.
_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069]+")
# Inline markup anywhere; a dot that would make a link; and what starts a list or a rule.
_MARKUP = re.compile(r"[\\`*_{}\[\]<>|$&~:@#%=^+]|\.(?=[^\W\d])|^-|-(?=-)")
_NUMBERED = re.compile(r"^(\d+)([.)])(?=\s|$)")
_PLAIN_NAME = re.compile(r"[A-Z0-9][A-Z0-9_-]{0,39}")
_RESERVED_NAME = re.compile(r"CON|PRN|AUX|NUL|COM\d|LPT\d|INDEX")
_FORMULA = r"(?:\s*[=+\-@]|[\t\r])"
_TO_DEFUSE = re.compile(f"'*{_FORMULA}")
_DEFUSED = re.compile(f"'+{_FORMULA}")


def line(text: object) -> str:
    """Text on one line, without control characters: fit for a terminal or a comment."""
    return _CONTROLS.sub(" ", str(text))


def myst(text: object) -> str:
    """Text that MyST Markdown shows as it is, in a paragraph, heading, link or table cell."""
    return _NUMBERED.sub(r"\1\\\2", _MARKUP.sub(r"\\\g<0>", line(text).strip()))


def html(text: object) -> str:
    """Text for an HTML element or a quoted attribute."""
    return escape(line(text))


def label(text: object) -> str:
    """Text that Matplotlib draws as it is, not as mathematics."""
    return line(text).replace("$", r"\$")


def file_name(code: str) -> str:
    """A file stem for an area code, valid and distinct on every platform. Plain codes, like KEN, are kept."""
    if _PLAIN_NAME.fullmatch(code) and not _RESERVED_NAME.fullmatch(code):
        return code
    # The hash tells apart codes that differ only in case or in what was dropped.
    readable = re.sub(r"[^A-Za-z0-9]+", "-", code).strip("-")[:30] or "area"
    return f"{readable}-{hashlib.sha256(code.encode()).hexdigest()[:10]}"


def defuse(cell: object) -> object:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{cell}" if isinstance(cell, str) and _TO_DEFUSE.match(cell) else cell


def restore(cell: object) -> object:
    """Undo `defuse`."""
    return cell[1:] if isinstance(cell, str) and _DEFUSED.match(cell) else cell


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    """Write UTF-8 CSV, unrounded and without the index, in which no cell is a formula."""
    # With LF line ends the csv module leaves a lone carriage return unquoted, which would split its row.
    returns = any("\r" in str(cell) for cell in _texts(frame))
    _map_text(frame, defuse).to_csv(
        path,
        index=False,
        encoding="utf-8",
        lineterminator="\n",
        quoting=csv.QUOTE_NONNUMERIC if returns else csv.QUOTE_MINIMAL,
    )


def read_csv(path: Path, text_columns: Iterable[str] = ()) -> pd.DataFrame:
    """Read what `write_csv` wrote. Only an empty cell is missing, and `text_columns` never become numbers."""
    import pandas as pd

    # From pandas 3.1 every number is read exactly, and the option is deprecated.
    older = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
    exact = {"float_precision": "round_trip"} if older else {}
    frame = pd.read_csv(
        path,
        encoding="utf-8",
        dtype={defuse(name): "str" for name in text_columns},
        keep_default_na=False,
        na_values=[""],
        skip_blank_lines=False,
        low_memory=False,
        **exact,
    )
    return _map_text(frame, restore)


def _texts(frame: pd.DataFrame) -> Iterable[object]:
    for _, column in frame.items():
        if column.dtype.kind in "OU":
            yield from column.unique()


def _map_text(frame: pd.DataFrame, change: Callable[[object], object]) -> pd.DataFrame:
    frame = frame.rename(columns=change)
    for position, (_, column) in enumerate(frame.items()):
        if column.dtype.kind in "OU" and any(change(cell) is not cell for cell in column.unique()):
            frame.isetitem(position, column.map(change, na_action="ignore"))
    return frame
