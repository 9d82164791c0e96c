"""Deaths in 20 cells in every year: as registered, or from the cells' cases by case fatality."""

from __future__ import annotations

import numpy as np

from tbcore.editions import Edition
from tbcore.engine.context import Context
from tbcore.flags import Flag
from tbcore.inputs.schema import AGE_BANDS
from tbcore.methods.age_sex import cells, fine_cells, yearly_deaths
from tbcore.sections.age_sex.inputs import Flags
from tbcore.sections.age_sex.yearly import inputs
from tbcore.uncertainty import Array

REGISTRATION, CASE_FATALITY, HIV_WEIGHTED = "registration", "case_fatality", "hiv_weighted"


def fatality(edition: Edition) -> dict[str, Array]:
    """The arguments `treated` and `untreated` of `yearly_deaths.by_fatality`."""
    given = edition.section("age_sex.yearly.deaths")
    untreated = [given[f"untreated_{ages}"] for ages in ("0_4", "5_14", "15plus")]
    return {"treated": np.array(given["treated"]), "untreated": np.repeat(untreated, [1, 2, 7])}


def split(
    ctx: Context, notified: inputs.Notified, cases: inputs.Shares
) -> tuple[inputs.Shares, inputs.Shares]:
    """The shares of HIV-negative and of HIV-positive deaths."""
    given, incident = ctx.edition.section("age_sex.yearly.deaths"), ctx.trace["e_inc_num"].mean
    detected = np.divide(notified.cases, incident, out=np.ones(incident.shape), where=incident > 0)
    found = np.where(np.isnan(notified.shares), cases.shares, notified.shares) * detected[..., None, None]
    shares = yearly_deaths.by_fatality(cases.shares, found, **fatality(ctx.edition))

    before = fine_cells.shares_of(inputs.previous(ctx, "mort_exc_tbhiv").mean)
    children = before[..., cells.CHILD].sum(axis=(1, 2))[:, None]
    shares = yearly_deaths.towards_child_share(shares, children, given["previous_weight"], notified.pattern)
    flags = Flags(cases.flags)
    flags.add(Flag("inherited_child_share"), ~np.isnan(children))
    flags.add(Flag("fatality_child_deaths"), np.isnan(children))

    table = inputs.registered(ctx)
    counted = table.sum(axis=(2, 3)) > given["registered_above"]
    as_registered = fine_cells.shares_of(fine_cells.halved(table, notified.pattern))
    shares = np.where(counted[..., None, None], as_registered, shares)
    flags = flags.within(~counted)
    flags.add(Flag("undated_register"), counted)
    negative = inputs.Shares(shares, np.where(counted[:, 0], REGISTRATION, CASE_FATALITY), flags)

    flags = Flags(flags)
    with_hiv = fine_cells.shares_of(shares * _living_with_hiv(ctx, flags))
    methods = np.full(len(counted), HIV_WEIGHTED)
    return negative, inputs.Shares(np.where(np.isnan(with_hiv), shares, with_hiv), methods, flags)


def _living_with_hiv(ctx: Context, flags: Flags) -> Array:
    """Each cell's share of the people with HIV, area x year x 2 x 10."""

    def shares(table: str, columns: list[str], name: str) -> Array:
        counts = np.stack([ctx.grid.spread(ctx.data[table], column) for column in columns], axis=-1)
        own = fine_cells.shares_of(counts[:, :, None])
        known = fine_cells.whole(own)
        own, ever = own[fine_cells.nearest_years(known)], known.sum(axis=1, keepdims=True) > 0
        flags.add(Flag("another_year", of=name), ~known & ever)
        flags.add(Flag("regional_mean" if ever.any() else "assumed_value", of=name), ~ever)
        filled = np.where(np.isnan(own), inputs.regional_shares(ctx, own), own)
        return np.nan_to_num(filled[:, :, 0], nan=1 / len(columns))

    groups = shares(
        "hiv_age_sex", ["hiv_014", "hiv_m15plus", "hiv_f15plus"], "children, men and women with HIV"
    )
    ages = shares(
        "hiv_adult_ages", [f"hiv_{band}" for band in list(AGE_BANDS)[2:]], "ages of adults with HIV"
    )
    return yearly_deaths.living_with_hiv(groups, ages)
