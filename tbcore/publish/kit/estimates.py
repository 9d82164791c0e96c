"""What the chapters on age and sex, deaths averted, contacts and risk factors have in common."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from tbcore.methods.age_sex import cells
from tbcore.publish import numbers
from tbcore.publish.page import Page
from tbcore.run.results import Run
from tbcore.uncertainty import Array

_FORMATS: dict[str, Any] = {
    "Total here": numbers.count,
    "WHO's total": numbers.count,
    "Median difference": numbers.percent,
    "90th percentile": numbers.percent,
}


def last_year(run: Run) -> int:
    return int(run.manifest["years"][-1])


def own_rows(page: Page, table: str, *, detail: bool = False) -> pd.DataFrame:
    """The rows of the page's area in a result table, or in a detail table."""
    rows = page.run.detail(table) if detail else page.run.table(table)
    return rows[rows["iso3"] == page.iso3]


def own_row(page: Page, table: str) -> pd.Series | None:
    """The row of the page's area and year, if there is one."""
    rows = own_rows(page, table)
    rows = rows[rows["year"] == page.year]
    return rows.iloc[0] if len(rows) else None


def last_rows(run: Run, table: str) -> pd.DataFrame:
    """The last year's rows of a result table."""
    rows = run.table(table)
    return rows[rows["year"] == last_year(run)]


def cell_array(rows: pd.DataFrame, column: str, ages: Sequence[str]) -> Array:
    """A column of rows by sex and age group as sex x age."""
    keys = pd.MultiIndex.from_product([cells.SEXES, ages])
    return rows.set_index(["sex", "age_group"])[column].reindex(keys).to_numpy(dtype=float).reshape(2, -1)


def people_percent(rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """The percentages of men, women and children (columns) in the 16 cells of each value of the keys."""
    rows = rows[rows["age_group"].isin(cells.AGES) & rows["sex"].isin(cells.SEXES)]
    adults = rows["sex"].map({"m": "Men", "f": "Women"})
    who = adults.mask(rows["age_group"].isin(cells.AGES[cells.CHILD]), "Children")
    counts = rows.assign(who=who).pivot_table("best", keys, "who", "sum")
    return 100 * counts.div(counts.sum(axis=1), axis=0).reindex(columns=["Men", "Women", "Children"])


def age_label(group: str) -> str:
    return group.replace("plus", "+").replace("-", "–")


def area_names(run: Run) -> pd.Series:
    return run.data["areas"].set_index("iso3")["country"]


def paired(ours: pd.DataFrame, published: pd.DataFrame, column: str, *keys: str) -> pd.DataFrame:
    """A column as `ours` and as `published`, for the rows that have both."""
    on = ["iso3", "year", *keys]
    sides = (rows.set_index(on)[column] for rows in (ours, published))
    return pd.concat(sides, axis=1, keys=["ours", "published"], join="inner").dropna().reset_index()


def show_agreement(
    page: Page, pairs: Mapping[str, pd.DataFrame], caption: str, name: str, remark: str
) -> None:
    """Totals and typical differences for each labelled result of `paired`, and then the MyST `remark`."""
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
    page.say(remark)
