"""burden.csv and milestones.csv, with their regional and global totals."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from tbcore.engine import groups
from tbcore.engine.context import Context
from tbcore.engine.series import Mask
from tbcore.engine.stage import Stage
from tbcore.engine.steps import as_count, as_percent, percent_bounds, proportion_bounds
from tbcore.flags import Flag, rows_with
from tbcore.methods import aggregation, indicators, time_series
from tbcore.methods.bounds import guarded_bounds
from tbcore.sections.burden import baseline
from tbcore.uncertainty import Array, Uncertain, beta_bounds

RATES = ("inc", "inc_tbhiv", "mort_exc_tbhiv", "mort_tbhiv", "mort")
COLUMNS = (
    "e_pop_num",
    "e_inc_100k",
    "e_inc_num",
    "e_tbhiv_prct",
    *(f"e_{name}_{unit}" for name in RATES[1:] for unit in ("100k", "num")),
    "cfr",
    "cfr_pct",
    "c_newinc_100k",
    "c_cdr",
)
_STAND_INS = {
    "inventory": ("survey_for_inventory", "survey"),
    "survey_model": ("survey_for_model", "survey"),
    "uhc_regression": ("method_5_for_4", "uhc_direct"),
}
"""By an area's method: the code of the flag that says another took its place, and that other."""
_MILESTONES = {"incidence": "e_inc_100k", "deaths": "e_mort_num"}


def run(ctx: Context) -> None:
    baseline.run(ctx)  # Again, now with what the transmission models replaced.
    _publish(ctx)
    ctx.tables["burden"] = _countries(ctx)
    ctx.tables["burden_groups"] = totals = _groups(ctx)
    ctx.tables["milestones"] = _milestones(ctx, ctx.tables["burden"], "iso3")
    # A total that has lost areas would seem to fall.
    whole = totals[~rows_with(totals, groups.ENDED.code)]
    ctx.tables["milestones_groups"] = _milestones(ctx, whole, "group")


def _publish(ctx: Context) -> None:
    """Name each series after its column, and give it bounds."""
    trace = ctx.trace
    trace.publish("e_pop_num", trace["population"], None)
    of_rate: Callable[..., tuple[Array, Array]] = beta_bounds
    if ctx.edition["run.guard_bounds"]:
        of_rate = guarded_bounds
    for name in RATES:
        trace[f"e_{name}_num"] = as_count(ctx, trace.publish(f"e_{name}_100k", trace[name], of_rate))
    trace.publish("e_tbhiv_prct", as_percent(ctx, trace["hiv_share"]), partial(of_rate, scale=100))

    cfr = trace.formula(
        "Case fatality ratio", _fatality(ctx), mortality=trace["mort"], incidence=trace["inc"]
    )
    bounds = (
        indicators.fatality_bounds if ctx.edition["run.second_order_ratios"] else partial(of_rate, scale=1)
    )
    trace["cfr_pct"] = as_percent(ctx, trace.publish("cfr", cfr, bounds))
    trace["cfr_pct"].bounds = cfr.scaled_bounds(100)

    reported = trace.publish("c_newinc_100k", trace["reported"], None)
    trace["c_cdr"] = trace.formula(
        "Treatment coverage (%)", indicators.treatment_coverage, notified=reported, incidence=trace["inc"]
    )
    trace["c_cdr"].bounds = indicators.coverage_bounds(reported.mean, *trace["inc"].scaled_bounds(1))


def _fatality(ctx: Context) -> Callable[[Uncertain, Uncertain], Uncertain]:
    second_order = ctx.edition["run.second_order_ratios"]
    return indicators.expected_fatality_ratio if second_order else indicators.fatality_ratio


def _countries(ctx: Context) -> pd.DataFrame:
    trace = ctx.trace
    trace["inc"].flag(Flag("no_notifications"), ~trace["inc"].known)
    trace["inc"].flag(Flag("no_cases"), trace["inc"].mean == 0)
    trace["inc"].flag(Flag("below_notifications"), trace["inc"].mean < trace["reported"].mean * (1 - 1e-9))
    trace["reported"].flag(Flag("not_reported"), ~trace["reported"].known)
    trace["cfr"].flag(Flag("deaths_exceed_cases"), trace["mort"].mean > trace["inc"].mean)
    table = trace.frame(COLUMNS)
    for column, kind, measure in (("method_inc", "inc", "inc"), ("method_mort", "mort", "mort_exc_tbhiv")):
        names = np.repeat(ctx.methods[kind].to_numpy(dtype=object)[:, None], len(ctx.years), axis=1)
        for assigned, (code, used) in _STAND_INS.items():
            names[(names == assigned) & trace[measure].carries(code)] = used
        totals = ctx.overrides["mort"] if kind == "mort" else []
        for method, series in reversed([*totals, *ctx.overrides[measure]]):
            names[series.known & ~(_registered(ctx) & (kind == "mort"))] = method
        table.insert(len(table.columns) - 1, column, names[ctx.grid.exists])
    names = ctx.areas.reset_index()[["country", "iso2", "iso3", "iso_numeric", "g_whoregion"]]
    return names.merge(table, on="iso3")


