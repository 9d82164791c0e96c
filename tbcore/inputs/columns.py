"""A sheet's cells as typed columns. Faults are collected, not raised, so that all are found in one pass."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import pandas as pd

from tbcore.inputs import limits, numbers
from tbcore.inputs.area_codes import WHO_REGIONS, AreaCodes, new_code
from tbcore.inputs.footer_rows import remark_rows
from tbcore.inputs.grid import SAVE_AS, UNCOMPUTED, Cell, as_text
from tbcore.inputs.layout import Sheet, folded
from tbcore.inputs.problems import BadCell, Findings, Problem, listed, quoted
from tbcore.inputs.schema import Column

# No language written in Windows-1252 has four such signs in a row; Cyrillic or Chinese read as it does.
_GARBLED = re.compile("[\xa1-\xff]{4}")
_NOT_COUNTS = ("", "percent", "proportion", "per 100 000")


def _scale(column: Column) -> numbers.Scale:
    whole = {"percent": 100.0, "proportion": 1.0}.get(column.unit)
    count = column.unit not in _NOT_COUNTS and column.maximum is None
    return numbers.Scale(count, math.inf if column.maximum is None else column.maximum, whole)


class ColumnReader:
    """Reads the given columns of a sheet, after setting aside the rows that are notes."""

    def __init__(self, sheet: Sheet, columns: Sequence[Column], areas: AreaCodes, findings: Findings) -> None:
        self.sheet, self.areas, self.findings = sheet, areas, findings
        self.numeric = [c.name for c in columns if c.kind != "text" and c.name != "year" and c.name in sheet]
        self.lists_areas = any(column.name in ("country", "g_whoregion", "iso2") for column in columns)
        self._read: dict[Column, pd.Series] = {}
        self._drop_notes()
        self._drop_overlong()

    def _complain(self, row: int | None, name: str | None, problem: str, remedy: str) -> None:
        self.findings.problems.append(
            Problem(self.sheet.file, row, name and self.sheet.title(name), problem, remedy)
        )

    def _drop_notes(self) -> None:
        if notes := remark_rows(self.sheet, self.numeric, self.areas, lists_areas=self.lists_areas):
            rows = f"row{'s' * (len(notes) > 1)} {listed(notes)}"
            self.findings.notes.append(f"{self.sheet.file}: skipped as a note or total: {rows}.")
            self.sheet.drop(notes)

    def _drop_overlong(self) -> None:
        sheet, width = self.sheet, len(self.sheet.header)
        if sheet.delimiter is None:
            return
        overlong = {number for number, row in sheet.rows.items() if any(row[width:])}
        # An empty last cell shifted out of the table shows only by comparison with the other rows.
        if any(len(row) == width for row in sheet.rows.values()) and sheet.header[-1]:
            overlong |= {number for number, row in sheet.rows.items() if len(row) > width}
        for number in overlong:
            problem = f"the row has {len(sheet.rows[number])} cells but the header has {width}"
            remedy = f"Put quotation marks around any number or name that holds {sheet.delimiter!r}"
            self._complain(number, None, problem, remedy)
        sheet.drop(overlong)

    def codes(self, *, skip_unknown: bool = False) -> pd.Series:
        """Each row's area code, or NaN where it has none."""
        rows = list(zip(*map(self._cells, self.sheet.area_columns), strict=True))
        skipped: list[str] = []

        def code(cells: tuple[Cell, ...]) -> str | None:
            texts = {name: as_text(cell) for name, cell in zip(self.sheet.area_columns, cells, strict=True)}
            texts = {name: text for name, text in texts.items() if text}
            if not texts or (self.lists_areas and "iso3" not in texts):
                raise BadCell("the area is missing", "Give it in every row, without merged cells")
            if not self.lists_areas:
                return self._code(texts, skipped if skip_unknown else None)
            text = texts["iso3"]
            same = {text} if text in self.areas.codes else self.areas.find_as(text, "iso3")
            return min(same) if len(same) == 1 else new_code(_usable(text))

        codes = self._convert(self.sheet.area_columns[0], rows, code)
        if skipped and codes.isna().all():
            self._complain(
                None, None, f"none of its areas ({listed(skipped)}) is in the data", "Check --data"
            )
        elif skipped:
            self.findings.notes.append(
                f"{self.sheet.file}: skipped areas not in the data: {listed(skipped)}."
            )
        return codes

    def _code(self, texts: Mapping[str, str], skipped: list[str] | None) -> str | None:
        """The area that a row's code and name agree on. An unknown one goes into `skipped`, if given."""
        (column, text), *others = texts.items()
        found = self.areas.find(text, column)
        named = set().union(*(self.areas.find_as(other, name) for name, other in others))
        if len(found) == 1 and (not named or found & named):
            return min(found)
        if len(found) > 1:
            raise BadCell(f"{quoted(text)} may be {' or '.join(sorted(found))}", "Write the area's code")
        if found:
            raise BadCell(f"the code is {min(found)} but the name is that of {min(named)}", "Correct one")
        if skipped is not None and not named:
            skipped.append(text)
            return None
        close = min(named) if named else self.areas.suggestion(text)
        remedy = f"Did you mean {close}? If not, add" if close else "Correct it, or add"
        raise BadCell(f"unknown area {quoted(_usable(text))}", f"{remedy} it to the areas table")

    def column(self, column: Column, *, key: bool = False) -> pd.Series:
        """A column by row number, with NaN for what is empty or cannot be read. A key cannot be empty."""
        if column not in self._read:
            cells = self._cells(column.name)
            convert = self._converter(column, cells)

            def checked(cell: Cell) -> Any:
                if key and (cell == "" or (column.kind != "text" and numbers.is_missing(cell))):
                    raise BadCell(
                        f"the {column.name} is missing", "Give it in every row, without merged cells"
                    )
                return convert(cell)

            self._read[column] = self._convert(column.name, cells, checked, column.kind != "text")
        return self._read[column]

    def states_percent(self, name: str) -> bool:
        """Whether a column's header or cells carry a percent sign."""
        return "%" in self.sheet.title(name) or any(map(numbers.has_percent_sign, self.sheet.cells(name)))

    def _cells(self, name: str) -> list[Cell]:
        first, *copies = map(self.sheet.cells_at, self.sheet.positions[folded(name)])
        if any(copy != first for copy in copies):
            problem = "two columns have this name and different values"
            self._complain(self.sheet.header_row, name, problem, "Remove or rename one")
        return first

    @cached_property
    def _marks(self) -> set[str]:
        return numbers.proven_marks(cell for name in self.numeric for cell in self.sheet.cells(name))

    def _converter(self, column: Column, cells: Sequence[Cell]) -> Callable[[Cell], Any]:
        if column.name == "neighbour":
            return lambda cell: self._code({"iso3": as_text(cell)}, None)
        if column.kind == "text":
            return lambda cell: _text(cell, column)
        if column.name == "year":
            return _year
        scale, delimiter = _scale(column), self.sheet.delimiter
        marks = numbers.decimal_marks(cells, scale, self._marks, delimiter)
        stated = scale.whole == 1 and "%" in self.sheet.title(column.name)

        def number(cell: Cell) -> float:
            if stated and numbers.is_number(cell) and not numbers.has_percent_sign(cell):
                cell = f"{cell}%"
            value = numbers.parse(cell, scale, marks, delimiter)
            if column.kind == "integer" and value % 1 > 0:
                raise BadCell(f"{quoted(cell)} is not a whole number", "Correct it")
            return value

        return number

    def _convert(
        self, name: str, cells: Sequence[Any], convert: Callable[[Any], Any], numeric: bool = False
    ) -> pd.Series:
        """Convert each distinct cell once."""
        done: dict[tuple[type, Any], Any] = {}
        values = []
        for row, cell in zip(self.sheet.rows, cells, strict=True):
            # The type tells 5% from 5.
            if (distinct := (type(cell), cell)) not in done:
                try:
                    done[distinct] = convert(cell)
                except BadCell as fault:
                    done[distinct] = fault
            if isinstance(value := done[distinct], BadCell):
                self._complain(row, name, *value.args)
                value = None
            values.append(value)
        return pd.Series(values, index=list(self.sheet.rows), dtype=float if numeric else object)


