"""What both transmission stages do with a fit: report it, and replace the estimates from 2020."""

from __future__ import annotations

import collections
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from tbcore.dynamics import alignment
from tbcore.dynamics.model import BASE_YEAR
from tbcore.dynamics.projection import DISRUPTED
from tbcore.dynamics.targets import Target
from tbcore.editions import Edition
from tbcore.engine.cache import Tables
from tbcore.engine.context import Context
from tbcore.engine.series import Mask, Series
from tbcore.engine.trace import Options
from tbcore.flags import Flag
from tbcore.methods import aggregation
from tbcore.sections.dynamics.model_inputs import Unit
from tbcore.sections.dynamics.model_labels import STRUCTURES, TARGETS
from tbcore.uncertainty import Array, Uncertain, beta_bounds

UNCONVERGED = Flag("model_unconverged")
MISSED = Flag("target_missed")
UNMATCHED = Flag("notifications_unmatched")
NOT_REPORTED = Flag("disruption_carried")
PROJECTED = Flag("projected")
TILTED = Flag("model_raised")
NOTABLE_GAP = 0.1
"""The share of the 2019 notifications that may go unmatched in a year without a flag."""
_BY_AREA = ("targets", "periods", "projections")
_BY_UNIT = ("parameters", "trace", "draws", "history")


def estimate_target(
    ctx: Context, output: str, measure: str, year: int, areas: Iterable[str]
) -> Target | None:
    """The run's own estimate as a target: for several areas, each quantile's mean weighted by population.

    None if no area has a positive estimate.
    """
    if year not in ctx.years:
        return None
    cells = (np.array([ctx.grid.rows[iso3] for iso3 in areas]), year - ctx.years[0])
    value, people = ctx.trace[measure].value[cells], ctx.trace["population"].mean[cells]
    value = Uncertain(value.mean, np.nan_to_num(value.sd))
    known = ~np.isnan(value.mean)
    if not (value.mean[known] > 0).any():
        return None
    centre, lo, hi = (np.average(x[known], weights=people[known]) for x in (value.mean, *beta_bounds(value)))
    return Target.of(output, centre, lo, hi)


def report(ctx: Context, stage: str, fits: Iterable[tuple[Unit, Tables, str]]) -> None:
    """Keep the tables of each (unit, fit, structure) for the book, and warn of what went wrong."""
    parts = collections.defaultdict(list)
    for unit, fit, structure in fits:
        summary, targets = fit["summary"].to_dict("records")[0], fit["targets"]
        missed = targets[~targets["met"] & (targets["weight"] == 1)]
        outputs = list(missed["output"])
        ctx.diagnostics.setdefault(stage, {})[unit.name] = {**summary, "missed_targets": outputs}
        row = {
            "model": stage,
            "regional": unit.regional,
            "pooled": " ".join(unit.pooled),
            "structure": structure,
            "seed": ctx.seed_for(f"{stage} projections", unit.name),
            **summary,
            "missed": " ".join(outputs),
            **fit["underreporting"].iloc[0].add_prefix("underreporting_"),
        }
        tables = {"fits": pd.DataFrame([row]), **{name: fit[name] for name in _BY_AREA}}
        for iso3 in unit.members:
            for name, table in tables.items():
                parts[name].append(({"iso3": iso3, "unit": unit.name}, table))
            if not summary["converged"]:
                ctx.warn(f"The transmission model did not converge: {_convergence(summary)}", iso3)
            for x in missed.itertuples():
                text = f"{x.posterior:.3g}, outside {x.lo:.3g} to {x.hi:.3g}"
                ctx.warn(f"The transmission model misses the target '{TARGETS[x.output]}': {text}", iso3)
        for name in _BY_UNIT:
            parts[name].append(({"unit": unit.name}, fit[name]))
    for name, own in parts.items():
        keys = pd.DataFrame([key for key, table in own for _ in range(len(table))])
        keyed = keys.join(pd.concat([table for _, table in own], ignore_index=True))
        earlier = ctx.details.get(detail := f"dynamics_{name}")
        ctx.details[detail] = keyed if earlier is None else pd.concat([earlier, keyed], ignore_index=True)


