"""Totals of a region or of all areas: the front page, the regional pages and the chapter on totals."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd

from tbcore.publish import numbers, style
from tbcore.publish.page import Page, region_page
from tbcore.publish.topics import charts, labels, selection
from tbcore.run.context import WORLD
from tbcore.run.results import Run

_SHARES = {
    "e_tbhiv_prct": "HIV share of cases (%)",
    "cfr_pct": "Case fatality ratio (%)",
    "c_cdr": "Treatment coverage (%)",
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
        shown.append((label, selection.people(row, count), numbers.estimate(row, rate), published))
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
        f"{label}: {numbers.estimate(row, column)}" for column, label in _SHARES.items() if row[column] >= 0
    ]
    page.say(
        "Population: {people}. {shares}",
        people=numbers.count(row["e_pop_num"]),
        shares="".join(f"{text}. " for text in shares),
    )


def show_total(page: Page, group: str, name: str) -> None:
    """A group's headline table, and its flags."""
    row = total(page, group)
    show_headline(page, row.to_dict(), labels.group(group), name)
    if row["flags"]:
        page.say("**Flags on these totals:** {flags}.", flags=row["flags"])


def show_milestones(page: Page, group: str, name: str) -> None:
    """A group's trends against the End TB milestones, as a figure and in words."""
    edition, baseline = page.run.edition, page.run.edition["milestones.baseline"]
    page.figure(
        charts.milestones,
        totals(page.run, group).drop(columns=["group", "flags"]),
        baseline,
        edition["milestones.incidence"],
        edition["milestones.deaths"],
        caption=f"{labels.group(group)}: incidence and deaths with 95% intervals, against the End TB "
        f"Strategy's falls from {baseline}.",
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
            "{measure} in {year}: **{change} {direction}** than in {baseline}, against a fall of {fall:g}% "
            "set for {due}.",
            measure=_PROGRESS[measure],
            year=page.year,
            change=numbers.percent(abs(change)),
            direction="lower" if change < 0 else "higher",
            baseline=baseline,
            fall=falls[due],
            due=due,
        )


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
        "Cases": [selection.people(row, "e_inc_num") for row in rows],
        "Per 100 000": [numbers.estimate(row, "e_inc_100k") for row in rows],
        "Deaths": [selection.people(row, "e_mort_num") for row in rows],
    }
    page.table(
        pd.DataFrame(shown),
        f"Incident cases and TB deaths, with and without HIV, by region in {page.year}.",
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
            row |= {
                _PROGRESS[measure]: numbers.percent(change, signed=True),
                f"Milestone, {measure}": reached,
            }
        rows.append(row)
    caption = f"Change from {baseline} to {page.year}, and the most ambitious milestone that it reaches."
    page.table(pd.DataFrame(rows), caption, f"{name}-regions")
    areas = page.run.table("milestones")
    areas = areas[areas["year"] == page.year]
    counts = pd.crosstab(areas["milestone_reached"], areas["measure"].map(_PROGRESS))
    page.table(
        counts.rename_axis(index="Milestone reached", columns=None),
        f"Areas by the most ambitious milestone that their central estimate for {page.year} reaches.",
        f"{name}-areas",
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
