"""The HIV share of incident TB in every year (appendix section 3.2)."""

import numpy as np

from tbcore.engine import edits
from tbcore.engine.context import Context
from tbcore.engine.series import Series
from tbcore.engine.stage import Stage
from tbcore.engine.steps import filled, having, without_discarded
from tbcore.engine.trace import Options
from tbcore.errors import InputError
from tbcore.flag_catalogue import HIV_SHARE
from tbcore.flags import Flag
from tbcore.methods import aggregation, rate_ratio, tbhiv, time_series
from tbcore.sections.history.inheritance import as_the_round, inherit, previous

LABEL = "HIV share of incident TB"


def run(ctx: Context) -> None:
    trace = ctx.trace
    people = trace.column("People with HIV", "hiv", "hiv_num", interval=True)
    people = trace.formula(people.label, tbhiv.exact_if_unbounded, value=people)
    prevalence = trace.formula(
        "HIV prevalence as estimated", aggregation.share, part=people, whole=trace["population"]
    )
    trace["hiv_prevalence"] = filled(ctx, "HIV prevalence in the population", prevalence, "HIV prevalence")
    trace["tbhiv_observed"] = _observed(ctx)
    share = _every_year(ctx, trace["tbhiv_observed"], trace["hiv_prevalence"])
    if ctx.edition["tbhiv.one_rate_ratio"]:
        share = _by_rate_ratio(ctx, share)
    # WHO keeps every country's earlier series, but only years without an observation cannot be derived.
    share = inherit(ctx, share, "e_tbhiv_prct", HIV_SHARE, ~trace["tbhiv_observed"].known, linked=False)
    unedited = _of_the_round(ctx) if as_the_round(ctx) else share
    share = edits.apply(ctx, "hiv_share", unedited)
    if above := ", ".join(ctx.areas.index[(share.mean > np.fmax(unedited.mean, 1)).any(axis=1)]):
        raise InputError(f"a hand edit raises the HIV share above 100% in {above}")
    if ctx.edition["tbhiv.least_sd"] > 0:
        least = trace.parameter("Least relative sd", "tbhiv.least_sd")
        share = trace.formula(LABEL, aggregation.with_least_sd, value=share, least=least)
    trace["tbhiv"] = share
    trace["tbhiv_or_none"] = trace.formula(f"{LABEL}, or none", tbhiv.none_if_unknown, value=trace["tbhiv"])


def _of_the_round(ctx: Context) -> Series:
    """The previous round's shares, whatever has been reported since. Only its later years are observed."""
    trace = ctx.trace
    covered = ctx.years <= ctx.data["previous"]["year"].max()
    options = [
        ("the round keeps the previous one's years", previous(ctx, LABEL, "e_tbhiv_prct", HIV_SHARE), True),
        ("", trace["tbhiv_observed"], ~covered),
        ("the year's report has a sentinel result", _sentinel_reported(ctx), ctx.years == ctx.years[-1]),
    ]
    known = trace.choose(LABEL, options)
    return trace.along_years(LABEL, time_series.carry_gaps, areas=known.known, observed=known, name=HIV_SHARE)


def _sentinel_reported(ctx: Context) -> Series:
    """The sentinel result in the last year's report, which WHO takes for that year whatever its date."""
    trace, where = ctx.trace, {"kind": "sentinel", "reported_in": int(ctx.years[-1])}
    percent = trace.column("HIV in TB patients by sentinel (%)", "tbhiv_surveys", "hiv_pct", where=where)
    margin = trace.parameter("Margin where bounds are missing", "tbhiv.assumed_margin")
    share = trace.formula("HIV share by sentinel", tbhiv.surveyed_share, percent=percent, margin=margin)
    return trace.along_years(LABEL, time_series.carry_gaps, areas=share.known, observed=share, name=HIV_SHARE)


def _observed(ctx: Context) -> Series:
    trace, edition = ctx.trace, ctx.edition
    for kind in ("survey", "sentinel"):
        percent = trace.column(
            f"HIV in TB patients by {kind} (%)",
            "tbhiv_surveys",
            "hiv_pct",
            interval=True,
            where={"kind": kind},
        )
        trace[f"tbhiv_{kind}"] = trace.formula(
            f"HIV share by {kind}",
            tbhiv.surveyed_share,
            percent=without_discarded(ctx, percent, f"tbhiv.discard.{kind}"),
            margin=trace.parameter("Margin where bounds are missing", "tbhiv.assumed_margin"),
        )
    tested = trace.column("TB patients tested for HIV", "notifications", "hiv_tested")
    positive = trace.column("TB patients with HIV", "notifications", "hiv_positive")
    positive = without_discarded(ctx, positive, "tbhiv.discard.routine")
    everyone = trace.column("All cases notified", "notifications", "c_notified")
    patients = trace.choose(
        "TB patients",
        [("", everyone, True), ("only new and relapse cases are reported", trace["notified_count"], True)],
    )
    trace["hiv_testing"] = trace.formula(
        "HIV testing coverage", tbhiv.testing_coverage, tested=tested, notified=patients
    )
    trace["tbhiv_routine"] = trace.formula(
        "HIV share by routine testing",
        tbhiv.routine_share,
        positive=positive,
        tested=tested,
        coverage=trace["hiv_testing"],
        threshold=trace.parameter("Least testing coverage", "tbhiv.testing_threshold"),
    )
    partial = trace.formula(
        "HIV share by partial testing",
        tbhiv.routine_share,
        positive=positive,
        tested=tested,
        coverage=trace["hiv_testing"],
        threshold=trace.parameter("Least coverage of partial testing", "tbhiv.partial_threshold"),
    )
    if edition["tbhiv.routine_sd_from"] == "notified":
        trace["tbhiv_routine"] = trace.formula(
            trace["tbhiv_routine"].label,
            tbhiv.routine_share_of_notified,
            share=trace["tbhiv_routine"],
            notified=trace["notified_count"],
        )
    survey, routine, sentinel = (trace[f"tbhiv_{kind}"] for kind in ("survey", "routine", "sentinel"))
    if edition["tbhiv.method"] == "annual":
        return _best_source(ctx, survey, routine, sentinel, partial)
    return trace.along_years(
        f"{LABEL}, observed and smoothed",
        tbhiv.local_regression,
        survey=survey,
        sentinel=sentinel,
        routine=routine,
        coverage=trace["hiv_testing"],
        **edition.section("tbhiv.regression"),
    )


