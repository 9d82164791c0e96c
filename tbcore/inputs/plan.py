"""Which cells of a sheet go to which table: by their headers, as a producer's export, or as --read says."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from tbcore.inputs import downloads, layout
from tbcore.inputs.downloads import Download
from tbcore.inputs.grid import as_text
from tbcore.inputs.layout import Sheet, folded, known_columns
from tbcore.inputs.problems import ALL, listed, unreadable
from tbcore.inputs.readings import UNUSED, YEARS, Export, Reading, Where, all_exports
from tbcore.inputs.tables import all_tables

Conditions = tuple[tuple[str, str | re.Pattern[str]], ...]
_REMARKS = ("source", "note", "comment", "remark", "reason")


@dataclass
class Take:
    """What one table takes from some rows: its columns as the sheet has them, and values for all its rows."""

    table: str
    rows: tuple[int, ...]
    columns: dict[str, Reading]
    fixed: dict[str, str]


@dataclass
class Plan:
    """`described` says how a sheet was read if not by its headers alone, and `export` that it is one."""

    sheet: Sheet
    takes: list[Take] = field(default_factory=list)
    download: Download | None = None
    export: bool = False
    as_it_came: bool = False
    """Whether the file is not the user's to mend: an export, or one whose columns --read had to name."""
    described: str = ""
    unread: str = ""
    """The rows that were not picked, in words."""
    only_labels: bool = False
    """Whether the sheet would be the table of areas only for want of any other column that is known."""

    @property
    def lists_areas(self) -> bool:
        return any(take.table == "areas" for take in self.takes)


def plan(sheet: Sheet, said: Sequence[Reading]) -> Plan:
    """How to read a sheet, given what the user `said` of it. Raises Refused if it holds no table."""
    export = _export(sheet)
    whole = [reading for reading in said if not reading.name]
    tables = [reading.table for reading in whole if reading.table]
    where = {name: value for reading in whole for name, value in reading.where.items()}
    units = {r.name: r.unit for r in said if r.header != YEARS and r.header not in sheet}
    readings = _after_labels(sheet, [r for r in said if r.name and _is_in(r, sheet)])
    if export and not readings:
        readings = [reading for reading in export.readings if _is_in(reading, sheet)]
        chosen = set(map(folded, where))
        where |= {name: x for name, x in export.where.items() if name in sheet and folded(name) not in chosen}
    elif sheet.years and not any(reading.header == YEARS for reading in readings):
        readings += _named_quantities(sheet, tables)
    readings += _dated_columns(sheet, readings)
    readings = [replace(reading, unit=units.get(reading.name, reading.unit)) for reading in readings]

    found = Plan(sheet, export=export is not None, described=_in_words(sheet, readings, export))
    found.as_it_came = found.export or any(r.name and folded(r.header) != folded(r.name) for r in said)
    rest = sheet.without([reading.header for reading in readings if reading.header != YEARS])
    found.download = downloads.kind_of(rest)
    own_headers = found.download is None and (export is None or layout.has_values(rest))
    groups, picker = _by_conditions(sheet, readings, where), _Picker(sheet)
    for conditions, group in groups.items():
        with_rest = not conditions and own_headers and (len(groups) == 1 or _has_long_values(rest, where))
        if group or with_rest:
            asked = {**where, **dict(conditions)}
            found.takes += _takes(rest, group, asked, picker.rows(asked), tables, with_rest, export is None)
    picked = {row for take in found.takes for row in take.rows}
    picked |= set(picker.rows(where)) if found.download else set()
    if sheet.rows and not picked:
        raise unreadable(
            sheet.file,
            f"no row is one that tbcore reads: {picker.unread(picked)}",
            'Choose the rows with --read, as in "HEADER=COLUMN where HEADER=VALUE"',
            sheet.header_row,
        )
    found.takes = [take for take in found.takes if take.rows or not sheet.rows]
    if len(picked) < len(sheet.rows):
        found.unread = (
            f"{len(sheet.rows) - len(picked):,} of {len(sheet.rows):,}, in which {picker.unread(picked)}"
        )
        sheet.drop(set(sheet.rows) - picked)
    named = any(folded(name).startswith("areas") for name in (*tables, *layout.own_names(sheet.file)))
    found.only_labels = found.lists_areas and not named and _has_other_data(sheet)
    return found


