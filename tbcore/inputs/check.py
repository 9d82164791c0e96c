"""`tbcore check`: every problem in the inputs at once, and what each table covers."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from tbcore import safe
from tbcore.inputs.dataset import Dataset
from tbcore.inputs.load import assemble
from tbcore.inputs.problems import DOUBT, Findings, Problem, in_order, listed, messages
from tbcore.inputs.readings import Read
from tbcore.inputs.tables import all_tables
from tbcore.inputs.validate import all_problems


class Report:
    """The outcome of a check. Print it, or read its DataFrames."""

    def __init__(self, data: Dataset, problems: Sequence[Problem]) -> None:
        self._name, self._areas = data.name, len(data["areas"])
        self.problems = pd.DataFrame(
            map(vars, in_order(problems)), columns=["file", "row", "column", "problem", "remedy"]
        ).astype({"row": "Int64"})
        """Every faulty cell: file, row, column, problem and remedy."""
        self.messages = messages(problems)
        """The problems in words, one message for each cause."""
        self.coverage = coverage(data)
        """table, rows, areas, first_year, last_year, and filled_pct of the cells in the columns given."""
        self.notes = [*data.notes, *_gaps(data)]
        """What was replaced, skipped or assumed. Notes do not stop a run."""

    @property
    def ok(self) -> bool:
        return not self.messages

    def __repr__(self) -> str:
        present = self.coverage[self.coverage["rows"] > 0]
        lines = [f"{'Table':<28}{'Rows':>8}{'Areas':>13}  {'Years':<9}{'Filled':>8}"]
        for row in present.itertuples():
            years = "" if pd.isna(row.first_year) else f"{row.first_year}-{row.last_year}"
            areas = f"{row.areas} of {self._areas}"
            lines.append(f"{row.table:<28}{row.rows:>8,}{areas:>13}  {years:<9}{row.filled_pct:>7.0f}%")
        given = set(present["table"])
        if absent := [
            name for name, table in all_tables().items() if name not in given and not table.published
        ]:
            lines += ["", *textwrap.wrap(f"Not given: {', '.join(absent)}.", 100, subsequent_indent="  ")]
        doubts = [note.removeprefix(DOUBT) for note in self.notes if note.startswith(DOUBT)]
        notes = [note for note in self.notes if not note.startswith(DOUBT)]
        for title, items in (("Notes", notes), ("Doubtful", doubts), ("Problems", self.messages)):
            if items:
                lines += ["", f"{title}:", *(f"  {safe.line(item)}" for item in items)]
        count = len(self.messages)
        verdict = f"{count or 'no'} problem{'s' * (count != 1)}"
        if doubts and self.ok:
            verdict += ", but some values are doubtful"
        return "\n".join([*lines, "", f"{self._name}: {verdict}."])


def check(data: str | Path = "example", inputs: Sequence[Path] = (), read: Read | None = None) -> Report:
    """Read the data as a run would, and report instead of stopping."""
    findings = Findings()
    dataset = assemble(data, inputs, findings, read)
    return Report(dataset, all_problems(dataset, findings.problems))


def coverage(data: Dataset) -> pd.DataFrame:
    """A row for each table that tbcore can read, given or not."""
    rows = []
    for name, table in all_tables().items():
        frame = data[name]
        years = frame["year"] if "year" in frame else pd.Series(dtype=float)
        cells = frame[[column.name for column in table.columns] or table.key_names]
        filled = (
            100 * cells.dropna(axis=1, how="all").notna().to_numpy().mean()
            if cells.notna().any(axis=None)
            else 0
        )
        areas = frame["iso3"].nunique() if "iso3" in frame else 0
        rows.append((name, len(frame), areas, years.min(), years.max(), filled))
    columns = ["table", "rows", "areas", "first_year", "last_year", "filled_pct"]
    return pd.DataFrame(rows, columns=columns).astype(
        {"first_year": "Int64", "last_year": "Int64", "filled_pct": float}
    )


def _gaps(data: Dataset) -> list[str]:
    """Valid data that a run will not be able to use as the user may expect."""
    population, notified = data["population"], data["notifications"].dropna(subset="c_newinc")
    if population.empty or notified.empty:
        return []
    last = population["year"].max()
    areas, populated = set(data["areas"]["iso3"]), set(population["iso3"])
    in_last = set(population.loc[population["year"] == last, "iso3"])
    lacking = {
        "No population, so not estimated": areas - populated,
        f"No population in {last}, so not in that year's totals": populated - in_last,
        "No notifications in any year": populated - set(notified["iso3"]),
        f"No notifications in {last}": in_last
        & set(notified["iso3"]) - set(notified.loc[notified["year"] == last, "iso3"]),
    }
    return [f"{what}: {listed(sorted(codes))}." for what, codes in lacking.items() if codes]
