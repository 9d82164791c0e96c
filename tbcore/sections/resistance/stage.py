"""resistance.csv and its totals: RR-TB, its deaths, and resistance to other drugs (sections 8 and 9)."""

from tbcore.engine.context import Context, LeftOut
from tbcore.engine.series import Mask
from tbcore.engine.stage import Stage
from tbcore.engine.steps import as_percent, percent_bounds
from tbcore.methods.resistance.fluoroquinolones import bounds as fluoroquinolone_bounds
from tbcore.sections.resistance import (
    fluoroquinolones,
    incidence,
    isoniazid,
    observations,
    proportions,
    totals,
)
from tbcore.uncertainty import normal_bounds

COLUMNS = ("e_rr_pct_new", "e_rr_pct_ret", "e_rr_pct_inc", "e_inc_rr_num", "e_fqr_pct", "e_inc_hr_num")


def _reported(ctx: Context) -> Mask:
    """The cells that get an estimate."""
    method = ctx.edition["resistance.method"]
    if method == "none":
        raise LeftOut(f"{ctx.edition.source('resistance.method')}.")
    first = ctx.edition["resistance.first_year"] if method == "spatial" else ctx.years[-1]
    if ctx.years[-1] < first:
        raise LeftOut(f"Drug resistance is estimated from {first}, and the data end in {ctx.years[-1]}.")
    return ctx.grid.exists & (ctx.years >= first)


def begin(ctx: Context) -> None:
    if ctx.edition["resistance.method"] == "spatial":
        proportions.begin(ctx, observations.select(ctx, _reported(ctx)), _reported(ctx))


def run(ctx: Context) -> None:
    trace, reported = ctx.trace, _reported(ctx)
    observed = observations.select(ctx, reported)
    resistant = proportions.estimate(ctx, observed, reported)
    for patients, series in resistant.items():
        trace[f"rr_{patients}"] = series
        percent = trace[f"e_rr_pct_{patients}"] = as_percent(ctx, series)
        percent.bounds = series.scaled_bounds(100)
    share = incidence.estimate(ctx, trace["e_inc_num"], resistant["new"], resistant["ret"])
    trace.publish("e_rr_pct_inc", as_percent(ctx, share), percent_bounds)
    trace.publish("e_fqr_pct", fluoroquinolones.estimate(ctx, observed["new"]), fluoroquinolone_bounds)
    trace.publish("e_inc_hr_num", isoniazid.estimate(ctx, trace["e_inc_num"]), normal_bounds)

    table = trace.frame(COLUMNS, reported)
    for patients, rows in observed.items():
        kinds = rows.groupby("iso3")["kind"].agg(
            lambda own: " & ".join(sorted(set(own), reverse=True)).title()
        )
        table.insert(
            len(table.columns) - 1, f"source_rr_{patients}", table["iso3"].map(kinds).fillna("Model")
        )
    ctx.tables["resistance"] = table
    ctx.tables["resistance_groups"] = totals.table(ctx, reported)


STAGE = Stage(
    "resistance",
    run,
    inputs="fluoroquinolone_resistance graph_order isoniazid_resistance neighbours notifications "
    "relapse_resistance resistance_surveillance resistance_surveys",
    reads="e_inc_num e_mort_num inc notified",
    gives="resistance.csv resistance_groups.csv",
    fit_settings="resistance.model. resistance.sampling. resistance.criteria. resistance.observations. "
    "resistance.first_year slips.resistance_",
    begin=begin,
)
