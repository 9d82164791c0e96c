"""One area's run of the age-sex sampler. It has a module to itself, whose source keys the cache."""

import numpy as np
import pandas as pd

from tbcore.engine.cache import Tables
from tbcore.methods.age_sex import draws, sampler
from tbcore.methods.age_sex.cells import ADULT, AGES, SEXES
from tbcore.uncertainty import Array, Uncertain

QUANTITIES = (
    "child",
    "under_five",
    "boys 0-4",
    "boys 5-14",
    *(f"{sex} {age}" for sex in SEXES for age in AGES[ADULT]),
)


def as_prior(flat: Uncertain) -> sampler.Prior:
    """The prior whose parts are in the order of QUANTITIES."""
    adults = Uncertain(flat.mean[4:].reshape(2, 6), flat.sd[4:].reshape(2, 6))
    return sampler.Prior(flat[0], flat[1], flat[2:4], adults)


def sample_area(
    seed: int, mean: Array, sd: Array, floor: Array, adult_floor: Array, n: int, nearest: int
) -> Tables:
    prior = as_prior(Uncertain(mean, sd))
    found = sampler.sample_shares(draws.generator(seed), prior, floor, adult_floor, n, nearest)
    counts = {"accepted": found.accepted, "kept": found.kept}
    return {"cells": pd.DataFrame({"share": np.ravel(found.shares), **counts})}
