"""The other areas whose values an area takes, for want of data or by the edition's decision."""

import pandas as pd

from tbcore.engine.context import Context
from tbcore.engine.series import Series
from tbcore.flags import Flag
from tbcore.methods.resistance import burden
from tbcore.uncertainty import Uncertain


def grouping(ctx: Context, key: str) -> pd.Series:
    """Each area's region, or the group that the entry `key` gives it instead."""
    own = ctx.areas.index.to_series().map(ctx.edition[key])
    return own.astype(object).fillna(ctx.areas["g_whoregion"]).fillna("no region").astype(str)


def in_similar_areas(ctx: Context, label: str, values: Uncertain, name: str) -> Series:
    """For each area, the pooled mean of its group's `values`, flagged as imputed."""
    groups = grouping(ctx, "resistance.similar")
    usual = burden.group_average(values, groups.to_numpy(dtype=str))
    notes = {str(area): f"Random-effects mean of the group {group}." for area, group in groups.items()}
    imputed = ctx.trace.fitted(f"{label}, in similar areas", usual[:, None], notes)
    return imputed.flag(Flag("imputed_from_peers", of=name), imputed.known)


def borrowing(ctx: Context) -> dict[str, list[str]]:
    """The areas that the edition gives the mean of others, each with those others."""
    copy, averaged = ctx.edition["resistance.replace.copy"], ctx.edition["resistance.replace.regional_mean"]
    regions = ctx.areas["g_whoregion"]
    lenders = regions[~regions.index.isin([*copy, *averaged])]
    sources = {area: [other] for area, other in copy.items() if area in regions and other in lenders}
    sources |= {area: list(lenders.index[lenders == regions[area]]) for area in averaged if area in regions}
    return {area: others for area, others in sources.items() if others}
