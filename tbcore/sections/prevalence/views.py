"""Prevalence in its chapter and on a country page."""

from __future__ import annotations

import pandas as pd

from tbcore.publish import numbers
from tbcore.publish.kit import charts, labels, selection
from tbcore.publish.page import Page

_UNIT = "Per 100 000"
_ORIGINS = {"survey": "from its prevalence survey", "indirect": "from incidence and the duration of disease"}


def country_section(page: Page) -> None:
    if "prevalence" in page.run.left_out:
        return
    row = result(page)
    if numbers.is_missing(row["e_prev_100k"]):
        return
    page.say(
        "## Prevalence\n\nIn {year}, {count} people had TB at any one time, or {rate} per 100 000, estimated "
        "{origin}. The method is that of 2015, after which WHO stopped estimating prevalence: see "
        "{doc}`/21_prevalence`.",
        year=page.year,
        count=numbers.estimate(row, "e_prev_num", numbers.count),
        rate=numbers.estimate(row, "e_prev_100k"),
        origin=_ORIGINS[row["method_prev"]],
    )


def result(page: Page) -> pd.Series:
    """The page's row of prevalence.csv."""
    table = page.run.table("prevalence")
    return table[(table["iso3"] == page.iso3) & (table["year"] == page.year)].iloc[0]


def show_regions(page: Page) -> None:
    groups = page.run.table("prevalence_groups")
    frames = {
        labels.group(str(name)): selection.series(rows, "e_prev_100k")
        for name, rows in groups.groupby("group")
    }
    page.figure(
        charts.panels,
        frames,
        units=_UNIT,
        caption="Prevalence by region. Each panel has its own scale.",
        alt="A panel for each region and for all areas, with prevalence and its interval over the years.",
        name="prevalence-regions",
    )
    latest = groups[groups["year"] == groups["year"].max()]
    records = latest.to_dict("records")
    table = {
        "Region": [labels.group(row["group"]) for row in records],
        "People with TB": [numbers.estimate(row, "e_prev_num", numbers.count) for row in records],
        _UNIT: [numbers.estimate(row, "e_prev_100k") for row in records],
    }
    page.table(
        pd.DataFrame(table), f"Prevalence in {latest['year'].max()}.", "prevalence-totals", download=latest
    )


def show_surveyed(page: Page) -> None:
    """The nine surveyed areas with most prevalent cases."""
    table = page.run.table("prevalence")
    surveyed = table[table["method_prev"] == "survey"]
    if surveyed.empty:
        page.say("No area of this run has a prevalence survey.")
        return
    frames = {}
    for iso3 in surveyed.groupby("iso3")["e_prev_num"].last().nlargest(9).index:
        rows = surveyed[surveyed["iso3"] == iso3]
        frame = selection.series(rows, "e_prev_100k")
        frame["observed"] = selection.recorded(page.run, "prevalence", iso3, rows["year"])
        frames[selection.of_area(page.run, iso3)["country"].iloc[0]] = frame
    page.figure(
        charts.panels,
        frames,
        units=_UNIT,
        observed="Survey",
        caption="Prevalence in the surveyed areas with most cases. Each panel has its own scale.",
        alt="A panel for each area, with prevalence and its interval passing through the survey results.",
        name="prevalence-surveyed",
    )
