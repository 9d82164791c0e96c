"""The simulated example's tables of mortality."""

from __future__ import annotations

import numpy as np
import pandas as pd

from tbcore.inputs.example.streams import stream
from tbcore.inputs.example.world import World, Z, by_area, counted, in_years, keyed

# The first and last year, completeness, the ill-defined share of deaths, and the grade.
REGISTRATION = {
    "XAK": (2000, 2023, 1.0, 0.02, "high"),
    "XAO": (2000, 2023, 0.94, 0.08, "high"),
    "XAP": (2000, 2024, 0.98, 0.05, "high"),
    "XAS": (2000, 2021, 0.82, 0.10, "medium"),
    "XAT": (2003, 2019, 0.88, 0.07, "medium"),
    "XAV": (2000, 2022, 0.99, 0.03, "high"),
    "XAW": (2000, 2018, 0.93, 0.09, "medium"),
    "XAJ": (2006, 2019, 0.48, 0.31, "low"),
}


def tables(world: World) -> dict[str, pd.DataFrame]:
    return {
        "vital_registration": _vital_registration(world.truth, stream("vital_registration")),
        "death_envelope": _death_envelope(world.truth, stream("death_envelope")),
        "ihme": _ihme(world.truth, stream("ihme")),
        "sample_registration": _sample_registration(world.truth, stream("sample_registration")),
    }


def _vital_registration(truth: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    systems = []
    for iso3, (first, last, completeness, ill_defined, quality) in REGISTRATION.items():
        rows = in_years(truth, {iso3: list(range(first, last + 1))})
        everyone = rng.poisson(rows["all_deaths"] * completeness)
        from_tb = rng.poisson(counted(rows, "mort_exc_tbhiv") * completeness * (1 - ill_defined))
        sequelae = rng.binomial(from_tb, 0.07)
        systems.append(
            keyed(
                rows,
                tb_deaths=from_tb - sequelae,
                sequelae_deaths=sequelae,
                ill_defined_deaths=rng.binomial(everyone, ill_defined),
                all_deaths=everyone,
                quality=quality,
            )
        )
    return pd.concat(systems).drop(in_years(truth, {"XAS": [2008, 2009], "XAW": [2005]}).index)


def _death_envelope(truth: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    return keyed(truth, all_deaths=(truth["all_deaths"] * by_area(truth, rng, 0.01)).round())


def _ihme(truth: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    rows = truth[truth["iso3"].isin(("XAQ", "XAH", "XAJ")) & (truth["year"] <= 2021)]
    envelope = by_area(rows, rng, 0.08)
    deaths = counted(rows, "mort_exc_tbhiv") * envelope * by_area(rows, rng, 0.15)
    return keyed(
        rows,
        tb_deaths=deaths,
        tb_deaths_lo=deaths * np.exp(-Z * 0.15),
        tb_deaths_hi=deaths * np.exp(Z * 0.15),
        all_deaths=rows["all_deaths"] * envelope,
    ).round()


def _sample_registration(truth: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    rows = in_years(truth, {"XAI": [2005, 2008, 2012, 2015, 2016, 2017, 2018]})
    # Verbal autopsy finds a cause for about 78% of deaths.
    share = 0.78 * counted(rows, "mort_exc_tbhiv") / rows["all_deaths"]
    return keyed(rows, tb_death_share=(rng.binomial(45_000, share) / 45_000).round(4))
