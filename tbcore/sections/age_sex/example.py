"""The simulated example's tables of the split by age and sex."""

from __future__ import annotations

import numpy as np
import pandas as pd

from tbcore.inputs.example.streams import stream
from tbcore.inputs.example.world import WITHOUT_HIV_DATA, World, with_bounds
from tbcore.inputs.schema import AGE_BANDS
from tbcore.sections.age_sex.tables import SURVEY_AGES
from tbcore.sections.incidence.example import SURVEY_YEARS
from tbcore.sections.notifications import example as notifications
from tbcore.uncertainty import Array, Uncertain

CELLS = [f"{sex}{band}" for sex in "mf" for band in AGE_BANDS]
ADULT_BANDS = list(AGE_BANDS)[2:]
# Adults' true rates by age, against ages 15-24, and men's against women's.
PATTERNS = {
    "AFR": ([1, 1.8, 2.3, 2.2, 2.0, 2.3], 1.8),
    "SEA": ([1, 1.3, 1.7, 2.2, 2.9, 3.6], 2.6),
    "WPR": ([1, 1.3, 1.8, 2.5, 3.3, 4.6], 2.2),
    "EMR": ([1, 1.2, 1.3, 1.6, 2.0, 2.8], 1.3),
    "AMR": ([1, 1.3, 1.2, 1.2, 1.2, 1.3], 2.0),
    "EUR": ([1, 1.5, 1.7, 1.5, 1.2, 1.2], 1.9),
}
WITHOUT_BREAKDOWN, BROAD_TOTALS_ONLY, WITHOUT_OLDER_AGES = "XAM", "XAD", "XAB"
WITH_DEATHS_BY_AGE = ("XAK", "XAO", "XAP", "XAS", "XAV", "XAW")
WITHOUT_PREVIOUS_SPLIT = "XAH"
LAST_SMEAR_YEAR, FIRST_HALVED_YEAR = 2012, 2019
# Deaths for each case, relative to ages 35-44: case fatality rises steeply with age.
ADULT_FATALITY = [0.4, 0.7, 1, 1.5, 2.3, 4.5]


def tables(world: World) -> dict[str, pd.DataFrame]:
    rng = stream("age_sex")
    areas = world.areas.set_index("iso3")
    truth = world.truth.set_index(["iso3", "year"])
    people = world.population.set_index(["iso3", "year"])[[f"e_pop_{cell}" for cell in CELLS]]
    rates = {str(iso3): _adult_rates(region, rng) for iso3, region in areas["g_whoregion"].items()}
    notified = notifications.tables(world)["notifications"]
    last = world.last
    years = last[["iso3", "year"]]
    made = {
        "notifications_age_sex": _notifications(notified, people, rates, rng),
        "prevalence_age_sex": _surveys(truth, people, rates, rng),
        "prevalence_estimates": _prevalence(world.truth[world.truth["year"] == 2016], rng),
        # XAH has no latitude and XAK no BCG programme on record.
        "latitudes": last[["iso3"]].assign(latitude=_latitudes(areas, rng)).query("iso3 != 'XAH'"),
        "bcg": years.assign(bcg_pct=np.minimum(58 + 0.55 * last["uhc_index"], 99).round()).query(
            "iso3 != 'XAK'"
        ),
        **_hiv(last[~last["iso3"].isin(WITHOUT_HIV_DATA)], rng),
        "deaths_age_sex": _deaths(last, people, rates, rng),
    }
    rng = stream("previous_age_sex")
    return made | {
        "notifications_age_sex": _with_halves(made["notifications_age_sex"], rng),
        "previous_age_sex": _previous(world.truth, people, rates, rng),
    }


def _adult_rates(region: str, rng: np.random.Generator) -> Array:
    by_age, men = PATTERNS[region]
    return np.outer([men * rng.lognormal(0, 0.12), 1], by_age * rng.lognormal(0, 0.12, 6))


def _cells(people: pd.DataFrame, iso3: str, year: int) -> Array:
    return people.loc[(iso3, year)].to_numpy(dtype=float).reshape(2, 8)


