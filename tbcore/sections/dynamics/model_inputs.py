"""The transmission models' settings, from inputs and edition alone, so that a chapter can rebuild them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tbcore.dynamics import covid, disruption
from tbcore.dynamics.calibration import Settings
from tbcore.dynamics.disruption import Disruption, Period
from tbcore.dynamics.model import BASE_YEAR, PANDEMIC
from tbcore.dynamics.targets import rounded
from tbcore.editions import Edition
from tbcore.errors import InputError
from tbcore.inputs.dataset import Dataset
from tbcore.sections.dynamics.tables import MONTHS, QUARTERS
from tbcore.uncertainty import PER


@dataclass(frozen=True)
class Unit:
    """What one model describes: a country, or a region's pooled countries. `members` take its results."""

    name: str
    pooled: tuple[str, ...]
    members: tuple[str, ...]
    regional: bool = False

    @classmethod
    def country(cls, iso3: str) -> Unit:
        return cls(iso3, (iso3,), (iso3,))


def settings(edition: Edition) -> Settings:
    given: dict[str, Any] = edition.section("dynamics.sampler")
    return Settings(**{name: x if name == "r_hat" else int(x) for name, x in given.items()})


def own(edition: Edition, key: str, name: str) -> Any:
    """A table entry's value for an area or region, or else its default."""
    return edition[key].get(name, edition[key].get("default"))


def supplied_areas(data: Dataset, edition: Edition) -> set[str]:
    """The areas where the table model_results takes the place of the fitted models."""
    given = set(data["model_results"]["iso3"]) if edition["models.supplied"] else set()
    return given & set(edition["models.areas"] or given)


def by_year(data: Dataset, table: str, column: str, areas: tuple[str, ...]) -> pd.DataFrame:
    """A column as year x area."""
    rows = data[table]
    rows = rows[rows["iso3"].isin(areas)]
    return rows.pivot(index="year", columns="iso3", values=column).reindex(columns=list(areas))


def _notified(data: Dataset, edition: Edition, areas: tuple[str, ...]) -> pd.DataFrame:
    """The cases notified, as year x area, less those that the edition discards."""
    cases = by_year(data, "notifications", "c_newinc", areas)
    for iso3, discarded in edition["notifications.discard"].items():
        if iso3 in cases:
            cases.loc[cases.index.isin(discarded), iso3] = np.nan
    return cases


def notification_rates(data: Dataset, edition: Edition, iso3: str) -> dict[int, float]:
    """An area's rate per 100 000 in the years that it reported."""
    rates = PER * _notified(data, edition, (iso3,)) / by_year(data, "population", "e_pop_num", (iso3,))
    reported = rates[iso3].dropna()
    return {int(year): rounded(rate) for year, rate in zip(reported.index, reported, strict=True)}


def periods(data: Dataset, edition: Edition, unit: Unit) -> tuple[Period, ...]:
    """The periods of k(t). Each year is compared with 2019 among the areas that reported both."""
    people = by_year(data, "population", "e_pop_num", unit.pooled)
    years = range(PANDEMIC, int(data["population"]["year"].max()) + 1)
    cases = _notified(data, edition, unit.pooled).reindex([BASE_YEAR, *years])
    people = people.reindex(cases.index)
    provisional = data["provisional_notifications"]
    provisional = provisional[provisional["iso3"].isin(unit.pooled)]
    relative, shares = {}, {}
    for year in years:
        both = (cases * people).loc[[BASE_YEAR, year]].dropna(axis=1).columns
        before, now = (
            cases.loc[y, both].sum() / max(people.loc[y, both].sum(), 1) for y in (BASE_YEAR, year)
        )
        relative[year] = rounded(now / before) if before > 0 else np.nan
        if edition["dynamics.k.resolution"] == "provisional" and before > 0:
            within = _within_year(
                provisional[provisional["year"] == year], cases.loc[year, both], unit.regional
            )
            if within is not None:
                shares[year] = within
    until = edition["dynamics.k.fitted_until"]
    if shares and not edition["dynamics.k.beyond_provisional"]:
        until = min(until, provisional["year"].max())
    return disruption.periods(relative, shares, until, edition["dynamics.k.onset"])


def _within_year(provisional: pd.DataFrame, cases: pd.Series, quarterly: bool) -> list[float] | None:
    """A year's cases by month, or else by quarter. An area without a complete year is spread evenly."""
    counts = provisional.pivot(index="iso3", columns="period", values="provisional_cases")
    counts = counts.reindex(index=cases.index, columns=[*MONTHS, *QUARTERS])
    months = counts[list(MONTHS)].to_numpy()
    if not quarterly and months.sum() > 0:
        return months.sum(axis=0).tolist()
    quarters = months.reshape(-1, 4, 3).sum(axis=2)
    quarters = np.where(quarters.sum(axis=1, keepdims=True) > 0, quarters, counts[list(QUARTERS)].to_numpy())
    complete = quarters.sum(axis=1) > 0
    if not complete.any() or cases.sum() == 0:
        return None
    quarters[~complete] = 1
    return [rounded(x) for x in cases.to_numpy() @ (quarters / quarters.sum(axis=1, keepdims=True))]


