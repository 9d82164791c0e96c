"""A user's copy of one of WHO's public downloads, converted by the readers of the pinned ones."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from tbcore import outline
from tbcore.inputs.area_codes import WHO_REGIONS, AreaCodes
from tbcore.inputs.columns import ColumnReader
from tbcore.inputs.layout import Sheet
from tbcore.inputs.problems import ALL, Findings, Problem, listed, row_ranges
from tbcore.inputs.schema import PROVENANCE, YEAR, Column, count, text
from tbcore.inputs.tables import all_tables
from tbcore.inputs.who.files import FIRST_YEAR, Reader, WhoFiles, download_2025


@dataclass(frozen=True)
class Download:
    """One of WHO's files: any of its `marks`, beside all its `words`, tells it from a tidy table."""

    name: str
    marks: tuple[str, ...]
    tables: Mapping[str, Reader]
    as_is: tuple[str, ...] = ()
    """Tables whose columns the file has under the same names."""
    words: tuple[str, ...] = ()
    """Columns of text that say what a row is about."""
    renamed: Mapping[str, str] = field(default_factory=dict)
    """Today's names of columns in earlier files."""


@functools.cache
def all_downloads() -> list[Download]:
    """Those in the `DOWNLOADS` of each section's exports.py. Several sections may take tables from one."""
    found: dict[str, Download] = {}
    for part in outline.parts("exports").values():
        for download in getattr(part, "DOWNLOADS", ()):
            first = found.get(download.name, download)
            found[download.name] = replace(first, tables={**first.tables, **download.tables})
    return list(found.values())


def has_who_labels(sheet: Sheet) -> bool:
    """Whether a sheet begins each row as WHO's downloads do."""
    return all(name in sheet for name in ("country", "iso2", "iso3", "iso_numeric", "year"))


def kind_of(sheet: Sheet) -> Download | None:
    """Which download a sheet is, or has columns of."""
    if "year" not in sheet or not sheet.area_columns:
        return None
    for download in all_downloads():
        if any(mark in sheet for mark in download.marks) and all(word in sheet for word in download.words):
            return download
    return None


def convert(
    sheet: Sheet, download: Download, areas: AreaCodes, findings: Findings
) -> dict[str, pd.DataFrame]:
    """The tidy tables in a download. A total is left empty if the file lacks a column that it is made of."""
    for old, name in download.renamed.items():
        if old in sheet and name not in sheet:
            sheet.rename(old, name)
            findings.notes.append(f"{sheet.file}: read {old} as {name}.")
    copy = _Copy(sheet, download, areas, findings)
    tables, lacking = {}, []
    for name, read in download.tables.items():
        table = all_tables()[name]
        copy.stand_in, copy.absent = math.nan, set()
        rows = table.conform(read(copy))
        if copy.absent:
            # Only the readers know their sums: a cell depends on an absent column if filling that moves it.
            copy.stand_in = 1.0
            place = [*table.key_names, "source_row"]
            probe = rows[place].merge(table.conform(read(copy)), how="left")
            whole = {c.name: rows[c.name].where(rows[c.name] == probe[c.name]) for c in table.columns}
            lacking += [n for n, cells in whole.items() if rows[n].notna().any() and cells.isna().all()]
            rows = rows.assign(**whole)
        tables[name] = rows
    for name in download.as_is:
        table = all_tables()[name]
        columns = [c.name for c in table.columns if c.name in sheet]
        lacking += [c.name for c in table.columns if c.required and c.name not in sheet and name in tables]
        rows = table.conform(copy.estimated(copy.csv(download_2025(download.name), columns)))
        if name in tables:
            converted = tables[name].drop_duplicates("source_row").set_index("source_row")
            rows = rows.set_index("source_row").combine_first(converted).reset_index()
        tables[name] = rows
    findings.notes += dict.fromkeys(copy.notes)
    if lacking := [name for name in dict.fromkeys(lacking) if name not in sheet]:
        findings.notes.append(f"{sheet.file} lacks columns for {listed(lacking)}, which stay as they were.")
    kept = {}
    for name, rows in tables.items():
        table = all_tables()[name]
        rows = rows.dropna(subset=[column.name for column in table.columns], how="all")
        if len(rows):
            kept[name] = rows[[*table.names, *PROVENANCE]]
    if unread := copy.unread({row for rows in kept.values() for row in rows["source_row"]}):
        findings.notes.append(f"{sheet.file}: rows not used: {unread}.")
    if has_who_labels(sheet) and "g_whoregion" in sheet and len(regions := copy.regions()):
        kept["areas"] = regions
    return kept


