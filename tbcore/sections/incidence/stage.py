"""Each area's method of estimating incidence, and the series it gives (appendix section 3)."""

import numpy as np
import pandas as pd

from tbcore.engine import edits
from tbcore.engine.context import Context
from tbcore.engine.series import Mask, Series
from tbcore.engine.stage import Stage
from tbcore.engine.steps import after_2019, having, listed
from tbcore.engine.trace import Options
from tbcore.errors import InputError
from tbcore.flag_catalogue import INCIDENCE
from tbcore.flags import Flag
from tbcore.methods import adjustment, time_series
from tbcore.methods.uhc import notified_over_index
from tbcore.sections.history.inheritance import as_the_round, inherit, previous
from tbcore.sections.incidence import experts, inventory, surveys, uhc_index
from tbcore.sections.incidence.methods import METHODS
from tbcore.uncertainty import PER, Array

LABEL = "TB incidence"


def run(ctx: Context) -> None:
    trace, edition = ctx.trace, ctx.edition
    surveys.prepare(ctx)
    inventory.prepare(ctx)
    uhc_index.prepare(ctx)
    experts.prepare(ctx)
    method = ctx.methods["inc"] = experts.with_experts(ctx, _assign(ctx))
    options = []
    for name, declared in METHODS.items():
        areas = ctx.grid.among(method.index[method == name])
        if areas.any():
            trace[f"inc_{name}"] = series = declared.compute(ctx, areas)
            lacking = method.index[(areas & having(trace["notified"]) & ~having(series))[:, 0]]
            if len(lacking):
                raise InputError(
                    f"edition {edition.name} estimates incidence in {', '.join(lacking)} by the method "
                    f"{name}, which needs {declared.needs}; add the data, or choose another, such as "
                    f"--set incidence.method.{lacking[0]}=standard_adjustment"
                )
            options.append((f"the area's method is {name}", series, areas))
    series = trace.choose(LABEL, options)

    # The histories that WHO carries from round to round, and whose inputs it has not published.
    underivable = ctx.grid.among(method.index[method.isin(edition["history.inherit_incidence"])])
    underivable = underivable | (
        (method == "inventory").to_numpy()[:, None] & ~having(trace["inventory_ratio"])
    )
    series = inherit(ctx, series, "e_inc_100k", INCIDENCE, underivable, linked=True)
    series = after_2019(ctx, series, "incidence.after_2019", INCIDENCE)
    by_survey = underivable & having(trace["prevalence"]) & (ctx.history == "derived")
    series = _following_notifications(ctx, series)
    if as_the_round(ctx):
        series = _of_the_round(
            ctx, series, underivable | ctx.grid.among(edition["history.round.incidence_of"])
        )
    series = _edited(ctx, series)
    trace["inc_method"] = _not_below_notifications(ctx, series, by_survey)


def _assign(ctx: Context) -> pd.Series:
    """The edition's method for each area. One that it does not list gets the best that its data allow."""
    trace, edition = ctx.trace, ctx.edition
    assigned = edition["incidence.method"]
    for iso3, name in assigned.items():
        if name not in METHODS:
            raise InputError(
                f"incidence.method.{iso3}: unknown method {name!r}; choose from {', '.join(METHODS)}"
            )
    with_lists = set(ctx.data["inventory_lists"]["iso3"])
    studied, surveyed, indexed = (
        having(trace[name])[:, 0] for name in ("inventory_ratio", "prevalence", "uhc_index")
    )
    few = _fewest_cases(ctx) < edition["incidence.least_cases_to_adjust"]

    methods = []
    for row, iso3 in enumerate(ctx.grid.areas):
        if iso3 in with_lists and f"incidence.method.{iso3}" not in edition.overrides:
            method = "inventory"
        elif iso3 in assigned:
            method = assigned[iso3]
            if method == "survey" and not surveyed[row] and iso3 in edition["incidence.without_survey"]:
                method = edition["incidence.without_survey"][iso3]
                ctx.warn(f"No prevalence survey: the method {method} stands in", iso3)
        elif studied[row] or surveyed[row]:
            method = "inventory" if studied[row] else "survey"
        elif few[row]:
            method = "no_adjustment"
        else:
            method = edition["incidence.default_method"]
            if method.startswith("uhc") and not indexed[row]:
                ctx.warn("No UHC index for the area or its region: the standard adjustment stands in", iso3)
                method = "standard_adjustment"
        methods.append(method)
    return pd.Series(methods, index=ctx.areas.index)


