"""Twenty-four fictional areas and their true burden, from which every example table is drawn.

The truth obeys each method's assumptions roughly, never exactly: every area has its own durations, fatality
ratios and detection. No number here describes a real country.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tbcore.inputs.schema import AGE_BANDS
from tbcore.uncertainty import Uncertain, beta_bounds

YEARS = np.arange(2000, 2025)
Z = 1.96
WITHOUT_HIV_DATA = ("XAR",)


class Area(NamedTuple):
    """Levels are those of 2010."""

    iso3: str
    country: str
    g_whoregion: str
    role: str
    """The incidence method that the area illustrates."""
    millions: float
    inc_hiv_negative: float
    """Per 100 000 a year."""
    decline: float
    """Yearly fall in HIV-negative incidence."""
    hiv_peak: float
    """Highest share of the whole population with HIV."""
    uhc: float
    detection: float
    """Notified over incident cases; 0 where it follows the UHC index."""
    covid_drop: float = 0.0
    """Share of notifications lost in 2020."""


AREAS = (
    Area("XAA", "Kembara", "AFR", "survey", 38, 270, 0.025, 0.055, 42, 0.56, 0.16),
    Area("XAB", "Zuwanda", "AFR", "survey", 15, 250, 0.030, 0.085, 45, 0.60),
    Area("XAC", "Lotsheni", "AFR", "survey", 24, 330, 0.018, 0.110, 52, 0.64, 0.22),
    Area("XAD", "Obanga", "AFR", "survey", 72, 200, 0.012, 0.020, 32, 0.44),
    Area("XAE", "Suvarna", "SEA", "survey", 110, 340, 0.016, 0.002, 47, 0.54, 0.28),
    Area("XAF", "Tamirath", "SEA", "survey", 29, 280, 0.024, 0.003, 40, 0.50),
    Area("XAG", "Lanhoa", "WPR", "survey", 64, 240, 0.032, 0.003, 58, 0.62),
    Area("XAH", "Maravika", "WPR", "survey", 9, 430, 0.014, 0.001, 46, 0.49),
    Area("XAI", "Jayadesh", "SEA", "survey_model", 310, 280, 0.026, 0.002, 48, 0.55, 0.24),
    Area("XAJ", "Qamaria", "EMR", "inventory", 31, 48, 0.028, 0.0003, 56, 0.70),
    Area("XAK", "Nordhavn", "EUR", "inventory", 17, 9, 0.035, 0.0015, 81, 0.87),
    Area("XAL", "Côte d'Ambre", "AFR", "uhc_regression", 19, 170, 0.018, 0.018, 36, 0.49),
    Area("XAM", "Selandiva", "SEA", "uhc_regression", 12, 120, 0.015, 0.0005, 55, 0.59),
    Area("XAN", "Ubandji", "AFR", "customised", 21, 260, 0.008, 0.014, 28, 0.41),
    Area("XAO", "Verdalia", "AMR", "notifications_and_deaths", 88, 41, 0.012, 0.004, 74, 0.86),
    Area("XAP", "Severnia", "EUR", "no_adjustment", 46, 78, 0.050, 0.005, 69, 0.98),
    Area("XAQ", "Al Marsa", "EMR", "standard_adjustment", 27, 92, 0.010, 0.0006, 60, 0.80),
    Area("XAR", "Motu Iti", "WPR", "few_cases", 0.016, 13, 0.010, 0.0, 62, 0.97),
    Area("XAS", "San Telmo", "AMR", "uhc_direct", 26, 105, 0.014, 0.003, 69, 0, 0.25),
    Area("XAT", "Puerto Alba", "AMR", "uhc_direct", 6, 44, 0.016, 0.004, 66, 0, 0.21),
    Area("XAU", "Santa Inés", "AMR", "uhc_direct", 3.2, 31, 0.020, 0.006, 71, 0, 0.19),
    Area("XAV", "Valdoria", "EUR", "uhc_direct", 42, 14, 0.040, 0.002, 80, 0),
    Area("XAW", "Dravonia", "EUR", "uhc_direct", 7.5, 52, 0.045, 0.0006, 66, 0),
    Area("XAX", "Palmerin Islands", "WPR", "uhc_direct", 0.9, 75, 0.008, 0.0008, 54, 0),
)


@dataclass(frozen=True)
class World:
    """`areas` has the fields of `Area`, and `population` is the input table. `truth` has, by iso3 and year:

    population, all_deaths    persons
    inc, inc_tbhiv, mort_exc_tbhiv, mort_tbhiv, prevalence, notified (as expected)    per 100 000
    tbhiv                     share of incident cases with HIV
    detection                 notified over inc, with the disruption
    disruption                share of the usual notifications lost to COVID-19
    hiv_prevalence            share of the whole population with HIV
    art_coverage              share of people with HIV on therapy
    child_share, extrapulmonary_share    shares of notified cases
    uhc_index                 0-100, without the TB tracer
    """

    areas: pd.DataFrame
    population: pd.DataFrame
    truth: pd.DataFrame

    @property
    def last(self) -> pd.DataFrame:
        """The truth in the last year."""
        return self.truth[self.truth["year"] == YEARS[-1]].reset_index(drop=True)


def build_world(rng: np.random.Generator) -> World:
    populations = [_population(area) for area in AREAS]
    truths = [_truth(area, people, rng) for area, people in zip(AREAS, populations, strict=True)]
    return World(
        pd.DataFrame(AREAS), pd.concat(populations, ignore_index=True), pd.concat(truths, ignore_index=True)
    )


def _population(area: Area) -> pd.DataFrame:
    """Areas with poorer services are younger and grow faster, and all age slowly."""
    youth = np.clip((82 - area.uhc) / 50, 0, 1)
    total = area.millions * 1e6 * np.exp((0.002 + 0.026 * youth) * (YEARS - 2010))
    ages = np.arange(95) + 0.5
    thinning = 0.036 * youth - 0.0003 * (YEARS[:, None] - 2010)
    bands: dict[str, Any] = {}
    for sex, births, lifespan in (("m", 1.04, 79), ("f", 1.0, 84)):
        by_age = births * np.exp(-thinning * ages - (ages / lifespan) ** 7)
        sums = np.add.reduceat(by_age, [0, 5, 15, 25, 35, 45, 55, 65], axis=1)
        bands |= {f"e_pop_{sex}{band}": sums[:, i] for i, band in enumerate(AGE_BANDS)}
    shares = pd.DataFrame(bands)
    people = shares.mul(total / shares.sum(axis=1), axis=0).round().astype(int)
    keys = pd.DataFrame({"iso3": area.iso3, "year": YEARS, "e_pop_num": people.sum(axis=1)})
    return pd.concat([keys, people], axis=1)


def _truth(area: Area, people: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    t = YEARS - 2010

    def about(value: float, spread: float) -> float:
        return float(value * rng.lognormal(0, spread))

    def in_pandemic(*values: float) -> Any:
        return np.interp(YEARS, np.arange(2019, 2025), [0, *values])

    uhc = 100 / (1 + (100 / area.uhc - 1) * np.exp(-0.035 * t + 0.0007 * t**2))
    hiv = area.hiv_peak / (1 + np.exp(-0.45 * (YEARS - 1998))) * np.exp(-0.012 * np.maximum(t + 4, 0))
    art = about(0.8, 0.05) / (1 + np.exp(-0.33 * (t - 3)))
    rate_ratio = about(19, 0.12) * (1 - 0.62 * art)
    tbhiv = hiv * rate_ratio / (1 + hiv * (rate_ratio - 1))

    disruption = area.covid_drop * in_pandemic(1, 0.6, 0.05, 0, 0)
    # Cases missed in the pandemic infect others, so incidence rises after a lag.
    rebound = 1 + area.covid_drop * in_pandemic(0.03, 0.17, 0.25, 0.21, 0.15)
    drift = np.exp(np.cumsum(rng.normal(0, 0.004, len(t))))
    inc = area.inc_hiv_negative * (1 - area.decline) ** t * drift / drift[10] * rebound / (1 - tbhiv)

    if not area.detection:
        usual = uhc / 100 * about(1, 0.05)
    elif area.role in ("survey", "survey_model", "uhc_regression", "customised"):
        usual = area.detection + 0.009 * (uhc - area.uhc)
    else:
        usual = np.full(len(t), area.detection)
    detection = usual * (1 - disruption)
    notified, missed = inc * detection, inc * (1 - detection)
    # Most patients whose diagnosis the pandemic delayed were treated later.
    untreated = inc * (1 - usual * (1 - 0.45 * disruption))
    treated = inc - untreated

    prevalent_hiv = about(0.5, 0.1) * tbhiv
    prevalence = notified * ((1 - tbhiv) * about(1.1, 0.12) + tbhiv * 0.5)
    prevalence += missed * ((1 - prevalent_hiv) * about(2.5, 0.12) + prevalent_hiv * 0.1)
    population = people["e_pop_num"].to_numpy()
    children = people[["e_pop_m04", "e_pop_m514", "e_pop_f04", "e_pop_f514"]].sum(axis=1) / population
    death_rate = about(0.0085, 0.1) * np.exp(-0.008 * t) + 0.045 * hiv * (1 - art)
    return pd.DataFrame(
        {
            "iso3": area.iso3,
            "year": YEARS,
            "population": population,
            "inc": inc,
            "inc_tbhiv": inc * tbhiv,
            "tbhiv": tbhiv,
            "mort_exc_tbhiv": (about(0.43, 0.1) * untreated + about(0.03, 0.2) * treated) * (1 - tbhiv),
            "mort_tbhiv": (about(0.76, 0.06) * untreated + about(0.09, 0.2) * treated) * tbhiv,
            "prevalence": prevalence,
            "notified": notified,
            "detection": detection,
            "disruption": disruption,
            "hiv_prevalence": hiv,
            "art_coverage": art,
            "child_share": about(0.25, 0.15) * children.to_numpy(),
            "extrapulmonary_share": about(0.16, 0.2),
            "uhc_index": uhc,
            "all_deaths": population * death_rate * (1 + in_pandemic(0.07, 0.11, 0.03, 0, 0)),
        }
    )


def in_years(truth: pd.DataFrame, years: dict[str, list[int]]) -> pd.DataFrame:
    wanted = [(iso3, year) for iso3, own in years.items() for year in own]
    return truth[pd.MultiIndex.from_frame(truth[["iso3", "year"]]).isin(wanted)]


def keyed(truth: pd.DataFrame, **columns: object) -> pd.DataFrame:
    return truth[["iso3", "year"]].assign(**columns)


def counted(truth: pd.DataFrame, rate: str) -> pd.Series:
    return truth[rate] * truth["population"] / 1e5


def by_area(truth: pd.DataFrame, rng: np.random.Generator, spread: float) -> np.ndarray:
    """A factor around 1 that an area keeps in every year."""
    codes, areas = pd.factorize(truth["iso3"])
    return rng.lognormal(0, spread, len(areas))[codes]


def with_bounds(keys: pd.DataFrame, name: str, x: Uncertain, scale: float = 1e5) -> pd.DataFrame:
    lo, hi = beta_bounds(x, scale)
    return keys.assign(**{name: x.mean.round(2), f"{name}_lo": lo.round(2), f"{name}_hi": hi.round(2)})
