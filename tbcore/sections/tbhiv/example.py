"""The simulated example's tables of TB and HIV."""

from __future__ import annotations

import numpy as np
import pandas as pd

from tbcore.inputs.example.streams import stream
from tbcore.inputs.example.world import (
    WITHOUT_HIV_DATA,
    World,
    Z,
    by_area,
    counted,
    in_years,
    keyed,
)
from tbcore.uncertainty import Uncertain, beta_bounds


def tables(world: World) -> dict[str, pd.DataFrame]:
    return {
        "hiv": _hiv(world.truth, stream("hiv")),
        "tbhiv_surveys": _tbhiv_surveys(world.truth, stream("tbhiv_surveys")),
    }


def _hiv(truth: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    truth = truth[~truth["iso3"].isin(WITHOUT_HIV_DATA)]
    people = truth["hiv_prevalence"] * truth["population"] * by_area(truth, rng, 0.06)
    other_deaths = people * 0.045 * (1 - truth["art_coverage"])
    return keyed(
        truth,
        hiv_num=people.round(),
        hiv_num_lo=(people * np.exp(-Z * 0.06)).round(),
        hiv_num_hi=(people * np.exp(Z * 0.06)).round(),
        aids_deaths=(other_deaths + counted(truth, "mort_tbhiv")).round(),
    )


def _tbhiv_surveys(truth: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    studies = []
    for kind, size, years in (
        ("survey", 1500, {"XAA": [2003], "XAB": [2002, 2006], "XAE": [2007], "XAL": [2005]}),
        ("sentinel", 600, {"XAC": [2001, 2004], "XAD": [2005], "XAN": [2006]}),
    ):
        rows = in_years(truth, years)
        share = rng.binomial(size, rows["tbhiv"]) / size
        lo, hi = beta_bounds(Uncertain(100 * share, 100 * np.sqrt(share * (1 - share) / size)), scale=100)
        values = {"hiv_pct": 100 * share, "hiv_pct_lo": lo, "hiv_pct_hi": hi}
        studies.append(keyed(rows, kind=kind, **values).round(1))
    return pd.concat(studies)
