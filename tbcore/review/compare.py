"""What differs between two runs, A and B, and what that did to the estimates."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import pandas as pd

from tbcore.engine.context import WORLD
from tbcore.errors import InputError
from tbcore.review import causes
from tbcore.review.cells import differing, result_key, side_by_side
from tbcore.review.text import aligned, listing, number, spans
from tbcore.run.results import Run
from tbcore.run.what_if import HELD
from tbcore.safe import line, write_csv

QUANTITIES = {
    "e_inc_num": "Incident cases",
    "e_inc_tbhiv_num": "Incident cases with HIV",
    "e_mort_exc_tbhiv_num": "Deaths without HIV",
    "e_mort_tbhiv_num": "Deaths with HIV",
    "e_mort_num": "All deaths",
}
HEADLINES = ("e_inc_num", "e_mort_num")
_MOST = 8
_MODELS = ("india", "covid")
"""The optional stages that set incidence and deaths."""


@dataclass(frozen=True, repr=False)
class Comparison:
    """Each table lists differences only, except `groups`, which has every total. `str()` is a summary.

    settings, parameters   what was asked for: `a` and `b` as text
    files, inputs          input files by checksum, and input cells by value
    methods                areas whose method changed, with the years
    groups, countries      each of `QUANTITIES` by year, with bounds, `change` and `change_pct`
    milestones             areas and groups whose End TB milestone status changed
    results                the number of changed rows in every result table
    """

    a: Run
    b: Run
    year: int
    """The year that the summary reports: by default the last of both runs."""
    settings: pd.DataFrame
    files: pd.DataFrame
    inputs: pd.DataFrame
    parameters: pd.DataFrame
    methods: pd.DataFrame
    groups: pd.DataFrame
    countries: pd.DataFrame
    milestones: pd.DataFrame
    results: pd.DataFrame

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        parts = {part.name: getattr(self, part.name) for part in fields(self)}
        return {name: part for name, part in parts.items() if isinstance(part, pd.DataFrame)}

    @property
    def identical(self) -> bool:
        return all(table.empty for name, table in self.tables.items() if name != "groups")

    def totals(self) -> pd.DataFrame:
        """The totals in `year`: every quantity for the world, then cases and deaths by region."""
        rows = self.groups[self.groups["year"] == self.year]
        world = rows["group"] == WORLD
        return pd.concat([rows[world], rows[~world & rows["quantity"].isin(HEADLINES)]])

    def most_affected(self, quantity: str, most: int = _MOST, by: str = "change") -> pd.DataFrame:
        """The areas whose count moved most in one year, by "change" in people or by "change_pct".

        That is `year` or, if no area moved then, the year of the largest move.
        """
        rows = self.countries[(self.countries["quantity"] == quantity) & (self.countries["change"].abs() > 0)]
        if len(rows) and not (rows["year"] == self.year).any():
            rows = rows[rows["year"] == rows["year"][rows["change"].abs().idxmax()]]
        else:
            rows = rows[rows["year"] == self.year]
        return rows.loc[rows[by].abs().dropna().nlargest(most).index]

    @property
    def warnings(self) -> list[str]:
        """Why the differences may not be those of the change that the reader has in mind."""
        found = []
        for side, run, other in (("A", self.a, self.b), ("B", self.b, self.a)):
            skipped = set(run.edition["run.skip"]) - set(run.edition["run.lacks"])
            if models := [stage for stage in _MODELS if stage in skipped and stage not in other.left_out]:
                found.append(
                    f"Only {side} skips {' and '.join(models)}. The differences are partly the models' "
                    "own, and can have the opposite sign to the change. "
                    "'tbcore what-if DIR --set KEY=VALUE' is quick too, and holds the fits."
                )
            if any(warning["text"] == HELD for warning in run.manifest["warnings"]):
                found.append(f"{side} is a what-if. {HELD}.")
        return found

    def write(self, folder: Path) -> None:
        """Write each table as FOLDER/comparison_NAME.csv."""
        try:
            folder.mkdir(parents=True, exist_ok=True)
            for name, table in self.tables.items():
                write_csv(table, folder / f"comparison_{name}.csv")
        except OSError as error:
            raise InputError(f"cannot write the comparison to {folder}: {error.strerror}") from error

    def __str__(self) -> str:
        heads = [line(f"{side}: {describe(run)}") for side, run in (("A", self.a), ("B", self.b))]
        heads += [f"Warning: {text}" for text in self.warnings]
        if self.identical:
            return "\n".join([*heads, "No difference in settings, inputs, parameters, methods or results."])
        sections = [[title, *body] for title, body in (*_cause_lines(self), *_effect_lines(self)) if body]
        return "\n\n".join("\n".join(section) for section in (heads, *sections))

    __repr__ = __str__


def compare(a: Run, b: Run, year: int | None = None) -> Comparison:
    years = set(a.burden["year"]) & set(b.burden["year"])
    if not years:
        raise InputError("the two runs have no year in common")
    if year is not None and year not in years:
        raise InputError(f"--year {year}: both runs have only {spans(years)}")
    names = {iso3: name for run in (a, b) for iso3, name in run.data["areas"][["iso3", "country"]].to_numpy()}
    countries = _effect(a.burden, b.burden, "iso3", only_changed=True)
    methods, milestones = _methods(a, b), _milestones(a, b)
    for table, code in ((countries, "iso3"), (methods, "iso3"), (milestones, "area")):
        table.insert(1, "country", [names.get(area, area) for area in table[code]])
    return Comparison(
        a,
        b,
        int(year or max(years)),
        causes.settings(a, b),
        causes.files(a, b),
        causes.inputs(a, b),
        causes.parameters(a, b),
        methods,
        _effect(a.table("burden_groups"), b.table("burden_groups"), "group", only_changed=False),
        countries,
        milestones,
        _results(a, b),
    )


def rankings(comparison: Comparison, most: int = _MOST) -> Iterator[tuple[str, pd.DataFrame]]:
    """The most affected areas under their titles: for cases and deaths, in people and in percent."""
    for quantity in HEADLINES:
        for by, unit in (("change", "people"), ("change_pct", "percent")):
            if len(rows := comparison.most_affected(quantity, most, by)):
                yield (
                    f"Most affected in {rows['year'].iloc[0]}: {QUANTITIES[quantity].lower()}, in {unit}",
                    rows,
                )


def describe(run: Run) -> str:
    """What was run, in a phrase."""
    manifest = run.manifest
    data = manifest["data"] + (" (simulated)" if manifest["simulated"] else "")
    changed = f" with {listing(list(manifest['overrides']), 3)} set" if manifest["overrides"] else ""
    return f"{data}, {run.edition.title}{changed}, {manifest['history']} history"


def _methods(a: Run, b: Run) -> pd.DataFrame:
    both = a.burden.merge(b.burden, on=["iso3", "year"], suffixes=("_a", "_b"))
    rows = [
        (iso3, measure, first, second, spans(years))
        for measure, column in (("incidence", "method_inc"), ("mortality", "method_mort"))
        for (iso3, first, second), years in both.groupby(["iso3", f"{column}_a", f"{column}_b"])["year"]
        if first != second
    ]
    return pd.DataFrame(rows, columns=["iso3", "measure", "a", "b", "years"])


def _effect(a: pd.DataFrame, b: pd.DataFrame, code: str, only_changed: bool) -> pd.DataFrame:
    x, y = side_by_side(a, b, [code, "year"])
    parts = []
    for quantity in QUANTITIES:
        columns = {f"{quantity}{end}": end for end in ("", "_lo", "_hi")}
        moved = differing(x[list(columns)], y[list(columns)])
        part = pd.DataFrame(
            {f"{side}{end}": t[column] for side, t in (("a", x), ("b", y)) for column, end in columns.items()}
        )
        part["change"] = (part["b"] - part["a"]).where(moved[quantity], 0.0)
        part["change_pct"] = 100 * part["change"] / part["a"].where(part["a"] > 0)
        part.insert(0, "quantity", quantity)
        parts.append(part[moved.any(axis=1)] if only_changed else part)
    return pd.concat(parts).reset_index()


def _milestones(a: Run, b: Run) -> pd.DataFrame:
    def status(run: Run) -> pd.DataFrame:
        parts = (run.table(name) for name in ("milestones_groups", "milestones"))
        table = pd.concat([part.rename(columns={"group": "area", "iso3": "area"}) for part in parts])
        return table.astype({"milestone_reached": "str"})

    both = status(a).merge(status(b), on=["area", "year", "measure"], suffixes=("_a", "_b"))
    both = both.rename(columns={"milestone_reached_a": "a", "milestone_reached_b": "b"})
    columns = ["area", "year", "measure", "a", "b", "change_pct_a", "change_pct_b"]
    return both.loc[both["a"] != both["b"], columns].reset_index(drop=True)


def _results(a: Run, b: Run) -> pd.DataFrame:
    rows = []
    for name in dict.fromkeys([*a.tables, *b.tables]):
        if name not in a.tables or name not in b.tables:
            side, size = ("A", len(a.table(name))) if name in a.tables else ("B", len(b.table(name)))
            rows.append((name, size, size, f"only in {side}"))
            continue
        x, y = a.table(name), b.table(name)
        cells = differing(*side_by_side(x, y, result_key(x, y)))
        if changed := int(cells.any(axis=1).sum()):
            rows.append((name, len(cells), changed, ", ".join(cells.columns[cells.any()])))
    return pd.DataFrame(rows, columns=["table", "rows", "changed_rows", "columns"])


def _cause_lines(c: Comparison) -> Iterator[tuple[str, list[str]]]:
    def arrow(name: Any, first: Any, second: Any) -> str:
        cells = ("none" if pd.isna(x) or x == "" else causes.as_text(x) for x in (first, second))
        return line(f"  {name}: {' → '.join(x if len(x) < 60 else f'{x[:57]}...' for x in cells)}")

    yield "Settings", [arrow(*row) for row in c.settings.to_numpy()]
    yield "Input files", [f"  {line(listing(c.files['file'].tolist(), 4))}"] * (not c.files.empty)
    lines = []
    for table, rows in c.inputs.groupby("table"):
        some = [arrow(f"{table} {row.key} {row.column}", row.a, row.b) for row in rows.head(3).itertuples()]
        lines += (
            some if len(rows) <= 3 else [f"  {table}: {len(rows)} values in {rows['key'].nunique()} rows"]
        )
    yield "Input values", lines
    lines = []
    for entry, rows in c.parameters.groupby("entry", sort=False):
        some = [arrow(*row) for row in rows[["parameter", "a", "b"]].to_numpy()]
        lines += some if len(rows) <= 2 else [f"  {entry}: {len(rows)} items"]
    yield "Parameters", lines
    moves = c.methods.groupby(["measure", "a", "b"])["iso3"]
    yield "Methods", [line(f"  {m}, {x} → {y}: {listing(areas.tolist())}") for (m, x, y), areas in moves]


def _effect_lines(c: Comparison) -> Iterator[tuple[str, list[str]]]:
    def table(labels: list[tuple[str, str]], rows: pd.DataFrame) -> list[str]:
        figures = [
            (*label, number(row.a, 3), number(row.b, 3), _percent(row.change_pct))
            for label, row in zip(labels, rows.itertuples(), strict=True)
        ]
        return aligned([("", "", "A", "B", "change"), *figures], left=2) if figures else []

    if c.results.empty:
        yield "Results", ["  None changed."]
        return
    totals = c.totals()
    yield (
        f"Totals in {c.year}",
        table([(r.group, QUANTITIES[r.quantity]) for r in totals.itertuples()], totals),
    )
    for title, rows in rankings(c):
        yield title, table([(f"{row.country} ({row.iso3})", "") for row in rows.itertuples()], rows)
    last = c.milestones[c.milestones["year"] == c.year].groupby(["measure", "a", "b"])["area"]
    lines = [line(f"  {measure}, {x} → {y}: {listing(areas.tolist())}") for (measure, x, y), areas in last]
    yield f"End TB milestone reached by {c.year}", lines or ["  No change."]
    changed = [f"{row.table} ({row.changed_rows} of {row.rows} rows)" for row in c.results.itertuples()]
    yield "Result tables that changed", [f"  {text}" for text in changed]


def _percent(change: float) -> str:
    return "" if pd.isna(change) else f"{change:+.1f}%" if change else "none"
