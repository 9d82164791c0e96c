"""resistance.csv and its totals: RR-TB, its deaths and fluoroquinolone resistance (sections 8 and 9)."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from tbcore.methods import aggregation
from tbcore.methods.resistance import burden
from tbcore.run.context import WORLD, Context, LeftOut
from tbcore.run.stages import (
    resistance_fluoroquinolones,
    resistance_incidence,
    resistance_observations,
    resistance_proportions,
)
from tbcore.run.stages.resistance_observations import PATIENTS
from tbcore.uncertainty import MISSING, Array, Uncertain, beta_bounds, normal_bounds, propagate

COLUMNS = ("e_rr_pct_new", "e_rr_pct_ret", "e_rr_pct_inc", "e_inc_rr_num", "e_fqr_pct")
_percent_bounds = partial(beta_bounds, scale=100)


def run(ctx: Context) -> None:
    trace, method = ctx.trace, ctx.edition["resistance.method"]
    if method == "none":
        raise LeftOut(f"{ctx.edition.source('resistance.method')}.")
    first = ctx.edition["resistance.first_year"] if method == "spatial" else ctx.years[-1]
    if ctx.years[-1] < first:
        raise LeftOut(f"Drug resistance is estimated from {first}, and the data end in {ctx.years[-1]}.")
    reported = ctx.grid.exists & (ctx.years >= first)

    observations = resistance_observations.select(ctx, reported)
    proportions = resistance_proportions.estimate(ctx, observations, reported)
    for patients, series in proportions.items():
        trace[f"rr_{patients}"] = series
        percent = trace.formula(f"{series.label} (%)", aggregation.rescale, value=series, factor=100)
        assert series.bounds is not None
        percent.bounds = (100 * series.bounds[0], 100 * series.bounds[1])
        trace[f"e_rr_pct_{patients}"] = percent
    share = resistance_incidence.estimate(ctx, trace["e_inc_num"], proportions["new"], proportions["ret"])
    percent = trace.formula(f"{share.label} (%)", aggregation.rescale, value=share, factor=100)
    trace.publish("e_rr_pct_inc", percent, _percent_bounds)
    trace.publish(
        "e_fqr_pct", resistance_fluoroquinolones.estimate(ctx, observations["new"]), _percent_bounds
    )

    table = trace.frame(COLUMNS, reported)
    for patients, rows in observations.items():
        kinds = rows.groupby("iso3")["kind"].agg(
            lambda own: " & ".join(sorted(set(own), reverse=True)).title()
        )
        table.insert(
            len(table.columns) - 1, f"source_rr_{patients}", table["iso3"].map(kinds).fillna("Model")
        )
    ctx.tables["resistance"] = table
    ctx.tables["resistance_groups"] = _groups(ctx, reported)


def _means(ctx: Context, values: Uncertain, weights: Uncertain) -> Uncertain:
    means = [burden.weighted_mean(values[rows], weights[rows]) for rows in ctx.groups.values()]
    return Uncertain([x.mean for x in means], [x.sd for x in means])


def _shares(ctx: Context) -> tuple[dict[str, Uncertain], Uncertain]:
    """The groups' proportions with RR-TB by column, and the proportion p of the formula for deaths."""
    new, ret, f, r, rho, share = (
        ctx.trace[f"rr_{name}"].value for name in (*PATIENTS, "f", "r", "rho", "share")
    )
    cases = ctx.trace["e_inc_num"].value
    overall = _means(ctx, share, cases)
    if ctx.edition["resistance.method"] == "spatial":
        first_episodes = propagate(lambda i, f: i * (1 - f), cases, f, order=1)
        of_new = _means(ctx, burden.new_and_relapse_proportion(new, r, rho), first_episodes)
        of_ret = _means(ctx, ret, aggregation.product(cases, f))
        return {"new": of_new, "ret": of_ret, "inc": overall}, overall

    notified = aggregation.count(ctx.trace["notified"].value, ctx.trace["population"].value).mean
    relapses = r.mean * (1 - f.mean)
    counts = Uncertain(np.stack([(1 - relapses) * notified, (relapses + f.mean) * notified]))
    pooled = [_means(ctx, values, counts[i]) for i, values in enumerate((new, ret))]
    both = Uncertain([x.mean for x in pooled], [x.sd for x in pooled])
    weights = Uncertain([ctx.totals(counts[i]).mean for i in range(2)])
    return {"new": pooled[0], "ret": pooled[1], "inc": overall}, burden.weighted_mean(both, weights)


def _groups(ctx: Context, reported: Any) -> pd.DataFrame:
    trace = ctx.trace
    columns: dict[str, Array] = {}

    def add(name: str, value: Uncertain, bounds: Any) -> None:
        lo, hi = bounds(value)
        columns.update({name: value.mean, f"{name}_lo": lo, f"{name}_hi": hi, f"{name}_sd": value.sd})

    shares, proportion = _shares(ctx)
    for name, share in shares.items():
        add(f"e_rr_pct_{name}", share.scaled(100), _percent_bounds)
    cases = trace["e_inc_rr_num"]
    add("e_inc_rr_num", ctx.totals(cases.value), normal_bounds)
    add("e_fqr_pct", _means(ctx, trace["e_fqr_pct"].value, Uncertain(cases.mean)), _percent_bounds)

    world_now = (np.array(list(ctx.groups)) == WORLD)[:, None] & (ctx.years == ctx.years[-1])
    deaths = ctx.totals(trace["e_mort_num"].value).where(world_now, MISSING)
    ratio, fixed = (
        ctx.edition.uncertain(f"resistance.deaths.{key}") for key in ("ratio", "fixed_proportion")
    )
    add("e_rr_pct_prevalent", proportion.where(world_now, MISSING).scaled(100), _percent_bounds)
    add("e_mort_rr_num", burden.resistant_deaths(deaths, proportion, ratio), normal_bounds)
    add("e_mort_rr_fixed_num", burden.resistant_deaths(deaths, fixed, ratio), normal_bounds)

    def flagged(phrase: str) -> Any:
        return np.any(
            [np.zeros_like(reported), *(c for text, c in cases.flags.items() if phrase in text)], axis=0
        )

    fluoroquinolone = trace["e_fqr_pct"].known
    gaps = {
        "leaves out areas without an estimate": reported & ~cases.known,
        "includes areas without resistance data": flagged("without own data"),
        "includes stand-in methods": flagged("stands in"),
        "includes unconverged fits": flagged("converge"),
        "fluoroquinolone resistance is of areas with data": cases.known
        & ~fluoroquinolone
        & fluoroquinolone.any(axis=0),
    }

    def in_groups(cells: Any) -> Any:
        return np.ravel([cells[rows].any(axis=0) for rows in ctx.groups.values()])

    raised = np.array([in_groups(cells) for cells in gaps.values()])
    table = ctx.group_frame(columns)
    table["flags"] = ["; ".join(np.array(list(gaps))[column]) for column in raised.T]
    return table[in_groups(reported)].reset_index(drop=True)
