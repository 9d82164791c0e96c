"""Where the table is in a grid, and which of tbcore's tables it holds."""

from __future__ import annotations

import copy
import functools
import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path

from tbcore.inputs import limits
from tbcore.inputs.grid import Cell, Grid
from tbcore.inputs.problems import Problem, Refused, listed, quoted, unreadable
from tbcore.inputs.schema import Table
from tbcore.inputs.tables import all_tables

AREA_COLUMNS = ("iso3", "iso2", "country")
"""Any of these can say which area a row is about."""
ALIASES = {
    "iso3": ("iso3_code", "iso_code", "iso", "code", "area_code", "country_code"),
    "iso2": ("iso2_code",),
    "country": ("country_name", "area", "area_name", "name"),
    "g_whoregion": ("who_region", "region", "group"),
}
_YEAR = re.compile(r"(?:x|y|yr)?((?:19|20)\d\d)(?:0|yr\1)?")
"""A folded header that is a year, also as programs write it: X2023, 2023.0, 2023 [YR2023]."""


@functools.lru_cache(10_000, typed=True)
def folded(text: object) -> str:
    """Text without case, accents, spaces or punctuation, for matching headers and names."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKD", str(text).casefold()))


@functools.cache
def known_columns() -> dict[str, str]:
    """The names of all tables' columns, by their folded forms."""
    return {folded(name): name for table in all_tables().values() for name in table.names}


@functools.cache
def _aliases() -> dict[str, str]:
    return {folded(alias): name for name, aliases in ALIASES.items() for alias in aliases}


@functools.cache
def _quantities() -> dict[str, str]:
    return {
        folded(c.name): c.name for table in all_tables().values() for c in table.columns if c.kind != "text"
    }


def quantity(text: object, *, or_table: bool = False) -> str | None:
    """The column of numbers that a text names. With `or_table`, a table of one such column stands for it."""
    if or_table and folded(text) == "population":
        return "e_pop_num"
    for table in all_tables().values() if or_table else ():
        numbers = [column.name for column in table.columns if column.kind != "text"]
        if folded(table.name) == folded(text) and len(numbers) == 1:
            return numbers[0]
    # "Cases" or "tested" is anybody's word, and does not say of what.
    return name if "_" in (name := _quantities().get(folded(text), "")) else None


def header_score(row: Sequence[Cell], others: Collection[str] = ()) -> int:
    """How many different columns of tbcore's tables a row names, or of some `others`, which are folded."""
    texts = {folded(cell) for cell in row}
    names = (known_columns().get(text) or _aliases().get(text) or (text in others and text) for text in texts)
    return len(set(filter(None, names)))


@dataclass
class Sheet:
    """The rows below a header, by their numbers in the spreadsheet. Blank rows are gone."""

    file: str
    header_row: int
    header: list[str]
    rows: dict[int, list[Cell]]
    delimiter: str | None
    positions: dict[str, list[int]] = field(init=False, default_factory=dict)
    used: set[int] = field(init=False, default_factory=set)
    """The positions that were read, here or in a copy."""

    def __post_init__(self) -> None:
        for position, text in enumerate(self.header):
            self.positions.setdefault(folded(text), []).append(position)
        for alias, name in _aliases().items():
            if alias in self.positions:
                self.positions.setdefault(folded(name), self.positions[alias])

    def __contains__(self, name: str) -> bool:
        return folded(name) in self.positions

    @property
    def area_columns(self) -> list[str]:
        return [name for name in AREA_COLUMNS if name in self]

    @property
    def years(self) -> dict[str, str]:
        """In a wide table, the year of each header that is one."""
        found = ((text, _YEAR.fullmatch(folded(text))) for text in (() if "year" in self else self.header))
        return {text: match[1] for text, match in found if match}

    def rename(self, header: str, name: str) -> None:
        """Take a column for `name`, and no longer for whichever of tbcore's columns its header suggests."""
        at = self.positions[folded(header)]
        kept = {text: own for text, own in self.positions.items() if own != at or text not in known_columns()}
        self.positions = kept | {folded(name): at}

    def without(self, names: Iterable[str]) -> Sheet:
        """A copy that does not know some columns."""
        sheet, hidden = copy.copy(self), set(map(folded, names))
        sheet.positions = {text: at for text, at in self.positions.items() if text not in hidden}
        return sheet

    def only(self, rows: Iterable[int]) -> Sheet:
        sheet = copy.copy(self)
        sheet.rows = {number: self.rows[number] for number in rows}
        return sheet

    def position(self, name: str) -> int:
        return self.positions[folded(name)][0]

    def title(self, name: str) -> str:
        """A column's name as the file spells it."""
        return self.header[self.position(name)]

    def cells(self, name: str) -> list[Cell]:
        return self.cells_at(self.position(name))

    def cells_at(self, position: int) -> list[Cell]:
        return [row[position] if position < len(row) else "" for row in self.rows.values()]

    def drop(self, numbers: Collection[int]) -> None:
        for number in numbers:
            del self.rows[number]

    def unread_columns(self, *, suggest: bool) -> list[str]:
        """The columns that hold something and were not read, and if asked what each may be a slip for."""
        width = max(map(len, self.rows.values()), default=0)
        texts = [*self.header, *[""] * width]
        return [
            (texts[at] or f"number {at + 1} (no header)") + (_suggestion(texts[at]) if suggest else "")
            for at in range(width)
            if at not in self.used and not re.match("isonumeric$|source(file|row)", folded(texts[at]))
            if any(cell != "" for cell in self.cells_at(at))
        ]


