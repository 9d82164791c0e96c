"""A user's files as tidy tables. The steps are in decoding, layout, plan, columns and numbers."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from tbcore.inputs import downloads, layout, limits
from tbcore.inputs.area_codes import AreaCodes
from tbcore.inputs.columns import ColumnReader
from tbcore.inputs.decoding import read_grids
from tbcore.inputs.grid import Grid, as_text
from tbcore.inputs.layout import Sheet, folded
from tbcore.inputs.plan import Plan, Take, plan
from tbcore.inputs.problems import ALL, Findings, Problem, Refused, listed, quoted, row_ranges
from tbcore.inputs.readings import Said, all_exports
from tbcore.inputs.schema import PROVENANCE, Table
from tbcore.inputs.tables import all_tables


@dataclass(frozen=True)
class Part:
    """Rows of one table from one sheet: its key, provenance, and only the columns that the sheet has."""

    table: str
    file: str
    rows: pd.DataFrame
    from_who: bool = False
    """Whether the sheet is one of WHO's downloads, which cover more areas and years than a run may."""
    other_years: bool = False
    """Whether the sheet was made for another purpose, so that its years do not say which to estimate."""
    unsure_percent: tuple[str, ...] = ()
    """Percent columns whose values could all be proportions."""
    stated: tuple[str, ...] = ()
    """Columns whose unit was given."""


@dataclass
class _File:
    """The sheets of a file that hold tables, and why the others do not. A workbook may have a cover."""

    plans: list[Plan] = field(default_factory=list)
    refused: list[list[Problem]] = field(default_factory=list)


def read_files(
    files: Mapping[str, Path],
    areas: pd.DataFrame,
    findings: Findings,
    said: Said | None = None,
    *,
    skip_unrelated: bool = False,
) -> list[Part]:
    """The parts in files by their names, in order. An area may be listed in any of them, or in `areas`."""
    said = said or Said({})
    opened = [_open(path, name, said, findings) for name, path in files.items()]
    plans = [each for file in opened for each in file.plans]
    codes, parts, tables = AreaCodes(areas), {}, set()
    for at in sorted(range(len(plans)), key=lambda at: (not plans[at].lists_areas, plans[at].only_labels)):
        each = plans[at]
        if each.only_labels and not _brings_areas(each.sheet, plans, codes):
            continue
        tables.add(id(each))
        # With no areas, or too many, that is the one problem to report.
        if 0 < len(codes.codes) <= limits.AREAS or each.lists_areas:
            parts[at] = _parts(each, codes, findings)
        if each.lists_areas:
            codes.add(parts[at][0].rows)
    for file in opened:
        refused = file.refused + [
            layout.no_table(p.sheet).problems for p in file.plans if id(p) not in tables
        ]
        if skip_unrelated or any(id(each) in tables for each in file.plans):
            findings.notes += [f"{why[0].file} was not used: {why[0].problem}." for why in refused]
        else:
            findings.problems += [problem for why in refused for problem in why]
    findings.notes[:] = dict.fromkeys(findings.notes)
    found = [part for at in sorted(parts) for part in parts[at]]
    for name in {name for part in found for name in part.stated}:
        said.heard(name)
    return found


def _open(path: Path, file: str, said: Said, findings: Findings) -> _File:
    words = [
        word for e in all_exports() for word in (*e.renamed, *(reading.header for reading in e.readings))
    ]
    others, opened = set(map(folded, (*words, *said.headers()))), _File()
    try:
        grids = read_grids(path, file, functools.partial(layout.header_score, others=others))
    except Refused as error:
        findings.problems += error.problems
        return opened
    for grid in grids:
        findings.notes += grid.notes
        sheet, readings = None, []
        try:
            sheet = layout.find_table(grid, others)
            readings = said.of(sheet, file, path)
            opened.plans.append(plan(sheet, readings))
            findings.notes += _titles(grid, sheet)
        except Refused as error:
            described = sheet and any(
                reading.name and reading.header in (*sheet.header, "") for reading in readings
            )
            named = layout.named_table(grid.file if len(grids) == 1 else grid.file.removeprefix(file))
            if described or (sheet and layout.has_values(sheet)):
                findings.problems += error.problems
            elif sheet and downloads.has_who_labels(sheet):
                findings.notes.append(
                    f"{grid.file} is a download of WHO's with nothing that the methods use."
                )
            elif named:
                findings.problems += error.problems
            elif grid.rows or len(grids) == 1:
                opened.refused.append(error.problems)
    return opened


def _titles(grid: Grid, sheet: Sheet) -> list[str]:
    rows = [
        n for n, row in enumerate(grid.rows[: sheet.header_row - 1], 1) if any(cell != "" for cell in row)
    ]
    return [f"{grid.file}: skipped above the header: {row_ranges(rows)}."] if rows else []


def _brings_areas(sheet: Sheet, plans: Sequence[Plan], codes: AreaCodes) -> bool:
    """Whether labels beside unread data are a list of areas: all are new, and other tables need them."""

    def labels(sheet: Sheet) -> set[str]:
        return {folded(cell) for name in sheet.area_columns for cell in set(sheet.cells(name))} - {""}

    if "country" not in sheet or any(codes.find_as(as_text(cell), "iso3") for cell in sheet.cells("iso3")):
        return False
    return not codes.codes or any(
        labels(sheet) & labels(each.sheet) for each in plans if not each.lists_areas
    )


