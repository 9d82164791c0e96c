"""The simulated example's tables of risk factors."""

from __future__ import annotations

import numpy as np
import pandas as pd

from tbcore.inputs.example.streams import stream
from tbcore.inputs.example.world import World, with_bounds
from tbcore.uncertainty import Uncertain


def tables(world: World) -> dict[str, pd.DataFrame]:
    return {"exposure": _exposure(world.last, stream("exposure"))}


def _exposure(last: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Each figure has its own year, and alcohol has no bounds, as in WHO's data."""
    poverty = np.clip((88 - last["uhc_index"]) / 40, 0.1, None)
    figures = {
        "alcohol": (2019, 5.0, 0.0),
        "diabetes": (2022, 11.0, 0.2),
        "smoking": (2022, 18.0, 0.13),
        "wasting": (2021, 6 * poverty, 0.1),
        "thinness": (2022, 8 * poverty, 0.25),
        "underweight": (2022, 10 * poverty, 0.14),
        "undernourishment": (2021, 15 * poverty, 0.0),
    }
    last = last.assign(known=last["iso3"] != "XAR")
    parts = []
    for name, (year, level, error) in figures.items():
        value = Uncertain.relative(level * rng.lognormal(0, 0.3, len(last)), error)
        rows = with_bounds(last[["iso3"]].assign(year=year, exposure=name), "exposed_pct", value, 100)
        parts.append(rows[last["known"]].drop(columns=[] if error else ["exposed_pct_lo", "exposed_pct_hi"]))
    return pd.concat(parts)