def covid_disruption(data: Dataset, edition: Edition, unit: Unit) -> Disruption:
    start, months, share = (
        own(edition, f"covid.lockdown.{key}", unit.name) for key in ("start", "months", "population")
    )
    listed = np.atleast_1d(own(edition, "covid.underreporting.shares", unit.name) or 0)
    return Disruption(
        periods(data, edition, unit),
        ((start, start + months / 12),),
        tuple(edition["covid.lockdown.reduction"]),
        share,
        tuple(listed.astype(float).tolist()),
        edition["dynamics.k.onset"],
        float(edition["dynamics.k.cap"]),
        own(edition, "covid.steady_recovery", unit.name),
    )


def india_disruption(edition: Edition, within: tuple[Period, ...]) -> Disruption:
    starts, months = edition["india.lockdown_starts"], edition["india.lockdown_months"]
    if len(starts) != len(months):
        raise InputError("india.lockdown_starts and india.lockdown_months must be equally long")
    return Disruption(
        within,
        tuple((start, start + length / 12) for start, length in zip(starts, months, strict=True)),
        (edition["india.reduction"],) * 2,
        onset=edition["dynamics.k.onset"],
        cap=float(edition["dynamics.k.cap"]),
    )


def hiv_course(data: Dataset, unit: Unit) -> pd.DataFrame | None:
    """The unit's HIV epidemic by year to 2019, in shares; None if no area has all that the model needs.

    Counts are over the population of 2019 in every year, as in WHO's repository: the model's population is
    constant, and so it follows the number of people with HIV.
    """
    rows = data["hiv_epidemic"]
    rows = rows[rows["iso3"].isin(unit.pooled) & (rows["year"] <= BASE_YEAR)]
    living, art = (
        ["living_with_hiv", "living_with_hiv_lo", "living_with_hiv_hi"],
        ["art_pct", "art_pct_lo", "art_pct_hi"],
    )
    last = rows[rows["year"] == BASE_YEAR].dropna(subset=["new_infections", *living, *art])
    last = last[(last["new_infections"] > 0) & (last["living_with_hiv"] > 0) & (last["art_pct"] > 0)]
    if last.empty:
        return None
    areas = tuple(last["iso3"])
    people = by_year(data, "population", "e_pop_num", areas).loc[BASE_YEAR].sum()
    weights = last.set_index("iso3")["living_with_hiv"] / last["living_with_hiv"].sum()
    course = {}
    for column in ("new_infections", *living, *art):
        values = rows.pivot(index="year", columns="iso3", values=column)[list(areas)]
        scale = weights / 100 if column in art else 1 / people
        course[column] = (values * scale).sum(axis=1, skipna=False)
    return pd.DataFrame(course)


def covid_model(data: Dataset, edition: Edition, unit: Unit, structure: covid.Structure) -> covid.CovidModel:
    """The model with the unit's history. It runs on to 2050, so that a new year of data keeps the fit."""
    given = edition.section("covid.history")
    for key in ("public_years", "finding_years"):
        if given[key][0] >= given[key][1]:
            raise InputError(f"covid.history.{key} must give the earlier year first")
    hiv: dict[str, Any] = {}
    if structure.hiv and (course := hiv_course(data, unit)) is not None:
        hiv = {
            "hiv_start": int(given["hiv_start"]),
            "hiv_rate": {int(year): rounded(x) for year, x in course["new_infections"].dropna().items()},
            "art_from": covid.art_start(course["art_pct"].dropna().to_dict(), int(given["hiv_start"])),
            "extrapolate": given["extrapolate_hiv"],
        }
    last_year = max(int(data["population"]["year"].max()), 2050)
    public, finding = (tuple(map(int, given[key])) for key in ("public_years", "finding_years"))
    return covid.build(structure, last_year, public_years=public, finding_years=finding, **hiv)


def covid_priors(data: Dataset, edition: Edition, unit: Unit, structure: covid.Structure) -> dict[str, Any]:
    priors = edition.section("covid.priors")
    if unit.regional:
        priors["d_pu"] = edition["covid.regional.d_pu"]
    reported = by_year(data, "hiv_epidemic", "tpt_pct", unit.pooled).ffill()
    # As in WHO's repository, an area that reports no preventive therapy has none.
    coverage = reported.iloc[-1].fillna(0).mean() / 100 if len(reported) else 0
    protection = edition.section("covid.protection")
    priors["art_progression"] = rounded((1 - protection["art"]) * (1 - protection["tpt"] * coverage))
    return {name: priors[name] for name in structure.parameters}
