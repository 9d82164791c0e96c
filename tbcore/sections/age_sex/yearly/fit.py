"""One area's fit of the yearly model. It has a module to itself, whose source keys the cache."""

from typing import Any

import numpy as np
import pandas as pd

from tbcore.dynamics import diagnostics
from tbcore.engine.cache import Tables
from tbcore.methods.age_sex import yearly


def fit_area(seed: int, chains: int, warm_up: int, draws: int, **model: Any) -> Tables:
    """The posterior mean of the shares, and the worst diagnostics of the first and last years' cells."""
    shares = yearly.Model(**model).draw_shares(np.random.default_rng(seed), chains, warm_up, draws)
    ends = shares[:, :, [0, -1]].reshape(chains, draws, -1)
    with np.errstate(divide="ignore", invalid="ignore"):
        worst = {"r_hat": diagnostics.r_hat(ends).max(), "ess": diagnostics.effective_size(ends).min()}
    return {"cells": pd.DataFrame({"share": shares.mean(axis=(0, 1)).ravel()}), "fit": pd.DataFrame([worst])}
