"""Each area's prior for the shares of its incidence (appendix section 7.1)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tbcore.editions import Edition
from tbcore.engine.cache import Tables
from tbcore.engine.series import Mask
from tbcore.errors import InputError
from tbcore.flags import Flag
from tbcore.methods.age_sex import adults, children, draws, notified
from tbcore.methods.age_sex.cells import ADULT, CHILD, SEXES, normalised
from tbcore.sections.age_sex.inputs import Flags, LastYear, child_hiv
from tbcore.sections.age_sex.notifications import Breakdown
from tbcore.sections.age_sex.tables import SURVEY_AGES
from tbcore.uncertainty import Array, Uncertain

UNSURVEYED = "(no survey)"
_SDS_IN_RANGE = 4


def pair(edition: Edition, key: str) -> children.Pair:
    """The two numbers of an entry such as { mu = ..., sigma = ... } or { a = ..., b = ... }."""
    value = edition[key]
    return (value["mu"], value["sigma"]) if "mu" in value else (value["a"], value["b"])


def natural_history(edition: Edition, seed: int) -> children.NaturalHistory:
    """The draws of the child model's parameters, which all areas share."""
    given = edition.section("age_sex.children")
    for key in ("progression", "disseminated", "disseminated_range"):
        if len(given[key]) != children.BANDS.shape[1]:
            raise InputError(f"age_sex.children.{key} needs a number for each of the five age bands")
    return children.draw_natural_history(
        draws.generator(seed),
        int(given["draws"]),
        smear_positive=given["smear_positive"],
        log_transmission=pair(edition, "age_sex.children.log_transmission"),
        progression=Uncertain.relative(given["progression"], 2 * given["progression_range"] / _SDS_IN_RANGE),
        disseminated=Uncertain(given["disseminated"], np.divide(given["disseminated_range"], _SDS_IN_RANGE)),
        log_hiv_rate_ratio=pair(edition, "age_sex.children.log_hiv_rate_ratio"),
        bcg_failure_shapes=pair(edition, "age_sex.children.bcg_failure"),
        bcg_other_shapes=pair(edition, "age_sex.children.bcg_other"),
    )


@dataclass(frozen=True)
class ChildPrior:
    """By area: children's share of cases, and the under-5 fraction of theirs."""

    share: Uncertain
    under_five: Uncertain


def child_prior(areas: LastYear, wanted: Mask, flags: Flags) -> ChildPrior:
    """Run the child model for the wanted areas, and record its inputs and results."""
    ctx, stand_in = areas.ctx, areas.ctx.edition.section("age_sex.children.stand_in")
    prevalence, hiv = _prevalence(areas, flags), child_hiv(areas, flags)
    distance = areas.latest("latitudes", ["latitude"])["latitude"].abs().to_numpy()
    latitude = areas.filled(distance, "latitude", flags, stand_in["latitude"])
    vaccinated = areas.latest("bcg", ["bcg_pct"])
    areas.flag_older(vaccinated, "BCG coverage", flags)
    bcg = areas.filled(vaccinated["bcg_pct"].to_numpy() / 100, "BCG coverage", flags, stand_in["bcg"])
    population = areas.population[:, :, CHILD].sum(axis=1)

    shared_seed = ctx.seed_for("age_sex", "natural history")
    seeds = [ctx.seed_for("age_sex children", iso3) for iso3 in areas.codes]
    history = natural_history(ctx.edition, shared_seed)
    results = np.full((4, len(areas)), np.nan)
    for i in np.flatnonzero(wanted):
        coverage = children.effective_coverage(
            bcg[i], latitude[i], ctx.edition["age_sex.children.equator_loss"]
        )
        own = children.child_cases(
            draws.generator(seeds[i]), history, population[i], prevalence[i], hiv[i], coverage
        )
        results[:, i] = own.cases.mean, own.cases.sd, own.under_five.mean, own.under_five.sd
    cases, under_five = Uncertain(*results[:2]), Uncertain(*results[2:])
    with np.errstate(divide="ignore", invalid="ignore"):
        share = children.child_share(cases, areas.value("e_inc_num"))
    greatest = ctx.edition["age_sex.children.greatest_share"]
    flags.add(Flag("child_cases_capped"), share.mean > greatest)
    share = Uncertain.relative(np.minimum(share.mean, greatest), share.relative_sd)

    uncertain = {
        "prev_100k": prevalence,
        "hiv": hiv,
        "cases": cases,
        "share": share,
        "under_five": under_five,
    }
    columns = {"population_0_4": population[:, 0], "population_5_14": population[:, 1], "latitude": latitude}
    table = pd.DataFrame(
        {"iso3": areas.codes, **columns, "bcg": bcg, "seed": seeds, "shared_seed": shared_seed}
    )
    for name, x in uncertain.items():
        table = table.assign(**{name: x.mean, f"{name}_sd": x.sd})
    ctx.details["age_sex_children"] = table[wanted].reset_index(drop=True)
    return ChildPrior(share, under_five)


