"""Totals of a region or of all areas: the front page, the regional pages and the chapter on totals."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd

from tbcore.engine.context import WORLD
from tbcore.publish import numbers
from tbcore.publish.kit import charts, labels, selection
from tbcore.publish.page import Markup, Page, country_page, link, region_page
from tbcore.run.results import Run

__all__ = [
    "regions",
    "show_headline",
    "show_milestones",
    "show_regions",
    "show_total",
    "total",
    "totals",
]

_SHARES = {
    "e_tbhiv_prct": "Of the people who fell ill, {} had HIV.",
    "c_cdr": "Treatment coverage was {}.",
    "cfr_pct": "The case fatality ratio was {}.",
}


def totals(run: Run, group: str) -> pd.DataFrame:
    """A group's rows of burden_groups.csv."""
    table = run.table("burden_groups")
    return table[table["group"] == group].reset_index(drop=True)


def total(page: Page, group: str) -> pd.Series:
    """A group's row for the page's year."""
    return totals(page.run, group).set_index("year").loc[page.year]


def regions(run: Run) -> list[str]:
    """The codes of the regions that have totals."""
    return [group for group in run.table("burden_groups")["group"].unique() if group != WORLD]


def show_headline(page: Page, row: Mapping[str, Any], subject: str, name: str) -> None:
    """The estimates in one row of burden.csv or burden_groups.csv, beside any published rates."""
    shown, stored = [], []
    for measure, label in labels.MEASURES.items():
        count, rate = f"e_{measure}_num", f"e_{measure}_100k"
        published = (
            numbers.estimate(row, f"published_{rate}") if f"published_{rate}" in row else numbers.MISSING
        )
        hidden = row.get("iso3") in selection.withheld(page.run, count)
        number = labels.WITHHELD if hidden else numbers.estimate(row, count, numbers.count)
        shown.append((label, number, numbers.estimate(row, rate), published))
        stored += [(column, *(row[f"{column}{end}"] for end in selection.ENDS)) for column in (count, rate)]
    columns = ["Measure", "Number", "Per 100 000", "Published, per 100 000"]
    if all(published == numbers.MISSING for *_, published in shown):
        shown, columns = [cells[:-1] for cells in shown], columns[:-1]  # type: ignore[misc]
    page.table(
        pd.DataFrame(shown, columns=columns),
        f"{subject}, {page.year}: estimates with 95% uncertainty intervals.",
        name,
        download=pd.DataFrame(stored, columns=["column", "best", "lo", "hi"]),
    )
    shares = [
        sentence.format(numbers.estimate(row, column, lambda percent: numbers.percent(percent / 100)))
        for column, sentence in _SHARES.items()
        if row[column] >= 0
    ]
    page.say(
        "The population was {people}. {shares}",
        people=numbers.count(row["e_pop_num"]),
        shares=" ".join(shares),
    )


def show_total(page: Page, group: str, name: str) -> None:
    """A group's headline table, its flags, and any area with fewer estimated cases than it notified."""
    row = total(page, group)
    show_headline(page, row.to_dict(), labels.group(group), name)
    if row["flags"]:
        page.say("**{term}`Flags <Flag>` on these totals:** {flags}.", flags=row["flags"])
    areas = selection.in_year(page.run, page.year)
    areas = areas if group == WORLD else areas[areas["g_whoregion"] == group]
    below = areas[areas["c_cdr"] > 100.5]
    if len(below):
        page.say(
            "**Estimated incidence is below the notified cases in {areas}.** Unless the excess consists of "
            "duplicates or false diagnoses, that estimate is too low, and treatment coverage too high.",
            areas=Markup(labels.listed(map(link, below["country"], map(country_page, below["iso3"])))),
        )


def show_milestones(page: Page, group: str, name: str) -> None:
    """A group's trends against the End TB milestones."""
    edition, baseline = page.run.edition, page.run.edition["milestones.baseline"]
    page.figure(
        charts.milestones,
        totals(page.run, group).drop(columns=["group", "flags", "flag_codes"], errors="ignore"),
        baseline,
        edition["milestones.incidence"],
        edition["milestones.deaths"],
        caption=f"{labels.group(group)}: incidence and deaths with 95% intervals. The dashed paths are the "
        f"falls from {baseline} that the End TB Strategy sets: for the incidence rate "
        f"{_falls(edition['milestones.incidence'])}; for deaths {_falls(edition['milestones.deaths'])}.",
        alt="Two time series, of the incidence rate and of deaths, each with a dashed path through the "
        "milestones.",
        name=name,
    )


def _falls(falls: Mapping[str, float]) -> str:
    return labels.listed(f"{fall:g}% by {year}" for year, fall in falls.items())


def show_regions(page: Page, name: str, subject: str = "Incident cases and TB deaths by region") -> None:
    """Each region's totals, linked to its page. The caption opens with `subject`."""
    table = page.run.table("burden_groups")
    table = table[table["year"] == page.year].reset_index(drop=True)
    rows = table.to_dict("records")
    shown = {
        "Region": [labels.group(row["group"]) for row in rows],
        "Cases": [numbers.estimate(row, "e_inc_num", numbers.count) for row in rows],
        "Cases per 100 000": [numbers.estimate(row, "e_inc_100k") for row in rows],
        "Deaths": [numbers.estimate(row, "e_mort_num", numbers.count) for row in rows],
    }
    page.table(
        pd.DataFrame(shown),
        f"{subject} in {page.year}. Both include people with HIV.",
        name,
        links={"Region": [None if group == WORLD else region_page(group) for group in table["group"]]},
        download=table,
    )