def _suggestion(text: str) -> str:
    close = get_close_matches(folded(text), known_columns(), 1, 0.85)
    return (
        f" (did you mean {known_columns()[close[0]]}?)"
        if close and folded(text) not in known_columns()
        else ""
    )


def find_table(grid: Grid, others: Collection[str] = ()) -> Sheet:
    """The table under the row that names most known columns, or `others`. Rows above it are titles."""
    top = grid.rows[: limits.HEADER_WITHIN_ROWS]
    scores = [header_score(row, others) for row in top]
    widths = [sum(cell != "" for cell in row) for row in top]
    if max(scores, default=0) == 0 and max(widths, default=0) < 2:
        raise unreadable(
            grid.file,
            f"none of the first {limits.HEADER_WITHIN_ROWS} rows is a header with a column that tbcore knows",
            "Name the columns as in the data dictionary, such as iso3, year, c_newinc",
        )
    at = scores.index(max(scores)) if max(scores) else widths.index(max(widths))
    if scores[at] == 1:
        # One known word may be a cell of data, below a header that has none.
        at = next(number for number, width in enumerate(widths) if width >= widths[at])
    header = grid.rows[at]
    _refuse_second_header(grid, at)
    rows = {
        number: row
        for number, row in enumerate(grid.rows[at + 1 :], at + 2)
        if row != header and any(cell != "" for cell in row)
    }
    titles = [f"{cell:g}" if isinstance(cell, float) else cell for cell in header]
    return Sheet(grid.file, at + 1, titles, rows, grid.delimiter)


def _refuse_second_header(grid: Grid, at: int) -> None:
    """The rows of a second table on the same sheet would be read under the wrong column names."""
    starts = [next((cell for cell in row if cell != ""), "") for row in grid.rows]
    names = {start for start in set(starts) if header_score([start])}
    for number, (start, row) in enumerate(zip(starts, grid.rows, strict=True), 1):
        if start in names and header_score(row) > 2 and row != grid.rows[at]:
            problem = f"this is a second header, beside that of row {at + 1}"
            raise unreadable(grid.file, problem, "Put each table in its own file or sheet", number)


def own_names(file: str) -> list[str]:
    """The name of a workbook's sheet, if it has several, and of the file without its ending."""
    sheet = re.search(r" \[(.*)\]$", file)
    return [sheet[1], Path(file[: sheet.start()]).stem] if sheet else [Path(file).stem]


def named_table(file: str) -> Table | None:
    """The table that a file, or a workbook's sheet, is named after."""
    tables = {folded(name): table for name, table in all_tables().items()}
    return next((tables[folded(name)] for name in own_names(file) if folded(name) in tables), None)