def _registered(ctx: Context) -> Mask:
    """The cells whose deaths without HIV are an accepted return's, as an edit may set them over a model's."""
    final, accepted = (ctx.trace[name].mean for name in ("mort_exc_tbhiv", "mort_accepted"))
    return np.asarray((final[:, :, None] == accepted[:, None, :]).any(axis=2) & (final > 0))


def _groups(ctx: Context) -> pd.DataFrame:
    trace, exists = ctx.trace, ctx.grid.exists
    rates, columns = {}, {"e_pop_num": groups.people(ctx).mean}
    for name in RATES:
        rates[name], own = groups.rate_and_count(ctx, name)
        columns |= own

    among_known = ctx.totals(trace["e_inc_num"].value, trace["inc_tbhiv"].known)
    share = aggregation.ratio(ctx.totals(trace["e_inc_tbhiv_num"].value), among_known)
    if ctx.edition["run.second_order_ratios"]:
        share = aggregation.expected_ratio(rates["inc_tbhiv"], rates["inc"])
    cfr = _fatality(ctx)(rates["mort"], rates["inc"])
    columns |= groups.with_bounds({"e_tbhiv_prct": share.scaled(100)}, percent_bounds)
    columns |= groups.with_bounds({"cfr": cfr}, proportion_bounds)
    columns |= groups.with_bounds({"cfr_pct": cfr.scaled(100)}, percent_bounds)

    cases = ctx.totals(aggregation.count(trace["notified"].value, trace["population"].value))
    notified = aggregation.rate(cases, groups.people(ctx, trace["notified"].known))
    columns["c_newinc_100k"] = notified.mean
    bounds = indicators.coverage_bounds(notified.mean, columns["e_inc_100k_lo"], columns["e_inc_100k_hi"])
    columns |= groups.columns_of("c_cdr", indicators.treatment_coverage(notified, rates["inc"]), *bounds)

    flags = {
        Flag("total_filled"): trace["notified"].known & ~trace["reported"].known,
        Flag("total_without_hiv"): exists & ~trace["inc_tbhiv"].known,
        groups.UNESTIMATED: exists & ~trace["inc"].known,
        groups.ENDED: ctx.lost,
        **groups.caveats(*(trace[name] for name in RATES)),
    }
    areas = groups.count_cells(ctx, trace["inc"].known)
    return groups.flagged_table(ctx, {**columns, "areas": areas}, flags, exists)


def _milestones(ctx: Context, burden: pd.DataFrame, key: str) -> pd.DataFrame:
    baseline_year = ctx.edition["milestones.baseline"]
    tables = []
    for measure, column in _MILESTONES.items():
        wide = burden.pivot(index=key, columns="year", values=column).reindex(columns=ctx.years)
        changes = [
            time_series.change_since(ctx.years, Uncertain(row), baseline_year).mean for row in wide.to_numpy()
        ]
        table = (
            pd.DataFrame(changes, wide.index, wide.columns)
            .stack()
            .dropna()
            .rename("change_pct")
            .reset_index()
        )
        reached = indicators.milestone_reached(table["change_pct"], ctx.edition[f"milestones.{measure}"])
        tables.append(table.assign(measure=measure, milestone_reached=reached))
    return pd.concat(tables, ignore_index=True)[[key, "year", "measure", "change_pct", "milestone_reached"]]


STAGE = Stage(
    "burden",
    run,
    inputs="hiv notifications previous",
    reads="inc_method models mort_accepted mort_direct notified reported tbhiv treated_ratio",
    gives="burden.csv burden_groups.csv e_inc_100k e_inc_num e_inc_tbhiv_num e_mort_exc_tbhiv_100k "
    "e_mort_exc_tbhiv_num e_mort_num e_mort_tbhiv_100k e_mort_tbhiv_num hiv_share inc "
    "hiv_share_or_none mort mort_exc_tbhiv mort_tbhiv inc_exc_tbhiv inc_tbhiv "
    "milestones.csv milestones_groups.csv",
    required=True,
)
