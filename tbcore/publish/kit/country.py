"""What an area's page shows. What does not depend on the year is cached, for its other years' notebooks."""

from __future__ import annotations

import functools
from typing import Any

import pandas as pd

from tbcore import safe
from tbcore.engine.context import SUPPLIED
from tbcore.engine.origins import BASES, DATA, Origins
from tbcore.flags import in_row, severe
from tbcore.publish import numbers
from tbcore.publish.kit import flags, labels, selection
from tbcore.publish.page import Markup, Page, link
from tbcore.review.explain import explain, rests_on
from tbcore.run.results import Run

__all__ = [
    "bases",
    "estimates",
    "flags_of_year",
    "flags_table",
    "inputs",
    "method",
    "series",
    "variance_shares",
    "warnings",
]

_PANELS = {
    "e_inc_100k": ("Incidence", labels.RATE, "inc_survey_year"),
    "e_tbhiv_prct": ("HIV share of incident cases", "Percent", "tbhiv_observed"),
    "e_mort_exc_tbhiv_100k": ("Deaths without HIV", labels.RATE, "mort_registered"),
    "e_mort_tbhiv_100k": ("Deaths with HIV", labels.RATE, ""),
}
_INPUTS = {
    "Population": ("population", "e_pop_num"),
    "Cases notified": ("notifications", "c_newinc"),
    "Tested for HIV": ("notifications", "hiv_tested"),
    "HIV-positive": ("notifications", "hiv_positive"),
    "UHC index": ("uhc", "uhc_index"),
    "TB deaths registered": ("vital_registration", "tb_deaths"),
}
_RESTING = {
    "e_inc_100k": labels.MEASURES["inc"],
    "e_tbhiv_prct": "HIV share",
    "e_mort_exc_tbhiv_100k": labels.MEASURES["mort_exc_tbhiv"],
    "e_mort_tbhiv_100k": labels.MEASURES["mort_tbhiv"],
}
_KINDS = {"input": "an input", "parameter": "a parameter", "fit": "a fit", "method": "the method's own sd"}
_LEAST_SHARE = 0.01
_SURVEY_SCOPES = {"all_forms": "all forms at all ages", "adult_confirmed": "confirmed pulmonary TB in adults"}


def estimates(page: Page) -> dict[str, Any]:
    """The year's row of burden.csv, with the area's region and any published estimates."""
    return _results(page.run)[page.year]


@functools.lru_cache(maxsize=1)
def _results(run: Run) -> dict[int, dict[str, Any]]:
    return {row["year"]: row for row in selection.estimates(run).to_dict("records")}


def flags_of_year(page: Page) -> tuple[list[str], list[str]]:
    """The severe flags of the year's cases and deaths, and the lesser ones."""
    own = in_row(estimates(page))
    worst = severe(own)
    return list(worst), [flag for flag in own if flag not in worst]


def series(page: Page) -> tuple[dict[str, pd.DataFrame], list[str]]:
    """The four main estimates by year under their titles, and their units: what `charts.panels` draws."""
    return _frames(page.run, page.iso3), [unit for _, unit, _ in _PANELS.values()]


@functools.lru_cache(maxsize=1)
def _frames(run: Run, iso3: str) -> dict[str, pd.DataFrame]:
    frames = {}
    for column, (title, unit, observed) in _PANELS.items():
        scale = 100 if unit == "Percent" else 1
        (frames[title],) = selection.series_by_area(run, [iso3], column, observed, scale).values()
    return frames


def bases(page: Page) -> pd.DataFrame | None:
    """What each estimate rests on, in the page's year and in the others. None if all rest on data rows."""
    trace, origins = page.run.trace, Origins(page.run.data)
    row, years = trace.grid.rows[page.iso3], pd.Series(trace.grid.years)
    found = {column: origins.bases(trace[column])[row] for column in _RESTING}
    if {basis for own in found.values() for basis in own if basis} == {DATA}:
        return None
    table = [
        (
            _RESTING[column],
            flags.sentence(rests_on(page.run, page.iso3, page.year, column)) or numbers.MISSING,
            "; ".join(
                f"{selection.year_ranges(when)}: {BASES[str(basis)]}"
                for basis, when in years.groupby(own, sort=False)
                if basis
            ),
        )
        for column, own in found.items()
        if any(own)
    ]
    return pd.DataFrame(table, columns=["Estimate", f"In {page.year}", "In every year"])


def variance_shares(page: Page, column: str) -> list[tuple[str, float]]:
    """The sources of a result's variance with their shares, the largest first."""
    if page.iso3 in selection.withheld(page.run, column):
        return []
    shares = explain(page.run, page.iso3, page.year, column).shares
    rows = [
        (f"{origin} ({_KINDS[kind]})", share) for origin, kind, share, _ in shares if share >= _LEAST_SHARE
    ]
    rest = sum(row[2] for row in shares[len(rows) :])
    return [*rows, ("All others", rest)] if rest >= _LEAST_SHARE / 2 else rows