def _prevalence(areas: LastYear, flags: Flags) -> Uncertain:
    """TB prevalence per 100 000: the latest estimate, moved to the last year in step with incidence."""
    edition = areas.ctx.edition
    rows = areas.latest("prevalence_estimates", ["prev_100k"])
    given = _with_error(rows, edition).scaled(areas.growth_since(rows["year"], "inc"))
    usable = given.mean > 0
    flags.add(Flag("duration_for_prevalence"), ~usable)
    return given.where(
        usable, edition.uncertain("age_sex.children.stand_in.duration").scaled(areas.value("inc").mean)
    )


def _with_error(rows: pd.DataFrame, edition: Edition) -> Uncertain:
    given = Uncertain.from_interval(rows["prev_100k"], rows["prev_100k_lo"], rows["prev_100k_hi"])
    return given.where(given.sd > 0, Uncertain.relative(given.mean, edition["age_sex.adults.assumed_sd"]))


def boys_share(areas: LastYear, notifications: Breakdown, flags: Flags) -> Uncertain:
    """Boys' share of cases at ages 0-4 and 5-14, pooled over the areas' latest counts as reported."""
    table = areas.ctx.data["notifications_age_sex"]
    table = table[table["year"] == np.nanmax(notifications.year)]
    rows = []
    for age, band in (("0-4", "04"), ("5-14", "514")):
        boys, girls = table[[f"newrel_m{band}", f"newrel_f{band}"]].dropna().to_numpy().T
        share = notified.pooled_proportion(boys, boys + girls)
        flags.add(Flag("half_boys"), np.full(len(areas), np.isnan(share.mean)))
        share = share.where(~np.isnan(share.mean), Uncertain(0.5))
        rows.append((age, int(np.sum(boys + girls > 0)), float(share.mean), float(share.sd)))
    pooled = areas.ctx.details["age_sex_boys"] = pd.DataFrame(
        rows, columns=["age_group", "areas", "share", "sd"]
    )
    return Uncertain(pooled["share"], pooled["sd"])


def fit_region(
    seed: int,
    codes: list[str],
    mean: Array,
    sd: Array,
    degrees: int,
    scale: Array,
    iterations: int,
    burn_in: int,
) -> Tables:
    """Draws of one region's log age ratios, by age, for each survey and for a country without one."""
    observed = Uncertain(mean, sd)
    sampled = adults.sample_age_ratios(draws.generator(seed), observed, degrees, scale, iterations, burn_in)
    columns = [f"{code} {age}" for code in (*codes, UNSURVEYED) for age in SURVEY_AGES[1:]]
    return {"draws": pd.DataFrame(sampled.reshape(iterations, -1), columns=columns)}


