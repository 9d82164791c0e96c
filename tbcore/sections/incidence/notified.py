"""Incidence from notifications with a standard factor, none, or registered deaths (appendix section 3)."""

from tbcore.engine.context import Context
from tbcore.engine.series import Mask, Series
from tbcore.flags import Flag
from tbcore.methods import adjustment


def standard(ctx: Context, areas: Mask) -> Series:
    trace, edition = ctx.trace, ctx.edition
    series = trace.formula(
        "TB incidence, by standard adjustment",
        adjustment.standard_adjustment,
        notified=trace["notified"],
        lo=trace.parameter("Least factor", "incidence.standard_factor", 0),
        hi=trace.parameter("Greatest factor", "incidence.standard_factor", 1),
    )
    if edition["incidence.default_method"] != "standard_adjustment":
        series.flag(Flag("adjustment_for_uhc"), ~ctx.grid.among(edition["incidence.method"]))
    return series


def unadjusted(ctx: Context, areas: Mask) -> Series:
    series = ctx.trace.formula(
        "TB incidence, as notified",
        adjustment.no_adjustment,
        notified=ctx.trace["notified"],
        relative_sd=ctx.trace.parameter("Relative sd", "incidence.unadjusted_sd"),
    )
    return _unless_agreed(ctx, series, "incidence.unadjusted_factor")


def with_deaths(ctx: Context, areas: Mask) -> Series:
    trace = ctx.trace
    series = trace.formula(
        "TB incidence, from notifications and deaths",
        adjustment.incidence_from_deaths,
        notified=trace["notified"],
        deaths=trace["mort_direct"],
        hiv_share=trace["tbhiv_or_none"],
        untreated=trace.parameter("Case fatality, untreated", "mortality.cfr.untreated"),
        treated=trace.parameter("Case fatality, treated", "mortality.cfr.treated"),
    )
    series.flag(Flag("incidence_from_deaths"))
    return _unless_agreed(ctx, series, "incidence.deaths_factor")


def _unless_agreed(ctx: Context, series: Series, key: str) -> Series:
    """Notifications times the area's own factor, where the edition has one."""
    trace = ctx.trace
    agreed = trace.formula(
        "TB incidence, by the area's own factor",
        adjustment.by_factor,
        notified=trace["notified"],
        factor=trace.parameter("Ratio of incidence to notifications", key),
        relative_sd=trace.parameter("Relative sd", "incidence.unadjusted_sd"),
    )
    return trace.choose(
        series.label, [("the edition gives the area's factor", agreed, True), ("", series, True)]
    )
