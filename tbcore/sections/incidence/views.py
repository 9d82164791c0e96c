"""What the pages on incidence share, and the back-test of the trend through surveys."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from tbcore import safe
from tbcore.flag_catalogue import HIV_SHARE
from tbcore.flags import rows_with
from tbcore.methods import surveys
from tbcore.publish import numbers, style
from tbcore.publish.kit import charts, labels, selection
from tbcore.publish.page import Page
from tbcore.review.agreement import repeats_who
from tbcore.run.results import Run
from tbcore.uncertainty import MISSING, Array, Uncertain, Z

__all__ = [
    "RULES",
    "back_test",
    "covered",
    "findings",
    "flagged",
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


def short_trend_first(run: Run) -> list[str]:
    """Areas that continue their earlier trend, and first those without the many steps of a survey."""
    rules, surveyed = run.edition["incidence.after_2019"], set(run.data["prevalence_surveys"]["iso3"])
    return sorted(selection.by_size(run), key=lambda iso3: (iso3 in surveyed, rules.get(iso3) != "trend"))


def survey_arguments(page: Page) -> dict[str, Uncertain]:
    """What the run passed to the survey formula for the page's area and year."""
    parents = page.run.trace["inc_by_durations"].parents
    return {name: parent.at(page.iso3, page.year) for name, parent in parents.items()}


def list_counts(table: pd.DataFrame, iso3: str, year: int) -> dict[frozenset[str], float]:
    """One study's cases in a table like inventory_lists, by the set of lists that they are on."""
    rows = table[(table["iso3"] == iso3) & (table["year"] == year)]
    return {
        frozenset(name.strip().lower() for name in lists.split("+")): float(cases)
        for lists, cases in zip(rows["lists"], rows["cases"], strict=True)
    }


def coverage_fit(training: pd.DataFrame) -> Figure:
    """Method 4's training data against the index, and against its predictions for a country left out."""
    figure, (left, right) = style.new_figure(1, 2, height=3.4, sharey=True)
    for (region, rows), marker in zip(training.groupby("region"), "os^Dv<>p" * len(training), strict=False):
        dots = {"marker": marker, "linestyle": "", "markersize": 2.5, "alpha": 0.7}
        left.plot(rows["uhc_index"], rows["coverage"], label=safe.label(labels.group(str(region))), **dots)
        right.plot(rows["coverage"] - rows["loo_error"], rows["coverage"], **dots)
    for axes, unit in ((left, "UHC index"), (right, "Coverage predicted without the country (%)")):
        axes.plot([0, 100], [0, 100], "--", color=style.GREY, linewidth=1, label="Equality")
        axes.set(xlabel=unit, ylim=(0, 102))
    left.set_ylabel("Treatment coverage from surveys (%)")
    style.legend(figure, 3)
    return figure


def hiv_observations(run: Run, year: int) -> pd.DataFrame:
    """A year's observed HIV shares above zero, and those areas' prevalence of HIV, in percent."""
    column = year - run.trace.grid.years[0]
    share, prevalence = (
        100 * run.trace[name].mean[:, column] for name in ("tbhiv_observed", "hiv_prevalence")
    )
    table = pd.DataFrame({"share": share, "prevalence": prevalence})
    return table[(table > 0).all(axis=1)]


def hiv_relation(observed: pd.DataFrame, curve: pd.DataFrame) -> Figure:
    """Observed HIV shares of TB against HIV prevalence, and the curve of one rate ratio."""
    figure, axes = style.new_figure()
    axes.loglog(
        observed["prevalence"], observed["share"], "o", color=style.OBSERVED, alpha=0.7, label="An area"
    )
    axes.plot(curve["prevalence"], curve["share"], color=style.TBHIV, label="At the pooled rate ratio")
    axes.set(xlabel="HIV prevalence in the population (%)", ylabel="HIV share of incident TB (%)")
    style.spaced_thousands(axes.xaxis)
    style.spaced_thousands(axes.yaxis)
    style.legend(figure)
    return figure


def hiv_sources(run: Run) -> pd.DataFrame:
    """By year, how many areas have each kind of evidence for their HIV share."""
    trace = run.trace
    observed, estimated = trace["tbhiv_observed"].known, trace["tbhiv"].known
    ever = observed.any(axis=1, keepdims=True)
    kinds = {
        "Observed in the year": observed,
        "From the area's other years": ~observed & estimated & ever,
        "From other areas": ~observed & estimated & ~ever,
        "Not estimated": trace.grid.exists & ~estimated,
    }
    return pd.DataFrame({kind: cells.sum(axis=0) for kind, cells in kinds.items()}, index=trace.grid.years)


def show_share_agreement(page: Page, name: str) -> None:
    """The HIV share against the published one, every five years back from the page's."""
    table = selection.estimates(page.run)
    table = table[(table["year"] <= page.year) & ((page.year - table["year"]) % 5 == 0)]
    table = table[(table["published_e_tbhiv_prct"] > 0) & table["e_tbhiv_prct"].notna()]
    # An inherited share is WHO's own, and would agree by construction.
    table = table[~rows_with(table, "inherited_value", of=[HIV_SHARE]) | repeats_who(page.run)]
    if table.empty:
        return
    gaps = (table["e_tbhiv_prct"] / table["published_e_tbhiv_prct"] - 1).abs().groupby(table["year"])
    scores = {"Areas": gaps.size(), "Median difference": gaps.median(), "90th percentile": gaps.quantile(0.9)}
    page.table(
        pd.DataFrame(scores).rename_axis("Year"),
        f"The HIV share against {labels.publisher(page.run)}. A difference is taken without its sign, as a "
        "percentage of the published share.",
        name,
        formats=dict.fromkeys(["Median difference", "90th percentile"], numbers.percent),
    )


def stacked_areas(counts: pd.DataFrame) -> Figure:
    """Counts of areas by year (rows) and kind (columns), as stacked bars."""
    figure, axes = style.new_figure(height=2.8)
    below = counts.cumsum(axis=1) - counts
    for kind, colour in zip(counts, (style.OBSERVED, style.SKY, style.ORANGE, style.LIGHT_GREY), strict=True):
        axes.bar(counts.index, counts[kind], bottom=below[kind], color=colour, label=kind)
    style.by_year(axes, "Areas")
    axes.locator_params(axis="y", integer=True)
    style.legend(figure)
    return figure
