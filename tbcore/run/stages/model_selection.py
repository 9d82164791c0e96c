"""The appendix's criteria for choosing the modelled countries, applied beside the edition's lists."""

import numpy as np
import pandas as pd

from tbcore.dynamics import selection
from tbcore.dynamics.model import BASE_YEAR, PANDEMIC
from tbcore.run.context import Context
from tbcore.uncertainty import Array

_LAST_SHORTFALL_YEAR = 2022


def table(ctx: Context) -> pd.DataFrame:
    given, notifications = ctx.edition.section("covid.selection"), ctx.data["notifications"]

    def in_years(cells: Array, *years: int) -> Array:
        return pd.DataFrame(cells, columns=ctx.years).reindex(columns=list(years)).to_numpy()

    cases, confirmed = (ctx.grid.spread(notifications, name) for name in ("c_newinc", "new_labconf"))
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
    back = selection.recovered(
        in_years(confirmed, BASE_YEAR)[:, 0], in_years(confirmed, *given["recovery_years"])
    )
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
