"""The observations of rifampicin resistance that a run uses, and the list of those that it does not."""

from __future__ import annotations

import numpy as np
import pandas as pd

from tbcore.editions import Edition
from tbcore.engine.context import Context, LeftOut
from tbcore.engine.series import Mask
from tbcore.errors import InputError
from tbcore.methods.resistance import observations as methods
from tbcore.sections.resistance.peers import borrowing

PATIENTS = {"new": "new", "ret": "previously treated"}
_ORIGIN = ["source_file", "source_row"]


def rules(edition: Edition, patients: str, last_year: int) -> methods.Rules:
    criteria, chosen = edition.section("resistance.criteria"), edition.section("resistance.observations")
    years = {name: chosen[f"{name}_{patients}"] for name in ("discard", "blank_is_zero")}
    for name, by_area in years.items():
        if not all(isinstance(listed, list) for listed in by_area.values()):
            raise InputError(f"resistance.observations.{name}_{patients} needs a list of years for each area")
    return methods.Rules(
        patients,
        methods.Criteria(
            criteria[f"coverage_{patients}"], criteria["max_unknown"], criteria["min_new_per_unknown"]
        ),
        chosen["first_year"],
        last_year,
        criteria["trust_screening"],
        chosen["subnational"],
        years["discard"],
        years["blank_is_zero"],
        _factors(edition, f"resistance.observations.misclassification_{patients}"),
    )


def _factors(edition: Edition, key: str) -> dict[tuple[str, int], float]:
    try:
        return {(area, int(year)): float(x) for area, own in edition[key].items() for year, x in own.items()}
    except (AttributeError, TypeError, ValueError) as error:
        raise InputError(f"{key} needs factors by year for each area, such as {{ 2024 = 0.95 }}") from error


def select(ctx: Context, reported: Mask) -> dict[str, pd.DataFrame]:
    """Each patient group's observations. They and the excluded rows are also kept as details of the run."""
    areas = np.array(ctx.grid.areas)[reported.any(axis=1)]
    used, excluded = {}, []
    for patients, words in PATIENTS.items():
        own = rules(ctx.edition, patients, int(ctx.years[-1]))
        counts = methods.screen_surveillance(ctx.data["resistance_surveillance"], own)
        surveys = methods.screen_surveys(ctx.data["resistance_surveys"], own)
        rows = pd.concat([counts, surveys], ignore_index=True)
        if rows.empty:
            raise LeftOut(
                f"The data have no surveillance or survey of rifampicin resistance in {words} patients."
            )
        passed = rows["reason"] == ""
        rows.loc[passed & rows["iso3"].isin(borrowing(ctx)), "reason"] = (
            "the edition gives this area the values of others"
        )
        rows.loc[passed & ~rows["iso3"].isin(areas), "reason"] = (
            "the area has no population in the years estimated"
        )
        rows = _down_weighted(ctx, methods.with_intervals(rows), patients)
        kept = rows[rows["reason"] == ""].sort_values(["iso3", "year", "kind", "test"], ignore_index=True)
        if kept.empty:
            commonest = rows["reason"].mode()[0]
            raise LeftOut(
                f"All data on resistance in {words} patients are excluded, most often as: {commonest}."
            )
        for area, year in kept.loc[kept["kind"] == "surveillance", ["iso3", "year"]].values:
            if (factor := own.misclassification.get((area, year))) is not None:
                what = f"the resistant count of {year} is multiplied by {factor:g}, for misclassification"
                ctx.warn(f"Surveillance of RR-TB in {words} patients: {what}", area)
        used[patients] = kept[[*methods.COLUMNS, "patients", "observed", "lo", "hi", "divisor", *_ORIGIN]]
        excluded.append(rows[rows["reason"] != ""])
    ctx.details["resistance_observations"] = pd.concat(used.values(), ignore_index=True)
    columns = [
        "iso3",
        "year",
        "patients",
        "kind",
        "test",
        "resistant",
        "tested",
        "observed",
        "reason",
        *_ORIGIN,
    ]
    ctx.details["resistance_excluded"] = pd.concat(excluded)[columns].sort_values(
        columns[:5], ignore_index=True
    )
    return used


def _down_weighted(ctx: Context, rows: pd.DataFrame, patients: str) -> pd.DataFrame:
    """Counts as whole numbers, divided where the edition says that they must not outweigh the surveys."""
    rows["divisor"] = 1.0
    counts = ["resistant", "tested"]
    for area, column in ctx.edition[f"resistance.observations.down_weight_{patients}"].items():
        own = (rows["iso3"] == area) & (rows["reason"] == "")
        routine = own & (rows["kind"] == "surveillance")
        rows.loc[routine, "divisor"] = divisor = methods.down_weighting(
            rows[routine], rows[own & ~routine], column
        )
        if divisor > 1:
            ctx.warn(
                f"Surveillance of RR-TB in {PATIENTS[patients]} patients: counts divided by {divisor:.1f}",
                area,
            )
    rows[counts] = np.floor(rows[counts].div(rows["divisor"], axis=0))
    rows.loc[(rows["reason"] == "") & (rows["tested"] == 0), "reason"] = (
        "no patient is left after down-weighting"
    )
    return rows
