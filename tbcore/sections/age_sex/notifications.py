"""Each area's latest notifications by age and sex, with their gaps filled and flagged."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tbcore.engine.context import Context, LeftOut
from tbcore.engine.series import Mask
from tbcore.flags import Flag
from tbcore.methods.age_sex import notified
from tbcore.methods.age_sex.cells import ADULT, CHILD, SEXES, normalised
from tbcore.sections.age_sex.inputs import LastYear, cell_columns, without_gaps
from tbcore.uncertainty import PER, Array

SEX_SHIFT = Flag("sexes_exchanged")


@dataclass(frozen=True)
class Breakdown:
    """Each area's latest notifications by age and sex. Those of an earlier year are scaled by incidence."""

    year: Array
    """NaN where there is no breakdown."""
    reported: Array
    """Area x 2 x 8, NaN where a cell is not reported."""
    adult_totals: Array
    """Area x 2: the totals for men and for women, where some of their cells are not reported."""
    complete: Array
    """Area x 2 x 8 with no gaps. Without a breakdown, the region's pattern times all notified cases."""
    shares: Array
    """`complete` as shares, which follow the region's pattern where no case is notified."""
    children: Array
    """Area x 2: notified children aged 0-4 and 5-14, with those of unknown sex."""
    cases: Array
    """All cases notified in the last year, with gaps filled."""

    @property
    def known(self) -> Mask:
        return ~np.isnan(self.year)


def breakdown(areas: LastYear) -> Breakdown:
    rows = _latest_breakdowns(areas)
    if rows["year"].isna().all():
        raise LeftOut("No area has notifications by age and sex (the table notifications_age_sex).")

    def columns(*names: str) -> Array:
        return rows[list(names)].to_numpy() * areas.growth_since(rows["year"], "e_inc_num")[:, None]

    given = columns(*cell_columns("newrel")).reshape(-1, 2, 8)
    child_totals, adult_totals = (columns(f"newrel_m{ages}", f"newrel_f{ages}") for ages in ("014", "15plus"))
    pattern = _pattern(areas, given)
    reported = np.array(
        [notified.with_children(*own) for own in zip(given, child_totals, pattern, strict=True)]
    )
    complete = np.array(
        [notified.completed(*own) for own in zip(reported, adult_totals, pattern, strict=True)]
    )
    known = rows["year"].notna().to_numpy()
    cases = np.nan_to_num(areas.value("notified").mean * areas.population.sum(axis=(1, 2)) / PER)
    shares = np.array([normalised(*own) for own in zip(complete, pattern, strict=True)])
    complete[~known] = (shares * cases[:, None, None])[~known]

    areas.flag_older(rows, "notifications by age and sex", areas.flags)
    areas.flags.add(Flag("regional_pattern"), ~known)
    gaps = known & ~without_gaps(given)
    areas.flags.add(Flag("pattern_fills_gaps"), gaps)
    areas.flags.add(SEX_SHIFT, sex_shifts(areas.ctx)[areas.rows, -1])
    return Breakdown(
        year=rows["year"].to_numpy(),
        reported=reported,
        adult_totals=np.where(np.isnan(reported[:, :, ADULT]).any(axis=2), adult_totals, np.nan),
        complete=complete,
        shares=shares,
        children=complete[:, :, CHILD].sum(axis=1)
        + np.nan_to_num(columns("newrel_sexunk04", "newrel_sexunk514")),
        cases=cases,
    )


def sex_shifts(ctx: Context) -> Mask:
    """The years in which men's share of many notified adults jumped to the other side of a half."""
    table, given = ctx.data["notifications_age_sex"], ctx.edition.section("age_sex.notifications")
    men, women = (ctx.grid.spread(table, f"newrel_{sex}15plus") for sex in SEXES)
    excess = men / np.where(men + women >= max(given["least_cases_to_sample"], 1), men + women, np.nan) - 0.5
    before = np.pad(excess[:, :-1], ((0, 0), (1, 0)), constant_values=np.nan)
    return (excess * before < 0) & (np.abs(excess - before) > given["sex_shift_above"])


def _latest_breakdowns(areas: LastYear) -> pd.DataFrame:
    """Each area's latest row with any case by sex and age. In a small one, an empty cell is a zero."""
    table = areas.ctx.data["notifications_age_sex"]
    totals = [f"newrel_{sex}{ages}" for sex in SEXES for ages in ("014", "15plus")]
    cells = cell_columns("newrel")
    table = table[(table["year"] <= areas.year) & (table[cells + totals].sum(axis=1) > 0)]
    rows = (
        table.sort_values("year").drop_duplicates("iso3", keep="last").set_index("iso3").reindex(areas.codes)
    )
    counted = rows[cells].sum(axis=1)
    small = (counted > 0) & (counted < areas.ctx.edition["age_sex.notifications.empty_is_zero_below"])
    small &= rows[totals].sum(axis=1) <= counted
    rows.loc[small, cells] = rows.loc[small, cells].fillna(0)
    return rows


def _pattern(areas: LastYear, given: Array) -> Array:
    """The cases that each area would notify at the rates of its region's areas with a whole breakdown."""
    whole = without_gaps(given)
    rates = areas.regional_mean(given, whole) / np.maximum(areas.regional_mean(areas.population, whole), 1e-9)
    areas.flags.add(
        Flag("equal_rates"),
        np.full(len(areas), not whole.any()),
    )
    return areas.population * (rates if whole.any() else 1)
