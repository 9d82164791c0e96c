"""Totals of a region or of all areas: the front page, the regional pages and the chapter on totals."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd

from tbcore.engine.context import WORLD
from tbcore.publish import numbers, style
from tbcore.publish.kit import charts, labels, selection, trends
from tbcore.publish.page import Markup, Page, country_page, link, region_page
from tbcore.review import agreement
from tbcore.run.results import Run

__all__ = [
    "regions",
    "show_headline",
    "show_milestones",
    "show_progress",
    "show_regional_ratios",
    "show_regional_series",
    "show_regions",
    "show_total",
    "total",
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
    """A group's trends against the End TB milestones, and its changes beside WHO's."""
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
    trends.show_group(page, group, f"{name}-changes")


def _falls(falls: Mapping[str, float]) -> str:
    return labels.listed(f"{fall:g}% by {year}" for year, fall in falls.items())


def show_regions(page: Page, name: str) -> None:
    """Each region's totals, linked to its page."""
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
        f"Incident cases and TB deaths by region in {page.year}. Both include people with HIV.",
        name,
        links={"Region": [None if group == WORLD else region_page(group) for group in table["group"]]},
        download=table,
    )


def show_progress(page: Page, name: str) -> None:
    """Each region's change since the baseline, and how many areas have reached each milestone."""
    trends.show_groups(page, f"{name}-regions")
    baseline, areas = page.run.edition["milestones.baseline"], page.run.table("milestones")
    areas = areas[areas["year"] == page.year].dropna(subset="change_pct")
    if areas.empty or page.year == baseline:
        return
    counts = pd.crosstab(areas["milestone_reached"], areas["measure"].map(trends.MEASURES))
    counts = counts.sort_index(key=lambda years: years != "none", kind="stable")
    counts = counts.rename(index=lambda year: "No milestone" if year == "none" else f"That for {year}")
    page.table(
        counts.rename_axis(index="Milestone met", columns=None),
        f"The number of areas by the most ambitious milestone that their central estimate for {page.year} "
        f"meets. Areas with an estimate of zero in {baseline} are left out.",
        f"{name}-areas",
    )


def show_regional_ratios(page: Page, name: str) -> None:
    """Each region's totals over those of the published estimates, or of the simulated truth."""
    pairs = agreement.paired(page.run)
    pairs = pairs[pairs["year"] == page.year]
    pairs = pd.concat([pairs.sort_values("g_whoregion", kind="stable"), pairs.assign(g_whoregion=WORLD)])
    scores = agreement.scores(pairs, ["g_whoregion", "measure"])
    if scores.empty:
        page.say("This data set holds no published estimates to compare these with.")
        return
    table = scores.pivot(index="g_whoregion", columns="measure", values="total_ratio")
    table = table.reindex(index=scores["g_whoregion"].unique(), columns=list(agreement.MEASURES))
    table = table.rename(index=labels.group, columns=labels.MEASURES)
    against = "the simulated truth" if agreement.reference(page.run) == "truth" else "WHO's"
    page.table(
        table.rename_axis(index="Region", columns=None),
        f"This book's totals for {page.year} divided by {against}, over the areas that both estimate. "
        "A ratio above 1 means that this book's is higher.",
        name,
        formats=dict.fromkeys(table.columns, ".2f"),
    )


def show_regional_series(page: Page, column: str, title: str, name: str) -> None:
    """A rate by year, a panel for each region."""
    frames = {
        labels.group(group): selection.series(totals(page.run, group), column)
        for group in regions(page.run) or [WORLD]
    }
    page.figure(
        charts.panels,
        frames,
        colours=style.ESTIMATE if column == "e_inc_100k" else style.MORTALITY,
        caption=f"{title} by region. The vertical scales differ.",
        alt=f"{title} by year with its uncertainty band, a panel for each of {', '.join(frames)}.",
        name=name,
    )
