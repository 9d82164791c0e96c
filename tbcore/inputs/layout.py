"""Where the table is in a grid, and which of tbcore's tables it holds."""

from __future__ import annotations

import functools
import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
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


def folded(text: object) -> str:
    """Text without case, accents, spaces or punctuation, for matching headers and names."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKD", str(text).casefold()))


@functools.cache
def _known() -> dict[str, str]:
    return {folded(name): name for table in all_tables().values() for name in table.names}


@functools.cache
def _aliases() -> dict[str, str]:
    return {folded(alias): name for name, aliases in ALIASES.items() for alias in aliases}


def header_score(row: Sequence[Cell]) -> int:
    """How many different columns of tbcore's tables a row names."""
    texts = {folded(cell) for cell in row}
    return len({_known().get(text) or _aliases().get(text) for text in texts} - {None})


@dataclass
class Sheet:
    """The rows below a header, by their numbers in the spreadsheet. Blank rows are gone."""

    file: str
    header_row: int
    header: list[str]
    rows: dict[int, list[Cell]]
    delimiter: str | None
    positions: dict[str, list[int]] = field(init=False, default_factory=dict)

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

    def ignored(self, used: Collection[str]) -> list[str]:
        """The columns that are not read, each with the name it may be a slip for."""
        read = {self.position(name) for name in used if name in self}
        texts = [text for i, text in enumerate(self.header) if text and i not in read]
        return [text + _suggestion(text) for text in texts if not folded(text).startswith("source")]


def _suggestion(text: str) -> str:
    close = get_close_matches(folded(text), _known(), 1, 0.85)
    return f" (did you mean {_known()[close[0]]}?)" if close and folded(text) not in _known() else ""


def find_table(grid: Grid) -> Sheet:
    """The table under the row that names most known columns. Rows above it are titles."""
    scores = [header_score(row) for row in grid.rows[: limits.HEADER_WITHIN_ROWS]]
    if max(scores, default=0) == 0:
        raise unreadable(
            grid.file,
            f"none of the first {limits.HEADER_WITHIN_ROWS} rows is a header with a column that tbcore knows",
            "Name the columns as in the data dictionary, such as iso3, year, c_newinc",
        )
    at = scores.index(max(scores))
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


def named_table(file: str) -> Table | None:
    """The table that a file, or a workbook's sheet, is named after."""
    sheet = re.search(r" \[(.*)\]$", file)
    names = [sheet[1], Path(file[: sheet.start()]).stem] if sheet else [Path(file).stem]
    tables = {folded(name): table for name, table in all_tables().items()}
    return next((tables[folded(name)] for name in names if folded(name) in tables), None)


def value_names(table: Table) -> list[str]:
    """The columns that a table is there to hold. In a table of pairs, which is all key, that is the last."""
    return [column.name for column in table.columns] or table.key_names[-1:]


def recognise(sheet: Sheet) -> dict[str, list[str]]:
    """The tables in a sheet, each with the columns it takes besides its key.

    A column goes to the table that explains most of the header. The file's name only settles a tie.
    """
    tables = all_tables()
    values = {name: {n for n in value_names(table) if n in sheet} for name, table in tables.items()}
    if "year" in sheet or any(found for name, found in values.items() if name != "areas"):
        values["areas"] = set()  # Names and regions beside other data are only labels.
    fitting = {
        name: found for name, found in values.items() if found and not _absent_keys(sheet, tables[name])
    }
    named = named_table(sheet.file)
    if named and values[named.name] and named.name not in fitting:
        raise _no_table(sheet, {named.name: values[named.name]})
    if not fitting:
        raise _no_table(sheet, values)
    taken: dict[str, list[str]] = {}
    for column in sorted(set().union(*fitting.values())):
        ranks = {
            name: _rank(sheet, tables[name], found) for name, found in fitting.items() if column in found
        }
        best = [name for name, rank in ranks.items() if rank == max(ranks.values())]
        if len(best) > 1:
            problem = f"these columns fit the tables {' and '.join(best)} equally"
            remedy = f"Put the table's name in the name of the file or sheet, as in {best[0]}_new.csv"
            raise Refused([Problem(sheet.file, sheet.header_row, column, problem, remedy)])
        taken.setdefault(best[0], []).append(column)
    return taken


def _rank(sheet: Sheet, table: Table, found: set[str]) -> tuple[int, ...]:
    named = named_table(sheet.file)
    complete = len(found) == len(table.columns)
    # Population beside estimates is their denominator; beside anything else it is the population table.
    estimates_alone = table.published and found == {"e_pop_num"}
    return (
        table is named,
        len(table.key) + len(found),
        not estimates_alone,
        folded(table.name) in folded(sheet.file),
        complete,
    )


def _absent_keys(sheet: Sheet, table: Table) -> list[str]:
    has_area = "iso3" in sheet or (table.name != "areas" and bool(sheet.area_columns))
    return [name for name in table.key_names if not (has_area if name == "iso3" else name in sheet)]


def _no_table(sheet: Sheet, values: Mapping[str, set[str]]) -> Refused:
    closest = max(values, key=lambda name: len(values[name]))
    if sum(bool(re.fullmatch(r"(19|20)\d\d", text)) for text in sheet.header) > 1:
        problem = "the years are across the columns"
        remedy = "Give one row for each area and year, as in iso3, year, c_newinc"
    elif values[closest]:
        absent = _absent_keys(sheet, all_tables()[closest])
        problem, remedy = f"the table {closest} needs the column {' and '.join(absent)}", "Add it"
    else:
        columns = listed([quoted(text) + _suggestion(text) for text in sheet.header if text])
        problem = f"the columns {columns} hold no values that tbcore reads"
        remedy = "Name the columns as in the data dictionary; 'tbcore init' writes templates"
    return unreadable(sheet.file, problem, remedy, sheet.header_row)


def has_values(sheet: Sheet) -> bool:
    """Whether a sheet has a column of data that tbcore reads, and so was meant as an input."""
    tables = (table for table in all_tables().values() if table.name != "areas")
    return any(column.name in sheet for table in tables for column in table.columns if column.kind != "text")