def _by_conditions(
    sheet: Sheet, readings: Sequence[Reading], where: Where
) -> dict[Conditions, list[Reading]]:
    """The readings that share their rows and keys. One of the years across becomes one for each year."""
    groups: dict[Conditions, list[Reading]] = {(): []}
    for reading in readings:
        if reading.header != YEARS:
            groups.setdefault(tuple(reading.where.items()), []).append(reading)
            continue
        asked = [value for name, value in (*where.items(), *reading.where.items()) if folded(name) == "year"]
        for header, year in sheet.years.items():
            if year in asked or not asked:
                groups.setdefault((*reading.where.items(), ("year", year)), []).append(
                    replace(reading, header=header)
                )
    return groups


def _has_other_data(sheet: Sheet) -> bool:
    """Whether a list of areas has anything beside their labels and remarks."""
    labels = {sheet.position(name) for name in (*all_tables()["areas"].names, UNUSED) if name in sheet}
    others = (text for at, text in enumerate(sheet.header) if at not in labels and any(sheet.cells_at(at)))
    return not all(folded(text).startswith(_REMARKS) for text in others)


def _is_in(reading: Reading, sheet: Sheet) -> bool:
    return bool(sheet.years) if reading.header == YEARS else reading.header in sheet


def _export(sheet: Sheet) -> Export | None:
    """The export that a sheet is, whose columns then get their usual names."""
    if layout.has_values(sheet) or _naming_column(sheet):
        return None
    for export in all_exports():
        trial = sheet.without([])
        for header, name in export.renamed.items():
            if header in trial:
                trial.rename(header, name)
        marked = all(any(name in trial for name in mark.split("|")) for mark in export.marks)
        if marked and any(_is_in(reading, trial) for reading in export.readings):
            sheet.positions = trial.positions
            return export
    return None


def _after_labels(sheet: Sheet, said: Sequence[Reading]) -> list[Reading]:
    """The readings of values, once the columns that say what a row is about have been renamed."""
    labels = {UNUSED, *all_tables()["areas"].names, *(n for t in all_tables().values() for n in t.key_names)}
    for reading in said:
        if reading.name in labels and reading.header != YEARS:
            sheet.rename(reading.header, reading.name)
    return [reading for reading in said if reading.name not in labels]


def _naming_column(sheet: Sheet) -> str | None:
    """In a wide table, the header of a column whose cells are names of tbcore's columns."""
    years = sheet.years
    labels = (text for text in sheet.header if years and text and text in sheet and text not in years)
    return next((header for header in labels if any(map(layout.quantity, set(sheet.cells(header))))), None)


def _named_quantities(sheet: Sheet, tables: Sequence[str]) -> list[Reading]:
    """What the years of a wide table hold, if a column, the file or the sheet names it as tbcore does."""
    if header := _naming_column(sheet):
        cells = dict.fromkeys(map(as_text, sheet.cells(header)))
        return [
            Reading(YEARS, name, where={header: cell}) for cell in cells if (name := layout.quantity(cell))
        ]
    names = (layout.quantity(name, or_table=True) for name in (*tables, *layout.own_names(sheet.file)))
    return [Reading(YEARS, name) for name in names if name][:1]


def _dated_columns(sheet: Sheet, readings: Sequence[Reading]) -> list[Reading]:
    """Columns such as c_newinc_2023, in a sheet without a column of years."""
    said = {folded(reading.header) for reading in readings}
    return [
        Reading(header, name, where={"year": dated[2]})
        for header in sheet.header
        if "year" not in sheet and folded(header) not in said and folded(header) not in known_columns()
        if (dated := re.fullmatch(r"(.+)((?:19|20)\d\d)", folded(header)))
        and (name := layout.quantity(dated[1]))
    ]


