"""A folder of the user's tables as a data set, and `--input` files laid over any data set."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from tbcore.inputs.area_codes import WHO_REGIONS
from tbcore.inputs.dataset import CHANGE_COLUMNS, Dataset, InputFile, input_file
from tbcore.inputs.doubts import question
from tbcore.inputs.layout import named_table
from tbcore.inputs.problems import ALL, Findings, listed, spans
from tbcore.inputs.reader import Part, combined, read_files
from tbcore.inputs.readings import Said
from tbcore.inputs.schema import PROVENANCE, Table
from tbcore.inputs.tables import all_tables

_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xlsm")
# The example's simulated truth comes along with a copy of its folder, and must never be an input.
_NEVER_READ = ("truth.csv",)
_NOT_DATA = re.compile(r"^README|\.(toml|md)$")


def read_folder(folder: Path, findings: Findings, said: Said | None = None) -> Dataset:
    """The tables in a folder's CSV, TSV and xlsx files. One table may be spread over several."""
    present = [
        path
        for path in sorted(folder.iterdir())
        if path.is_file() and not path.name.startswith((".", "~$")) and path.name not in _NEVER_READ
    ]
    paths = {
        path.name: path
        for path in present
        if path.suffix.lower() in _SUFFIXES
        or (named_table(path.name) and path.suffix in (".txt", ".xls", ".ods"))
    }
    if others := [
        path.name for path in present if path.name not in paths and not _NOT_DATA.search(path.name)
    ]:
        findings.notes.append(f"Files not used, since they are not CSV, TSV or xlsx: {listed(others, ALL)}.")
    parts = read_files(paths, all_tables()["areas"].empty(), findings, said, skip_unrelated=True)
    parts = _fitted(parts, Dataset("", {}), findings)
    tables = {}
    for name in dict.fromkeys(part.table for part in parts):
        table = all_tables()[name]
        tables[name] = question(
            table, table.empty(), combined(name, parts, findings), findings, _stated(parts)
        )
    data = Dataset(folder.resolve().name, tables, files=_described(paths, parts), notes=findings.notes)
    findings.notes = []
    return data


def overlay(data: Dataset, inputs: Sequence[Path], findings: Findings, said: Said | None = None) -> Dataset:
    """The data with each file's values in place of those with the same key. A later file wins."""
    if not inputs:
        return data
    paths = _by_name(inputs, taken=[file["name"] for file in data.files])
    parts = _fitted(read_files(paths, data["areas"], findings, said), data, findings)
    tables, changes = data.tables, []
    for file in dict.fromkeys(part.file for part in parts):
        own = [part for part in parts if part.file == file]
        for name in dict.fromkeys(part.table for part in own):
            table = all_tables()[name]
            old = tables.get(name, table.empty())
            new = combined(name, own, findings, old)
            if own[0].from_who:
                old, new = _rounds_apart(file, table, old, new, findings)
            faults = len(findings.problems)
            new = question(table, old, _with_variants(table, old, new), findings, _stated(own))
            tables[name], changed = _laid(table, old, new)
            changes.append(changed)
            if len(findings.problems) == faults:
                done = _summary(name, changed) if len(new) else f"no rows for {name}"
                findings.notes.append(f"{file}: {done}.")
    heard = [part.file for part in parts] + [problem.file for problem in findings.problems]
    findings.notes += [
        f"{name} changed nothing." for name in paths if not any(_is_of(f, name) for f in set(heard))
    ]
    changes = [frame for frame in (data.changes, *changes) if len(frame)]
    return Dataset(
        data.name,
        tables,
        simulated=data.simulated,
        files=[*data.files, *_described(paths, parts)],
        changes=pd.concat(changes, ignore_index=True).infer_objects() if changes else None,
        notes=[*data.notes, *findings.notes],
    )


def _stated(parts: Sequence[Part]) -> set[str]:
    return {name for part in parts for name in part.stated}


def _by_name(inputs: Sequence[Path], taken: Sequence[str]) -> dict[str, Path]:
    """The files under the shortest names that tell them apart."""
    names = [*taken, *(path.name for path in inputs)]
    paths = {
        path.name if names.count(path.name) == 1 else f"{path.resolve().parent.name}/{path.name}": path
        for path in inputs
    }
    return paths if len(paths) == len(set(inputs)) else {str(path): path for path in inputs}


