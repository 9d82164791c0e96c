"""Cases and deaths among children, men and women, as the 2015 and 2016 appendices divide them."""

from __future__ import annotations

import numpy as np
import pandas as pd

from tbcore.flags import Flag
from tbcore.methods.age_sex import draws, ratios
from tbcore.methods.age_sex.cells import ADULT, CHILD
from tbcore.methods.ensemble import beta_ensemble
from tbcore.sections.age_sex import priors
from tbcore.sections.age_sex.inputs import Flags, LastYear, Split, registered_deaths, without_gaps
from tbcore.sections.age_sex.notifications import Breakdown
from tbcore.uncertainty import Array, Uncertain

_LEAST_MEASURED = 3


def split(areas: LastYear, notifications: Breakdown) -> tuple[Split, Split, Split]:
    """The shares of incidence, of HIV-negative deaths and of HIV-positive deaths."""
    steps: dict[str, Array] = {}
    incidence = _incidence(areas, notifications, steps)
    splits = (
        incidence,
        _hiv_negative_deaths(areas, notifications, incidence, steps),
        _aids_ratios(areas, incidence),
    )
    groups = {"population": areas.population, "notified": notifications.complete}
    for name, cells in groups.items():
        steps |= dict(
            zip((f"{name}_{who}" for who in ("children", "men", "women")), _broad(cells).T, strict=True)
        )
    areas.ctx.details["age_sex_ratios"] = pd.DataFrame({"iso3": areas.codes, **steps})
    return splits


def _broad(cells: Array) -> Array:
    return np.column_stack([cells[:, :, CHILD].sum(axis=(1, 2)), cells[:, :, ADULT].sum(axis=2)])


def _incidence(areas: LastYear, notifications: Breakdown, steps: dict[str, Array]) -> Split:
    edition, flags = areas.ctx.edition, Flags()
    some = areas.value("e_inc_num").mean > 0
    modelled = priors.child_prior(areas, some, flags).share

    rows = areas.latest("notifications_age_sex", ["new_sp_15plus"])
    # With no smear-positive child, the method gives zero with no spread, which would overrule the model.
    usable = ((rows["new_sp_014"] > 0) & (rows["new_sp_15plus"] > 0)).to_numpy()
    counts = [rows[name].where(usable).to_numpy() for name in ("new_sp_014", "new_sp_15plus")]
    from_smears = ratios.child_share_from_smears(
        *(Uncertain(n, np.sqrt(n)) for n in counts),
        *(edition.uncertain(f"age_sex.ratios.smear_positive_{who}") for who in ("children", "adults")),
    )
    areas.flag_older(rows.assign(year=rows["year"].where(usable)), "smear-positive cases by age", flags)
    flags.add(Flag("no_smear_children"), ~usable)
    child = beta_ensemble(from_smears, modelled, scale=1)

    notified_children = _broad(notifications.shares)[:, 0]
    men, women = priors.notified_adults(areas, notifications).sum(axis=2).T
    sex_ratio = np.divide(men, women, out=np.full(len(areas), np.inf), where=women > 0)
    shares = ratios.split_by_sex(np.where(some, child.mean, notified_children), sex_ratio)
    flags = flags.within(some)
    flags.add(Flag("no_cases_to_divide"), ~some)
    short = shares * areas.value("e_inc_num").mean[:, None] < _broad(notifications.complete) * (1 - 1e-6)
    flags.add(Flag("cell_below_notifications"), short.any(axis=1) & notifications.known)
    for name, x in (("from_smears", from_smears), ("from_model", modelled), ("child_share", child)):
        steps |= {name: x.mean, f"{name}_sd": x.sd}
    steps |= {"new_sp_014": counts[0], "new_sp_15plus": counts[1], "r1": sex_ratio}
    return Split(shares, np.full(len(areas), "child_ensemble_and_sex_ratio"), flags)


def _hiv_negative_deaths(
    areas: LastYear, notifications: Breakdown, incidence: Split, steps: dict[str, Array]
) -> Split:
    given, flags = areas.ctx.edition.section("age_sex.ratios"), Flags()
    people, registered = np.maximum(_broad(areas.population), 1), _broad(registered_deaths(areas))
    measured = without_gaps(registered)
    imputed = incidence.shares
    steps["r2"], steps["r3"] = np.full((2, len(areas)), np.nan)
    if measured.sum() >= _LEAST_MEASURED:
        covariates = np.column_stack(
            [
                np.log1p(notifications.cases),
                areas.population[:, :, -1].sum(axis=1) / people.sum(axis=1),
                np.isin(areas.codes, given["high_burden"]),
                areas.regions[:, None] == np.unique(areas.regions),
            ]
        )
        rng = draws.generator(areas.ctx.seed_for("age_sex", "imputation"))
        observed = np.log(_rate_ratios(registered + given["continuity"], people))
        copies = ratios.impute_chained(rng, observed, covariates, int(given["imputations"]))
        found = np.where(measured[:, None], _rate_ratios(registered, people), np.exp(copies.mean(axis=0)))
        steps["r2"], steps["r3"] = found.T
        r2, r3 = np.where(measured, 1, found.T)
        imputed = ratios.split_by_rate_ratios(r2, r3, people)
        flags.add(Flag("death_ratios_imputed"), ~measured)
    else:
        flags.add(Flag("cases_for_death_split"), ~measured)
    shares = np.where(measured[:, None], registered / registered.sum(axis=1, keepdims=True), imputed)
    return Split(shares, np.where(measured, "registration", "imputed_ratios"), flags)


def _rate_ratios(deaths: Array, people: Array) -> Array:
    """Children's death rate over adults', and men's over women's."""
    rates = deaths / people
    with np.errstate(divide="ignore", invalid="ignore"):
        adults = deaths[:, 1:].sum(axis=1) / people[:, 1:].sum(axis=1)
        return np.column_stack([rates[:, 0] / adults, rates[:, 1] / rates[:, 2]])


def _aids_ratios(areas: LastYear, incidence: Split) -> Split:
    flags = Flags()
    columns = [f"aids_deaths_{group}" for group in ("014", "m15plus", "f15plus")]
    rows = areas.latest("hiv_age_sex", columns)
    areas.flag_older(rows, "AIDS deaths by age and sex", flags)
    shares = rows[columns].div(rows[columns].sum(axis=1, skipna=False), axis=0).to_numpy()
    if not without_gaps(shares).any():
        flags.add(Flag("cases_for_aids_split"), np.ones(len(areas)))
        shares = incidence.shares
    shares = areas.filled(shares, "split of AIDS deaths", flags)
    return Split(shares, np.full(len(areas), "aids_death_ratios"), flags)
