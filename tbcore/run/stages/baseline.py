"""Incidence and mortality by HIV status, from the earlier stages (appendix sections 3.2, 4.3, 4.4).

The transmission models calibrate to these. `burden` then calls `run` again, so that what they replaced
carries through to everything that follows from it.
"""

from typing import Any

import numpy as np

from tbcore.methods import aggregation, case_fatality, tbhiv
from tbcore.run.context import Context
from tbcore.run.series import Series
from tbcore.run.stages import model_results
from tbcore.run.stages.common import as_rate, filled, inherit


def run(ctx: Context) -> None:
    trace = ctx.trace
    trace["inc"] = _unless_modelled(ctx, "inc", trace["inc_method"])
    with_hiv = trace.formula("TB incidence with HIV", aggregation.product, x=trace["inc"], y=trace["tbhiv"])
    trace["inc_tbhiv"] = _unless_modelled(ctx, "inc_tbhiv", with_hiv)
    modelled = np.any([series.known for _, series in ctx.overrides["inc_tbhiv"]], axis=0)
    shares: list[tuple[str, Series, Any]] = [("", trace["tbhiv"], True)]
    if modelled.any():
        shares.insert(0, ("a model gives both incidences", model_results.hiv_share(ctx, modelled), modelled))
    share = trace["hiv_share"] = trace.choose(trace["tbhiv"].label, shares)
    trace["hiv_share_or_none"] = trace.formula(f"{share.label}, or none", tbhiv.none_if_unknown, value=share)
    trace["inc_exc_tbhiv"] = trace.formula(
        "TB incidence without HIV",
        tbhiv.without_hiv,
        incidence=trace["inc"],
        share=trace["hiv_share_or_none"],
    )

    # Deaths by case fatality can be derived wherever incidence can.
    inherited = trace["inc"].flagged("incidence inherited")
    trace["mort_cfr"] = _case_fatality(ctx, with_hiv=False)
    indirect = inherit(ctx, trace["mort_cfr"], "e_mort_exc_tbhiv_100k", "mortality", inherited, linked=False)
    assigned = ctx.grid.among(
        iso3 for iso3, name in ctx.edition["mortality.method"].items() if name != "case_fatality"
    )
    options = [
        ("causes of death are counted", trace["mort_direct"], True),
        ("the area has no usable data on causes of death", indirect, True),
    ]
    negative = trace.choose("HIV-negative TB mortality", options)
    negative.flag("case fatality stands in for missing death data", assigned & ~trace["mort_direct"].known)
    trace["mort_exc_tbhiv"] = _unless_modelled(ctx, "mort_exc_tbhiv", negative)

    trace["mort_cfr_tbhiv"] = _case_fatality(ctx, with_hiv=True)
    aids = as_rate(ctx, "AIDS mortality as estimated", trace.column("AIDS deaths", "hiv", "aids_deaths"))
    positive = trace.formula(
        "HIV-positive TB mortality",
        case_fatality.within_aids_deaths,
        mortality=trace["mort_cfr_tbhiv"],
        aids=filled(ctx, "AIDS mortality", aids, "AIDS deaths"),
        relative_sd=trace.parameter("Relative sd at the limit", "mortality.aids_limit_sd"),
    )
    if not ctx.edition["mortality.limit_to_aids_deaths"]:
        limited = positive
        positive = trace.choose(limited.label, [("the edition sets no limit", trace["mort_cfr_tbhiv"], True)])
        positive.flag("TB deaths with HIV exceed all AIDS deaths", positive.mean > limited.mean)
    positive = inherit(ctx, positive, "e_mort_tbhiv_100k", "HIV-positive mortality", inherited, linked=False)
    trace["mort_tbhiv"] = _unless_modelled(ctx, "mort_tbhiv", positive)
    trace["mort"] = trace.formula(
        "TB mortality",
        case_fatality.all_deaths,
        without_hiv=trace["mort_exc_tbhiv"],
        with_hiv=trace.formula(
            "HIV-positive TB mortality, or none", tbhiv.none_if_unknown, value=trace["mort_tbhiv"]
        ),
    )


def _unless_modelled(ctx: Context, measure: str, series: Series) -> Series:
    for method, modelled in reversed(ctx.overrides[measure]):
        options = [(f"the year comes from {method}", modelled, True), ("", series, True)]
        series = ctx.trace.choose(series.label, options)
    # Always a step of its own, since `burden` adds bounds and flags to it.
    return ctx.trace.choose(series.label, [("", series, True)])


def _case_fatality(ctx: Context, with_hiv: bool) -> Series:
    trace, edition = ctx.trace, ctx.edition
    treated = trace["notified"]
    if edition["mortality.cfr.adjust_for_underreporting"]:
        raised = trace.formula("Treated cases", aggregation.product, x=treated, y=trace["treated_ratio"])
        options = [("under-reporting was measured", raised, True), ("", treated, True)]
        treated = trace.choose("Treated cases", options)
    group, suffix = ("HIV-positive", "_hiv") if with_hiv else ("HIV-negative", "")
    ratios = {
        status: trace.parameter(f"Case fatality, {status}, {group}", f"mortality.cfr.{status}{suffix}")
        for status in ("untreated", "treated")
    }
    if with_hiv and edition["mortality.art.strata"]:
        ratios = _with_art(ctx, ratios)
    return trace.formula(
        f"{group} TB mortality, by case fatality",
        case_fatality.deaths,
        incidence=trace["inc"],
        treated=treated,
        hiv_share=trace["hiv_share" if with_hiv else "hiv_share_or_none"],
        cfr_untreated=ratios["untreated"],
        cfr_treated=ratios["treated"],
        with_hiv=with_hiv,
        treated_known=edition["mortality.cfr.treated_known"],
    )


def _with_art(ctx: Context, ratios: dict[str, Series]) -> dict[str, Series]:
    trace, key = ctx.trace, "mortality.art"
    reported = trace.formula(
        "ART coverage as reported",
        aggregation.share,
        part=trace.column("TB patients on ART", "notifications", "newrel_art"),
        whole=trace.column("TB patients with HIV", "notifications", "hiv_positive"),
    )
    start = ctx.edition[f"{key}.start_year"]
    patients = trace.along_years(
        "ART coverage of TB patients", case_fatality.art_coverage, observed=reported, start=start
    )
    reach = trace.parameter("ART coverage of the untreated, relative to patients", f"{key}.untreated_reach")
    coverage = {
        "treated": patients,
        "untreated": trace.formula("ART coverage of the untreated", aggregation.product, x=patients, y=reach),
    }
    return {
        status: trace.formula(
            f"Case fatality, {status}, over ART strata",
            case_fatality.cfr_with_art,
            coverage=coverage[status],
            recent=trace.parameter("Share on ART for under a year", f"{key}.recent_share"),
            no_art=ratio,
            first_year=trace.parameter(
                f"Case fatality, {status}, ART under a year", f"{key}.{status}_first_year"
            ),
            later=trace.parameter(f"Case fatality, {status}, ART a year or more", f"{key}.{status}_later"),
        )
        for status, ratio in ratios.items()
    }
