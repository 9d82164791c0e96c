"""A folder of the user's tables as a data set, and `--input` files laid over any data set."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from tbcore.inputs.dataset import CHANGE_COLUMNS, Dataset, InputFile, input_file
from tbcore.inputs.layout import named_table
from tbcore.inputs.problems import Findings, listed
from tbcore.inputs.reader import Part, combined, read_files
from tbcore.inputs.schema import PROVENANCE, Table
from tbcore.inputs.tables import all_tables

_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xlsm")
# The example's simulated truth comes along with a copy of its folder, and must never be an input.
_NEVER_READ = ("truth.csv",)


def read_folder(folder: Path, findings: Findings) -> Dataset:
    """The tables in a folder's CSV, TSV and xlsx files. One table may be spread over several."""
    paths = {
        path.name: path
        for path in sorted(folder.iterdir())
        if path.is_file() and not path.name.startswith((".", "~$")) and path.name not in _NEVER_READ
        if path.suffix.lower() in _SUFFIXES
        or (named_table(path.name) and path.suffix in (".txt", ".xls", ".ods"))
    }
    parts = read_files(paths, all_tables()["areas"].empty(), findings, skip_unrelated=True)
    years = [part.rows[["iso3", "year"]] for part in parts if part.table == "population"]
    parts = _fitted(parts, years, findings)
    tables = {name: combined(name, parts, findings) for name in dict.fromkeys(part.table for part in parts)}
    data = Dataset(folder.resolve().name, tables, files=_described(paths, parts), notes=findings.notes)
    findings.notes = []
    return data


def overlay(data: Dataset, inputs: Sequence[Path], findings: Findings) -> Dataset:
    """The data with each file's values in place of those with the same key. A later file wins."""
    if not inputs:
        return data
    paths = _by_name(inputs, taken=[file["name"] for file in data.files])
    parts = read_files(paths, data["areas"], findings)
    years = [part.rows[["iso3", "year"]] for part in parts if part.table == "population"]
    parts = _fitted(parts, [data["population"][["iso3", "year"]], *years], findings)
    tables, changes = data.tables, []
    for file in dict.fromkeys(part.file for part in parts):
        own = [part for part in parts if part.file == file]
        for name in dict.fromkeys(part.table for part in own):
            table = all_tables()[name]
            old = tables.get(name, table.empty())
            new = combined(name, own, findings, old)
            if own[0].from_who:
                old, new = _rounds_apart(file, table, old, new, findings)
            tables[name], changed = _laid(table, old, new)
            changes.append(changed)
            findings.notes.append(
                f"{file}: {_summary(name, changed) if len(new) else f'no rows for {name}'}."
            )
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


def _fitted(parts: Sequence[Part], populated: Sequence[pd.DataFrame], findings: Findings) -> list[Part]:
    """The parts, with WHO's downloads cut to the years that have population and placed by their round."""
    years = pd.concat(populated).groupby("iso3")["year"].max() if populated else pd.Series()
    if years.empty:
        return list(parts)
    fitted, last = [], years.max()
    for part in parts:
        if not part.from_who or "year" not in part.rows or part.rows.empty:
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
                    "To estimate it, add WHO's TB_burden_countries file of the same round with --input."
                )
            fitted.append(replace(part, rows=part.rows[within]))
    findings.notes[:] = dict.fromkeys(findings.notes)
    return fitted


def _laid(table: Table, old: pd.DataFrame, new: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The table with the filled cells of `new` over `old`, and the cells that this changed."""
    names = [column.name for column in table.columns]
    new = (new.dropna(subset=names, how="all") if names else new).set_index(table.key_names)
    old = old.set_index(table.key_names)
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
            cells = new.loc[differs, list(PROVENANCE)].reset_index()
            changes.append(cells.assign(column=column.name, old=before[differs], new=after[differs]))
            if (sd := f"{column.name}_sd") in names:
                # The old value's standard deviation does not describe the new one.
                rows[sd] = rows[sd].mask(rows.index.isin(new.index[differs & new[sd].isna()]))
    if not changes:
        return table.conform(old.reset_index()), pd.DataFrame(columns=CHANGE_COLUMNS)
    changed = pd.concat(changes).sort_values(table.key_names, kind="stable", ignore_index=True)
    rest = changed[[name for name in table.key_names if name not in ("iso3", "year")]].astype(str)
    changed = changed.assign(table=table.name, key=["/".join(key) for key in rest.to_numpy()])
    return table.conform(rows.reset_index()), changed.reindex(columns=CHANGE_COLUMNS)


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