def _rounds_apart(
    file: str, table: Table, old: pd.DataFrame, new: pd.DataFrame, findings: Findings
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows of the data and of a WHO download that belong in one table."""
    if "screening" in old and old["screening"].notna().any():
        screened = old.loc[old["screening"].notna(), "year"].max()
        findings.notes.append(
            f"{file} is unscreened, so only its years after {screened} are laid over {table.name}. "
            "Correct earlier ones with a table of that name."
        )
        return old, new[new["year"] > screened]
    if table.published and new["year"].max() > old["year"].max():
        findings.notes.append(f"{file} is of a later round, so it replaces the whole of {table.name}.")
        return table.empty(), new
    return old, new


def _is_of(sheet: str, file: str) -> bool:
    return sheet == file or sheet.startswith(f"{file} [")


def _described(paths: dict[str, Path], parts: Sequence[Part]) -> list[InputFile]:
    used = {name: path for name, path in paths.items() if any(_is_of(part.file, name) for part in parts)}
    return [input_file(path, name) for name, path in used.items()]


def _fitted(parts: Sequence[Part], data: Dataset, findings: Findings) -> list[Part]:
    """The parts, with others' files cut to the years of the data, and WHO's placed by their round."""
    parts = _within_years(_with_moved_regions(parts, data, findings), data, findings)
    years = _years("population", parts, data).groupby("iso3")["year"].max()
    if years.empty:
        return list(parts)
    fitted, last = [], years.max()
    for part in parts:
        if not part.from_who or "year" not in part.rows or part.rows.empty or part.table == "areas":
            fitted.append(part)
        elif all_tables()[part.table].published:
            ends = part.rows["year"].max()
            if ends >= last:
                fitted.append(part)
            elif ends == last - 1 and part.table == "published_burden":
                findings.notes.append(
                    f"{part.file} ends in {ends:.0f}, so it is taken as the previous round."
                )
                fitted.append(replace(part, table="previous"))
            else:
                findings.notes.append(f"{part.file}: its estimates end in {ends:.0f} and are not compared.")
        else:
            within = part.rows["year"] <= part.rows["iso3"].map(years)
            if later := sorted({int(year) for year in part.rows.loc[~within, "year"] if year > last}):
                findings.notes.append(
                    f"{part.file}: {listed(later)} was left out for lack of population. "
                    "To estimate it, add a file with that year's population with --input."
                )
            fitted.append(replace(part, rows=part.rows[within]))
    findings.notes[:] = dict.fromkeys(findings.notes)
    return fitted


def _years(table: str, parts: Sequence[Part], data: Dataset) -> pd.DataFrame:
    frames = [data[table], *(part.rows for part in parts if part.table == table)]
    return pd.concat([frame[["iso3", "year"]] for frame in frames])


def _within_years(parts: Sequence[Part], data: Dataset, findings: Findings) -> list[Part]:
    """Population says what is estimated, so an export's must not add 2100, or a state before it began."""
    own = [part for part in parts if not part.other_years]
    years = pd.concat([_years(table, own, data) for table in ("population", "notifications")])
    cut, starts = [], years.groupby("iso3")["year"].min()
    for part in parts:
        if part.other_years and "year" in part.rows and len(years):
            rows, first, last = part.rows, years["year"].min(), years["year"].max()
            within = rows["year"].between(first, last)
            if outside := set(rows.loc[~within, "year"].astype(int)):
                findings.notes.append(
                    f"{part.file}: years not used, since the data have neither population nor notifications "
                    f"for them: {spans(outside)}."
                )
            early = within & (rows["year"] < rows["iso3"].map(starts)) & (part.table == "population")
            if early.any():
                areas = [f"{iso3} before {starts[iso3]:.0f}" for iso3 in rows.loc[early, "iso3"].unique()]
                findings.notes.append(
                    f"{part.file}: not used, since the data start later: {listed(areas, ALL)}."
                )
            part = replace(part, rows=rows[within & ~early])
        cut.append(part)
    return cut


def _with_moved_regions(parts: Sequence[Part], data: Dataset, findings: Findings) -> list[Part]:
    """The parts, with a download's regions only where WHO has moved an area since the data were made."""
    regions = [part for part in parts if part.table == "areas" and part.from_who]
    kept = [part for part in parts if not (part.table == "areas" and part.from_who)]
    lists = [data["areas"], *(part.rows for part in kept if part.table == "areas")]
    now = pd.concat(lists).groupby("iso3")["g_whoregion"].last()
    own = {iso3 for rows in lists[1:] if "g_whoregion" in rows for iso3 in rows["iso3"]}
    for part in regions:
        rows = part.rows.assign(was=part.rows["iso3"].map(now))
        # Groups of the user's own are not WHO's to change.
        rows = rows[rows["was"].isin(WHO_REGIONS) & (rows["was"] != rows["g_whoregion"])]
        taken = ~rows["iso3"].isin(own) & (part.rows["year"].max() >= data["population"]["year"].max())
        for row, moved in zip(rows.itertuples(), taken, strict=True):
            why = "your table of areas says so" if row.iso3 in own else "the file ends before the data"
            findings.notes.append(
                f"{part.file} moves {row.iso3} from {row.was} to {row.g_whoregion}, in all years."
                if moved
                else f"{part.file} has {row.iso3} in {row.g_whoregion}, but it stays in {row.was}: {why}."
            )
        if taken.any():
            kept.append(replace(part, rows=rows.loc[taken, ["iso3", "g_whoregion", *PROVENANCE]]))
    return kept


def _with_variants(table: Table, old: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    """A row that does not say which variant it is corrects the only one there is."""
    if not table.variant:
        return new
    only = old.drop_duplicates(table.key_names, keep=False)[[*table.key_names, table.variant]]
    there = new[table.key_names].merge(only, how="left")[table.variant].set_axis(new.index)
    alone = ~new.duplicated(table.key_names, keep=False)
    return new.assign(**{table.variant: new[table.variant].fillna(there.where(alone))})


def _laid(table: Table, old: pd.DataFrame, new: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The table with the filled cells of `new` over `old`, and the cells that this changed."""
    names = [column.name for column in table.columns]
    new, old = table.keyed(new.dropna(subset=names, how="all") if names else new), table.keyed(old)
    if table.variant:
        # A row that gives nothing but a variant relabels the only one there is.
        only = old.drop_duplicates(table.key_names, keep=False)[table.identity]
        there = new[table.key_names].merge(only, how="left")["key"].set_axis(new.index)
        new["key"] = new["key"].mask(there.notna() & (new[names].count(axis=1) == 1), there)
    new, old = new.set_index(table.identity), old.set_index(table.identity)
    rows = pd.concat([old, new.loc[~new.index.isin(old.index), list(PROVENANCE)]])
    at, changes = rows.index.get_indexer(new.index), []
    if not names and len(pairs := new[at >= len(old)].reset_index()):
        changes.append(pairs.assign(column=table.key_names[-1], new=pairs[table.key_names[-1]]))
    for column in table.columns:
        values = rows[column.name].to_numpy(dtype=object if column.kind == "text" else float, copy=True)
        before, after = values[at], new[column.name].to_numpy(dtype=values.dtype)
        # A spreadsheet keeps 15 digits, so saving a value again is no change.
        same = before == after if column.kind == "text" else np.isclose(before, after, rtol=1e-13, atol=0)
        differs = pd.notna(after) & ~same
        if differs.any():
            values[at[differs]] = after[differs]
            rows[column.name] = values
            origin = {
                part: new.get(f"{part}_{column.name}", new[part]).fillna(new[part]) for part in PROVENANCE
            }
            cells = pd.DataFrame(origin)[differs].astype({"source_row": int}).reset_index()
            changes.append(cells.assign(column=column.name, old=before[differs], new=after[differs]))
            if (sd := f"{column.name}_sd") in names:
                # The old value's standard deviation does not describe the new one.
                rows[sd] = rows[sd].mask(rows.index.isin(new.index[differs & new[sd].isna()]))
    if not changes:
        return table.conform(old.reset_index()), pd.DataFrame(columns=CHANGE_COLUMNS)
    changed = pd.concat(changes).sort_values(table.key_names, kind="stable", ignore_index=True)
    return table.conform(rows.reset_index()), changed.assign(table=table.name).reindex(columns=CHANGE_COLUMNS)


def _summary(name: str, changes: pd.DataFrame) -> str:
    """Such as: replaced 1 value in notifications (KEN 2023 c_newinc: 100 to 120)."""
    if changes.empty:
        return f"no value differs from {name}"

    def shown(value: object) -> str:
        return f"{value:.10g}" if isinstance(value, float) else str(value)

    cells = []
    for change in changes.head(5).to_dict("records"):
        place = " ".join(
            shown(change[n]) for n in ("iso3", "year", "key", "column") if pd.notna(change[n]) and change[n]
        )
        was = "" if pd.isna(change["old"]) else f"{shown(change['old'])} to "
        cells.append(f"{place}: {was}{shown(change['new'])}")
    if len(changes) > len(cells):
        cells.append("all are in results/inputs/changes.csv")
    added = int(changes["old"].isna().sum())
    counts = {"replaced": len(changes) - added, "added": added}
    done = " and ".join(f"{verb} {count:,}" for verb, count in counts.items() if count)
    return f"{done} value{'s' * (len(changes) > 1)} in {name} ({'; '.join(cells)})"