def _convergence(summary: Mapping[Any, Any]) -> str:
    return (
        f"R-hat up to {summary['r_hat']:.3f} and effective sample size down to {summary['ess']:.0f}, from "
        f"{summary['chains']} chains of {summary['iterations']} steps"
    )


def notes(ctx: Context) -> dict[str, str]:
    """Each modelled area's fit in a sentence, for `tbcore explain`."""
    targets, described = collections.defaultdict(list), {}
    for x in ctx.details["dynamics_targets"].itertuples():
        targets[x.iso3].append(x)
    for fit in ctx.details["dynamics_fits"].to_dict("records"):
        each = "; ".join(
            f"{TARGETS[x.output]}: {f'above {x.lo:.3g}' if x.family == 'limits' else f'{x.centre:.3g}'}, "
            f"fitted {x.posterior:.3g}"
            for x in targets[fit["iso3"]]
        )
        described[fit["iso3"]] = (
            f"From the transmission model of {fit['unit']}, with {STRUCTURES[fit['structure']]}. "
            f"{_convergence(fit)}. The targets are {each}."
        )
    return described


def flag_fit(ctx: Context, series: Series) -> Series:
    """Flag the cells of areas whose fit did not converge or missed a target."""
    fits = ctx.details["dynamics_fits"]
    series.flag(UNCONVERGED, ctx.grid.among(fits["iso3"][~fits["converged"]]) & series.known)
    return series.flag(MISSED, ctx.grid.among(fits["iso3"][fits["missed"] != ""]) & series.known)


def base_year(ctx: Context, measure: str) -> Series:
    """The 2019 estimate in every year, with the flags that it has in 2019."""
    source = ctx.trace[measure]
    base = ctx.trace.along_years(
        f"{source.label} in {BASE_YEAR}",
        alignment.in_year,
        areas=ctx.grid.among(ctx.details["dynamics_fits"]["iso3"]),
        value=source,
        year=BASE_YEAR,
    )
    base.flags = {}
    for text, cells in source.flags.items():
        base.flag(text, cells[:, ctx.years == BASE_YEAR] & base.known)
    return base


def projected(ctx: Context, measure: str, scenario: str, column: str, areas: Mask) -> Any:
    """A column of the projections as area x year, from 2020."""
    rows = ctx.details["dynamics_projections"]
    rows = rows[(rows["measure"] == measure) & (rows["scenario"] == scenario) & (rows["year"] > BASE_YEAR)]
    return np.where(areas, ctx.grid.spread(rows, column), np.nan)


def carried_forward(ctx: Context, measure: str, areas: Mask, scenario: str = DISRUPTED) -> Series:
    """The areas' 2019 estimates and bounds, times their model's ratios to 2019."""
    trace, base, described = ctx.trace, base_year(ctx, measure), notes(ctx)
    if measure.startswith("inc") and ctx.edition["dynamics.tilt.apply"]:
        base = _tilted(ctx, base)
    what = {"ratio": "median", "ratio_lo": "lower bound", "ratio_hi": "upper bound"}
    ratios = {
        column: trace.fitted(
            f"The model's ratio to {BASE_YEAR}: {quantile}",
            Uncertain(projected(ctx, measure, scenario, column, areas)),
            described if column == "ratio" else "From the same draws as the median.",
        )
        for column, quantile in what.items()
    }
    flag_fit(ctx, ratios["ratio"])
    if scenario == DISRUPTED:
        _flag_periods(ctx, ratios["ratio"])
        ratios["ratio"].detail = {"paths": measure, "since": BASE_YEAR}
    label = trace[measure].label + (
        ", projected by the model" if scenario == DISRUPTED else f", with {scenario}"
    )
    join, bounds = joining(ctx.edition)
    series = trace.formula(label, join, base=base, **ratios)
    series.bounds = bounds(base.value, *(ratio.mean for ratio in ratios.values()))
    return series


