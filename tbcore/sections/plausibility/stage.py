"""plausibility.csv: the estimates that an analyst should look at before publishing.

No estimate depends on it, and it reads no published figure.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from tbcore.editions import Edition
from tbcore.engine.context import Context
from tbcore.engine.record import Record
from tbcore.engine.stage import Stage
from tbcore.sections.plausibility import checks
from tbcore.sections.plausibility.estimates import Estimates

COLUMNS = ("iso3", "year", "check", "measure", "years", "people", "finding")


def run(ctx: Context) -> None:
    ctx.tables["plausibility"] = findings(ctx.tables["burden"], ctx.trace, ctx.edition)


def findings(burden: pd.DataFrame, trace: Record, edition: Edition) -> pd.DataFrame:
    """Every finding, in order of the share of that year's cases, or deaths, that its estimate makes up."""
    estimates = Estimates(burden, trace, edition)
    rows, shares = [], []
    for found in (found for check in checks.ALL for found in check(estimates)):
        people = estimates.people(found.measure)[found.row, [found.column - found.span, found.column]].max()
        whole = estimates.people("inc" if found.measure.startswith("inc") else "mort")[:, found.column]
        shares.append(people / np.nansum(whole) if people > 0 else 0.0)
        iso3, year = trace.grid.areas[found.row], int(trace.grid.years[found.column])
        rows.append(
            (iso3, year, found.check, found.measure, estimates.spans(found.years), people, found.text)
        )
    order = np.argsort(np.negative(shares), kind="stable")
    return pd.DataFrame([rows[position] for position in order], columns=list(COLUMNS))


STAGE = Stage(
    "plausibility",
    run,
    reads="burden.csv e_inc_100k e_mort_exc_tbhiv_100k e_mort_tbhiv_100k mort_accepted mort_ihme "
    "mort_national mort_registered mort_sample notified prevalence uhc_index",
    gives="plausibility.csv",
    required=True,
)