def _year(cell: Cell) -> float:
    match = numbers.YEAR.fullmatch(as_text(cell))
    if not match:
        raise BadCell(f"{quoted(cell)} is not a year", "Write one calendar year in four digits")
    if not limits.FIRST_YEAR <= (year := int(match[1] + match[2])) <= limits.LAST_YEAR:
        raise BadCell(f"{year} is outside the limits {limits.FIRST_YEAR}-{limits.LAST_YEAR}", "Correct it")
    return year


def _usable(text: str) -> str:
    if len(text) > limits.TEXT_CHARACTERS:
        raise BadCell(f"the text is over the limit of {limits.TEXT_CHARACTERS} characters", "Shorten it")
    if _GARBLED.search(text):
        raise BadCell(f"{quoted(text)} looks like another script, saved in a regional encoding", SAVE_AS)
    return text


def _text(cell: Cell, column: Column) -> str | None:
    if cell is UNCOMPUTED:
        raise BadCell(f"the cell is {cell}", "Open the workbook in a spreadsheet program and save it")
    if not (text := _usable(as_text(cell))):
        return None
    if column.allowed:
        spellings = {folded(word): word for word in column.allowed}
        word = text if text in column.allowed else spellings.get(folded(text.replace("+", "plus")))
        if word is None and (column.required or not numbers.is_missing(text)):
            raise BadCell(f"{quoted(text)} is not allowed here", f"Write one of {', '.join(column.allowed)}")
        return word
    match column.name:
        case "iso2":
            return text.upper()
        case "iso_numeric":
            return text.removesuffix(".0").zfill(3)
        case "g_whoregion":
            return folded(text).upper() if folded(text).upper() in WHO_REGIONS else text
        case "lists" | "tracer" | "domain":
            return re.sub(r" ?\+ ?", "+", text.lower())
    return text
