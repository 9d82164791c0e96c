"""projections.csv: the years after the last, by exponential smoothing (appendix 2015, "Projections")."""

import numpy as np
import pandas as pd

from tbcore.engine.context import Context
from tbcore.engine.stage import Stage
from tbcore.methods import smoothing
from tbcore.uncertainty import Uncertain, beta_bounds

MEASURES = {"inc": "e_inc_100k", "prev": "e_prev_100k", "mort_exc_tbhiv": "e_mort_exc_tbhiv_100k"}
_COLUMNS = ["year", "measure", "best", "lo", "hi", "sd", "model"]


def run(ctx: Context) -> None:
    if not ctx.edition["projection.years_ahead"] >= 1:
        return
    for key, suffix in (("iso3", ""), ("group", "_groups")):
        rows = []
        for measure, column in MEASURES.items():
            source = ("prevalence" if measure == "prev" else "burden") + suffix
            if source in ctx.tables:
                for name, series in ctx.tables[source].groupby(key):
                    rows += [(name, year, measure, *rest) for year, *rest in _projected(ctx, series, column)]
        table = pd.DataFrame(rows, columns=[key, *_COLUMNS])
        ctx.tables[f"projections{suffix}"] = table.sort_values([key, "year", "measure"], ignore_index=True)


def _projected(ctx: Context, series: pd.DataFrame, column: str) -> list[tuple[object, ...]]:
    """Rates per 100 000, for a series that reaches the run's last year."""
    last, ahead = ctx.years[-1], int(ctx.edition["projection.years_ahead"])
    recent = series[(series["year"] > last - ctx.edition["projection.years_fitted"]) & series[column].notna()]
    if last not in recent["year"].to_numpy():
        return []
    years = np.arange(recent["year"].min(), last + 1)
    rates = Uncertain(*(np.interp(years, recent["year"], recent[name]) for name in (column, f"{column}_sd")))
    value, model = smoothing.forecast(rates, ahead)
    lo, hi = beta_bounds(value)
    return [(last + 1 + i, value.mean[i], lo[i], hi[i], value.sd[i], model) for i in range(ahead)]


STAGE = Stage(
    "projection",
    run,
    reads="burden.csv burden_groups.csv prevalence.csv prevalence_groups.csv",
    gives="projections.csv projections_groups.csv",
)