def _notifications(
    notified: pd.DataFrame, people: pd.DataFrame, rates: dict[str, Array], rng: np.random.Generator
) -> pd.DataFrame:
    """The cases of the notifications table, divided up. Men and the old are less likely to be found."""
    found = np.outer([0.9, 1], [1.1, 1.05, 1, 1, 0.95, 0.85])
    rows = []
    for iso3, year, cases, children in notified[["iso3", "year", "c_newinc", "c_new_014"]].to_numpy():
        if year < LAST_SMEAR_YEAR or iso3 == WITHOUT_BREAKDOWN:
            continue
        row = {"iso3": iso3, "year": year}
        if year == LAST_SMEAR_YEAR:
            smears = rng.binomial([children, cases - children], [0.06, 0.5])
            rows.append(row | dict(zip(("new_sp_014", "new_sp_15plus"), smears, strict=True)))
            continue
        weights = rates[iso3] * found * _cells(people, iso3, year)[:, 2:]
        adults = rng.multinomial(cases - children, (weights / weights.sum()).ravel()).reshape(2, 6)
        boys = np.array([0.55, 0.5]) * rng.lognormal(0, 0.02, 2)
        young = rng.multinomial(children, (np.array([boys, 1 - boys]) * [0.42, 0.58]).ravel()).reshape(2, 2)
        counts = dict(zip(CELLS, np.hstack([young, adults]).ravel(), strict=True))
        if iso3 == BROAD_TOTALS_ONLY:
            counts = {}
        if iso3 == WITHOUT_OLDER_AGES:
            counts = {cell: n for cell, n in counts.items() if cell[1:] not in ADULT_BANDS[3:]}
        for sex, under_15, over_15 in zip("mf", young.sum(axis=1), adults.sum(axis=1), strict=True):
            counts |= {f"{sex}014": under_15, f"{sex}15plus": over_15}
        rows.append(row | {f"newrel_{cell}": n for cell, n in counts.items()})
    return pd.DataFrame(rows)


