"""Deaths as incidence times case fatality, with or without HIV (appendix sections 4.3 and 4.4)."""

from tbcore.engine.context import Context
from tbcore.engine.series import Series
from tbcore.methods import aggregation, case_fatality


def deaths(ctx: Context, with_hiv: bool) -> Series:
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
