"""Experts' detection gaps, the cases of prevalence surveys, and tuberculin surveys in the example's world."""

import numpy as np
import pandas as pd
from scipy import special

from tbcore.inputs.example.world import World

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
_TUBERCULIN = (("XAI", 2001), ("XAI", 2010), ("XAM", 2004))


def tables(world: World, rng: np.random.Generator) -> dict[str, pd.DataFrame]:
    truth = {(row["iso3"], row["year"]): row for row in world.truth.to_dict("records")}
    gaps, cases, risks = [], [], []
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
    for iso3, year in _TUBERCULIN:
        # Where cases are treated, each infects fewer people than the Styblo rule supposes.
        risk = 0.0025 * truth[iso3, year]["prevalence"] * rng.lognormal(0, 0.05)
        risks.append((iso3, year, *np.round(risk * np.array([1, 0.8, 1.2]), 2)))
    keys = ["iso3", "year"]
    return {
        "detection_gaps": pd.DataFrame(gaps, columns=[*keys, "gap_pct", "gap_pct_lo", "gap_pct_hi"]),
        "survey_cases": pd.DataFrame(
            cases, columns=[*keys, "untreated", "treated", "hiv_tested", "hiv_positive"]
        ),
        "tuberculin_surveys": pd.DataFrame(risks, columns=[*keys, "risk_pct", "risk_pct_lo", "risk_pct_hi"]),
    }
