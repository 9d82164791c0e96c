"""Incidence from experts' detection gaps (appendices of 2015 to 2022, "Method 1"; in use until 2024)."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from tbcore.engine.context import Context
from tbcore.engine.series import Mask, Outcome, Series
from tbcore.engine.steps import having
from tbcore.errors import InputError
from tbcore.flags import Flag
from tbcore.methods import aggregation, expert_opinion, styblo, tbhiv

KEY = "incidence.expert"
LABEL = "TB incidence, by expert opinion"
_WITHOUT_EVIDENCE = "uhc_regression"
"""The method of the areas that relied on experts, where their gaps are not to be had."""


def prepare(ctx: Context) -> None:
    """The series of every area with gaps, which the book shows even under an edition that does not use it."""
    trace = ctx.trace
    trace["elicited_gap"] = _proportion(ctx, "Detection gap in a reference year", "detection_gaps", "gap_pct")
    trace["infection_risk"] = _proportion(ctx, "Annual risk of infection", "tuberculin_surveys", "risk_pct")
    trace["inc_styblo"] = trace.formula(
        "Smear-positive incidence, by the Styblo rule",
        styblo.smear_positive_incidence,
        risk=trace["infection_risk"],
        contacts=trace.parameter("People whom a case infects in a year", "incidence.styblo.contacts"),
        years=trace.parameter("Years for which a case is infectious", "incidence.styblo.years"),
    )
    trace["inc_expert_opinion"] = _series(ctx, having(trace["elicited_gap"]))


def by_expert_opinion(ctx: Context, areas: Mask) -> Series:
    return ctx.trace["inc_expert_opinion"]


def with_experts(ctx: Context, methods: pd.Series) -> pd.Series:
    """If the edition uses gaps, they replace the stand-in or default method of an area that has them."""
    edition = ctx.edition
    if not edition[f"{KEY}.apply"]:
        return methods
    unlisted = ~methods.index.isin(list(edition["incidence.method"]))
    open_to_it = (methods == _WITHOUT_EVIDENCE) | (
        unlisted & (methods == edition["incidence.default_method"])
    )
    chosen_by_user = [f"incidence.method.{iso3}" in edition.overrides for iso3 in methods.index]
    has_series = having(ctx.trace["inc_expert_opinion"])[:, 0]
    return methods.mask(open_to_it & has_series & ~np.array(chosen_by_user), "expert_opinion")


def _proportion(ctx: Context, label: str, table: str, column: str) -> Series:
    given = ctx.trace.column(f"{label} (%)", table, column, interval=True)
    percent = ctx.trace.formula(given.label, tbhiv.exact_if_unbounded, value=given)
    series = ctx.trace.formula(label, aggregation.rescale, value=percent, factor=0.01)
    return series.flag(Flag("no_bounds", of=label.lower()), given.known & np.isnan(given.sd))


def _series(ctx: Context, areas: Mask) -> Series:
    trace, edition, elicited = ctx.trace, ctx.edition, ctx.trace["elicited_gap"]
    trace["detection_gap"] = gap = trace.along_years(
        "Detection gap", expert_opinion.gap_series, areas=areas, elicited=elicited
    )
    for text, cells in elicited.flags.items():
        gap.flag(text, cells.any(axis=1, keepdims=True))
    trace["notified_smooth"] = trace.along_years(
        "Notification rate, smoothed if it fluctuates",
        expert_opinion.smooth_notifications,
        areas=areas,
        notified=trace["notified"],
        **edition.section(f"{KEY}.smoothing"),
    )
    trace["inc_from_gap"] = by_gap = trace.formula(
        "TB incidence, from the year's gap",
        expert_opinion.incidence_from_gap,
        notified=trace["notified_smooth"],
        gap=gap,
    )
    course = trace.along_years(
        "Course of the HIV share",
        tbhiv.smooth_share,
        areas=areas,
        share=trace["tbhiv"],
        bandwidth=edition["tbhiv.regression.bandwidth"],
    )
    trace["hiv_fraction"] = fraction = trace.formula(
        "Fraction of incidence attributable to HIV",
        expert_opinion.hiv_fraction,
        share=course,
        prevalence=trace["hiv_prevalence"],
    )
    deaths = trace["mort_accepted"]
    rules: dict[str, tuple[Callable[..., Outcome], dict[str, Any]]] = {
        "hiv": (
            expert_opinion.hiv_trajectory,
            {"fraction": fraction, "whole": edition[f"{KEY}.hiv_in_all_years"]},
        ),
        "tuberculin": (
            expert_opinion.guided_trend,
            {"guide": trace["infection_risk"], "name": "the risk of infection"},
        ),
        "mortality": (expert_opinion.guided_trend, {"guide": deaths, "name": "registered deaths"}),
        "exponential": (expert_opinion.exponential_trend, {}),
    }
    trend = _trends(ctx, areas)
    options = [("the area's trend is spline", by_gap, trend == "spline")]
    for name, (function, arguments) in rules.items():
        rows = trend == name
        series = trace.along_years(
            f"{LABEL}, on its trend", function, areas=rows, incidence=by_gap, elicited=elicited, **arguments
        )
        options.append((f"the area's trend is {name}", series, rows))
    trace["inc_expert_trend"] = trended = trace.choose(f"{LABEL}, before the check", options)
    return trace.along_years(
        LABEL,
        expert_opinion.within_mortality_trend,
        areas=areas,
        incidence=trended,
        elicited=elicited,
        mortality=deaths,
    )


def _trends(ctx: Context, areas: Mask) -> np.ndarray:
    """Each area's rule for the years without an elicited gap: the edition's, or the first that suits."""
    trace, edition = ctx.trace, ctx.edition

    def twice(name: str) -> Mask:
        return (trace[name].mean > 0).sum(axis=1) >= 2

    possible = {
        "hiv": having(trace["hiv_fraction"])[:, 0],
        "tuberculin": twice("infection_risk"),
        "spline": areas[:, 0],
        "mortality": twice("mort_accepted"),
        "exponential": areas[:, 0],
    }
    generalised = (trace["hiv_prevalence"].mean >= edition["incidence.generalised_hiv"]).any(axis=1)
    suited = {
        **possible,
        "hiv": possible["hiv"] & generalised,
        "spline": trace["elicited_gap"].known.sum(axis=1) >= 2,
    }
    trend = np.full((len(areas), 1), "", dtype=object)
    for row in np.flatnonzero(areas):
        iso3 = ctx.grid.areas[row]
        trend[row] = name = edition[f"{KEY}.trend"].get(iso3) or next(
            name for name in suited if suited[name][row]
        )
        if not possible[name][row]:
            raise InputError(f"{KEY}.trend.{iso3}: the area lacks the data for the trend {name!r}")
    return trend
