"""Figures and tables of the chapters on incidence and on TB and HIV."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from tbcore import safe
from tbcore.flag_catalogue import HIV_SHARE
from tbcore.flags import CATALOGUE, rows_with
from tbcore.methods import surveys
from tbcore.publish import numbers, style
from tbcore.publish.kit import charts, labels, selection
from tbcore.publish.page import Page, country_page
from tbcore.review.agreement import repeats_who
from tbcore.run.results import Run
from tbcore.uncertainty import Uncertain, beta_bounds

MOST_PANELS = 12


def short_trend_first(run: Run) -> list[str]:
    """Areas that continue their earlier trend, and first those without the many steps of a survey."""
    rules, surveyed = run.edition["incidence.after_2019"], set(run.data["prevalence_surveys"]["iso3"])
    return sorted(selection.by_size(run), key=lambda iso3: (iso3 in surveyed, rules.get(iso3) != "trend"))


def by_cases_with_hiv(run: Run) -> list[str]:
    """The areas, those with most cases with HIV first."""
    cases = run.burden.groupby("iso3")["e_inc_tbhiv_num"].sum()
    return list(cases.sort_values(ascending=False, kind="stable").index)


def flagged(page: Page, phrase: str) -> pd.DataFrame:
    """The estimates of the page's year whose incidence has a flag of this code or phrase, by cases."""
    rows, incidence = selection.in_year(page.run, page.year), page.run.trace["inc"]
    cells = incidence.carries(phrase) if phrase in CATALOGUE else incidence.flagged(phrase)
    return rows.loc[[cells[incidence.grid.cell(iso3, page.year)] for iso3 in rows["iso3"]]]


def show_series(page: Page, methods: Sequence[str], name: str, most: int = MOST_PANELS) -> None:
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
    rows = page.run.burden[page.run.burden["iso3"].isin(largest)]
    modelled = rows["country"][selection.modelled(rows["method_inc"])].unique()
    page.figure(
        charts.panels,
        frames,
        observed="Incidence from a survey",
        caption=f"Incidence in the areas {which}"
        + f": the {most} of {len(areas)} with most cases in {page.year}" * (len(areas) > most)
        + ". Each panel has its own scale, and a very wide interval is cut off at the top."
        + f" A transmission model gives the latest years of {labels.listed(modelled)}." * bool(len(modelled)),
        alt=f"Incidence with its uncertainty band, and notifications, by year in {', '.join(frames)}.",
        name=name,
    )


def survey_arguments(page: Page) -> dict[str, Uncertain]:
    """What the run passed to the survey formula for the page's area and year."""
    parents = page.run.trace["inc_by_durations"].parents
    return {name: parent.at(page.iso3, page.year) for name, parent in parents.items()}


def show_surveys(page: Page, name: str) -> None:
    """Every survey in the inputs, with the incidence that it gives."""
    trace, names = page.run.trace, page.run.data["areas"].set_index("iso3")["country"]
    done = trace["inc_survey_year"].known & ~trace.grid.among(selection.withheld(page.run, "e_inc_100k"))
    if not done.any():
        return
    rows, columns = np.nonzero(done)
    found = pd.DataFrame({"iso3": np.array(trace.grid.areas)[rows], "year": trace.grid.years[columns]})
    found = found.assign(country=found["iso3"].map(names), notified=trace["notified"].mean[done])
    for key, step in (("prevalence", "prevalence"), ("incidence", "inc_survey_year")):
        value = trace[step].value[done]
        found[key], found[f"{key}_lo"], found[f"{key}_hi"] = value.mean, *beta_bounds(value)
    found = found.sort_values(["country", "year"], ignore_index=True)
    records = found.to_dict("records")
    table = {
        "Area": found["country"],
        "Year": found["year"],
        "Prevalence": [numbers.estimate(row, "prevalence") for row in records],
        "Notified": found["notified"],
        "Incidence": [numbers.estimate(row, "incidence") for row in records],
        "Treatment coverage": found["notified"] / found["incidence"],
    }
    page.table(
        pd.DataFrame(table),
        "Each survey's prevalence of all forms at all ages, the notifications of its year, and the incidence "
        "that they imply, per 100 000. The intervals are computed from the sds, so that of a prevalence may "
        "differ a little from the survey's report.",
        name,
        formats={"Notified": numbers.rounded, "Treatment coverage": numbers.percent},
        links={"Area": [country_page(iso3) for iso3 in found["iso3"]]},
        searchable=len(found) > 15,
        download=found,
    )


def show_survey_sensitivity(page: Page, name: str) -> None:
    """The page's survey with each assumption moved in turn to the ends of its range."""
    given, edition = survey_arguments(page), page.run.edition
    ranges = {"hiv_ratio": (0.1, 1.0)} | edition.section("incidence.survey.duration")
    parents, rows = page.run.trace["inc_by_durations"].parents, []
    for key, ends in ranges.items():
        moved = [surveys.incidence_from_prevalence(**{**given, key: Uncertain(end)})[0] for end in ends]
        rows.append((parents[key].label, f"{ends[0]:g} to {ends[1]:g}", *(float(x.mean) for x in moved)))
    page.table(
        pd.DataFrame(rows, columns=["Assumption", "Range", "Incidence, low end", "Incidence, high end"]),
        f"Incidence per 100 000 in {page.name}, {page.year}, with one assumption at a time fixed at each end "
        "of its range.",
        name,
    )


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
