"""Simulated drug-resistance data. True proportions follow logistic trends that are alike among neighbours."""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats

from tbcore.inputs.example.streams import stream
from tbcore.inputs.example.world import World

_CHAINS = (
    "XAN XAL XAD XAA XAB XAC XAL XAA",
    "XAD XAQ XAJ XAI XAF XAM XAE XAI",
    "XAE XAG XAH XAX",
    "XAJ XAP XAW XAV XAK",
    "XAV XAO XAS XAT XAU XAO",
)
"""Each area neighbours the next. The island XAR has no neighbour."""
_USUAL = {"AFR": 0.021, "AMR": 0.022, "EMR": 0.026, "EUR": 0.016, "SEA": 0.028, "WPR": 0.038}
_HIGH = {"XAP": 0.24, "XAW": 0.17}
_SURVEYS = {
    "XAA": (2007, 2018),
    "XAB": (2011,),
    "XAC": (2002, 2014),
    "XAD": (2017,),
    "XAE": (2012, 2019),
    "XAF": (2011,),
    "XAG": (2006, 2012),
    "XAH": (2014,),
    "XAI": (2016,),
    "XAJ": (2013,),
    "XAO": (2008,),
    "XAS": (2006,),
}
_NO_DATA = ("XAL", "XAM", "XAR")
_POOR_HISTORIES = "XAQ"
_DESIGN_EFFECT = 1.6
_RR_WITH_ISONIAZID = 0.8
_ISONIAZID_ALONE = {"new": 0.065, "ret": 0.1}
_SURVEY_SIZES = {"new": 1400, "ret": 220}


def true_proportions(world: World, rng: np.random.Generator) -> pd.DataFrame:
    """The world's truth with `new` and `ret`, the true proportions with RR-TB, and `fluoroquinolone`."""
    areas = world.areas.set_index("iso3")
    near = pd.DataFrame(np.eye(len(areas)), areas.index, areas.index)
    for a, b in _pairs():
        near.loc[a, b] = near.loc[b, a] = 1

    def effect(sd: float) -> pd.Series:
        return near @ rng.normal(0, sd, len(areas)) / np.sqrt(near.sum(axis=1))

    usual = areas["g_whoregion"].map(_USUAL).mask(areas.index.isin(_HIGH), pd.Series(_HIGH))
    truth, area = world.truth, world.truth["iso3"]
    level, trend = special.logit(usual) + effect(0.35), effect(0.025)
    new = area.map(level) + area.map(trend) * (truth["year"] - 2020)
    ret = new + 1.6 + area.map(effect(0.25)) + area.map(effect(0.015)) * (truth["year"] - 2020)
    fluoroquinolone = special.expit(0.4 * level - 0.4 + effect(0.4))
    return truth.assign(
        new=special.expit(new), ret=special.expit(ret), fluoroquinolone=area.map(fluoroquinolone)
    )


def tables(world: World) -> dict[str, pd.DataFrame]:
    rng = stream("resistance")
    truth = true_proportions(world, rng)
    truth = truth[~truth["iso3"].isin(_NO_DATA)]
    surveillance = _surveillance(truth, rng)
    surveyed = truth[[year in _SURVEYS.get(area, ()) for area, year in truth[["iso3", "year"]].values]]
    relapses = surveyed[surveyed["year"] >= 2016]
    ratio = 0.75 * relapses["ret"] / relapses["new"] * rng.lognormal(0, 0.2, len(relapses))
    return {
        "resistance_surveillance": surveillance,
        "resistance_surveys": pd.concat(
            _survey(surveyed, surveyed[patients], size, "rr_pct", rng).assign(
                patients=patients, test="rifampicin"
            )
            for patients, size in _SURVEY_SIZES.items()
        ),
        "fluoroquinolone_resistance": _fluoroquinolones(truth, surveillance, relapses, rng),
        "relapse_resistance": relapses[["iso3", "year"]].assign(
            ratio=ratio.round(2), ratio_sd=(ratio / 4).round(2)
        ),
        "neighbours": pd.DataFrame(_pairs(), columns=["iso3", "neighbour"]),
        "isoniazid_resistance": _isoniazid(truth, surveillance, relapses, rng),
    }


