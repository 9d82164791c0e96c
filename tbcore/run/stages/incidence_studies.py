"""Incidence from prevalence surveys and inventory studies (appendix sections 3.1.1 to 3.1.3)."""

import numpy as np
import pandas as pd

from tbcore.errors import InputError
from tbcore.methods import adjustment, aggregation, surveys, tbhiv
from tbcore.methods.capture_recapture import capture_recapture
from tbcore.run.context import Context
from tbcore.run.series import Mask, Series
from tbcore.run.stages import incidence_survey_cases
from tbcore.run.stages.common import filled, having
from tbcore.uncertainty import Uncertain

REGISTER = "ntp"
"""The name of the notification register among an inventory study's lists."""
_DURATIONS = {
    "treated": "treated, without HIV",
    "untreated": "untreated, without HIV",
    "treated_hiv": "treated, with HIV",
    "untreated_hiv": "untreated, with HIV",
}


def prepare(ctx: Context) -> None:
    """What the studies measured, which also decides the method of an area that the edition does not list."""
    ctx.trace["prevalence"] = _prevalence(ctx)
    ctx.trace["inc_surveys"] = _survey_series(ctx)
    ctx.trace["inventory_ratio"] = _inventory_ratio(ctx)
    ctx.trace["treated_ratio"] = _treated_ratio(ctx)


def survey(ctx: Context, areas: Mask) -> Series:
    return ctx.trace["inc_surveys"]


def survey_before_model(ctx: Context, areas: Mask) -> Series:
    """Method 2's areas, for any year or run that their transmission model does not cover."""
    series = ctx.trace.choose(
        "TB incidence", [("no transmission model covers the year", ctx.trace["inc_surveys"], areas)]
    )
    return series.flag("survey method stands in for the transmission model")


def inventory(ctx: Context, areas: Mask) -> Series:
    trace = ctx.trace
    adjusted = trace.formula(
        "TB incidence, by inventory study",
        adjustment.inventory_adjustment,
        notified=trace["notified"],
        ratio=trace["inventory_ratio"],
        least_sd=trace.parameter("Least relative sd", "incidence.inventory.least_sd"),
    )
    options = [
        ("a study gives the ratio", adjusted, True),
        ("the ratio is unpublished", trace["inc_surveys"], True),
    ]
    series = trace.choose(adjusted.label, options)
    return series.flag("survey method stands in for an unpublished inventory study", ~having(adjusted))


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
        hiv_ratio=incidence_survey_cases.hiv_ratio(ctx),
        **durations(ctx),
    )
    trace["inc_survey_year"] = incidence_survey_cases.with_treatment_ratio(ctx, by_durations)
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
    latest = trace["inc_survey_year"].known & (
        trace["inc_survey_year"].known[:, ::-1].cumsum(axis=1)[:, ::-1] == 1
    )
    for text, cells in trace["inc_survey_year"].flags.items():
        trend.flag(f"survey year: {text}", (cells & latest).any(axis=1, keepdims=True) & ~latest)
    return above_notifications(ctx, "TB incidence, by survey", trend)


def above_notifications(ctx: Context, label: str, series: Series) -> Series:
    least = ctx.trace.parameter("Least ratio of incidence to notifications", "incidence.survey.least_ratio")
    notified = ctx.trace["notified"]
    return ctx.trace.formula(
        label, adjustment.above_notified, incidence=series, notified=notified, least_ratio=least
    )


def _inventory_ratio(ctx: Context) -> Series:
    trace, key = ctx.trace, "incidence.inventory.ratio"
    declared = trace.formula(
        "Ratio of incidence to notifications, as declared",
        adjustment.declared_ratio,
        lo=trace.parameter("Least ratio", key, 0),
        hi=trace.parameter("Greatest ratio", key, 1),
    )
    options = [("the edition declares the ratio", declared, True)]
    if ctx.data.has("inventory_lists"):
        estimated = filled(ctx, "Ratio of incidence to notifications", _recaptured(ctx), "inventory ratio")
        options.insert(0, ("list counts are supplied", estimated, True))
    return trace.choose("Ratio of incidence to notifications", options)


def _treated_ratio(ctx: Context) -> Series:
    """Treated over notified cases: those on any list, or else the declared ratio of under-reporting."""
    label, options = (
        "Ratio of treated to notified cases",
        [("the edition declares the ratio", ctx.trace["inventory_ratio"], True)],
    )
    if (studies := ctx.details.get("inventory_studies")) is not None:
        seen = ctx.grid.spread(studies.assign(seen=studies["observed"] / studies["notified"]), "seen")
        found = ctx.trace.fitted(
            label, Uncertain(seen), "Cases on any list over those notified (inventory_lists)"
        )
        options.insert(0, ("list counts are supplied", filled(ctx, label, found, "inventory ratio"), True))
    return ctx.trace.choose(label, options)


def _recaptured(ctx: Context) -> Series:
    studies, models, notes = [], [], dict[str, str]()
    for (iso3, year), rows in ctx.data["inventory_lists"].groupby(["iso3", "year"]):
        where = f"{rows['source_file'].iloc[0]}, row {rows['source_row'].min()} on ({iso3} {year})"
        cases = {
            frozenset(name.strip().lower() for name in lists.split("+")): float(n)
            for lists, n in zip(rows["lists"], rows["cases"], strict=True)
        }
        notified = sum(n for lists, n in cases.items() if REGISTER in lists)
        if len(cases) < len(rows):
            raise InputError(f"{where}: a combination of lists is given twice")
        if not notified > 0:
            raise InputError(f"{where}: no case is on the list '{REGISTER}', the notification register")
        try:
            fit = capture_recapture(cases)
        except ValueError as error:
            raise InputError(f"{where}: {error}") from error
        ratio = fit.total.scaled(1 / notified)
        keys = {"iso3": iso3, "year": year}
        found = {
            "notified": notified,
            "observed": fit.observed,
            "total": float(fit.total.mean),
            "lo": fit.lo,
            "hi": fit.hi,
        }
        studies.append(
            {
                **keys,
                "dependence": fit.dependence,
                **found,
                "ratio": float(ratio.mean),
                "ratio_sd": float(ratio.sd),
            }
        )
        models.append(fit.models.assign(**keys))
        note = (
            f"Capture-recapture on {where}: {fit.observed:.0f} cases seen, {notified:.0f} notified, "
            f"{fit.total.mean:.0f} ({fit.lo:.0f}-{fit.hi:.0f}) in all; "
            f"least AIC of {len(fit.models)} models, "
            f"dependence: {fit.dependence}."
        )
        notes[iso3] = f"{notes.get(iso3, '')} {note}".strip()
    table = ctx.details["inventory_studies"] = pd.DataFrame(studies)
    ctx.details["inventory_models"] = pd.concat(models, ignore_index=True)
    value = Uncertain(ctx.grid.spread(table, "ratio"), ctx.grid.spread(table, "ratio_sd"))
    return ctx.trace.fitted("Ratio of all cases to notified ones in the study", value, notes)