def method(page: Page, column: str) -> Markup:
    """The year's "method_inc" or "method_mort" and the reason for it, in a paragraph."""
    key = estimates(page)[column]
    method, (own, reason) = labels.method(key), _reason(page.run, page.iso3, column)
    subject = "The estimate" if column == "method_inc" else "The estimate of deaths without HIV"
    text = f"**Method:** {link(method.name, method.page)}. {subject} is {method.summary}."
    measure = "inc" if column == "method_inc" else "mort_exc_tbhiv"
    if key not in labels.MODELS and not selection.rests_on_data(page, measure):
        origin = safe.myst(rests_on(page.run, page.iso3, page.year, f"e_{measure}_100k"))
        named = link(method.name, method.page)
        text = f"**Method:** {named}, but in {page.year} the estimate rests on {origin}."
    if stand_ins := selection.stand_ins(page.run, measure, page.iso3, page.year):
        text += f" **In this run:** {safe.myst('; '.join(stand_ins))}."
    if key != own and key in labels.MODELS:
        other = labels.method(own)
        how = "It replaces" if key == SUPPLIED else "The model starts from"
        text += f" {how} the estimates of the area's own method, {link(other.name, other.page)}."
        return Markup(f"{text}\n\n**Why that method:** {safe.myst(reason)}")
    return Markup(f"{text}\n\n**Why:** {safe.myst(reason)}")


@functools.lru_cache(maxsize=2)
def _reason(run: Run, iso3: str, column: str) -> tuple[str, str]:
    """The area's method apart from any model, and why it has it."""
    own, edition = selection.own_methods(run, column)[iso3], run.edition
    entry = "incidence.method" if column == "method_inc" else "mortality.method"
    listed = edition[entry].get(iso3)
    if listed == own:
        if f"{entry}.{iso3}" in edition.overrides:
            return own, "It was chosen for this run, with --set."
        return own, f"The edition assigns it. Source: {edition.source(entry)}."
    if own == "expert_opinion":
        return own, "The edition uses expert opinion where the inputs hold it, and they do for this area."
    if own == "inventory":
        return own, "The inputs hold an inventory study of the area."
    if listed:
        return (
            own,
            f"The edition lists the area under {labels.method(listed).name}, which this run cannot apply.",
        )
    least = edition["incidence.least_cases_to_adjust"]
    when = "some year" if edition["incidence.few_cases_in"] == "any_year" else "its last year"
    reasons = {
        "survey": "it has a prevalence survey",
        "no_adjustment": f"it notified under {least:g} cases in {when}",
        "standard_adjustment": "it has neither a study nor a UHC index",
        edition[
            "incidence.default_method"
        ]: "it has no survey or inventory study, so it takes the edition's default",
        "vital_registration": "its registration of deaths meets the quality rule in at least one year",
        "sample_registration": "it has a sample registration system",
        "case_fatality": "it has no cause-of-death data that meet the quality rule",
    }
    return own, f"The edition does not list the area, and {reasons.get(own, 'its data allow this method')}."


def inputs(page: Page) -> tuple[pd.DataFrame, str]:
    """The main inputs by year, the latest first, and the prevalence surveys in words."""
    return _inputs(page.run)


@functools.lru_cache(maxsize=1)
def _inputs(run: Run) -> tuple[pd.DataFrame, str]:
    columns = {
        heading: run.data[table].set_index("year")[column] for heading, (table, column) in _INPUTS.items()
    }
    table = (
        pd.DataFrame(columns, dtype=float).loc[sorted(_results(run), reverse=True)].dropna(axis=1, how="all")
    )
    found: dict[int, list[str]] = {}
    for row in run.data["prevalence_surveys"].sort_values(["year", "scope"]).to_dict("records"):
        text = f"{numbers.estimate(row, 'prev_100k')} per 100 000 for {_SURVEY_SCOPES[row['scope']]}"
        found.setdefault(row["year"], []).append(text)
    surveys = [f"The prevalence survey of {year} gives {', and '.join(own)}." for year, own in found.items()]
    return table.rename_axis("Year").reset_index(), " ".join(surveys)


def warnings(page: Page) -> Markup:
    """The run's warnings about the area, as a list."""
    return Markup("\n".join(f"- **Warning:** {safe.myst(x['text'])}" for x in page.run.manifest["warnings"]))


def flags_table(page: Page) -> pd.DataFrame:
    """Every flag of any of the area's results, with the years that carry it."""
    return _flags(page.run)


@functools.lru_cache(maxsize=1)
def _flags(run: Run) -> pd.DataFrame:
    rows = [
        (
            flag.text.severity.capitalize(),
            flag.subject,
            flags.sentence(flag.text),
            selection.year_ranges(flag.years),
        )
        for flag in flags.raised(run)
    ]
    return pd.DataFrame(rows, columns=["Severity", "Estimate", "Flag", "Years"])