def true_isoniazid(rr: pd.Series, patients: str) -> pd.Series:
    """The true proportion with isoniazid resistance, from that with RR-TB."""
    return rr * _RR_WITH_ISONIAZID + (1 - rr) * _ISONIAZID_ALONE[patients]


def _pairs() -> list[tuple[str, str]]:
    return sorted({(min(pair), max(pair)) for chain in _CHAINS for pair in pairwise(chain.split())})


def _surveillance(truth: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Testing spreads with health services. While it is rare, it goes to the patients most at risk."""
    readiness = (truth["uhc_index"] - 62) / 7 + 0.22 * (truth["year"] - 2014)
    rows, readiness = truth[readiness > 0.5], readiness[readiness > 0.5]
    confirmed = 0.55 * rows["notified"] * rows["population"] / 1e5
    unknown = np.where((rows["iso3"] == _POOR_HISTORIES) & (rows["year"] < 2022), 0.35, 0.03)
    counts: dict[str, Any] = {
        "confirmed_new": rng.poisson(0.88 * confirmed * (1 - unknown)),
        "confirmed_ret": rng.poisson(0.12 * confirmed * (1 - unknown)),
        "confirmed_unknown": rng.poisson(confirmed * unknown),
    }
    parts = []
    for patients, head_start in (("new", 0.0), ("ret", 0.4)):
        coverage = 0.98 * special.expit(readiness + head_start)
        tested = rng.binomial(counts[f"confirmed_{patients}"], coverage)
        resistant = rng.binomial(tested, rows[patients] * (1 + 2 * np.maximum(0.8 - coverage, 0)))
        parts.append(
            rows[["iso3", "year"]].assign(
                patients=patients, test="rifampicin", tested=tested, resistant=resistant, **counts
            )
        )
    return pd.concat(parts)


def _survey(
    rows: pd.DataFrame, true: pd.Series, size: int, column: str, rng: np.random.Generator
) -> pd.DataFrame:
    effective = round(size / _DESIGN_EFFECT)
    found = rng.binomial(effective, true)
    lo, hi = stats.beta(found + 0.5, effective - found + 0.5).interval(0.95)
    values = {column: found / effective, f"{column}_lo": np.where(found, lo, 0), f"{column}_hi": hi}
    return rows[["iso3", "year"]].assign(**{name: np.round(100 * x, 2) for name, x in values.items()})


def _fluoroquinolones(
    truth: pd.DataFrame, surveillance: pd.DataFrame, surveyed: pd.DataFrame, rng: np.random.Generator
) -> pd.DataFrame:
    cases = surveillance.groupby(["iso3", "year"], as_index=False).agg(rr_cases=("resistant", "sum"))
    rows = cases.merge(truth).query("year >= 2019 and rr_cases > 0")
    tested = rng.binomial(rows["rr_cases"], special.expit((rows["uhc_index"] - 55) / 8))
    counted = rows[["iso3", "year", "rr_cases"]].assign(
        kind="surveillance", form="rr", tested=tested, resistant=rng.binomial(tested, rows["fluoroquinolone"])
    )
    stated = _survey(surveyed, surveyed["fluoroquinolone"], 90, "fqr_pct", rng)
    return pd.concat([counted, stated.assign(kind="survey", form="percent")])


def _isoniazid(
    truth: pd.DataFrame, surveillance: pd.DataFrame, surveyed: pd.DataFrame, rng: np.random.Generator
) -> pd.DataFrame:
    """Only the better equipped areas test for isoniazid nearly all whom they test for rifampicin."""
    parts = []
    for patients, size in _SURVEY_SIZES.items():
        own = surveillance[(surveillance["patients"] == patients) & (surveillance["year"] >= 2019)]
        health = own[["iso3", "year"]].merge(truth)["uhc_index"]
        coverage = special.expit((health - 58) / 5)
        rr, others = (rng.binomial(n, coverage) for n in (own["resistant"], own["tested"] - own["resistant"]))
        resistant = rng.binomial(rr, _RR_WITH_ISONIAZID) + rng.binomial(others, _ISONIAZID_ALONE[patients])
        stated = _survey(surveyed, true_isoniazid(surveyed[patients], patients), size, "hr_pct", rng)
        parts += [
            own.assign(kind="surveillance", tested=rr + others, resistant=resistant, rr_cases=rr),
            stated.assign(kind="survey", patients=patients),
        ]
    return pd.concat(parts)
