"""Incidence from prevalence surveys (appendix sections 3.1.1 and 3.1.2)."""

import numpy as np

from tbcore.methods import adjustment, aggregation, surveys, tbhiv
from tbcore.run.context import Context
from tbcore.run.series import Mask, Series
from tbcore.run.stages.common import filled, having
from tbcore.run.stages.incidence import survey_cases
from tbcore.uncertainty import Uncertain

_DURATIONS = {
    "treated": "treated, without HIV",
    "untreated": "untreated, without HIV",
    "treated_hiv": "treated, with HIV",
    "untreated_hiv": "untreated, with HIV",
}


def prepare(ctx: Context) -> None:
    """What the surveys measured, which also decides the method of an area that the edition does not list."""
    ctx.trace["prevalence"] = _prevalence(ctx)
    ctx.trace["inc_surveys"] = _survey_series(ctx)


def by_survey(ctx: Context, areas: Mask) -> Series:
    return ctx.trace["inc_surveys"]


def outside_model(ctx: Context, areas: Mask) -> Series:
    """Method 2's areas, for any year or run that their transmission model does not cover."""
    series = ctx.trace.choose(
        "TB incidence", [("no transmission model covers the year", ctx.trace["inc_surveys"], areas)]
    )
    return series.flag("survey method stands in for the transmission model")


def durations(ctx: Context) -> dict[str, Series]:
    """The four durations of disease of Table 1."""
    return {
        name: ctx.trace.parameter(f"Years of disease, {text}", f"incidence.survey.duration.{name}")
        for name, text in _DURATIONS.items()
    }


def _prevalence(ctx: Context) -> Series:
    trace = ctx.trace

    def measured(label: str, scope: str) -> Series:
        series = trace.column(label, "prevalence_surveys", "prev_100k", interval=True, where={"scope": scope})
        unbounded = series.known & np.isnan(series.sd)
        return trace.formula(label, tbhiv.exact_if_unbounded, value=series).flag(
            "survey lacks bounds", unbounded
        )

    def share_of_notified(name: str, column: str) -> Series:
        part = trace.column(f"Cases notified, {name}", "notifications", column)
        share = trace.formula(f"Share {name}", aggregation.share, part=part, whole=trace["notified_count"])
        return filled(ctx, f"Share of notifications {name}", share, f"share {name}")

    population = ctx.data["population"]
    children = population[[f"e_pop_{sex}{age}" for sex in "mf" for age in ("04", "514")]].sum(
        axis=1, min_count=4
    )
    child_share = ctx.grid.spread(population.assign(share=children / population["e_pop_num"]), "share")
    trace["prevalence_adjusted"] = trace.formula(
        "Prevalence of all forms at all ages, adjusted here",
        surveys.all_forms_prevalence,
        adult=measured("Prevalence of confirmed pulmonary TB in adults", "adult_confirmed"),
        child_share=trace.fitted(
            "Share of the population under 15",
            Uncertain(child_share),
            "The population table's four cells under 15",
        ),
        child_notified=share_of_notified("in children", "c_new_014"),
        extrapulmonary=share_of_notified("extrapulmonary", "c_extrapulmonary"),
    ).flag("notifications stand in for child and extrapulmonary prevalence")
    options = [
        ("the input is already adjusted", measured("Prevalence of all forms at all ages", "all_forms"), True),
        ("only the adult value is given", trace["prevalence_adjusted"], True),
    ]
    if ctx.edition["incidence.survey.adjust_adult_values"]:
        options = [
            ("the edition adjusts adult values itself", trace["prevalence_adjusted"], True),
            options[0],
        ]
    return trace.choose("TB prevalence", options)


def _survey_series(ctx: Context) -> Series:
    trace, key = ctx.trace, "incidence.survey"
    prevalence, surveyed = trace["prevalence"], having(trace["prevalence"])
    by_durations = trace.formula(
        "TB incidence in the survey year",
        surveys.incidence_from_prevalence,
        prevalence=prevalence,
        notified=trace["notified"],
        hiv_share=trace["tbhiv_or_none"],
        hiv_ratio=survey_cases.hiv_ratio(ctx),
        **durations(ctx),
    )
    trace["inc_survey_year"] = survey_cases.with_treatment_ratio(ctx, by_durations)
    if ctx.edition[f"{key}.follow_hiv"]:
        course = trace.along_years(
            "Course of the HIV share",
            tbhiv.smooth_share,
            areas=surveyed,
            share=trace["tbhiv_or_none"],
            bandwidth=ctx.edition["tbhiv.regression.bandwidth"],
        )
    else:
        course = trace.fitted(
            "Course of the HIV share", Uncertain(0.0), f"Ignored: {key}.follow_hiv is false"
        )
    trend = trace.along_years(
        "TB incidence, from the survey and its trend",
        surveys.survey_trend,
        areas=surveyed,
        surveyed=trace["inc_survey_year"],
        prevalence=prevalence,
        hiv_share=course,
        decline=trace.parameter("Annual decline before repeat surveys are seen", f"{key}.annual_decline"),
        repeats=ctx.edition[f"{key}.use_repeat_surveys"],
    )
    # Every year rests on the latest survey, so it carries that survey's flags.
    known = trace["inc_survey_year"].known
    latest = known & (known[:, ::-1].cumsum(axis=1)[:, ::-1] == 1)
    for text, cells in trace["inc_survey_year"].flags.items():
        trend.flag(f"survey year: {text}", (cells & latest).any(axis=1, keepdims=True) & ~latest)
    return above_notifications(ctx, "TB incidence, by survey", trend)


def above_notifications(ctx: Context, label: str, series: Series) -> Series:
    """A survey country's incidence, kept at or above the edition's least ratio to its notifications."""
    least = ctx.trace.parameter("Least ratio of incidence to notifications", "incidence.survey.least_ratio")
    notified = ctx.trace["notified"]
    return ctx.trace.formula(
        label, adjustment.above_notified, incidence=series, notified=notified, least_ratio=least
    )