def _parts(plan: Plan, areas: AreaCodes, findings: Findings) -> list[Part]:
    sheet, parts = plan.sheet, []
    if plan.described:
        findings.notes.append(f"{sheet.file}: read {plan.described}.")
    if plan.unread:
        findings.notes.append(f"{sheet.file}: rows not used: {plan.unread}.")
    for rows in dict.fromkeys(take.rows for take in plan.takes):
        parts += _taken(
            plan, sheet.only(rows), [take for take in plan.takes if take.rows == rows], areas, findings
        )
    if plan.download:
        rest = sheet.without(reading.header for take in plan.takes for reading in take.columns.values())
        converted = downloads.convert(rest, plan.download, areas, findings)
        parts += [
            Part(name, sheet.file, rows, downloads.has_who_labels(sheet)) for name, rows in converted.items()
        ]
    if unread := sheet.unread_columns(suggest=not (plan.export or downloads.has_who_labels(sheet))):
        findings.notes.append(f"{sheet.file}: columns not used: {listed(unread, ALL)}.")
    return parts


def _taken(
    plan: Plan, sheet: Sheet, takes: Sequence[Take], areas: AreaCodes, findings: Findings
) -> list[Part]:
    """The parts that come from the same rows of a sheet."""
    from_who, tables = downloads.has_who_labels(sheet), all_tables()
    wanted = [(tables[t.table][name], own.header) for t in takes for name, own in t.columns.items()]
    reader = ColumnReader(sheet, wanted, areas, findings)
    # A file that is read as it came cannot be rid of its regions and totals.
    codes = reader.codes(skip_unknown=from_who or plan.as_it_came) if sheet.area_columns else None
    parts = []
    for name in dict.fromkeys(take.table for take in takes):
        table, own = tables[name], [take for take in takes if take.table == name]
        rows = pd.concat(_rows(table, take, reader, codes) for take in own)
        readings = [reading for take in own for reading in take.columns.values()]
        percents = [reading for reading in readings if table[reading.name].unit == "percent"]
        sure = (
            from_who
            or "source_file" in sheet
            or any(r.unit or reader.states_percent(r.header) for r in percents)
        )
        names = list(dict.fromkeys(reading.name for reading in percents))
        small = [name for name in names if 0 < rows[name].max() <= 1]
        unsure = () if sure or (rows[names] > 1).any(axis=None) else tuple(small)
        other_years = plan.export or (bool(plan.described) and name == "population")
        stated = tuple(reading.name for reading in readings if reading.unit)
        parts.append(
            Part(name, sheet.file, rows.reset_index(drop=True), from_who, other_years, unsure, stated)
        )
    return parts


def _rows(table: Table, take: Take, reader: ColumnReader, codes: pd.Series | None) -> pd.DataFrame:
    fixed = {name: reader.constant(table[name], text) for name, text in take.fixed.items()}
    keys = {
        c.name: codes if c.name == "iso3" else reader.column(c, key=True)
        for c in table.key
        if c.name not in fixed
    }
    values = {name: reader.column(table[name], own) for name, own in take.columns.items() if name not in keys}
    rows = pd.DataFrame(keys | fixed | values).dropna(subset=table.key_names)
    # An empty cell of a wide table is no row.
    if values and (not table.required or "year" in fixed):
        rows = rows.dropna(subset=list(values), how="all")
    return rows.assign(source_file=reader.sheet.file, source_row=rows.index)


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
    if not rows.duplicated(table.key_names).any():
        return rows
    rows = table.keyed(rows)
    repeated, groups = rows.duplicated(table.identity, keep=False), rows.groupby(table.identity, sort=False)
    first = groups[list(PROVENANCE)].transform("first")
    origins: dict[str, pd.Series] = {}
    for column in table.columns:
        given = rows[repeated & rows[column.name].notna()]
        _check_duplicates(table, given, column.name, findings)
        given = given.drop_duplicates(table.identity)[list(PROVENANCE)]
        if len(later := given[(given != first.loc[given.index]).any(axis=1)]):
            origins |= {f"{part}_{column.name}": later[part] for part in PROVENANCE}
    return table.conform(rows.assign(**origins).groupby(table.identity, as_index=False, sort=False).first())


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
    first = rows.groupby(table.identity)[[name, *PROVENANCE]].transform("first")
    for index in rows.index[rows[name] != first[name]]:
        row, earlier = rows.loc[index], first.loc[index]
        place = f"row {earlier['source_row']}"
        if earlier["source_file"] != row["source_file"]:
            place = f"{earlier['source_file']}, {place}"
        problem = (
            f"conflicting duplicate: {table.key_text(row)} is {quoted(row[name])} here "
            f"but {quoted(earlier[name])} in {place}"
        )
        remedy = f'Keep one, or choose among rows with --read "{row["source_file"]}=where HEADER=VALUE"'
        line = int(row["source_row"])
        findings.problems.append(Problem(row["source_file"], line, name, problem, remedy, cause="duplicate"))
