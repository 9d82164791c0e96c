"""HIV-negative TB mortality where causes of death are counted (appendix sections 4.1 and 4.2)."""

import numpy as np
import pandas as pd

from tbcore.engine.context import Context
from tbcore.engine.series import Mask, Series
from tbcore.engine.stage import Stage
from tbcore.engine.steps import after_2019, as_rate, filled, having
from tbcore.errors import InputError
from tbcore.flag_catalogue import MORTALITY
from tbcore.flags import Flag
from tbcore.methods import aggregation, kalman, registration, smoothing, time_series
from tbcore.sections.history.inheritance import as_the_round, inherit, previous
from tbcore.uncertainty import Uncertain

LABEL = "HIV-negative TB mortality"
_UNLISTED = ("vital_registration", "sample_registration", "national_rates")
"""The methods that an area takes without being listed, in order of preference."""


def run(ctx: Context) -> None:
    trace = ctx.trace
    trace["envelope"] = trace.column("Deaths of all causes, estimated", "death_envelope", "all_deaths")
    trace["mort_ihme"] = _ihme(ctx)
    trace["mort_sample"] = _sample_registration(ctx)
    trace["mort_registered"], accepted = _adjusted_rate(ctx)
    trace["mort_accepted"] = trace.choose(
        f"{LABEL} in accepted years",
        [(_rule(ctx), trace["mort_registered"], accepted)],
    )
    routes = {
        "vital_registration": _every_year(ctx, trace["mort_accepted"]),
        "registration_any_quality": _every_year(ctx, trace["mort_registered"]),
        "national_rates": _every_year(ctx, _national_rates(ctx), "kalman"),
        "ihme": trace["mort_ihme"],
        "sample_registration": trace["mort_sample"],
    }
    routes["registration_any_quality"].flag(Flag("poor_registration"), ~trace["mort_accepted"].known)
    routes["ihme"].flag(Flag("ihme_for_deaths"), ctx.grid.among(ctx.edition["mortality.ihme_stand_in"]))
    if as_the_round(ctx):
        routes = _of_the_round(ctx, routes)
    method = ctx.methods["mort"] = _assign(ctx, routes)
    options = [
        (f"the area's method is {name}", series, ctx.grid.among(method.index[method == name]))
        for name, series in routes.items()
    ]
    direct = trace.choose(f"{LABEL}, from causes of death", options)
    if as_the_round(ctx):
        trace["mort_direct"] = direct
        return
    underivable = ctx.grid.among(method.index[method.isin(ctx.edition["history.inherit_mortality"])])
    direct = inherit(ctx, direct, "e_mort_exc_tbhiv_100k", MORTALITY, underivable, linked=True)
    trace["mort_direct"] = after_2019(ctx, direct, "mortality.after_2019", MORTALITY)
    set_aside = trace["mort_accepted"].known & (trace["mort_direct"].mean != direct.mean)
    trace["mort_direct"].flag(Flag("registration_set_aside"), set_aside)


def _of_the_round(ctx: Context, derived: dict[str, Series]) -> dict[str, Series]:
    """Each route as WHO's round has it: the previous round's rates, which only accepted returns change."""
    trace, accepted = ctx.trace, ctx.trace["mort_accepted"]
    earlier = previous(ctx, LABEL, "e_mort_exc_tbhiv_100k", MORTALITY)
    counted = ctx.grid.among(ctx.edition["mortality.method"]) | having(accepted)
    known = trace.choose(LABEL, [("", accepted, True), ("the year has no accepted return", earlier, counted)])
    repeated = trace.along_years(
        LABEL, time_series.carry_gaps, areas=known.known, observed=known, name=MORTALITY
    )
    last = int(ctx.data["previous"]["year"].max())
    predicted = trace.along_years(
        f"{LABEL}, predicted",
        kalman.refill,
        areas=ctx.grid.among(a for a, name in ctx.edition["mortality.method"].items() if name == "ihme"),
        value=earlier,
        first=last + 1,
        last=int(ctx.years[-1]),
    )
    predicted.flag(Flag("kalman_predicted", of=MORTALITY), predicted.known & (ctx.years > last))
    ihme = trace.choose(
        LABEL,
        [("the round keeps the previous one's years", earlier, True), ("the year is new", predicted, True)],
    )
    return {
        name: trace.choose(
            LABEL,
            [
                ("", ihme if name == "ihme" else repeated, True),
                ("the previous round lacks the area", own, True),
            ],
        )
        for name, own in derived.items()
    }


def _rule(ctx: Context) -> str:
    settings = ctx.edition.section("mortality.registration")
    covered = f"registration covers at least {settings['least_coverage']:.0%} of deaths"
    graded = f"the year's quality is {' or '.join(settings['grades'])}, or it has no grade and {covered}"
    return graded if settings["rule"] == "grade" else covered