def _has_long_values(sheet: Sheet, where: Where) -> bool:
    """Whether columns under tbcore's own names can be read beside those that were described."""
    return layout.has_values(sheet) and ("year" in sheet or "year" in where)


def _takes(
    sheet: Sheet,
    readings: Sequence[Reading],
    where: Where,
    rows: tuple[int, ...],
    tables: Sequence[str],
    with_rest: bool,
    strict: bool,
) -> list[Take]:
    """The tables that some readings fill, found as if the sheet had tbcore's names for those columns."""
    absent = {
        known_columns().get(folded(name), name): str(x) for name, x in where.items() if name not in sheet
    }
    columns = {reading.name: reading for reading in readings}
    if len(columns) < len(readings):
        twice = [reading.header for reading in readings if columns[reading.name] is not reading]
        raise unreadable(sheet.file, f"{twice[0]} and another column are read as one", "Correct --read")
    keys = {*layout.AREA_COLUMNS, *(name for table in all_tables().values() for name in table.key_names)}
    view = sheet.without([] if with_rest else [name for name in known_columns().values() if name not in keys])
    view.positions |= {folded(name): [] for name in (*columns, *absent)}
    taken = layout.recognise(view, [*tables, *(reading.table for reading in readings if reading.table)])
    if strict and (odd := set(absent) - {name for table in taken for name in all_tables()[table].names}):
        problem = f"neither the file nor the table {listed(list(taken))} has a column {min(odd)}"
        raise unreadable(sheet.file, problem, "Correct what follows 'where' in --read", sheet.header_row)
    if lost := set(columns) - {name for names in taken.values() for name in names}:
        raise layout.no_table(view, lost)
    return [
        Take(
            table,
            rows,
            {name: columns.get(name, Reading(name, name)) for name in names if name not in absent},
            {name: value for name, value in absent.items() if name in all_tables()[table].names},
        )
        for table, names in taken.items()
    ]


class _Picker:
    """Picks a sheet's rows by their values, and says what the others have instead."""

    def __init__(self, sheet: Sheet) -> None:
        self.sheet = sheet
        self._texts: dict[str, dict[int, str]] = {}
        self._wanted: dict[str, set[str]] = {}

    def rows(self, where: Where) -> tuple[int, ...]:
        rows = tuple(self.sheet.rows)
        for name, value in where.items():
            if name in self.sheet:
                texts = self._column(name)
                pattern = re.escape(value) if isinstance(value, str) else value.pattern
                wanted = {text for text in set(texts.values()) if re.fullmatch(pattern, text, re.IGNORECASE)}
                self._wanted.setdefault(name, set()).update(wanted)
                rows = tuple(row for row in rows if texts[row] in wanted)
        return rows

    def _column(self, name: str) -> Mapping[int, str]:
        if name not in self._texts:
            cells = self.sheet.cells(name)
            self.sheet.used.add(self.sheet.position(name))
            texts = {cell: as_text(cell) for cell in set(cells)}
            self._texts[name] = {row: texts[cell] for row, cell in zip(self.sheet.rows, cells, strict=True)}
        return self._texts[name]

    def unread(self, picked: set[int]) -> str:
        said = []
        for name, texts in self._texts.items():
            if others := {text for row, text in texts.items() if row not in picked} - self._wanted[name]:
                said.append(
                    f"{self.sheet.title(name)} is {listed([x or 'empty' for x in sorted(others)], ALL)}"
                )
        return "; or ".join(said) or f"{listed(list(self._texts))} do not match together"


def _in_words(sheet: Sheet, readings: Sequence[Reading], export: Export | None) -> str:
    """Such as: PopTotal as e_pop_num in thousands."""
    headers: dict[str, list[str]] = {}
    for reading in readings:
        header = "the years" if reading.header == YEARS else sheet.title(reading.header)
        headers.setdefault(reading.name + f" in {reading.unit}" * bool(reading.unit), []).append(header)
    said = "; ".join(f"{listed(list(dict.fromkeys(own)), 3)} as {what}" for what, own in headers.items())
    return f"{said} ({export.name})" if export else said
