"""The percentage of RR-TB with fluoroquinolone resistance in the last year (section 8.3)."""

from __future__ import annotations

import numpy as np
import pandas as pd

from tbcore.engine.context import Context
from tbcore.engine.series import Series
from tbcore.flags import Flag
from tbcore.methods.resistance import fluoroquinolones
from tbcore.sections.resistance.peers import in_similar_areas
from tbcore.uncertainty import MISSING, Uncertain

LABEL = "RR-TB with fluoroquinolone resistance (%)"
METHODS = {"pooled": fluoroquinolones.pooled, "ratio": fluoroquinolones.simple_ratio}
_COLUMNS = [
    "iso3",
    "year",
    "kind",
    "form",
    "resistant",
    "tested",
    "fqr_pct",
    "reason",
    "source_file",
    "source_row",
]


def estimate(ctx: Context, new: pd.DataFrame) -> Series:
    """Each area's percentage, given the accepted observations of rifampicin resistance in new patients."""
    trace, settings = ctx.trace, ctx.edition.section("resistance.fluoroquinolones")
    if settings["method"] == "none":
        return trace.fitted(LABEL, MISSING, f"Not part of the {ctx.edition.title}.")
    routine = new[new["kind"] == "surveillance"]
    rows = fluoroquinolones.screen(
        ctx.data["fluoroquinolone_resistance"],
        (settings["first_year"], int(ctx.years[-1])),
        settings["coverage"],
        set(zip(routine["iso3"], routine["year"], strict=True)),
        keep_duplicates=settings["keep_duplicates"] or ctx.edition["slips.fluoroquinolone_duplicates"],
        counts_beside_percent=settings["counts_beside_percent"],
    )
    ctx.details["fluoroquinolone_excluded"] = rows.loc[rows["reason"] != "", _COLUMNS].reset_index(drop=True)
    ctx.details["fluoroquinolone_observations"] = measured = fluoroquinolones.measurements(
        rows[rows["reason"] == ""]
    )

    mean, sd = np.full((2, len(ctx.grid.areas)), np.nan)
    notes = dict.fromkeys(ctx.grid.areas, "No usable data.")
    for area, own in measured[measured["iso3"].isin(ctx.grid.areas)].groupby("iso3"):
        value, row = METHODS[settings["method"]](own), ctx.grid.rows[str(area)]
        mean[row], sd[row] = value.mean, value.sd
        how = "Random-effects mean" if settings["method"] == "pooled" else "Resistant over tested, in the sum"
        notes[str(area)] = f"{how} of {len(own)} measurements, {own['year'].min()}-{own['year'].max()}."
    values, now = Uncertain(mean, sd), ctx.years == ctx.years[-1]
    options = [("the area has data of its own", trace.fitted(LABEL, values[:, None], notes), now)]
    if settings["method"] == "pooled":
        imputed = in_similar_areas(ctx, LABEL, values, "fluoroquinolone resistance")
        options.append(("the area has no usable data", imputed, now))
    series = trace.choose(LABEL, options)
    return series.flag(Flag("no_fluoroquinolone_data"), now & ~series.known)
