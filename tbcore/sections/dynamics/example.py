"""What the fictional areas give the transmission models. Their truth does not come from those models."""

from __future__ import annotations

import numpy as np
import pandas as pd

from tbcore.inputs.example.streams import stream
from tbcore.inputs.example.world import World, by_area, in_years, keyed
from tbcore.sections.dynamics.tables import MONTHS, QUARTERS

QUARTERLY = ("XAC", "XAT", "XAU")
HIGH_INCOME = ("XAK", "XAV")
# How a year's lost notifications fall on its months: a deep trough in 2020, and a second wave in 2021.
_TROUGHS = {
    2020: [0, 0, 0.5, 2.2, 2.1, 1.6, 1.3, 1.2, 1.0, 0.8, 0.7, 0.6],
    2021: [0.9, 0.8, 0.7, 1.0, 1.9, 1.9, 1.5, 1.1, 0.8, 0.6, 0.5, 0.3],
    2022: [1] * 12,
}
_DEATHS_WITHOUT_ART = 0.07


def _model_results(truth: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Someone else's model of three disrupted areas: the truth, off by a factor in each."""
    rows = in_years(truth, {iso3: list(range(2019, 2025)) for iso3 in ("XAA", "XAE", "XAS")})
    error = by_area(rows, rng, 0.08)
    rates = {name: rows[name] for name in ("inc", "inc_tbhiv", "mort_tbhiv")}
    rates["mort"] = rows["mort_exc_tbhiv"] + rows["mort_tbhiv"]
    table = pd.concat(
        keyed(rows, measure=name, best=rate * error, lo=0.72 * rate * error, hi=1.35 * rate * error)
        for name, rate in rates.items()
    )
    return table[(table["iso3"] == "XAA") | ~table["measure"].str.endswith("tbhiv")].round(4)


def tables(world: World) -> dict[str, pd.DataFrame]:
    rng = stream("dynamics")
    truth = {str(iso3): rows.set_index("year") for iso3, rows in world.truth.groupby("iso3")}
    areas = world.areas.set_index("iso3")
    income = pd.cut(areas["uhc"], [0, 40, 57, 100], labels=["LIC", "LMC", "UMC"]).astype(str)
    (modelled,) = areas.index[areas["role"] == "survey_model"]
    found = pd.DataFrame({"iso3": modelled, "year": range(2017, 2022)})
    return {
        "provisional_notifications": pd.concat(
            _provisional(iso3, truth[iso3], rng) for iso3 in areas.index[areas["covid_drop"] > 0]
        ),
        "hiv_epidemic": pd.concat(_hiv(iso3, truth[iso3]) for iso3 in areas.index[areas["hiv_peak"] > 0.01]),
        "model_targets": _targets(modelled, truth[modelled], rng),
        "case_finding": found.assign(cases_found=rng.poisson([5000, 9000, 13_000, 10_000, 15_000])),
        "model_results": _model_results(world.truth, stream("model_results")),
        "income_groups": income.mask(areas.index.isin(HIGH_INCOME), "HIC").rename("g_income").reset_index(),
    }


def _provisional(iso3: str, truth: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Provisional counts miss the late reports."""
    years = []
    for year, trough in _TROUGHS.items():
        then = truth.loc[year]
        usual = then["notified"] / (1 - then["disruption"]) * then["population"] / 1e5 / 12
        cases = rng.poisson(0.93 * usual * (1 - then["disruption"] * np.array(trough)))
        names, cases = (QUARTERS, cases.reshape(4, 3).sum(axis=1)) if iso3 in QUARTERLY else (MONTHS, cases)
        years.append(pd.DataFrame({"iso3": iso3, "year": year, "period": names, "provisional_cases": cases}))
    return pd.concat(years)


def _hiv(iso3: str, truth: pd.DataFrame) -> pd.DataFrame:
    """New infections keep the true number with HIV on its course; the 1990s lead up to that of 2000."""
    years = np.arange(1989, 2020)
    first = truth.loc[2000]
    rise = (1 + np.exp(-0.9)) / (1 + np.exp(-0.45 * (years - 1998))) * np.exp(0.02 * (years - 2000))
    living = (truth["hiv_prevalence"] * truth["population"]).reindex(years)
    living = living.fillna(pd.Series(first["hiv_prevalence"] * first["population"] * rise, years))
    art = truth["art_coverage"].reindex(years).fillna(0)
    deaths = living.shift() * (_DEATHS_WITHOUT_ART * (1 - art) + 0.015 * art)
    table = pd.DataFrame({"iso3": iso3, "new_infections": (living.diff() + deaths).round()})
    for end, factor in (("", 1), ("_lo", 0.88), ("_hi", 1.13)):
        table[f"living_with_hiv{end}"] = (factor * living).round()
        table[f"art_pct{end}"] = (100 * factor * art).round().where(years >= 2010)
    return (
        table.assign(tpt_pct=np.where(years == 2019, 30, np.nan)).loc[1990:].rename_axis("year").reset_index()
    )


def _targets(iso3: str, truth: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Survey and programme data of the method 2 area, whose public sector treats a growing share."""
    public = truth["notified"] * np.interp(truth.index, [2011, 2019], [0.55, 0.9])
    private = 1.12 * truth["notified"] - public
    on_treatment = 0.36 * (public + private)[2019] / truth.loc[2019, "prevalence"]
    rates = {
        "prevalence": (truth.loc[2019, "prevalence"], 0.05),
        "on_treatment": (on_treatment, 0.14),
        "infected": (0.27, 0.08),
        "public_starts": (public[2019], 0.07),
        "mort_2015": (truth.loc[2015, "mort_exc_tbhiv"], 0.15),
        "public_rise": (1 - public[2011] / public[2019], 0.17),
        "private_fall": (1 - private[2019] / private[2015], 0.15),
    }
    rows = [
        (name, *(true * np.exp(sd * (rng.normal(0, 0.5) + np.array([0, -1.96, 1.96])))))
        for name, (true, sd) in rates.items()
    ]
    rows.append(("private_starts", 0.7 * private[2019], np.nan, np.nan))
    table = pd.DataFrame(rows, columns=["target", "target_value", "target_value_lo", "target_value_hi"])
    return table.round(3).assign(iso3=iso3)
