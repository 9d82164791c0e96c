"""The incidence of RR-TB, from the proportions and the treatment histories of cases (section 8.2)."""

from __future__ import annotations

import numpy as np

from tbcore.engine.context import Context
from tbcore.engine.series import Series
from tbcore.engine.trace import Options
from tbcore.flags import Flag
from tbcore.methods import aggregation
from tbcore.methods.resistance import burden
from tbcore.sections.resistance.peers import borrowing, in_similar_areas
from tbcore.uncertainty import Uncertain, normal_bounds


def estimate(ctx: Context, incidence: Series, new: Series, ret: Series) -> Series:
    """Publish e_inc_rr_num and return its share of incidence. Keep rr_f, rr_r, rr_rho and rr_share."""
    trace = ctx.trace
    f, r = _histories(ctx)
    terms = {"new": new, "ret": ret, "f": f, "r": r, "rho": _relapse_ratio(ctx, new, ret)}
    label = "Proportion of incident TB with RR-TB"
    if ctx.edition["resistance.method"] == "spatial":
        share = trace.formula(label, burden.resistant_share, **terms)
    else:
        found = trace.formula("Case detection ratio", aggregation.ratio, x=trace["notified"], y=trace["inc"])
        complete = trace.fitted(
            "Case detection ratio", Uncertain(1.0), "With no incident case, none is missed."
        )
        options = [("there are cases", found, True), ("there are no cases", complete, incidence.mean == 0)]
        trace["rr_detection"] = detection = trace.choose(found.label, options)
        share = trace.formula(label, burden.share_from_notifications, detection=detection, **terms)
    trace["rr_f"], trace["rr_r"], trace["rr_rho"], trace["rr_share"] = f, r, terms["rho"], share

    cases = trace.formula(
        "Incident cases of RR-TB", burden.resistant_incidence, incidence=incidence, share=share
    )
    cases.flag(Flag("no_histories"), new.known & ~(f.known & r.known))
    cases.flag(Flag("no_incidence_for_rr"), new.known & ~incidence.known)
    trace.publish("e_inc_rr_num", cases, normal_bounds)
    return share


def _histories(ctx: Context) -> tuple[Series, Series]:
    """The appendix's f and r, averaged over recent years."""
    trace = ctx.trace
    counts = {
        "notified": trace.column("New and relapse notifications", "notifications", "c_newinc"),
        "previously_treated": trace.column("Previously treated cases", "notifications", "c_ret"),
        "not_relapse": trace.column(
            "Previously treated cases other than relapses", "notifications", "ret_nrel"
        ),
    }
    f = trace.formula("Risk of retreatment other than for relapse, f", burden.retreatment_risk, **counts)
    r = trace.formula("Share of relapses, r", burden.relapse_share, f=f, **counts)
    return _averaged(ctx, f, "retreatment risk"), _averaged(ctx, r, "relapse share")


def _averaged(ctx: Context, yearly: Series, name: str) -> Series:
    trace = ctx.trace
    own = trace.along_years(
        f"{yearly.label}, over recent years",
        burden.recent_average,
        value=yearly,
        window=int(ctx.edition["resistance.history.years"]),
        lone_relative_sd=ctx.edition["resistance.history.lone_relative_sd"],
    )
    imputed = in_similar_areas(ctx, yearly.label, own.value[:, -1], name)
    options: Options = [
        ("it was reported in recent years", own, own.mean > 0),
        ("it was not reported, or always as zero", imputed, True),
        ("it is zero, with no other area to go by", own, True),
    ]
    return _with_borrowed(ctx, trace.choose(yearly.label, options))


def _relapse_ratio(ctx: Context, new: Series, ret: Series) -> Series:
    trace, label = ctx.trace, "Risk ratio of RR-TB in relapses, ρ"
    last = ctx.data["relapse_resistance"].drop_duplicates("iso3", keep="last")
    mean, sd = (ctx.grid.spread(last.drop(columns="year"), name) for name in ("ratio", "ratio_sd"))
    notes = dict.fromkeys(ctx.grid.areas, "The table relapse_resistance has no row for this area.")
    notes |= {
        area: f"The row of {year} in the table relapse_resistance."
        for area, year in last[["iso3", "year"]].values
    }
    own = trace.fitted(
        f"{label}, as last measured", Uncertain(np.where(np.isnan(sd), np.nan, mean), sd), notes
    )
    default = trace.parameter(f"{label}, by default", "resistance.history.relapse_ratio")
    rho = trace.along_years(label, burden.relapse_risk_ratio, ratio=default, new=new, ret=ret, own=own)
    return _with_borrowed(ctx, rho)


def _with_borrowed(ctx: Context, series: Series) -> Series:
    sources = borrowing(ctx)
    if not sources:
        return series
    mean, sd = np.full((2, *ctx.grid.exists.shape), np.nan)
    for area, others in sources.items():
        lent = series.value[ctx.grid.among(others)[:, 0] & series.known[:, -1], -1]
        if lent.mean.size:
            mean[ctx.grid.rows[area]], sd[ctx.grid.rows[area]] = lent.mean.mean(), lent.sd.mean()
    notes = {area: f"The mean of {', '.join(others)}." for area, others in sources.items()}
    borrowed = ctx.trace.fitted(f"{series.label}, in other areas", Uncertain(mean, sd), notes)
    options = [("the edition gives it the values of others", borrowed, True), ("", series, True)]
    return ctx.trace.choose(series.label, options)
