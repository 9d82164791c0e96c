"""The estimates that WHO counts in its totals and does not publish by country."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from tbcore.editions import Edition
from tbcore.engine.context import Context
from tbcore.flags import Flag

FLAG = Flag("withheld_by_who")
_HIV = ("tbhiv", "tbhiv_or_none", "hiv_share", "hiv_share_or_none", "inc_tbhiv", "inc_exc_tbhiv", "inc_hiv")
_PARTS = (
    *_HIV,
    "mort_exc_tbhiv",
    "mort_tbhiv",
    "cfr",
    "averted_exc_tbhiv",
    "averted_tbhiv",
    "mort_direct",
    "mort_cfr",
    "mort_cfr_tbhiv",
)
_QUANTITIES = {"hiv_cases": _HIV, "hiv_parts": _PARTS}
_NOT_ESTIMATES = ("e_pop_num", "c_newinc_100k")
_OF_DATA = ("contacts", "consistency")
"""The result tables that follow from reported data alone."""


def withheld(edition: Edition, iso3: str, name: str) -> bool:
    """Whether the edition leaves out an area's value of a result column, a `measure` or a step's name."""
    scope = edition["publication.withheld"].get(iso3) if edition["publication.withhold"] else None
    if scope == "all":
        return name not in _NOT_ESTIMATES and not name.startswith(("e_hh_", "e_prevtx_"))
    variant = "(_cum|_undisrupted|_disrupted|_children|_men|_women)?"
    stem = re.sub(rf"^e_(excess_)?|{variant}(_100k|_num|_prct|_pct)?(_lo|_hi|_sd)?$", "", name)
    return stem in _QUANTITIES.get(scope or "", ())


def apply(ctx: Context) -> None:
    """Remove from the areas' tables what the edition withholds. The totals are already made."""
    if ctx.edition["publication.withhold"]:
        for name, table in ctx.tables.items():
            if "iso3" in table and name not in _OF_DATA:
                ctx.tables[name] = without(ctx.edition, table, keep_rows=name == "burden")
        everything = [iso3 for iso3, scope in ctx.edition["publication.withheld"].items() if scope == "all"]
        for name, table in ctx.details.items():
            # Training rows are the previous round's, and the fit could not be repeated without them.
            if "iso3" in table and name.startswith(
                ("age_sex", "dynamics", "joint", "resistance_curves", "resistance_variants")
            ):
                ctx.details[name] = table[~table["iso3"].isin(everything)].reset_index(drop=True)


def without(edition: Edition, table: pd.DataFrame, keep_rows: bool) -> pd.DataFrame:
    """A table less what is withheld. With `keep_rows`, a wholly withheld area keeps its rows, blank."""
    table, dropped = table.copy(), np.zeros(len(table), dtype=bool)
    numbers = [name for name in table.select_dtypes("float") if name != "year"]
    scopes = table["iso3"].map(edition["publication.withheld"])
    for scope in scopes.dropna().unique():
        own = (scopes == scope).to_numpy()
        iso3 = table["iso3"][own].iloc[0]
        if scope == "all" and not keep_rows:
            dropped |= own
        for column, prefix in (("measure", ""), ("risk_factor", "inc_")):
            if column in table:
                hidden = [x for x in table[column][own].unique() if withheld(edition, iso3, prefix + x)]
                dropped |= own & table[column].isin(hidden).to_numpy()
        if hidden := [name for name in numbers if withheld(edition, iso3, name)]:
            table.loc[own, hidden] = np.nan
            if "flags" in table:
                table.loc[own, "flags"] = (table["flags"][own] + f"; {FLAG}").str.removeprefix("; ")
    return table[~dropped].reset_index(drop=True)
