"""The simulated example's tables of WHO's previous round."""

from __future__ import annotations

import numpy as np
import pandas as pd

from tbcore.inputs.example.streams import stream
from tbcore.inputs.example.world import World, by_area, keyed
from tbcore.uncertainty import Uncertain, beta_bounds


def tables(world: World) -> dict[str, pd.DataFrame]:
    return {"previous": _previous(world.truth, stream("previous"))}


def _previous(truth: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """An earlier round: a year shorter, and off by a factor in each area."""
    rows = truth[truth["year"] < truth["year"].max()]
    error = by_area(rows, rng, 0.1)
    negative, positive = rows["mort_exc_tbhiv"] * error * by_area(rows, rng, 0.1), rows["mort_tbhiv"] * error
    estimates = {
        "e_inc_100k": Uncertain(rows["inc"] * error, 0.14 * rows["inc"] * error),
        "e_inc_tbhiv_100k": Uncertain(rows["inc_tbhiv"] * error, 0.18 * rows["inc_tbhiv"] * error),
        "e_tbhiv_prct": Uncertain(100 * rows["tbhiv"], 11 * rows["tbhiv"]),
        "e_mort_exc_tbhiv_100k": Uncertain(negative, 0.2 * negative),
        "e_mort_tbhiv_100k": Uncertain(positive, 0.22 * positive),
        "e_mort_100k": Uncertain(negative + positive, np.hypot(0.2 * negative, 0.22 * positive)),
    }
    columns: dict[str, object] = {}
    for name, value in estimates.items():
        lo, hi = beta_bounds(value, scale=100 if name.endswith("prct") else 1e5)
        columns |= {name: value.mean, f"{name}_lo": lo, f"{name}_hi": hi, f"{name}_sd": value.sd}
    return keyed(rows, **columns, e_pop_num=rows["population"]).round(4)
