"""The simulated example's tables of incidence."""

from __future__ import annotations

import itertools

import numpy as np
import pandas as pd
from scipy import special

from tbcore.inputs.example.streams import stream
from tbcore.inputs.example.world import World, Z, by_area, counted, in_years, keyed

SURVEY_YEARS = {
    "XAA": [2016],
    "XAB": [2007, 2017],
    "XAC": [2018],
    "XAD": [2012],
    "XAE": [2015],
    "XAF": [2014],
    "XAG": [2002, 2011],
    "XAH": [2016],
    "XAI": [2019],
}
ONLY_ADULT_VALUE = ("XAF",)
WITH_TRACERS = ("XAA", "XAE", "XAL", "XAS", "XAV", "XAW")
# Each tracer's domain, and how far its coverage lies from the index on the log-odds scale.
TRACERS = {
    "family_planning": ("maternal_child", 0.1),
    "antenatal_care": ("maternal_child", 0.3),
    "immunisation": ("maternal_child", 0.9),
    "hiv_therapy": ("infectious", -0.3),
    "sanitation": ("infectious", 0.2),
    "hypertension": ("noncommunicable", -0.7),
    "tobacco": ("noncommunicable", 0.5),
    "hospital_beds": ("capacity", 0.0),
    "health_workers": ("capacity", -0.3),
}
INDEX_YEARS = (2000, 2005, 2010, 2015, 2017, 2019, 2021, 2023)
_REFERENCE_YEARS = {
    "XAI": (2012,),
    "XAL": (2003, 2009, 2015),
    "XAM": (2003, 2009, 2015),
    "XAN": (2003, 2009, 2015),
    "XAP": (2012,),
}
_SURVEYS = (
    ("XAA", 2016, True),
    ("XAB", 2007, True),
    ("XAB", 2017, True),
    ("XAC", 2018, True),
    ("XAD", 2012, False),
    ("XAE", 2015, False),
    ("XAG", 2002, False),
    ("XAG", 2011, False),
)
"""Area, year, and whether the survey tested its cases for HIV."""


def tables(world: World) -> dict[str, pd.DataFrame]:
    return {
        "prevalence_surveys": _prevalence_surveys(world.truth, stream("prevalence_surveys")),
        "uhc": _uhc(world.truth, stream("uhc")),
        "uhc_tracers": _uhc_tracers(world.truth, stream("uhc_tracers")),
        "inventory_lists": _inventory_lists(world.truth, stream("inventory_lists")),
        **_gaps_and_cases(world, stream("detection_gaps")),
    }


def _prevalence_surveys(truth: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    rows = in_years(truth, SURVEY_YEARS)
    measured = rows["prevalence"] * rng.lognormal(0, 0.09, len(rows))
    # Adults are about 62% of these populations, and have the same share of prevalent as of notified cases.
    adults = measured * (1 - rows["extrapulmonary_share"]) * (1 - rows["child_share"]) / 0.62

    def survey(scope: str, value: pd.Series, spread: float) -> pd.DataFrame:
        lo, hi = value * (1 - Z * spread), value * (1 + Z * spread)
        return keyed(rows, scope=scope, prev_100k=value, prev_100k_lo=lo, prev_100k_hi=hi).round()

    all_forms = survey("all_forms", measured, 0.11)[~rows["iso3"].isin(ONLY_ADULT_VALUE)]
    return pd.concat([all_forms, survey("adult_confirmed", adults, 0.09)])


def _uhc(truth: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    rows = truth[truth["year"].isin(INDEX_YEARS) & (truth["iso3"] != "XAR")]
    # TB is one of three tracers in one of four domains.
    index = rows["uhc_index"] ** (11 / 12) * (100 * rows["detection"]) ** (1 / 12)
    return keyed(rows, uhc_index=(index + rng.normal(0, 0.4, len(rows))).round(1))


def _uhc_tracers(truth: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    rows = truth[truth["year"].isin(INDEX_YEARS) & truth["iso3"].isin(WITH_TRACERS)]
    odds = rows["uhc_index"] / (100 - rows["uhc_index"])
    tracers = [keyed(rows, tracer="tb", domain="infectious", coverage_pct=100 * rows["detection"])]
    for tracer, (domain, shift) in TRACERS.items():
        own = odds * np.exp(shift) * by_area(rows, rng, 0.15)
        tracers.append(keyed(rows, tracer=tracer, domain=domain, coverage_pct=100 * own / (1 + own)))
    return pd.concat(tracers).round(1)


def _inventory_lists(truth: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Three lists. The laboratories report to the register, so a case on one is likelier on the other."""
    rows = in_years(truth, {"XAJ": [2017]})
    notified, in_hospital = rows["detection"].iloc[0], 0.35
    chances = {}
    for ntp, lab, hospital in itertools.product((True, False), repeat=3):
        in_lab = 0.62 if ntp else 0.33
        on = {"ntp": (ntp, notified), "lab": (lab, in_lab), "hospital": (hospital, in_hospital)}
        lists = "+".join(name for name, (listed, _) in on.items() if listed)
        chances[lists] = np.prod([chance if listed else 1 - chance for listed, chance in on.values()])
    cases = rng.multinomial(round(counted(rows, "inc").iloc[0]), list(chances.values()))
    table = pd.DataFrame({"iso3": "XAJ", "year": 2017, "lists": list(chances), "cases": cases})
    return table[table["lists"] != ""]


def _gaps_and_cases(world: World, rng: np.random.Generator) -> dict[str, pd.DataFrame]:
    truth = {(row["iso3"], row["year"]): row for row in world.truth.to_dict("records")}
    gaps, cases = [], []
    for iso3, years in _REFERENCE_YEARS.items():
        # One panel of experts gives all of an area's years, so most of its error is shared.
        bias = rng.normal(0, 0.2)
        for year in years:
            logit = special.logit(1 - truth[iso3, year]["detection"]) + bias + rng.normal(0, 0.05)
            gaps.append((iso3, year, *np.round(100 * special.expit(logit + np.array([0, -0.6, 0.6])))))
    for iso3, year, tested in _SURVEYS:
        true = truth[iso3, year]
        untreated = rng.poisson(260)
        # Treatment lasts about half a year.
        treated = rng.poisson(260 * 0.5 * true["inc"] / true["prevalence"] * rng.lognormal(0, 0.1))
        results = rng.binomial(untreated, 0.85) if tested else np.nan
        positive = rng.binomial(int(results), true["tbhiv"] * rng.lognormal(-0.7, 0.2)) if tested else np.nan
        cases.append((iso3, year, untreated, treated, results, positive))
    keys = ["iso3", "year"]
    return {
        "detection_gaps": pd.DataFrame(gaps, columns=[*keys, "gap_pct", "gap_pct_lo", "gap_pct_hi"]),
        "survey_cases": pd.DataFrame(
            cases, columns=[*keys, "untreated", "treated", "hiv_tested", "hiv_positive"]
        ),
    }
