"""Totals of a region or of all areas: the front page, the regional pages and the chapter on totals."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd

from tbcore.publish import numbers, style
from tbcore.publish.page import Markup, Page, country_page, link, region_page
from tbcore.publish.topics import charts, labels, selection
from tbcore.review import agreement
from tbcore.run.context import WORLD
from tbcore.run.results import Run

_SHARES = {
    "e_tbhiv_prct": "Of the people who fell ill, {} had HIV.",
    "c_cdr": "Treatment coverage was {}.",
    "cfr_pct": "The case fatality ratio was {}.",
}
_PROGRESS = {"incidence": "Incidence rate", "deaths": "Number of deaths"}


def totals(run: Run, group: str) -> pd.DataFrame:
    """A group's rows of burden_groups.csv."""
    table = run.table("burden_groups")
    return table[table["group"] == group].reset_index(drop=True)


def total(page: Page, group: str) -> pd.Series:
    """A group's row for the page's year."""
    return totals(page.run, group).set_index("year").loc[page.year]


def regions(run: Run) -> list[str]:
    return [group for group in run.table("burden_groups")["group"].unique() if group != WORLD]


def show_headline(page: Page, row: Mapping[str, Any], subject: str, name: str) -> None:
    """The estimates in one row of burden.csv or burden_groups.csv, beside any published rates."""
    shown, stored = [], []
    for measure, label in labels.MEASURES.items():
        count, rate = f"e_{measure}_num", f"e_{measure}_100k"
        published = (
            numbers.estimate(row, f"published_{rate}") if f"published_{rate}" in row else numbers.MISSING
        )
        shown.append(
            (label, numbers.estimate(row, count, numbers.count), numbers.estimate(row, rate), published)
        )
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
    """A group's trends against the End TB milestones, as a figure and in words."""
    edition, baseline = page.run.edition, page.run.edition["milestones.baseline"]
    page.figure(
        charts.milestones,
        totals(page.run, group).drop(columns=["group", "flags"]),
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
    changes = _changes(page).get(group, {})
    if not changes:
        page.say(
            "Progress is measured from {baseline}, and this run cannot compare {year} with it.",
            baseline=baseline,
            year=page.year,
        )
    for measure, (change, _) in changes.items():
        falls = edition[f"milestones.{measure}"]
        due = min((year for year in falls if int(year) >= page.year), key=int, default=max(falls, key=int))
        page.say(
            "The {measure} in {year} was **{change} {direction}** than in {baseline}. The aim for {due} is a "
            "fall of {fall:g}%.",
            measure=_PROGRESS[measure].lower(),
            year=page.year,
            change=numbers.percent(abs(change)),
            direction="lower" if change < 0 else "higher",
            baseline=baseline,
            fall=falls[due],
            due=due,
        )


def _falls(falls: Mapping[str, float]) -> str:
    return labels.listed(f"{fall:g}% by {year}" for year, fall in falls.items())


def _changes(page: Page) -> dict[str, dict[str, tuple[float, str]]]:
    """By group and measure, the proportional change since the baseline and the milestone that it reaches."""
    table = page.run.table("milestones_groups")
    changes: dict[str, dict[str, tuple[float, str]]] = {}
    for row in table[table["year"] == page.year].to_dict("records"):
        changes.setdefault(row["group"], {})[row["measure"]] = (
            row["change_pct"] / 100,
            row["milestone_reached"],
        )
    return changes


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
    baseline, changes = page.run.edition["milestones.baseline"], _changes(page)
    if not changes:
        return
    rows = []
    for group in [group for group in (*regions(page.run), WORLD) if group in changes]:
        row = {"Region": labels.group(group)}
        for measure, (change, reached) in changes[group].items():
            fall = page.run.edition[f"milestones.{measure}"].get(reached)
            row |= {
                _PROGRESS[measure]: numbers.percent(change, signed=True),
                f"Milestone met, {measure}": f"{reached} (−{fall:g}%)" if fall else "none",
            }
        rows.append(row)
    caption = f"Change from {baseline} to {page.year}, and the most ambitious milestone that it meets."
    page.table(pd.DataFrame(rows), caption, f"{name}-regions")
    areas = page.run.table("milestones")
    areas = areas[areas["year"] == page.year]
    counts = pd.crosstab(areas["milestone_reached"], areas["measure"].map(_PROGRESS))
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