def _fewest_cases(ctx: Context) -> Array:
    """The cases by which each area counts as small: the fewest reported, or those of its last year."""
    trace = ctx.trace
    cases = (trace["notified"].mean * trace["population"].mean / PER).round(6)
    last = np.array([row[exists][-1] for row, exists in zip(cases, ctx.grid.exists, strict=True)])
    if ctx.edition["incidence.few_cases_in"] == "last_year":
        return last
    kept = np.where(listed(ctx, "notifications.discard"), np.nan, trace["notified_count"].mean)
    fewest, least = np.fmin.reduce(kept, axis=1), ctx.edition["incidence.least_cases_to_adjust"]
    unlisted = ~ctx.grid.among(ctx.edition["incidence.method"])[:, 0]
    for iso3 in ctx.areas.index[(fewest < least) & (last > 10 * least) & unlisted]:
        remedy = "if it is an error, list it in notifications.discard"
        ctx.warn(f"A year with under {least:g} cases makes the area small; {remedy}", iso3)
    return fewest


def _of_the_round(ctx: Context, derived: Series, areas: Mask) -> Series:
    """These areas keep the previous round's incidence, and continue its last trend."""
    earlier = previous(ctx, LABEL, "e_inc_100k", INCIDENCE)
    continued = ctx.trace.along_years(
        f"{LABEL}, on the inherited trend",
        time_series.extend_trend,
        areas=areas & earlier.known,
        rate=earlier,
        fitted=int(ctx.edition["history.round.trend_years"]),
        name=INCIDENCE,
    )
    options: Options = [
        ("the round keeps the previous one's years", earlier, areas),
        ("the year follows the inherited ones", continued, True),
        ("", derived, True),
    ]
    return ctx.trace.choose(LABEL, options)


def _edited(ctx: Context, series: Series) -> Series:
    trace = ctx.trace

    def inherited() -> Series:
        earlier = previous(ctx, LABEL, "e_inc_100k", INCIDENCE)
        earlier.bounds = trace.stated_bounds(earlier)
        return earlier

    sources: edits.Sources = {
        "inherited": inherited,
        "notified": lambda: trace["notified"],
        "notified_over_index": lambda: trace.formula(
            "Notifications over the UHC index",
            notified_over_index,
            notified=trace["notified"],
            index=trace["uhc_every_year"],
        ),
    }
    return edits.apply(ctx, "incidence", series, sources)


def _following_notifications(ctx: Context, series: Series) -> Series:
    start = ctx.trace.parameter("Year whose detection ratio is kept", "incidence.follow_notifications")
    following = ctx.trace.along_years(
        f"{LABEL}, at a constant detection ratio",
        time_series.follow,
        areas=start.known,
        value=series,
        guide=ctx.trace["notified"],
        start=start,
        flag=Flag("follows_notifications"),
    )
    later = ctx.years > start.mean
    return ctx.trace.choose(
        LABEL,
        [("the edition keeps a detection ratio", following, later), ("", series, True)],
    )


def _not_below_notifications(ctx: Context, series: Series, by_survey: Mask) -> Series:
    """A trend can fall below the notifications. Only the cells where it does take this step."""
    if not ctx.edition["incidence.raise_to_notifications"]:
        return series
    floor = ctx.trace["notified"]
    raised = ctx.trace.formula(LABEL, adjustment.at_least_notified, incidence=series, notified=floor)
    below = series.mean < floor.mean * (1 - 1e-12)
    above = surveys.above_notifications(ctx, LABEL, series)
    options: Options = [
        (
            "the survey's trend came too close to notifications",
            above,
            by_survey & (above.mean > series.mean * (1 + 1e-12)),
        ),
        ("the series fell below notifications", raised, below),
        ("", series, True),
    ]
    return ctx.trace.choose(LABEL, options)


STAGE = Stage(
    "incidence",
    run,
    inputs="detection_gaps income_groups inventory_lists notifications prevalence_surveys previous "
    "survey_cases tuberculin_surveys uhc uhc_tracers",
    reads="hiv_prevalence mort_accepted mort_direct notified notified_count tbhiv tbhiv_or_none",
    gives="inc_method inc_surveys prevalence treated_ratio uhc_index",
    required=True,
)
