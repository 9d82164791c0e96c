"""consistency.csv: the years whose surveillance data need a second look. No estimate depends on it."""

import numpy as np
import pandas as pd

from tbcore.engine.context import Context
from tbcore.engine.stage import Stage
from tbcore.methods import consistency
from tbcore.uncertainty import PER


def run(ctx: Context) -> None:
    trace, limits = ctx.trace, ctx.edition.section("consistency")
    # As reported, before any value is discarded, filled or adjusted.
    cases, least_z = trace["notified_count"].mean, limits["least_z"]
    deaths = trace.column("Deaths certified as TB", "vital_registration", "tb_deaths").mean
    notifications = consistency.sudden_changes(
        cases,
        trace["population"].mean / PER,
        base_is_count=False,
        threshold=limits["notifications"],
        least_z=least_z,
    )
    ratio = consistency.sudden_changes(
        deaths, cases, base_is_count=True, threshold=limits["deaths_over_notifications"], least_z=least_z
    )
    z, excess = consistency.excess_deaths(deaths, cases, least_z)
    checks = {
        "notification_change": notifications,
        "death_ratio_change": ratio,
        "deaths_above_notifications": consistency.Changes(ratio.value, np.full_like(z, np.nan), z, excess),
    }
    findings = []
    for name, found in checks.items():
        rows, columns = np.nonzero(found.sudden)
        values = {field: getattr(found, field)[found.sudden] for field in ("value", "previous", "z")}
        keys = {"iso3": np.array(ctx.grid.areas)[rows], "year": ctx.years[columns], "check": name}
        findings.append(pd.DataFrame({**keys, **values}))
    ctx.tables["consistency"] = pd.concat(findings).sort_values(["iso3", "year", "check"], ignore_index=True)


STAGE = Stage(
    "consistency", run, inputs="vital_registration", reads="notified_count", gives="consistency.csv"
)
