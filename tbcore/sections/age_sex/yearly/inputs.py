"""What the yearly split starts from, as arrays whose first axes are the grid's areas and years."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tbcore.editions import Edition
from tbcore.engine.context import Context, LeftOut
from tbcore.engine.series import Grid, Mask
from tbcore.flags import Flag
from tbcore.inputs.dataset import Dataset
from tbcore.inputs.schema import AGE_BANDS
from tbcore.methods.age_sex import cells, fine_cells
from tbcore.sections.age_sex.inputs import Flags, cell_columns
from tbcore.uncertainty import PER, Array, Uncertain

INHERITED = "inherited from WHO's previous round"
_N = len(fine_cells.AGES)
_BANDS = [age.replace("-", "").replace("65plus", "65") for age in fine_cells.SPANS]
_COARSE_COLUMNS = [_BANDS.index(band) for band in AGE_BANDS]


@dataclass(frozen=True)
class Shares:
    """One measure's shares, area x year x 2 x 10, with each area's method and flags by area and year."""

    shares: Array
    methods: Array
    flags: Flags


@dataclass(frozen=True)
class Notified:
    """Notifications by age and sex."""

    reports: Array
    """Area x year x 2 x 14, NaN where not reported."""
    known: Mask
    """The years with a breakdown."""
    shares: Array
    """Area x year x 2 x 10, with gaps filled and other years' standing in. Missing if no year has any."""
    pattern: Array
    """Area x 1 x 2 x 10: the shares of all that the area's region has notified."""
    cases: Array
    """All notified cases, with gaps filled."""
    flags: Flags


def cell_keys(areas: Sequence[str], ages: Sequence[str]) -> pd.MultiIndex:
    """The rows of a detail table for an array of area x sex x age."""
    return pd.MultiIndex.from_product([areas, cells.SEXES, ages], names=["iso3", "sex", "age_group"])


def reports(data: Dataset, edition: Edition, grid: Grid) -> Array:
    """The table notifications_age_sex as area x year x 2 x 14. A year without any case is not reported."""
    table = data["notifications_age_sex"]
    columns = [grid.spread(table, f"newrel_{sex}{band}") for sex in cells.SEXES for band in _BANDS]
    found = np.stack(columns, axis=-1).reshape(*grid.exists.shape, 2, -1)
    found[~(np.nansum(found, axis=(2, 3)) > 0) | ~grid.exists] = np.nan
    for column, span in enumerate(fine_cells.MERGED.values(), _N):
        # Zeros beside a total with cases mean that the ages were not recorded.
        found[..., span][(found[..., span].sum(axis=-1) == 0) & (found[..., column] > 0)] = np.nan
    for iso3, years in edition["age_sex.yearly.swapped"].items():
        if iso3 in grid.rows:
            own, swapped = found[grid.rows[iso3]], np.isin(grid.years, years)
            own[swapped, :, 1:3] = own[swapped, :, 2:0:-1]
    return found


def notified(ctx: Context) -> Notified:
    given = reports(ctx.data, ctx.edition, ctx.grid)
    known = np.nansum(given, axis=(2, 3)) > 0
    if not known.any():
        raise LeftOut("No area has notifications by age and sex (the table notifications_age_sex).")
    twenty = given[..., :_N]
    sixteen = np.where(
        np.isnan(given[..., _COARSE_COLUMNS]), fine_cells.coarse(twenty), given[..., _COARSE_COLUMNS]
    )
    pattern = fine_cells.halved(_pooled(ctx, sixteen), _pooled(ctx, twenty))
    complete = fine_cells.completed(given, pattern, ctx.edition["age_sex.notifications.empty_is_zero_below"])

    nearest = fine_cells.nearest_years(known)
    whole, halves = fine_cells.whole(sixteen), fine_cells.whole(twenty)
    flags = Flags()
    flags.add(Flag("another_year_pattern"), ~known & known[nearest])
    flags.add(Flag("pattern_fills_gaps"), (known & ~whole)[nearest])
    flags.add(Flag("pattern_divides_ages"), (whole & ~halves)[nearest])
    flags.add(
        Flag("equal_cells"),
        known[nearest] & ~whole.any(),
    )
    cases = np.nan_to_num(ctx.trace["notified"].mean * ctx.trace["population"].mean / PER)
    return Notified(given, known, fine_cells.shares_of(complete)[nearest], pattern, cases, flags)


def _pooled(ctx: Context, counts: Array) -> Array:
    """The shares of the region's whole breakdowns of all years, with one case spread as the world's are."""
    sums = np.sum(counts, axis=1, keepdims=True, where=fine_cells.whole(counts)[..., None, None])
    return fine_cells.shares_of(regional_sum(ctx, sums) + fine_cells.shares_of(sums.sum(axis=0) + 1))


def regional_sum(ctx: Context, values: Array) -> Array:
    """For each area (first axis), the sum of the values that its region's areas have."""
    regions = ctx.areas["g_whoregion"].fillna("").to_numpy(dtype=str)
    same = (regions[:, None] == regions).astype(float)
    return np.tensordot(same, np.nan_to_num(values), 1)


def regional_shares(ctx: Context, counts: Array) -> Array:
    """The shares of the region's summed cells in each year; the world's where the region has none."""
    own, world = (fine_cells.shares_of(x) for x in (regional_sum(ctx, counts), np.nansum(counts, axis=0)))
    return np.where(np.isnan(own), world, own)


def previous(ctx: Context, measure: str) -> Uncertain:
    """The previous round's 16 cells, area x 2 x 8. Only inherited history reads them."""
    index = pd.MultiIndex.from_product([ctx.grid.areas, [measure], cells.SEXES, cells.AGES])
    if ctx.history != "inherited":
        return Uncertain(np.full((len(ctx.grid.areas), 2, 8), np.nan))
    rows = ctx.data["previous_age_sex"].set_index(["iso3", "measure", "sex", "age_group"]).reindex(index)
    return Uncertain.from_interval(*(rows[end].to_numpy().reshape(-1, 2, 8) for end in ("best", "lo", "hi")))


def registered(ctx: Context) -> Array:
    """The table deaths_age_sex as area x 1 x 2 x 8."""
    rows = ctx.data["deaths_age_sex"].set_index("iso3").reindex(ctx.grid.areas)
    return rows[cell_columns("deaths")].to_numpy().reshape(-1, 1, 2, 8)