def _assign(ctx: Context, routes: dict[str, Series]) -> pd.Series:
    """The edition's method for each area, or else the first for which it has data."""
    has = {name: having(series)[:, 0] for name, series in routes.items()}
    assigned, methods = ctx.edition["mortality.method"], []
    for row, iso3 in enumerate(ctx.grid.areas):
        usable = [name for name in _UNLISTED if has[name][row]]
        method = assigned.get(iso3, next(iter(usable), "case_fatality"))
        if method in has and not has[method][row]:
            ctx.warn(f"No data for the assigned mortality method {method}: case fatality stands in", iso3)
            method = "case_fatality"
        elif iso3 not in assigned and method == "case_fatality" and has["registration_any_quality"][row]:
            ctx.warn("No year of death registration passes the quality rule, so case fatality is used", iso3)
        methods.append(method)
    return pd.Series(methods, index=ctx.areas.index)


def _whole_years(ctx: Context) -> Mask:
    """The years whose return is not a fragment of the register. Each fragment is named in a warning."""
    deaths = ctx.grid.spread(ctx.data["vital_registration"], "all_deaths")
    partial = registration.fragments(deaths, ctx.edition["mortality.registration.least_of_usual"])
    for row, column in zip(*np.nonzero(partial), strict=True):
        ctx.warn(
            f"Death registration for {ctx.years[column]}: discarded as a fragment, with only "
            f"{deaths[row, column]:.0f} deaths of all causes (mortality.registration.least_of_usual)",
            ctx.grid.areas[row],
        )
    return ~partial


def _adjusted_rate(ctx: Context) -> tuple[Series, Mask]:
    """Adjusted registration mortality in every reported year, and the years that pass the quality rule."""
    trace, settings = ctx.trace, ctx.edition.section("mortality.registration")

    whole = _whole_years(ctx)

    def reported(label: str, column: str) -> Series:
        return trace.choose(label, [("", trace.column(label, "vital_registration", column), whole)])

    everyone = reported("Deaths of all causes, registered", "all_deaths")
    certified = reported("Deaths certified as TB", "tb_deaths")
    if settings["interpolate_counts"]:
        certified = trace.along_years(
            certified.label,
            registration.between_returns,
            areas=everyone.known,
            deaths=certified,
            all_deaths=everyone,
        )
    deaths = trace.formula(
        "TB deaths registered",
        registration.registered_deaths,
        tb=certified,
        sequelae=reported("Deaths from sequelae of TB", "sequelae_deaths"),
    )
    if not settings["sequelae"]:
        deaths = deaths.parents["tb"]
    ill_defined = trace.formula(
        "Ill-defined share as reported",
        aggregation.share,
        part=reported("Deaths of ill-defined cause", "ill_defined_deaths"),
        whole=everyone,
    )
    envelope = trace["envelope"]
    if settings["after_envelope"] == "hold_envelope":
        of_returns = trace.choose(envelope.label, [("", envelope, everyone.known)])
        envelope = filled(ctx, envelope.label, of_returns, "envelope")
    measured = trace.formula("Coverage as measured", aggregation.share, part=everyone, whole=envelope)
    complete = trace.parameter("Coverage of a complete register", "mortality.registration.complete_coverage")
    complete.flag(Flag("complete_registration"))
    since = trace.parameter("First complete year", "mortality.registration.complete_since")
    trace["vr_coverage"] = trace.choose(
        "Coverage of registration",
        [
            ("the edition takes the register as complete", complete, ctx.years >= since.mean),
            (
                "",
                filled(ctx, "Coverage", measured, "registration coverage"),
                True,
            ),
            ("there is no envelope", complete, True),
        ],
    )
    none = trace.parameter(
        "Ill-defined share if never reported", "mortality.registration.unreported_ill_defined"
    )
    trace["vr_ill_defined"] = trace.choose(
        "Ill-defined share",
        [
            (
                "",
                filled(ctx, "Ill-defined share", ill_defined, "ill-defined share"),
                True,
            ),
            ("ill-defined causes were never reported", none.flag(Flag("no_ill_defined")), True),
        ],
    )
    trace["vr_adjusted"] = adjusted = trace.formula(
        "TB deaths, adjusted",
        registration.adjusted_deaths,
        deaths=deaths,
        coverage=trace["vr_coverage"],
        ill_defined=trace["vr_ill_defined"],
        cap_coverage=settings["cap_coverage"],
    )
    if ctx.edition["slips.coverage_before_envelope"]:
        stale = trace.formula(
            adjusted.label,
            registration.with_sd_from_coverage,
            adjusted=adjusted,
            coverage=measured,
            ill_defined=trace["vr_ill_defined"],
        )
        reason = "WHO takes the sd from the coverage that it then replaces (slips.coverage_before_envelope)"
        adjusted = trace.choose(
            adjusted.label, [(reason, stale, ctx.years >= since.mean), ("", adjusted, True)]
        )
    assumed = trace.formula(
        adjusted.label,
        registration.with_assumed_sd,
        value=adjusted,
        relative_sd=trace.parameter("Assumed relative sd", "mortality.registration.assumed_sd"),
    )
    count = trace.choose(
        adjusted.label,
        [
            ("", adjusted, ill_defined.known),
            ("ill-defined causes are not reported for the year", assumed, True),
        ],
    )

    accepted = trace["vr_coverage"].mean >= settings["least_coverage"]
    if settings["rule"] == "grade":
        # A year without a grade is judged by its coverage.
        graded = ctx.data["vital_registration"].dropna(subset="quality")
        passes = ctx.grid.spread(graded.assign(ok=graded["quality"].isin(settings["grades"])), "ok")
        accepted = np.where(np.isnan(passes), accepted, passes == 1)
    accepted = accepted & (trace["vr_ill_defined"].mean <= settings["most_ill_defined"])
    return as_rate(ctx, f"{LABEL}, registered", count), np.asarray(accepted)


