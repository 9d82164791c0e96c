"""What a column or a wide table holds: as the user says with --read, or as a section knows of an export."""

from __future__ import annotations

import functools
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path

from tbcore import outline
from tbcore.errors import InputError
from tbcore.inputs.layout import Sheet, folded, known_columns
from tbcore.inputs.numbers import UNITS
from tbcore.inputs.problems import Problem
from tbcore.inputs.tables import all_tables

Where = Mapping[str, str | re.Pattern[str]]
"""A value picks the rows that have it in that column. If the file has no such column, it is every row's."""
Read = Mapping[str, str | Sequence[str]]
"""What --read gives: for a header or file, what it holds. It may hold several things, in different rows."""
YEARS = ""
"""In place of a header: the columns that are named after years."""
UNUSED = "unused"


@dataclass(frozen=True)
class Reading:
    """The column `header` holds tbcore's column `name`. With neither, the rest is said of the whole sheet."""

    header: str
    name: str = ""
    table: str = ""
    unit: str = ""
    where: Where = field(default_factory=dict)


@dataclass(frozen=True)
class Export:
    """A producer's file as it comes. It may cover more areas and years than the data.

    A sheet is one if, once `renamed`, it has each of `marks` ("a|b" is either) and the column of a reading.
    """

    name: str
    marks: tuple[str, ...]
    readings: tuple[Reading, ...]
    where: Where = field(default_factory=dict)
    renamed: Mapping[str, str] = field(default_factory=dict)


@functools.cache
def all_exports() -> list[Export]:
    """Those in the `EXPORTS` of each section's exports.py."""
    return [export for part in outline.parts("exports").values() for export in getattr(part, "EXPORTS", ())]


class Said:
    """What the user said with --read, by HEADER, FILE:HEADER or FILE. A FILE may be `book.xlsx [sheet]`."""

    def __init__(self, read: Read) -> None:
        self._read = [
            (str(key), x) for key, own in read.items() for x in ([own] if isinstance(own, str) else own)
        ]
        self._unused = dict.fromkeys(map(str, read))
        self._headers: set[str] = set()

    def headers(self) -> set[str]:
        """What may be headers, which helps to find the row that has them."""
        return {text for key, _ in self._read for text in (key, key.rpartition(":")[2])}

    def of(self, sheet: Sheet, file: str, path: Path) -> list[Reading]:
        """The readings that bear on a sheet of a file."""
        self._headers |= set(sheet.header)
        names = [
            name + part
            for part in (sheet.file.removeprefix(file), "")
            for name in (file, path.name, str(path))
        ]
        found = []
        for key, text in self._read:
            whole = key in names or Path(key) == path
            header = (
                YEARS if whole else next((key[len(n) + 1 :] for n in names if key.startswith(f"{n}:")), key)
            )
            # A unit may be given by tbcore's name for a column, whatever its header is.
            if whole or header in sheet or (folded(header) in known_columns() and _unit(text)):
                reading = parse(header, text)
                if not (whole and reading.name) or sheet.years:
                    found.append(reading)
                    if whole or header in sheet:
                        self._unused.pop(key, None)
        return found

    def heard(self, name: str) -> None:
        """Record that a unit given by a column's name was applied."""
        self._unused = {key: None for key in self._unused if folded(key.rpartition(":")[2]) != folded(name)}

    def unused(self) -> list[Problem]:
        problems = []
        for key in self._unused:
            close = get_close_matches(key, self._headers, 1)
            problem = f"{key!r} is neither a column of your files nor a file with years across its columns"
            problems.append(
                Problem("--read", None, None, problem, f"Write {close[0]!r}" if close else "Correct it")
            )
        return problems


def _unit(text: str) -> str:
    return next((unit for unit in UNITS if folded(text) in (folded(unit), f"in{folded(unit)}")), "")


def parse(header: str, text: str) -> Reading:
    """A reading from `[TABLE.]COLUMN [in UNIT] [where COLUMN=VALUE [and ...]]`, a table's name or a unit."""
    what, *conditions = re.split(r"(?:^|\s+)where\s+|\s+and\s+(?=[^=]*=)(?![^=]* and )", text.strip())
    if not all("=" in condition for condition in conditions):
        raise InputError(f"--read {text!r}: write each condition after 'where' as COLUMN=VALUE")
    where = {name.strip(): value.strip() for name, _, value in (c.partition("=") for c in conditions)}
    what, *said = ("", what) if _unit(what) else re.split(r"\s+(?:in\s+|(?=per ))", what, maxsplit=1)
    unit = _unit(said[0]) if said else ""
    if said and not unit:
        raise InputError(f"--read {text!r}: the unit {said[0]!r} is not one of {', '.join(UNITS)}")
    table, _, name = what.rpartition(".")
    if header == YEARS and name in all_tables():
        table, name = name, ""
    if table and table not in all_tables():
        raise InputError(f"--read {text!r}: there is no table {table!r}{_close(table, list(all_tables()))}")
    names = all_tables()[table].names if table else [*known_columns().values(), UNUSED]
    if name and name not in names:
        raise InputError(f"--read {text!r}: {table or 'tbcore'} has no column {name!r}{_close(name, names)}")
    if not name and (header != YEARS or unit):
        if folded(header) not in known_columns():
            raise InputError(f"--read {text!r}: name the column too, as in 'e_pop_num in thousands'")
        name = known_columns()[folded(header)]
    return Reading(header, name, table, unit, where)


def _close(text: str, names: list[str]) -> str:
    close = get_close_matches(text, names, 1)
    return f"; did you mean {close[0]}?" if close else "; the data dictionary lists them"
