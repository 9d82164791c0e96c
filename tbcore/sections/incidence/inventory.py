"""Incidence from inventory studies: declared ratios, or capture-recapture (appendix section 3.1.3)."""

import functools

import pandas as pd

from tbcore.engine.context import Context
from tbcore.engine.series import Mask, Series
from tbcore.engine.steps import filled, having
from tbcore.errors import InputError
from tbcore.flags import Flag
from tbcore.methods import adjustment
from tbcore.methods.capture_recapture import CaptureRecapture, capture_recapture
from tbcore.uncertainty import Uncertain

REGISTER = "ntp"
"""The name of the notification register among a study's lists."""


def prepare(ctx: Context) -> None:
    """What the studies measured, which also decides the method of an area that the edition does not list."""
    ctx.trace["inventory_ratio"] = _inventory_ratio(ctx)
    ctx.trace["treated_ratio"] = _treated_ratio(ctx)


def by_inventory(ctx: Context, areas: Mask) -> Series:
    trace = ctx.trace
    adjusted = trace.formula(
        "TB incidence, by inventory study",
        adjustment.inventory_adjustment,
        notified=trace["notified"],
        ratio=trace["inventory_ratio"],
        least_sd=trace.parameter("Least relative sd", "incidence.inventory.least_sd"),
    )
    options = [
        ("a study gives the ratio", adjusted, True),
        ("the ratio is unpublished", trace["inc_surveys"], True),
    ]
    series = trace.choose(adjusted.label, options)
    return series.flag(Flag("survey_for_inventory"), ~having(adjusted))


def _inventory_ratio(ctx: Context) -> Series:
    trace, key = ctx.trace, "incidence.inventory.ratio"
    declared = trace.formula(
        "Ratio of incidence to notifications, as declared",
        adjustment.declared_ratio,
        lo=trace.parameter("Least ratio", key, 0),
        hi=trace.parameter("Greatest ratio", key, 1),
    )
    options = [("the edition declares the ratio", declared, True)]
    if ctx.data.has("inventory_lists"):
        estimated = filled(ctx, "Ratio of incidence to notifications", _recaptured(ctx), "inventory ratio")
        options.insert(0, ("list counts are supplied", estimated, True))
    return trace.choose("Ratio of incidence to notifications", options)


def _treated_ratio(ctx: Context) -> Series:
    """Treated over notified cases: those on any list, or else the declared ratio of under-reporting."""
    label = "Ratio of treated to notified cases"
    options = [("the edition declares the ratio", ctx.trace["inventory_ratio"], True)]
    if (studies := ctx.details.get("inventory_studies")) is not None:
        seen = ctx.grid.spread(studies.assign(seen=studies["observed"] / studies["notified"]), "seen")
        found = ctx.trace.fitted(
            label, Uncertain(seen), "Cases on any list over those notified (inventory_lists)"
        )
        options.insert(0, ("list counts are supplied", filled(ctx, label, found, "inventory ratio"), True))
    return ctx.trace.choose(label, options)


def _recaptured(ctx: Context) -> Series:
    """The ratio of all cases to notified ones in each study's year. The fits are kept as details."""
    studies, models, notes = [], [], dict[str, str]()
    for (iso3, year), rows in ctx.data["inventory_lists"].groupby(["iso3", "year"]):
        where = f"{rows['source_file'].iloc[0]}, row {rows['source_row'].min()} on ({iso3} {year})"
        fit, notified = _fit_study(rows, where)
        ratio = fit.total.scaled(1 / notified)
        studies.append(
            {
                "iso3": iso3,
                "year": year,
                "dependence": fit.dependence,
                "notified": notified,
                "observed": fit.observed,
                "total": float(fit.total.mean),
                "lo": fit.lo,
                "hi": fit.hi,
                "ratio": float(ratio.mean),
                "ratio_sd": float(ratio.sd),
            }
        )
        models.append(fit.models.assign(iso3=iso3, year=year))
        note = (
            f"Capture-recapture on {where}: {fit.observed:.0f} cases seen, {notified:.0f} notified, "
            f"{fit.total.mean:.0f} ({fit.lo:.0f}-{fit.hi:.0f}) in all; "
            f"least AIC of {len(fit.models)} models, dependence: {fit.dependence}."
        )
        notes[iso3] = f"{notes.get(iso3, '')} {note}".strip()
    table = ctx.details["inventory_studies"] = pd.DataFrame(studies)
    ctx.details["inventory_models"] = pd.concat(models, ignore_index=True)
    value = Uncertain(ctx.grid.spread(table, "ratio"), ctx.grid.spread(table, "ratio_sd"))
    return ctx.trace.fitted("Ratio of all cases to notified ones in the study", value, notes)


def cases_by_lists(rows: pd.DataFrame) -> dict[frozenset[str], float]:
    """One study's rows of inventory_lists, by the set of lists that their cases are on."""
    return {
        frozenset(name.strip().lower() for name in lists.split("+")): float(n)
        for lists, n in zip(rows["lists"], rows["cases"], strict=True)
    }


@functools.lru_cache(maxsize=1024)
def _fitted(cases: frozenset[tuple[frozenset[str], float]]) -> CaptureRecapture:
    return capture_recapture(dict(cases))


def _fit_study(rows: pd.DataFrame, where: str) -> tuple[CaptureRecapture, float]:
    """One study's fit, and the number of its cases that were notified."""
    cases = cases_by_lists(rows)
    notified = sum(n for lists, n in cases.items() if REGISTER in lists)
    if len(cases) < len(rows):
        raise InputError(f"{where}: a combination of lists is given twice")
    if not notified > 0:
        raise InputError(f"{where}: no case is on the list '{REGISTER}', the notification register")
    try:
        return _fitted(frozenset(cases.items())), notified
    except ValueError as error:
        raise InputError(f"{where}: {error}") from error
