"""The survey method's use of the cases that a survey found (appendices of 2015 to 2022, "Method 2")."""

import numpy as np

from tbcore.engine.context import Context
from tbcore.engine.series import Series
from tbcore.flags import Flag
from tbcore.methods import survey_cases

KEY = "incidence.survey"
_RATIO = "HIV share of prevalent over incident cases"


def hiv_ratio(ctx: Context) -> Series:
    """The edition's fixed ratio; or each survey's own, and for the others a random-effects prediction."""
    trace, model = ctx.trace, ctx.edition[f"{KEY}.hiv_ratio_model"]
    fixed = trace.parameter(_RATIO, f"{KEY}.hiv_ratio")
    trace["survey_log_hiv_ratio"] = measured = trace.formula(
        "Log of the HIV ratio, as measured",
        survey_cases.log_hiv_ratio,
        positive=trace.column("Survey cases with HIV", "survey_cases", "hiv_positive"),
        tested=trace.column("Survey cases tested for HIV", "survey_cases", "hiv_tested"),
        notified_share=trace["tbhiv"],
    )
    if model == "fixed":
        return fixed
    if not measured.known.any():
        return fixed.flag(Flag("assumed_hiv_ratio"))

    share, known = trace["tbhiv_or_none"], measured.known
    value, fit = survey_cases.predicted_log_ratio(
        measured.value[known], share.mean[known], share.mean, regress=model == "regression"
    )
    ctx.diagnostics["survey_hiv_ratio"] = {
        "surveys": known.sum(),
        "coefficients": fit.coefficients,
        "between_variance": fit.between_variance,
    }
    kind = "meta-regression on the HIV share of notified cases" if len(fit.coefficients) > 1 else "mean"
    note = f"Random-effects {kind} over {known.sum()} surveys, τ² {fit.between_variance:.2g}"
    predicted = trace.fitted("Log of the HIV ratio, predicted", value, note)
    predicted.flag(Flag("hiv_ratio_borrowed"))
    options = [("the survey tested its cases", measured, True), ("it did not", predicted, True)]
    log_ratio = trace.choose("Log of the HIV ratio", options)
    return trace.formula(_RATIO, survey_cases.hiv_ratio, log_ratio=log_ratio, notified_share=share)


def with_treatment_ratio(ctx: Context, by_durations: Series) -> Series:
    """Incidence in the survey year, combined with the untreated/treated approach if the edition says so."""
    trace, edition = ctx.trace, ctx.edition
    treated = trace.column("Survey cases on treatment", "survey_cases", "treated")
    trace["survey_duration"] = duration = trace.formula(
        "Years of disease before treatment",
        survey_cases.untreated_duration,
        untreated=trace.column("Survey cases not on treatment", "survey_cases", "untreated"),
        treated=treated,
        lost=trace.parameter("Share dying or healing before treatment", f"{KEY}.treatment_ratio.lost"),
        treated_years=trace.parameter("Years on treatment", f"{KEY}.treatment_ratio.treated_years"),
    )
    trace["inc_by_durations"] = by_durations
    trace["inc_by_treatment"] = by_treatment = trace.formula(
        "TB incidence, from the untreated/treated ratio",
        survey_cases.incidence_from_duration,
        prevalence=trace["prevalence"],
        duration=duration,
    )
    trace["inc_by_both"] = both = trace.formula(
        "TB incidence, by both approaches",
        survey_cases.combined_incidence,
        by_durations=by_durations,
        by_treatment=by_treatment,
    )
    _warn_of_unmatched_cases(ctx)
    if not edition[f"{KEY}.treatment_ratio.ensemble"]:
        return by_durations
    enough = treated.mean >= edition[f"{KEY}.treatment_ratio.least_treated"]
    little_hiv = ~(trace["hiv_prevalence"].mean >= edition["incidence.generalised_hiv"])
    options = [
        ("enough cases were on treatment, and HIV is rare", both, enough & little_hiv),
        ("the untreated/treated ratio does not apply", by_durations, True),
    ]
    return trace.choose(by_durations.label, options)


def _warn_of_unmatched_cases(ctx: Context) -> None:
    unmatched = ctx.trace["survey_duration"].known & ~ctx.trace["prevalence"].known
    for row, column in np.argwhere(unmatched):
        text = f"survey_cases has {ctx.years[column]}, but prevalence_surveys has no survey in that year"
        ctx.warn(text, ctx.grid.areas[row])
