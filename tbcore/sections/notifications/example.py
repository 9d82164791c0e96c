"""The simulated example's tables of areas, population and notifications."""

from __future__ import annotations

import numpy as np
import pandas as pd

from tbcore.inputs.example.streams import stream
from tbcore.inputs.example.world import (
    WITHOUT_HIV_DATA,
    World,
    by_area,
    counted,
    in_years,
    keyed,
)

UNREPORTED = {"XAX": [2003, 2004, 2011, 2024], "XAN": [2002], "XAW": [2008]}


def tables(world: World) -> dict[str, pd.DataFrame]:
    return {
        "areas": world.areas[["iso3", "country", "g_whoregion"]],
        "population": world.population,
        "notifications": _notifications(world.truth, stream("notifications")),
    }


def _notifications(truth: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    year = truth["year"].to_numpy()
    cases = rng.poisson(counted(truth, "notified") * rng.lognormal(0, 0.012, len(truth)))
    relapses = rng.binomial(cases, 0.055 * by_area(truth, rng, 0.3))
    retreated = rng.poisson(cases * 0.035 * by_area(truth, rng, 0.4))
    extrapulmonary = rng.binomial(cases, truth["extrapulmonary_share"])
    confirmed = (1 - truth["extrapulmonary_share"]) * (0.35 + 0.005 * truth["uhc_index"])
    testing = 0.97 / (1 + np.exp(-0.55 * (year - 2008) - 2 * np.log(by_area(truth, rng, 0.4))))
    tested = rng.binomial(cases, testing)
    # While few are tested, those tested are the likeliest to have HIV.
    positive = rng.binomial(tested, np.minimum(truth["tbhiv"] * (1 + 0.4 * (1 - testing) ** 2), 1))
    has_hiv_data = (year >= 2004) & ~truth["iso3"].isin(WITHOUT_HIV_DATA)
    table = keyed(
        truth,
        c_newinc=cases,
        c_notified=cases + retreated,
        c_ret=relapses + retreated,
        ret_nrel=retreated,
        c_newunk=cases - relapses,
        new_labconf=rng.binomial(cases - relapses, confirmed),
        ret_rel_labconf=rng.binomial(relapses, confirmed),
        c_new_014=rng.binomial(cases, truth["child_share"]),
        c_extrapulmonary=extrapulmonary,
        hiv_tested=np.where(has_hiv_data, tested, np.nan),
        hiv_positive=np.where(has_hiv_data, positive, np.nan),
        newrel_art=np.where(
            has_hiv_data & (year >= 2015),
            rng.binomial(positive, np.minimum(truth["art_coverage"] + 0.15, 0.98)),
            np.nan,
        ),
    )
    return table.drop(in_years(truth, UNREPORTED).index)
