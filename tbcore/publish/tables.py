"""A DataFrame as the rounded HTML that a page shows and the unrounded CSV that it offers."""

from __future__ import annotations

import csv
import io
import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from tbcore import safe
from tbcore.publish import numbers

Format = str | Callable[[Any], str]
_LEADING_NUMBER = re.compile(r"[<>]?([−+-]?\d[\d\u202f]*(?:\.\d+)?)( million| billion)?(?:%|$| \()")
_SENTENCE = 60
"""A column with a cell of more letters than this is given room for prose."""
_LONG_NAME = re.compile(r"[\w./-]{20,}")
_JOINT = re.compile(r"(?<=/)|(?<=\.)(?=[a-z]\w{4})|(?<=\w{12}_)(?=\w{6})")
"""After a slash, after a dot that starts no file extension, and at an underscore deep within a long word."""


@dataclass(frozen=True)
class Tex:
    """A cell whose parts between dollar signs are typeset as mathematics. Never make one of users' text."""

    text: str
    """Tex is no kind of str, since pandas would make it a plain one."""

    def __str__(self) -> str:
        return self.text


def columns_of(frame: pd.DataFrame) -> dict[str, list[Any]]:
    """The values under each heading. The index comes first unless it only numbers the rows."""
    if any(frame.index.names) or frame.index.dtype.kind not in "iu":
        frame = frame.reset_index(names=[name or " " * (n + 1) for n, name in enumerate(frame.index.names)])
    headings = [" ".join(map(str, name)).strip() if isinstance(name, tuple) else str(name) for name in frame]
    if len(set(headings)) < len(headings):
        raise ValueError(f"a table has the same heading twice: {headings}")
    return dict(zip(headings, frame.to_numpy(dtype=object).T.tolist(), strict=True))


def text(value: Any, form: Format | None = None) -> str:
    """One value as the book prints it. `form` is a function or a format specification such as ".2f"."""
    if numbers.is_missing(value) if np.isscalar(value) or value is None or value is pd.NA else False:
        return numbers.MISSING
    if callable(form):
        return form(value)
    if form:
        return format(value, form)
    match value:
        case bool() | np.bool_():
            return "yes" if value else "no"
        case int() | np.integer():
            return str(value) if abs(int(value)) < 10_000 else numbers.fixed(int(value))
        case float() | np.floating():
            return numbers.significant(float(value))
        case _:
            return str(value)


def html(
    columns: Mapping[str, Sequence[Any]],
    formats: Mapping[str, Format],
    links: Mapping[str, Sequence[str | None]],
    sortable: bool,
) -> str:
    """The <thead> and <tbody>, a row a line. A link is a `data-page` attribute until the book resolves it."""
    if unknown := [name for name in (*formats, *links) if name not in columns]:
        raise ValueError(f"the table has no column {unknown[0]!r}; it has {list(columns)}")
    head, body = [], []
    for heading, values in columns.items():
        form = formats.get(heading, ".0f" if heading.lower() == "year" and _numeric(values) else None)
        if form is None and heading.lower() != "year" and all(type(value) is int for value in values):
            form = None if all(1900 <= value <= 2100 for value in values) else numbers.fixed
        shown = [text(value, form) for value in values]
        numeric = all(_LEADING_NUMBER.match(cell) or cell in (numbers.MISSING, "") for cell in shown)
        kind = ' class="n"' if numeric else ""
        prose = ' class="prose"' * (not numeric and any(len(cell) > _SENTENCE for cell in shown))
        head.append(f'<th scope="col"{kind}{prose}>{safe.html(heading)}</th>')
        cells = []
        for value, cell, page in zip(values, shown, links.get(heading, [None] * len(values)), strict=True):
            order = f' data-order="{_order(value, cell)}"' if sortable and numeric else ""
            content = _typeset(value) if isinstance(value, Tex) else _breakable(safe.html(cell), numeric)
            content = f'<a data-page="{safe.html(page)}">{content}</a>' if page else content
            cells.append(f"<td{kind}{order}>{content}</td>")
        body.append(cells)
    rows = [f"<tr>{''.join(cells)}</tr>" for cells in zip(*body, strict=True)]
    return "\n".join([f"<thead><tr>{''.join(head)}</tr></thead>", "<tbody>", *rows, "</tbody>"])


def as_csv(columns: Mapping[str, Sequence[Any]]) -> str:
    file = io.StringIO()
    rows = [list(columns), *zip(*columns.values(), strict=True)]
    csv.writer(file).writerows(
        ["" if text(cell, str) is numbers.MISSING else safe.defuse(cell) for cell in row] for row in rows
    )
    return file.getvalue()


def _breakable(cell: str, numeric: bool) -> str:
    """A cell's HTML with the places where a narrow column may break it: before an interval, within a path."""
    if numeric or (len(cell) < _SENTENCE / 2 and _LEADING_NUMBER.match(cell)):
        best, bracket, rest = cell.partition(" (")
        if rest.endswith(") million"):  # The estimate may be alone on its line.
            best, rest = f"{best} million", rest.removesuffix(" million")
        return f"<span>{best}</span> <span>({rest}</span>" if bracket else cell
    return _LONG_NAME.sub(lambda name: _JOINT.sub("<wbr>", name[0]), cell)


def _typeset(cell: Tex) -> str:
    parts = [escape(part, quote=False) for part in cell.text.split("$")]
    parts[1::2] = [rf'<span class="math notranslate nohighlight">\({tex}\)</span>' for tex in parts[1::2]]
    return "".join(parts)


def _numeric(values: Sequence[Any]) -> bool:
    return all(isinstance(value, int | float) for value in values)


def _order(value: Any, shown: str) -> str:
    """What a cell sorts by: its number, or the first number in its text. Empty if it has none."""
    if isinstance(value, int | float):
        return f"{value:.4g}" if math.isfinite(value) else ""
    if not (found := _LEADING_NUMBER.match(shown)):
        return ""
    scale = {" million": 1e6, " billion": 1e9}.get(found[2] or shown.rpartition(")")[2], 1)
    return f"{float(found[1].replace(chr(0x202F), '').replace('−', '-')) * scale:g}"
