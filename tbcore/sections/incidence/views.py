"""What the pages on incidence share, and the back-test of the trend through surveys."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from tbcore.methods import surveys
from tbcore.publish.kit import charts, labels, selection
from tbcore.publish.page import Page
from tbcore.resources import bundled
from tbcore.run.results import Run
from tbcore.sections.incidence.inventory import cases_by_lists
from tbcore.uncertainty import MISSING, Array, Z

__all__ = [
    "RULES",
    "back_test",
    "covered",
    "expert_trend",
    "findings",
    "flagged",
    "inventory_study",
    "show_panels",
    "show_series",
]

RULES = {
    "level": "No change",
    "notified": "In proportion to notifications",
    "steady": "The annual decline alone",
    "smooth": "The smooth trend",
}
"""The rules by which `back_test` predicts a survey from the one before it."""
_KEY = "incidence.survey"
_COLUMNS = ["iso3", "earlier", "year", "comparable", "observed", "sampling_sd", *RULES]
_CHECKS = {
    "notification_change": "Sudden change in the notification rate",
    "death_ratio_change": "Sudden change in deaths over notifications",
    "deaths_above_notifications": "More registered deaths than notified cases",
}


def flagged(page: Page, step: str, code: str) -> pd.DataFrame:
    """The estimates of the page's year whose named step has a flag of this code, the most cases first."""
    rows, trace = selection.in_year(page.run, page.year), page.run.trace
    cells = trace[step].carries(code)
    return rows.loc[[cells[trace.grid.cell(iso3, page.year)] for iso3 in rows["iso3"]]]


def findings(rows: pd.DataFrame) -> pd.DataFrame:
    """Rows of consistency.csv in words, under the headings that pages show."""
    columns = {"year": "Year", "check": "Finding", "previous": "Year before", "value": "That year"}
    return rows.assign(check=rows["check"].map(_CHECKS))[list(columns)].rename(columns=columns)


def inventory_study(page: Page) -> tuple[Page | None, dict[frozenset[str], float]]:
    """A study's page and its cases by set of lists, the page's own if any; or no page, and the example's."""
    own = "inventory_studies" in page.run.details
    example = bundled("data", "example", "inventory_lists.csv")
    table = page.run.data["inventory_lists"] if own else pd.read_csv(example)
    first = table.sort_values("iso3", key=lambda codes: codes != page.iso3, kind="stable").iloc[0]
    rows = table[(table["iso3"] == first["iso3"]) & (table["year"] == first["year"])]
    return page.at(first["iso3"], int(first["year"])) if own else None, cases_by_lists(rows)


def expert_trend(run: Run, iso3: str) -> str:
    """The rule, such as "spline", that carries an area's expert opinion to the years without one."""
    choice = run.trace["inc_expert_trend"].choice_at(iso3, int(selection.of_area(run, iso3)["year"].max()))
    return choice[0].split()[-1] if choice else "none"


def show_series(page: Page, methods: Sequence[str], name: str, most: int = 12) -> None:
    """Incidence by year in the areas with most cases among those that use these methods."""
    areas = selection.areas_using(page.run, "method_inc", *methods)
    title = " or ".join(f"“{labels.method(key).name}”" for key in methods)
    show_panels(page, areas, f"with the method {title}", name, most)


def show_panels(page: Page, areas: Sequence[str], which: str, name: str, most: int) -> None:
    """Incidence by year in the `most` largest of these areas, which `which` describes."""
    if not areas:
        return
    rank = {iso3: place for place, iso3 in enumerate(selection.in_year(page.run, page.year)["iso3"])}
    largest = sorted(areas, key=lambda iso3: rank.get(iso3, len(rank)))[:most]
    frames = selection.series_by_area(page.run, largest, "e_inc_100k", "inc_survey_year")
    caption = f"Incidence in the areas {which}"
    if len(areas) > most:
        caption += f": the {most} of {len(areas)} with most cases in {page.year}"
    caption += ". Each panel has its own scale, and a very wide interval is cut off at the top."
    rows = page.run.burden[page.run.burden["iso3"].isin(largest)]
    if len(modelled := rows["country"][selection.modelled(rows["method_inc"])].unique()):
        caption += f" A transmission model gives the latest years of {labels.listed(modelled)}."
    page.figure(
        charts.panels,
        frames,
        observed="Incidence from a survey",
        caption=caption,
        alt=f"Incidence with its uncertainty band, and notifications, by year in {', '.join(frames)}.",
        name=name,
    )