class _Copy(WhoFiles):
    """Serves the user's sheet where a reader asks for that download, and no rows for any other file."""

    def __init__(self, sheet: Sheet, download: Download, areas: AreaCodes, findings: Findings) -> None:
        super().__init__("who-2025", Path())
        self.sheet, self.download, self.findings = sheet, download, findings
        self.stand_in = math.nan
        self.absent: set[str] = set()
        tables = [all_tables()[name] for name in (*download.tables, *download.as_is)]
        self._columns = {c.name: c for table in tables for c in table.columns if c.kind != "text"}
        marks = [count(name, "") for name in download.marks if name not in download.words]
        self._reader = ColumnReader(
            sheet, [(c, c.name) for c in (*self._columns.values(), *marks)], areas, findings
        )
        codes = self._reader.codes(skip_unknown=has_who_labels(sheet))
        self._keys = pd.DataFrame({"iso3": codes, "year": self._reader.column(YEAR, key=True)}).dropna()

    def csv(self, file: str, columns: Iterable[str] | None = None, **options: Any) -> pd.DataFrame:
        if file != download_2025(self.download.name):
            return self.rda(file, columns)
        names = [*self.download.words, *self._columns] if columns is None else columns
        read = {name: self._column(name) for name in names if name not in self._keys}
        rows = self._keys.join(pd.DataFrame(read, index=self._keys.index))
        return rows.assign(source_file=self.sheet.file, source_row=rows.index).reset_index(drop=True)

    def _column(self, name: str) -> pd.Series | float:
        if name not in self.sheet:
            self.absent.add(name)
            return self.stand_in
        if name in self.download.words or name.startswith("source_"):
            return self._reader.column(text(name, ""))
        values = self._reader.column(self._columns.get(name) or Column(name, "number", "", "cases"))
        # A negative part would be lost in its total.
        for row, value in values[values < 0].items():
            problem = Problem(
                self.sheet.file, row, self.sheet.title(name), f"{value:g} is negative", "Correct it"
            )
            self.findings.problems.append(problem)
        return values.mask(values < 0)

    def regions(self) -> pd.DataFrame:
        """Each area's region in its latest row, with that row's year."""
        rows = self._keys.assign(g_whoregion=self._reader.column(all_tables()["areas"]["g_whoregion"]))
        rows = (
            rows[rows["g_whoregion"].isin(WHO_REGIONS)]
            .sort_values("year")
            .drop_duplicates("iso3", keep="last")
        )
        return rows.assign(source_file=self.sheet.file, source_row=rows.index)

    def unread(self, used: set[int]) -> str:
        """The rows that no table took: by their year, their words, or else their numbers."""
        left = self._keys[~self._keys.index.isin(used)]
        others = self.estimated(left).index
        reasons = [f"those before {FIRST_YEAR}"] if len(others) < len(left) else []
        if len(others) and self.download.words:
            words = pd.DataFrame({word: self._column(word) for word in self.download.words}).loc[others]
            kinds = words.fillna("").drop_duplicates().agg("/".join, axis=1)
            reasons.append(f"those of {listed(list(kinds), ALL)}")
        elif len(others):
            reasons.append(f"{row_ranges(others)}, with nothing that the methods use")
        return f"{len(left):,} of {len(self._keys):,}: {'; and '.join(reasons)}" if reasons else ""

    def rda(self, file: str, columns: Iterable[str] | None = None, **options: Any) -> pd.DataFrame:
        names = dict.fromkeys(["iso3", *(columns or ()), *PROVENANCE])
        words = ("iso3", "source_file")
        return pd.DataFrame({name: pd.Series(dtype=object if name in words else float) for name in names})

    def estimated(self, frame: pd.DataFrame, first_year: int = FIRST_YEAR) -> pd.DataFrame:
        if not has_who_labels(self.sheet) or "year" not in frame:
            return frame

        return frame[frame["year"] >= first_year]

    def blank(self, frame: pd.DataFrame, rows: pd.Series, columns: Sequence[str], why: str) -> pd.DataFrame:
        """Impossible values in WHO's file are set aside with a note. In a user's own they are refused."""
        return super().blank(frame, rows, columns, why) if has_who_labels(self.sheet) else frame
