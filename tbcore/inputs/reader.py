"""A user's files as tidy tables. The steps are in decoding, layout, remarks, columns and numbers."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from tbcore.inputs import downloads, layout, limits
from tbcore.inputs.area_codes import AreaCodes
from tbcore.inputs.columns import ColumnReader
from tbcore.inputs.decoding import read_grids
from tbcore.inputs.layout import AREA_COLUMNS, Sheet
from tbcore.inputs.problems import Findings, Problem, Refused, listed, quoted
from tbcore.inputs.schema import PROVENANCE, Table
from tbcore.inputs.tables import all_tables

_LABELS = (*AREA_COLUMNS, "iso_numeric", "g_whoregion")


@dataclass(frozen=True)
class Part:
    """Rows of one table from one sheet: its key, provenance, and only the columns that the sheet has."""

    table: str
    file: str
    rows: pd.DataFrame
    from_who: bool = False
    """Whether the sheet is one of WHO's downloads, which cover more areas and years than a run may."""
    unsure_percent: tuple[str, ...] = ()
    """Percent columns whose values could all be proportions."""


def read_files(
    files: Mapping[str, Path], areas: pd.DataFrame, findings: Findings, *, skip_unrelated: bool = False
) -> list[Part]:
    """The parts in files by their names, in order. An area may be listed in any of them, or in `areas`."""
    sheets = [
        found for file, path in files.items() for found in _sheets(path, file, findings, skip_unrelated)
    ]
    codes, parts = AreaCodes(areas), {}
    for position in sorted(range(len(sheets)), key=lambda position: "areas" not in sheets[position][1]):
        sheet, taken = sheets[position]
        # With no areas, or too many, that is the one problem to report.
        if 0 < len(codes.codes) <= limits.AREAS or "areas" in taken:
            parts[position] = _parts(sheet, taken, codes, findings)
        if "areas" in taken:
            codes.add(parts[position][0].rows)
    return [part for position in sorted(parts) for part in parts[position]]


def _sheets(
    path: Path, file: str, findings: Findings, skip_unrelated: bool
) -> list[tuple[Sheet, dict[str, list[str]]]]:
    """The sheets of a file that hold tables. A workbook may have others too, such as a cover or notes."""
    found: list[tuple[Sheet, dict[str, list[str]]]] = []
    refused: dict[str, list[Problem]] = {}
    try:
        grids = read_grids(path, file, layout.header_score)
    except Refused as error:
        findings.problems += error.problems
        return []
    for grid in grids:
        findings.notes += grid.notes
        sheet = None
        try:
            sheet = layout.find_table(grid)
            found.append((sheet, {} if downloads.kind_of(sheet) else layout.recognise(sheet)))
        except Refused as error:
            if sheet and downloads.has_who_labels(sheet) and not layout.has_values(sheet):
                findings.notes.append(
                    f"{grid.file} is a download of WHO's with nothing that the methods use."
                )
            elif layout.named_table(grid.file if len(grids) == 1 else grid.file.removeprefix(file)) or (
                sheet and layout.has_values(sheet)
            ):
                findings.problems += error.problems
            elif grid.rows or len(grids) == 1:
                refused[grid.file] = error.problems
    if found or skip_unrelated:
        findings.notes += [f"{name} was not used: {why[0].problem}." for name, why in refused.items()]
    else:
        findings.problems += [problem for why in refused.values() for problem in why]
    return found


def _parts(sheet: Sheet, taken: Mapping[str, list[str]], areas: AreaCodes, findings: Findings) -> list[Part]:
    from_who = downloads.has_who_labels(sheet)
    if kind := downloads.kind_of(sheet):
        converted = downloads.convert(sheet, kind, areas, findings)
        return [Part(name, sheet.file, rows, from_who) for name, rows in converted.items()]
    tables = [all_tables()[name] for name in taken]
    wanted = [table[name] for table in tables for name in taken[table.name]]
    reader = ColumnReader(sheet, wanted, areas, findings)
    codes = reader.codes(skip_unknown=from_who) if sheet.area_columns else None
    parts = []
    for table in tables:
        keys = {c.name: codes if c.name == "iso3" else reader.column(c, key=True) for c in table.key}
        values = {name: reader.column(table[name]) for name in taken[table.name] if name not in keys}
        rows = pd.DataFrame(keys | values).dropna(subset=table.key_names)
        if values and not table.required:
            rows = rows.dropna(subset=list(values), how="all")
        rows = rows.assign(source_file=sheet.file, source_row=rows.index)
        percents = [name for name in values if table[name].unit == "percent"]
        sure = from_who or "source_file" in sheet or any(map(reader.states_percent, percents))
        small = [name for name in percents if 0 < rows[name].max() <= 1]
        unsure = () if sure or (rows[percents] > 1).any(axis=None) else tuple(small)
        parts.append(Part(table.name, sheet.file, rows, from_who, unsure))
    used = [*_LABELS, *(name for table in tables for name in (*table.key_names, *taken[table.name]))]
    if ignored := sheet.ignored(used):
        findings.notes.append(f"{sheet.file}: columns not used: {listed(ignored)}.")
    return parts


def combined(
    name: str, parts: Iterable[Part], findings: Findings, known: pd.DataFrame | None = None
) -> pd.DataFrame:
    """The parts of one table as one, in standard form. Rows with one key merge if they agree.

    `known` is the table that they will be laid over, which can show that small values are percentages.
    """
    table = all_tables()[name]
    own = [part for part in parts if part.table == name]
    for part in own:
        _check_percent(table, part, known, findings)
    rows = table.conform(pd.concat([part.rows for part in own], ignore_index=True))
    if not (repeated := rows.duplicated(table.key_names, keep=False)).any():
        return rows
    for column in table.columns:
        _check_duplicates(table, rows[repeated & rows[column.name].notna()], column.name, findings)
    return table.conform(rows.groupby(table.key_names, as_index=False, sort=False).first())


def _check_percent(table: Table, part: Part, known: pd.DataFrame | None, findings: Findings) -> None:
    for name in part.unsure_percent:
        if known is not None:
            there = known.loc[known["iso3"].isin(part.rows["iso3"]), name]
            if there.max() <= 2:
                continue
        row = part.rows.loc[part.rows[name].idxmax()]
        value = row[name]
        problem = f"no value is above 1, so it is ambiguous whether {value:g} is a percent or a proportion"
        remedy = f"The column is in percent: write {100 * value:.10g}, or write {value:g}% if that is meant"
        findings.problems.append(Problem(part.file, int(row["source_row"]), name, problem, remedy))


def _check_duplicates(table: Table, rows: pd.DataFrame, name: str, findings: Findings) -> None:
    first = rows.groupby(table.key_names)[[name, *PROVENANCE]].transform("first")
    for index in rows.index[rows[name] != first[name]]:
        row, earlier = rows.loc[index], first.loc[index]
        place = f"row {earlier['source_row']}"
        if earlier["source_file"] != row["source_file"]:
            place = f"{earlier['source_file']}, {place}"
        problem = (
            f"conflicting duplicate: {key_text(row, table.key_names)} is {quoted(row[name])} here "
            f"but {quoted(earlier[name])} in {place}"
        )
        findings.problems.append(
            Problem(row["source_file"], int(row["source_row"]), name, problem, "Keep one")
        )


def key_text(row: pd.Series, names: Sequence[str]) -> str:
    """A row's key as a message shows it: KEN 2023."""
    return " ".join(str(row[name]) for name in names)
