"""Deaths in the 16 cells: as registered, or by case fatality (appendix section 7.2)."""

from __future__ import annotations

import numpy as np
import pandas as pd

from tbcore.editions import Edition
from tbcore.flags import Flag
from tbcore.inputs.schema import AGE_BANDS
from tbcore.methods.age_sex import deaths, draws
from tbcore.methods.age_sex.cells import ADULT, CHILD
from tbcore.sections.age_sex.inputs import Flags, LastYear, Split, child_hiv, registered_deaths, without_gaps
from tbcore.sections.age_sex.notifications import Breakdown
from tbcore.sections.age_sex.priors import pair
from tbcore.uncertainty import Array, Uncertain

_ART_AMONG = {"notified": "c_newinc", "hiv_positive": "hiv_positive"}


def child_fatality(edition: Edition, seed: int) -> deaths.ChildFatality:
    """The draws of child case fatality, which all areas share."""

    def stacked(*keys: str) -> Uncertain:
        entries = [edition.uncertain(f"age_sex.deaths.{key}") for key in keys]
        return Uncertain([x.mean for x in entries], [x.sd for x in entries])

    def shapes(name: str) -> Array:
        return np.array([pair(edition, f"age_sex.deaths.{name}_{age}") for age in ("0_4", "5_14")])

    log_odds, r = stacked("log_odds_hiv", "log_odds_art"), edition["age_sex.deaths.log_odds_correlation"]
    return deaths.draw_child_fatality(
        draws.generator(seed),
        int(edition["age_sex.deaths.draws"]),
        treated=stacked("treated_0_4", "treated_5_14"),
        untreated=stacked("untreated_0_4", "untreated_5_14"),
        untreated_hiv_shapes=shapes("untreated_hiv"),
        untreated_art_shapes=shapes("untreated_art"),
        log_odds_mean=log_odds.mean,
        log_odds_covariance=np.outer(log_odds.sd, log_odds.sd) * np.array([[1, r], [r, 1]]),
        log_hiv_rate_ratio=pair(edition, "age_sex.children.log_hiv_rate_ratio"),
        art_hazard_ratio=edition.uncertain("age_sex.deaths.art_hazard_ratio"),
    )


def split(areas: LastYear, notifications: Breakdown, incidence: Split) -> tuple[Split, Split]:
    """The shares of HIV-negative and of HIV-positive deaths."""
    flags = Flags(incidence.flags)
    children = _child_deaths(areas, notifications, incidence.shares, flags)
    adults_negative, adults_positive = _adult_deaths(areas, notifications, incidence.shares, flags)
    registered = registered_deaths(areas)
    counted = without_gaps(registered)
    of_cases = incidence.shares[:, :, CHILD].sum(axis=(1, 2))

    def share(column: str, total: str) -> Array:
        whole = areas.value(total).mean
        return np.divide(children[column].to_numpy(), whole, out=np.zeros(len(areas)), where=whole > 0)

    def cells(child: Array, adults: Array) -> Array:
        own = zip(incidence.shares, child, children["under_five"], adults, strict=True)
        return np.array([deaths.death_shares(*arguments) for arguments in own])

    child = share("hiv_negative", "e_mort_exc_tbhiv_num")
    too_many = child >= 1
    typical = areas.regional_mean(child, ~too_many & ~counted)
    child = np.where(too_many, np.where(np.isnan(typical), of_cases, typical), child)
    negative_flags = Flags(flags)
    negative_flags.add(Flag("regional_child_deaths"), too_many)
    as_registered = registered / registered.sum(axis=(1, 2), keepdims=True)
    negative = Split(
        np.where(counted[:, None, None], as_registered, cells(child, adults_negative)),
        np.where(counted, "registration", "case_fatality"),
        negative_flags.within(~counted),
    )

    child_positive = share("hiv_positive", "e_mort_tbhiv_num")
    flags.add(Flag("child_deaths_capped"), child_positive > 1)
    shares = cells(np.minimum(child_positive, 1), adults_positive)
    positive = Split(shares, np.full(len(areas), "case_fatality"), flags)
    areas.ctx.details["age_sex_child_deaths"] = children
    return negative, positive