def joining(edition: Edition) -> tuple[Callable[..., Uncertain], Callable[..., tuple[Array, Array]]]:
    """The functions by which an edition joins a model's ratios to the 2019 estimate, and to its bounds."""
    if edition["covid.alignment"] == "draws":
        return alignment.compounded, alignment.compounded_bounds
    return alignment.aligned, alignment.aligned_bounds


def _tilted(ctx: Context, base: Series) -> Series:
    """A 2019 incidence, growing just enough that the model's total stays above the notifications."""
    trace, areas = ctx.trace, ctx.grid.among(ctx.details["dynamics_fits"]["iso3"])
    ratio = np.where(ctx.years == BASE_YEAR, 1, projected(ctx, "inc", DISRUPTED, "ratio", areas))
    modelled = trace.formula(
        "TB incidence by the model alone",
        aggregation.product,
        x=base_year(ctx, "inc"),
        y=trace.fitted(f"The model's ratio to {BASE_YEAR}: median", Uncertain(ratio), notes(ctx)),
    )
    surveyed = ctx.grid.among(ctx.methods["inc"].index[ctx.methods["inc"] == "survey"])
    label = "Least ratio of incidence to notifications"
    options: Options = [
        ("the area's method is survey", trace.parameter(label, "incidence.survey.least_ratio"), surveyed),
        ("", trace.parameter(label, "dynamics.tilt.least_ratio"), True),
    ]
    tilt = trace["model_tilt"] = trace.along_years(
        "Growth that keeps the model above notifications",
        alignment.tilt,
        areas=areas,
        modelled=modelled,
        notified=trace["notified"],
        least_ratio=trace.choose(label, options),
    )
    tilt.flags = {TILTED: tilt.mean > 1}
    raised = trace.formula(f"{base.label}, with that growth", aggregation.product, x=base, y=tilt)
    return trace.choose(
        base.label, [("notifications outgrow the model", raised, tilt.mean > 1), ("", base, True)]
    )


def hiv_share(ctx: Context, modelled: Mask) -> Series:
    """The HIV share in the cells where a model gives both incidences."""
    trace = ctx.trace
    spread = trace.fitted(
        f"Relative sd of the model's change in the HIV share since {BASE_YEAR}",
        Uncertain(projected(ctx, "inc_tbhiv", DISRUPTED, "share_sd", modelled)),
        "From the same draws as the median.",
    )
    return trace.formula(
        "HIV share in the model",
        alignment.hiv_share,
        with_hiv=trace["inc_tbhiv"],
        incidence=trace["inc"],
        base=base_year(ctx, "tbhiv"),
        spread=spread,
    )


def _flag_periods(ctx: Context, series: Series) -> None:
    periods = ctx.details["dynamics_periods"]
    yearly = (
        periods.assign(
            year=periods["start"].astype(int), gap=periods["unmatched"] * (periods["end"] - periods["start"])
        )
        .groupby(["iso3", "year"], as_index=False)
        .agg(gap=("gap", "sum"), fitted=("fitted", "max"), reported=("notified", "count"))
    )
    gap, fitted, reported = (ctx.grid.spread(yearly, column) for column in ("gap", "fitted", "reported"))
    series.flag(UNMATCHED, (np.abs(gap) > NOTABLE_GAP) & series.known)
    series.flag(NOT_REPORTED, (fitted == 1) & (reported == 0) & series.known)
    series.flag(PROJECTED, (fitted == 0) & series.known)


def projection_task(ctx: Context, fit: Tables, **arguments: Any) -> dict[str, Any]:
    """The arguments of `projection.project`."""
    return {
        "draws": fit["draws"],
        "free_cap": float(ctx.edition["dynamics.k.free_cap"]),
        "by_draw": ctx.edition["covid.alignment"] == "draws",
        "recovery_year": int(ctx.edition["covid.underreporting.recovery_year"]),
        **arguments,
    }