def back_test(run: Run) -> pd.DataFrame:
    """A row for each survey that follows another in its area, with its error under each of `RULES`.

    Equation: error = log(predicted / observed), of incidence in the survey's year

    `sampling_sd` is the sd that the two surveys' sampling gives that error. The durations of disease add
    none, since the two share them.
    """
    repeated = np.array(run.trace.grid.areas)[(run.trace["inc_survey_year"].mean > 0).sum(axis=1) > 1]
    return pd.DataFrame([row for iso3 in repeated for row in _held_out(run, str(iso3))], columns=_COLUMNS)


def covered(errors: pd.DataFrame, rule: str, decline_sd: float) -> pd.Series:
    """Which surveys of `back_test` lie inside the rule's 95% interval, if the annual decline has this sd."""
    sd = np.hypot(errors["sampling_sd"], decline_sd * (errors["year"] - errors["earlier"]))
    return errors[rule].abs() <= Z * sd


def _held_out(run: Run, iso3: str) -> Iterator[tuple[Any, ...]]:
    years, notified = run.trace.grid.years, run.trace["notified"].row(iso3).mean
    surveyed, prevalence = (run.trace[name].row(iso3) for name in ("inc_survey_year", "prevalence"))
    since = run.edition[f"{_KEY}.molecular_since"]
    molecular = years >= since.get(iso3, since.get("default", np.inf))
    done = np.flatnonzero(surveyed.mean > 0)
    for a, b in itertools.pairwise(done):
        changes = {
            "level": 1,
            "notified": notified[b] / notified[a],
            "steady": (1 - run.edition[f"{_KEY}.annual_decline"]) ** (years[b] - years[a]),
            "smooth": _smooth_trend(run, iso3, years[a], years[b])[b] / surveyed.mean[a],
        }
        errors = (np.log(changes[rule] * surveyed.mean[a] / surveyed.mean[b]) for rule in RULES)
        sampling_sd = np.hypot(*prevalence.relative_sd[[a, b]])
        yield iso3, years[a], years[b], molecular[a] == molecular[b], surveyed.mean[b], sampling_sd, *errors


def _smooth_trend(run: Run, iso3: str, survey_year: int, last_year: int) -> Array:
    """The series that the rule gives the area from one survey, and the notifications up to a year."""
    years, edition = run.trace.grid.years, run.edition
    surveyed = run.trace["inc_survey_year"].row(iso3).where(years == survey_year, MISSING)
    notified = run.trace["notified"].row(iso3).where(years <= last_year, MISSING)
    share = run.trace["survey_hiv_share"].row(iso3)
    decline = edition.uncertain(f"{_KEY}.annual_decline").scaled(np.ones(len(years)))
    course, course_with_hiv = (
        surveys.lasting_course(years, rate, **edition.section(f"{_KEY}.course"))
        for rate in (notified, notified.scaled(run.trace["tbhiv_or_none"].row(iso3).mean))
    )
    trend, _ = surveys.hiv_negative_trend(years, surveyed, surveyed, share, decline, repeats=False)
    trend = surveys.add_cases_with_hiv(years, trend, surveyed, share, course_with_hiv)
    if edition[f"{_KEY}.follow_lasting_fall"]:
        trend = surveys.follow_lasting_fall(years, trend, surveyed, course)
    least = edition.uncertain(f"{_KEY}.least_ratio")
    return surveys.clear_notifications(years, trend, surveyed, notified, least)[0].mean