def _best_source(ctx: Context, survey: Series, routine: Series, sentinel: Series, partial: Series) -> Series:
    trace, label, key = ctx.trace, f"{LABEL}, observed", "tbhiv.lone_sentinel_factor"
    options: Options = [
        ("a survey comes first", survey, True),
        ("no survey, and enough patients were tested", routine, True),
    ]
    sound = trace.choose(label, options)
    lone = np.zeros_like(sound.known)
    if ctx.edition[key] > 0:
        shares = np.where(sound.known, sound.mean, sentinel.mean)
        lone = tbhiv.lone_values(shares, ctx.edition[key]) & ~sound.known
    for row, column in np.argwhere(lone):
        text = f"{sentinel.label} for {ctx.years[column]}: discarded as far from the years around it ({key})"
        ctx.warn(text, ctx.grid.areas[row])
    many = partial.parents["tested"].mean >= ctx.edition["tbhiv.partial_least_tested"]
    # Testing a minority picks those at risk, so it can show a share to be too high, but never too low.
    lower = partial.mean < np.fmax.reduce(sentinel.mean, axis=1, keepdims=True)
    partial.flag(Flag("minority_tested"), partial.known)
    options = [
        *options,
        ("only sentinel data exist", sentinel, ~lone),
        ("the area has only sentinel data, and tests show less", partial, ~having(sound) & many & lower),
    ]
    return trace.choose(label, options)


def _every_year(ctx: Context, observed: Series, prevalence: Series) -> Series:
    trace = ctx.trace
    seen = trace.formula(
        "Log rate ratio as observed", tbhiv.log_rate_ratio, share=observed, prevalence=prevalence
    )
    trace["log_rate_ratio"] = seen
    pooled = trace.fitted(
        "Log rate ratio in the countries that observed it",
        tbhiv.pooled_log_ratio(seen.value),
        "Mean and sd over the countries with an observed HIV share in the year (section 3.2)",
    )
    own = filled(ctx, "Log rate ratio", seen, "HIV rate ratio")
    borrowed = filled(ctx, "Log rate ratio, borrowed", pooled, "HIV rate ratio")
    borrowed.flag(Flag("hiv_rate_ratio_borrowed"))
    log_ratio = trace.choose(
        "Log rate ratio",
        [
            ("the HIV share was observed in some years", own, True),
            ("the HIV share was never observed", borrowed, ~having(observed)),
        ],
    )
    indirect = trace.formula(
        f"{LABEL}, through the rate ratio",
        tbhiv.share_from_rate_ratio,
        log_ratio=log_ratio,
        prevalence=prevalence,
    )
    options: Options = [
        ("", observed, True),
        ("not observed in this year, and HIV prevalence is known", indirect, prevalence.mean > 0),
        ("not observed in this year", filled(ctx, f"{LABEL}, filled", observed, HIV_SHARE), True),
    ]
    return trace.choose(LABEL, options)


def _by_rate_ratio(ctx: Context, otherwise: Series) -> Series:
    """Annex 2 of the 2015 appendix: one rate ratio for each area that observed any."""
    trace = ctx.trace
    seen = trace["log_rate_ratio"]
    constant = trace.along_years(
        "Log rate ratio, over all years", rate_ratio.constant_log_ratio, areas=seen.known, observed=seen
    )
    share = trace.formula(
        f"{otherwise.label}, through one rate ratio",
        tbhiv.share_from_rate_ratio,
        log_ratio=constant,
        prevalence=trace["hiv_prevalence"],
    )
    options = [("the area has a rate ratio of its own", share, True), ("it has none", otherwise, True)]
    series = trace.choose(otherwise.label, options)
    return series.flag(Flag("annex_for_spectrum"), series.known)


STAGE = Stage(
    "tbhiv",
    run,
    inputs="hiv notifications previous tbhiv_surveys",
    reads="notified_count",
    gives="hiv_prevalence tbhiv tbhiv_or_none",
    required=True,
)