def _with_halves(table: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Every other area has lately reported ages 5-14 and 15-24 in halves too."""
    halved = table["iso3"].isin(table["iso3"].unique()[::2]) & (table["year"] >= FIRST_HALVED_YEAR)
    columns: dict[str, pd.Series] = {}
    for sex in "mf":
        for whole, younger, older, share in (("514", "59", "1014", 0.46), ("1524", "1519", "2024", 0.38)):
            cases = table[f"newrel_{sex}{whole}"].where(halved)
            first = cases * 0 + rng.binomial(cases.fillna(0).astype(int), share)
            columns |= {f"newrel_{sex}{younger}": first, f"newrel_{sex}{older}": cases - first}
    return table.assign(**columns)


def _previous(
    truth: pd.DataFrame, people: pd.DataFrame, rates: dict[str, Array], rng: np.random.Generator
) -> pd.DataFrame:
    """An earlier round's split, off by a factor in each cell. Its intervals are as wide as WHO's."""
    keys = pd.MultiIndex.from_product([["m", "f"], ["0-4", "5-14", *SURVEY_AGES]], names=["sex", "age_group"])
    rows = truth[(truth["year"] == truth["year"].max() - 1) & (truth["iso3"] != WITHOUT_PREVIOUS_SPLIT)]
    parts = []
    for area in rows.to_dict("records"):
        cases = np.hstack([np.tile([0.6, 0.35], (2, 1)), rates[area["iso3"]]])
        cases *= _cells(people, area["iso3"], area["year"])
        for measure, weights in (("inc", cases), ("mort_exc_tbhiv", cases * [2, 0.6, *ADULT_FATALITY])):
            shares = weights.ravel() * rng.lognormal(0, 0.1, weights.size)
            best = area[measure] * area["population"] / 1e5 * shares / shares.sum()
            cells = pd.DataFrame({"best": best, "lo": 0.1 * best, "hi": 1.9 * best}, keys).round(3)
            parts.append(cells.reset_index().assign(iso3=area["iso3"], measure=measure))
    return pd.concat(parts)


def _surveys(
    truth: pd.DataFrame, people: pd.DataFrame, rates: dict[str, Array], rng: np.random.Generator
) -> pd.DataFrame:
    """Surveys of 50 000 adults with a design effect of 1.5."""
    surveys = []
    for iso3, years in SURVEY_YEARS.items():
        for year in years:
            adults = _cells(people, iso3, year)[:, 2:]
            examined = np.round(50_000 / 1.5 * adults / adults.sum()).astype(int)
            risk = (
                truth.loc[(iso3, year), "prevalence"]
                / 1e5
                * rates[iso3]
                / np.average(rates[iso3], None, adults)
            )
            cases = rng.binomial(examined, risk)
            n, found = (np.concatenate([x.sum(axis=0), x.sum(axis=1)]) for x in (examined, cases))
            survey = pd.DataFrame({"iso3": iso3, "year": year, "stratum": [*SURVEY_AGES, "m", "f"]})
            surveys.append(with_bounds(survey, "prev_100k", Uncertain(found, np.sqrt(found)).scaled(1e5 / n)))
    return pd.concat(surveys)


def _prevalence(truth: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    estimate = Uncertain.relative(truth["prevalence"] * rng.lognormal(0, 0.15, len(truth)), 0.25)
    return with_bounds(truth[["iso3", "year"]], "prev_100k", estimate)


def _latitudes(areas: pd.DataFrame, rng: np.random.Generator) -> Array:
    centres = {"AFR": -4, "SEA": 17, "WPR": 8, "EMR": 29, "AMR": -6, "EUR": 50}
    return np.round(areas["g_whoregion"].map(centres).to_numpy() + rng.normal(0, 8, len(areas)), 1)


def _hiv(last: pd.DataFrame, rng: np.random.Generator) -> dict[str, pd.DataFrame]:
    """Women are most of those with HIV where it is common, and men where it is rare."""
    keys = last[["iso3", "year"]]
    people = last["hiv_prevalence"] * last["population"]
    common = last["hiv_prevalence"] > 0.008
    children = people * np.where(common, 0.055, 0.02) * rng.lognormal(0, 0.2, len(last))
    men = (people - children) * np.where(common, 0.38, 0.66)
    groups = {"014": children, "m15plus": men, "f15plus": people - children - men}
    dying = 0.045 * (1 - last["art_coverage"]) + last["mort_tbhiv"] / 1e5 / last["hiv_prevalence"]
    risk = {"014": 2.4, "m15plus": 1.15, "f15plus": 0.75}
    ages = rng.dirichlet([20, 46, 58, 44, 22, 10], len(last)) * (people - children).to_numpy()[:, None]
    return {
        "hiv_age_sex": keys.assign(
            **{f"hiv_{group}": n.round() for group, n in groups.items()},
            hiv_014_lo=(0.75 * children).round(),
            hiv_014_hi=(1.3 * children).round(),
            **{f"aids_deaths_{group}": (n * dying * risk[group]).round() for group, n in groups.items()},
        ),
        "hiv_adult_ages": keys.assign(
            **{f"hiv_{b}": n for b, n in zip(ADULT_BANDS, ages.round().T, strict=True)}
        ),
    }


def _deaths(
    last: pd.DataFrame, people: pd.DataFrame, rates: dict[str, Array], rng: np.random.Generator
) -> pd.DataFrame:
    rows = []
    for area in last[last["iso3"].isin(WITH_DEATHS_BY_AGE)].to_dict("records"):
        risk = np.hstack([np.tile([0.25, 0.06], (2, 1)), rates[area["iso3"]] * ADULT_FATALITY])
        weights = (risk * _cells(people, area["iso3"], area["year"])).ravel()
        deaths = rng.poisson(area["mort_exc_tbhiv"] * area["population"] / 1e5 * weights / weights.sum())
        rows.append({"iso3": area["iso3"], **{f"deaths_{c}": n for c, n in zip(CELLS, deaths, strict=True)}})
    return pd.DataFrame(rows)