def adult_prior(areas: LastYear, notifications: Breakdown) -> tuple[Uncertain, Array]:
    """Every area's shares of adult cases (area x 2 x 6), and where they come from."""
    ctx = areas.ctx
    surveys = _surveys(areas)
    by_age = adults.log_age_ratios(surveys[:, :6])
    surveyed = np.isfinite(by_age.mean).sum(axis=1) > 0
    fits = _fit_regions(areas, by_age, surveyed)
    sex_ratio = adults.prevalence_ratio(surveys[:, 6], surveys[:, 7])
    sex_ratio = sex_ratio.where(sex_ratio.mean > 0, _regional_sex_ratio(areas))

    modelled = np.isin(areas.regions, list(fits)) & (sex_ratio.mean > 0)
    mean, sd = np.full((2, len(areas), 2, 6), np.nan)
    for i in np.flatnonzero(modelled):
        log_ratios = fits[areas.regions[i]][areas.codes[i] if surveyed[i] else UNSURVEYED]
        rng = draws.generator(ctx.seed_for("age_sex adults", areas.codes[i]))
        men = draws.lognormal(rng, sex_ratio[i], len(log_ratios))
        shares = adults.adult_shares(log_ratios, men, areas.population[i, :, ADULT])
        mean[i], sd[i] = shares.mean(axis=0), shares.std(axis=0)

    method = ctx.methods["inc"].to_numpy()[areas.rows]
    modelled &= ~(np.isin(method, ctx.edition["age_sex.adults.notified_methods"]) & notifications.known)
    own = notified_adults(areas, notifications)
    spread = (
        np.median(sd[modelled], axis=0) if modelled.any() else own * ctx.edition["age_sex.adults.assumed_sd"]
    )
    sources = np.select([~modelled, surveyed], ["notifications", "its own survey"], "the region's surveys")
    return Uncertain(mean, sd).where(modelled[:, None, None], Uncertain(own, spread * (own > 0))), sources


def notified_adults(areas: LastYear, notifications: Breakdown) -> Array:
    pairs = zip(notifications.shares[:, :, ADULT], areas.population[:, :, ADULT], strict=True)
    return np.array([normalised(cases, people + 1) for cases, people in pairs])


def _surveys(areas: LastYear) -> Uncertain:
    """Prevalence in each area's latest survey: six adult ages, then men and women."""
    table = areas.ctx.data["prevalence_age_sex"]
    table = table[table["year"] <= areas.year]
    table = table[table["year"] == table.groupby("iso3")["year"].transform("max")]
    everything = pd.MultiIndex.from_product([areas.codes, [*SURVEY_AGES, *SEXES]])
    given = _with_error(table.set_index(["iso3", "stratum"]).reindex(everything), areas.ctx.edition)
    return Uncertain(given.mean.reshape(len(areas), -1), given.sd.reshape(len(areas), -1))


def _regional_sex_ratio(areas: LastYear) -> Uncertain:
    given = areas.ctx.edition["age_sex.adults.sex_ratio"]
    if wrong := [region for region, x in given.items() if len(x) != 3 or not x[1] <= x[0] <= x[2]]:
        raise InputError(f"age_sex.adults.sex_ratio.{wrong[0]} must be [value, lower bound, upper bound]")
    return Uncertain.from_interval(*np.array([given.get(region, [np.nan] * 3) for region in areas.regions]).T)


def _fit_regions(areas: LastYear, observed: Uncertain, surveyed: Mask) -> dict[str, dict[str, Array]]:
    """Draws of log age ratios by region and survey. Their summaries are recorded."""
    given = areas.ctx.edition.section("age_sex.adults")
    settings = {name: int(given[name]) for name in ("degrees", "iterations", "burn_in")}
    scale = given["scale_shared"] + given["scale_own"] * np.eye(adults.RATIOS)
    members = {
        str(r): np.flatnonzero(surveyed & (areas.regions == r)) for r in np.unique(areas.regions[surveyed])
    }
    codes = {region: [areas.codes[i] for i in rows] for region, rows in members.items()}
    tasks = {
        region: dict(
            settings, scale=scale, codes=codes[region], mean=observed.mean[rows], sd=observed.sd[rows]
        )
        for region, rows in members.items()
    }
    fits, summaries = {}, []
    for region, fit in areas.ctx.fits("age_sex surveys", fit_region, tasks).items():
        sampled = fit["draws"].to_numpy().reshape(len(fit["draws"]), -1, adults.RATIOS).swapaxes(0, 1)
        fits[region] = dict(zip([*codes[region], UNSURVEYED], sampled, strict=True))
        seen = [*np.exp(observed.mean[members[region]]), np.full(adults.RATIOS, np.nan)]
        for (survey, own), ratios in zip(fits[region].items(), seen, strict=True):
            quantiles = np.exp(np.quantile(own, [0.5, 0.025, 0.975], axis=0))
            summaries += [
                (region, survey, *row) for row in zip(SURVEY_AGES[1:], ratios, *quantiles, strict=True)
            ]
    columns = ["region", "survey", "age_group", "observed", "ratio", "lo", "hi"]
    areas.ctx.details["age_sex_surveys"] = pd.DataFrame(summaries, columns=columns)
    return fits