def _child_deaths(areas: LastYear, notifications: Breakdown, shares: Array, flags: Flags) -> pd.DataFrame:
    """Each area's child deaths and their inputs; also those with HIV under the other ART coverage."""
    edition = areas.ctx.edition
    seed = areas.ctx.seed_for("age_sex", "child fatality")
    fatality = child_fatality(edition, seed)
    incident = shares[:, :, CHILD].sum(axis=1) * areas.value("e_inc_num").mean[:, None]
    hiv = child_hiv(areas, flags).mean
    among = edition["age_sex.deaths.art_among"]
    (other,) = set(_ART_AMONG) - {among}
    art_flags = Flags()
    art, other_art = _art(areas, among, art_flags), _art(areas, other, Flags())
    flags.update(art_flags.within(hiv > 0))

    rows = []
    for i, iso3 in enumerate(areas.codes):
        cases = (incident[i], notifications.children[i])
        found = deaths.child_deaths(fatality, *cases, hiv[i], art[i])
        otherwise = deaths.child_deaths(fatality, *cases, hiv[i], other_art[i]) if hiv[i] > 0 else found
        inputs = dict(
            zip(("cases_0_4", "cases_5_14", "notified_0_4", "notified_5_14"), np.ravel(cases), strict=True)
        )
        inputs |= {"hiv": hiv[i], "art": art[i], "seed": seed}
        rows.append({"iso3": iso3, **inputs, **vars(found), "hiv_positive_other_art": otherwise.hiv_positive})
    return pd.DataFrame(rows)


def _art(areas: LastYear, among: str, flags: Flags) -> Array:
    table = areas.ctx.data["notifications"]
    rows = table[table["year"] == areas.year].set_index("iso3").reindex(areas.codes)
    whole = rows[_ART_AMONG[among]]
    return areas.filled(
        (rows["newrel_art"] / whole.where(whole > 0)).clip(upper=1).to_numpy(), "ART coverage", flags, 0
    )


def _adult_deaths(
    areas: LastYear, notifications: Breakdown, shares: Array, flags: Flags
) -> tuple[Array, Array]:
    """Relative numbers of adult deaths without and with HIV, each area x 2 x 6."""
    edition = areas.ctx.edition
    cases, with_hiv = areas.value("e_inc_num").mean, np.nan_to_num(areas.value("e_inc_tbhiv_num").mean)
    tbhiv = np.divide(with_hiv, cases, out=np.zeros(len(areas)), where=cases > 0)
    own_flags = Flags()
    living = _adults_with_hiv(areas, own_flags)
    flags.update(own_flags.within(tbhiv > 0))
    if edition["age_sex.deaths.adults"] == "incidence":
        return deaths.adults_by_incidence(shares[:, :, ADULT], tbhiv[:, None, None], living)
    treated, untreated = (edition[f"mortality.cfr.{status}"] for status in ("treated", "untreated"))
    incident, notified = shares[:, :, ADULT] * cases[:, None, None], notifications.complete[:, :, ADULT]
    return deaths.adults_by_fatality(incident, notified, treated, untreated, living)


def _adults_with_hiv(areas: LastYear, flags: Flags) -> Array:
    """Each cell's share of the adults with HIV, area x 2 x 6."""

    def shares(table: str, columns: list[str], name: str) -> Array:
        rows = areas.latest(table, columns)
        areas.flag_older(rows, name, flags)
        counts = rows[columns]
        own = counts.div(counts.sum(axis=1, skipna=False), axis=0).to_numpy()
        return areas.filled(own, name, flags, 1 / len(columns))

    by_sex = shares("hiv_age_sex", ["hiv_m15plus", "hiv_f15plus"], "sex of adults with HIV")
    by_age = shares(
        "hiv_adult_ages", [f"hiv_{band}" for band in list(AGE_BANDS)[2:]], "ages of adults with HIV"
    )
    return by_sex[:, :, None] * by_age[:, None, :]