def _every_year(ctx: Context, observed: Series, trailing: str = "") -> Series:
    """The gaps filled, and the years after the last by `trailing`, or else by the edition's rule."""
    trace, edition = ctx.trace, ctx.edition
    trailing = trailing or edition["mortality.registration.trailing"]
    guided = ctx.grid.among(edition["mortality.registration.backcast_with_ihme"])
    earlier = trace.along_years(
        f"{LABEL}, projected back",
        time_series.backcast,
        areas=guided,
        observed=observed,
        guide=trace["mort_ihme"],
        flag=Flag("mortality_backcast"),
    )
    series = trace.choose(
        observed.label, [("", observed, True), ("the year precedes registration", earlier, True)]
    )
    if trailing == "kalman":
        series = trace.along_years(
            f"{LABEL}, with predicted years",
            time_series.kalman_forecast,
            areas=observed.known,
            observed=series,
            name=MORTALITY,
            **edition.section("mortality.registration.kalman"),
        )
    if trailing == "exponential_smoothing":
        series = trace.along_years(
            f"{LABEL}, with predicted years",
            smoothing.impute_ends,
            areas=observed.known,
            observed=series,
            name=MORTALITY,
            horizon=int(edition["mortality.registration.smoothing_horizon"]),
        )
    return filled(ctx, LABEL, series, MORTALITY)


def _national_rates(ctx: Context) -> Series:
    """Rates that a country has published itself, already adjusted, as the edition cites them."""
    trace, key, label = ctx.trace, "mortality.national.rates", f"{LABEL}, as the country published it"
    rows = []
    for iso3, by_year in ctx.edition[key].items():
        if not isinstance(by_year, dict) or not all(year.isdecimal() for year in by_year):
            raise InputError(f"{key}.{iso3} must be a table of rates by year, such as {{ 2015 = 2.8 }}")
        rows += [(iso3, int(year), rate) for year, rate in by_year.items()]
    rates = Uncertain(ctx.grid.spread(pd.DataFrame(rows, columns=["iso3", "year", "rate"]), "rate"))
    trace["mort_national"] = trace.formula(
        label,
        registration.with_assumed_sd,
        value=trace.fitted(label, rates, f"{key}: {ctx.edition.source(key)}"),
        relative_sd=trace.parameter("Assumed relative sd", "mortality.national.sd"),
    )
    return trace["mort_national"]


def _ihme(ctx: Context) -> Series:
    trace = ctx.trace
    count = trace.formula(
        "IHME's TB deaths, rescaled",
        registration.rescaled_to_envelope,
        tb=trace.column("IHME's TB deaths", "ihme", "tb_deaths", interval=True),
        own_envelope=trace.column("IHME's deaths of all causes", "ihme", "all_deaths"),
        envelope=trace["envelope"],
    )
    trace["ihme_rescaled"] = count
    return filled(ctx, f"{LABEL}, from IHME", as_rate(ctx, "IHME's TB mortality, rescaled", count), MORTALITY)


def _sample_registration(ctx: Context) -> Series:
    trace, key = ctx.trace, "mortality.sample_registration"
    observed = trace.column("TB's share of deaths in the sample", "sample_registration", "tb_death_share")
    trace["sample_share"] = trace.along_years(
        "TB's share of deaths, fitted",
        registration.fitted_death_share,
        areas=observed.known,
        observed=observed,
    )
    trace["sample_deaths"] = trace.formula(
        "TB deaths from sample registration",
        registration.sample_deaths,
        share=trace["sample_share"],
        envelope=trace["envelope"],
        lo=trace.parameter("Least share of TB deaths recognised", f"{key}.theta", 0),
        hi=trace.parameter("Greatest share of TB deaths recognised", f"{key}.theta", 1),
        reading=ctx.edition[f"{key}.reading"],
    )
    rate = as_rate(ctx, f"{LABEL}, sampled", trace["sample_deaths"])
    return filled(ctx, f"{LABEL}, from sample registration", rate, MORTALITY)


STAGE = Stage(
    "registration",
    run,
    inputs="death_envelope ihme previous sample_registration vital_registration",
    gives="mort_accepted mort_direct mort_ihme mort_national mort_registered mort_sample",
    required=True,
)
