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
from tbcore.inputs.countries import is_former
from tbcore.inputs.footer_rows import remark_rows
from tbcore.inputs.grid import SAVE_AS, UNCOMPUTED, Cell, as_text
from tbcore.inputs.layout import Sheet, folded
from tbcore.inputs.problems import ALL, BadCell, Findings, Problem, listed, quoted, row_ranges
from tbcore.inputs.readings import Reading
from tbcore.inputs.schema import Column

# No language written in Windows-1252 has four such signs in a row; Cyrillic or Chinese read as it does.
_GARBLED = re.compile("[\xa1-\xff]{4}")
_MONTHS = {
    "may": 5,
    "mai": 5,
    "mag": 5,
    "mei": 5,
    "sep": 9,
    "set": 9,
    "oct": 10,
    "okt": 10,
    "out": 10,
    "ott": 10,
}
"""Those that a spreadsheet makes of the age groups 5-9, 5-14 and 10-14."""


def _scale(column: Column, unit: str) -> tuple[numbers.Scale, float]:
    """What a column's cells can hold if they are in `unit`, and the factor that gives the column's own."""
    if not unit:
        factor = 1.0
    elif column.is_count and unit in numbers.MULTIPLES:
        factor = numbers.MULTIPLES[unit]
    elif column.unit in numbers.WHOLES and unit in numbers.WHOLES:
        factor = numbers.WHOLES[column.unit] / numbers.WHOLES[unit]
    else:
        raise BadCell(
            f"{column.name} is in {column.unit or 'no unit'}, which {unit} cannot give", "Correct --read"
        )
    whole = {"percent": 100.0, "proportion": 1.0}.get(unit or column.unit)
    maximum = math.inf if column.maximum is None else column.maximum / factor
    return numbers.Scale(column.is_count and factor == 1, maximum, whole), factor


