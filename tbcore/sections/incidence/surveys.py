"""Incidence from prevalence surveys (appendix sections 3.1.1 and 3.1.2)."""

import functools

import numpy as np

from tbcore.engine.context import Context
from tbcore.engine.series import Mask, Series
from tbcore.engine.steps import filled, having
from tbcore.flags import Flag
from tbcore.methods import adjustment, aggregation, surveys, tbhiv
from tbcore.sections.incidence import survey_cases
from tbcore.uncertainty import Uncertain

KEY = survey_cases.KEY
_LABEL = "TB incidence, by survey"
_TREND = "TB incidence, from the survey and its trend"
_SHARE = "Course of the HIV share"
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
    return series.flag(Flag("survey_for_model"))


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
            Flag("no_bounds", of="survey"), unbounded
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
    adult = measured("Prevalence of confirmed pulmonary TB in adults", "adult_confirmed")
    all_forms = measured("Prevalence of all forms at all ages", "all_forms")
    trace["prevalence_adjusted"] = trace.formula(
        "Prevalence of all forms at all ages, adjusted here",
        surveys.all_forms_prevalence,
        adult=adult,
        child_share=trace.fitted(
            "Share of the population under 15",
            Uncertain(child_share),
            "The population table's four cells under 15",
        ),
        child_notified=share_of_notified("in children", "c_new_014"),
        extrapulmonary=share_of_notified("extrapulmonary", "c_extrapulmonary"),
    ).flag(Flag("notified_ratio"))
    options = [
        ("the input is already adjusted", all_forms, True),
        ("only the adult value is given", trace["prevalence_adjusted"], True),
    ]
    if ctx.edition[f"{KEY}.adjust_as_other_survey"]:
        alike = trace.along_years(
            "Prevalence of all forms at all ages, adjusted as in another survey",
            surveys.adjusted_alike,
            areas=all_forms.known,
            adult=adult,
            all_forms=all_forms,
        )
        options.insert(1, ("only another survey of the area gives both values", alike, True))
    if ctx.edition["incidence.survey.adjust_adult_values"]:
        options = [
            ("the edition adjusts adult values itself", trace["prevalence_adjusted"], True),
            options[0],
        ]
    return trace.choose("TB prevalence", options)


def _survey_series(ctx: Context) -> Series:
    trace = ctx.trace
    by_durations = trace.formula(
        "TB incidence in the survey year",
        surveys.incidence_from_prevalence,
        prevalence=trace["prevalence"],
        notified=trace["notified"],
        hiv_share=trace["tbhiv_or_none"],
        hiv_ratio=survey_cases.hiv_ratio(ctx),
        **durations(ctx),
    )
    trace["inc_survey_year"] = survey_cases.with_treatment_ratio(ctx, by_durations)
    trend = _trend(ctx)
    # Every year rests on the latest survey, so it carries that survey's flags.
    known = trace["inc_survey_year"].known
    latest = known & (known[:, ::-1].cumsum(axis=1)[:, ::-1] == 1)
    for text, cells in trace["inc_survey_year"].flags.items():
        trend.flag(text.within("survey_year"), (cells & latest).any(axis=1, keepdims=True) & ~latest)
    return trend


def _trend(ctx: Context) -> Series:
    """Every year's incidence from that of the survey years."""
    trace, edition = ctx.trace, ctx.edition
    along = functools.partial(trace.along_years, areas=having(trace["prevalence"]))
    if edition[f"{KEY}.follow_hiv"]:
        bandwidth = edition["tbhiv.regression.bandwidth"]
        share = along(_SHARE, tbhiv.smooth_share, share=trace["tbhiv_or_none"], bandwidth=bandwidth)
    else:
        share = trace.fitted(_SHARE, Uncertain(0.0), f"Ignored: {KEY}.follow_hiv is false")
    trace["survey_hiv_share"] = share
    trace["survey_comparable"] = surveyed = along(
        "TB incidence in the years of comparable surveys",
        surveys.comparable_surveys,
        surveyed=trace["inc_survey_year"],
        molecular_since=trace.parameter("First year of molecular tests", f"{KEY}.molecular_since"),
    )
    decline = trace.parameter("Annual decline before repeat surveys are seen", f"{KEY}.annual_decline")
    given = {
        "surveyed": surveyed,
        "prevalence": trace["prevalence"],
        "hiv_share": share,
        "decline": decline,
        "repeats": edition[f"{KEY}.use_repeat_surveys"],
    }
    if edition[f"{KEY}.trend"] == "floored":
        return above_notifications(ctx, _LABEL, along(_TREND, surveys.survey_trend, **given))

    course = functools.partial(along, **edition.section(f"{KEY}.course"))
    with_hiv = trace.formula(
        "Notification rate with HIV", aggregation.product, x=trace["notified"], y=trace["tbhiv_or_none"]
    )
    trace["survey_course_hiv"] = course(
        "Lasting course of notifications with HIV", surveys.lasting_course, rate=with_hiv
    )
    trace["survey_course"] = course(
        "Lasting course of notifications", surveys.lasting_course, rate=trace["notified"]
    )
    trace["inc_survey_assumed"] = trend = along(
        _TREND,
        surveys.add_cases_with_hiv,
        negative=along("TB incidence without HIV, declining steadily", surveys.hiv_negative_trend, **given),
        surveyed=surveyed,
        hiv_share=share,
        course=trace["survey_course_hiv"],
    )
    if edition[f"{KEY}.follow_lasting_fall"]:
        label, falling = f"{_TREND}, after any lasting fall in notifications", trace["survey_course"]
        trend = along(label, surveys.follow_lasting_fall, trend=trend, surveyed=surveyed, course=falling)
    return along(
        _LABEL,
        surveys.clear_notifications,
        trend=trend,
        surveyed=surveyed,
        notified=trace["notified"],
        least_ratio=_least_ratio(ctx),
    )


def above_notifications(ctx: Context, label: str, series: Series) -> Series:
    """A survey country's incidence, raised in any year to the edition's least ratio to its notifications."""
    notified, least = ctx.trace["notified"], _least_ratio(ctx)
    return ctx.trace.formula(
        label, adjustment.above_notified, incidence=series, notified=notified, least_ratio=least
    )


def _least_ratio(ctx: Context) -> Series:
    return ctx.trace.parameter("Least ratio of incidence to notifications", f"{KEY}.least_ratio")
