"""Incidence in 20 cells in every year: from the model, as notified, or as in the rest of the region."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from tbcore.editions import Edition
from tbcore.engine.context import Context
from tbcore.engine.series import Mask
from tbcore.flags import Flag
from tbcore.methods.age_sex import fine_cells, yearly
from tbcore.sections.age_sex.inputs import Flags
from tbcore.sections.age_sex.notifications import SEX_SHIFT, sex_shifts
from tbcore.sections.age_sex.yearly import fit, inputs
from tbcore.uncertainty import Array

MODEL, NOTIFICATIONS, REGIONAL = "yearly_model", "notifications", "regional_pattern"
_FITS = "age_sex yearly"


def settings(edition: Edition) -> dict[str, Any]:
    """The arguments of `yearly.Model` that all areas share."""
    given = edition.section("age_sex.yearly")
    weights = np.array([given["weights"].get(age, 1) for age in fine_cells.SPANS], dtype=float)
    return {"yearly_sd": given["change_sd"], "steepness": given["steepness"] * weights}


def lengths(edition: Edition) -> dict[str, int]:
    """The arguments of `yearly.Model.draw_shares` after its generator."""
    return {name: int(edition[f"age_sex.yearly.{name}"]) for name in ("chains", "warm_up", "draws")}


def split(ctx: Context, notified: inputs.Notified) -> inputs.Shares:
    routes = _routes(ctx, notified)
    route = routes["route"].to_numpy()
    modelled, as_notified, regional = (route == name for name in (MODEL, NOTIFICATIONS, REGIONAL))
    flags = notified.flags.within(as_notified[:, None])
    flags.add(SEX_SHIFT, sex_shifts(ctx) & ~regional[:, None])
    shares = _without_pandemic_dip(ctx, notified, as_notified, flags)
    fits = _fit(ctx, notified, modelled, shares, flags)

    others = shares * np.where(regional[:, None], np.nan, ctx.trace["e_inc_num"].mean)[..., None, None]
    typical = inputs.regional_shares(ctx, others)
    shares[regional] = np.where(np.isnan(typical), notified.pattern, typical)[regional]
    flags.add(Flag("regional_pattern"), regional[:, None])

    ctx.details["age_sex_yearly_routes"] = routes.merge(fits, how="left", on="iso3")
    ctx.diagnostics["age_sex"] = {
        "routes": routes["route"].value_counts().to_dict(),
        "fits": fits.set_index("iso3")[["r_hat", "ess"]].to_dict("index"),
    }
    return inputs.Shares(shares, route, flags)


def _routes(ctx: Context, notified: inputs.Notified) -> pd.DataFrame:
    """Each area's route and the reason for it: the first rule that applies."""
    given = ctx.edition.section("age_sex.notifications")
    assigned = np.array(
        [ctx.edition["age_sex.yearly.route"].get(iso3, "") for iso3 in ctx.grid.areas], object
    )
    adjusted = np.isin(ctx.methods["inc"].to_numpy(), given["methods"])
    rules = [
        (~notified.known.any(axis=1), REGIONAL, "it has no notifications by age and sex"),
        (assigned != "", assigned, "the edition assigns it"),
        (notified.cases[:, -1] < given["least_cases_to_sample"], NOTIFICATIONS, "it notifies few cases"),
        (adjusted, NOTIFICATIONS, "its incidence is an adjustment of its notifications"),
    ]
    applies, routes, reasons = (list(part) for part in zip(*rules, strict=True))
    return pd.DataFrame(
        {
            "iso3": ctx.grid.areas,
            "route": np.select(applies, routes, MODEL),
            "reason": np.select(applies, reasons, "its notifications may not show the pattern of its cases"),
        }
    )


def _without_pandemic_dip(ctx: Context, notified: inputs.Notified, among: Mask, flags: Flags) -> Array:
    """The notified shares, with the years around the pandemic standing in where it hid children's cases."""
    given, shares = ctx.edition.section("age_sex.yearly.pandemic"), notified.shares.copy()
    during, around = (np.isin(ctx.years, given[name]) for name in ("years", "reference"))
    large = notified.cases[:, -1] > ctx.edition["age_sex.notifications.least_cases_to_sample"]
    dipped = np.zeros(notified.known.shape, dtype=bool)
    for row in np.flatnonzero(among & large & around.any()):
        if yearly.children_dipped(shares[row], notified.known[row], during, given["dip"]):
            shares[row, during], dipped[row] = shares[row, around].mean(axis=0), during
    flags.add(Flag("pandemic_pattern"), dipped)
    return shares


