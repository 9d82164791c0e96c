"""The simulated example's tables of household contacts."""

from __future__ import annotations

import numpy as np
import pandas as pd

from tbcore.inputs.example.streams import stream
from tbcore.inputs.example.world import World


def tables(world: World) -> dict[str, pd.DataFrame]:
    return {"households": _households(world.last, stream("households"))}


def _households(last: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    size = (7.6 - 0.06 * last["uhc_index"]) * rng.lognormal(0, 0.08, len(last))
    table = last[["iso3"]].assign(e_hh_size=size.round(2), low_burden=(last["inc"] < 60).astype(int))
    return table.query("iso3 != 'XAR'")
