"""The UHC index of every area and year, without its TB tracer where the inputs allow (section 3.1.4)."""

import numpy as np
import pandas as pd

from tbcore.engine.context import Context
from tbcore.engine.series import Series
from tbcore.engine.steps import filled
from tbcore.flags import Flag
from tbcore.methods import uhc
from tbcore.uncertainty import Uncertain

LABEL = "UHC index"
TB_TRACER = "tb"


def prepare(ctx: Context) -> None:
    trace, used = ctx.trace, ctx.edition["incidence.uhc.index_years"]
    given = trace.column(f"{LABEL} as published", "uhc", "uhc_index")
    trace["uhc_every_year"] = _completed(ctx, given, [])
    options = [("its tracers are not supplied", _completed(ctx, given, used), True)]
    tracers = ctx.data["uhc_tracers"]
    tracers = tracers[(tracers["tracer"].str.lower() != TB_TRACER) & tracers["coverage_pct"].notna()]
    if len(tracers):
        notes = {str(iso3): _tracer_note(rows) for iso3, rows in tracers.groupby("iso3")}
        index = Uncertain(ctx.grid.spread(uhc.service_index(tracers), "uhc_index"))
        recomputed = trace.fitted(f"{LABEL} without the TB tracer", index, notes)
        options.insert(0, ("its tracers are supplied", filled(ctx, LABEL, recomputed, LABEL), True))
    own = trace.choose(LABEL, options)
    options = [("", own, True), ("the area has no index", _of_the_region(ctx, own), True)]
    trace["uhc_index"] = trace.choose(LABEL, options)


def _completed(ctx: Context, given: Series, used: list[int]) -> Series:
    """The index from its values in the years `used`, or in all."""
    trace, rows = ctx.trace, ctx.data["uhc"].dropna(subset="uhc_index")
    if used:
        given = trace.choose(given.label, [("", given, np.isin(ctx.years, used))])
        rows = rows[rows["year"].isin(used)]
    series = filled(ctx, LABEL, given, LABEL)
    if ctx.edition["incidence.uhc.use_earlier_index"]:
        options = [("the index starts before the area does", _from_before(ctx, rows, given), True)]
        series = trace.choose(LABEL, [*options, ("", series, True)])
    circular = ctx.grid.among(rows["iso3"][rows["tb_tracer"] != "removed"])
    return series.flag(Flag("circular_uhc"), circular & series.known)


def _from_before(ctx: Context, rows: pd.DataFrame, given: Series) -> Series:
    """A new area's years before its first index, interpolated from a value that predates the area."""
    values, notes = np.full(ctx.grid.exists.shape, np.nan), {}
    by_row = ctx.edition["slips.uhc_by_row"]
    for row in np.flatnonzero(~ctx.grid.exists[:, 0] & given.known.any(axis=1)):
        iso3, years = ctx.grid.areas[row], ctx.years[ctx.grid.exists[row]]
        earlier = rows[(rows["iso3"] == iso3) & (rows["year"] < years[0])]
        if len(earlier):
            before, first = earlier.iloc[-1], np.argmax(given.known[row])
            ends = [years[0] - 1 if by_row else before["year"], ctx.years[first]]
            values[row, :first] = np.interp(
                ctx.years[:first], ends, [before["uhc_index"], given.mean[row, first]]
            )
            notes[iso3] = (
                f"Interpolated between {before['year']} ({before['source_file']}, "
                f"row {before['source_row']}) and {ends[1]}, "
                f"by {'row, as WHO does (slips.uhc_by_row)' if by_row else 'year'}"
            )
    series = ctx.trace.fitted(LABEL, Uncertain(values), notes)
    return series.flag(Flag("interpolated", of=LABEL), series.known)


def _of_the_region(ctx: Context, own: Series) -> Series:
    """The mean index of a region's areas, without those of the methods that the edition leaves out of it."""
    regions = ctx.areas["g_whoregion"].fillna("").to_numpy()
    left_out = ctx.edition["incidence.uhc.mean_leaves_out"]
    unlike = ctx.grid.among(a for a, name in ctx.edition["incidence.method"].items() if name in left_out)
    like, everyone = (
        pd.DataFrame(values).groupby(regions).transform("mean")
        for values in (np.where(unlike, np.nan, own.mean), own.mean)
    )
    note = "Unweighted mean of the region's indices"
    if left_out:
        note += ", without the areas of incidence.uhc.mean_leaves_out if any others have one"
    regional = ctx.trace.fitted(f"{LABEL} of the region", Uncertain(like.fillna(everyone).to_numpy()), note)
    regional.flag(Flag("regional_uhc"))
    for text, cells in own.flags.items():
        regional.flag(text, pd.DataFrame(cells).groupby(regions).transform("any").to_numpy())
    return regional


def _tracer_note(rows: pd.DataFrame) -> str:
    return (
        f"Geometric means within and then across domains of {rows['tracer'].nunique()} tracers, from "
        f"{rows['source_file'].iloc[0]}, rows {rows['source_row'].min()}-{rows['source_row'].max()}"
    )
