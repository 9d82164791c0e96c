"""An area's own page, apart from other topics' sections. What does not depend on the year is cached."""

from __future__ import annotations

import functools
from typing import Any

import pandas as pd

from tbcore import safe
from tbcore.engine.context import SUPPLIED
from tbcore.flags import in_row, severe
from tbcore.publish import numbers
from tbcore.publish.kit import basis, charts, flags, labels, overview, selection, steps, trends
from tbcore.publish.page import Markup, Page, link, region_page
from tbcore.review.explain import rests_on
from tbcore.run.results import Run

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
_WITHHELD = {
    "e_tbhiv_prct": "the HIV share",
    "e_inc_tbhiv_100k": "incidence with HIV",
    "e_mort_tbhiv_100k": "the split of deaths by HIV status",
    "cfr": "the case fatality ratio",
}
_SURVEY_SCOPES = {"all_forms": "all forms at all ages", "adult_confirmed": "confirmed pulmonary TB in adults"}


def show_estimates(page: Page) -> None:
    """The title, the year's estimates and flags, and the series."""
    row = _results(page.run)[page.year]
    region = row["g_whoregion"]
    page.say(
        "# {name}, {year}\n\n{code} · {region} · {edition} · {history}",
        name=page.name,
        year=page.year,
        code=page.iso3,
        region=region if region == labels.NO_REGION else link(labels.group(region), region_page(region)),
        edition=page.run.edition.title,
        history=link(f"{page.run.manifest['history']} history", "definitions"),
    )
    _say_withheld(page)
    overview.show_headline(page, row, page.name, "estimates")
    if own := in_row(row):
        worst = severe(own)
        page.say(
            ("**Severe flags for {year}:** {flags}." if worst else "No flag for {year} is severe.")
            + " Lesser flags: {lesser}, listed under *Flags and warnings* below." * (len(own) > len(worst)),
            year=page.year,
            flags="; ".join(worst),
            lesser=len(own) - len(worst),
        )
    frames = _frames(page.run, page.iso3)
    observed = any(frame["observed"].notna().any() for frame in frames.values() if "observed" in frame)
    page.figure(
        charts.panels,
        frames,
        units=[unit for _, unit, _ in _PANELS.values()],
        observed="From that year's survey, tests or register",
        columns=2,
        caption=f"{page.name}: estimates by year"
        + ", beside WHO's published ones" * any(f["published"].notna().any() for f in frames.values())
        + "."
        + " Diamonds are single years' measurements, adjusted, whether or not the method uses them."
        * observed,
        alt=f"Time series of incidence, HIV share, and deaths without and with HIV in {page.name}, with "
        "uncertainty bands.",
        name="series",
    )
    trends.show_area(page, "changes")
    if not is_withheld(page):
        basis.show_area(page, "basis")


def is_withheld(page: Page) -> bool:
    """Whether WHO withholds all of the area's estimates."""
    return page.iso3 in selection.withheld(page.run, "e_inc_100k")


def _say_withheld(page: Page) -> None:
    hidden = [text for column, text in _WITHHELD.items() if page.iso3 in selection.withheld(page.run, column)]
    if hidden:
        page.say(
            "**WHO withholds {what} for this area**, and so does this edition. They count in the totals.",
            what="all its estimates" if is_withheld(page) else labels.listed(hidden),
        )


def show_steps(page: Page) -> None:
    """The methods, why the area has them, and each step to its estimates."""
    row, share = _results(page.run)[page.year], dict.fromkeys(("tbhiv", "hiv_share"), "See HIV share")
    shown: set[tuple[str, ...]] = set()
    if is_withheld(page):
        return
    page.say(
        "## Incidence\n\n{method}\n\nEach row of the table is an input, a parameter, or a result of the rows "
        "above it. The method's chapter explains the symbols.",
        method=_method(page, "method_inc", row["method_inc"]),
    )
    steps.show(page, _pick(row, "e_inc_100k", "e_inc_num"), "incidence", "steps-incidence", share, shown)
    page.say(
        "## HIV share\n\nThe share of people falling ill with TB who have HIV: see {chapter}.",
        chapter=link("the chapter on TB and HIV", "03f_tbhiv"),
    )
    given = {"inc": "See Incidence"}
    steps.show(
        page, _pick(row, "e_tbhiv_prct", "e_inc_tbhiv_100k"), "the HIV share", "steps-tbhiv", given, shown
    )
    page.say(
        "## Mortality\n\n{method}\n\n{with_hiv}",
        with_hiv="Deaths with HIV come from incidence and case fatality"
        + (", or from the model if it has HIV strata." if row["method_mort"] in labels.MODELS else ".")
        if pd.notna(row["e_mort_tbhiv_100k"])
        or page.iso3 in selection.withheld(page.run, "e_mort_tbhiv_100k")
        else "Deaths with HIV are not estimated, for lack of data on HIV.",
        method=_method(page, "method_mort", row["method_mort"]),
    )
    given |= {**share, "notified": "The notified cases: see Inputs"}
    steps.show(page, _pick(row, "e_mort_100k", "e_mort_num"), "mortality", "steps-mortality", given, shown)


def show_record(page: Page) -> None:
    """The inputs of every year, and every flag and warning."""
    inputs, surveys = _inputs(page.run)
    page.say("## Inputs\n\n{surveys}", surveys=surveys)
    page.table(
        inputs,
        f"{page.name}: the main inputs as reported. A dash is a value that was not reported, which is not "
        "zero.",
        "inputs",
        formats=dict.fromkeys(inputs.columns[1:], numbers.fixed),
    )
    flagged, warnings = _flags(page.run), page.run.manifest["warnings"]
    listed = "\n".join(f"- **Warning:** {safe.myst(warning['text'])}" for warning in warnings)
    page.say(
        "## Flags and warnings\n\n{opening}\n\n{listed}",
        opening="A flag marks an estimate that rests on a filled gap, a stand-in or a doubtful fit. Whatever "
        "is computed from that estimate carries the flag too."
        if len(flagged)
        else "No estimate for this area is flagged.",
        listed=Markup(listed),
    )
    if len(flagged):
        page.table(flagged, f"{page.name}: every flag, with the years that carry it.", "flags")


def _pick(row: dict[str, Any], *columns: str) -> dict[str, float]:
    return {column: row[column] for column in columns}


@functools.lru_cache(maxsize=1)
def _results(run: Run) -> dict[int, dict[str, Any]]:
    return {row["year"]: row for row in selection.estimates(run).to_dict("records")}


@functools.lru_cache(maxsize=1)
def _frames(run: Run, iso3: str) -> dict[str, pd.DataFrame]:
    frames = {}
    for column, (title, unit, observed) in _PANELS.items():
        scale = 100 if unit == "Percent" else 1
        (frames[title],) = selection.series_by_area(run, [iso3], column, observed, scale).values()
    return frames


def _method(page: Page, column: str, key: str) -> Markup:
    """The year's method and the reason for it, in a paragraph."""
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


@functools.lru_cache(maxsize=1)
def _inputs(run: Run) -> tuple[pd.DataFrame, str]:
    """The main inputs by year, the latest first, and the prevalence surveys in words."""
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
