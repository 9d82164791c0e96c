"""The simulated example's tables of prevalence."""

import numpy as np
import pandas as pd

from tbcore.inputs.example.streams import stream
from tbcore.inputs.example.world import World

_TUBERCULIN = (("XAI", 2001), ("XAI", 2010), ("XAM", 2004))


def tables(world: World) -> dict[str, pd.DataFrame]:
    truth = {(row["iso3"], row["year"]): row for row in world.truth.to_dict("records")}
    rng, risks = stream("tuberculin_surveys"), []
    for iso3, year in _TUBERCULIN:
        # Where cases are treated, each infects fewer people than the Styblo rule supposes.
        risk = 0.0025 * truth[iso3, year]["prevalence"] * rng.lognormal(0, 0.05)
        risks.append((iso3, year, *np.round(risk * np.array([1, 0.8, 1.2]), 2)))
    columns = ["iso3", "year", "risk_pct", "risk_pct_lo", "risk_pct_hi"]
    return {"tuberculin_surveys": pd.DataFrame(risks, columns=columns)}
