"""The columns and flags of the `*_groups` tables: totals for the regions and the world."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from tbcore.engine.context import Context
from tbcore.engine.series import Mask, Series
from tbcore.flags import Flag
from tbcore.methods import aggregation
from tbcore.uncertainty import PER, Array, Uncertain, beta_bounds

ENDED = Flag("total_ended")
UNESTIMATED = Flag("total_unestimated")
CAVEATS = {
    Flag("total_inherited"): ("inherited",),
    Flag("total_stand_ins"): ("stand-in",),
    Flag("total_unconverged"): ("unconverged",),
}
"""The flags that any total may carry, each with the kinds or codes of an area's flags that raise it."""
SPLIT_CAVEATS = {Flag("total_no_draw"): ("no_draw", "no_draw_in_split"), **CAVEATS}


def columns_of(name: str, value: Uncertain, lo: Array, hi: Array) -> dict[str, Array]:
    """A value as four columns: NAME, NAME_lo, NAME_hi and NAME_sd."""
    return {name: value.mean, f"{name}_lo": lo, f"{name}_hi": hi, f"{name}_sd": value.sd}


def with_bounds(
    values: Mapping[str, Uncertain], bounds: Callable[[Uncertain], tuple[Array, Array]]
) -> dict[str, Array]:
    """The columns of several values whose bounds are of one kind."""
    columns: dict[str, Array] = {}
    for name, value in values.items():
        columns |= columns_of(name, value, *bounds(value))
    return columns


def people(ctx: Context, among: ArrayLike = True) -> Uncertain:
    """Each group's population in the cells `among`."""
    return ctx.totals(ctx.trace["population"].value, among)


def rate_and_count(ctx: Context, name: str) -> tuple[Uncertain, dict[str, Array]]:
    """The groups' rate from the areas' e_NAME_num, and the columns of e_NAME_100k and e_NAME_num.

    Areas are taken as independent. One without a value leaves the population of the rate as well.
    """
    counts = ctx.trace[f"e_{name}_num"]
    total, covered = ctx.totals(counts.value), people(ctx, counts.known)
    rate = aggregation.rate(total, covered)
    bounds = beta_bounds(rate)
    return rate, {
        **columns_of(f"e_{name}_100k", rate, *bounds),
        **columns_of(f"e_{name}_num", total, *(end * covered.mean / PER for end in bounds)),
    }


def count_cells(ctx: Context, cells: Mask) -> NDArray[np.int64]:
    """The number of marked areas in each group and year, in the order of the rows of `ctx.group_frame`."""
    return np.ravel([cells[rows].sum(axis=0) for rows in ctx.groups.values()])


def caveats(*summed: Series, of: Mapping[Flag, tuple[str, ...]] = CAVEATS) -> dict[Flag, Mask]:
    """The cells of some series that raise each flag of their totals."""
    return {
        text: np.logical_or.reduce([series.carries(*wanted) for series in summed])
        for text, wanted in of.items()
    }


def flagged_table(
    ctx: Context, columns: Mapping[str, Any], flags: Mapping[Flag, Mask], shown: Mask
) -> pd.DataFrame:
    """Group x year columns as a table, of the rows with any cell `shown`. One cell raises a group's flag."""
    raised = np.array([count_cells(ctx, cells) > 0 for cells in flags.values()])
    texts = np.array(list(flags))
    table = ctx.group_frame(columns).assign(flags=["; ".join(texts[own]) for own in raised.T])
    return table[count_cells(ctx, shown) > 0].reset_index(drop=True)


def table_of_sums(ctx: Context, columns: Mapping[str, Any], summed: Series) -> pd.DataFrame:
    """The `flagged_table` of one series' totals, with the number of areas in each."""
    exists = ctx.grid.exists
    flags = {UNESTIMATED: exists & ~summed.known, ENDED: ctx.lost, **caveats(summed, of=SPLIT_CAVEATS)}
    return flagged_table(ctx, {**columns, "areas": count_cells(ctx, summed.known)}, flags, exists)
