"""burden.csv and milestones.csv, with their regional and global totals."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from tbcore.methods import aggregation, indicators, time_series
from tbcore.run.context import Context
from tbcore.run.series import Series
from tbcore.run.stages import baseline
from tbcore.uncertainty import PER, Array, Uncertain, beta_bounds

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
_MILESTONES = {"incidence": "e_inc_100k", "deaths": "e_mort_num"}
_ENDED = "leaves out areas with no population for this year"
_percent_bounds = partial(beta_bounds, scale=100)


def run(ctx: Context) -> None:
    baseline.run(ctx)
    _publish(ctx)
    ctx.tables["burden"] = _countries(ctx)
    ctx.tables["burden_groups"] = groups = _groups(ctx)
    ctx.tables["milestones"] = _milestones(ctx, ctx.tables["burden"], "iso3")
    # A total that has lost areas would seem to fall.
    ctx.tables["milestones_groups"] = _milestones(ctx, groups[~groups["flags"].str.contains(_ENDED)], "group")


def _publish(ctx: Context) -> None:
    trace = ctx.trace
    population = trace.publish("e_pop_num", trace["population"], None)
    for name in RATES:
        rate = trace.publish(f"e_{name}_100k", trace[name])
        count = trace.formula(f"{rate.label}, in people", aggregation.count, rate=rate, population=population)
        count.bounds = _scaled(rate, population.mean / PER)
        trace[f"e_{name}_num"] = count

    share = trace["hiv_share"]
    percent = trace.formula(f"{share.label} (%)", aggregation.rescale, value=share, factor=100)
    trace.publish("e_tbhiv_prct", percent, _percent_bounds)

    cfr = trace.formula(
        "Case fatality ratio", indicators.fatality_ratio, mortality=trace["mort"], incidence=trace["inc"]
    )
    trace.publish("cfr", cfr, partial(beta_bounds, scale=1))
    trace["cfr_pct"] = trace.formula("Case fatality ratio (%)", aggregation.rescale, value=cfr, factor=100)
    trace["cfr_pct"].bounds = _scaled(cfr, 100)

    reported = trace.publish("c_newinc_100k", trace["reported"], None)
    trace["c_cdr"] = trace.formula(
        "Treatment coverage (%)", indicators.treatment_coverage, notified=reported, incidence=trace["inc"]
    )
    trace["c_cdr"].bounds = indicators.coverage_bounds(reported.mean, *_scaled(trace["inc"], 1))


def _scaled(series: Series, factor: Array | float) -> tuple[Array, Array]:
    assert series.bounds is not None
    return series.bounds[0] * factor, series.bounds[1] * factor


def _countries(ctx: Context) -> pd.DataFrame:
    trace = ctx.trace
    trace["inc"].flag("no notifications, so no estimate", ~trace["inc"].known)
    trace["inc"].flag("no cases, so no ratios to incidence", trace["inc"].mean == 0)
    trace["inc"].flag(
        "incidence is below notifications", trace["inc"].mean < trace["reported"].mean * (1 - 1e-9)
    )
    trace["reported"].flag("notifications not reported", ~trace["reported"].known)
    trace["cfr"].flag("deaths exceed incident cases", trace["mort"].mean > trace["inc"].mean)
    table = trace.frame(COLUMNS)
    for column, kind, measure in (("method_inc", "inc", "inc"), ("method_mort", "mort", "mort_exc_tbhiv")):
        names = np.repeat(ctx.methods[kind].to_numpy(dtype=object)[:, None], len(ctx.years), axis=1)
        for method, series in reversed(ctx.overrides[measure]):
            names[series.known] = method
        table.insert(len(table.columns) - 1, column, names[ctx.grid.exists])
    names = ctx.areas.reset_index()[["country", "iso2", "iso3", "iso_numeric", "g_whoregion"]]
    return names.merge(table, on="iso3")


def _groups(ctx: Context) -> pd.DataFrame:
    """Totals of independent countries. One without a value leaves the population of that rate as well."""
    trace = ctx.trace
    population = trace["population"].mean

    def people(known: Any) -> Uncertain:
        return ctx.totals(Uncertain(np.where(known, population, np.nan)))

    columns: dict[str, Any] = {"e_pop_num": people(True).mean}

    def add(name: str, value: Uncertain, bounds: tuple[Array, Array]) -> None:
        columns.update(
            {name: value.mean, f"{name}_lo": bounds[0], f"{name}_hi": bounds[1], f"{name}_sd": value.sd}
        )

    rates = {}
    for name in RATES:
        count, covered = ctx.totals(trace[f"e_{name}_num"].value), people(trace[name].known)
        rates[name] = rate = aggregation.rate(count, covered)
        lo, hi = beta_bounds(rate)
        add(f"e_{name}_100k", rate, (lo, hi))
        add(f"e_{name}_num", count, (lo * covered.mean / PER, hi * covered.mean / PER))

    among_known = ctx.totals(trace["e_inc_num"].value.where(trace["inc_tbhiv"].known, Uncertain(np.nan)))
    share = aggregation.ratio(ctx.totals(trace["e_inc_tbhiv_num"].value), among_known).scaled(100)
    add("e_tbhiv_prct", share, _percent_bounds(share))
    cfr = indicators.fatality_ratio(rates["mort"], rates["inc"])
    add("cfr", cfr, beta_bounds(cfr, 1))
    add("cfr_pct", cfr.scaled(100), _percent_bounds(cfr.scaled(100)))
    cases = ctx.totals(aggregation.count(trace["notified"].value, trace["population"].value))
    notified = aggregation.rate(cases, people(trace["notified"].known))
    columns["c_newinc_100k"] = notified.mean
    bounds = indicators.coverage_bounds(notified.mean, columns["e_inc_100k_lo"], columns["e_inc_100k_hi"])
    add("c_cdr", indicators.treatment_coverage(notified, rates["inc"]), bounds)
    columns["areas"] = ctx.totals(Uncertain(trace["inc"].known.astype(float))).mean.astype(int)

    table = ctx.group_frame(columns)
    gaps = {
        "includes filled notifications": trace["notified"].known & ~trace["reported"].known,
        "HIV-positive rates leave out areas without HIV data": ctx.grid.exists & ~trace["inc_tbhiv"].known,
        "leaves out areas without an estimate": ctx.grid.exists & ~trace["inc"].known,
        _ENDED: np.logical_or.accumulate(ctx.grid.exists, axis=1) & ~ctx.grid.exists,
        "includes values inherited from WHO's previous round": _any_flag(ctx, "inherited"),
        "includes stand-in methods": _any_flag(ctx, "stands in"),
        "includes unconverged fits": _any_flag(ctx, "converge"),
    }
    raised = np.array(
        [np.ravel([cells[rows].any(axis=0) for rows in ctx.groups.values()]) for cells in gaps.values()]
    )
    table["flags"] = ["; ".join(np.array(list(gaps))[column]) for column in raised.T]
    return table[table["e_pop_num"].notna()].reset_index(drop=True)


def _any_flag(ctx: Context, phrase: str) -> Any:
    masks = [cells for name in RATES for text, cells in ctx.trace[name].flags.items() if phrase in text]
    return np.any([np.zeros_like(ctx.grid.exists), *masks], axis=0)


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
