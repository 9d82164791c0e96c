"""What the chapters on age and sex, drug resistance, deaths averted, contacts and risk factors share."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

from tbcore.flags import Flag, in_row
from tbcore.publish import numbers
from tbcore.publish.page import Page
from tbcore.review.agreement import published_table
from tbcore.run.results import Run

__all__ = [
    "area_names",
    "flags_of",
    "last_year",
    "paired",
    "show_agreement",
    "stored_rows",
    "with_intervals",
    "worked_case",
]

_FORMATS: dict[str, Any] = {
    "Total here": numbers.count,
    "WHO's total": numbers.count,
    "Median difference": numbers.percent,
    "90th percentile": numbers.percent,
}


def last_year(run: Run) -> int:
    """The last year that the run estimates."""
    return int(run.manifest["years"][-1])


def area_names(run: Run) -> pd.Series:
    """The areas' names, by code."""
    return run.data["areas"].set_index("iso3")["country"]


def flags_of(row: Mapping[str, Any] | pd.Series) -> list[Flag]:
    """The flags of a row of a result file, the most severe first. Each is text, with a `code`."""
    return in_row(row)


def worked_case(page: Page, rows: pd.DataFrame, subject: str) -> Page | None:
    """The page, if its area and year are among `rows`; otherwise the nearest case, with a word to the reader.

    That is the same area in another year, or else the first area. Rows without a year are of the last.
    """
    if rows.empty:
        page.say("No area of this run has {subject} to work through.", subject=subject)
        return None
    cases = rows.assign(year=rows.get("year", last_year(page.run)))
    own = cases[cases["iso3"] == page.iso3]
    cases = own if len(own) else cases
    nearest = cases.iloc[int((cases["year"] - page.year).abs().argmin())]
    case = page.at(nearest["iso3"], int(nearest["year"]))
    if (case.iso3, case.year) != (page.iso3, page.year):
        page.say(
            "This run shows no {subject} for {name} in {year}, so **{other} in {then}** is worked instead.",
            subject=subject.removeprefix("an ").removeprefix("a "),
            name=page.name,
            year=page.year,
            other=case.name,
            then=case.year,
        )
    return case


def stored_rows(page: Page, table: str) -> pd.DataFrame:
    """A result file's stored rows for the page's area and year; none if only `overrides` make the file."""
    if table not in page.stored.manifest["tables"]:
        return page.run.table(table).iloc[:0]
    rows = page.stored.table(table)
    return rows[(rows["iso3"] == page.iso3) & (rows.get("year", page.year) == page.year)]


def with_intervals(
    rows: pd.DataFrame, titles: Mapping[str, str], form: Callable[[float], str] | None = None
) -> pd.DataFrame:
    """Result columns under their titles, as text with intervals: counts, unless they are percentages."""
    records = rows.to_dict("records")

    def texts(column: str) -> list[str]:
        own = form or (numbers.rounded if "_pct" in column else numbers.count)
        return [numbers.estimate(row, column, own) for row in records]

    return pd.DataFrame({title: texts(column) for column, title in titles.items()}, rows.index)


def paired(run: Run, table: str, column: str, *keys: str, published: str = "") -> pd.DataFrame:
    """A result column as `ours`, beside WHO's as `published`, for the areas and years that have both.

    WHO's is in the input table published_TABLE, or the one named. What WHO withholds is left out.
    """
    on = ["iso3", "year", *keys]
    theirs = published_table(run, published or f"published_{table}").set_index(on)
    ends = {f"{column}{end}": f"published{end}" for end in ("", "_lo", "_hi")}
    both = theirs.reindex(columns=list(ends)).rename(columns=ends)
    both["ours"] = run.table(table).set_index(on).get(column)
    return both.dropna(subset=["ours", "published"]).reset_index()


def show_agreement(page: Page, pairs: Mapping[str, pd.DataFrame], caption: str, name: str) -> None:
    """Show the totals and the typical differences of each labelled result of `paired`."""
    rows = []
    for label, both in pairs.items():
        if (positive := both["published"] > 0).any():
            difference = (both["ours"] / both["published"] - 1)[positive].abs()
            values = (both["ours"].sum(), both["published"].sum(), *difference.quantile([0.5, 0.9]))
            rows.append({"Estimate": label, "Areas": len(both), **dict(zip(_FORMATS, values, strict=True))})
    if not rows:
        page.say(
            "This data set does not include WHO's own figures for these estimates, so there is no comparison."
        )
        return
    caption += (
        " Totals cover the areas with both figures. The last two columns describe the areas' differences, "
        "in either direction, as a share of WHO's figure."
    )
    page.table(pd.DataFrame(rows), caption, name, formats=_FORMATS)