def value_names(table: Table) -> list[str]:
    """The columns that a table is there to hold. In a table of pairs, which is all key, that is the last."""
    return [column.name for column in table.columns] or table.key_names[-1:]


def recognise(sheet: Sheet, said: Collection[str] = ()) -> dict[str, list[str]]:
    """The tables in a sheet, each with the columns it takes besides its key.

    A column goes to the table that explains most of the header. A table that the user has `said`, or
    named the file after, comes first.
    """
    tables = all_tables()
    named = said or [table.name for table in [named_table(sheet.file)] if table]
    values = {name: {n for n in value_names(table) if n in sheet} for name, table in tables.items()}
    if (
        "year" in sheet
        or (sheet.years and "areas" not in named)
        or any(found for name, found in values.items() if name != "areas")
    ):
        values["areas"] = set()  # Names and regions beside other data are only labels.
    fitting = {
        name: found for name, found in values.items() if found and not _absent_keys(sheet, tables[name])
    }
    for name in named:
        if values[name] and name not in fitting:
            raise no_table(sheet, values[name], name)
    if not fitting:
        raise no_table(sheet, set().union(*values.values()))
    taken: dict[str, list[str]] = {}
    for column in sorted(set().union(*fitting.values())):
        ranks = {
            name: (name in named, *_rank(sheet, tables[name], found))
            for name, found in fitting.items()
            if column in found
        }
        best = [name for name, rank in ranks.items() if rank == max(ranks.values())]
        if len(best) > 1:
            problem = f"these columns fit the tables {' and '.join(best)} equally"
            remedy = f'Add --read "{sheet.file}={best[0]}", or put the name of the table in that of the file'
            raise Refused([Problem(sheet.file, sheet.header_row, column, problem, remedy)])
        taken.setdefault(best[0], []).append(column)
    return taken


def _rank(sheet: Sheet, table: Table, found: set[str]) -> tuple[int, ...]:
    complete = len(found) == len(table.columns)
    # Population beside estimates is their denominator; beside anything else it is the population table.
    estimates_alone = table.published and found == {"e_pop_num"}
    return (
        len(table.key) + len(found),
        not estimates_alone,
        folded(table.name) in folded(sheet.file),
        complete,
    )


def _absent_keys(sheet: Sheet, table: Table) -> list[str]:
    has_area = "iso3" in sheet or (table.name != "areas" and bool(sheet.area_columns))
    return [name for name in table.key_names if not (has_area if name == "iso3" else name in sheet)]


def no_table(sheet: Sheet, values: Collection[str] = (), table: str = "") -> Refused:
    """Why a sheet is no table, although it may have some of the columns `values` of one."""
    tables = all_tables()
    closest = tables[table or max(tables, key=lambda name: len(set(value_names(tables[name])) & set(values)))]
    if sheet.years and not values:
        problem = "the years are across the columns, and nothing says what they hold"
        remedy = f'Name it, as in --read "{sheet.file}=c_newinc"'
    elif values:
        absent = _absent_keys(sheet, closest)
        problem = f"the table {closest.name} needs the column {' and '.join(absent)}"
        remedy = f'Add it, or say which it is with --read "HEADER={absent[0]}"'
        if absent[0] != "iso3":
            remedy += f', or give its value with --read "{sheet.file}=where {absent[0]}=VALUE"'
    else:
        columns = listed([quoted(text) + _suggestion(text) for text in sheet.header if text])
        problem = f"the columns {columns} hold no values that tbcore reads"
        remedy = 'Name them as in the data dictionary, or say what one holds, as in --read "HEADER=c_newinc'
        remedy += '"' if "year" in sheet else ' where year=2024"'
        if "iso3" in sheet and "year" not in sheet:
            remedy += f'. To change the names or regions of areas, add --read "{sheet.file}=areas"'
    return unreadable(sheet.file, problem, remedy, sheet.header_row)


def has_values(sheet: Sheet) -> bool:
    """Whether a sheet has a column of data that tbcore reads, and so was meant as an input."""
    tables = (table for table in all_tables().values() if table.name != "areas")
    return any(column.name in sheet for table in tables for column in table.columns if column.kind != "text")
