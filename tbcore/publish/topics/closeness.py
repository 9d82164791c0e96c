"""How close a chapter's estimates come to the published ones, in one short table."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import pandas as pd

from tbcore.publish import numbers
from tbcore.publish.page import Page
from tbcore.publish.topics import labels, selection

_FORMATS: dict[str, Any] = {
    "Median difference": numbers.percent,
    "90th percentile": numbers.percent,
    "Within its interval": numbers.percent,
    "Ratio of totals": ".2f",
}


def show_by_method(page: Page, measure: str, column: str, name: str, methods: Iterable[str] = ()) -> None:
    """One measure, for the areas of each method in `column`, before the pandemic and in the page's year."""
    own = selection.own_methods(page.run, column)
    years = sorted({min(page.run.edition["run.trend_years"][1], page.year), page.year})
    rows = []
    for key in methods or own.value_counts().index:
        for year in years:
            table = selection.in_year(page.run, year)
            found = _compared(table[table["iso3"].map(own) == key], measure)
            rows.append({"Areas whose method is": labels.method(key).name, "Year": year, **found})
    _show(page, rows, labels.MEASURES[measure], name)


def show_by_measure(
    page: Page, measures: Iterable[str], name: str, areas: pd.DataFrame | None = None
) -> None:
    """Several measures in the page's year, for all areas or for some rows of `selection.in_year`."""
    table = selection.in_year(page.run, page.year) if areas is None else areas
    rows = [{"Measure": labels.MEASURES[measure], **_compared(table, measure)} for measure in measures]
    _show(page, rows, f"The estimates for {page.year}", name)


def _compared(rows: pd.DataFrame, measure: str) -> dict[str, float]:
    column = f"e_{measure}_100k"
    rows = rows[(rows[f"published_{column}"] > 0) & rows[column].notna()]
    if rows.empty:
        return {"Areas": 0}
    ours, theirs, people = rows[column], rows[f"published_{column}"], rows["e_pop_num"]
    difference = (ours / theirs - 1).abs()
    inside = ours.between(rows[f"published_{column}_lo"], rows[f"published_{column}_hi"])
    values = (difference.median(), difference.quantile(0.9), inside.mean(), ours @ people / (theirs @ people))
    return {"Areas": len(rows), **dict(zip(_FORMATS, values, strict=True))}


def _show(page: Page, rows: list[dict[str, Any]], subject: str, name: str) -> None:
    if not (compared := [row for row in rows if row["Areas"]]):
        page.say("This data set holds no published estimates to compare these with.")
        return
    caption = (
        f"{subject} against {labels.publisher(page.run)}. A difference is absolute, as a share of the published rate; "
        "the interval is the published one. Areas without a published rate above zero are left out."
    )
    page.table(pd.DataFrame(compared), caption, name, formats=_FORMATS)