def _priors(ctx: Context, notified: inputs.Notified) -> tuple[Array, Array, Mask, Mask]:
    """The prior's cases and relative sd, area x 2 x 10, and the areas that inherit the one and the other."""
    before = inputs.previous(ctx, "inc")
    inherited = before.mean.sum(axis=(1, 2)) > 0
    own = notified.shares[:, -1] * np.maximum(notified.cases[:, -1], 1)[:, None, None]
    cases = np.where(inherited[:, None, None], fine_cells.halved(before.mean, notified.pattern[:, 0]), own)
    with np.errstate(divide="ignore", invalid="ignore"):
        spread = (before.sd / before.mean)[..., fine_cells.COARSE]
    stated = inherited[:, None, None] & np.isfinite(spread) & (spread > 0)
    spread = np.where(stated, spread, ctx.edition["age_sex.yearly.assumed_sd"])
    # An empty cell has no logarithm, so it gets half a case.
    return np.where(cases > 0, cases, 0.5), spread, inherited, stated.all(axis=(1, 2))


def _fit(
    ctx: Context, notified: inputs.Notified, modelled: Mask, shares: Array, flags: Flags
) -> pd.DataFrame:
    """Put the modelled areas' posterior means in `shares`, and return a row on each fit."""
    prior, spread, inherited, stated = _priors(ctx, notified)
    incident, first = np.nan_to_num(ctx.trace["e_inc_num"].mean), notified.known.argmax(axis=1)
    tasks = {
        ctx.grid.areas[row]: {
            "prior": prior[row],
            "relative_sd": spread[row],
            "incident": incident[row, first[row] :],
            "reports": notified.reports[row, first[row] :],
            **settings(ctx.edition),
            **lengths(ctx.edition),
        }
        for row in np.flatnonzero(modelled)
    }
    rows, failed = [], np.zeros(len(modelled), dtype=bool)
    for iso3, found in ctx.fits(_FITS, fit.fit_area, tasks).items():
        row, (r_hat, ess) = ctx.grid.rows[iso3], found["fit"].iloc[0]
        fitted = found["cells"]["share"].to_numpy().reshape(-1, *shares.shape[2:])
        shares[row] = fitted[np.maximum(np.arange(len(ctx.years)) - first[row], 0)]
        failed[row] = not (
            r_hat <= ctx.edition["age_sex.yearly.most_r_hat"]
            and ess >= ctx.edition["age_sex.yearly.least_ess"]
        )
        if failed[row]:
            ctx.warn(f"The split by age and sex did not converge (R-hat {r_hat:.2f}, ESS {ess:.0f})", iso3)
        source = "previous round" if inherited[row] else "notifications"
        rows.append(
            (iso3, source, ctx.years[first[row]], r_hat, ess, not failed[row], ctx.seed_for(_FITS, iso3))
        )

    for text, areas in {
        Flag("inherited_prior"): inherited,
        Flag("notified_prior"): ~inherited,
        Flag("assumed_prior_sd"): inherited & ~stated,
        Flag("split_unconverged"): failed,
    }.items():
        flags.add(text, (modelled & areas)[:, None])
    for text, where in notified.flags.items():
        flags.add(text, where[:, -1:] & (modelled & ~inherited)[:, None])
    earlier = modelled[:, None] & (np.arange(len(ctx.years)) < first[:, None])
    flags.add(Flag("first_year_pattern"), earlier)
    keys = inputs.cell_keys(list(tasks), fine_cells.AGES)
    columns = {"prior": prior[modelled].ravel(), "relative_sd": spread[modelled].ravel()}
    ctx.details["age_sex_yearly_priors"] = pd.DataFrame(columns, keys).reset_index()
    numbers = dict.fromkeys(("first_year", "r_hat", "ess", "converged", "seed"), float)
    return pd.DataFrame(rows, columns=["iso3", "prior", *numbers]).astype(
        {"iso3": str, "prior": str, **numbers}
    )
