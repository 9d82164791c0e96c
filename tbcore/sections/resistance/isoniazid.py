"""The incidence of isoniazid-resistant TB in the last year."""

from __future__ import annotations

from dataclasses import replace

import pandas as pd

from tbcore.engine.context import Context
from tbcore.engine.series import Series
from tbcore.flags import Flag
from tbcore.methods.resistance import burden, isoniazid
from tbcore.sections.resistance.observations import PATIENTS, rules
from tbcore.sections.resistance.peers import in_similar_areas
from tbcore.uncertainty import MISSING, Uncertain

LABEL = "Incident cases of isoniazid-resistant TB"
IMPUTED = {key: f"isoniazid resistance in {words} patients" for key, words in PATIENTS.items()}
"""What the flag on an imputed proportion is of."""
_COLUMNS = ["iso3", "year", "patients", "kind", "resistant", "tested", "proportion", "sd"]
_ORIGIN = ["source_file", "source_row"]


def estimate(ctx: Context, incidence: Series) -> Series:
    """Each area's cases, given the rr_f, rr_r and rr_rho of RR-TB. Keep the proportions hr_new and hr_ret."""
    trace = ctx.trace
    if ctx.edition["resistance.isoniazid.method"] == "none":
        return trace.fitted(LABEL, MISSING, f"Not part of the {ctx.edition.title}.")
    if ctx.data["isoniazid_resistance"].empty:
        return trace.fitted(LABEL, MISSING, "The table isoniazid_resistance is empty.")
    used = _measurements(ctx)
    terms = {name: trace[f"rr_{name}"] for name in ("f", "r", "rho")}
    for patients in PATIENTS:
        terms[patients] = trace[f"hr_{patients}"] = _proportion(
            ctx, used[used["patients"] == patients], patients
        )
    cases = trace.formula(LABEL, burden.isoniazid_resistant_incidence, incidence=incidence, **terms)
    cases.flag(Flag("isoniazid_exceeds_cases"), cases.mean > incidence.mean)

    now, left_out = ctx.years == ctx.years[-1], ctx.grid.among(ctx.edition["resistance.isoniazid.left_out"])
    kept = trace.choose(LABEL, [("", cases, ~left_out)])
    kept.flag(Flag("isoniazid_left_out"), now & left_out)
    return kept.flag(Flag("no_isoniazid_data"), now & ~(terms["new"].known & terms["ret"].known))


def _measurements(ctx: Context) -> pd.DataFrame:
    """The row used for each area and patient group. These and the others are kept as details of the run."""
    settings, last = ctx.edition.section("resistance.isoniazid"), int(ctx.years[-1])
    screened = pd.concat(
        isoniazid.screen(
            ctx.data["isoniazid_resistance"],
            replace(rules(ctx.edition, patients, last), first_year=last + 1 - int(settings["years"])),
            settings["max_share"],
            settings["min_ratio_to_rr"],
        )
        for patients in PATIENTS
    )
    rows = isoniazid.latest(screened, same_year=settings["same_year"]).sort_values(_COLUMNS[:4])
    used = rows["reason"] == ""
    ctx.details["isoniazid_excluded"] = rows.loc[~used, [*_COLUMNS, "reason", *_ORIGIN]].reset_index(
        drop=True
    )
    ctx.details["isoniazid_observations"] = rows.loc[used, [*_COLUMNS, *_ORIGIN]].reset_index(drop=True)
    return ctx.details["isoniazid_observations"]


def _proportion(ctx: Context, used: pd.DataFrame, patients: str) -> Series:
    words = PATIENTS[patients]
    label, now = f"Proportion of {words} patients with isoniazid resistance", ctx.years == ctx.years[-1]
    values = Uncertain(*(ctx.grid.spread(used.drop(columns="year"), name) for name in ("proportion", "sd")))
    notes = dict.fromkeys(ctx.grid.areas, "No usable measurement.")
    for row in used.to_dict("records"):
        counts = f": {row['resistant']:.0f} of {row['tested']:.0f}" if pd.notna(row["resistant"]) else ""
        notes[row["iso3"]] = f"The {row['kind']} of {row['year']} in the table isoniazid_resistance{counts}."
    imputed = in_similar_areas(ctx, label, values[:, -1], IMPUTED[patients])
    options = [
        ("the area has a recent measurement", ctx.trace.fitted(label, values, notes), now),
        ("the area has no usable recent measurement", imputed, now),
    ]
    return ctx.trace.choose(label, options)