class ColumnReader:
    """Reads columns of a sheet, after setting aside the rows that are notes.

    `wanted` pairs each column to be read with its header, since a wide table has one column many times.
    """

    def __init__(
        self, sheet: Sheet, wanted: Sequence[tuple[Column, str]], areas: AreaCodes, findings: Findings
    ) -> None:
        self.sheet, self.areas, self.findings = sheet, areas, findings
        self.numeric = {h: c.name for c, h in wanted if c.kind != "text" and c.name != "year" and h in sheet}
        self.lists_areas = any(column.name in ("country", "g_whoregion", "iso2") for column, _ in wanted)
        self._read: dict[tuple[Column, str], pd.Series] = {}
        self._decimals: dict[tuple[str, numbers.Scale], set[str]] = {}
        self._drop_notes()
        self._drop_overlong()

    def _complain(self, row: int | None, name: str | None, problem: str, remedy: str) -> None:
        self.findings.problems.append(
            Problem(self.sheet.file, row, name and self.sheet.title(name), problem, remedy)
        )

    def _drop_notes(self) -> None:
        if notes := remark_rows(self.sheet, list(self.numeric), self.areas, lists_areas=self.lists_areas):
            self.findings.notes.append(f"{self.sheet.file}: skipped as a note or total: {row_ranges(notes)}.")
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
        former: list[str] = []

        def code(cells: tuple[Cell, ...]) -> str | None:
            texts = {name: as_text(cell) for name, cell in zip(self.sheet.area_columns, cells, strict=True)}
            texts = {name: text for name, text in texts.items() if text}
            if not texts and skip_unknown:
                skipped.append("those without a code or name")
                return None
            if not texts or (self.lists_areas and "iso3" not in texts):
                raise BadCell("the area is missing", "Give it in every row, without merged cells")
            if not self.lists_areas:
                column, first = next(iter(texts.items()))
                if not self.areas.find(first, column) and is_former(first):
                    former.append(first)
                    return None
                return self._code(texts, skipped if skip_unknown else None)
            text = texts["iso3"]
            same = {text} if text in self.areas.codes else self.areas.find_as(text, "iso3")
            return min(same) if len(same) == 1 else new_code(_usable(text))

        codes = self._convert(self.sheet.area_columns[0], rows, code)
        if (skipped or former) and codes.isna().all():
            problem = f"none of its areas ({listed([*skipped, *former])}) is in the data"
            self._complain(None, None, problem, "Check --data")
            return codes
        for what, texts in (("areas", skipped), ("former countries", former)):
            if texts:
                names = listed(list(dict.fromkeys(texts)), ALL)
                self.findings.notes.append(f"{self.sheet.file}: skipped {what} not in the data: {names}.")
        return codes

    def _code(self, texts: Mapping[str, str], skipped: list[str] | None) -> str | None:
        """The area that a row's code and name agree on. An unknown one goes into `skipped`, if given."""
        (column, text), *others = texts.items()
        found = self.areas.find(text, column)
        named = set().union(*(self.areas.find_as(other, name) for name, other in others))
        named = named or self.areas.by_common_name(dict(others).get("country", ""))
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

    def column(self, column: Column, reading: Reading | None = None, *, key: bool = False) -> pd.Series:
        """A column by row number, with NaN for what is empty or cannot be read. A key cannot be empty."""
        header, unit = (reading.header, reading.unit) if reading else (column.name, "")
        if (column, header) not in self._read:
            try:
                convert = self._converter(column, header, unit)
            except BadCell as fault:
                self._complain(self.sheet.header_row, header, *fault.args)
                return pd.Series(math.nan, list(self.sheet.rows))

            def checked(cell: Cell) -> Any:
                if key and (cell == "" or (column.kind != "text" and numbers.is_missing(cell))):
                    raise BadCell(
                        f"the {column.name} is missing", "Give it in every row, without merged cells"
                    )
                return convert(cell)

            self._read[column, header] = self._convert(
                header, self._cells(header), checked, column.kind != "text"
            )
        return self._read[column, header]

    def constant(self, column: Column, text: str) -> pd.Series:
        """A column that the file lacks, with one value in every row."""
        try:
            if column.name == "iso3":
                value: Any = self._code({"iso3": text}, None)
            else:
                value = _year(text) if column.name == "year" else _text(text, column)
            if column.kind != "text" and column.name != "year":
                raise BadCell("a number cannot be given for all rows", "Correct --read")
        except BadCell as fault:
            self._complain(None, None, f"{column.name}: {fault.args[0]}", fault.args[1])
            value = None
        return pd.Series(value, list(self.sheet.rows), dtype=object if column.kind == "text" else float)

    def states_percent(self, name: str) -> bool:
        """Whether a column's header or cells carry a percent sign."""
        return "%" in self.sheet.title(name) or any(map(numbers.has_percent_sign, self.sheet.cells(name)))

    def _cells(self, name: str) -> list[Cell]:
        self.sheet.used.update(self.sheet.positions[folded(name)])
        first, *copies = map(self.sheet.cells_at, self.sheet.positions[folded(name)])
        if any(copy != first for copy in copies):
            problem = "two columns have this name and different values"
            self._complain(self.sheet.header_row, name, problem, "Remove or rename one")
        return first

    @cached_property
    def _marks(self) -> set[str]:
        return numbers.proven_marks(cell for name in self.numeric for cell in self.sheet.cells(name))

    def _converter(self, column: Column, header: str, unit: str) -> Callable[[Cell], Any]:
        if column.name == "neighbour":
            return lambda cell: self._code({"iso3": as_text(cell)}, None)
        if column.kind == "text":
            return lambda cell: _text(self._undated(cell, column, header), column)
        if column.name == "year":
            return _year
        (scale, factor), delimiter = _scale(column, unit), self.sheet.delimiter
        if (column.name, scale) not in self._decimals:
            alike = {header, *(other for other, name in self.numeric.items() if name == column.name)}
            cells = [cell for other in alike for cell in self.sheet.cells(other)]
            self._decimals[column.name, scale] = numbers.decimal_marks(cells, scale, self._marks, delimiter)
        marks = self._decimals[column.name, scale]
        stated = scale.whole == 1 and "%" in self.sheet.title(header)

        def number(cell: Cell) -> float:
            if stated and numbers.is_number(cell) and not numbers.has_percent_sign(cell):
                cell = f"{cell}%"
            value = numbers.parse(cell, scale, marks, delimiter)
            if factor != 1:
                value = float(f"{value * factor:.15g}")
            if column.kind == "integer" and value % 1 > 0:
                raise BadCell(f"{quoted(cell)} is not a whole number", "Correct it")
            return value

        return number

    def _undated(self, cell: Cell, column: Column, header: str) -> Cell:
        """The age group that a spreadsheet has made a date of: 5-14 for May-14, 14-May or 2026-05-14."""
        if column.name not in ("age_group", "stratum"):
            return cell
        words = re.findall(r"\d+|[^\W\d]+", as_text(cell).casefold())
        parts = {int(word[-2:]) if word.isdecimal() else _MONTHS.get(word[:3]) for word in words}
        dated = len(words) == 3 or (len(words) == 2 and not all(map(str.isdecimal, words)))
        groups = [f"{a}-{b}" for a, b in ((5, 9), (5, 14), (10, 14)) if {a, b} <= parts]
        if not dated or None in parts or len(groups) != 1:
            return cell
        self.findings.notes.append(
            f"{self.sheet.file}: {self.sheet.title(header)} {quoted(cell)} was read as {groups[0]}, "
            "which a spreadsheet turns into a date."
        )
        return groups[0]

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
