"""A user's copy of one of WHO's public downloads, converted by the readers of the pinned ones in who/."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from tbcore.inputs.area_codes import AreaCodes
from tbcore.inputs.columns import ColumnReader
from tbcore.inputs.layout import Sheet
from tbcore.inputs.problems import Findings, Problem, listed
from tbcore.inputs.schema import PROVENANCE, YEAR, Column, count, text
from tbcore.inputs.tables import all_tables
from tbcore.inputs.who.files import FIRST_YEAR, Reader, WhoFiles, download_2025
from tbcore.sections.age_sex import who as age_sex
from tbcore.sections.burden import who as burden
from tbcore.sections.contacts import who as contacts
from tbcore.sections.notifications import who as notifications
from tbcore.sections.resistance import who as resistance
from tbcore.sections.risk_factors import who as risk_factors


@dataclass(frozen=True)
class Download:
    """One of WHO's files: any of its `marks` is a column that tells it from a tidy table."""

    name: str
    marks: tuple[str, ...]
    tables: Mapping[str, Reader]
    as_is: tuple[str, ...] = ()
    """Tables whose columns the file has under the same names."""


DOWNLOADS = (
    Download(
        "TB_notifications",
        ("new_sp", "new_clindx", "new_ep", "ret_rel", "newrel_hivtest", "newrel_hivpos", "hivtest"),
        {
            "notifications": notifications.notifications_download,
            "notifications_age_sex": age_sex.notifications_age_sex_download,
        },
        as_is=("notifications",),
    ),
    Download(
        "TB_burden_countries",
        ("e_inc_num", "e_mort_num"),
        {"published_burden": burden.burden_download},
        as_is=("population",),
    ),
    Download(
        "TB_burden_age_sex",
        ("unit",),
        {
            "published_age_sex": age_sex.published_age_sex,
            "published_risk_factors": risk_factors.published_risk_factors_download,
        },
    ),
    Download(
        "LTBI_estimates",
        ("source_hh", "e_prevtx_kids_pct"),
        {
            "households": contacts.households_download,
            "published_contacts": contacts.published_contacts_download,
        },
    ),
    Download(
        "TB_dr_surveillance",
        ("pulm_labconf_new", "r_rlt_new", "rr_new", "rr_fqr"),
        {
            "resistance_surveillance": resistance.surveillance_download,
            "fluoroquinolone_resistance": resistance.fluoroquinolones_download,
            "isoniazid_resistance": resistance.isoniazid_download,
        },
    ),
    Download(
        "MDR_RR_TB_burden_estimates",
        ("source_rr_new", "source_rr_ret"),
        {"published_resistance": resistance.published_download},
    ),
)
_WORDS = ("measure", "unit", "age_group", "sex", "risk_factor")


def has_who_labels(sheet: Sheet) -> bool:
    """Whether a sheet begins each row as WHO's downloads do."""
    return all(name in sheet for name in ("country", "iso2", "iso3", "iso_numeric", "year"))


def kind_of(sheet: Sheet) -> Download | None:
    """Which download a sheet is, or has columns of."""
    if "year" not in sheet or not sheet.area_columns:
        return None
    # A column called "unit" is common: it marks a download only beside that file's other words.
    return next(
        (
            download
            for download in DOWNLOADS
            if any(mark in sheet for mark in download.marks)
            and ("unit" not in download.marks or all(word in sheet for word in _WORDS))
        ),
        None,
    )


def convert(
    sheet: Sheet, download: Download, areas: AreaCodes, findings: Findings
) -> dict[str, pd.DataFrame]:
    """The tidy tables in a download. A total is left empty if the file lacks a column that it is made of."""
    copy = _Copy(sheet, download, areas, findings)
    tables = {}
    for name, read in download.tables.items():
        table = all_tables()[name]
        copy.stand_in, copy.absent = math.nan, set()
        rows = table.conform(read(copy))
        if copy.absent:
            # Only the readers know their sums: a cell depends on an absent column if filling that moves it.
            copy.stand_in = 1.0
            place = [*table.key_names, "source_row"]
            probe = rows[place].merge(table.conform(read(copy)), how="left")
            rows = rows.assign(
                **{c.name: rows[c.name].where(rows[c.name] == probe[c.name]) for c in table.columns}
            )
        tables[name] = rows
    for name in download.as_is:
        table = all_tables()[name]
        columns = [c.name for c in table.columns if c.name in sheet]
        rows = table.conform(copy.estimated(copy.csv(download_2025(download.name), columns)))
        if name in tables:
            converted = tables[name].drop_duplicates("source_row").set_index("source_row")
            rows = rows.set_index("source_row").combine_first(converted).reset_index()
        tables[name] = rows
    findings.notes += dict.fromkeys(copy.notes)
    if not has_who_labels(sheet) and (ignored := sheet.ignored([*sheet.area_columns, *copy.asked])):
        findings.notes.append(f"{sheet.file}: columns not used: {listed(ignored)}.")
    kept = {}
    for name, rows in tables.items():
        table = all_tables()[name]
        rows = rows.dropna(subset=[column.name for column in table.columns], how="all")
        if len(rows):
            kept[name] = rows[[*table.names, *PROVENANCE]]
    return kept


class _Copy(WhoFiles):
    """Serves the user's sheet where a reader asks for that download, and no rows for any other file."""

    def __init__(self, sheet: Sheet, download: Download, areas: AreaCodes, findings: Findings) -> None:
        super().__init__("who-2025", Path())
        self.sheet, self.download, self.findings = sheet, download, findings
        self.stand_in = math.nan
        self.absent: set[str] = set()
        self.asked = {"year"}
        tables = [all_tables()[name] for name in (*download.tables, *download.as_is)]
        self._columns = {c.name: c for table in tables for c in table.columns if c.kind != "text"}
        marks = [count(name, "") for name in download.marks if name not in _WORDS]
        self._reader = ColumnReader(sheet, [*self._columns.values(), *marks], areas, findings)
        codes = self._reader.codes(skip_unknown=has_who_labels(sheet))
        self._keys = pd.DataFrame({"iso3": codes, "year": self._reader.column(YEAR, key=True)}).dropna()

    def csv(self, file: str, columns: Iterable[str] | None = None, **options: Any) -> pd.DataFrame:
        if file != download_2025(self.download.name):
            return self.rda(file, columns)
        names = [*_WORDS, *self._columns] if columns is None else columns
        read = {name: self._column(name) for name in names if name not in self._keys}
        rows = self._keys.join(pd.DataFrame(read, index=self._keys.index))
        return rows.assign(source_file=self.sheet.file, source_row=rows.index).reset_index(drop=True)

    def _column(self, name: str) -> pd.Series | float:
        self.asked.add(name)
        if name not in self.sheet:
            self.absent.add(name)
            return self.stand_in
        if name in _WORDS or name.startswith("source_"):
            return self._reader.column(text(name, ""))
        values = self._reader.column(self._columns.get(name) or Column(name, "number", "", "cases"))
        # A negative part would be lost in its total.
        for row, value in values[values < 0].items():
            problem = Problem(
                self.sheet.file, row, self.sheet.title(name), f"{value:g} is negative", "Correct it"
            )
            self.findings.problems.append(problem)
        return values.mask(values < 0)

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
