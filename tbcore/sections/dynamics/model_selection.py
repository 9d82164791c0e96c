"""The appendix's criteria for choosing the modelled countries, applied beside the edition's lists."""

from functools import partial

import numpy as np
import pandas as pd
from scipy import special

from tbcore.dynamics import selection
from tbcore.dynamics.model import BASE_YEAR, PANDEMIC
from tbcore.engine.context import Context
from tbcore.engine.series import Mask
from tbcore.methods.time_series import logit_line
from tbcore.uncertainty import Array

_LAST_SHORTFALL_YEAR = 2022


def table(ctx: Context) -> pd.DataFrame:
    given, notifications = ctx.edition.section("covid.selection"), ctx.data["notifications"]
    in_years = partial(_in_years, ctx)
    cases = ctx.grid.spread(notifications, "c_newinc")
    before, worst = in_years(cases, BASE_YEAR), in_years(cases, PANDEMIC, PANDEMIC + 1)
    first, last = ctx.edition["run.trend_years"]
    fall = selection.reduction(before, worst)
    from_trend = selection.reduction(
        selection.continued_trend(in_years(cases, *range(first, last + 1)), 2), worst
    )
    explained = selection.explained_by_trend(fall, from_trend, given["explained"])
    until = int(min(ctx.edition["dynamics.k.fitted_until"], _LAST_SHORTFALL_YEAR))
    lost = selection.shortfall(before[:, 0], in_years(cases, *range(PANDEMIC, until + 1)))
    country = selection.largest_contributors(lost, ~explained, given["coverage"])

    income = ctx.data["income_groups"].set_index("iso3")["g_income"].reindex(ctx.areas.index)
    rich = (income == "HIC").to_numpy(dtype=bool, na_value=False)
    back = recovered(ctx)
    if given["recovery_methods"]:
        country &= ~back
    regional = selection.regional_candidates(fall, country | rich | explained | back, given["least_fall"])
    hiv_share = in_years(ctx.trace["tbhiv"].mean, BASE_YEAR)[:, 0]

    fits = ctx.details["dynamics_fits"].set_index("iso3")
    listed = fits["regional"].map({True: "regional", False: "country"}).reindex(ctx.areas.index)
    return pd.DataFrame(
        {
            "iso3": ctx.areas.index,
            "shortfall": lost,
            "fall": fall,
            "fall_from_trend": from_trend,
            "explained_by_trend": explained,
            "high_income": rich,
            "confirmed_recovered": back,
            "hiv_share": hiv_share,
            "hiv_by_criteria": selection.needs_hiv_strata(hiv_share, given["hiv_share"]),
            "by_criteria": np.select([country, regional], ["country", "regional"], "none"),
            "by_edition": listed.fillna("none").to_numpy(),
            "structure": fits["structure"].reindex(ctx.areas.index).fillna("none").to_numpy(),
        }
    )


def _in_years(ctx: Context, cells: Array, *years: int) -> Array:
    return pd.DataFrame(cells, columns=ctx.years).reindex(columns=list(years)).to_numpy()


def recovered(ctx: Context) -> Mask:
    """The areas that leave the models: those that have recovered, and have a method to return to."""
    methods = ctx.edition["covid.selection.recovery_methods"]
    return _confirmed_cases_back(ctx) & (ctx.methods["inc"].isin(methods).to_numpy() | (not methods))


def _confirmed_cases_back(ctx: Context) -> Mask:
    """Whether confirmed cases are back at the quasi-binomial trend of their rate, or at the count of 2019."""
    given, notifications = ctx.edition.section("covid.selection"), ctx.data["notifications"]
    new, relapses = (ctx.grid.spread(notifications, name) for name in ("new_labconf", "ret_rel_labconf"))
    confirmed, later, earlier = (
        new + np.nan_to_num(relapses),
        given["recovery_years"],
        given["recovery_trend"],
    )
    if not earlier:
        return selection.recovered(
            _in_years(ctx, confirmed, BASE_YEAR)[:, 0], _in_years(ctx, confirmed, *later)
        )
    rates = confirmed / ctx.trace["population"].mean
    trend = np.full((len(rates), len(later)), np.nan)
    for row, before in enumerate(_in_years(ctx, rates, *earlier)):
        if (before > 0).sum() > 1:
            known = ~np.isnan(before)
            level, slope = logit_line(np.subtract(earlier, BASE_YEAR)[known], before[known])
            trend[row] = special.expit(level + slope * np.subtract(later, BASE_YEAR))
    return selection.recovered(np.ones(len(rates)), _in_years(ctx, rates, *later) / trend)
