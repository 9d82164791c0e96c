"""Incidence in the 16 cells: in proportion to notifications, or from the sampler (appendix section 7.1)."""

from __future__ import annotations

import numpy as np
import pandas as pd

from tbcore.engine.series import Mask
from tbcore.flags import Flag
from tbcore.methods.age_sex.cells import AGES, SEXES
from tbcore.sections.age_sex import priors, sampling
from tbcore.sections.age_sex.inputs import Flags, LastYear, Split
from tbcore.sections.age_sex.notifications import Breakdown
from tbcore.uncertainty import Array, Uncertain

NOTIFICATIONS, SAMPLER, NOTIFIED_ADULTS = "notifications", "sampler", "sampler_notified_adults"
_FITS = "age_sex"


def split(areas: LastYear, notifications: Breakdown) -> Split:
    ctx, incident = areas.ctx, areas.value("e_inc_num").mean
    routes = _routes(areas, notifications)
    sampled = (routes["route"] != NOTIFICATIONS).to_numpy()
    flags = Flags()
    prior, sources = _priors(areas, notifications, routes["route"].to_numpy(), flags)
    flags = flags.within(sampled)

    n = int(ctx.edition["age_sex.sampler.draws"])
    tasks = {
        areas.codes[i]: {
            "mean": prior.mean[i],
            "sd": prior.sd[i],
            "floor": notifications.reported[i] / incident[i],
            "adult_floor": notifications.adult_totals[i] / incident[i],
            "n": n,
            "nearest": int(ctx.edition["age_sex.sampler.nearest"]),
        }
        for i in np.flatnonzero(sampled)
    }
    fits = ctx.fits(_FITS, sampling.sample_area, tasks)
    shares, (accepted, kept) = notifications.shares.copy(), np.full((2, len(areas)), np.nan)
    for i in np.flatnonzero(sampled):
        cells = fits[areas.codes[i]]["cells"]
        shares[i] = cells["share"].to_numpy().reshape(2, 8)
        accepted[i], kept[i] = cells["accepted"].iloc[0], cells["kept"].iloc[0]

    flags.add(Flag("no_draw"), accepted == 0)
    flags.add(Flag("few_draws"), (accepted > 0) & (accepted < ctx.edition["age_sex.sampler.few"]))
    short = shares * incident[:, None, None] < notifications.reported * (1 - 1e-6)
    flags.add(Flag("cell_below_notifications"), short.any(axis=(1, 2)))
    flags.add(Flag("no_cases_to_divide"), incident == 0)
    for i in np.flatnonzero(accepted == 0):
        ctx.warn("Incidence by age and sex: no draw exceeded notifications in every cell", areas.codes[i])

    ctx.details["age_sex_routes"] = routes.assign(
        adult_prior=np.where(sampled, sources, ""),
        accepted=accepted,
        kept=kept,
        acceptance=accepted / n,
        seed=[ctx.seed_for(_FITS, iso3) for iso3 in areas.codes],
        men_notified=notifications.adult_totals[:, 0],
        women_notified=notifications.adult_totals[:, 1],
    )
    _record(areas, notifications, prior, sampled)
    ctx.diagnostics["age_sex"] = {
        "draws": n,
        "routes": routes["route"].value_counts().to_dict(),
        "acceptance": {areas.codes[i]: accepted[i] / n for i in np.flatnonzero(sampled)},
    }
    return Split(shares, routes["route"].to_numpy(), flags)


def _routes(areas: LastYear, notifications: Breakdown) -> pd.DataFrame:
    """Each area's route and the reason for it: the first rule that applies."""
    ctx, incident = areas.ctx, areas.value("e_inc_num").mean
    given = ctx.edition.section("age_sex.notifications")
    detection = np.divide(notifications.cases, incident, out=np.full(len(areas), np.nan), where=incident > 0)
    adjusted = np.isin(ctx.methods["inc"].to_numpy()[areas.rows], given["methods"])
    assigned = np.array([ctx.edition["age_sex.route"].get(iso3, "") for iso3 in areas.codes], dtype=object)
    rules = [
        (incident == 0, NOTIFICATIONS, "it has no cases"),
        (assigned != "", assigned, "the edition assigns it"),
        (notifications.cases < given["least_cases_to_sample"], NOTIFICATIONS, "it notifies few cases"),
        (
            adjusted & (detection > given["detection_above"]),
            NOTIFICATIONS,
            "it notifies nearly all its cases",
        ),
    ]
    applies, routes, reasons = (list(part) for part in zip(*rules, strict=True))
    return pd.DataFrame(
        {
            "iso3": areas.codes,
            "route": np.select(applies, routes, SAMPLER),
            "reason": np.select(applies, reasons, "its notifications may not show the pattern of its cases"),
            "notified": notifications.cases,
            "detection": detection,
            "breakdown_year": notifications.year,
        }
    )


def _priors(
    areas: LastYear, notifications: Breakdown, routes: Array, flags: Flags
) -> tuple[Uncertain, Array]:
    """Area x `sampling.QUANTITIES`, and the source of each area's adult shares."""
    children = priors.child_prior(areas, routes != NOTIFICATIONS, flags)
    boys = priors.boys_share(areas, notifications, flags)
    adults, sources = priors.adult_prior(areas, notifications)
    fixed = routes == NOTIFIED_ADULTS
    adults = adults.where(~fixed[:, None, None], Uncertain(priors.notified_adults(areas, notifications)))
    parts = [children.share, children.under_five, boys.scaled(np.ones((len(areas), 1))), adults]
    mean = np.hstack([x.mean.reshape(len(areas), -1) for x in parts])
    sd = np.hstack([x.sd.reshape(len(areas), -1) for x in parts])
    return Uncertain(mean, sd), np.where(fixed, "notifications, held fixed", sources)


def _record(areas: LastYear, notifications: Breakdown, prior: Uncertain, sampled: Mask) -> None:
    codes = np.array(areas.codes)
    cells = pd.MultiIndex.from_product([codes, SEXES, AGES], names=["iso3", "sex", "age_group"])
    columns = {
        "population": areas.population,
        "reported": notifications.reported,
        "notified": notifications.complete,
    }
    table = pd.DataFrame({name: values.ravel() for name, values in columns.items()}, cells)
    areas.ctx.details["age_sex_notified"] = table.reset_index()
    keys = pd.MultiIndex.from_product([codes[sampled], sampling.QUANTITIES], names=["iso3", "quantity"])
    table = pd.DataFrame({"mean": prior.mean[sampled].ravel(), "sd": prior.sd[sampled].ravel()}, keys)
    areas.ctx.details["age_sex_priors"] = table.reset_index()
